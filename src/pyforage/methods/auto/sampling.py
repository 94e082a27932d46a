"""Points that need no solver: the first sample, and those for places that would be idle."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pyforage.compiler.arrays import Matrix
from pyforage.methods.auto.state import PortfolioState

NEAREST, FARTHEST = 1e-3, 0.3  # of points about the best, in box widths
TRIES = 8  # batches of random points, before the space is gone through in order
SWEEP = 256  # points of that order at a time


def design(state: PortfolioState, count: int, share: float) -> Matrix:
    """Draw a Latin hypercube, in which each value of a choice comes as often as any other.

    It fills this share of each continuous variable's range, about the middle.
    """
    box, random = state.box, np.random.default_rng([state.setting.seed, 2])
    strata = random.permuted(np.tile(np.arange(count), (box.dim, 1)), axis=1).T
    within = np.where(box.choice, random.random(box.dim), random.random(strata.shape))
    unit = (strata + within) / max(count, 1)
    drawn = box.start + box.width * np.where(box.discrete, unit, 0.5 + share * (unit - 0.5))
    if box.narrowed:  # the bounds may be meant after all
        drawn[2::3] = box.anywhere(random, drawn[2::3])
    return box.decode(state.projected(box.valid(drawn)))


def fill_in(state: PortfolioState, count: int, name: str) -> None:
    """Submit some new points, at most this many, or find that there are none."""
    table, first = state.table, state.table.numbered
    for x in offers(state, count):
        for point in state.box.decode(x):
            if table.numbered < first + count:
                state.submit(point, name)
        if table.numbered > first or table.exhausted:
            return
    # A continuous range may hold only a few floating-point numbers.
    table.swept = state.setting.decoder.size < 2**62 or table.refuse is None


def offers(state: PortfolioState, count: int) -> Iterator[Matrix]:
    """Give batches ever more likely to hold a new point, ending with every point there is."""
    box, random, best, decoder = state.box, state.random, state.best, state.box.decoder
    if best.violation < math.inf and not state.setting.several:
        radii = NEAREST * (FARTHEST / NEAREST) ** random.random((count, 1))
        steps = np.maximum(radii * box.width, 0.5 * box.discrete)
        yield state.projected(best.x + steps * random.normal(size=(count, box.dim)))
    for attempt in range(TRIES):
        drawn = box.uniform(random, 2 * count + 2)
        yield state.projected(drawn) if 2 * attempt < TRIES else box.valid(drawn)
    if decoder.size < 2**62:
        steps = np.where(decoder.step > 0, decoder.step, 1.0)
        counts = [int(count) + 1 for count in np.rint((decoder.high - decoder.low) / steps)]
        *units, total = itertools.accumulate(counts, lambda a, b: a * b, initial=1)
        notes = state.notes.setdefault("sweep", {"next": 0})
        while places := range(notes["next"], min(notes["next"] + SWEEP, total)):
            digits = [[k // u % c for u, c in zip(units, counts, strict=True)] for k in places]
            yield box.valid(decoder.encode(decoder.low + steps * np.array(digits)))
            notes["next"] += len(places)
