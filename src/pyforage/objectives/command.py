"""`Command`: an external program as an objective."""

import contextlib
import dataclasses
import functools
import math
import warnings
import weakref
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

from pyforage.compiler.arrays import Vector
from pyforage.errors import real_number, seconds, shown, unknown, whole_number
from pyforage.files.text import FilePath
from pyforage.limits import MAX_CHOICES
from pyforage.objectives import interrupts
from pyforage.objectives.objective import ASIDE, Judge, Objective, Scored, Task
from pyforage.objectives.outcome import Outcome, Residuals
from pyforage.objectives.programs import keeping
from pyforage.objectives.programs.consistency import Consistency, Handover, Notation
from pyforage.objectives.programs.curve_fits import CurveFit
from pyforage.objectives.programs.environment import read_env
from pyforage.objectives.programs.keeping import Keeper
from pyforage.objectives.programs.last_line import Limits, labels_for, plainest
from pyforage.objectives.programs.preparing import Inputs, is_script
from pyforage.objectives.programs.reading import Outputs
from pyforage.objectives.programs.running import read_commands
from pyforage.objectives.programs.scenario_run import Attempt, ScenarioTrace
from pyforage.objectives.programs.scenarios import read_scenarios
from pyforage.objectives.programs.simulator import Simulator
from pyforage.objectives.programs.slots import slot_in_process
from pyforage.objectives.programs.spec import ProgramSpec
from pyforage.objectives.programs.staging import FilesWanted, Staging
from pyforage.objectives.programs.workspace import OPEN, Workspace
from pyforage.objectives.provenance import digest, file_digest
from pyforage.objectives.returns import EvaluationError
from pyforage.record.formulation import MeasuredCurve
from pyforage.record.scores import Label, Score, has_value, in_full
from pyforage.space.headings import Heading

PATIENCE = 20  # a program that fails this often in a row is set up wrongly, or lacks something
BY_HAND = ["by hand"]  # the command of a problem whose points are evaluated by hand
STDIN = ("json", "template", "none")
# Between direct calls, a command with files holds on to its copies of them.
HELD: "weakref.WeakKeyDictionary[Command, Workspace]" = weakref.WeakKeyDictionary()


