"""Noise that depends on a run's seed and an evaluation's number, and on nothing else."""

import numpy as np

from pyforage.compiler.arrays import Words
from pyforage.compiler.jit import kernel
from pyforage.compiler.state import State
from pyforage.engine.randomness import NOISE_STREAM, Random

WARM_UP = 12  # the draws by which SFC64 spreads a changed word through its state


class Noise(State):
    """Each draw restarts the generator from its number, so workers and replays see the same."""

    on: bool
    number: int
    key: Words
    random: Random

    def __init__(self, on: bool) -> None:
        self.on = on
        self.random = Random(np.random.SeedSequence())
        self.key = self.random.words.copy()

    def reseed(self, seed: int) -> None:
        self.key, self.number = Random.stream(seed, NOISE_STREAM).words, 0

    @kernel
    def factor(self, strength: float) -> float:
        """1 + strength |N|."""
        if not self.on:
            return 1.0
        for k in range(4):
            self.random.words[k] = self.key[k]
        self.random.words[0] ^= np.uint64(self.number)
        self.number += 1
        for _ in range(WARM_UP):
            self.random.unit()
        return 1.0 + strength * abs(self.random.normal())
