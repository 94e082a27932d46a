"""A small quadratic program, by the dual active-set method (Goldfarb and Idnani 1983)."""

import math

import numpy as np

from pyforage.compiler.arrays import Indices, Matrix, Vector, indices
from pyforage.compiler.intrinsics import copy
from pyforage.compiler.jit import kernel
from pyforage.compiler.state import State
from pyforage.engine.maths import add_scaled, dot, fill
from pyforage.methods.auto.solvers.inverse_hessian import InverseHessian

MOST_NUMBERS = 2**22  # in each of two matrices, which limits the active rows in many variables
SLACK = 1e-14  # by which a row may be missed
DEPENDENT = 1e-13  # the share of a normal left outside the active ones', below which it is none


class QuadraticProgram(State):
    """Minimises g'd + d'Bd / 2 subject to `low <= normals @ d <= high`, given B's inverse H.

    Any rows of `low` and `high` beyond the normals' are bounds on `d`, in order.
    """

    normals: Matrix  # of length 1, or 0
    low: Vector
    high: Vector
    multipliers: Vector  # of each row: positive at its upper limit, negative at its lower

    count: int
    active: Indices
    side: Vector  # of each active row: 1 at its upper limit, -1 at its lower
    weight: Vector  # its multiplier's size
    pulled: Matrix  # H times its outward normal
    factor: Matrix  # Cholesky's, of the active normals' products through H
    shift: Vector
    move: Vector

    def __init__(self, rows: int, dim: int, bounded: bool = False) -> None:
        self.normals = np.zeros((rows, dim))
        self.low, self.high, self.multipliers = (np.zeros(rows + dim * bounded) for _ in range(3))
        most = min(dim, MOST_NUMBERS // dim) + 1
        self.active = indices(most)
        self.side, self.weight, self.shift = (np.zeros(most) for _ in range(3))
        self.pulled, self.factor = np.zeros((most, dim)), np.zeros((most, most))
        self.move = np.zeros(dim)

    @kernel
    def level(self, row: int, d: Vector) -> float:
        rows = len(self.normals)
        return dot(self.normals[row], d) if row < rows else float(d[row - rows])

    @kernel
    def add_normal(self, target: Vector, factor: float, row: int) -> None:
        if row < len(self.normals):
            add_scaled(target, factor, self.normals[row])
        else:
            target[row - len(self.normals)] += factor

    @kernel
    def miss(self, row: int, d: Vector) -> float:
        """How far above its upper limit a row is or, if negative, below its lower."""
        level = self.level(row, d)
        return float(level - min(max(level, self.low[row]), self.high[row]))

    @kernel
    def factorise(self, k: int) -> float:
        """Fill row `k` of the factor. Gives its squared pivot: 0 if it depends on earlier rows."""
        row, rest = self.factor[k], 0.0
        for i in range(k + 1):
            product = self.side[i] * self.level(self.active[i], self.pulled[k])
            rest = product - dot(row[:i], self.factor[i][:i])
            if i < k:
                row[i] = rest / self.factor[i, i]
            elif k == len(self.move) or not rest > DEPENDENT * product:
                rest = 0.0
        row[k] = math.sqrt(rest)
        return rest

    @kernel
    def drop(self, k: int) -> None:
        for i in range(k, self.count):
            self.active[i], self.side[i] = self.active[i + 1], self.side[i + 1]
            self.weight[i] = self.weight[i + 1]
            copy(self.pulled[i], self.pulled[i + 1])
        self.count -= 1
        for i in range(k, self.count):
            self.factorise(i)

    @kernel
    def enforce(self, d: Vector) -> bool:
        """Move `d` onto the row that waits behind the active ones. False if nothing can."""
        while True:
            k, shift = self.count, self.shift
            pivot = self.factorise(k)
            copy(self.move, self.pulled[k])
            t, blocking = math.inf, -1
            for i in range(k - 1, -1, -1):
                total = self.factor[k, i]
                for later in range(i + 1, k):
                    total -= self.factor[later, i] * shift[later]
                shift[i] = total / self.factor[i, i]
                add_scaled(self.move, -shift[i], self.pulled[i])
                if shift[i] > 0.0 and self.weight[i] < t * shift[i]:
                    t, blocking = self.weight[i] / shift[i], i
            needed = abs(self.miss(self.active[k], d))
            if needed < t * pivot:
                t, blocking = needed / pivot, -1
            if not t < math.inf:
                return False
            add_scaled(d, -t if pivot > 0.0 else 0.0, self.move)
            add_scaled(self.weight[:k], -t, shift)
            self.weight[k] += t
            if blocking < 0:
                self.count += 1
                return True
            self.drop(blocking)

    @kernel
    def solve(self, inverse_hessian: InverseHessian, d: Vector) -> bool:
        """Turn `d` from the unconstrained minimum into the solution. False if there is none."""
        self.count = 0
        for _ in range(4 * len(self.low)):
            fill(self.multipliers, 0.0)
            for i in range(self.count):
                self.multipliers[self.active[i]] = self.side[i] * max(self.weight[i], 1e-300)
            k, worst = self.count, SLACK
            for row in range(len(self.low)):
                miss = self.miss(row, d)
                if abs(miss) > worst and self.multipliers[row] == 0.0:
                    worst, self.active[k], self.side[k] = abs(miss), row, math.copysign(1.0, miss)
            if worst == SLACK or k + 1 == len(self.active) <= len(d):  # the rest will be clipped
                return True
            fill(self.pulled[k], 0.0)
            self.add_normal(self.pulled[k], self.side[k], self.active[k])
            inverse_hessian.multiply(self.pulled[k])
            self.weight[k] = 0.0
            if not self.enforce(d):
                return False
        return False
