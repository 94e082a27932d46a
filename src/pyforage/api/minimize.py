"""`minimize` and `maximize`."""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from pyforage.api.feeders import choose_feeder
from pyforage.api.setup import new_search, read_space, result_of
from pyforage.compiler import jit
from pyforage.engine.search import Search
from pyforage.errors import seconds, shown, unknown
from pyforage.files.text import FilePath
from pyforage.loop.feeding import Feeder
from pyforage.loop.progress import following
from pyforage.loop.result import Interrupted, Result, Stop
from pyforage.methods.base import Method
from pyforage.methods.registry import DEFAULT, as_method
from pyforage.objectives.command import Command
from pyforage.objectives.conditions import read_conditions
from pyforage.objectives.objective import Objective
from pyforage.problems.problem import Problem
from pyforage.space.space import Space
from pyforage.workers.parallel import read_workers

if TYPE_CHECKING:
    from pyforage.memory.journal import Journal


@dataclass(frozen=True)
class Maximized:
    """How `maximize` hands its function to `minimize`."""

    function: Any

    def __call__(self) -> None: ...


def minimize(
    fun: Callable[..., Any],
    bounds: Any = None,
    *,
    method: str | Method = DEFAULT,
    options: Mapping[str, Any] | None = None,
    args: Any = (),
    x0: Any = None,
    constraints: Any = (),
    integrality: Any = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: int | None = None,
    callback: Callable[[Result], Any] | None = None,
    vectorized: bool = False,
    workers: Any = 1,
    on_error: Literal["raise", "skip"] = "raise",
    timeout: float | None = None,
    journal: FilePath | None = None,
    progress: bool = False,
) -> Result:
    """Find the lowest value of a function within bounds.

    Args:
        fun: `fun(x, *args)` gives a number or an `Outcome`; NaN or infinity marks a failure. It may
            be a `numba.njit` function, a `Command`, or a built-in problem, which brings its own
            bounds, constraints and integers.
        bounds: (low, high) pairs or SciPy's `Bounds`, and `fun` gets an array; or a dict of names
            to `Real`, `Integer` and `Choice`, and `fun` gets a dict.
        method: One of `method_names()`, or an object such as `methods.SAABC(sources=25)`.
        options: The method's options, by name.
        args: Further arguments of `fun`.
        x0: One point or several, which are evaluated first.
        constraints: Functions meaning `g(x) <= 0`, and SciPy's `NonlinearConstraint`,
            `LinearConstraint` and dicts. Each is called on one point at a time.
        integrality: For each variable of an array, whether it is an integer.
        max_evals: The budget of evaluations. The default is 10,000 a variable.
        max_time: The seconds after which no evaluation is begun. Compiling does not count.
        target: Stop at the first feasible value that is at least this good.
        seed: The same seed gives the same run. Without one, the result reports the one drawn.
        callback: Gets the result so far after each cycle, and stops the run by returning true.
        vectorized: Whether `fun` takes an (n, d) array, or a dict of columns, and gives n values.
        workers: A count of processes, -1 for every core, an `Executor` or a Dask client.
        on_error: Whether an exception from `fun` is raised, or skipped as a failure.
        timeout: The seconds after which one evaluation is killed and counted as a failure.
        journal: A file that keeps each evaluation. The same call again resumes from it.
        progress: Whether to show a progress bar on standard error.

    Raises:
        Interrupted: On Ctrl-C, with the result so far.
    """
    sign, fun = (-1.0, fun.function) if isinstance(fun, Maximized) else (1.0, fun)
    problem = fun if isinstance(fun, Problem) else None
    check_callables(fun, callback)
    space = read_space(problem, bounds, integrality)
    objective = read_objective(fun, space, args, constraints, vectorized, on_error)
    chosen, workers = as_method(method, options), read_workers(workers)
    max_time, timeout = seconds("max_time", max_time), seconds("timeout", timeout)
    with contextlib.ExitStack() as cleanup:
        book = None if journal is None else open_journal(journal, objective, cleanup)
        if book and seed is None:
            seed = book.stored_seed(chosen.name)
        search = new_search(
            space, problem, chosen, x0=x0, max_evals=max_evals, target=target, seed=seed, sign=sign
        )
        stored_best = book.take_best(search.judge) if book else None
        try:
            feeder = choose_feeder(
                search,
                objective,
                workers=workers,
                timeout=timeout,
                journal=book,
                by_cycle=callback is not None,
                timed=max_time < math.inf,
                cleanup=cleanup,
            )
            refresh = cleanup.enter_context(following(search)) if progress else None
            stop = run(search, space, feeder, max_time, callback, refresh)
        except KeyboardInterrupt:
            stop = Stop.INTERRUPTED
    if stored_best:
        search.consider(*stored_best)
    if stop is Stop.INTERRUPTED:
        raise Interrupted(result_of(search, space, stop))
    return result_of(search, space, stop)


if TYPE_CHECKING:
    maximize = minimize
else:

    @functools.wraps(minimize, assigned=())
    def maximize(fun, bounds=None, **arguments):
        """Find the highest value of a function. The arguments are those of `minimize`."""
        return minimize(Maximized(fun), bounds, **arguments)


def check_callables(fun: object, callback: object) -> None:
    if isinstance(fun, str):
        raise TypeError(f"fun must be callable; a built-in is pyforage.problems.get({fun!r})")
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {shown(fun)}")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {shown(callback)}")


def read_objective(
    fun: Any, space: Space, args: Any, constraints: Any, vectorized: bool, on_error: str
) -> Objective:
    if on_error not in ("raise", "skip"):
        raise ValueError(unknown("on_error", on_error, ("raise", "skip")))
    args = args if isinstance(args, tuple) else (args,)  # as SciPy does
    if isinstance(fun, Problem | Command) and args:
        raise ValueError(f"a {type(fun).__name__} takes no args")
    if isinstance(fun, Command) and vectorized:
        raise ValueError("a Command takes one point at a time, so it cannot be vectorized")
    together = bool(vectorized) and not isinstance(fun, Problem)
    conditions = read_conditions(constraints, space)
    return Objective(fun, space, args, conditions, together, skip_errors=on_error == "skip")


def open_journal(path: FilePath, objective: Objective, cleanup: contextlib.ExitStack) -> "Journal":
    from pyforage.memory.journal import Journal
    from pyforage.memory.journal_format import describe_variables

    function = objective.function
    limits = [str(condition.limits) for condition in objective.conditions]
    if isinstance(function, Command):
        limits += map(str, sorted(function._limits.items()))
    description = {
        "variables": describe_variables(objective.space),
        "constraints": limits,
        "problem": function.name if isinstance(function, Problem) else None,
    }
    return cleanup.enter_context(contextlib.closing(Journal(path, description)))


def run(
    search: Search[Method],
    space: Space,
    feeder: Feeder,
    max_time: float,
    callback: Callable[[Result], Any] | None,
    refresh: Callable[[], None] | None,
) -> Stop:
    deadline, cycles = jit.clock() + max_time, 0
    while not search.done:
        feeder.feed(deadline)
        if refresh:
            refresh()
        if callback is not None and search.driver.cycles > cycles:
            cycles = search.driver.cycles
            try:
                if callback(result_of(search, space)):
                    return Stop.CALLBACK
            except StopIteration:  # SciPy's way to stop
                return Stop.CALLBACK
        if max_time < math.inf and jit.clock() >= deadline:
            return Stop.MAX_TIME
    return Stop.MAX_EVALS
