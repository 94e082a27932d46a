"""Taking a method through a journal's evaluations again, at no cost.

A journal holds nothing of a method's state. If the method no longer proposes the stored points, as
on another processor or in another release, they count all the same: `auto` goes on from what they
show, and any other method from where it is.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.engine.ledger import JOURNAL, KNOWN
from pyforage.loop.loop import Loop
from pyforage.memory.archive import Held, Source, Trial, key_of
from pyforage.memory.journal_format import KNOWN_NUMBER, Ask, Stored, StoredRun

ROUNDING = 1e-10  # of a variable's range: points this close are one, but for a processor's rounding

Pending = Mapping[int, Vector]


def is_same(loop: Loop, proposed: Vector, stored: Vector) -> bool:
    if key_of(proposed) == key_of(stored):
        return True
    setting = loop.setting
    room = np.where(setting.decoder.log, abs(stored), setting.start[1] - setting.start[0])
    near = abs(proposed - stored) <= ROUNDING * room * (setting.decoder.step == 0)
    return bool((near | (np.isnan(proposed) & np.isnan(stored))).all())


def learn(loop: Loop, run: StoredRun, row: Stored) -> None:
    """Give the loop a row that the method has not proposed. The run's own count in its budget."""
    own, ledger = run.paid_for(row), loop.ledger
    counted = own and ledger.nfev + len(loop.archive.open) < ledger.budget
    loop.learn(row.point, row.score, KNOWN if row.number == KNOWN_NUMBER else JOURNAL, counted)
    if own:
        loop.numbered = max(loop.numbered, row.number + 1)


def take_over(loop: Loop, run: StoredRun, rows: Sequence[Stored], pending: Pending) -> None:
    """Go on from evaluations and pending points that the method has not proposed this time."""
    first, ledger = loop.numbered, loop.ledger
    for row in rows:
        learn(loop, run, row)
    if not (loop.method.adaptive and run.settings):  # nor did `auto` avoid repeats in format 1
        # A number without a row was a repeat, which counted but was not stored.
        had = {row.number for row in rows if run.paid_for(row)} | pending.keys()
        repeats = sum(number not in had for number in range(first, loop.numbered))
        repeats = max(0, min(repeats, ledger.budget - ledger.nfev - len(loop.archive.open)))
        ledger.nfev += repeats
        loop.nreused += repeats
    for number, point in pending.items():
        loop.archive.add(Trial(number, point, loop.proposer.adopt(point), JOURNAL))
        loop.archive.hand_over(number)
        loop.numbered = max(loop.numbered, number + 1)


class Replay:
    """Gives a published method's trials the scores stored under their numbers."""

    def __init__(self, loop: Loop, run: StoredRun, rows: Iterable[Stored], pending: Pending):
        self.loop, self.run, self.pending = loop, run, dict(pending)
        self.rows: dict[int, Stored] = {}
        for row in rows:
            if run.paid_for(row):
                self.rows[row.number] = row
            else:
                learn(loop, run, row)

    def __bool__(self) -> bool:
        """Whether anything is left to replay."""
        return bool(self.rows or self.pending)

    def __call__(self, trial: Trial) -> Held | None:
        archive, row = self.loop.archive, self.rows.get(trial.number)
        stored = self.pending.get(trial.number) if row is None else row.point
        if stored is None:
            return None
        if not is_same(self.loop, trial.point, stored):
            return self.part_ways(trial)
        trial.point = stored
        if row is None:
            archive.expected.add(trial.number)
            del self.pending[trial.number]
            return None
        del self.rows[trial.number]
        if archive.indexed:
            archive.hold(row.point, row.score, Source.JOURNAL)
        return Held(row.score, Source.JOURNAL)

    def part_ways(self, trial: Trial) -> Held | None:
        """Count all that is left, and number the trial after it."""
        loop, rows, pending = self.loop, list(self.rows.values()), self.pending
        self.rows, self.pending = {}, {}
        take_over(loop, self.run, rows, pending)
        trial.number = loop.numbered
        return loop.archive.find(trial.point) if loop.room > 0 else Held(math.nan, Source.FREE)

    def finish(self) -> None:
        """Let what the run did not come to, under a smaller budget or a target, be its result."""
        for row in self.rows.values():
            self.loop.learn(row.point, row.score, JOURNAL)
        self.rows = {}


def repeat_asks(
    loop: Loop, run: StoredRun, rows: Sequence[Stored], pending: Pending, asks: Sequence[Ask]
) -> bool:
    """Ask `auto` what it was asked before, when it knew what it knew then. False if it differs."""
    archive, ledger = loop.archive, loop.ledger
    ledger.budget = asks[0].budget
    take_over(loop, run, rows[: asks[0].stored], {})
    for ask, end in zip(asks, [*(ask.stored for ask in asks[1:]), len(rows)], strict=True):
        ledger.budget = ask.budget
        loop.draw(ask.most, ask.fill)
        for row in rows[ask.stored : end]:
            if not run.paid_for(row):
                learn(loop, run, row)
            elif has_proposed(loop, row.number, row.point):
                archive.answer(row.number, row.score, Source.JOURNAL)
            else:
                return False
        loop.settle(whole=False)
        if ledger.reached:
            for row in rows[end:]:
                loop.learn(row.point, row.score, JOURNAL)
            return True
        loop.settle(whole=True)
    for number, point in pending.items():
        if not has_proposed(loop, number, point):
            return False
        archive.hand_over(number)
    return True


def has_proposed(loop: Loop, number: int, point: Vector) -> bool:
    """Whether the trial of this number waits at this point, which it then is exactly."""
    trial = loop.archive.waiting.get(number)
    if trial is None or not is_same(loop, trial.point, point):
        return False
    loop.archive.move(trial, point)
    return True
