"""Opening a run: from nothing, from known points, or from where its journal left off.

A journal holds nothing of a method's state. The method is taken through its stored evaluations
again, at no cost. If it no longer proposes them, as on another processor or in another release,
they count all the same: `auto` goes on from what they show, and any other method from where it is.
"""

import hashlib
import itertools
import secrets
from collections.abc import Iterable, Sequence

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.engine.ledger import JOURNAL, KNOWN
from pyforage.engine.scores import Score, has_value, in_full
from pyforage.loop.loop import ALL, Loop
from pyforage.loop.request import Request
from pyforage.memory import journal as journals
from pyforage.memory.archive import Held, Source, Trial, key_of
from pyforage.memory.journal import Journal
from pyforage.memory.journal_format import (
    KNOWN_NUMBER,
    Ask,
    Contents,
    Stored,
    StoredRun,
    as_blob,
    describe_variables,
)
from pyforage.objectives.objective import Scored

ROUNDING = 1e-10  # of a variable's range: points this close are one, but for a processor's rounding


def or_drawn(seed: int | None) -> int:
    return secrets.randbits(32) if seed is None else seed


def open_loop(request: Request, journal: Journal | None = None, retry: bool = False) -> Loop:
    """The journal, if there is one, must be held.

    With `retry`, a journal in which nothing has ever worked gets a new run, since the fault was
    probably in the set-up.
    """
    if journal is None:
        loop = Loop(request, or_drawn(request.seed), request.budget, None)
        add_known(loop, request.known)
        return loop

    objective, method = request.objective, request.method
    description = {"variables": describe_variables(objective.space), **objective.identity()}
    contents = journal.read(description)
    seed = journals.last_seed(contents.runs, method.name) if request.seed is None else request.seed
    settings = {
        "maximize": request.sign < 0,
        "noisy": request.noisy,
        "x0": hashlib.sha256(as_blob(request.x0)).hexdigest()[:16],
    }
    wanted = StoredRun(
        0, or_drawn(seed), method.name, journals.as_json(method.as_dict()), request.budget, settings
    )
    stored = {key_of(row.point) for row in contents.evaluations} if len(request.x0) else set()
    x0_is_held = all(key_of(point) in stored for point in request.x0)
    run = journals.continued(contents.runs, wanted, method.defaults(), x0_is_held)

    if (
        retry
        and contents.evaluations
        and all(in_full(r.score).reason for r in contents.evaluations)
    ):
        run = None

    loop = resume(request, contents, run or wanted, journal)
    for _, score in request.known:  # before anything is written
        loop.form.after(score, "the known points")
    if run is None:
        journal.begin(description, wanted)
    else:
        journal.run = run.id
    add_known(loop, request.known, contents.evaluations)
    return loop


def add_known(
    loop: Loop,
    known: Sequence[tuple[Vector, Score]],
    stored: Iterable[Stored] = (),
    scored: Sequence[Scored] = (),
) -> None:
    """Record known points, in one write with any pending ones' scores.

    Those that the journal holds already are left out. Only under noise may a point repeat.
    """

    def identity(point: Vector, score: Score) -> tuple[bytes, str]:
        return key_of(point), repr(float(in_full(score).value)) * loop.setting.noisy

    held = {identity(row.point, row.score) for row in stored} if known else set()
    fresh = []
    for point, score in sorted(known, key=lambda pair: not has_value(pair[1])):
        if identity(point, score) not in held:
            fresh.append((point, score))
            held |= set() if loop.setting.noisy else {identity(point, score)}
    loop.record(scored, fresh)
    for point, score in fresh:
        loop.learn(point, score, KNOWN)


def resume(request: Request, contents: Contents, run: StoredRun, journal: Journal) -> Loop:
    # The runs that came to nothing before anything worked are forgotten.
    rows, pending = contents.evaluations, contents.pending.get(run.id, {})
    forgotten = len(
        list(itertools.takewhile(lambda r: r.run != run.id and in_full(r.score).reason, rows))
    )
    if forgotten < len(rows) and rows[forgotten].run != run.id:
        forgotten = next(k for k, row in enumerate(rows) if row.run == rows[forgotten].run)
    asks = [ask._replace(stored=ask.stored - forgotten) for ask in contents.asks.get(run.id, [])]
    rows = rows[forgotten:]

    def fresh_loop(plan: int) -> Loop:
        loop = Loop(request, run.seed, plan, journal)
        for row in rows:
            loop.form = loop.form.after(row.score, f"the journal {journal.path}")
        return loop

    if not request.method.adaptive:
        loop = fresh_loop(run.plan)
        for row in rows:
            if not is_of(run, row):
                learn(loop, row, run)
        loop.replay = Replay(loop, run, [row for row in rows if is_of(run, row)], pending)
        return loop

    loop = fresh_loop(request.budget)
    spent = sum(is_of(run, row) for row in rows)
    loop.journal = None  # these asks are in it already
    if asks and spent <= request.budget and repeat_asks(loop, run, rows, pending, asks):
        loop.journal, loop.ledger.budget = journal, request.budget
        return loop
    loop = fresh_loop(request.budget)
    if spent < request.budget:
        journal.run = run.id
        journal.forget_asks()
    take_over(loop, run, rows, pending, gaps_count=not run.settings)
    return loop


