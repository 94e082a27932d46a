"""Estimates of the hypervolume that points add to a front which is scaled from 0 to 1.

A point's *lead* is how far it can fall back along all the axes together before it is dominated,
and its *reach* how far along each alone. Its volume is its lead, times its reach along all the axes
but the shortest. In two objectives that is exact for a point in a gap. The estimate is our own.
"""

import math

import numpy as np

from pyforage.compiler.arrays import Indices, Matrix, Vector

# The reference point of a volume is at BEYOND, far enough out that the front's ends count for much,
# or else LEAST_REACH past the point.
BEYOND, LEAST_REACH = 2.0, 0.02
FEW_PAIRS = 400  # of a point and one of the front: up to so many, comparing all is quicker


def contributions(points: Matrix, front: Matrix, own: Indices | None = None) -> Vector:
    """Estimate each point's hypervolume contribution; for a dominated one, minus its lag.

    `own` gives the points' rows if they are of the front, which are then left out.
    """
    return volumes(*margins(points, front, own))


def best_together(points: Matrix, front: Matrix, merits: Vector, count: int) -> list[int]:
    """Choose points in turn by merit. A positive merit is a contribution, which choices lessen."""
    hopeful, merits = np.flatnonzero(merits > 0), merits.copy()
    chosen = [int(merits.argmax())]
    if count > 1 and len(hopeful):
        across, (lead, reach) = points[hopeful].T.copy(), margins(points[hopeful], front)
    while len(chosen) < count:
        if len(hopeful):
            behind = points[chosen[-1], :, None] - across
            np.minimum(lead, behind.max(axis=0), out=lead)
            others_met = np.maximum(behind, 0.0).sum(axis=0) == behind
            np.minimum(reach, behind, out=reach, where=others_met)
            merits[hopeful] = volumes(lead, reach)
        merits[chosen] = -math.inf
        chosen.append(int(merits.argmax()))
    return chosen


def volumes(lead: Vector, reach: Matrix) -> Vector:
    if len(reach) == 2:
        shortest, others = np.minimum(reach[0], reach[1]), np.maximum(reach[0], reach[1])
    else:
        shortest, others = reach.min(axis=0), np.sort(reach, axis=0)[1:].prod(axis=0)
    return np.asarray(np.where(lead > 0, np.minimum(lead, shortest) * others, lead))


def margins(points: Matrix, front: Matrix, own: Indices | None = None) -> tuple[Vector, Matrix]:
    """Give each point's lead, and its reach in a row for each objective."""
    room = np.maximum(BEYOND - points.T, LEAST_REACH, order="C")
    if front.shape[1] == 2 and own is None and len(points) * len(front) > FEW_PAIRS:
        lead, reach = margins_by_bisection(points, front)
        return lead, np.minimum(reach, room)
    behind = np.ascontiguousarray(front.T)[:, None, :] - points.T[:, :, None]
    if own is not None:
        behind[:, np.arange(len(own)), own] = math.inf
    others_met = np.maximum(behind, 0.0).sum(axis=0) == behind
    reach = np.where(others_met, behind, math.inf).min(axis=2)
    return behind.max(axis=0).min(axis=1), np.minimum(reach, room)


def margins_by_bisection(points: Matrix, front: Matrix) -> tuple[Vector, Matrix]:
    """In two objectives the sorted front is a staircase, in which each point is looked up."""
    steps = np.empty((2, len(front) + 2))
    steps[:, 0], steps[:, -1] = (-math.inf, math.inf), (math.inf, -math.inf)
    steps[:, 1:-1] = front.T[:, front[:, 0].argsort(kind="stable")]
    first, second, (a, b) = steps[0], np.minimum.accumulate(steps[1]), points.T
    before = (first - second)[1:-1].searchsorted(a - b)  # the step before the point's diagonal
    right = first[(-second[:-1]).searchsorted(-b)] - a
    above = second[first[1:-1].searchsorted(a, side="right")] - b
    return np.minimum(first[before + 1] - a, second[before] - b), np.array([right, above])