class Command:
    """A command is an objective that runs a program for each point, without a shell.

    The results are the `outputs` or, unless those or a `fit` give the objective, the last line that
    it prints: a number, or JSON with "value" or "residuals", "constraints" and "outputs". A run
    records a program that fails, hangs or gives no clear number as a failure, and goes on.

    Args:
        command: The program and its arguments, or a list of such lists to run in turn. `{name}`
            stands for a variable's value, and `{name:.3f}` formats it. Variables without names are
            `x0`, `x1` and so on. `{*name}` gives an argument for each item of a list, and `{slot}`
            is a number from 0 in which the evaluations under way on one machine differ.
        template: One file with such placeholders, or several. Each evaluation then runs in a
            scratch folder of its own that holds the filled-in copies.
        input_name: The copy's name. The default is the template's, less any ".template".
        files: Further files and folders that the scratch folder holds. The originals never change.
        stdin: What the program can read on standard input: the variables as JSON, which is the
            default, the first filled-in template, or nothing.
        exit_codes: The exit codes that do not count as a failure.
        outputs: For each name, a dict with "regex", or "after" and "column", and perhaps "file"; or
            with "formula". The output named "value" is the objective. "suffixes" applies scale
            factors: "spice", "si" or a dict of them. "curve" is the columns of a table's x and y.
            "unit" is shown beside its name.
        objective: The name of the one objective and of its output, in place of "value".
        fit: For each curve, a dict with its "data" file, that file's columns "x" and "y", and
            perhaps "sigma", "loss" and "scale". The objective is then their `Residuals`.
        env: Further environment variables, whose values may have placeholders.
        limits: The (lowest, highest) allowed for each output, or each name in a "constraints"
            object, None being no limit. One in that object without limits must be at most zero.
        scenarios: For each name, a dict of further placeholders. An evaluation runs them all, and
            the worst of each objective and constraint counts.
        keep: Which evaluations' folders stay, under `pyforage-kept` in `cwd`. "best" keeps the
            failed too.
        timeout: The seconds after which an evaluation's programs and their children are killed.
        cwd: The folder that paths are relative to and, without a scratch folder, programs run in.
    """

    def __init__(
        self,
        command: Sequence[FilePath] | Sequence[Sequence[FilePath]],
        *,
        template: FilePath | Sequence[FilePath] | None = None,
        input_name: str | None = None,
        files: FilePath | Sequence[FilePath] = (),
        stdin: Literal["json", "template", "none"] | None = None,
        exit_codes: Sequence[int] = (0,),
        outputs: Mapping[str, Mapping[str, Any]] | None = None,
        objective: str = "value",
        fit: Mapping[str, Mapping[str, Any]] | None = None,
        env: Mapping[str, FilePath | float] | None = None,
        limits: Limits | None = None,
        scenarios: Mapping[str, Mapping[str, Any]] | None = None,
        keep: Literal["none", "failed", "best", "all"] = "none",
        timeout: float | None = None,
        cwd: FilePath | None = None,
    ) -> None:
        commands = read_commands(command)
        if not (isinstance(objective, str) and objective):
            raise TypeError(f"the objective's name must be text, not {shown(objective)}")
        if stdin is not None and stdin not in STDIN:
            raise ValueError(unknown("stdin", stdin, STDIN))
        if keep not in keeping.CHOICES:
            raise ValueError(unknown("keep", keep, keeping.CHOICES))
        inputs = Inputs(Path(cwd or ".").resolve(strict=True), template, input_name, files)
        if stdin == "template" and not inputs.templates:
            raise ValueError("stdin='template' needs a template")
        tables = read_scenarios(scenarios)
        self._spec = ProgramSpec(
            commands=commands,
            inputs=inputs,
            stdin=stdin,
            exit_codes=checked_exit_codes(exit_codes),
            outputs=Outputs(outputs),
            objective=objective,
            limits={name: checked_limits(name, pair) for name, pair in (limits or {}).items()},
            scenarios=tables,
            fit=None if fit is None or fit == {} else CurveFit(fit, inputs.home, tables),
            env=read_env(env),
            keep=keep,
            timeout=seconds("timeout", timeout),
        )
        self._keeper = Keeper(inputs.home, "failed" if keep == "best" else keep)
        self._consistency = Consistency()  # of direct calls

    def __repr__(self) -> str:
        commands = self._spec.commands
        return f"Command({commands if commands[1:] else commands[0]!r})"

    def __call__(self, x: Any) -> float | Outcome | Residuals:
        """Evaluate once, taking the objective as minimised. A failure raises `EvaluationError`."""
        values = by_name(x)
        aims = [self._spec.objective]
        simulator = Simulator(self._spec, list(values), aims, functools.partial(alike, False))
        number = self._keeper.next_number()
        with interrupts.handled(deferred=True), contextlib.ExitStack() as cleanup:
            cleanup.callback(self._keeper.note, number, None)
            if not simulator.placement.placed:
                workspace = cleanup.enter_context(contextlib.closing(Workspace()))
            elif self in HELD and HELD[self] in OPEN:
                workspace = HELD[self]
            else:
                workspace = HELD[self] = Workspace()
                weakref.finalize(self, workspace.close)
            attempt = Attempt(
                number, workspace, self._keeper, lambda _: slot_in_process(), [], loose=False
            )
            outcome = simulator.evaluate(values, attempt)
        self._consistency.check(attempt.findings)
        return plainest(outcome)


