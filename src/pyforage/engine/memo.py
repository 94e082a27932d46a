"""The scores of the points evaluated lately, so that `auto` never pays for one twice."""

import math
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector, Words
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State

MOST_NUMBERS = 2**20  # values and constraint values: 8 MB, and at most 16 MB for their index
ROW_BITS = np.uint64(2**21 - 1)
MIXER, HALF = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)


@inline
def fingerprint(point: Vector) -> np.uint64:
    """A sum of scrambled coordinates, so that none has to wait for the one before."""
    total = salt = MIXER
    for j in range(len(point)):
        mixed = np.float64(point[j] + 0.0).view(np.uint64) + salt  # minus zero is zero
        mixed = (mixed ^ (mixed >> HALF)) * MIXER
        mixed = (mixed ^ (mixed >> HALF)) * MIXER
        total, salt = total + (mixed ^ (mixed >> HALF)), salt + MIXER
    return total


class Memo(State):
    """A hash table from points to scores. It holds no points, and starts afresh when full."""

    slots: Words  # a fingerprint's upper bits, and a row of `scores` counted from 1
    scores: Matrix  # the value in the user's sign, then the constraint values
    count: int
    slot: int  # where the last search ended
    crowded: int  # what `fetch` found, kept only so that its reads are not optimised away
    sought: Words  # and the upper bits that it looked for

    def __init__(self, points: int) -> None:
        """It has room for this many points if it can, and grows when `make_room_for` asks."""
        self.scores, self.sought = np.zeros((min(points, MOST_NUMBERS), 1)), np.zeros(1, np.uint64)
        self.slots = np.zeros(0, np.uint64)
        self.reindex()

    def reindex(self) -> None:
        words, size = self.slots[self.slots != 0], 2 ** (2 * len(self.scores) - 1).bit_length()
        self.slots = np.zeros(size, np.uint64)
        places = (words >> np.uint64(21) & np.uint64(size - 1)).astype(np.int64)
        while len(words):  # each round seats the first that wants each free slot
            seated = np.unique(places, return_index=True)[1]
            seated = seated[self.slots[places[seated]] == 0]
            self.slots[places[seated]] = words[seated]
            words, places = np.delete(words, seated), (np.delete(places, seated) + 1) % size

    def make_room_for(self, points: int, constraints: int) -> None:
        """Grow, for use from Python. When the constraints change, all that it held had failed."""
        (rows, width), most = self.scores.shape, MOST_NUMBERS // (1 + constraints)
        if width == 1 + constraints and rows >= min(self.count + points, most):
            return
        rows = max(rows, 2 * (self.count + points)) if self.count + points > rows else rows
        held = self.scores
        self.scores = np.zeros((max(min(rows, most), self.count), 1 + constraints))
        self.scores[: self.count] = held[: self.count] if width == 1 + constraints else math.nan
        self.reindex()

    def __getstate__(self) -> dict[str, Any]:
        held = self.slots[self.slots != 0], self.scores[: self.count], len(self.scores)
        return {"held": held}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        self.slots, scores, rows = fields["held"]
        self.scores, self.count = np.zeros((rows, scores.shape[1])), len(scores)
        self.scores[: self.count], self.sought = scores, np.zeros(1, np.uint64)
        self.reindex()

    @kernel
    def make_room(self, points: int) -> None:
        if self.count + points > len(self.scores) >= MOST_NUMBERS // self.scores.shape[1]:
            self.count = 0
            for slot in range(len(self.slots)):
                self.slots[slot] = 0

    @inline
    def home(self, mixed: np.uint64) -> int:
        return int(np.int64(mixed >> np.uint64(21)) & (len(self.slots) - 1))

    @inline
    def fetch(self, mixed: np.uint64) -> None:
        """Bring a slot into the processor's cache. Reads in a row overlap, but searches do not."""
        self.crowded += self.slots[self.home(mixed)] != 0

    @kernel
    def find(self, mixed: np.uint64) -> int:
        """The row of `scores` of the point with this fingerprint, or -1."""
        mark, slot, last = mixed & ~ROW_BITS, self.home(mixed), len(self.slots) - 1
        while self.slots[slot] != 0 and self.slots[slot] & ~ROW_BITS != mark:
            slot = (slot + 1) & last
        self.slot, self.sought[0] = int(slot), mark
        return int(np.int64(self.slots[slot] & ROW_BITS)) - 1

    @kernel
    def keep(self, value: float, constraint_values: Vector) -> None:
        """Hold the score of the point that `find` has just missed."""
        if self.count < len(self.scores):
            row = self.scores[self.count]
            row[0] = value
            for c in range(len(constraint_values)):
                row[c + 1] = constraint_values[c]
            self.count += 1
            self.slots[self.slot] = self.sought[0] | np.uint64(self.count)


def remember(memo: Memo, point: Vector, value: float, constraint_values: Vector) -> None:
    if memo.find(fingerprint(point)) < 0:
        memo.keep(value, constraint_values)


def find_row(memo: Memo, point: Vector) -> int:
    return memo.find(fingerprint(point))
