"""Points that need no part: the first ones, and those for places that would otherwise be idle."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.box import Box
from pyforage.engine.setting import Proposal

NEAREST, FARTHEST = 1e-3, 0.3  # of points about the best, in box widths
TRIES = 8  # batches of random points, before the space is gone through in order
SWEEP = 256  # points of that order at a time


def hand_out(
    first: list[Vector], most: int, adopt: Callable[[Vector], int | None]
) -> list[Proposal]:
    """Take a run's first points off the end of their list, leaving out any that get no ticket."""
    proposals: list[Proposal] = []
    while first and len(proposals) < most:
        point = first.pop().copy()
        if (ticket := adopt(point)) is not None:
            proposals.append(Proposal(ticket, point, 0))
    return proposals


class Filler:
    def __init__(self, box: Box, random: np.random.Generator) -> None:
        self.box, self.random = box, random
        self.swept = 0

    def spread(self, count: int, share: float = 1.0) -> Matrix:
        """A Latin hypercube, in which each value of a choice comes as often as any other.

        It fills this share of each continuous variable's range, about the middle.
        """
        box, count = self.box, max(count, 0)
        strata = self.random.permuted(np.tile(np.arange(count), (box.dim, 1)), axis=1).T
        within = np.where(box.choice, self.random.random(box.dim), self.random.random(strata.shape))
        unit = (strata + within) / max(count, 1)
        unit = np.where(box.discrete, unit, 0.5 + share * (unit - 0.5))
        return box.valid(box.start + box.width * unit)

    def offers(self, count: int, centre: Vector | None) -> Iterator[Matrix]:
        """Batches ever more likely to hold a new point, ending with every point there is."""
        box, random = self.box, self.random
        if centre is not None:
            radii = NEAREST * (FARTHEST / NEAREST) ** random.random((count, 1))
            steps = np.maximum(radii * box.width, 0.5 * box.discrete)
            yield centre + steps * random.normal(size=(count, box.dim))
        for _ in range(TRIES):
            yield box.uniform(random, 2 * count + 2)
        while box.decoder.size < 2**62 and len(batch := self.in_order()):
            yield batch
            self.swept += len(batch)

    def in_order(self) -> Matrix:
        decoder = self.box.decoder
        steps = np.where(decoder.step > 0, decoder.step, 1.0)
        counts = [int(count) + 1 for count in np.rint((decoder.high - decoder.low) / steps)]
        *units, total = itertools.accumulate(counts, lambda a, b: a * b, initial=1)
        places = range(self.swept, min(self.swept + SWEEP, total))
        digits = [
            [k // unit % count for unit, count in zip(units, counts, strict=True)] for k in places
        ]
        return decoder.encode(decoder.low + steps * np.reshape(digits, (-1, len(counts))))
