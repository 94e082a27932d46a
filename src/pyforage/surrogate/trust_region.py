"""A trust region: an ellipsoid about a good point, shaped by the curvature that its model shows.

Its shape follows the Hessian as CMA-ES's follows its covariance; that rule is our own. The
constants were tuned on BBOB's instances from 101 up.
"""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np

from pyforage.compiler.arrays import Indices, Matrix, Vector
from pyforage.engine.box import Box
from pyforage.engine.views import Observation

if TYPE_CHECKING:
    from pyforage.surrogate.response import Response

FIRST_RADIUS = 0.125  # of the box's diagonal
SHRINK, GROW = 0.8, 2.0  # after a step that missed, and on the length of one that gained
RESHAPING = 0.35  # the share of the curvature's logarithm that each step takes out
SLOPE_FLOOR = 0.1  # a curvature that matters this little beside the slope shapes nothing
OTHER_CHOICE = 0.5  # how far apart two values of a choice are, in box widths
CONVERGED = 1e-13  # nearby values that differ by less than this share of their size end a region
PATIENCE = 6  # points a variable without a gain, likewise
SIGNAL = 3.0  # under noise it stays wide enough for its values to differ by so many deviations
NOISY_SHRINK, NOISY_RADIUS = 0.93, 0.4  # for each point; and the widest, of the diagonal
LEVEL_POINTS = 8  # the nearest, whose mean says how good a noisy region is


@dataclass
class TrustRegion:
    """A region fixes the choices. `metric` takes `free` variables from box widths to a sphere."""

    box: Box
    centre: Observation
    noisy: bool
    free: Indices
    metric: Matrix
    radius: float
    # The last hyperparameters of the value, the constraints and the failures
    settings: list[list[int]] = field(default_factory=lambda: [[], [], []])
    gained: list[float] = field(default_factory=list)  # lengths of such steps since the last fit
    missed: int = 0
    since_gain: int = 0
    tried: int = 0
    queue: list[Vector] = field(default_factory=list)  # points chosen and not yet given
    # Under noise, its mean violation and value
    level: list[float] = field(default_factory=lambda: [math.inf, math.inf])
    over: bool = False

    @classmethod
    def about(cls, centre: Observation, box: Box, noisy: bool) -> Self:
        free = np.flatnonzero(~box.categorical & ~box.absent(centre.x[None])[0])
        return cls(box, centre, noisy, free, np.eye(len(free)), FIRST_RADIUS * math.sqrt(len(free)))

    @property
    def diagonal(self) -> float:
        return math.sqrt(len(self.free))

    def shares_choices(self, x: Vector) -> bool:
        return bool((x == self.centre.x)[self.box.categorical].all())

    def place(self, x: Matrix) -> Matrix:
        """Place points about the centre, in the metric, with a column for each other choice."""
        box, centre = self.box, self.centre.x
        offsets = ((x - centre) / box.width)[:, self.free]
        if len(box.decoder.gates):
            offsets[box.absent(x)[:, self.free]] = 0.0
        others = [
            OTHER_CHOICE * (x[:, [j]] == np.setdiff1d(x[:, j], centre[j]))
            for j in np.flatnonzero(box.categorical)
        ]
        return np.hstack([offsets @ self.metric.T, *others])

    def narrow_to(self, x: Matrix) -> None:
        """Among many points, it starts no wider than the nearest of them lie."""
        distances = np.linalg.norm(self.place(x), axis=1)
        beyond = np.sort(distances)[3 * self.box.dim + 3 :]
        self.radius = float(min([self.radius, *beyond[beyond > 0][:1]]))

    def follow(self, seen: Observation) -> None:
        """Move to a better point that was found by other means."""
        if seen.rank < self.centre.rank and not self.noisy:
            leap = float(np.linalg.norm(self.place(seen.x[None])))
            self.centre, self.over, self.since_gain = seen, False, 0
            self.radius = max(self.radius, min(0.3 * leap, 0.1))

    def learn(self, seen: Observation) -> None:
        """Take in how a point of its own did."""
        self.tried += 1
        if seen.rank < self.centre.rank and not self.noisy:
            self.gained.append(float(np.linalg.norm(self.place(seen.x[None]))))
            self.centre, self.over = seen, False
            self.queue = []
        else:
            self.missed += 1

    def resize(self) -> int:
        """Resize by the results since the last fit, and give their number. See also `move`."""
        results = len(self.gained) + self.missed
        if self.gained:
            longest, self.since_gain = max(self.gained), 0
            self.radius = max(
                self.radius * (SHRINK if longest < self.radius / 2 else 1), GROW * longest
            )
        elif not self.noisy:
            self.radius *= SHRINK ** math.sqrt(self.missed)
            self.since_gain += self.missed
        self.radius = min(self.radius, self.diagonal * (1e15 if self.box.narrowed else 1))
        self.gained, self.missed = [], 0
        return results

    def move(
        self, x: Vector, near: list[Observation], signal: float, stride: float, results: int
    ) -> None:
        """Move, under noise, to a point `stride` radii away, where values differ by `signal`."""
        rate = NOISY_SHRINK ** max(results, 1) ** 0.7
        self.radius *= 1 / rate if stride > 0.5 or signal < SIGNAL else rate
        self.radius = min(self.radius, NOISY_RADIUS * self.diagonal)
        self.centre = Observation(x, near[0].value, near[0].violation)
        if 2 * len(near) >= LEVEL_POINTS:
            self.level = [min(s.violation for s in near), float(np.mean([s.value for s in near]))]

    def judge(self, near: Vector, scale: float) -> None:
        """Decide if it has converged, given the nearest values and how values differ in the box."""
        n = len(self.free)
        if not self.noisy and self.centre.violation == 0 and self.since_gain > n:
            size = max(abs(self.centre.value), 1e-3 * scale)
            values = near[: 2 * n + 2]
            flat = len(values) > 2 * n + 1 and np.ptp(values) <= CONVERGED * size
            self.over |= bool(flat) or self.since_gain > PATIENCE * (n + 2)
        self.over |= self.radius < 1e-13

    def reshape(self, response: "Response", reach: float, steps: int) -> None:
        """Make the model's valley rounder in the metric, which keeps its volume."""
        n = len(self.free)
        origin = np.zeros(response.process.z.shape[1])
        slope = np.linalg.norm(response.bound(origin, np.zeros(1))[1][0, :n])
        hessian = response.hessian(origin)[:n, :n]
        curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian))
        curvatures = abs(curvatures) + SLOPE_FLOOR * slope / max(reach, 1.0)
        logs = np.log(np.maximum(curvatures, 1e-3 * curvatures.max() + 1e-300))
        share = min(RESHAPING * math.sqrt(steps), 0.8)
        metric = (axes * np.exp(share / 2 * (logs - logs.mean()))) @ axes.T @ self.metric
        if np.isfinite(metric).all() and np.linalg.cond(metric) < 1e8:
            self.metric = metric