@dataclasses.dataclass(frozen=True)
class Program(Objective):
    """A program is a `Command` as a run evaluates it, after `for_workers` and then `running`."""

    function: Command
    simulator: Simulator | None = None
    keeper: Keeper | None = None
    consistency: Consistency = dataclasses.field(default_factory=Consistency)
    findings: list[Notation | Handover] | None = None  # of the one evaluation that a copy makes

    @property
    def spec(self) -> ProgramSpec:
        return self.function._spec

    @property
    def failure_limit(self) -> int:
        return PATIENCE

    @property
    def labels(self) -> tuple[Label, ...]:
        return labels_for(self.spec.limits)

    @property
    def by_hand(self) -> bool:
        return self.spec.commands == [BY_HAND]

    @property
    def value_name(self) -> str:
        return self.spec.objective

    @property
    def outputs(self) -> Mapping[str, Heading]:
        outputs, further = self.spec.outputs, next(iter(self.spec.scenarios.values()), {})
        curves = outputs.curves(outputs.formulas([*self.space.places, *further]))
        return {name: each for name, each in outputs.headings.items() if name not in curves}

    @property
    def formulas(self) -> Mapping[str, str]:
        """Under scenarios there are none, since each output's worst may be of another scenario."""
        entries = {} if self.spec.scenarios else self.spec.outputs.entries
        return {name: entry["formula"] for name, entry in entries.items() if "formula" in entry}

    @property
    def measured_curves(self) -> tuple[MeasuredCurve, ...]:
        return tuple(each.measured() for each in self.spec.fit.curves) if self.spec.fit else ()

    def recorded_outputs(self, names: Iterable[str]) -> Collection[str]:
        """A constraint on its last line must be at most zero instead, unless it is never run."""
        return [name for name in names if self.by_hand or name in self.spec.outputs.entries]

    def provenance(self) -> dict[str, str]:
        """Files that the program may write to where they lie are left out."""
        spec, placement = self.spec, self.spec.placement()
        parts: dict[str, Any] = {
            "the command": [spec.commands, spec.stdin or "json", sorted(spec.exit_codes)]
        }
        parts |= {f"the template {k}": each.text for k, each in spec.inputs.templates.items()}
        for name, entry in spec.outputs.entries.items():
            parts[f"the output {name}"] = sorted(entry.items())
        if spec.env:
            parts["env"] = sorted(spec.env.items())
        if spec.fit:
            parts["the fit and its data"] = spec.fit.definition()
        if spec.scenarios:  # which of them is worst depends on the direction
            tables = {name: sorted(table.items()) for name, table in spec.scenarios.items()}
            upward = self.directions.maximize if self.directions else self.maximized
            parts["the scenarios"] = [sorted(tables.items()), upward]
        digests = {name: digest(part) for name, part in parts.items()}
        files = {f"the file {place}": source.path for place, source in placement.placed.items()}
        for part in (part for command in spec.commands for part in command):
            if is_script(part) or (part in placement.named and placement.named[part].state):
                made = part in spec.inputs.templates or part in placement.placed
                files |= {} if made else {f"the script {part}": spec.inputs.home / part}
        for name, path in files.items():
            with contextlib.suppress(OSError, ValueError):
                digests[name] = file_digest(path)
        return digests

    def for_workers(self, timeout: float, local: bool) -> tuple[Self, float]:
        """A program keeps its own timeout, wherever it runs, so workers are left none."""
        spec = dataclasses.replace(self.spec, timeout=min(timeout, self.spec.timeout))
        aims = self.directions.names if self.directions else (spec.objective,)
        directions = (
            self.directions.upward if self.directions else functools.partial(alike, self.maximized)
        )
        simulator = Simulator(spec, list(self.space.places), aims, directions)
        for remark in simulator.check(local):
            warnings.warn(remark, stacklevel=1)
        keeper = Keeper(spec.inputs.home, spec.keep)
        ready = dataclasses.replace(
            self, simulator=simulator, keeper=keeper, consistency=Consistency()
        )
        return ready, math.inf

    @contextlib.contextmanager
    def running(self, local: bool) -> Iterator[Self]:
        assert self.simulator
        with interrupts.handled(deferred=True):
            staging = Staging(self.spec.inputs.home, self.simulator.placement.sources, local)
            with contextlib.closing(staging):
                yield dataclasses.replace(self, staging=staging)

    def scores(self, tasks: Sequence[Task]) -> Iterator[Scored]:
        if self.staging and self.staging.lacks_files():
            raise FilesWanted
        return super().scores(tasks)

    def score(self, number: int, point: Vector) -> Score:
        """Send what the evaluation noted along with its score, for `reviewed` to compare."""
        findings: list[Notation | Handover] = []
        score = Objective.score(dataclasses.replace(self, findings=findings), number, point)
        if not (findings and has_value(score)):
            return score
        return dataclasses.replace(in_full(score), findings=tuple(findings))

    def call(self, number: int, point: Vector, traces: list[ScenarioTrace] | None = None) -> Any:
        values = by_name(self.space.present(point))
        if not (self.simulator and self.keeper):
            return self.function(values)
        with contextlib.nullcontext(self) if self.staging else self.running(local=True) as ready:
            assert ready.staging
            workspace = ready.staging.here()
            keeper = Keeper(self.spec.inputs.home, "none") if number == ASIDE else self.keeper
            findings = [] if self.findings is None else self.findings
            attempt = Attempt(number, workspace, keeper, ready.staging.slot, findings, traces)
            return self.simulator.evaluate(values, attempt)

    def way_of(self, output: str) -> str:
        """Give a digest of how an output is found, since its notation holds only for that way."""
        return digest(self.spec.outputs.entries.get(output))

    def notations(self) -> list[Any]:
        return [[self.way_of(each.name), *each] for each in self.consistency.usual()]

    def expect(self, notations: Sequence[Any]) -> None:
        stored = ((way, Notation(*parts)) for way, *parts in notations)
        self.consistency.check(each for way, each in stored if way == self.way_of(each.name))

    def reviewed(self, scored: Iterator[Scored], judge: Judge) -> Iterator[Scored]:
        for number, score in scored:
            if not isinstance(score, float) and score.findings:
                try:
                    self.consistency.check(score.findings)
                    score = dataclasses.replace(score, findings=())
                except EvaluationError as error:
                    score = self.failure(error)
            if self.keeper and self.keeper.keep != "none" and number != ASIDE:
                self.keeper.note(number, self.rank(score, judge))
            yield number, score

    def rank(self, score: Score, judge: Judge) -> keeping.Rank | None:
        if not has_value(score):
            return None
        (value, violation), full = judge(score), in_full(score)
        if not self.directions:
            return violation, (value,)
        aims = sorted(
            zip(full.names, full.objectives, self.directions.upward(full.names), strict=True)
        )
        return violation, tuple(-number if upward else number for _, number, upward in aims)

    def compiled_shape(self) -> None:
        return None


def by_name(x: Any) -> Mapping[str, Any]:
    return x if isinstance(x, Mapping) else {f"x{j}": float(v) for j, v in enumerate(x)}


def alike(upward: bool, names: Sequence[str]) -> list[bool]:
    return [upward] * len(names)


def checked_exit_codes(codes: Any) -> frozenset[int]:
    if not isinstance(codes, Sequence | set | frozenset) or isinstance(codes, str) or not codes:
        raise TypeError(f"exit_codes must be a list such as [0, 1], not {shown(codes)}")
    codes = MAX_CHOICES.listed("exit_codes", codes)
    return frozenset(whole_number("an exit code", code, 0) for code in codes)


def checked_limits(name: str, pair: Any) -> tuple[float | None, float | None]:
    if not isinstance(pair, Sequence) or len(pair) != 2:
        raise TypeError(f"the limits of {name} must be (lowest, highest), not {shown(pair)}")
    low, high = (None if end is None else real_number(f"a limit of {name}", end) for end in pair)
    if low is not None and high is not None and low > high:
        raise ValueError(f"the limits of {name} are reversed: {low} is above {high}")
    return None if low == -math.inf else low, None if high == math.inf else high
