"""Points with their scores, and the one rule by which scores are compared."""

import math
from typing import Self

import numpy as np

from pyforage.compiler.arrays import Indices, Matrix, Vector, indices
from pyforage.compiler.intrinsics import copy
from pyforage.compiler.jit import inline
from pyforage.compiler.state import State


@inline
def outranks(
    value: float, violation: float, other_value: float, other_violation: float, epsilon: float
) -> bool:
    """The epsilon comparison of Takahama and Sakai; with epsilon 0, Deb's three rules.

    Violations up to epsilon count as none. Equal violations compare by value, others by
    violation. A failure of unknown or no violation has both infinite, so it loses to everything.
    """
    violation, other_violation = max(violation, epsilon), max(other_violation, epsilon)
    if violation == other_violation:
        return value < other_value
    return violation < other_violation


class Points(State):
    """Rows of coordinates `x`, each with its objective `value` and constraint `violation`.

    Values are always minimised and never NaN. A row that failed, or has no score yet, has an
    infinite value, and an infinite violation too unless its constraints are known to be missed.
    """

    x: Matrix
    value: Vector
    violation: Vector
    order: Indices  # written by Run.rank
    unmerged: Indices
    merit: Vector  # written by Run.merits

    def __init__(self, size: int, dim: int) -> None:
        self.x = np.zeros((size, dim))
        self.value = np.full(size, math.inf)
        self.violation = np.full(size, math.inf)
        self.order = indices(size)
        self.unmerged = indices(size)
        self.merit = np.zeros(size)

    def __len__(self) -> int:
        return len(self.value)

    def select(self, rows: Indices | slice = slice(None), room: int = 0) -> Self:
        """A copy of these rows, followed by empty ones up to `room`. For use from Python."""
        size, dim = self.x[rows].shape
        chosen = type(self)(max(size, room), dim)
        chosen.x[:size] = self.x[rows]
        chosen.value[:size] = self.value[rows]
        chosen.violation[:size] = self.violation[rows]
        return chosen

    @inline
    def put(self, i: int, source: "Points", k: int) -> None:
        """Make row `i` a copy of the source's row `k`."""
        copy(self.x[i], source.x[k])
        self.value[i] = source.value[k]
        self.violation[i] = source.violation[k]
