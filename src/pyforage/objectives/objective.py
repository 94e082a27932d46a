"""A user's function with its arguments and constraints: everything needed to score a point."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.engine.scores import Constrained, Failure, Score
from pyforage.objectives.conditions import Condition
from pyforage.objectives.returns import BadReturn, EvaluationError, read_score, read_scores
from pyforage.space.space import Space

Task = tuple[int, Vector]  # an evaluation's number in its run, from 0, and its point
Scored = tuple[int, Score]


class Evaluator(Protocol):
    def scores(self, tasks: list[Task], overdue: Callable[[], bool] | None) -> Iterator[Scored]:
        """Scores as they finish, in any order. The points may be used up.

        Once time is `overdue`, evaluations under way are finished and no more are begun.
        """


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def until(overdue: Callable[[], bool], tasks: list[Task]) -> Iterator[Task]:
    for task in tasks:
        yield task
        if overdue():
            return


def constrained(
    score: Score, point: Vector, conditions: Sequence[Condition], space: Space
) -> Score:
    """A score with the residuals of these conditions at its point added."""
    if isinstance(score, Failure) or not conditions:
        return score
    if not isinstance(score, Constrained):
        score = Constrained(score, ())
    inequalities, equalities = list(score.inequalities), list(score.equalities)
    for condition in conditions:
        x = point.copy() if condition.on_numbers else space.present(point)
        condition.add_residuals(x, inequalities, equalities)
    return Constrained(score.value, tuple(inequalities), tuple(equalities))


@dataclass(frozen=True)
class Objective:
    """The evaluator that calls a Python function here and now. Workers are sent a copy of it."""

    function: Callable[..., Any]
    space: Space
    args: tuple[Any, ...] = ()
    conditions: tuple[Condition, ...] = ()
    vectorized: bool = False
    skip_errors: bool = False
    numbered: bool = False  # the function is also told each evaluation's number

    def scores(self, tasks: list[Task], overdue: Callable[[], bool] | None) -> Iterator[Scored]:
        if self.vectorized:
            return self.score_together(tasks)
        timely = tasks if overdue is None else until(overdue, tasks)
        return ((number, self.score(number, point)) for number, point in timely)

    def score(self, number: int, point: Vector) -> Score:
        args = (number, *self.args) if self.numbered else self.args
        try:
            score = read_score(self.function(self.space.present(point), *args))
        except Exception as error:
            return self.failure(error)
        return self.with_conditions(score, point)

    def score_together(self, tasks: list[Task]) -> Iterator[Scored]:
        if not tasks:
            return
        points = np.array([point for _, point in tasks])
        try:
            returned = self.function(self.space.present_all(points), *self.args)
        except Exception as error:
            failure = self.failure(error)
            for task in tasks:  # one at a time, to fail only the points at fault
                yield from self.score_together([task]) if len(tasks) > 1 else [(task[0], failure)]
            return
        for (number, point), score in zip(tasks, read_scores(returned, points.shape), strict=True):
            yield number, self.with_conditions(score, point) if self.conditions else score

    def with_conditions(self, score: Score, point: Vector) -> Score:
        try:
            return constrained(score, point, self.conditions, self.space)
        except Exception as error:
            return self.failure(error)

    def failure(self, error: Exception) -> Failure:
        if isinstance(error, EvaluationError):
            return Failure(str(error))
        if isinstance(error, BadReturn) or not self.skip_errors:
            raise error
        return Failure(describe(error))
