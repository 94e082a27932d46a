"""The second step of an evaluation: running a command, without a shell and against the clock."""

import contextlib
import os
import re
import select
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from pyforage.errors import shown
from pyforage.files.text import MEGABYTE, WINDOWS
from pyforage.objectives import interrupts
from pyforage.objectives.programs.placeholders import PLACEHOLDER
from pyforage.objectives.programs.workspace import Workspace
from pyforage.objectives.returns import EvaluationError

MAX_OUTPUT_BYTES = 100 * MEGABYTE
WATCH_SECONDS = 0.05
SIGNAL_SECONDS = 0.5  # for a signal that was sent to a whole job to reach the run too
READ_BY_CMD = re.compile(r'["%!^&|<>(),;=\r\n]')


class Streams(NamedTuple):
    """The files that stand for a program's standard streams."""

    stdin: IO[bytes]
    stdout: IO[bytes]
    stderr: IO[bytes]


class Deadline(NamedTuple):
    began: float
    timeout: float

    @property
    def left(self) -> float:
        return max(0.0, self.began + self.timeout - time.monotonic())


def read_commands(given: Any) -> list[list[str]]:
    """Read one command or several."""

    def is_list(item: Any) -> bool:
        return isinstance(item, Sequence) and not isinstance(item, str | bytes) and len(item) > 0

    commands = given if is_list(given) and all(map(is_list, given)) else [given]
    if not all(is_list(c) and all(isinstance(a, str | os.PathLike) for a in c) for c in commands):
        raise TypeError(
            "command must be a list of texts, the program and then each argument, such as "
            f'["python3", "simulate.py", "{{width}}"], or a list of such lists, not {shown(given)}'
        )
    return [list(map(os.fspath, command)) for command in commands]


def check_batch_file(command: Sequence[str], arguments: Sequence[str]) -> None:
    """Windows hands a batch file's arguments to cmd.exe, and no quoting keeps them text there."""
    if not (WINDOWS and arguments[0].rstrip(". ").lower().endswith((".bat", ".cmd"))):
        return
    for part, argument in zip(command, arguments, strict=True):
        own = READ_BY_CMD.findall(PLACEHOLDER.sub("", part))
        if PLACEHOLDER.search(part) and argument != part and READ_BY_CMD.findall(argument) != own:
            raise ValueError(
                f"a batch file cannot be given {argument!r}, which cmd.exe would interpret; "
                "pass that variable by a template or on standard input"
            )


@contextlib.contextmanager
def waiter(program: "subprocess.Popen[bytes]") -> Iterator[Callable[[float], object]]:
    """Give a way to wait some seconds for a program. `Popen.wait` polls, and so wakes late."""
    try:
        handle = os.pidfd_open(program.pid)
    except (AttributeError, OSError):  # only Linux has it
        handle = None

    def wait_by_polling(seconds: float) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            program.wait(seconds)

    if handle is None:
        yield wait_by_polling
        return
    try:
        poller = select.poll()
        poller.register(handle, select.POLLIN)
        yield lambda seconds: poller.poll(1000 * seconds)
    finally:
        os.close(handle)


def run(
    arguments: Sequence[str], folder: Path, streams: Streams, due: Deadline, workspace: Workspace
) -> int:
    """Give the command's exit code. An error's message continues "the program ..."."""
    interrupts.check()
    streams.stdin.seek(0)
    try:
        program = workspace.start(arguments, cwd=folder, **streams._asdict())
    except (OSError, ValueError) as error:
        raise EvaluationError(f"could not be started: {error}") from None
    try:
        with waiter(program) as wait:
            while True:
                wait(min(WATCH_SECONDS, due.left))
                if sum(os.fstat(file.fileno()).st_size for file in streams[1:]) > MAX_OUTPUT_BYTES:
                    limit = MAX_OUTPUT_BYTES // MEGABYTE
                    raise EvaluationError(f"printed more than the limit of {limit} MB")
                if program.poll() is not None:
                    break
                interrupts.check()
                if not due.left:
                    raise EvaluationError(f"ran past the timeout of {due.timeout:g} s")
    finally:
        workspace.finish(program)
    if -program.returncode in (signal.SIGINT, *interrupts.ENDINGS):  # no fault of the point's
        workspace.ended.wait(SIGNAL_SECONDS)
        interrupts.check()
    return int(program.returncode)
