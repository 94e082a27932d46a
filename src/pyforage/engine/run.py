"""What a method sees of its run: the box, the batch, random numbers and the ranking."""

import math

import numpy as np

from pyforage.compiler.arrays import Flags, IndexMatrix, Indices, Matrix, Vector
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State
from pyforage.engine.points import Points, outranks
from pyforage.engine.randomness import Random
from pyforage.limits import MAX_NUMBERS


class Run(State):
    """A method writes its proposals to `batch.x` and later finds their scores beside them.

    The engine clips each proposal to the bounds and may repair it, so a method reads an accepted
    point back from the batch. It only ever sees continuous variables that can vary.
    """

    dim: int
    low: Vector  # the bounds
    high: Vector
    start: Vector  # the lower corner of the box that fresh points are drawn from
    width: Vector  # that box's sides: the scale of each variable
    levels: Vector  # how many values a discrete variable takes, and 0 for a continuous one
    arrangements: IndexMatrix  # rows of a first coordinate, an end and an `Arrangement`
    batch: Points
    random: Random
    max_evals: int
    nfev: int
    constrained: bool
    constraint_values: Matrix  # of each row of the batch: g(x) <= 0, or |h(x)| within the tolerance
    equality: Flags  # which of them are equalities
    epsilon: float  # violations up to this are tolerated in comparisons
    preclipped: bool  # a method that clips the few coordinates it changes saves the engine a pass
    repairs: bool  # whether the engine may move any coordinate of a proposal
    solver: int  # which of the method's solvers made the batch, counted from 1
    paused: bool  # set by a method that has nothing to propose until Python has seen to it

    def __init__(
        self, bounds: Vector, start: Vector, levels: Vector, max_evals: int, seed: int
    ) -> None:
        """`bounds` and `start` have two rows, the lower ends and the upper."""
        self.dim = len(levels)
        self.low, self.high = bounds[0].copy(), bounds[1].copy()
        self.start, self.width = start[0].copy(), start[1] - start[0]
        self.levels = levels
        self.random = Random(np.random.SeedSequence(seed))
        self.max_evals = max_evals

    def reserve(self, rows: int) -> None:
        """Make the batch hold this many proposals. It starts as large as the first population."""
        subject = f"a batch of {rows:,} points in {self.dim:,} variables has {{}} numbers"
        MAX_NUMBERS.check(rows * self.dim, subject, "give the method a smaller population")
        self.batch = Points(rows, self.dim)

    def ranked(self, points: Points) -> Indices:
        """As `rank`, for use from Python."""
        return np.lexsort((points.value, np.maximum(points.violation, self.epsilon)))

    @inline
    def spent(self) -> float:
        """The share of the budget used. A run that goes on beyond it stays at 1."""
        return min(self.nfev / self.max_evals, 1.0)

    @inline
    def draw(self, j: int) -> float:
        """A fresh uniform value of variable `j`."""
        return float(self.start[j] + self.width[j] * self.random.unit())

    @kernel
    def scatter(self, x: Vector) -> None:
        """Make `x` a fresh uniform point."""
        for j in range(self.dim):
            x[j] = self.draw(j)

    @inline
    def inside(self, j: int, coordinate: float) -> bool:
        return bool((self.low[j] <= coordinate) & (coordinate <= self.high[j]))

    @inline
    def clipped(self, j: int, coordinate: float) -> float:
        """The nearest value within variable `j`'s bounds; for NaN, the lower bound."""
        low, high = float(self.low[j]), float(self.high[j])
        coordinate = coordinate if coordinate > low else low
        return coordinate if coordinate < high else high

    @inline
    def clip(self, x: Vector) -> None:
        for j in range(self.dim):
            x[j] = self.clipped(j, x[j])

    @inline
    def redraw_outside(self, x: Vector) -> None:
        """Draw afresh the coordinates that are outside the bounds."""
        for j in range(self.dim):
            if not self.inside(j, x[j]):
                x[j] = self.draw(j)

    @inline
    def beats(self, a: Points, i: int, b: Points, k: int) -> bool:
        """Whether row `i` of `a` is strictly better than row `k` of `b`."""
        return outranks(a.value[i], a.violation[i], b.value[k], b.violation[k], self.epsilon)

    @inline
    def keep_better(self, kept: Points, i: int, offered: Points, k: int) -> bool:
        """Greedy selection: replace row `i` of `kept` if row `k` of `offered` beats it."""
        better = self.beats(offered, k, kept, i)
        if better:
            kept.put(i, offered, k)
        return better

    @kernel
    def best_of(self, points: Points, count: int) -> int:
        """The first best of the first `count` rows."""
        best, value, violation = 0, points.value[0], points.violation[0]
        for i in range(count):
            if outranks(points.value[i], points.violation[i], value, violation, self.epsilon):
                best, value, violation = i, points.value[i], points.violation[i]
        return best

    @kernel
    def rank(self, points: Points, count: int) -> Indices:
        """The first `count` rows, best first and equals in order. Valid until the next call."""
        order, unmerged = points.order, points.unmerged
        for i in range(count):
            order[i] = i
        span = 1
        while span < count:  # merge sort, from the bottom up
            for i in range(count):
                unmerged[i] = order[i]
            for first in range(0, count, 2 * span):
                middle, end = min(first + span, count), min(first + 2 * span, count)
                left, right = first, middle
                for place in range(first, end):
                    if left == middle or (
                        right < end and self.beats(points, unmerged[right], points, unmerged[left])
                    ):
                        order[place] = unmerged[right]
                        right += 1
                    else:
                        order[place] = unmerged[left]
                        left += 1
            span *= 2
        return order[:count]

    @kernel
    def merits(self, points: Points, count: int) -> Vector:
        """One finite number a row, lower being better, for formulas that need more than an order.

        It is the value of a feasible row, and the worst such value plus the violation of an
        infeasible one (Deb 2000). A failed row gets the worst merit of the others.
        """
        merit, ceiling = points.merit, -math.inf
        for i in range(count):
            if points.violation[i] <= self.epsilon and points.value[i] < math.inf:
                ceiling = max(ceiling, points.value[i])
        worst = ceiling = ceiling if ceiling > -math.inf else 0.0
        for i in range(count):
            feasible = points.violation[i] <= self.epsilon
            merit[i] = points.value[i] if feasible else ceiling + points.violation[i]
            if merit[i] < math.inf:
                worst = max(worst, merit[i])
        for i in range(count):
            merit[i] = min(merit[i], worst)
        return merit[:count]
