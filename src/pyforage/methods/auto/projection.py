"""Moving points onto the linear constraints, which costs no evaluation."""

import math

import numpy as np

from pyforage.compiler.arrays import Flags, Matrix, Vector
from pyforage.compiler.intrinsics import nearest
from pyforage.compiler.jit import kernel
from pyforage.compiler.state import State
from pyforage.engine.box import Box
from pyforage.engine.entries import Entry
from pyforage.engine.setting import Setting

SWEEPS = 40
INSIDE = 1e-10  # in box widths: how far within an inequality a point is put


class Projection(State):
    """Cyclic projections on `low <= rows @ x <= high`, moving the continuous coordinates only."""

    rows: Matrix
    low: Vector
    high: Vector
    weights: Vector  # the squared width of each coordinate that may move, and 0 for any other
    discrete: Flags
    bounds: Matrix

    def __init__(self, setting: Setting, box: Box) -> None:
        """Constraints on a log variable are not linear in its coordinate, and are left out."""
        decoder, free, linear = setting.decoder, setting.decoder.free, setting.linear
        matrix, low, high = linear or (np.zeros((0, len(decoder.low))), np.zeros(0), np.zeros(0))
        kept = ~matrix[:, free][:, decoder.log[free]].any(axis=1)
        shift = matrix[kept] @ np.where(decoder.low < decoder.high, decoder.origin, decoder.low)
        self.rows = np.ascontiguousarray(matrix[kept][:, free] * decoder.unit[free])
        self.low, self.high = low[kept] - shift, high[kept] - shift
        self.weights = np.minimum(box.width, 1e150) ** 2 * ~box.discrete
        self.discrete = box.discrete
        self.bounds = np.array([box.low, box.high])

    def move_all(self, points: Matrix) -> Matrix:
        if len(self.rows):
            PROJECT(self, points := np.nan_to_num(np.array(points, dtype=np.float64, order="C")))
        return points

    @kernel
    def move(self, x: Vector, equalities_only: bool) -> None:
        for j in range(len(x) * (len(self.rows) > 0)):
            x[j] = min(
                max(nearest(x[j]) if self.discrete[j] else x[j], self.bounds[0, j]),
                self.bounds[1, j],
            )
        for _ in range(SWEEPS):
            moved = False
            for c in range(len(self.rows)):
                if self.low[c] == self.high[c] or not equalities_only:
                    moved |= self.meet(c, x)
            if not moved:
                return

    @kernel
    def meet(self, c: int, x: Vector) -> bool:
        """Move onto one row, without pressing on a bound. False if `x` need not, or cannot."""
        row, level, room = self.rows[c], 0.0, 0.0
        for j in range(len(x)):
            level += row[j] * x[j]
        needed = min(max(level, self.low[c]), self.high[c]) - level
        for j in range(len(x)):
            if x[j] != self.bounds[int(needed * row[j] > 0.0), j]:
                room += row[j] * row[j] * self.weights[j]
        margin = min(INSIDE * math.sqrt(room), 0.5 * (self.high[c] - self.low[c]))
        if not (room > 0.0 and abs(needed) > (0.0 if margin else 1e-13 * math.sqrt(room))):
            return False
        factor = (needed + math.copysign(margin, needed)) / room
        for j in range(len(x)):
            x[j] = min(
                max(x[j] + factor * row[j] * self.weights[j], self.bounds[0, j]), self.bounds[1, j]
            )
        return True


def project_all(projection: Projection, points: Matrix) -> None:
    for row in range(len(points)):
        projection.move(points[row], False)


PROJECT = Entry(project_all)
