"""The archive: the evaluations under way, and the stored ones that need not be paid for again."""

import enum
from dataclasses import dataclass
from typing import NamedTuple

from pyforage.compiler.arrays import Vector
from pyforage.engine.scores import Score


class Source(enum.Enum):
    """Where a trial's score comes from, which decides what it counts for."""

    OBJECTIVE = enum.auto()  # it is paid for
    JOURNAL = enum.auto()  # it costs nothing, and counts in the budget
    FREE = enum.auto()  # it counts in no budget


@dataclass(slots=True)
class Trial:
    """A point from the moment that it is proposed until its score has been counted."""

    number: int  # in the run, from 0
    point: Vector
    ticket: int | None  # the method's, if that is waiting for the score
    solver: int
    score: Score | None = None
    source: Source = Source.OBJECTIVE


class Held(NamedTuple):
    score: Score
    source: Source


def key_of(point: Vector) -> bytes:
    return (point + 0.0).tobytes()  # minus zero is zero


class Archive:
    """Without a journal or known points it holds only what is under way."""

    def __init__(self, indexed: bool) -> None:
        """If `indexed`, every score is kept, and a point that comes up again gets the same."""
        self.indexed = indexed
        self.open: dict[int, Trial] = {}  # by number, in order
        self.waiting: dict[int, Trial] = {}  # those that need a score and have not been given out
        self.pending: dict[int, Trial] = {}  # those that have been
        self.index: dict[bytes, Held] = {}
        self.twins: dict[bytes, list[Trial]] = {}  # for a point under way, its later repeats
        self.expected: set[int] = set()  # numbers that an earlier process gave out

    def find(self, point: Vector) -> Held | None:
        return self.index.get(key_of(point)) if self.index else None

    def hold(self, point: Vector, score: Score, source: Source) -> None:
        self.index.setdefault(key_of(point), Held(score, source))

    def add(self, trial: Trial) -> None:
        self.open[trial.number] = trial
        if trial.score is not None:
            return
        if self.indexed:
            key = key_of(trial.point)
            if key in self.twins:
                self.twins[key].append(trial)
                return
            self.twins[key] = []
        self.waiting[trial.number] = trial
        if trial.number in self.expected:
            self.hand_over(trial.number)

    def hand_over(self, number: int) -> None:
        self.expected.discard(number)
        if number in self.waiting:
            self.pending[number] = self.waiting.pop(number)

    def move(self, trial: Trial, point: Vector) -> None:
        """Put a trial at a point that differs from its own by rounding."""
        if self.indexed:
            self.twins[key_of(point)] = self.twins.pop(key_of(trial.point), [])
        trial.point = point

    def give_out(self, most: int) -> list[Trial]:
        if most >= len(self.waiting):
            given, self.waiting = self.waiting, {}
        else:
            given = {number: self.waiting.pop(number) for number in list(self.waiting)[:most]}
        self.pending |= given
        return list(given.values())

    def answer(self, number: int, score: Score, source: Source = Source.OBJECTIVE) -> None:
        trial = self.pending.pop(number, None) or self.waiting.pop(number)
        trial.score, trial.source = score, source
        if self.indexed:
            self.hold(trial.point, score, Source.JOURNAL)
            for twin in self.twins.pop(key_of(trial.point), ()):
                twin.score, twin.source = score, Source.JOURNAL
