"""The record of a run: its best point, its failures and a history of bounded size."""

import math

import numpy as np
from numpy.typing import NDArray

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.compiler.intrinsics import copy
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State
from pyforage.engine.points import outranks

# The history keeps the last improvement of each stretch of evaluations, and each stretch ends
# 1/64 later than the one before. So it is exact for the first 64 evaluations and grows with the
# logarithm of the budget.
RESOLUTION = 64
OUTSIDE = -1  # the part behind a point that the run did not propose
HISTORY = np.dtype([("nfev", np.int64), ("fun", np.float64), ("violation", np.float64)])


class Ledger(State):
    """Values are held as minimised. The best point is judged by Deb's rules, whatever epsilon."""

    x: Vector  # as the objective saw it
    value: float
    violation: float
    part: int  # of the method, that proposed it
    nfail: int
    target: float
    reached: bool
    improvements: Matrix  # rows of evaluation number, value and violation
    entries: int
    stretch_end: int

    def __init__(self, first_point: Vector, max_evals: int, target: float) -> None:
        self.x = first_point.copy()
        self.value = self.violation = math.inf
        self.target = target
        stretches = 2 + math.log(max_evals) / math.log1p(1 / RESOLUTION)
        self.improvements = np.zeros((int(stretches), 3))

    @inline
    def record(self, number: int, x: Vector, value: float, violation: float, part: int) -> None:
        """Take note of the evaluation with this number, counted from 1."""
        self.nfail += value == math.inf
        if outranks(value, violation, self.value, self.violation, 0.0):
            copy(self.x, x)
            self.part = part
            self.improve(number, value, violation)

    @kernel
    def improve(self, number: int, value: float, violation: float) -> None:
        self.value, self.violation = value, violation
        self.reached = violation == 0.0 and value <= self.target
        if number > self.stretch_end:
            self.entries += 1
            self.stretch_end = number + number // RESOLUTION
        entry = self.improvements[self.entries - 1]
        entry[0], entry[1], entry[2] = number, value, violation

    def history(self, sign: float) -> NDArray[np.void]:
        numbers, values, violations = self.improvements[: self.entries].T
        history = np.empty(self.entries, dtype=HISTORY)
        history["nfev"], history["fun"], history["violation"] = numbers, sign * values, violations
        return history
