"""`Command`: an external program as an objective."""

import contextlib
import copy
import dataclasses
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, Literal, Self

from pyforage.engine.scores import Label
from pyforage.errors import real_number, seconds, shown, unknown
from pyforage.files.text import MEGABYTE, FilePath, read_text
from pyforage.objectives.objective import Objective
from pyforage.objectives.outcome import Outcome, Residuals
from pyforage.objectives.placeholders import PLACEHOLDER, check_spelling, fill
from pyforage.objectives.processes import exit_in_words, kill_tree
from pyforage.objectives.program_output import Limits, labels_for, read_output
from pyforage.objectives.provenance import digest
from pyforage.objectives.returns import EvaluationError

MAX_TEMPLATE_BYTES = 64 * MEGABYTE
MAX_OUTPUT_BYTES = 100 * MEGABYTE
LAST_LINE_BYTES = MEGABYTE
ERROR_TAIL_BYTES = 2000
WATCH_SECONDS = 0.05
PATIENCE = 20  # a program that fails this often before it first works is set up wrongly
SCRIPTS = {".py", ".sh", ".bat", ".ps1", ".m", ".jl", ".r", ".pl", ".js", ".tcl"}
WINDOWS = sys.platform == "win32"
READ_BY_CMD = re.compile(r'["%!^&|<>(),;=\r\n]')


def check_batch_file(command: Sequence[str], arguments: Sequence[str]) -> None:
    """Windows hands a batch file's arguments to cmd.exe, and no quoting keeps them text there."""
    if not arguments[0].rstrip(". ").lower().endswith((".bat", ".cmd")):
        return
    for part, argument in zip(command, arguments, strict=True):
        own = READ_BY_CMD.findall(PLACEHOLDER.sub("", part))
        if PLACEHOLDER.search(part) and argument != part and READ_BY_CMD.findall(argument) != own:
            raise ValueError(
                f"a batch file cannot be given {argument!r}, which cmd.exe would interpret; "
                "pass that variable by a template or on standard input"
            )


def tail(file: IO[bytes], size: int) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    return file.read().decode(errors="replace")


