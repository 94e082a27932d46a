"""A run's state, put as a `Result` or a `Front`."""

import math
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.engine.ledger import JOURNAL, KNOWN
from pyforage.engine.scores import named_constraints
from pyforage.loop.front import Front
from pyforage.loop.loop import Loop
from pyforage.loop.result import Result, Stop, message

ON_BOUND = 1e-9  # of a variable's size
LISTED = 5  # variables on a bound


def finder(loop: Loop, solver: int) -> str:
    outside = {JOURNAL: "journal", KNOWN: "known"}
    return (
        outside.get(solver) or ("start", *(loop.method.solver_names or [loop.method.name]))[solver]
    )


def constraints_at(loop: Loop, constraint_values: tuple[Any, ...]) -> dict[str, Any]:
    """A named constraint that gives several numbers has them in an array.

    Each constraint value is a number, or a column of them for several points.
    """
    found: dict[str, Any] = {}
    named = named_constraints(constraint_values, loop.setting.shape[0], loop.form.labels)
    for (name, place), number in named.items():
        found[name] = number if place is None else [*found.get(name, []), number]
    return {name: np.array(n).T if isinstance(n, list) else n for name, n in found.items()}


def bounds_met(loop: Loop, x: Vector) -> str:
    """Which variables rest on a bound. For one of a few values that says nothing."""
    space, start = loop.objective.space, loop.setting.start
    near = ON_BOUND * np.maximum(abs(x), np.where(space.log, 0, np.minimum(start[1] - start[0], 1)))
    ranged = (space.high - space.low > 3 * space.step) & ~space.choice
    lower, upper = x - space.low <= near, space.high - x <= near
    places = np.flatnonzero(ranged & (lower | upper))
    if not len(places):
        return ""
    names = space.names
    listed = [f"{names[j]} ({'lower' if lower[j] else 'upper'})" for j in places[:LISTED]]
    more = f" and {len(places) - LISTED:,} more" * (len(places) > LISTED)
    return f"At a bound: {', '.join(listed)}{more}."


def summary_of(loop: Loop, stop: Stop = Stop.RUNNING) -> Result | Front:
    return front_of(loop, stop) if loop.front else result_of(loop, stop)


def front_of(loop: Loop, stop: Stop = Stop.RUNNING) -> Front:
    assert loop.front is not None
    ledger, space, stop = loop.ledger, loop.objective.space, loop.stop if loop.done else stop
    points, values, constraint_values = loop.front.tables(loop.setting.signs)
    evaluated = bool(ledger.nfev or ledger.violation < math.inf)
    return Front(
        x=[space.present(point) for point in points] if space.variables else points,
        fun=values,
        names=tuple(loop.objectives),
        maximize=tuple(loop.objectives.values()),
        variables=tuple(space.names),
        nfev=ledger.nfev,
        nit=loop.proposer.cycles + loop.proposer.mid_cycle,
        nfail=ledger.nfail,
        nreused=loop.nreused,
        success=len(points) > 0,
        message=message(stop, evaluated, ledger.violation, loop.last_failure, has_x=False),
        stop=stop,
        seed=loop.setting.seed,
        method=loop.proposer.method,
        constraints=constraints_at(loop, tuple(constraint_values.T)),
    )


def result_of(loop: Loop, stop: Stop = Stop.RUNNING) -> Result:
    """The result so far. `stop` is overruled if the run has come to an end of its own."""
    ledger, sign, proposer = loop.ledger, loop.setting.sign, loop.proposer
    stop = loop.stop if loop.done else stop
    findings = proposer.conclude()
    x, solver, violation = ledger.x, ledger.solver, float(ledger.violation)
    found = violation < math.inf
    fun = sign * float(ledger.value) if found else math.nan
    constraint_values = (
        tuple(ledger.constraint_values.tolist())
        if found
        else (math.nan,) * len(ledger.constraint_values)
    )
    error = math.nan if loop.setting.noisy else None
    if estimate := findings.estimate:
        x, solver, violation = estimate.point, estimate.solver, estimate.violation
        fun, error, constraint_values = estimate.value, estimate.error, estimate.constraint_values
    remarks = [*findings.remarks, bounds_met(loop, x) if found and stop != Stop.RUNNING else ""]
    said = message(stop, bool(ledger.nfev or found), violation, loop.last_failure)
    return Result(
        x=loop.objective.space.present(x if found else loop.setting.any_point()),
        fun=fun,
        nfev=ledger.nfev,
        nit=proposer.cycles + proposer.mid_cycle,
        success=violation == 0,
        message=" ".join(filter(None, [said, *remarks])),
        stop=stop,
        feasible=violation == 0,
        violation=violation,
        nfail=ledger.nfail,
        seed=loop.setting.seed,
        method=proposer.method,
        found_by=finder(loop, solver),
        history=ledger.history(sign),
        constraints=constraints_at(loop, constraint_values),
        nreused=loop.nreused,
        fun_error=error,
        covariance=findings.covariance,
    )
