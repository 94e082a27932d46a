"""The `fun` that a user's solver gets: it counts, keeps the best point and ends the run."""

import math
from typing import Any, NoReturn

import numpy as np

from pyforage.analysis.trace import Trace
from pyforage.compiler.arrays import Vector
from pyforage.engine.scores import Constrained
from pyforage.methods.base import Method
from pyforage.objectives.conditions import Condition, read_conditions
from pyforage.objectives.returns import read_score
from pyforage.problems.problem import Problem
from pyforage.space.space import Space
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
        problem = task.problem
        if isinstance(problem, Problem):
            problem = problem._for_run(seed)
        self._problem, self._task, self._trace = problem, task, trace
        self._space = Space(problem.bounds, problem.integrality)
        self._conditions = read_conditions(problem.constraints, self._space)
        self._integers = np.flatnonzero(self._space.integer)
        self._best: tuple[float, float] = (math.inf, math.inf)  # violation and value
        self._x: Vector | None = None
        self.nfev = 0
        start = getattr(problem, "start", None)
        self.start = (problem.bounds if start is None else start).copy()
        self.integrality = self._space.integer.copy()
        self.constraints = tuple(
            {"type": kind, "fun": Residuals(condition, kind)}
            for condition in self._conditions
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
        task, problem, space = self._task, self._problem, self._space
        if self.nfev >= task.max_evals or (task.stop_at_target and self._trace.hit):
            raise RunOver
        if len(self._integers):
            x[self._integers] = np.rint(x[self._integers])
        self.nfev += 1
        if isinstance(problem, Problem):
            score = read_score(problem._numbered(x, self.nfev - 1))
        else:
            score = read_score(problem.function(x.copy()))
        value = score.value if isinstance(score, Constrained) else score
        assert isinstance(value, float)
        may_lead = math.isfinite(value) and (0.0, value) < self._best
        if may_lead and ((space.low <= x) & (x <= space.high)).all():
            inequalities = list(getattr(score, "inequalities", ()))
            equalities: list[float] = []
            for condition in self._conditions:
                condition.add_residuals(x.copy(), inequalities, equalities)
            judged = Constrained(value, tuple(inequalities), tuple(equalities))
            standing = judged.violation(Method.equality_tolerance), value
            if standing < self._best:
                self._best, self._x = standing, x
                if standing[0] == 0:
                    self._trace.add(self.nfev, value)
        return value


class Residuals:
    """A constraint's inequalities or equalities, with SciPy's signs."""

    def __init__(self, condition: Condition, kind: str) -> None:
        self.condition, self.kind = condition, kind

    def __call__(self, x: Any) -> Vector:
        inequalities: list[float] = []
        equalities: list[float] = []
        self.condition.add_residuals(np.array(x, dtype=np.float64), inequalities, equalities)
        return np.array(equalities) if self.kind == "eq" else -np.array(inequalities)
