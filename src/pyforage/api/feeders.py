"""Choosing how a run's points are evaluated."""

import contextlib
import copy
import dataclasses
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pyforage.engine import jit, jitted
from pyforage.engine.driver import Driver, drive
from pyforage.engine.search import Search
from pyforage.evaluation.command import Command
from pyforage.evaluation.conditions import AT_MOST_ZERO, read_conditions
from pyforage.evaluation.feeding import CompiledFeeder, Feeder, PythonFeeder
from pyforage.evaluation.objective import Evaluator, Objective
from pyforage.evaluation.parallel import Parallel
from pyforage.methods.base import Method
from pyforage.problems.problem import Problem

if TYPE_CHECKING:
    from pyforage.evaluation.journal import Journal

PROGRAM_PATIENCE = 20  # a program that fails this often before it first works is set up wrongly


def compiled_drive(
    search: Search[Method], objective: Objective
) -> Callable[[Driver, int, int], None] | None:
    """Hook the objective to the driver and return what runs it, if Python can be left out."""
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
    plain = all(c.limits == AT_MOST_ZERO and not c.args for c in conditions)
    if objective.vectorized or objective.space.variables or not plain:
        return None
    found = jitted.connect(driver, function, objective.args, tuple(c.function for c in conditions))
    if found and conditions:
        search.expect_constraints(len(conditions), 0)
    return found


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
    cleanup: contextlib.ExitStack,
) -> Feeder:
    method, patience = search.options, 0
    if isinstance(objective.function, Command):  # it keeps its own time, wherever it runs
        command = copy.copy(objective.function)
        command._check(objective.space.names, local=isinstance(workers, int))
        command._timeout, timeout = timeout if timeout < math.inf else command._timeout, math.inf
        objective, patience = dataclasses.replace(objective, function=command), PROGRAM_PATIENCE
    here = workers == 1 and timeout == math.inf
    if here and journal is None and (run := compiled_drive(search, objective)):
        return CompiledFeeder(search, run, by_cycle=by_cycle, skip_errors=objective.skip_errors)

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
