"""The table's index: a hash table from points to scores, which compiled code can search too."""

import math
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector, Words
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State

MOST_NUMBERS = 2**20  # points, and as many constraint values: 48 MB in all for one objective
VIOLATION, FREE, VALUE = range(3)  # the columns of `scores`; further objectives follow
ENTRY_BITS = np.uint64(2**32 - 1)
MIXER, HALF = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)


@inline
def fingerprint(point: Vector) -> np.uint64:
    """Hash a point to 64 bits, as a sum in which no coordinate waits for the one before."""
    total = salt = MIXER
    for j in range(len(point)):
        mixed = np.float64(point[j] + 0.0).view(np.uint64) + salt  # minus zero is zero
        mixed = (mixed ^ (mixed >> HALF)) * MIXER
        mixed = (mixed ^ (mixed >> HALF)) * MIXER
        total, salt = total + (mixed ^ (mixed >> HALF)), salt + MIXER
    return total


class Index(State):
    """An index holds fingerprints in place of points. A bounded one starts afresh when it is full.

    Constraint values are kept in a ring, so only the latest points may have them. An older point
    then counts as unknown, unless the space is `finite`: there its violation stands in for them.
    """

    slots: Words  # a fingerprint's upper half, and an entry counted from 1
    fingerprints: Words
    scores: Matrix
    constraint_values: Matrix
    count: int
    most: int
    finite: bool
    crowded: int  # what `fetch` found, kept only so that its reads are not optimised away

    def __init__(self, bounded: bool, finite: bool) -> None:
        self.most, self.finite = MOST_NUMBERS if bounded else 2**31, finite
        self.fingerprints = np.zeros(0, np.uint64)
        self.scores, self.constraint_values = np.zeros((0, VALUE + 1)), np.zeros((0, 0))

    def make_room(self, points: int, objectives: int, constraints: int, anew: bool = False) -> None:
        """Grow for this many more points. When a width changes, all that it held had failed."""
        count, scores, ring = self.count, self.scores, self.constraint_values
        short = anew or len(scores) < min(count + points, self.most)
        if not short and (scores.shape[1], ring.shape[1]) == (VALUE + objectives, constraints):
            return
        size = min(4 * (count + points), self.most) if short else len(scores)
        self.fingerprints = np.append(self.fingerprints[:count], np.zeros(size - count, np.uint64))
        self.scores = with_room(scores[:count], size, VALUE + objectives)
        self.scores[:count, :VALUE] = scores[:count, :VALUE]
        latest = max(min(size, self.most // max(constraints, 1)), 1)
        self.constraint_values = with_room(ring[: min(count, latest)], latest, constraints)
        self.slots = np.zeros(2 ** (2 * size - 1).bit_length(), np.uint64)
        entries = np.arange(count)[::-1]  # so that a point's latest entry is found first
        places = (self.fingerprints[entries] & np.uint64(len(self.slots) - 1)).astype(np.int64)
        while len(entries):  # each round seats one of the entries that want each free slot
            words = self.fingerprints[entries] & ~ENTRY_BITS | (entries + 1).astype(np.uint64)
            free = self.slots[places] == 0
            self.slots[places[free][::-1]] = words[free][::-1]
            left = self.slots[places] != words
            entries, places = entries[left], (places[left] + 1) % len(self.slots)

    def extend(self, points: Matrix, numbers: Matrix) -> None:
        """Do by NumPy what `add_point` does for each row, in an unbounded index that has room."""
        new, width = slice(self.count, self.count + len(points)), self.scores.shape[1]
        with np.errstate(over="ignore"):
            self.fingerprints[new] = fingerprint(points.T)
        self.scores[new], self.constraint_values[new] = numbers[:, :width], numbers[:, width:]
        self.count = new.stop
        self.make_room(1, width - VALUE, numbers.shape[1] - width, anew=True)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the empty room, which `make_room` makes again."""
        arrays = ("fingerprints", "scores", "constraint_values")
        held = {name: getattr(self, name)[: self.count] for name in arrays}
        return held | {"count": self.count, "most": self.most, "finite": self.finite}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        super().__setstate__(fields)
        objectives, constraints = self.scores.shape[1] - VALUE, self.constraint_values.shape[1]
        self.make_room(1, objectives, constraints, anew=True)

    @inline
    def home(self, mixed: np.uint64) -> int:
        return int(np.int64(mixed & ENTRY_BITS) & (len(self.slots) - 1))

    @inline
    def fetch(self, mixed: np.uint64) -> None:
        """Bring a slot into the processor's cache. Reads in a row overlap, but searches do not."""
        self.crowded += self.slots[self.home(mixed)] != 0

    @inline
    def entry(self, slot: int) -> int:
        return int(np.int64(self.slots[slot] & ENTRY_BITS)) - 1

    @kernel
    def slot_of(self, mixed: np.uint64) -> int:
        """Find the slot of this fingerprint, or else the free one that it would take."""
        slot = self.home(mixed)
        while self.slots[slot] != 0:
            alike = self.slots[slot] ^ mixed <= ENTRY_BITS
            if alike and self.fingerprints[self.entry(slot)] == mixed:
                break
            slot = (slot + 1) & (len(self.slots) - 1)
        return slot

    @kernel
    def find(self, mixed: np.uint64, constraint_values: Vector) -> int:
        """Give a point's row of `scores`, or -1, and write its constraint values."""
        entry, ring = self.entry(self.slot_of(mixed)), self.constraint_values
        forgotten = entry < self.count - len(ring)
        if entry < 0 or (forgotten and not self.finite):
            return -1
        for c in range(len(constraint_values)):
            stand_in = 0.0 if c else self.scores[entry, VIOLATION]
            constraint_values[c] = stand_in if forgotten else ring[entry % len(ring), c]
        return entry

    @kernel
    def add(self, mixed: np.uint64, constraint_values: Vector) -> Vector:
        """Enter a point, and give its row of `scores` to be filled."""
        if self.count >= self.most:
            self.count = 0
            for slot in range(len(self.slots)):
                self.slots[slot] = 0
        entry, ring = self.count, self.constraint_values
        for c in range(len(constraint_values)):
            ring[entry % len(ring), c] = constraint_values[c]
        self.count += 1
        self.slots[self.slot_of(mixed)] = mixed & ~ENTRY_BITS | np.uint64(self.count)
        self.fingerprints[entry] = mixed
        return self.scores[entry]  # type: ignore[no-any-return]


def with_room(held: Matrix, rows: int, columns: int) -> Matrix:
    """Copy a matrix into a larger one. If the columns differ in number, its rows become NaN."""
    grown = np.zeros((rows, columns))
    grown[: len(held)] = held if held.shape[1] == columns else math.nan
    return grown


def find_point(index: Index, point: Vector, constraint_values: Vector) -> int:
    return index.find(fingerprint(point), constraint_values)


def add_point(index: Index, point: Vector, numbers: Vector) -> None:
    """Enter a point with a row of `scores`, which its constraint values follow."""
    width = index.scores.shape[1]
    row = index.add(fingerprint(point), numbers[width:])
    for k in range(width):
        row[k] = numbers[k]
