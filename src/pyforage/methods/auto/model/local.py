"""The processes of the value and the constraints about a region's centre, at one moment."""

import math

import numpy as np

from pyforage.compiler.arrays import Indices, Matrix, Vector
from pyforage.engine.setting import Setting
from pyforage.methods.auto.evidence import Spot
from pyforage.methods.auto.model.barriers import Barrier
from pyforage.methods.auto.model.process import Process
from pyforage.methods.auto.model.region import Region

NEIGHBOURS = 2  # points in a process, for each coefficient of a quadratic
MOST_POINTS, MOST_NOISY_POINTS = 160, 250  # which bounds the time and memory of a fit
SAFETY = 4.5  # errors of the last measurement by which a noisy constraint is kept, to pass it
RISK = 0.35  # the chance of a failure that is accepted


class Local:
    """Its coordinates are the region's, divided by the typical distance of its points.

    Attributes:
        spots: Those with values that it uses, the nearest first.
        failures: The nearby points that gave nothing.
        reach: The region's radius.
        outward: Takes a point's first coordinates back to a move in the box.
    """

    def __init__(
        self, region: Region, spots: list[Spot], setting: Setting, random: np.random.Generator
    ) -> None:
        self.region, self.setting, n = region, setting, len(region.free)
        z = region.place(np.array([spot.x for spot in spots]))
        values, violations = np.array([spot[1:3] for spot in spots]).T
        distances = np.linalg.norm(z, axis=1)
        count = min(NEIGHBOURS * (n + 1) * (n + 2) // 2 + 2, MOST_POINTS)
        if setting.noisy:  # all in and about the region, since each takes some of the noise out
            count = min(
                max(3 * count // 2, int(np.sum(distances < 2 * region.radius))), MOST_NOISY_POINTS
            )
        order = np.argsort(distances, kind="stable")
        valued = order[values[order] < math.inf][:count]
        self.scale = (
            float(np.median(distances[valued if len(valued) > 1 else order])) or region.radius
        )
        near = order[: 2 * count]
        z = z[:, z[np.union1d(near, valued)].any(axis=0) | (np.arange(z.shape[1]) < n)] / self.scale
        self.spots, failed = [spots[k] for k in valued], violations[near] == math.inf
        self.failures = z[near[failed]]

        def process(role: int, rows: Indices, outputs: Matrix, noisy: bool) -> Process:
            made = Process(
                z[rows], outputs, region.shapes[role], random, warps=not role, noisy=noisy
            )
            region.shapes[role] = made.shape
            return made

        self.value = (
            process(0, valued, values[valued, None], setting.noisy) if len(valued) > 1 else None
        )
        self.barriers: list[Barrier] = []
        size, given = sum(setting.shape), [spots[k].constraint_values for k in near]
        told = np.flatnonzero(~failed & [r is not None and len(r) == size for r in given])[:count]
        if size and len(told) > 1:
            constraint_values = np.nan_to_num(np.array([given[k] for k in told]), neginf=-1e100)
            limits = process(1, near[told], constraint_values, setting.noisy)
            equality = np.arange(size) >= setting.shape[0]
            margin = SAFETY * limits.noise * limits.unit / math.sqrt(max(setting.reserve / 2, 1))
            self.barriers.append(
                Barrier(limits, equality, np.where(equality, 0.8 * setting.tolerance, -margin))
            )
        if failed[:count].any() and not failed[:count].all():  # as noise, if they are scattered
            chance = process(2, near[:count], failed[:count, None].astype(float), noisy=True)
            limit = (
                max(RISK, 1.5 * float(failed[:count].mean()))
                if chance.noise[0] * chance.unit[0] > RISK
                else RISK
            )
            self.barriers.append(Barrier(chance, np.zeros(1, dtype=bool), np.array([limit])))

        self.centre, self.reach = region.centre.x, region.radius / self.scale
        self.inward = region.metric / self.scale / region.box.width[region.free]
        self.outward = (
            np.linalg.inv(region.metric) * self.scale * region.box.width[region.free, None]
        )

    def to_box(self, z: Matrix) -> Matrix:
        x = np.tile(self.centre, (len(z), 1))
        x[:, self.region.free] += z[:, : len(self.outward)] @ self.outward.T
        return self.region.box.valid(x)

    def from_box(self, x: Matrix) -> Matrix:
        """For one point or several that have the region's choices."""
        moves = (x.reshape(-1, len(self.centre)) - self.centre)[:, self.region.free]
        z = np.zeros((len(moves), self.failures.shape[1]))
        z[:, : len(self.inward)] = moves @ self.inward.T
        return z

    def expect(self, z: Vector) -> None:
        if self.value is not None:
            self.value.expect(z)
