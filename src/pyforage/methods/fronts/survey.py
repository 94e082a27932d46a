"""What `auto` knows of several objectives: its latest evaluations, and the leaders among all."""

import math
from collections.abc import Sequence

import numpy as np

from pyforage.compiler.arrays import Flags, Indices, Matrix, Vector
from pyforage.engine.scores import Score, in_full
from pyforage.engine.setting import Setting
from pyforage.methods.fronts.base import judged, widened

MOST_LEADERS, MOST_OTHERS = 2000, 1000
MOST_NUMBERS = 2**21  # 16 MB, for many variables or constraints
STRAGGLERS = 8  # the least violating points, which lead while none is feasible
BEYOND, LEAST_REACH = 1.1, 0.02  # volumes end at this share of the front's range, or just past


def gains(points: Matrix, front: Matrix, own: Indices | None = None) -> Vector:
    """About the hypervolume that each point adds; for a dominated one, minus how far it lags.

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


class Survey:
    """Tables with a row for each evaluation that is kept, oldest first."""

    def __init__(self, setting: Setting, dim: int) -> None:
        self.setting = setting
        self.x, self.objectives = np.zeros((0, dim)), np.zeros((0, 2))  # these as minimised
        self.constraint_values, self.violations = np.zeros((0, 0)), np.zeros(0)
        self.tickets, self.misses = np.zeros(0, np.int64), np.zeros(0)  # of its children, lately
        self.inside: Flags = np.zeros(0, bool)
        self.leaders: Indices = np.zeros(0, np.int64)
        self.ideal, self.range = np.zeros(2), np.ones(2)
        self.front = np.zeros((0, 2))  # the leaders' objectives, scaled; empty if none is feasible

    def scaled(self, objectives: Matrix) -> Matrix:
        """From 0 to 1 over the front, so that units do not matter."""
        return np.clip((objectives - self.ideal) / self.range, -1e30, 1e30)

    def add(
        self, tickets: Sequence[int], x: Matrix, scores: Sequence[Score], inside: Sequence[bool]
    ) -> Vector:
        """Take evaluations in, and give the volume that each added."""
        objectives, violations = judged(scores, self.setting)
        count = sum(self.setting.shape)
        given = (in_full(score).constraint_values for score in scores)
        constraint_values = [row if len(row) == count else (math.nan,) * count for row in given]
        added, feasible = np.zeros(len(x)), (violations == 0) & inside
        if len(self.front) and feasible.any():
            for some in np.array_split(np.flatnonzero(feasible), 1 + len(x) // 64):
                added[some] = np.maximum(gains(self.scaled(objectives[some]), self.front), 0.0)
        elif len(self.leaders):
            added = 1e-3 * (violations < self.violations[self.leaders].min())

        before = len(self.x)
        self.x = np.vstack([self.x, x])
        self.objectives = np.vstack(
            [widened(self.objectives, objectives.shape[1], math.inf), objectives]
        )
        self.constraint_values = np.vstack(
            [widened(self.constraint_values, count, math.nan), constraint_values]
        )
        self.violations = np.concatenate([self.violations, violations])
        self.tickets = np.concatenate([self.tickets, tickets])
        self.misses = np.concatenate([self.misses, np.zeros(len(x))])
        self.inside = np.concatenate([self.inside, inside])
        if added.any() or not len(self.front):
            self.choose_leaders(np.concatenate([self.leaders, np.arange(before, len(self.x))]))
        self.forget()
        return added

    def choose_leaders(self, rows: Indices) -> None:
        import moocore

        rows = rows[self.inside[rows] & (self.violations[rows] < math.inf)]
        feasible = rows[self.violations[rows] == 0]
        if not len(feasible):
            self.leaders = rows[np.argsort(self.violations[rows], kind="stable")[:STRAGGLERS]]
            count = self.objectives.shape[1]
            self.ideal, self.range = np.zeros(count), np.ones(count)
            return
        self.leaders = feasible[moocore.is_nondominated(self.objectives[feasible])]
        values = self.objectives[self.leaders]
        self.ideal, self.range = values.min(axis=0), np.ptp(values, axis=0)
        if not self.range.all():  # as with one leader
            worked = self.objectives[self.objectives[:, 0] < math.inf]
            typical = np.median(abs(worked - self.ideal), axis=0)
            self.range = np.where(self.range, self.range, np.where(typical, typical, 1.0))
        self.front = self.scaled(values)

    def forget(self) -> None:
        """Drop the oldest of the others and, of too many leaders, every fourth but the ends."""
        room = MOST_NUMBERS // (self.x.shape[1] + self.constraint_values.shape[1] + 8)
        share = min(max(room, 60) / (MOST_LEADERS + 1.25 * MOST_OTHERS), 1.0)
        if len(self.leaders) > share * MOST_LEADERS:
            while len(self.leaders) > share * MOST_LEADERS:
                order = np.argsort(self.front[:, 0], kind="stable")
                kept = np.union1d(np.delete(order, slice(1, -1, 4)), self.front.argmin(axis=0))
                self.leaders, self.front = self.leaders[kept], self.front[kept]
        if len(self.x) - len(self.leaders) > 1.25 * share * MOST_OTHERS:
            others = np.setdiff1d(np.arange(len(self.x)), self.leaders)
            rows = np.union1d(self.leaders, others[-int(share * MOST_OTHERS) :])
            self.leaders = np.searchsorted(rows, self.leaders)
            for name in (
                "x",
                "objectives",
                "constraint_values",
                "violations",
                "tickets",
                "misses",
                "inside",
            ):
                setattr(self, name, getattr(self, name)[rows])

    def note_child(self, parent: int, gained: bool) -> None:
        rows = self.tickets == parent
        self.misses[rows] = 0.5 * self.misses[rows] if gained else self.misses[rows] + 1
