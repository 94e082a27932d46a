"""Arithmetic over the runs of every cell at once, and the rule by which two numbers tie."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]

CLOSE = 2.0**-40  # about 12 digits


def close(a: Any, b: Any, slack: Any = 0.0) -> Any:
    """Whether numbers differ only as 200 and 200.00000000000003 do."""
    with np.errstate(invalid="ignore", over="ignore"):
        return (a == b) | (np.abs(a - b) <= CLOSE * np.minimum(np.abs(a), np.abs(b)) + slack)


def levels(groups: Integers, numbers: Floats, slack: Any = 0.0) -> Integers:
    """Split each group by its numbers, of which close ones stay together.

    The new groups are numbered from 0, in the order of the old ones and then of the numbers.
    Neighbours are compared, since rounding would part two that lie either side of a boundary.
    """
    order = np.lexsort((numbers, groups))
    groups, numbers = groups[order], numbers[order]
    slack = np.broadcast_to(slack, order.shape)[order[1:]] if np.any(slack) else 0.0
    steps = (groups[1:] != groups[:-1]) | ~close(numbers[1:], numbers[:-1], slack)
    found = np.zeros(len(order), dtype=np.intp)
    found[order[1:]] = steps.cumsum()
    return found


@dataclass(frozen=True, eq=False)
class Cellwise:
    """Reduces a number for each run to a matrix with a row a problem and a column a method.

    A cell with no runs gets NaN.
    """

    places: Integers  # each run's cell, in the flattened matrix
    shape: tuple[int, int]
    kept: Any = ...  # which of the runs count

    def where(self, kept: Any) -> "Cellwise":
        return self if kept.all() else Cellwise(self.places[kept], self.shape, kept)

    def added(self, weights: Any) -> Any:
        size = self.shape[0] * self.shape[1]
        return np.bincount(self.places, weights, size).reshape(self.shape)

    def by_run(self, matrix: Any) -> Any:
        return matrix.ravel()[self.places]

    @cached_property
    def count(self) -> Any:
        return self.added(None)

    def mean(self, numbers: Any) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            means: Floats = self.added(numbers[self.kept]) / self.count
            if np.isinf(means).any():  # the sum may have overflowed
                shares = self.added(numbers[self.kept] / self.by_run(self.count))
                means = np.where(np.isinf(means), shares, means)
        return means

    def deviation(self, numbers: Any) -> Floats:
        """The sample's, scaled so that errors of 1e-200 or 1e200 can be squared."""
        own, scale = numbers[self.kept], np.zeros(self.shape)
        with np.errstate(invalid="ignore", divide="ignore"):
            np.maximum.at(scale.ravel(), self.places, abs(own))
            scaled = own / self.by_run(np.where(scale == 0, 1.0, scale))
            gaps = scaled - self.by_run(self.added(scaled) / self.count)
            found = scale * np.sqrt(self.added(gaps**2) / (self.count - 1))
        return np.where(self.count > 1, found, np.nan)

    def ordered(self, numbers: Any, by: Any = None) -> tuple[Floats, Floats, Floats]:
        """The first, the median and the last, in rising order or in that of `by`."""
        own = numbers[self.kept]
        order = np.lexsort((own if by is None else by[self.kept], self.places))
        rising, count = np.append(own[order], np.nan), self.count
        start = count.cumsum().reshape(self.shape) - count
        first, low, high, last = (
            rising[np.where(count > 0, start + step, -1)]
            for step in (0, (count - 1) // 2, count // 2, count - 1)
        )
        with np.errstate(invalid="ignore"):
            return first, low / 2 + high / 2, last

    def median(self, numbers: Any, by: Any = None) -> Floats:
        return self.ordered(numbers, by)[1]
