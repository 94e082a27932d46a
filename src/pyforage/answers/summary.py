"""An answer and the course of its run, put as a `Result` or a `Front`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyforage.answers.answer import Answer
from pyforage.answers.estimates import Estimate, basis_in_words
from pyforage.answers.front import Front
from pyforage.answers.result import REASONS, Result, Stop
from pyforage.compiler.arrays import Vector
from pyforage.errors import listed
from pyforage.methods.base import Method
from pyforage.record.formulation import Formulation
from pyforage.record.scores import FullScore, named_constraints, put_exact

MANY_FAILED = 0.2  # the share of evaluations from which the message says so


@dataclass(frozen=True, kw_only=True)
class Course:
    """The course of a run is how it went. Its fields are a `Result`'s, but for the last five."""

    stop: Stop
    seed: int
    method: Method
    nit: int
    nfev: int
    nfail: int
    nreused: int
    history: NDArray[np.void]
    asked: Method  # the method before its defaults were filled in
    npartial: int  # evaluations that were told with only some of their measurements
    last_failure: str
    journalled: bool
    any_point: Callable[[], Vector]  # gives one to show if nothing has been evaluated


def summary(answer: Answer, course: Course, interim: bool = False) -> Result | Front:
    """Give a run's result. An `interim` one is made at every cycle, and so must be cheap."""
    if answer.formulation.several:
        return front_of(answer, course)
    return result_of(answer, course, interim)


def constraints_at(formulation: Formulation, constraint_values: tuple[Any, ...]) -> dict[str, Any]:
    """Name constraint values, each a number or a column. Those of one name form an array."""
    found: dict[str, Any] = {}
    named = named_constraints(constraint_values, formulation.form.shape[0], formulation.form.labels)
    for (name, place), number in named.items():
        found[name] = number if place is None else [*found.get(name, []), number]
    return {name: np.array(n).T if isinstance(n, list) else n for name, n in found.items()}


def details_of(answer: Answer, rows: Any) -> list[FullScore | None]:
    record = answer.record
    return [record.details.get(key) for key in record.rows.keys[rows].tolist()]


def still_partial(answer: Answer, course: Course) -> str:
    """Say how many evaluations lack a measurement, and have not been told again with it."""
    record = answer.record
    if not course.npartial:
        return ""
    count = course.npartial - np.count_nonzero(
        record.partial & record.rows.completed() & (record.rows.keys >= 0)
    )
    lacking = "objectives" if np.isnan(record.objectives[record.partial]).any() else "measurements"
    return (
        f" Some {lacking} are missing in {count:,} of {course.nfev:,} evaluations." if count else ""
    )


def outcome_in_words(answer: Answer, course: Course, violation: float) -> str:
    """Go on from the reason for stopping, to say what was not found and what failed."""
    nfail, nfev, cause = course.nfail, course.nfev, course.last_failure
    said = "."
    if not nfev and violation == math.inf:
        said = ", and nothing has been evaluated."
    elif violation == math.inf:
        said = ", and no finite value was seen."
        if answer.record.worked.any():
            said = f", and no evaluation {answer.formulation.scope_in_words} has given a value."
        elif course.npartial and not answer.formulation.several:
            said = ", and no evaluation is complete."
        said += f" The last failure: {cause}" if cause else ""
    elif violation > 0:
        least = "" if answer.formulation.several else ": x is the least violating"
        said = f", and no feasible point was found{least}."
    said += still_partial(answer, course)
    many = nfail > 1 and nfail >= MANY_FAILED * nfev
    if violation == math.inf or not (many or course.stop is Stop.FAILURES):
        return said
    said += f" {nfail:,} of {nfev:,} evaluations failed."
    if course.stop is Stop.FAILURES and course.journalled:
        said += " Once the fault is mended, the same call tries the last of them again."
    return f"{said} The last failure: {cause.rstrip('.')}." if cause else said


