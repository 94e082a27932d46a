"""`Plan`: what a study is to run, from Python or from a TOML file."""

import dataclasses
import inspect
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pyforage.errors import shown, unknown, whole_number
from pyforage.files.storage import as_path
from pyforage.files.text import FilePath
from pyforage.files.toml_files import parse_toml
from pyforage.files.usercode import load_function, load_module, names_a_function
from pyforage.limits import MAX_COPIES, MAX_RUNS, MAX_SWEPT
from pyforage.loop.settings import read_flag
from pyforage.methods.base import Method
from pyforage.methods.registry import as_method, is_for_fronts, method_class, options_class
from pyforage.problems.catalogue import has_instances
from pyforage.study.cells import Cell, Entrant, SeveralObjectives, Task
from pyforage.study.indicators import INDICATORS
from pyforage.study.tasks import (
    PlanConditions,
    read_copies,
    read_dims,
    read_label,
    read_tasks,
)


class Plan:
    """A plan runs every method on every problem at every size. It is checked when it is made.

    Args:
        methods: Each is a name, an options object, a function `(fun, bounds, max_evals, seed)`,
            "FILE.py:FUNCTION", "FILE.py:CLASS", or a dict with one as `name`, and optionally a
            `label`, `paper`, options, and a `sweep`: for some options, a list of values to try.
        problems: Each is the name of a problem or a suite, a `Problem`, "FILE.py:FUNCTION", or a
            dict with one of those or a function as `name`, and optionally a `label`, `dims`,
            `max_evals`, `optimum`, `tolerance`, `instances`, `shifts` and `rotations`; a function
            also takes `bounds`, `constraints`, `integrality`, `solution`, and a count of
            `objectives` with their known `front`. A problem of "dtlz" or "wfg" takes that count.
        dims: The sizes of the scalable problems. The default is each one's usual sizes.
        runs: The runs of each method on each problem at each size.
        max_evals: The budget of a run. The default is the suite's, or 10,000 a variable.
        max_evals_per_dim: The budget for each variable, in place of `max_evals`.
        seed: With a run's method, problem, size and number, it decides the run's seed.
        stop_at_target: Whether a run ends once it is within the tolerance of the optimum.
        same_seeds: Whether every method gets the same seeds on a problem.
        instances: The numbers of the instances of each problem that has any. The default is 1.
        shifts: Seeds. Each adds a copy of every scalable problem, with its solution moved.
        rotations: Seeds. Each adds a copy that is turned about its solution, and shifted too.
        indicator: With several objectives, what takes the error's place: the gap in
            "hypervolume", which is the default, or "igd+".
        imports: Python files that are run first, so that `methods` can name what they register.
        folder: Where the paths in "FILE.py:FUNCTION" start from.
    """

    def __init__(
        self,
        methods: Sequence[Any],
        problems: Sequence[Any] | str,
        *,
        dims: Sequence[int] | int | None = None,
        runs: int = 25,
        max_evals: int | None = None,
        max_evals_per_dim: int | None = None,
        seed: int = 1,
        stop_at_target: bool = False,
        same_seeds: bool = False,
        instances: Sequence[int] | int | None = None,
        shifts: Sequence[int] | int | None = None,
        rotations: Sequence[int] | int | None = None,
        indicator: str | None = None,
        imports: Sequence[FilePath] | FilePath = (),
        folder: FilePath = ".",
    ) -> None:
        if max_evals is not None and max_evals_per_dim is not None:
            raise ValueError("give max_evals or max_evals_per_dim, not both")
        if indicator not in (None, *INDICATORS):
            raise ValueError(unknown("indicator", indicator, INDICATORS))
        per_dim = max_evals_per_dim
        conditions = PlanConditions(
            dims=read_dims(dims),
            max_evals=None if max_evals is None else whole_number("max_evals", max_evals, 1),
            per_dim=None if per_dim is None else whole_number("max_evals_per_dim", per_dim, 1),
            seed=whole_number("seed", seed, 0, 2**128),
            stop_at_target=read_flag("stop_at_target", stop_at_target),
            same_seeds=read_flag("same_seeds", same_seeds),
            copies=read_copies({"instances": instances, "shifts": shifts, "rotations": rotations}),
            indicator=indicator,
            folder=as_path("folder", folder),
        )
        runs = whole_number("runs", runs, 1, MAX_RUNS)
        for file in listed("imports", imports) if imports else ():
            load_module(conditions.folder / as_path("each of imports", file))
        each = (t for given in listed("problems", problems) for t in read_tasks(given, conditions))
        tasks = MAX_COPIES.listed("problems, with their sizes and copies,", each)
        several = has_several_objectives(tasks)
        if indicator and not several:
            raise ValueError("indicator is for problems of several objectives, such as zdt1")
        entrants = [
            entrant
            for given in listed("methods", methods)
            for entrant in read_entrants(given, conditions.folder, several)
        ]
        MAX_RUNS.check(len(entrants) * len(tasks) * runs, "the plan has {} runs in all")
        for key, copied in (
            ("instances", (has_instances(task.source) for task in tasks)),
            ("shifts", (task.label.startswith("shifted(") for task in tasks)),
            ("rotations", (task.label.startswith("rotated(") for task in tasks)),
        ):
            if conditions.copies.get(key) and not any(copied):
                raise ValueError(f"none of the problems can have {key}")
        for label in repeated(entrant.label for entrant in entrants):
            raise ValueError(f"two methods are called {label!r}; give one a label")
        for label, dim in repeated((task.label, task.dim) for task in tasks):
            raise ValueError(f"two problems are called {label!r} in {dim}-D; give one a label")
        self._cells = [Cell(entrant, task, runs) for task in tasks for entrant in entrants]
        self._shape = len(entrants), len(tasks), runs

    def __repr__(self) -> str:
        return "<Plan of {} methods x {} problems x {} runs>".format(*self._shape)


