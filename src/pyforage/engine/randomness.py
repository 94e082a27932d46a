"""Random numbers for kernels: NumPy's SFC64 generator, with its state in four words."""

import math
from typing import Self

import numpy as np

from pyforage.engine.arrays import Indices, Matrix, Vector, Words
from pyforage.engine.jit import inline, kernel
from pyforage.engine.state import State

Place = tuple[np.uint64, np.uint64, np.uint64, np.uint64]

REPAIR_STREAM, CHOICE_STREAM, NOISE_STREAM = range(3)


class Random(State):
    """One stream. `unit` gives the same numbers as `np.random.Generator(SFC64(seed)).random`."""

    words: Words

    def __init__(self, seed: np.random.SeedSequence) -> None:
        self.words = np.random.SFC64(seed).state["state"]["state"]

    @classmethod
    def stream(cls, seed: int, number: int) -> Self:
        """A stream independent of the seed's main one and of those with other numbers."""
        return cls(np.random.SeedSequence(seed, spawn_key=(number,)))

    def sample(self, rows: int, columns: int) -> Matrix:
        """A matrix of `unit` draws, for use from Python."""
        bits = np.random.SFC64(0)
        bits.state = {**bits.state, "state": {"state": self.words}}
        draws = np.random.Generator(bits).random((rows, columns))
        self.words[:] = bits.state["state"]["state"]
        return draws

    @inline
    def unit(self) -> float:
        """Uniform in [0, 1)."""
        words = self.words
        a, b, c, counter = words[0], words[1], words[2], words[3]
        output = a + b + counter
        words[0] = b ^ (b >> np.uint64(11))
        words[1] = c + (c << np.uint64(3))
        words[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + output
        words[3] = counter + np.uint64(1)
        return float(np.int64(output >> np.uint64(11))) * 2.0**-53

    @inline
    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * self.unit()

    @inline
    def below(self, count: int) -> int:
        """One of 0, 1, ..., count - 1."""
        return int(self.unit() * count)

    @inline
    def other(self, count: int, excluded: int) -> int:
        """One of 0, 1, ..., count - 1, but not `excluded`."""
        drawn = self.below(count - 1)
        return drawn + (drawn >= excluded)

    @kernel
    def distinct(self, chosen: Indices, count: int, excluded: int) -> None:
        """Fill `chosen` with different numbers below `count`, none of them `excluded`."""
        filled = 0
        while filled < len(chosen):
            drawn = self.below(count)
            fresh = drawn != excluded
            for k in range(filled):
                fresh &= chosen[k] != drawn
            chosen[filled] = drawn
            filled += fresh

    @kernel
    def shuffle(self, items: Indices) -> None:
        for last in range(len(items) - 1, 0, -1):
            k = self.below(last + 1)
            items[last], items[k] = items[k], items[last]

    @kernel
    def roulette(self, cumulative: Vector) -> int:
        """An index drawn in proportion to the weights whose running sums are given."""
        pointer = self.unit() * cumulative[-1]
        low, high = 0, len(cumulative) - 1
        while low < high:
            middle = (low + high) // 2
            if cumulative[middle] > pointer:
                high = middle
            else:
                low = middle + 1
        return low

    @kernel
    def normal_pair(self) -> tuple[float, float]:
        """Two independent standard normal draws, by Marsaglia's polar method."""
        while True:
            u, v = self.uniform(-1.0, 1.0), self.uniform(-1.0, 1.0)
            square = u * u + v * v
            if 0.0 < square < 1.0:
                scale = math.sqrt(-2.0 * math.log(square) / square)
                return u * scale, v * scale

    @inline
    def normal(self) -> float:
        return self.normal_pair()[0]

    @kernel
    def fill_normal(self, draws: Vector) -> None:
        for j in range(0, len(draws), 2):
            first, second = self.normal_pair()
            draws[min(j + 1, len(draws) - 1)] = second
            draws[j] = first

    @kernel
    def cauchy(self) -> float:
        """A standard Cauchy draw: the slope of a point uniform in a half disc."""
        while True:
            u, v = self.uniform(-1.0, 1.0), self.unit()
            if v > 0.0 and u * u + v * v < 1.0:
                return u / v

    @inline
    def place(self) -> Place:
        """The present place in the stream, for `rewind`."""
        return self.words[0], self.words[1], self.words[2], self.words[3]

    @inline
    def rewind(self, place: Place) -> None:
        self.words[0], self.words[1], self.words[2], self.words[3] = place
