"""Opening a run: from nothing, from known points, or from where its journal left off."""

import hashlib
import secrets
from collections.abc import Sequence

from pyforage.compiler.arrays import Vector
from pyforage.engine.scores import Score, has_value, in_full
from pyforage.loop.form import KNOWN_POINTS
from pyforage.loop.loop import Loop
from pyforage.loop.replay import Replay, repeat_asks, take_over
from pyforage.loop.request import Request
from pyforage.memory import journal as journals
from pyforage.memory.archive import key_of
from pyforage.memory.journal import Journal
from pyforage.memory.journal_format import (
    KNOWN_NUMBER,
    Contents,
    Stored,
    StoredRun,
    as_blob,
    describe_variables,
)

Evaluations = Sequence[tuple[Vector, Score]]


def or_drawn(seed: int | None) -> int:
    return secrets.randbits(32) if seed is None else seed


def open_loop(request: Request, journal: Journal | None = None, retry: bool = False) -> Loop:
    """The journal, if there is one, must be held.

    With `retry`, a journal in which nothing has ever worked gets a new run, since the fault was
    probably in the set-up.
    """
    if journal is None:
        loop = Loop(request, or_drawn(request.seed), request.budget, None)
        loop.record([], fresh(request.known, [], request.noisy))
        return loop

    objective = request.objective
    description = {"variables": describe_variables(objective.space), **objective.identity()}
    description |= {"several": True} if objective.goals else {}
    contents = journal.read(description)
    wanted = as_stored(request, contents.runs)
    forget_false_starts(contents, retry)
    stored = {key_of(row.point) for row in contents.evaluations} if len(request.x0) else set()
    x0_is_held = all(key_of(point) in stored for point in request.x0)
    run = journals.continued(contents.runs, wanted, request.method.defaults(), x0_is_held)

    loop = resume(request, contents, run or wanted, journal)
    known = fresh(request.known, contents.evaluations, request.noisy)
    loop.form_after([score for _, score in known], KNOWN_POINTS)  # before anything is written
    if run is None:
        journal.begin(description, wanted)
    loop.record([], known)
    return loop


def as_stored(request: Request, runs: Sequence[StoredRun]) -> StoredRun:
    """The request as a new run of a journal. Without a seed it takes the journal's."""
    method, goals = request.method, request.objective.goals
    seed = journals.last_seed(runs, method.name) if request.seed is None else request.seed
    settings = {
        "maximize": journals.as_json(goals.maximize) if goals else request.sign < 0,
        "noisy": request.noisy,
        "x0": hashlib.sha256(as_blob(request.x0)).hexdigest()[:16],
    }
    options = journals.as_json(method.as_dict())
    return StoredRun(0, or_drawn(seed), method.name, options, request.budget, settings)


def forget_false_starts(contents: Contents, retry: bool) -> None:
    """Leave out the runs that only failed before any worked; without `retry`, not the last."""
    paid = [row for row in contents.evaluations if row.number != KNOWN_NUMBER]
    working = (row.run for row in paid if not in_full(row.score).reason)
    last = max((run.id for run in contents.runs), default=0)
    first_kept = min(working, default=last + retry)
    contents.drop({row.run for row in paid if row.run < first_kept})


def fresh(known: Evaluations, stored: Sequence[Stored], noisy: bool) -> Evaluations:
    """Those that the journal does not hold. Only under noise may a point come twice."""

    def identity(point: Vector, score: Score) -> tuple[bytes, str]:
        return key_of(point), repr(float(in_full(score).value)) if noisy else ""

    held = {identity(row.point, row.score) for row in stored} if known else set()
    found = []
    for point, score in sorted(known, key=lambda pair: not has_value(pair[1])):
        if identity(point, score) not in held:
            found.append((point, score))
            if not noisy:
                held.add(identity(point, score))
    return found


def resume(request: Request, contents: Contents, run: StoredRun, journal: Journal) -> Loop:
    rows, pending = contents.evaluations, contents.pending.get(run.id, {})
    journal.run = run.id

    def new_loop(plan: int) -> Loop:
        loop = Loop(request, run.seed, plan, journal)
        loop.take_form(loop.form_after([row.score for row in rows], f"the journal {journal.path}"))
        return loop

    if not request.method.adaptive:
        loop = new_loop(run.plan)
        loop.replay = Replay(loop, run, rows, pending)
        return loop

    spent, asks = sum(map(run.paid_for, rows)), contents.asks.get(run.id)
    if asks and spent <= request.budget:
        loop = new_loop(request.budget)
        loop.journal = None  # these asks are in it already
        if repeat_asks(loop, run, rows, pending, asks):
            loop.journal, loop.ledger.budget = journal, request.budget
            return loop
    if spent < request.budget:
        journal.forget_asks()
    loop = new_loop(request.budget)
    take_over(loop, run, rows, pending)
    return loop
