"""The table as variation sees it: the parents to choose from, and the latest evaluations."""

import functools
import math

import numpy as np

from pyforage.compiler.arrays import Indices, Matrix, Vector
from pyforage.engine.box import Box
from pyforage.engine.table import Table
from pyforage.engine.views import observations
from pyforage.methods.auto.contributions import BEYOND, contributions

MOST_PARENTS, MOST_OTHERS = 2000, 1100
MOST_DOMINATED, MOST_COMPARED = 400, 200  # points whose lag is found, and parents that it is behind
LEAST_VIOLATING = 8  # points, which are the parents while none is feasible


class FrontView:
    """A view holds a bounded number of rows, however large the front is.

    Attributes:
        parents: Rows of `seen`: the non-dominated ones, thinned evenly, or the least violating.
        front: Their objectives, scaled, in the order of the first; empty if none is feasible.
        range: Of each objective over the front, or up to its median if that is farther, since the
            front so far may be a small part of the whole.
        misses: How often each parent's children have lately added nothing.
    """

    def __init__(self, table: Table, box: Box) -> None:
        self.setting, rows, columns = table.setting, table.non_dominated(), table.columns()
        feasible, most = len(rows) > 0, min(MOST_PARENTS, table.capacity // 2)
        if feasible:
            values = columns.objectives[rows] * self.setting.signs
            order = values[:, 0].argsort(kind="stable")
            rows, values = rows[order], np.ascontiguousarray(values[order].T)
            kept = np.ones(len(rows), dtype=bool)
            kept[1:] = (values[:, 1:] != values[:, :-1]).any(axis=0)
            if len(distinct := np.flatnonzero(kept)) > most:
                kept[:] = False
                kept[distinct[np.linspace(0, len(distinct) - 1, most).astype(int)]] = True
                kept[values.argmin(axis=1)] = True
            rows = rows[kept]
        else:
            rows = np.flatnonzero((columns.inside > 0) & (columns.violations < math.inf))
            rows = rows[np.argsort(columns.violations[rows], kind="stable")[:LEAST_VIOLATING]]
        chosen = np.zeros(len(columns.keys), dtype=bool)
        chosen[rows] = chosen[-min(MOST_OTHERS, most // 2 + 100) :] = True
        self.seen = observations(table, box, np.flatnonzero(chosen))
        self.parents, self.misses = chosen.cumsum()[rows] - 1, np.zeros(len(rows))
        values = np.asfortranarray(self.seen.objectives[self.parents if feasible else []])
        self.ideal, self.range = np.zeros(values.shape[1]), np.ones(values.shape[1])
        if feasible:
            self.ideal, worked = values.min(axis=0), self.seen.values < math.inf
            excess = self.seen.objectives[worked] - self.ideal
            self.range = np.maximum(values.max(axis=0) - self.ideal, np.median(excess, axis=0))
            if not self.range.all():  # as with one parent
                typical = np.median(abs(excess), axis=0)
                self.range = np.where(self.range, self.range, np.where(typical, typical, 1.0))
        self.front = self.scaled(values)

    def scaled(self, objectives: Matrix) -> Matrix:
        """Scale objectives by their ranges, so that units do not matter."""
        return ((objectives - self.ideal) / self.range).clip(-1e30, 1e30)

    def own_contributions(self, places: Indices) -> Vector:
        """Estimate what the front would lose without each of these parents."""
        if self.front.shape[1] == 2:
            return self.rectangles[places]
        return contributions(self.front[places], self.front, places)

    @functools.cached_property
    def dominated(self) -> tuple[Indices, Vector]:
        """These are the latest feasible rows behind the front and their lags, the least first."""
        seen = self.seen
        others = (seen.violations == 0) & (seen.values < math.inf) & seen.inside
        others[self.parents] = False
        rows = np.flatnonzero(others)[-MOST_DOMINATED:]
        if not (len(rows) and len(self.front)):
            return rows[:0], np.zeros(0)
        front = self.front[:: 1 + len(self.front) // MOST_COMPARED]
        lags = -contributions(self.scaled(seen.objectives[rows]), front)
        order = lags.argsort(kind="stable")[np.count_nonzero(lags <= 0) :]
        return rows[order], lags[order]

    @functools.cached_property
    def rectangles(self) -> Vector:
        """In two objectives, each parent alone dominates a rectangle up to its neighbours."""
        first, second = self.front.T
        right, above = np.append(first[1:], BEYOND), np.append(BEYOND, second[:-1])
        return np.asarray((right - first) * (above - second))
