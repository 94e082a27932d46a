"""The local model: surrogates of the value, the constraints and failure in a trust region."""

import math
from dataclasses import dataclass

import numpy as np

from pyforage.compiler.arrays import Flags, Indices, Matrix, Vector
from pyforage.engine.box_rules import BoxRules
from pyforage.engine.setting import Setting
from pyforage.engine.views import Observations
from pyforage.surrogate.clipping import unclipped
from pyforage.surrogate.gaussian_process import GaussianProcess, MaternQuadratic, without_outliers
from pyforage.surrogate.response import Hyperparameters, Response
from pyforage.surrogate.trust_region import TrustRegion

NEIGHBOURS = 2  # points in a process, for each coefficient of a quadratic
MOST_POINTS, MOST_NOISY_POINTS = 160, 250  # which bounds the time and memory of a fit
MOST_CONSTRAINTS = 200  # that are modelled at once
SAFETY = 4.5  # errors of the last measurement by which a noisy constraint is kept, to pass it
RISK = 0.35  # the chance of a failure that is accepted
MARGIN = 0.3  # standard deviations by which a point aims inside an inequality
FIRST_SETTINGS = Hyperparameters(), Hyperparameters(quadratic=2), Hyperparameters()


def plausible(z: Matrix, values: Vector) -> Flags:
    """Select the values that are no outliers beside a smooth surface through the others."""
    heights = (values - values.min())[:, None] / (np.ptp(values) + 1e-300)
    return without_outliers(GaussianProcess(MaternQuadratic(1.0, 1.0), z, heights, 0.3), heights)


def nearly_active(g: Matrix, equality: Flags) -> Indices:
    """Select the constraints that are nearest to being broken at the first of these points."""
    slack = np.where(equality, -math.inf, -g[0] / (np.ptp(g, axis=0) + 1e-300))
    return np.sort(np.argsort(slack, kind="stable")[:MOST_CONSTRAINTS])


@dataclass
class ConstraintSurrogate:
    """The response's outputs are to be at most `limit` or, for an equality, within it of zero."""

    response: Response
    equality: Flags
    limit: Vector

    def slack(self, means: Matrix) -> Matrix:
        """Give the room above and below these predictions, in the units of the process."""
        base, unit = self.response.base, self.response.unit
        levels, limit = means + base / unit, self.limit / unit
        return np.hstack([limit - levels, (limit + levels)[..., self.equality]])

    def violations(self, z: Matrix) -> Vector:
        """Predict by how much each point misses the constraints, with half the margin."""
        means, deviations = self.response.process.predict(z)
        margins = MARGIN / 2 * np.outer(deviations, self.response.amplitudes * ~self.equality)
        return np.asarray(np.maximum(-1e-9 - self.slack(means + margins), 0).sum(axis=1))

    def linearised(self, z: Vector) -> tuple[Vector, Matrix]:
        """Give what is to be at least zero at a point, and the gradients of that."""
        means, gradients = self.response.bound(z, np.where(self.equality, 0.0, MARGIN))
        return self.slack(means) - 1e-10, np.vstack([-gradients, gradients[self.equality]])


class LocalModel:
    """A local model's coordinates z are the region's, over the typical distance of its points.

    Attributes:
        rows: The observations with values that it uses, the nearest first.
        failures: The nearby points that gave nothing.
        reach: The region's radius.
        outward: Takes a point's first coordinates back to a move in the box.
    """

    def __init__(
        self,
        region: TrustRegion,
        seen: Observations,
        setting: Setting,
        random: np.random.Generator,
        thorough: bool,
    ) -> None:
        self.region, n, noisy = region, len(region.free), setting.noisy
        self.rules = BoxRules(region.box, setting.rules) if setting.rules.restricts else None
        z = region.place(seen.x)
        distances = np.linalg.norm(z, axis=1)
        count = min(NEIGHBOURS * (n + 1) * (n + 2) // 2 + 2, MOST_POINTS)
        if noisy:  # all in and about the region, since each takes some of the noise out
            about = int(np.sum(distances < 2 * region.radius))
            count = min(max(3 * count // 2, about), MOST_NOISY_POINTS)
        order = np.argsort(distances, kind="stable")
        rows = self.rows = order[seen.values[order] < math.inf][:count]
        scale = float(np.median(distances[rows if len(rows) > 1 else order])) or region.radius
        near = order[: 2 * count]
        z = z[:, z[np.union1d(near, rows)].any(axis=0) | (np.arange(z.shape[1]) < n)] / scale
        failed = seen.violations[near] == math.inf
        self.failures = z[near[failed]]

        def respond(role: int, rows: Indices, outputs: Matrix, noisy: bool) -> Response:
            start = Hyperparameters(*region.settings[role] or FIRST_SETTINGS[role])
            response = Response(
                z[rows],
                outputs,
                start,
                random,
                warps=not role,
                noisy=noisy,
                thorough=thorough or noisy,
            )
            region.settings[role] = list(response.settings)
            return response

        if noisy and len(rows) >= 10:
            rows = self.rows = rows[plausible(z[rows], seen.values[rows])]
        self.value = respond(0, rows, seen.values[rows, None], noisy) if len(rows) > 1 else None
        self.constraints: list[ConstraintSurrogate] = []
        told = near[~failed & ~np.isnan(seen.constraint_values[near]).any(axis=1)][:count]
        if any(setting.shape) and len(told) > 1:
            g = np.nan_to_num(seen.constraint_values[told], neginf=-1e100)
            equality = np.arange(sum(setting.shape)) >= setting.shape[0]
            kept = nearly_active(g, equality)
            g, equality = g.take(kept, axis=1), equality[kept]
            for c in np.flatnonzero(~equality) if noisy else ():
                g[:, c] = unclipped(z[told], g[:, c])
            limits = respond(1, told, g, noisy)
            margin = SAFETY * limits.noise * limits.unit / math.sqrt(max(setting.reserve / 2, 1))
            limit = np.where(equality, 0.8 * setting.tolerance, -margin)
            self.constraints.append(ConstraintSurrogate(limits, equality, limit))
        if failed[:count].any() and not failed[:count].all():  # as noise, if they are scattered
            chance = respond(2, near[:count], failed[:count, None].astype(float), noisy=True)
            scattered = chance.noise[0] * chance.unit[0] > RISK
            risk = max(RISK, 1.5 * float(failed[:count].mean())) if scattered else RISK
            self.constraints.append(
                ConstraintSurrogate(chance, np.zeros(1, bool), np.array([risk]))
            )

        self.centre, self.reach = region.centre.x, region.radius / scale
        self.inward = region.metric / scale / region.box.width[region.free]
        self.outward = np.linalg.inv(region.metric) * scale * region.box.width[region.free, None]

    def to_box(self, z: Matrix) -> Matrix:
        x = np.tile(self.centre, (len(z), 1))
        x[:, self.region.free] += z[:, : len(self.outward)] @ self.outward.T
        return self.region.box.valid(x)

    def from_box(self, x: Matrix) -> Matrix:
        """Give the coordinates of one point or several that have the region's choices."""
        moves = (x.reshape(-1, len(self.centre)) - self.centre)[:, self.region.free]
        z = np.zeros((len(moves), self.failures.shape[1]))
        z[:, : len(self.inward)] = moves @ self.inward.T
        return z

    def believe(self, z: Vector) -> None:
        if self.value is not None:
            self.value.process.believe(z, self.value.noise_variance)
