"""Random numbers for kernels: NumPy's SFC64 generator, with its state in four words."""

import math
from typing import Self

import numpy as np

from pyforage.compiler.arrays import Indices, Matrix, Vector, Words
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State

Word = np.uint64

INVERSE_OF_NINE = Word(pow(9, -1, 2**64))
REPAIR_STREAM, CHOICE_STREAM, NOISE_STREAM = range(3)


@inline
def step(a: Word, b: Word, c: Word, counter: Word) -> tuple[float, Word, Word, Word, Word]:
    """A draw from [0, 1), and the next state."""
    output = a + b + counter
    draw = float(np.int64(output >> Word(11))) * 2.0**-53
    rotated = (c << Word(24)) | (c >> Word(40))
    return draw, b ^ (b >> Word(11)), c + (c << Word(3)), rotated + output, counter + Word(1)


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
        w = self.words
        draw, w[0], w[1], w[2], w[3] = step(w[0], w[1], w[2], w[3])
        return draw

    @kernel
    def fill_unit(self, draws: Vector) -> None:
        """As many `unit` draws, but faster, since the state stays in registers."""
        w = self.words
        a, b, c, counter = w[0], w[1], w[2], w[3]
        for j in range(len(draws)):
            draws[j], a, b, c, counter = step(a, b, c, counter)
        w[0], w[1], w[2], w[3] = a, b, c, counter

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
    def place(self) -> Word:
        """The present place in the stream, for `rewind`."""
        return Word(self.words[3])

    @kernel
    def rewind(self, place: Word) -> None:
        """Undo the draws since then. Stepping back seldom is cheaper than saving a copy often."""
        words = self.words
        while words[3] != place:
            b = words[0] ^ (words[0] >> Word(11))
            b ^= b >> Word(22)
            b ^= b >> Word(44)
            c = words[1] * INVERSE_OF_NINE
            output = words[2] - ((c << Word(24)) | (c >> Word(40)))
            words[3] -= Word(1)
            words[0], words[1], words[2] = output - b - words[3], b, c
