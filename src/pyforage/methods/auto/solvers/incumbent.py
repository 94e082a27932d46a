"""The best point of a subrun in many variables, through which its searches evaluate others."""

import collections
import math
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from pyforage.compiler.arrays import Indices, Matrix, Vector
from pyforage.engine.views import Observation
from pyforage.methods.auto.solver import Context

WILD = 1e4  # a rise that is so many times the usual size is taken for a penalty
RECENT = 30
COARSEST = 0.11  # of its range: the step of a variable that a model may take as continuous

Found = TypeVar("Found")
Steps = Generator[Matrix, list[Observation], Found]


class Incumbent:
    """An incumbent's `x` has the subrun's free variables, in box widths from the box's corner.

    Attributes:
        value: In units of the values' spread. An infeasible point counts as a failure.
        least: A discrete variable's shortest move.
        ordered: The variables that are continuous, or have enough steps to be treated so.
        recent: The latest points and values, with which a model can begin.
        blocked: How many points were better than it, but infeasible.
    """

    def __init__(self, context: Context) -> None:
        subrun, box = self.subrun, self.box = context.subrun, context.box
        free = self.free = np.arange(box.dim) if subrun.free is None else subrun.free
        self.n, self.random = len(free), context.random
        self.low, self.high, self.x = self.encode(np.array([box.low, box.high, subrun.start.x]))
        self.value, self.spent, self.blocked = self.merit(subrun.start), 0, 0
        self.least, self.categorical = (box.discrete / box.width)[free], box.categorical[free]
        self.recent = collections.deque[tuple[Vector, float]](maxlen=RECENT)
        self.ordered = (self.least < COARSEST) & ~self.categorical

    def merit(self, seen: Observation) -> float:
        return math.inf if seen.violation else seen.value / self.subrun.scale

    def encode(self, x: Matrix) -> Matrix:
        return np.asarray(((x - self.box.start) / self.box.width)[:, self.free])

    def evaluate(self, points: Matrix) -> Steps[tuple[Matrix, Vector]]:
        """Give the points as they were made valid, and their values. A tie moves the incumbent."""
        box, x = self.box, np.tile(self.subrun.start.x, (len(points), 1))
        x[:, self.free] = box.start[self.free] + box.width[self.free] * points
        seen = yield x
        points = self.encode(np.array([each.x for each in seen]))
        values = np.array([self.merit(each) for each in seen])
        level = self.value * self.subrun.scale
        self.blocked += sum(each.violation > 0 and each.value < level for each in seen)
        self.spent += len(seen)
        self.recent += zip(points, values.tolist(), strict=True)
        if values[best := np.argmin(values)] <= self.value:
            self.x, self.value = points[best], float(values[best])
        return points, values

    def along_axes(self, axes: Indices, places: Vector) -> Matrix:
        """Give a point for each of these axes, moved on it to its place."""
        points = np.tile(self.x, (len(axes), 1))
        points[np.arange(len(axes)), axes] = places
        return points

    def inward(self, axes: Indices, moves: Vector) -> Vector:
        """Give the places after these moves, each taken backward if it would cross a bound."""
        ahead = self.x[axes] + moves
        inside = (self.low[axes] <= ahead) & (ahead <= self.high[axes])
        return np.asarray(np.where(inside, ahead, self.x[axes] - moves))
