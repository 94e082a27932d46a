"""What the descents that are written in NumPy share."""

from collections.abc import Generator

import numpy as np

from pyforage.compiler.arrays import Indices, Matrix, Vector
from pyforage.engine.box import Box
from pyforage.engine.views import Observation

RETRIES = -1.0, 0.6, -0.3  # factors on the step of a difference point that failed


def least_norm(rows: Matrix, limits: Vector) -> tuple[Vector, Vector] | None:
    """The shortest `z` with `rows @ z <= limits`, and its multipliers; None if there is none.

    It is Lawson and Hanson's reduction to non-negative least squares.
    """
    from scipy.optimize import nnls

    lengths = np.linalg.norm(rows, axis=1)
    lengths[lengths == 0] = 1.0
    size = -min((limits / lengths).min(initial=0.0), 0.0)
    if size == 0:
        return np.zeros(rows.shape[1]), np.zeros(len(rows))
    system = -np.vstack([rows.T / lengths, np.minimum(limits / lengths / size, 1e8)])
    goal = np.eye(len(system))[-1]
    try:
        weights = nnls(system, goal, maxiter=20 * len(rows) + 100)[0]
    except (RuntimeError, ValueError):
        return None
    rest = system @ weights - goal
    if not rest[-1] < -1e-13:
        return None
    z = -size * rest[:-1] / rest[-1]
    if ((rows @ z - limits) / lengths > 1e-3 * size).any():  # only rounding hid that there is none
        return None
    return z, -size * weights / lengths / rest[-1]


def constrained_step(
    root: Matrix, free_step: Vector, rows: Matrix, limits: Vector
) -> tuple[Vector, Vector] | None:
    """The minimum of a quadratic within `rows @ d <= limits`, and the multipliers.

    `root @ root.T` is its inverse Hessian, and `free_step` its minimum without the rows.
    """
    found = least_norm(rows @ root, limits - rows @ free_step)
    return None if found is None else (free_step + root @ found[0], found[1])


def forward_points(
    box: Box, here: Observation, free: Indices, steps: Vector, needs_value: bool = True
) -> Generator[Matrix, list[Observation], list[Observation | None]]:
    """A step along each of these coordinates, taken backward at a bound or after a failure."""
    found: list[Observation | None] = [None] * len(free)
    for factor in (1.0, *RETRIES):
        wanted = [k for k, seen in enumerate(found) if seen is None]
        if not wanted:
            break
        points, moved = np.tile(here.x, (len(wanted), 1)), free[wanted]
        ahead = here.x[moved] + factor * steps[wanted]
        inside = (box.low[moved] <= ahead) & (ahead <= box.high[moved])
        points[range(len(wanted)), moved] = np.where(inside, ahead, 2 * here.x[moved] - ahead)
        for k, seen in zip(wanted, (yield points), strict=True):
            usable = (seen.value if needs_value else seen.violation) < np.inf
            found[k] = seen if usable and seen.x[free[k]] != here.x[free[k]] else None
    return found


def jacobian_of(
    here: Observation, around: list[Observation | None], free: Indices, field: str
) -> Matrix:
    """Differentiate this field of the evaluations. A failed point leaves a column of zeros."""
    base = np.atleast_1d([] if getattr(here, field) is None else getattr(here, field))
    columns = np.zeros((len(base), len(free)))
    for k, seen in enumerate(around):
        if seen is not None and getattr(seen, field) is not None:
            columns[:, k] = (getattr(seen, field) - base) / (seen.x[free[k]] - here.x[free[k]])
    return np.nan_to_num(columns, posinf=0.0, neginf=0.0)
