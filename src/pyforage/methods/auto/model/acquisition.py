"""Choosing points in a region: by the value's lower confidence bound, within the barriers."""

import math
from typing import Any

import numpy as np
from scipy.optimize import minimize

from pyforage.compiler.arrays import Indices, Matrix, Vector
from pyforage.methods.auto.model.local import Local

CANDIDATES = 100  # drawn for each point


def candidates(
    local: Local, wider: float, random: np.random.Generator, about: Vector | None = None
) -> Matrix:
    """Points of the box within so many radii of the centre or `about`, which comes first."""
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
    return box.valid(x)


def ranking(local: Local, z: Matrix, boldness: float) -> tuple[Indices, Vector]:
    """The points from the most promising down, and their bounds on the value."""
    bounds = np.zeros(len(z))
    if local.value is not None:
        means, deviations = local.value.predict(z)
        bounds = means[:, 0] - boldness * local.value.amplitude[0] * deviations
    missed = sum((barrier.missed(z) for barrier in local.barriers), np.zeros(len(z)))
    return np.lexsort((bounds, missed)), bounds


def polished(
    local: Local, start: Vector, reach: float, boldness: float, spread: float, hold: bool = False
) -> Vector:
    """The best point near `start`, by sequential quadratic programming on the processes.

    The solver's variables are in radii, and its values in the `spread` of the bound. With `hold`,
    the integers stay as they are.
    """
    box, free, value = local.region.box, local.region.free, local.value
    n, first, bold = len(free), start[: len(free)] / reach, np.array([-boldness])
    lengths, inset = np.linalg.norm(local.outward, axis=1), 0.5 * box.discrete[free]
    outward, centre = local.outward / lengths[:, None], local.centre[free]
    room = np.r_[centre - box.low[free] - inset, box.high[free] - inset - centre] / (
        reach * np.tile(lengths, 2)
    )
    walls, room = np.vstack([outward, -outward])[room < 1], room[room < 1]
    level = 0.0 if value is None else value.bound(start, bold)[0][0]
    last: dict[bytes, tuple[Vector, Matrix]] = {}

    def at(u: Vector) -> Vector:
        return np.append(u * reach, start[n:])

    def cost(u: Vector) -> tuple[float, Vector]:
        if value is None:
            return float(u @ u), 2 * u
        values, gradients = value.bound(at(u), bold)
        return (values[0] - level) / spread, gradients[0, :n] * (reach / spread)

    def kept(u: Vector) -> tuple[Vector, Matrix]:
        if u.tobytes() not in last:
            found = [barrier.room(at(u)) for barrier in local.barriers]
            values = np.hstack([room + walls @ u, 1 - u @ u, *(values for values, _ in found)])
            rows = np.vstack([walls, -2 * u, *(rows[:, :n] * reach for _, rows in found)])
            last[u.tobytes()] = values, rows
        return last[u.tobytes()]

    rules: Any = [{"type": "ineq", "fun": lambda u: kept(u)[0], "jac": lambda u: kept(u)[1]}]
    if hold:
        held = outward[box.discrete[free]]
        rules.append({"type": "eq", "fun": lambda u: held @ (u - first), "jac": lambda u: held})
    options: Any = {"maxiter": 20, "ftol": 1e-9}
    u = minimize(cost, first, jac=True, method="SLSQP", constraints=rules, options=options).x
    return at(u / max(float(np.linalg.norm(u)), 1.0)) if math.isfinite(u.sum()) else start


def best_points(local: Local, wider: float, boldness: float, random: np.random.Generator) -> Matrix:
    """Points within so many radii, the most promising first."""
    box, stepped = local.region.box, local.region.box.discrete[local.region.free]
    x, reach = candidates(local, wider, random), wider * local.reach
    z = local.from_box(x)
    order, bounds = ranking(local, z, boldness)
    spread = np.ptp(bounds) + 1e-300
    found = local.to_box(polished(local, z[order[0]], reach, boldness, spread)[None])
    if stepped.any() and not stepped.all():
        rounded = local.from_box(found)[0]
        reach = max(reach, 1.2 * float(np.linalg.norm(rounded)))
        found = local.to_box(polished(local, rounded, reach, boldness, spread, hold=True)[None])
    near = 1e-9 * box.width  # the solver stops just short of a bound
    found = np.where(
        found - box.low < near, box.low, np.where(box.high - found < near, box.high, found)
    )
    x = np.vstack([found, x[order]])
    return x[ranking(local, local.from_box(x), boldness)[0]] if stepped.any() else x