def is_of(run: StoredRun, row: Stored) -> bool:
    return row.run == run.id and row.number != KNOWN_NUMBER


def learn(loop: Loop, row: Stored, run: StoredRun) -> None:
    counted = is_of(run, row) and loop.ledger.nfev < loop.ledger.budget
    loop.learn(row.point, row.score, KNOWN if row.number == KNOWN_NUMBER else JOURNAL, counted)
    if is_of(run, row):
        loop.numbered = max(loop.numbered, row.number + 1)


def take_over(
    loop: Loop, run: StoredRun, rows: Sequence[Stored], pending: dict[int, Vector], gaps_count: bool
) -> None:
    """Go on from evaluations and pending points that the method has not proposed this time.

    With `gaps_count`, a number without a row was a repeat, which counted but was not stored.
    """
    before, ledger = loop.numbered, loop.ledger
    for row in rows:
        learn(loop, row, run)
    if gaps_count:
        had = {row.number for row in rows if is_of(run, row)} | pending.keys()
        repeats = len(set(range(before, loop.numbered)) - had)
        repeats = max(0, min(repeats, ledger.budget - ledger.nfev - len(loop.archive.open)))
        ledger.nfev += repeats
        loop.nreused += repeats
    for number, point in pending.items():
        loop.archive.add(Trial(number, point, loop.proposer.adopt(point), JOURNAL))
        loop.archive.hand_over(number)
        loop.numbered = max(loop.numbered, number + 1)


def is_same(loop: Loop, proposed: Vector, stored: Vector) -> bool:
    if key_of(proposed) == key_of(stored):
        return True
    setting = loop.setting
    room = np.where(setting.decoder.log, abs(stored), setting.start[1] - setting.start[0])
    near = abs(proposed - stored) <= ROUNDING * room * (setting.decoder.step == 0)
    return bool((near | (np.isnan(proposed) & np.isnan(stored))).all())


class Replay:
    """Gives a published method's trials the scores stored under their numbers."""

    def __init__(
        self, loop: Loop, run: StoredRun, rows: list[Stored], pending: dict[int, Vector]
    ) -> None:
        self.loop, self.run, self.pending = loop, run, dict(pending)
        self.rows = {row.number: row for row in rows}

    def __bool__(self) -> bool:
        return bool(self.rows or self.pending)

    def __call__(self, trial: Trial) -> Held | None:
        loop, row = self.loop, self.rows.get(trial.number)
        stored = self.pending.get(trial.number) if row is None else row.point
        if stored is None:
            return None
        if not is_same(loop, trial.point, stored):
            rows, pending = list(self.rows.values()), self.pending
            self.rows, self.pending = {}, {}
            take_over(loop, self.run, rows, pending, gaps_count=True)
            trial.number, ledger = loop.numbered, loop.ledger
            if ledger.nfev + len(loop.archive.open) >= ledger.budget:
                return Held(np.nan, Source.FREE)  # there is no budget left for it
            return loop.archive.find(trial.point)
        trial.point = stored
        if row is None:
            loop.archive.expected.add(trial.number)
            del self.pending[trial.number]
            return None
        del self.rows[trial.number]
        if loop.archive.indexed:
            loop.archive.hold(row.point, row.score, Source.JOURNAL)
        return Held(row.score, Source.JOURNAL)

    def finish(self) -> None:
        """Let what the run did not come to, under a smaller budget or a target, be its result."""
        for row in self.rows.values():
            self.loop.learn(row.point, row.score, JOURNAL)
        self.rows = {}


def catch_up(loop: Loop) -> None:
    """Go on until there is a point to give or nothing more to do, so that `done` is right."""
    while not loop.done and (loop.replay or not loop.archive.open):
        if loop.method.adaptive and not loop.guarded:
            return
        drawn = loop.draw(1 if loop.method.adaptive else ALL, fill=False)
        loop.settle(whole=True)
        if not drawn:
            return


def repeat_asks(
    loop: Loop,
    run: StoredRun,
    rows: Sequence[Stored],
    pending: dict[int, Vector],
    asks: list[Ask],
) -> bool:
    """Ask `auto` what it was asked before, when it knew what it knew then. False if it differs."""
    archive, ledger = loop.archive, loop.ledger
    start, ledger.budget = asks[0].stored, max(asks[0].budget, 1)
    take_over(loop, run, rows[:start], {}, gaps_count=not run.settings)
    for ask in [*asks, None]:
        end = len(rows) if ask is None else ask.stored
        for row in rows[start:end]:
            trial = archive.waiting.get(row.number) if is_of(run, row) else None
            if trial is None and not is_of(run, row):
                learn(loop, row, run)
            elif trial is not None and is_same(loop, trial.point, row.point):
                trial.point = archive.moved(trial, row.point)
                archive.answer(row.number, row.score, Source.JOURNAL)
            else:
                return False
        loop.settle(whole=False)
        if not ledger.reached:
            loop.settle(whole=True)
        if ask is not None:
            start, ledger.budget = end, ask.budget
            loop.draw(ask.most, ask.fill)
        if ledger.reached:
            for row in rows[end:]:
                loop.learn(row.point, row.score, JOURNAL)
            return True
    for number, point in pending.items():
        trial = archive.waiting.get(number)
        if trial is None or not is_same(loop, trial.point, point):
            return False
        trial.point = archive.moved(trial, point)
        archive.hand_over(number)
    return True
