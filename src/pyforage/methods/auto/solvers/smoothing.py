"""An evolution strategy that follows the trend beneath a rugged surface, and tests of surfaces.

It has Arnold's (2006) optimal weights, which use the worse offspring too, and rescaled mutations
(Beyer 1998): offspring lie far out, where the trend shows, and the mean moves little. All the
variables move equally far, so that no axis' curvature affects the ranks. The constants were tuned
on the tuning families of the benchmark `many_variables`.
"""

import math
import statistics

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.methods.auto.solvers.incumbent import Incumbent, Steps

OFFSPRING = 12
FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 0.1, 0.25, 1e-3  # of each variable, in box widths
RESCALING = 0.85  # times the root of the count of variables
MEMORY = 2.0  # evaluations a variable that the path of cumulative step-size adaptation spans
LINE, SPACING = 7, 0.02  # points of the test for ruggedness, and their gap in each variable
RUGGED = 0.055  # of the offspring's deviation: the scatter of the line's values about a cubic
ADDITIVE = 0.005  # of that deviation: the interaction of two halves of the variables
SPAN, SMOOTH = 0.05, 2e-3  # of the test for smoothness: half of its line, and the share unexplained


def scatter(line: Vector, degree: int) -> float:
    """Give the deviation of evenly spaced values from the nearest polynomial of this degree."""
    basis = np.linalg.qr(np.vander(np.arange(len(line)), degree + 1))[0]
    return float(np.linalg.norm(line - basis @ (line @ basis))) / math.sqrt(len(line) - degree - 1)


def is_smooth(best: Incumbent) -> Steps[bool]:
    """Test whether a cubic explains nearly all the bend of a short line through the best point."""
    room = np.minimum(best.x - best.low, best.high - best.x) > SPAN
    move, middle = best.random.normal(size=best.n) * (room & (best.least == 0)), best.value
    if not move.any():
        return False
    times = np.delete(np.linspace(-SPAN, SPAN, LINE), LINE // 2)
    _, values = yield from best.evaluate(best.x + np.outer(times, move / np.linalg.norm(move)))
    line = np.insert(values, LINE // 2, middle)
    return scatter(line, 3) < SMOOTH * scatter(line, 1)


class Smoothing:
    def __init__(self, best: Incumbent) -> None:
        self.best, self.moved = best, best.ordered
        self.n = int(self.moved.sum())
        shares = (np.arange(OFFSPRING) + 0.625) / (OFFSPRING + 0.25)
        self.weights = -np.array([statistics.NormalDist().inv_cdf(share) for share in shares])
        self.mean, self.step, self.path = best.x, FIRST_STEP, np.zeros(best.n)

    def generation(self) -> Steps[tuple[Matrix, Vector]]:
        """Evaluate the mean and its offspring, which it gives in that order, and move the mean."""
        best, n = self.best, self.n
        signs = best.random.choice([-1.0, 1.0], (OFFSPRING, best.n)) * self.moved
        points, values = yield from best.evaluate(
            np.vstack([self.mean, self.mean + self.step * signs])
        )
        move = self.weights @ signs[np.argsort(values[1:], kind="stable")]
        shift = self.step * move / (RESCALING * math.sqrt(n * max(OFFSPRING / n, 1)))
        self.mean = np.clip(self.mean + shift, best.low, best.high)
        rate = min(OFFSPRING / (MEMORY * n), 0.5)
        self.path *= 1 - rate
        self.path += math.sqrt(rate * (2 - rate)) * move / np.linalg.norm(self.weights)
        self.step = min(
            self.step * math.exp(rate / 2 * (self.path @ self.path / n - 1)), LONGEST_STEP
        )
        return points, values

    def is_needed(self) -> Steps[bool]:
        """Make one generation, and test whether the surface is rugged and not additive."""
        best = self.best
        points, values = yield from self.generation()
        start = points[0]
        move = self.mean - start
        if not np.isfinite(values).all() or not move.any():
            return False
        move *= SPACING * math.sqrt(self.n) / np.linalg.norm(move)
        end = np.clip(start + (LINE - 1) * move, best.low, best.high)
        _, line = yield from best.evaluate(np.linspace(start, end, LINE)[1:])
        line, deviation = np.r_[values[0], line], values[1:].std()
        if not scatter(line, 3) > RUGGED * deviation > 0:
            return False
        half = best.random.random(best.n) < 0.5
        _, halves = yield from best.evaluate(np.where([half, ~half], points[1], start))
        return bool(abs(halves.sum() - values[:2].sum()) > ADDITIVE * deviation)


def smooth(best: Incumbent, budget: float) -> Steps[None]:
    """Follow the trend, if the surface is rugged, until the steps are too short to smooth it."""
    strategy = Smoothing(best)
    if strategy.n and (yield from strategy.is_needed()):
        while strategy.step > SHORTEST_STEP and best.spent < budget:
            yield from strategy.generation()
