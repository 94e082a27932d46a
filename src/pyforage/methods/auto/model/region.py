"""A trust region: an ellipsoid about a good point, shaped by the curvature that its model shows."""

import math

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.box import Box
from pyforage.methods.auto.evidence import Spot
from pyforage.methods.auto.model.process import Process, Shape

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


class Region:
    """Its choices are fixed. `metric` takes the other variables from box widths to a sphere."""

    def __init__(self, box: Box, centre: Spot, noisy: bool) -> None:
        self.box, self.centre, self.noisy = box, centre, noisy
        self.free = np.flatnonzero(~box.choice & ~box.absent(centre.x[None])[0])
        self.metric, self.diagonal = np.eye(len(self.free)), math.sqrt(len(self.free))
        self.radius = FIRST_RADIUS * self.diagonal
        self.shapes = [Shape(), Shape(quadratic=2), Shape()]  # of value, constraints and failures
        self.gained: list[float] = []  # the lengths of the steps that did, since the last fit
        self.missed = self.since_gain = self.tried = 0
        self.queue: list[Vector] = []  # points chosen and not yet given
        self.level = (math.inf, math.inf)  # under noise, its mean violation and value
        self.over = False

    def shares_choices(self, x: Vector) -> bool:
        return bool((x == self.centre.x)[self.box.choice].all())

    def place(self, x: Matrix) -> Matrix:
        """Points about the centre, in the metric, followed by a column for each other choice."""
        box, centre = self.box, self.centre.x
        offsets = ((x - centre) / box.width)[:, self.free]
        if len(box.decoder.gates):
            offsets[box.absent(x)[:, self.free]] = 0.0
        others = [
            OTHER_CHOICE * (x[:, [j]] == np.setdiff1d(x[:, j], centre[j]))
            for j in np.flatnonzero(box.choice)
        ]
        return np.hstack([offsets @ self.metric.T, *others])

    def narrow_to(self, spots: list[Spot]) -> None:
        """Among many points, it starts no wider than the nearest of them lie."""
        distances = np.linalg.norm(self.place(np.array([spot.x for spot in spots])), axis=1)
        beyond = np.sort(distances)[3 * self.box.dim + 3 :]
        self.radius = float(min([self.radius, *beyond[beyond > 0][:1]]))

    def follow(self, spot: Spot) -> None:
        """Move to a better point that was found by other means."""
        if spot.rank < self.centre.rank and not self.noisy:
            leap = float(np.linalg.norm(self.place(spot.x[None])))
            self.centre, self.over, self.since_gain = spot, False, 0
            self.radius = max(self.radius, min(0.3 * leap, 0.1))

    def learn(self, spot: Spot) -> None:
        """Take in how a point of its own did."""
        self.tried += 1
        if spot.rank < self.centre.rank and not self.noisy:
            self.gained.append(float(np.linalg.norm(self.place(spot.x[None]))))
            self.centre, self.over = spot, False
        else:
            self.missed += 1

    def resize(self) -> int:
        """By the results since the last fit, whose number it gives. Under noise, `move` does it."""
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

    def move(self, x: Vector, near: list[Spot], signal: float, stride: float, results: int) -> None:
        """Under noise, to a point `stride` radii away, about which values differ by `signal`."""
        rate = NOISY_SHRINK ** max(results, 1) ** 0.7
        self.radius *= 1 / rate if stride > 0.5 or signal < SIGNAL else rate
        self.radius = min(self.radius, NOISY_RADIUS * self.diagonal)
        self.centre, nearest = near[0]._replace(x=x), near[:LEVEL_POINTS]
        if 2 * len(nearest) >= LEVEL_POINTS:
            self.level = (
                min(s.violation for s in nearest),
                float(np.mean([s.value for s in nearest])),
            )

    def judge(self, near: list[Spot], scale: float) -> None:
        """Whether it has converged, given the nearest points and how values differ in the box."""
        n = len(self.free)
        if not self.noisy and self.centre.violation == 0 and self.since_gain > n:
            size = max(abs(self.centre.value), 1e-3 * scale)
            values = [s.value for s in near[: 2 * n + 2]]
            flat = len(values) > 2 * n + 1 and np.ptp(values) <= CONVERGED * size
            self.over |= bool(flat) or self.since_gain > PATIENCE * (n + 2)
        self.over |= self.radius < 1e-13

    def reshape(self, process: Process, reach: float, steps: int) -> None:
        """Make the model's valley rounder in the metric, which keeps its volume."""
        n = len(self.free)
        slope = np.linalg.norm(process.bound(np.zeros(process.z.shape[1]), np.zeros(1))[1][0, :n])
        curvatures, axes = np.linalg.eigh(np.nan_to_num(process.hessian()[:n, :n]))
        curvatures = abs(curvatures) + SLOPE_FLOOR * slope / max(reach, 1.0)
        logs = np.log(np.maximum(curvatures, 1e-3 * curvatures.max() + 1e-300))
        share = min(RESHAPING * math.sqrt(steps), 0.8)
        metric = (axes * np.exp(share / 2 * (logs - logs.mean()))) @ axes.T @ self.metric
        if np.isfinite(metric).all() and np.linalg.cond(metric) < 1e8:
            self.metric = metric
