"""Choosing points in a trust region: by the lower confidence bound, within the constraints.

The bound is mean - kappa * deviation (Cox and John 1992). The constants were tuned on BBOB's
instances from 101 up.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg import lapack

from pyforage.compiler.arrays import Indices, Matrix, Vector
from pyforage.engine.box import Box
from pyforage.engine.box_rules import null_basis, one_sided
from pyforage.engine.table import Table
from pyforage.engine.views import Observations
from pyforage.record.scores import key_of
from pyforage.space.linear import Linear
from pyforage.surrogate.local import LocalModel
from pyforage.surrogate.response import Response
from pyforage.surrogate.trust_region import LEVEL_POINTS, TrustRegion

CANDIDATES = 100  # drawn for each point
NEWTON_STEPS = 3
TANGENTS = 3  # the most times that a curved rule is taken to be flat, for one point
RETREATS = (
    0.0,
    1e-6,
    1e-4,
    1e-3,
    0.01,
    0.03,
    0.1,
    0.2,
    0.35,
    0.5,
    0.7,
)  # toward a valid point
KAPPA = 1.6
NOISY_KAPPA = 1.5  # a factor on that: points near the centre tell little through the noise
# The first points of a batch are optimised, with these factors on the radius and on kappa. The rest
# are the best of many drawn, which is several times cheaper.
STEPS = ((1.0, 0.0), (0.4, 1.0), (2.0, 1.0), (1.0, 2.0))
NEAR = 1.1e-5  # of each range: in a laboratory's rounds, a point this near to another is a copy
MOST_BELIEVED = 64  # points under way that the process is told of
REFIT = 12  # under noise, once its points have been renewed by one in so many
# If all variables are discrete, each miss in a row beyond STALE adds a point to the next fit's.
STALE, MOST_SPARE = 3, 15
CAUTION = 0.5  # deviations above the mean, in choosing the point believed best


def candidates(
    local: LocalModel, wider: float, random: np.random.Generator, about: Vector | None = None
) -> Matrix:
    """Draw points within so many radii of the centre or `about`, which comes first."""
    n, box = len(local.region.free), local.region.box
    z = random.normal(size=(CANDIDATES, n))
    z *= (
        wider
        * local.reach
        * random.random((CANDIDATES, 1)) ** 0.7
        / np.linalg.norm(z, axis=1, keepdims=True)
    )
    z[0] = 0.0
    x = local.to_box(z if about is None else about[:n] + z)
    stepped = local.region.free[box.discrete[local.region.free]]
    if len(stepped):  # a step of an integer is never too far
        rows = np.arange(1, CANDIDATES, 3)
        x[rows, random.choice(stepped, len(rows))] += random.choice([-1, 1], len(rows))
    if local.rules is None:
        return box.valid(x)
    return np.vstack([local.rules.within(box.valid(x)), local.centre])


def ranking(local: LocalModel, z: Matrix, kappa: float) -> tuple[Indices, Vector]:
    """Order the points from the most promising down, and give their bounds on the value."""
    bounds = np.zeros(len(z))
    if local.value is not None:
        means, deviations = local.value.process.predict(z)
        bounds = means[:, 0] - kappa * local.value.amplitudes[0] * deviations
    missed = sum((surrogate.violations(z) for surrogate in local.constraints), np.zeros(len(z)))
    return np.lexsort((bounds, missed)), bounds


def in_ball(hessian: Matrix, gradient: Vector, radius: float) -> Vector:
    """Minimise g'u + u'Hu / 2 within |u| <= radius (Moré and Sorensen 1983)."""
    curvatures, axes, _ = lapack.dsyev(hessian)
    along = gradient @ axes
    curvatures += (
        max((abs(along) / radius - curvatures).max(), 1e-14 * abs(curvatures).max()) + 1e-300
    )
    for _ in range(8):
        step = along / curvatures
        length = math.sqrt(step @ step)
        if not length > 1.01 * radius:
            break
        curvatures += (length / radius - 1) * length**2 / (step @ (step / curvatures))
    return np.asarray(axes @ step * -min(1.0, radius / (length + 1e-300)))


def newton(value: Response, start: Vector, ties: Matrix, reach: float, kappa: float) -> Vector:
    """Lower the bound by Newton's steps on the mean's Hessian, at right angles to the `ties`."""
    kappas, z, n, basis = np.array([-kappa]), start, ties.shape[1], null_basis(ties)
    if not basis.size:
        return z
    (level,), gradient = value.bound(z, kappas)
    for _ in range(NEWTON_STEPS):
        hessian, trial = value.hessian(z)[:n, :n], z.copy()
        slope = gradient[0, :n] - hessian @ z[:n]
        if len(ties):
            trial[:n] = basis @ in_ball(basis.T @ hessian @ basis, slope @ basis, reach)
        else:
            trial[:n] = in_ball(hessian, slope, reach)
        for _ in range(3):
            (found,), gradient = value.bound(trial, kappas)
            if found < level:
                break
            trial = z + 0.4 * (trial - z)
        else:
            break
        moved, z, level = abs(trial - z).max(), trial, found
        if moved < 0.01 * reach:
            break
    return z


def polished(
    local: LocalModel,
    start: Vector,
    reach: float,
    kappa: float,
    spread: float,
    hold: bool = False,
    limits: Linear | None = None,
) -> Vector:
    """Find the best point near `start`, by sequential quadratic programming on the processes.

    The solver's variables are in radii, and its values in the `spread` of the bound. With `hold`,
    the integers stay as they are. `limits` are the rules, on a move from the centre.
    """
    box, free, value = local.region.box, local.region.free, local.value
    faces, space, ties = np.zeros((0, len(free))), np.zeros(0), np.zeros((0, len(free)))
    if local.rules is not None:
        matrix, low, high = limits or local.rules.flat(local.centre)
        faces, space, ties = one_sided(Linear(matrix[:, free], low, high), local.outward)
    if value is not None and not (local.constraints or hold):
        z = newton(value, start, ties, reach, kappa)
        x = local.centre[free] + local.outward @ z[: len(free)]
        inside = ((box.low[free] <= x) & (x <= box.high[free])).all()
        if inside and (faces @ z[: len(free)] <= space).all():
            return z

    from scipy.optimize import minimize

    n, first, kappas = len(free), start[: len(free)] / reach, np.array([-kappa])
    lengths, inset = np.linalg.norm(local.outward, axis=1), 0.5 * box.discrete[free]
    outward, centre = local.outward / lengths[:, None], local.centre[free]
    room = np.r_[centre - box.low[free] - inset, box.high[free] - inset - centre] / (
        reach * np.tile(lengths, 2)
    )
    room = np.r_[room, space / reach]
    walls, room = np.vstack([outward, -outward, -faces])[room < 1], room[room < 1]
    level = 0.0 if value is None else value.bound(start, kappas)[0][0]
    last: dict[bytes, tuple[Vector, Matrix]] = {}

    def at(u: Vector) -> Vector:
        return np.append(u * reach, start[n:])

    def cost(u: Vector) -> tuple[float, Vector]:
        if value is None:
            return float(u @ u), 2 * u
        values, gradients = value.bound(at(u), kappas)
        return (values[0] - level) / spread, gradients[0, :n] * (reach / spread)

    def kept(u: Vector) -> tuple[Vector, Matrix]:
        if u.tobytes() not in last:
            found = [surrogate.linearised(at(u)) for surrogate in local.constraints]
            values = np.hstack([room + walls @ u, 1 - u @ u, *(values for values, _ in found)])
            rows = np.vstack([walls, -2 * u, *(rows[:, :n] * reach for _, rows in found)])
            last[u.tobytes()] = values, rows
        return last[u.tobytes()]

    rules: Any = [{"type": "ineq", "fun": lambda u: kept(u)[0], "jac": lambda u: kept(u)[1]}]
    if hold:
        held = outward[box.discrete[free]]
        rules.append({"type": "eq", "fun": lambda u: held @ (u - first), "jac": lambda u: held})
    if len(ties):
        across = null_basis(null_basis(ties).T).T  # without any that repeats others
        rules.append({"type": "eq", "fun": lambda u: across @ u, "jac": lambda u: across})
    options: Any = {"maxiter": 20, "ftol": 1e-9}
    u = minimize(cost, first, jac=True, method="SLSQP", constraints=rules, options=options).x
    return at(u / max(float(np.linalg.norm(u)), 1.0)) if math.isfinite(u.sum()) else start


def within_rules(
    local: LocalModel, found: Matrix, start: Vector, reach: float, kappa: float, spread: float
) -> Matrix:
    """Give points for one that may break a curved rule: along its tangent, and then drawn back."""
    assert local.rules is not None
    rules, box, first = local.rules, local.region.box, local.from_box(start)[0]
    for _ in range(TANGENTS):
        if len(kept := rules.within(found)) and rules.rules.allows(box.decode(kept)[0]):
            return kept
        if not rules.rules.measured:
            break
        matrix, low, high = rules.tangent(found[0])
        shift = matrix @ (found[0] - local.centre)
        limits = Linear(matrix, low + shift, high + shift)
        found = local.to_box(polished(local, first, reach, kappa, spread, limits=limits)[None])
    return rules.within(box.valid(found + np.outer(RETREATS, start - found[0])))


def best_points(
    local: LocalModel, wider: float, kappa: float, random: np.random.Generator
) -> Matrix:
    """Give points within so many radii, the most promising first."""
    box, stepped = local.region.box, local.region.box.discrete[local.region.free]
    x, reach = candidates(local, wider, random), wider * local.reach
    z = local.from_box(x)
    order, bounds = ranking(local, z, kappa)
    spread = np.ptp(bounds) + 1e-300
    found = local.to_box(polished(local, z[order[0]], reach, kappa, spread)[None])
    if stepped.any() and not stepped.all():
        rounded = local.from_box(found)[0]
        reach = max(reach, 1.2 * float(np.linalg.norm(rounded)))
        found = local.to_box(polished(local, rounded, reach, kappa, spread, hold=True)[None])
    near = 1e-9 * box.width  # the solver stops just short of a bound
    found = np.where(
        found - box.low < near, box.low, np.where(box.high - found < near, box.high, found)
    )
    if local.rules is not None:
        found = within_rules(local, found, x[order[0]], reach, kappa, spread)
    x = np.vstack([found, x[order]])
    return x[ranking(local, local.from_box(x), kappa)[0]] if stepped.any() else x


class Round:
    """A round is one request for points: it fits each region's model, and chooses points by it."""

    def __init__(
        self,
        table: Table,
        box: Box,
        seen: Observations,
        pending: Matrix,
        scale: float,
        random: np.random.Generator,
    ) -> None:
        """`scale` says how much values differ across the box."""
        self.table, self.box, self.seen, self.scale, self.random = table, box, seen, scale, random
        self.noisy, self.under_way = table.setting.noisy, list(pending)
        self.taken: set[bytes] = set()
        self.chosen: list[Vector] = []

    def is_near_copy(self, x: Vector) -> bool:
        gaps = abs(np.vstack([self.seen.x, *self.under_way, *self.chosen]) - x) / self.box.width
        return bool((gaps.max(axis=1) < NEAR).any())

    def first_new(self, ranked: Matrix, most: int = 1) -> list[Vector]:
        first = len(self.chosen)
        for x, point in zip(ranked, self.box.decode(ranked), strict=True):
            if len(self.chosen) >= first + most:
                break
            key = key_of(point)
            if key in self.taken or (self.table.setting.in_rounds and self.is_near_copy(x)):
                continue
            if self.table.is_new(point):
                self.chosen.append(np.array(x))
            if not self.noisy:
                self.taken.add(key)
        return self.chosen[first:]

    def points_of(self, region: TrustRegion, count: int) -> Matrix:
        found: list[Vector] = []
        if count and (region.centre.violation == math.inf or not len(region.free)):
            found += self.first_new(region.centre.x[None]) if not region.tried else []
        if not len(region.free):
            region.over = not self.noisy
        elif (wanted := count - len(found)) > 0 and not region.over:
            if len(region.queue) < wanted:
                try:
                    region.queue = self.choose(region, wanted)
                except np.linalg.LinAlgError:  # from values out of all range
                    region.queue = []
                region.over |= not region.queue
            found, region.queue = found + region.queue[:wanted], region.queue[wanted:]
        self.under_way += found
        return np.reshape(found, (-1, self.box.dim))

    def choose(self, region: TrustRegion, count: int) -> list[Vector]:
        """Choose this many points, or more if the next fit can wait, as it can under noise."""
        results = region.resize()
        local = LocalModel(region, self.seen, self.table.setting, self.random, count > 1)
        if self.noisy:
            self.recentre(region, local, results)
            count = max(count, len(local.rows) // REFIT)
        others = [x for x in self.under_way if region.shares_choices(x)]
        failures = local.failures[:MOST_BELIEVED]
        for z in (*failures, *local.from_box(np.array(others[-MOST_BELIEVED:]))):
            local.believe(z)

        kappa, alone = KAPPA * (NOISY_KAPPA if self.noisy else 1), count == 1 and not others
        chosen: list[Vector] = []
        for place in range(len(others), len(others) + count):
            if place < len(STEPS) or not chosen:
                wider, bolder = STEPS[place % len(STEPS)]
                bolder = 1.0 if alone or self.noisy else bolder
                ranked = best_points(local, wider, bolder * kappa, self.random)
            else:
                ranked = candidates(local, 1.0, self.random, local.from_box(chosen[0])[0] / 2)
                ranked = ranked[ranking(local, local.from_box(ranked), 2 * kappa)[0]]
            if not (new := self.first_new(ranked)):
                break
            chosen += new
            if len(chosen) < min(count, MOST_BELIEVED):
                local.believe(local.from_box(new[0])[0])
        if alone and chosen and self.box.discrete.all():
            chosen += self.first_new(ranked, min(region.since_gain - STALE, MOST_SPARE))

        if local.value is not None and len(local.rows) > 2 * len(region.free) and results:
            region.reshape(local.value, local.reach, 1 if self.noisy else results)
        region.judge(self.seen.values[local.rows], self.scale)
        return chosen

    def recentre(self, region: TrustRegion, local: LocalModel, results: int) -> None:
        """Under noise the centre is where the model is lowest; the radius follows the signal."""
        seen = self.seen
        own = local.rows[
            (seen.x[local.rows] == region.centre.x)[:, self.box.categorical].all(axis=1)
        ]
        if local.value is None or not len(own):
            return
        lowest = best_points(local, 1.0, -CAUTION, self.random)[0]
        x = np.vstack([lowest, region.centre.x, seen.x[own]])
        z = local.from_box(x := x[self.box.holds(x)])
        k = ranking(local, z, -CAUTION)[0][0]
        means = local.value.process.means(local.from_box(candidates(local, 1.0, self.random, z[k])))
        signal = float((np.median(means) - means[0, 0]) / local.value.noise[0])
        stride = float(np.linalg.norm(z[k])) / local.reach
        region.move(x[k], [seen.at(row) for row in own[:LEVEL_POINTS]], signal, stride, results)
