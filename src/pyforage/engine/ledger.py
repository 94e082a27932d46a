"""The part of the table that compiled code keeps too: counts, best point, history and rows."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.compiler.intrinsics import copy, seldom
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State
from pyforage.engine.points import outranks

# The history keeps the last improvement of each stretch of evaluations, and each stretch ends
# 1/64 later than the one before. So it is exact for the first 64 evaluations and grows with the
# logarithm of the budget.
RESOLUTION = 64
# A row has these columns, then its objectives in the user's signs, its constraint values and its
# point. `KEY` is the evaluation's number, and negative for one that the run did not propose.
KEY, SOLVER, ORIGIN, INSIDE, FRONT, VALUE, VIOLATION, OBJECTIVES = range(8)
HISTORY = np.dtype([("nfev", np.int64), ("fun", np.float64), ("violation", np.float64)])


class Ledger(State):
    """Values are held as minimised. The best point is judged by Deb's rules, whatever epsilon."""

    x: Vector  # as the objective saw it
    value: float
    violation: float
    constraint_values: Vector
    solver: int  # that proposed it
    key: int
    budget: int
    nfev: int
    nfail: int
    target: float
    reached: bool
    improvements: Matrix  # rows of evaluation number, value and violation
    entries: int
    stretch_end: int
    rows: Matrix
    filled: int

    def __init__(self, first_point: Vector, budget: int, target: float) -> None:
        self.x, self.constraint_values = first_point.copy(), np.zeros(0)
        self.value = self.violation = math.inf
        self.rows = np.zeros((0, OBJECTIVES + 1 + len(first_point)))
        self.budget, self.target, self.stretch_end = budget, target, -1
        stretches = 3 + math.log(budget) / math.log1p(1 / RESOLUTION)
        self.improvements = np.zeros((int(stretches), 3))

    @inline
    def count(self, value: float, violation: float) -> bool:
        """Count an evaluation, and say whether it is a new best."""
        self.nfev += 1
        if seldom(value == math.inf):
            self.nfail += 1
            return False
        return outranks(value, violation, self.value, self.violation, 0.0)

    @kernel
    def improve(self, x: Vector, value: float, violation: float, solver: int) -> None:
        copy(self.x, x)
        self.value, self.violation, self.solver = value, violation, solver
        self.reached = violation == 0.0 and value <= self.target
        if self.nfev > self.stretch_end and self.entries < len(self.improvements):
            self.entries += 1
            self.stretch_end = self.nfev + self.nfev // RESOLUTION
        entry = self.improvements[self.entries - 1]
        entry[0], entry[1], entry[2] = self.nfev, value, violation

    @kernel
    def append(
        self, x: Vector, given: float, value: float, violation: float, g: Vector, solver: int
    ) -> None:
        """Write the row of the evaluation just counted. `given` is its value in the user's sign."""
        row, first = self.rows[self.filled], OBJECTIVES + 1 + len(g)
        row[KEY], row[SOLVER], row[INSIDE] = self.nfev - 1, solver, 1.0
        row[VALUE], row[VIOLATION], row[OBJECTIVES] = value, violation, given
        copy(row[OBJECTIVES + 1 : first], g)
        copy(row[first:], x)
        self.filled += 1

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"rows": self.rows[: self.filled]}

    def history(self, sign: float) -> NDArray[np.void]:
        numbers, values, violations = self.improvements[: self.entries].T
        history = np.empty(self.entries, dtype=HISTORY)
        history["nfev"], history["fun"], history["violation"] = numbers, sign * values, violations
        return history
