"""Values that Python tells with their points, which may complete a row or be as it was made."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.errors import listed, shown
from pyforage.limits import MAX_POINTS
from pyforage.loop.loop import Loop
from pyforage.objectives.constraints import constrained
from pyforage.objectives.objective import Objective
from pyforage.record import comparing
from pyforage.record.as_made import made_for, nearly_inside
from pyforage.record.formulation import Formulation
from pyforage.record.matching import may_round_to
from pyforage.record.measured import Measured, read_measured
from pyforage.record.measurements import measured_in
from pyforage.record.scores import Score, Told, as_told, key_of

Value = Score | Measured


class Completion(NamedTuple):
    """A completion gives a partial row further measurements."""

    row: int  # its id in the journal or, without one, its key in the table
    names: list[str]  # of those
    score: Score  # with all that has been measured


def read_values(values: Any, objective: Objective, formulation: Formulation) -> list[Value]:
    """Read values that were had by hand. Measurements by name become a score at their point."""
    if not hasattr(values, "columns"):
        values = MAX_POINTS.listed("the list of values", values)
    if not (formulation.is_declared and objective.by_hand):
        return list(objective.read_each(values))
    rows = values.to_dict("records") if hasattr(values, "columns") else values
    return [read_measured(formulation, row) for row in rows]


def score_at(value: Value, formulation: Formulation, point: Vector) -> Score:
    return value.score(formulation, point) if isinstance(value, Measured) else as_told(value)


def whole_score(value: Value, loop: Loop, point: Vector) -> Score:
    """Give a value's score with what the constraint functions say of its point."""
    score = score_at(value, loop.formulation, point)
    return constrained(score, point, loop.objective.constraints, loop.objective.space)


def completions(
    loop: Loop, points: Matrix, values: Sequence[Value], partial: Mapping[int, Told]
) -> Iterator[tuple[int, Completion]]:
    """Yield the place of each told value that belongs to one of the `partial` rows."""
    formulation, space, box, left = (
        loop.formulation,
        loop.objective.space,
        loop.setting.start,
        dict(partial),
    )
    pending = np.reshape([each.point for each in loop.table.pending.values()], (-1, space.dim))
    for k, (point, value) in enumerate(zip(points, values, strict=True)):
        if not (left and isinstance(value, Measured)):
            continue
        alike = may_round_to(point, np.array([row.point for row in left.values()]), space, box)
        if key_of(point) in map(key_of, pending):  # then it is no rounding of a neighbour
            alike = np.array([key_of(row.point) == key_of(point) for row in left.values()])
        for key in [key for key, flag in zip(left, alike, strict=True) if flag]:
            at, held = left[key].point, measured_in(left[key].score, formulation)
            told = Told(
                at, value.score(formulation, at), worked_out=formulation.derivation.formulas
            )
            comparison = comparing.compared(told, left[key].score, formulation)
            if comparison.conflicts and not formulation.noisy:
                raise ValueError(
                    f"the point {shown(space.present(at))} has been told with another "
                    f"{listed(list(comparison.conflicts))}; to change that, use Journal.correct"
                )
            is_replicate = held.numbers.keys().isdisjoint(value.numbers) and bool(
                may_round_to(point, pending, space, box).any()
            )
            if not (comparison.conflicts or is_replicate):
                signs = {k: sign for k, sign in held.signs.items() if k not in value.numbers}
                numbers, signs = held.numbers | value.numbers, signs | value.signs
                both = dataclasses.replace(value, numbers=numbers, signs=signs)
                yield k, Completion(key, comparison.additions, whole_score(both, loop, at))
                del left[key]
                break


def asked_as(point: Vector, loop: Loop, taken: Collection[int]) -> int | None:
    """Find the one pending point that this misses by a weighing error, if it is no valid point."""
    formulation, pending = loop.formulation, loop.table.pending
    free = [number for number in pending if number not in taken]
    if not free or formulation.contains(point[None])[0] or not nearly_inside(formulation, point):
        return None
    alike = made_for(point, np.array([pending[number].point for number in free]), formulation.space)
    return free[int(alike.argmax())] if alike.sum() == 1 else None
