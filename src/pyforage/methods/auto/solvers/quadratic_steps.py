"""A trust-region search on a quadratic model of about 2.5 n points, after BOBYQA (Powell 2009).

A round probes a tenth of the axes, fits the model to the latest points, and takes a step. So the
steps begin long before every axis has been probed, and a fit's cost is spread over n / 10 points.
The constants were tuned on the tuning families of the benchmark `many_variables`.
"""

import collections
import math

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.methods.auto.solvers.incumbent import WILD, Incumbent, Steps
from pyforage.surrogate.threads import one_thread

ROUNDS_A_SWEEP = 10
ATTEMPTS = 2  # at a step in a round: one that fails shows the model where the surface is steep
POINTS, FEWEST_POINTS, MOST_POINTS = 2.5, 40, 1100  # in the model: a variable, and in all
FIRST_PROBE, FIRST_RADIUS = 0.2, 0.1  # in box widths; the second for each variable
FIRST_SWEEPS = 2  # keep the first length of probe, one each way, to show the broad curvature
PROBE, PROBE_RATE = 1.0, 0.3  # later probes tend to this many lengths of a step, at this rate
NARROWING = 0.9  # the least factor on the probes in a round, lest a kink end the search
COARSE = 0.15  # with longer probes than this, the model also takes other searches' points
SHORTEST_PROBE = 1e-10
GOOD, POOR = 0.6, 0.1  # shares of the predicted reduction that widen and narrow the region


class QuadraticSteps:
    """The search takes the points and values that another search puts in `others`."""

    def __init__(self, best: Incumbent, others: collections.deque[tuple[Vector, float]]) -> None:
        self.best, self.others = best, others
        self.order = best.random.permutation(np.flatnonzero(best.ordered))
        self.count = min(max(best.n // ROUNDS_A_SWEEP, 2), len(self.order))
        self.signs = best.random.choice([-1.0, 1.0], best.n)
        self.probe, self.radius = FIRST_PROBE, FIRST_RADIUS * math.sqrt(best.n)
        size = min(max(int(POINTS * best.n), FEWEST_POINTS), MOST_POINTS)
        self.known = collections.deque[tuple[Vector, float]](maxlen=size)
        self.weights: Vector | None = None
        self.rounds = 0

    def round(self) -> Steps[None]:
        best, probed = self.best, self.rounds * self.count
        if not self.rounds:
            self.known += [*best.recent, (best.x, best.value)]
        leading = [each for each in self.others if each[1] == best.value][-1:]
        self.known += leading if self.probe < COARSE else self.others
        self.others.clear()
        axes = self.order[(probed + np.arange(self.count)) % len(self.order)]
        self.signs[axes] *= -1
        self.rounds += 1
        moves = np.maximum(self.probe, best.least[axes]) * self.signs[axes]
        points, values = yield from best.evaluate(best.along_axes(axes, best.inward(axes, moves)))
        self.known += zip(points, values.tolist(), strict=True)
        for attempt in range(1, ATTEMPTS + 1):
            with one_thread():
                step, predicted = self.step(reweighs=attempt == 1 and self.rounds % 2 == 1)
            if not predicted > 0:
                self.probe = max(0.9 * self.probe, SHORTEST_PROBE)
                return
            before = best.value
            (point,), (value,) = yield from best.evaluate((best.x + step)[None])
            self.known.append((point, value))
            length, share = float(np.linalg.norm(step)), (before - value) / predicted
            if share > POOR:
                break
        if probed + self.count >= FIRST_SWEEPS * len(self.order):
            self.probe *= max((PROBE * length / self.probe) ** PROBE_RATE, NARROWING)
            self.probe = min(max(self.probe, SHORTEST_PROBE), FIRST_PROBE)
        if share > POOR:
            self.radius = max(length * (2 if share > GOOD else 1), 0.7 * self.radius)
        else:
            self.radius = 0.6 * length
        self.radius = max(self.radius, self.probe / 2)

    def step(self, reweighs: bool) -> tuple[Vector, float]:
        """Give the model's step from the best point, and the reduction that it predicts."""
        from pyforage.surrogate import quadratic

        best, (points, values) = self.best, map(np.array, zip(*self.known, strict=True))
        z, rises = points - best.x, values - best.value
        usable = np.isfinite(rises) & z.any(axis=1)
        if not usable.any():
            return z[0], 0.0
        usable &= rises <= WILD * np.quantile(rises[usable], 0.75, method="lower")
        updates = 3 if self.weights is None else int(reweighs)
        try:
            model = quadratic.fit(z[usable], rises[usable], self.weights, updates)
        except np.linalg.LinAlgError:
            self.weights = None
            return z[0], 0.0
        self.weights, moves = model.weights, best.ordered
        low, high = (best.low - best.x) * moves, (best.high - best.x) * moves
        step = quadratic.trust_region_step(model, self.radius, low, high)
        return step, -model(step)