def shared_fields(answer: Answer, course: Course, said: str) -> dict[str, Any]:
    names = ("stop", "seed", "method", "nit", "nfev", "nfail", "nreused")
    own = {"_snapshot": answer, "_asked": course.asked, "_beyond_reason": said}
    return (
        {name: getattr(course, name) for name in names}
        | own
        | {"message": REASONS[course.stop] + said}
    )


def front_of(answer: Answer, course: Course) -> Front:
    formulation, front, draw = answer.formulation, answer.front, answer.best_draw
    space, points = formulation.space, answer.record.points[front.rows]
    said = outcome_in_words(answer, course, draw.violation if draw else math.inf)
    if front.predicted:
        said += " The values are what a surrogate of all the evaluations predicts."
    elif formulation.noisy and len(points):
        said += " The values are single draws, and so lucky ones."
    constraints = constraints_at(formulation, tuple(front.constraint_values.T))
    put_exact(constraints, [] if front.predicted else details_of(answer, front.rows))
    return Front(
        x=[space.present(point) for point in points] if space.variables else points,
        fun=front.values[:, : len(formulation.objectives)],
        names=tuple(formulation.objectives),
        maximize=tuple(formulation.objectives.values()),
        variables=tuple(space.places if space.variables else space.names),
        success=len(points) > 0,
        constraints=constraints,
        **shared_fields(answer, course, said),
    )


def nothing_found(answer: Answer, any_point: Callable[[], Any]) -> Estimate:
    """Give a point to show when none has a value: the least violating that was tried, if any."""
    record, count = answer.record, sum(answer.formulation.form.shape)
    tried = np.flatnonzero(record.inside)
    x = record.points[tried[record.rows.violations[tried].argmin()]] if len(tried) else any_point()
    return Estimate(x, "start", math.nan, math.nan, (math.nan,) * count, math.inf)


def noise_in_words(answer: Answer) -> str:
    formulation = answer.formulation
    if answer.estimate:
        return basis_in_words(answer.estimate, formulation, "fun", "at x")
    unsure = (
        ", and its constraints may only have seemed to be met"
        if any(formulation.form.shape)
        else ""
    )
    return f"No fresh value of x was had, so fun is the luckiest of many draws{unsure}."


def result_of(answer: Answer, course: Course, interim: bool = False) -> Result:
    formulation, exists = answer.formulation, answer.exists
    best = answer.best if exists else nothing_found(answer, course.any_point)
    fit, remarks = answer.fit if exists else None, list(answer.findings.remarks)
    covariance, is_over = None, course.stop is not Stop.RUNNING
    if formulation.noisy:
        remarks = [noise_in_words(answer)] if exists else []
    if fit:
        covariance, remark = answer.covariance(is_over or (course.journalled and not interim))
        remarks.append(remark)
    if exists and is_over and (sides := answer.bounds_met()):
        named = [f"{formulation.space.names[j]} ({side})" for j, side in sides.items()]
        remarks.append(f"At a bound: {listed(named)}.")
    said = outcome_in_words(answer, course, best.violation)
    said = ("\n" if "\n" in said else " ").join(filter(None, [said, *remarks]))
    constraints = constraints_at(formulation, best.constraint_values)
    for score in details_of(answer, [answer.row]) if exists and formulation.limits else []:
        if score and score.constraint_values == best.constraint_values:  # and they are no estimates
            constraints |= score.exact or {}
    return Result(
        x=formulation.space.present(best.point),
        fun=best.value,
        success=best.violation == 0,
        feasible=best.violation == 0,
        violation=best.violation,
        found_by=best.found_by,
        history=course.history,
        constraints=constraints,
        fun_error=best.error if formulation.noisy else None,
        covariance=covariance,
        outputs=dict(answer.outputs) if exists else {},
        residuals=fit.r.copy() if fit else None,
        _diagnostics=answer.diagnostics(fit) if fit and formulation.is_fit else None,
        **shared_fields(answer, course, said),
    )
