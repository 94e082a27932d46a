"""The `fun` that a user's solver gets: it counts, keeps the best point and ends the run."""

import math
from typing import Any, NoReturn

import numpy as np

from pyforage.analysis.trace import Trace
from pyforage.api.arguments import read_objective
from pyforage.compiler.arrays import Vector
from pyforage.engine.scores import in_full
from pyforage.methods.base import Method
from pyforage.objectives.conditions import Condition, constrained
from pyforage.objectives.returns import read_score
from pyforage.study.cells import Task


class RunOver(BaseException):
    """Unwinds a solver. It is no `Exception`, so that a solver that catches those lets it by."""


class Counted:
    """Call it on one point, (d,), or on several, (n, d).

    Attributes:
        nfev: The evaluations made so far.
        start: The (d, 2) box that first points are drawn from; nearly always the bounds.
        integrality: Which variables are rounded to integers.
        constraints: SciPy's dicts. Calling their functions is not counted.
    """

    def __init__(self, task: Task, seed: int, trace: Trace) -> None:
        problem, self._objective = task.problem, read_objective(**task.arguments).for_run(seed)
        self._task, self._trace, self._space = task, trace, self._objective.space
        self._integers = np.flatnonzero(self._space.integer)
        self._best: tuple[float, float] = (math.inf, math.inf)  # violation and value
        self._x: Vector | None = None
        self.nfev = 0
        start = getattr(problem, "start", None)
        self.start = (problem.bounds if start is None else start).copy()
        self.integrality = self._space.integer.copy()
        self.constraints = tuple(
            {"type": kind, "fun": ConstraintFunction(condition, kind)}
            for condition in self._objective.conditions
            for kind in sorted({"eq" if low == high else "ineq" for low, high in condition.limits})
        )

    def __call__(self, x: Any) -> Any:
        points, dim = np.array(x, dtype=np.float64), self._task.dim
        if points.shape == (dim,):
            return self._evaluate(points)
        if points.ndim != 2 or points.shape[1] != dim:
            raise ValueError(f"fun takes shape ({dim},) or (n, {dim}), not {points.shape}")
        return np.array([self._evaluate(point) for point in points])

    def __reduce__(self) -> NoReturn:
        raise TypeError("fun cannot leave its process, or its evaluations would not be counted")

    def __deepcopy__(self, memo: Any) -> "Counted":
        return self

    def _evaluate(self, x: Vector) -> float:
        task, objective, space = self._task, self._objective, self._space
        if self.nfev >= task.max_evals or (task.stop_at_target and self._trace.hit):
            raise RunOver
        if len(self._integers):
            x[self._integers] = np.rint(x[self._integers])
        self.nfev += 1
        score = read_score(objective.call(self.nfev - 1, x))
        value = in_full(score).value
        may_lead = math.isfinite(value) and (0.0, value) < self._best
        if may_lead and ((space.low <= x) & (x <= space.high)).all():
            judged = in_full(constrained(score, x, objective.conditions, space))
            standing = judged.violation(Method.equality_tolerance), value
            if standing < self._best:
                self._best, self._x = standing, x
                if standing[0] == 0:
                    self._trace.add(self.nfev, value)
        return value


class ConstraintFunction:
    """A constraint's inequalities or equalities, with SciPy's signs."""

    def __init__(self, condition: Condition, kind: str) -> None:
        self.condition, self.kind = condition, kind

    def __call__(self, x: Any) -> Vector:
        inequalities: list[float] = []
        equalities: list[float] = []
        self.condition.add_values(np.array(x, dtype=np.float64), inequalities, equalities)
        return np.array(equalities) if self.kind == "eq" else -np.array(inequalities)
