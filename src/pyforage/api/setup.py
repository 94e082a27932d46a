"""From the arguments that `minimize` and `Optimizer` share to a search, and from it to a result."""

import math
import secrets
from typing import Any

import numpy as np

from pyforage.engine.decoder import Decoder
from pyforage.engine.ledger import OUTSIDE
from pyforage.engine.search import Search
from pyforage.errors import real_number, whole_number
from pyforage.loop.result import Result, Stop, message
from pyforage.methods.base import Method
from pyforage.problems.problem import Problem
from pyforage.space.space import Space

EVALS_PER_VARIABLE = 10_000


def read_seed(seed: object) -> int:
    if seed is None:
        return secrets.randbits(32)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**32))
    return whole_number("seed", seed, 0, 2**128)


def read_space(problem: Problem | None, bounds: Any, integrality: Any) -> Space:
    if problem is None:
        return Space(bounds, integrality)
    if integrality is None:
        integrality = problem.integrality
    space = Space(problem.bounds if bounds is None else bounds, integrality)
    if space.dim != problem.dim or space.variables:
        raise ValueError(f"{problem.name} needs bounds of {problem.dim} (low, high) pairs")
    return space


def new_search(
    space: Space,
    problem: Problem | None,
    method: Method,
    *,
    x0: Any,
    max_evals: float | None,
    target: float | None,
    seed: object,
    sign: float,
) -> Search[Method]:
    points = space.read_points(x0)
    budget = EVALS_PER_VARIABLE * space.dim if max_evals is None else max_evals
    budget = whole_number("max_evals", budget, 1)
    goal = -sign * math.inf if target is None else real_number("target", target)
    start = np.array([space.low, space.high])
    if problem is not None and problem.start is not None and (problem.bounds == start.T).all():
        start = problem.start.T
    seed = read_seed(seed)
    decoder = Decoder(space.low, space.high, space.integer, space.log, space.choice, seed)
    return Search(
        method, decoder, start=start, x0=points, max_evals=budget, target=goal, sign=sign, seed=seed
    )


def finder(search: Search[Method]) -> str:
    method, part = search.options, search.ledger.part
    if part == OUTSIDE:
        return "journal"
    return ("start", *(method.part_names or [method.name]))[part]


def result_of(search: Search[Method], space: Space, stop: Stop = Stop.RUNNING) -> Result:
    """The result so far. `stop` is overruled if the search has come to an end of its own."""
    ledger, run, sign = search.ledger, search.run, search.sign
    if ledger.reached:
        stop = Stop.TARGET
    elif search.hopeless:
        stop = Stop.FAILURES
    elif search.done:
        stop = Stop.MAX_EVALS if run.dim else Stop.FIXED
    violation = float(ledger.violation)
    return Result(
        x=space.present(ledger.x),
        fun=sign * float(ledger.value) if violation < math.inf else math.nan,
        nfev=run.nfev,
        nit=search.cycles,
        success=violation == 0,
        message=message(stop, run.nfev, violation, search.last_failure),
        stop=stop,
        feasible=violation == 0,
        violation=violation,
        nfail=ledger.nfail,
        seed=search.seed,
        method=search.method,
        found_by=finder(search),
        history=ledger.history(sign),
    )
