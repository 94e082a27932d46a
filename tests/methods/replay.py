"""Checking a run against a twin: the method written again, plainly, and fed the same draws."""

import collections
import contextlib
import math
from typing import NamedTuple

import numpy as np
from helpers import points_of

SEED = 7
# Lopsided, and with the optimum close enough to a bound for moves to cross it.
BOUNDS = [(-5.0, 5.0), (-1.0, 3.0), (0.0, 20.0), (-8.0, 1.2)]


def hills(x):
    """Many minima, and values of both signs."""
    return float(((x - 1) ** 2 - 3 * np.cos(2 * np.pi * x)).sum())


def terraces(x):
    """Flat in places, so that ties occur."""
    return float(np.floor(abs(x - 1)).sum())


class Point(NamedTuple):
    x: np.ndarray
    value: float
    violation: float


def cost(point):
    """Sorting by this is Deb's rules."""
    return point.violation, point.value


def fitness(value):
    return 1 / (1 + value) if value >= 0 else 1 + abs(value)


class Draws:
    """The engine's random numbers, from NumPy's generator."""

    def __init__(self, seed):
        self.unit = np.random.Generator(np.random.SFC64(seed)).random

    def uniform(self, low, high, size=None):
        return low + (high - low) * self.unit(size)

    def below(self, count):
        return int(self.unit() * count)

    def other(self, count, excluded):
        return [k for k in range(count) if k != excluded][self.below(count - 1)]

    def distinct(self, wanted, count, excluded=None):
        chosen = []
        while len(chosen) < wanted:
            if (k := self.below(count)) not in (excluded, *chosen):
                chosen.append(k)
        return chosen

    def roulette(self, weights):
        sums = np.cumsum(weights)
        return int(np.searchsorted(sums, self.unit() * sums[-1], side="right"))

    def shuffle(self, items):
        for last in reversed(range(1, len(items))):
            k = self.below(last + 1)
            items[last], items[k] = items[k], items[last]

    def normal_pair(self):
        while True:
            pair = self.uniform(-1, 1, 2)
            if 0 < (square := pair[0] * pair[0] + pair[1] * pair[1]) < 1:
                return pair * math.sqrt(-2 * math.log(square) / square)

    def normal(self):
        return self.normal_pair()[0]

    def normals(self, count):
        return np.concatenate([self.normal_pair() for _ in range(0, count, 2)])[:count]

    def cauchy(self):
        while True:
            u, v = self.uniform(-1, 1), self.unit()
            if v > 0 and u * u + v * v < 1:
                return u / v


class BudgetSpentError(Exception):
    pass


class Replay(Draws):
    """A recorded run. The twin's every evaluation must be at the run's next point."""

    def __init__(self, points, function, constraint, bounds, tolerance):
        super().__init__(SEED)
        self.points, self.function, self.constraint = points, function, constraint
        self.low, self.high = np.transpose(bounds)
        self.width, self.dim = self.high - self.low, len(bounds)
        self.tolerance, self.nfev = tolerance, 0
        self.events = collections.Counter()

    @property
    def spent(self):
        return self.nfev / len(self.points)

    def upcoming(self):
        if self.nfev == len(self.points):
            raise BudgetSpentError
        return self.points[self.nfev].copy()

    def evaluate(self, x):
        """Score `x`, clipped. The recorded point is returned, so rounding errors do not add up."""
        recorded, expected = self.upcoming(), np.clip(x, self.low, self.high)
        near = abs(recorded - expected) <= self.tolerance * self.width
        assert near.all(), f"evaluation {self.nfev} is at {recorded}, not {expected}"
        self.nfev += 1
        violation = max(self.constraint(recorded), 0.0) if self.constraint else 0.0
        return Point(recorded, self.function(recorded), violation)

    def anywhere(self):
        return self.low + self.width * self.unit(self.dim)

    def population(self, size):
        return [self.evaluate(self.anywhere()) for _ in range(size)]

    def outside(self, x):
        return ~((self.low <= x) & (x <= self.high))

    def redrawn(self, x):
        """`x` with fresh values for the coordinates that are outside the box."""
        x = x.copy()
        for j in np.flatnonzero(self.outside(x)):
            self.events["redrawn"] += 1
            x[j] = self.low[j] + self.width[j] * self.unit()
        return x


def replay(method, twin, function=hills, *, bounds=BOUNDS, constraint=None, tolerance=1e-9, **more):
    """Assert that `twin(world, method)` visits the method's points. Returns the events it noted."""
    arguments = {"max_evals": 2000, "seed": SEED, "constraints": constraint or ()} | more
    points = points_of(method, function, bounds, **arguments)
    world = Replay(points, function, constraint, bounds, tolerance)
    with contextlib.suppress(BudgetSpentError):
        twin(world, method)
    assert world.nfev == arguments["max_evals"]
    return world.events
