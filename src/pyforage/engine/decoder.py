"""From the continuous coordinates that methods search to the numbers an objective gets."""

import math

import numpy as np

from pyforage.compiler.arrays import Flags, Indices, Matrix, Vector
from pyforage.compiler.intrinsics import copy, nearest
from pyforage.compiler.jit import kernel
from pyforage.compiler.state import State
from pyforage.engine.randomness import CHOICE_STREAM, Random


class Decoder(State):
    """Fixed variables are left out of the search. A log variable is searched by its logarithm.

    An integer is searched from half below its lower end to half above its upper and rounded, so
    that the end values get as much room as the inner ones. A choice is an integer that indexes its
    values in an order drawn from the seed, so the order they were listed in has no bearing.
    """

    low: Vector
    high: Vector
    integer: Flags
    log: Flags
    free: Indices  # the variable behind each searched coordinate
    labels: Vector  # the shuffled indices of all the choices, end to end
    first_label: Indices  # where each variable's begin, or -1
    identity: bool

    def __init__(
        self, low: Vector, high: Vector, integer: Flags, log: Flags, choice: Flags, seed: int
    ) -> None:
        self.low, self.high, self.integer, self.log = low, high, integer, log
        self.free = np.flatnonzero(low < high).astype(np.int64)
        self.identity = len(self.free) == len(low) and not (integer.any() or log.any())
        counts = np.where(choice, high + 1, 0).astype(np.int64)
        self.first_label = np.where(choice, np.cumsum(counts) - counts, -1)
        keys = (
            Random.stream(seed, CHOICE_STREAM).sample(1, counts.sum())[0] if choice.any() else low
        )
        orders = [
            np.argsort(keys[self.first_label[k] :][: counts[k]]) for k in np.flatnonzero(choice)
        ]
        self.labels = np.concatenate([np.zeros(0), *orders])

    def encode(self, points: Matrix) -> Matrix:
        """The coordinates of these points."""
        unlabelled = points.copy()
        for k in np.flatnonzero(self.first_label >= 0):
            labels = self.labels[self.first_label[k] :][: int(self.high[k]) + 1]
            unlabelled[:, k] = np.argsort(labels)[points[:, k].astype(np.int64)]
        return self.searched(unlabelled)

    def encode_box(self, low: Vector, high: Vector) -> Matrix:
        """The lower and upper coordinates of the box that decodes to these ranges."""
        margin = 0.5 * self.integer
        return self.searched(np.array([low - margin, high + margin]))

    def searched(self, points: Matrix) -> Matrix:
        return np.ascontiguousarray(np.log(points, where=self.log, out=points)[:, self.free])

    def levels(self) -> Vector:
        return np.where(self.integer, self.high - self.low + 1, 0.0)[self.free]

    @kernel
    def decode(self, coordinates: Vector, point: Vector) -> None:
        copy(point, self.low)
        for j in range(len(self.free)):
            k = self.free[j]
            number = math.exp(coordinates[j]) if self.log[k] else coordinates[j]
            if self.integer[k]:
                number = nearest(number) + 0.0  # never minus zero
            point[k] = min(max(number, self.low[k]), self.high[k])
            if self.first_label[k] >= 0:
                point[k] = self.labels[self.first_label[k] + int(point[k])]
