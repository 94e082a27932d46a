"""Choosing how a run's points are evaluated."""

import contextlib
import copy
import dataclasses
import math
from typing import TYPE_CHECKING, Any

from pyforage.compiler import jit
from pyforage.compiler.callout import Callout
from pyforage.engine.driver import drive
from pyforage.engine.search import Search
from pyforage.loop.feeding import CompiledFeeder, Drive, Feeder, PythonFeeder, read_value
from pyforage.methods.base import Method
from pyforage.objectives import jitted
from pyforage.objectives.command import Command
from pyforage.objectives.conditions import AT_MOST_ZERO, read_conditions
from pyforage.objectives.objective import Evaluator, Objective
from pyforage.problems.problem import Problem
from pyforage.workers.parallel import Parallel

if TYPE_CHECKING:
    from pyforage.memory.journal import Journal

PROGRAM_PATIENCE = 20  # a program that fails this often before it first works is set up wrongly


def compiled_drive(search: Search[Method], objective: Objective) -> Drive | None:
    """Hook a compiled objective to the driver, and return what runs it."""
    function, conditions, driver = objective.function, objective.conditions, search.driver
    if isinstance(function, Problem):
        if conditions:
            return None
        problem = function._for_run(search.seed)
        driver.objective = problem._function
        if problem._constrain:
            driver.constrain = problem._constrain
            search.expect_constraints(*problem._shape)
        return jit.entry(drive, driver, 0, 0, release_gil=True)
    if not all(c.limits == AT_MOST_ZERO and not c.args for c in conditions):
        return None
    found = jitted.connect(driver, function, objective.args, tuple(c.function for c in conditions))
    if found and conditions:
        search.expect_constraints(len(conditions), 0)
    return found


def callout_drive(search: Search[Method], objective: Objective) -> Drive | None:
    """Hook a Python function to the driver, and return what runs it."""
    function, args = objective.function, objective.args
    if objective.conditions or isinstance(function, Command) or not jit.ENABLED:
        return None
    bound = (lambda x: function(x, *args)) if args else function
    search.driver.objective = Callout(bound, read_value, objective.space.dim).value
    return jit.entry(drive, search.driver, 0, 0)


def called_from_python(objective: Objective, seed: int) -> Objective:
    """A built-in problem as an ordinary function with constraints; any other objective as it is."""
    if not isinstance(objective.function, Problem):
        return objective
    problem = objective.function._for_run(seed)
    conditions = read_conditions(problem.constraints, objective.space) + objective.conditions
    return dataclasses.replace(
        objective, function=problem._numbered, conditions=conditions, numbered=True
    )


def choose_feeder(
    search: Search[Method],
    objective: Objective,
    *,
    workers: Any,
    timeout: float,
    journal: "Journal | None",
    by_cycle: bool,
    timed: bool,
    cleanup: contextlib.ExitStack,
) -> Feeder:
    method, patience = search.options, 0
    if isinstance(objective.function, Command):  # it keeps its own time, wherever it runs
        command = copy.copy(objective.function)
        command._check(objective.space.names, local=isinstance(workers, int))
        command._timeout, timeout = timeout if timeout < math.inf else command._timeout, math.inf
        objective, patience = dataclasses.replace(objective, function=command), PROGRAM_PATIENCE
    here = workers == 1 and timeout == math.inf
    if here and journal is None and not (objective.vectorized or objective.space.variables):
        run = compiled_drive(search, objective)
        if run is None and not timed:  # a Python function's pace can change within a slice
            run = callout_drive(search, objective)
        if run is not None:
            return CompiledFeeder(search, objective, run, by_cycle=by_cycle)

    objective = called_from_python(objective, search.seed)
    evaluator: Evaluator = objective
    if not here:
        advice = f"the option {method.widened_by!r} of {method.name} makes them larger"
        evaluator = Parallel(objective, workers, timeout, advice)
        cleanup.callback(evaluator.close)
    if journal is not None:
        journal.begin(evaluator, search.seed, method.name, method.as_dict(), search.run.max_evals)
        evaluator = journal
    return PythonFeeder(search, evaluator, vectorized=objective.vectorized, patience=patience)
