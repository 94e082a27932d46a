"""The table as variation sees it: the parents to choose from, and the latest evaluations."""

import math

import numpy as np

from pyforage.compiler.arrays import Indices, Matrix, Vector
from pyforage.engine.box import Box
from pyforage.engine.table import Table
from pyforage.engine.views import observations

MOST_PARENTS, MOST_OTHERS = 2000, 1100
LEAST_VIOLATING = 8  # points, which are the parents while none is feasible
BEYOND, LEAST_REACH = 1.1, 0.02  # volumes end at this share of the front's range, or just past


def contributions(points: Matrix, front: Matrix, own: Indices | None = None) -> Vector:
    """Estimate each point's hypervolume contribution; for a dominated one, minus its lag.

    The volume is the point's lead over the front, times how far it can go along all the axes but
    the shortest before it is dominated. In two objectives that is exact for a point in a gap.
    `own` gives the points' rows if they are of the front, which are then left out.
    """
    behind = np.ascontiguousarray(front.T)[:, None, :] - points.T[:, :, None]
    if own is not None:
        behind[:, np.arange(len(own)), own] = math.inf
    worst = behind.max(axis=0)
    lead = worst.min(axis=1)
    room = np.maximum(BEYOND - points.T, LEAST_REACH)
    others_met = np.maximum(behind, 0.0).sum(axis=0) == behind
    reach = np.minimum(np.where(others_met, behind, math.inf).min(axis=2), room)
    volume = np.minimum(lead, reach.min(axis=0)) * np.sort(reach, axis=0)[1:].prod(axis=0)
    return np.asarray(np.where(lead > 0, volume, lead))


class FrontView:
    """A view holds a bounded number of rows, however large the front is.

    Attributes:
        parents: Rows of `seen`: the non-dominated ones, thinned evenly, or the least violating.
        front: Their objectives, scaled from 0 to 1; empty if none is feasible.
        misses: How often each parent's children have lately added nothing.
    """

    def __init__(self, table: Table, box: Box) -> None:
        self.setting, rows, columns = table.setting, table.non_dominated(), table.columns()
        feasible, most = len(rows) > 0, min(MOST_PARENTS, table.capacity // 2)
        if feasible:
            values = columns.objectives[rows] * self.setting.signs
            order = np.argsort(values[:, 0], kind="stable")
            order = order[np.append(True, np.diff(values[order], axis=0).any(axis=1))]
            spaced = order[np.linspace(0, len(order) - 1, min(len(order), most)).astype(int)]
            rows = rows[np.union1d(spaced, values.argmin(axis=0))]
        else:
            rows = np.flatnonzero((columns.inside > 0) & (columns.violations < math.inf))
            rows = rows[np.argsort(columns.violations[rows], kind="stable")[:LEAST_VIOLATING]]
        chosen = np.zeros(len(columns.keys), dtype=bool)
        chosen[rows] = chosen[-min(MOST_OTHERS, most // 2 + 100) :] = True
        self.seen = observations(table, box, np.flatnonzero(chosen))
        self.parents, self.misses = np.cumsum(chosen)[rows] - 1, np.zeros(len(rows))
        values = self.seen.objectives[self.parents if feasible else []]
        self.ideal, self.range = np.zeros(values.shape[1]), np.ones(values.shape[1])
        if feasible:
            self.ideal, self.range = values.min(axis=0), np.ptp(values, axis=0)
        if not self.range.all():  # as with one parent
            worked = self.seen.objectives[self.seen.values < math.inf]
            typical = np.median(abs(worked - self.ideal), axis=0)
            self.range = np.where(self.range, self.range, np.where(typical, typical, 1.0))
        self.front = self.scaled(values)

    def scaled(self, objectives: Matrix) -> Matrix:
        """Scale objectives from 0 to 1 over the front, so that units do not matter."""
        return np.clip((objectives - self.ideal) / self.range, -1e30, 1e30)