class Command:
    """Runs a program, without a shell, for each point, and reads the last line that it prints.

    That line is a number, or JSON with "value" or "residuals", and "constraints". A run records a
    program that fails, hangs or prints no number as a failure, and goes on.

    Args:
        command: The program and its arguments. `{name}` stands for a variable's value, and
            `{name:.3f}` formats it. Variables without names are `x0`, `x1` and so on.
        template: A file with such placeholders. Each evaluation then runs in a scratch folder of
            its own that holds the filled-in copy; arguments that name files in `cwd` still work.
        input_name: That copy's name. The default is the template's, less any ".template".
        stdin: What the program can read on standard input: the variables as JSON, the filled-in
            template, or nothing.
        limits: The (lowest, highest) allowed for each name in a "constraints" object, None being
            no limit. A constraint without limits must be at most zero.
        timeout: The seconds after which the program and its children are killed.
        cwd: The folder that paths are relative to and, without a template, the program runs in.
    """

    def __init__(
        self,
        command: Sequence[FilePath],
        *,
        template: FilePath | None = None,
        input_name: str | None = None,
        stdin: Literal["json", "template", "none"] = "json",
        limits: Limits | None = None,
        timeout: float | None = None,
        cwd: FilePath | None = None,
    ) -> None:
        listed = isinstance(command, Sequence) and not isinstance(command, str | bytes)
        if not (listed and command and all(isinstance(a, str | os.PathLike) for a in command)):
            raise TypeError(
                "command must be a list of texts, the program and then each argument, such as "
                f'["python3", "simulate.py", "{{width}}"], not {shown(command)}'
            )
        if stdin not in ("json", "template", "none"):
            raise ValueError(unknown("stdin", stdin, ("json", "template", "none")))
        if template is None and (input_name is not None or stdin == "template"):
            raise ValueError("input_name and stdin='template' need a template")
        self._command = [os.fspath(part) for part in command]
        self._stdin, self._timeout = stdin, seconds("timeout", timeout)
        self._cwd = Path(cwd or ".").resolve(strict=True)
        self._limits = {name: checked_limits(name, pair) for name, pair in (limits or {}).items()}
        self._template, self._encoding, self._input_name = "", "utf-8", ""
        self._names: Sequence[str] = ()
        if template is not None:
            self._template, self._encoding = read_text(self._cwd / template, MAX_TEMPLATE_BYTES)
            self._input_name = input_name or Path(template).name.removesuffix(".template")
            if Path(self._input_name).name != self._input_name or self._input_name == "..":
                raise ValueError(f"input_name must be a plain file name, not {input_name!r}")

    def __repr__(self) -> str:
        return f"Command({self._command!r})"

    def __call__(self, x: Any) -> float | Outcome | Residuals:
        """Run the program once. A failure raises `EvaluationError`."""
        values = x if isinstance(x, Mapping) else {f"x{j}": float(v) for j, v in enumerate(x)}
        with contextlib.ExitStack() as stack:
            given, output, errors = (stack.enter_context(tempfile.TemporaryFile()) for _ in "ioe")
            folder = self._cwd
            if self._input_name:
                scratch = tempfile.TemporaryDirectory(
                    prefix="pyforage-", ignore_cleanup_errors=True
                )
                folder = Path(stack.enter_context(scratch))
                text = fill(self._template, values, self._names)
                filled = text.encode(self._encoding, "surrogateescape")
                (folder / self._input_name).write_bytes(filled)
            if self._stdin == "json":
                given.write(json.dumps(dict(values), default=str).encode() + b"\n")
            elif self._stdin == "template":
                given.write(filled)
            given.seek(0)
            try:
                self._run(self._arguments(values), folder, given, output, errors)
                return read_output(tail(output, LAST_LINE_BYTES), self._limits)
            except EvaluationError as error:
                said = tail(errors, ERROR_TAIL_BYTES).strip()
                ending = f"; its error output ended:\n{said}" if said else ""
                raise EvaluationError(f"the program {error}{ending}") from None

    def _arguments(self, values: Mapping[str, Any]) -> list[str]:
        arguments = [fill(part, values, self._names) for part in self._command]
        if WINDOWS:
            check_batch_file(self._command, arguments)
        for k, part in enumerate(self._command):
            if k == 0:
                moved = Path(part).name != part or not shutil.which(part)
            else:
                moved = bool(self._input_name) and Path(part).name not in ("", self._input_name)
            if moved and os.path.exists(self._cwd / part):  # noqa: PTH110 (a long argument is no error)
                arguments[k] = str(self._cwd / part)
        return arguments

    def _run(self, arguments: list[str], folder: Path, *streams: IO[bytes]) -> None:
        given, output, errors = streams
        due = time.monotonic() + self._timeout
        try:
            program = subprocess.Popen(
                arguments, cwd=folder, stdin=given, stdout=output, stderr=errors,
                start_new_session=True,
            )  # fmt: skip
        except (OSError, ValueError) as error:
            raise EvaluationError(f"could not be started: {error}") from None
        try:
            while program.returncode is None:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    program.wait(max(0.0, min(WATCH_SECONDS, due - time.monotonic())))
                if sum(os.fstat(f.fileno()).st_size for f in (output, errors)) > MAX_OUTPUT_BYTES:
                    limit = MAX_OUTPUT_BYTES // MEGABYTE
                    raise EvaluationError(f"printed more than the limit of {limit} MB")
                if program.returncode is None and time.monotonic() >= due:
                    raise EvaluationError(f"ran past the timeout of {self._timeout:g} s")
        finally:
            if program.returncode is None:
                kill_tree(program.pid)
                program.wait()
        if program.returncode:
            raise EvaluationError(exit_in_words(program.returncode))

    def _check(self, names: Collection[str], local: bool) -> None:
        """Refuse, before a run, a missing program or a placeholder that looks misspelt."""
        program = self._arguments({})[0]
        if local and fill(program, {}, names) == program and not shutil.which(program):
            fault = "is not executable" if Path(program).is_file() else "was not found"
            raise ValueError(f"the program {self._command[0]!r} {fault}")
        check_spelling(self._command, self._template, names)


@dataclasses.dataclass(frozen=True)
class Program(Objective):
    """A `Command` as a run evaluates it."""

    function: Command

    @property
    def patience(self) -> int:
        return PATIENCE

    @property
    def labels(self) -> tuple[Label, ...]:
        return labels_for(self.function._limits)

    def identity(self) -> dict[str, Any]:
        identity = super().identity()
        identity["constraints"] += limits_in_words(self.function._limits)
        return identity

    def provenance(self) -> dict[str, str]:
        """Other files that the command names are left out, since it may write to them."""
        command = self.function
        digests = {"the command": digest([command._command, command._stdin, command._input_name])}
        digests["the template"] = digest(command._template)
        for part in command._command:
            if Path(part).suffix.lower() in SCRIPTS:
                with contextlib.suppress(OSError):
                    digests[f"the script {part}"] = digest((command._cwd / part).read_bytes())
        return digests

    def for_workers(self, timeout: float, local: bool) -> tuple[Self, float]:
        """It keeps its own time, wherever it runs."""
        command = copy.copy(self.function)
        command._check(self.space.names, local)
        command._names = self.space.names
        command._timeout = min(timeout, command._timeout)
        return dataclasses.replace(self, function=command), math.inf

    def compiled_shape(self) -> None:
        return None


def limits_in_words(limits: Limits) -> list[str]:
    return [str(item) for item in sorted(limits.items())]


def checked_limits(name: str, pair: Any) -> tuple[float | None, float | None]:
    if not isinstance(pair, Sequence) or len(pair) != 2:
        raise TypeError(f"the limits of {name} must be (lowest, highest), not {shown(pair)}")
    low, high = (None if end is None else real_number(f"a limit of {name}", end) for end in pair)
    if low is not None and high is not None and low > high:
        raise ValueError(f"the limits of {name} are reversed: {low} is above {high}")
    return None if low == -math.inf else low, None if high == math.inf else high