def read_plan(path: FilePath) -> Plan:
    """Read a plan from a TOML file whose keys are the arguments of `Plan`."""
    file = as_path("the plan", path)
    table, keys = parse_toml(file), [k for k in inspect.signature(Plan).parameters if k != "folder"]
    for key in sorted(table.keys() - keys):
        raise ValueError(f"{file}: {unknown('key', key, keys)}")
    for key in sorted({"methods", "problems"} - table.keys()):
        raise ValueError(f"{file}: {key} is missing")
    try:
        return Plan(**table, folder=file.parent)
    except (TypeError, ValueError) as error:
        error.args = (f"{file}: {error}",)  # its traceback may name a line of the user's code
        raise


def cells_of(plan: Plan | FilePath) -> list[Cell]:
    if not isinstance(plan, Plan | str) and not hasattr(plan, "__fspath__"):
        raise TypeError(f"plan must be a Plan or a file's path, not {shown(plan)}")
    return (plan if isinstance(plan, Plan) else read_plan(plan))._cells


def listed(name: str, given: Any) -> list[Any]:
    entries = list(given) if isinstance(given, Iterable) else [given]
    if isinstance(given, str | Mapping):
        entries = [given]
    if not entries:
        raise ValueError(f"{name} is empty")
    return entries


def repeated(keys: Iterable[Any]) -> Iterator[Any]:
    seen = set()
    for key in keys:
        if key in seen:
            yield key
        seen.add(key)


def has_several_objectives(tasks: list[Task]) -> bool:
    kinds = {isinstance(task.source, SeveralObjectives): task.label for task in reversed(tasks)}
    if len(kinds) > 1:
        raise ValueError(
            f"{kinds[True]} has several objectives and {kinds[False]} has one; make two plans"
        )
    return True in kinds


def read_entrants(given: Any, folder: Path, several: bool) -> Iterator[Entrant]:
    """One for each combination of a sweep's values, labelled with them."""
    if not isinstance(given, Mapping) or not isinstance(sweep := given.get("sweep"), Mapping):
        yield read_entrant(given, folder, several)
        return
    fixed = {key: value for key, value in given.items() if key != "sweep"}
    for option in sorted(sweep.keys() & {*fixed, *fixed.get("options", ()), "label", "options"}):
        raise ValueError(f"{option} cannot be swept: it is set beside the sweep, or is no option")
    lists = [listed(f"the sweep of {option}", values) for option, values in sweep.items()]
    if not lists or math.prod(map(len, lists)) > MAX_SWEPT:
        raise ValueError(f"a sweep must have from 1 to {MAX_SWEPT:,} combinations of values")
    for values in itertools.product(*lists):
        options = dict(zip(sweep, values, strict=True))
        entrant = read_entrant(fixed | options, folder, several)
        label = " ".join([entrant.label, *(f"{key}={value}" for key, value in options.items())])
        yield dataclasses.replace(entrant, label=read_label(label, None))


def class_named(name: str, several: bool) -> type[Method]:
    if is_for_fronts(name) and not several:
        raise ValueError(
            f"{name} needs problems of several objectives, such as zdt1, or a function with a "
            "count of objectives"
        )
    try:
        return method_class(name, several)
    except ValueError as error:
        if several:
            raise
        raise ValueError(f"{error} (imports can list the file that registers yours)") from None


def read_entrant(given: Any, folder: Path, several: bool) -> Entrant:
    options = dict(given) if isinstance(given, Mapping) else {"name": given}
    if "name" not in options:
        raise ValueError(f"the method {shown(given)} needs a name")
    solver, label = options.pop("name"), options.pop("label", None)
    paper = read_flag("paper", options.pop("paper", False))
    if isinstance(options.get("options"), Mapping):
        options |= options.pop("options")
    default = solver if isinstance(solver, str) else getattr(solver, "__name__", None)
    if isinstance(solver, str):
        own = names_a_function(solver)
        solver = load_function(solver, folder)[0] if own else class_named(solver, several)
    solver = options_class(solver)
    if isinstance(solver, type) and issubclass(solver, Method):
        method = solver.paper(**options) if paper else solver(**options)
        return Entrant(read_label(label, default), as_method(method, several=several))
    if paper:
        raise ValueError("paper goes with a method's name, not with an object or a function")
    if isinstance(solver, Method):
        return Entrant(read_label(label, solver.name), as_method(solver, options, several))
    if not callable(solver):
        raise TypeError(
            f"a method must be a name, an options object or a function, not {shown(solver)}"
        )
    label = read_label(label, default)
    try:
        inspect.signature(solver).bind("fun", "bounds", "max_evals", "seed", **options)
    except TypeError as error:
        raise TypeError(f"{label} must take (fun, bounds, max_evals, seed): {error}") from None
    except ValueError:  # a compiled function, which shows no signature
        pass
    return Entrant(label, solver, options)
