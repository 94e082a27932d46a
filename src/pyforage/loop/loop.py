"""The one run: it asks the method for points, takes their scores, and keeps the books."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.engine.entries import Entry
from pyforage.engine.ledger import JOURNAL, KNOWN, Ledger
from pyforage.engine.scores import Measured, Score, in_full
from pyforage.engine.setting import Proposal, Proposer
from pyforage.loop.confirming import Confirming, reserve_for
from pyforage.loop.form import KNOWN_POINTS, Form
from pyforage.loop.request import Request
from pyforage.loop.result import Stop
from pyforage.memory.archive import Archive, Held, Source, Trial
from pyforage.memory.journal import Journal
from pyforage.memory.non_dominated import NonDominated
from pyforage.objectives.objective import Scored

ALL = 2**62
LONGEST_DROUGHT = 20_000  # proposals in a row that are refused or known, more than there are known


def tally(ledger: Ledger, point: Vector, value: float, violation: float, solver: int) -> bool:
    """Count an evaluation, and say whether it is a new best."""
    best = ledger.count(value, violation)
    if best:
        ledger.improve(point, value, violation, solver)
    return best


TALLY = Entry(tally)


class Loop:
    """A point is drawn from the method, given out, recorded with its score, and then settled.

    Recording makes the score safe, in the journal. Settling counts it and tells the method, and is
    a step of its own so that a run can settle in the order proposed, however evaluations finish.
    """

    def __init__(self, request: Request, seed: int, plan: int, journal: Journal | None) -> None:
        self.objective, self.method = request.objective.for_run(seed), request.method
        self.target, self.guarded = request.target, self.objective.guarded
        reserve = reserve_for(plan, self.method.adaptive) if request.noisy else 0
        self.setting = request.setting(seed, plan - reserve)
        self.ledger, self.journal = self.setting.ledger, journal
        self.archive = Archive(indexed=journal is not None and not request.noisy)
        self.form = Form()
        self.replay: Callable[[Trial], Held | None] | None = None  # knows stored trials by number
        self.numbered = self.nreused = self.drought = 0
        self.given_up: Stop | None = None
        self.last_failure = ""
        self.front = NonDominated(self.objective.space.dim) if self.objective.goals else None
        self.objectives: dict[str, bool] = {}  # if several: each with whether it is maximised
        self.take_form(self.form)
        self.proposer: Proposer = self.method.proposer(self.setting)
        if self.setting.noisy:
            self.proposer = Confirming(self.proposer, self.setting, self.target)

    @property
    def stop(self) -> Stop:
        """Why the run has come to an end of its own, if it has."""
        ledger, fixed = self.ledger, not len(self.setting.decoder.free)
        if ledger.reached:
            return Stop.TARGET
        if self.given_up:
            return self.given_up
        if ledger.nfev >= ledger.budget:
            return Stop.FIXED if fixed else Stop.MAX_EVALS
        if self.proposer.exhausted and not self.archive.open:
            if self.guarded and not ledger.nfev and ledger.value == math.inf:
                return Stop.INFEASIBLE
            return Stop.FIXED if fixed else Stop.EXHAUSTED
        return Stop.RUNNING

    @property
    def done(self) -> bool:
        return self.stop is not Stop.RUNNING

    @property
    def room(self) -> int:
        """What the budget leaves for further points."""
        return self.ledger.budget - self.ledger.nfev - len(self.archive.open)

    def ask(self, most: int = ALL, fill: bool = False) -> list[Trial]:
        """Points to evaluate: the method's next batch or, with `fill`, all that it can find.

        There may be none, if those drawn all had scores already.
        """
        archive = self.archive
        while (wanted := most - len(archive.waiting)) > 0:
            drawn = self.draw(wanted, fill)
            if not (fill and drawn and not self.done):
                break
            self.settle(whole=True)
        return [] if self.ledger.reached else archive.give_out(most)

    def draw(self, most: int, fill: bool) -> int:
        """Take at most this many points from the method, as far as the budget goes."""
        ledger, archive, most = self.ledger, self.archive, min(most, self.room)
        if most <= 0 or ledger.reached or self.given_up:
            return 0
        if self.journal and self.method.adaptive:
            self.journal.note_ask(most, fill, ledger.budget)
        proposals = self.proposer.ask(most, fill)
        if archive.indexed or archive.index or self.guarded or self.replay:
            for proposal in proposals:
                if self.room > 0:  # a replay that parts ways takes some
                    self.admit(proposal)
        else:
            for number, (ticket, point, solver) in enumerate(proposals, self.numbered):
                archive.open[number] = archive.waiting[number] = Trial(
                    number, point, ticket, solver
                )
            self.numbered += len(proposals)
        return len(proposals)

    def admit(self, proposal: Proposal) -> None:
        trial = Trial(self.numbered, proposal.point, proposal.ticket, proposal.solver)
        held = self.archive.find(trial.point)
        if held is None and self.guarded and (refusal := self.objective.refusal(trial.point)):
            held, self.form = Held(refusal, Source.FREE), self.form.after(refusal)
        if self.replay and not (held and held.source is Source.FREE):
            held = self.replay(trial) or held
        if held and held.source is Source.FREE:
            self.proposer.tell([proposal.ticket], [self.fitted(held.score)])
            self.drought += 1
            if self.drought == LONGEST_DROUGHT + len(self.archive.index):
                no_way_in = self.guarded and self.ledger.value == math.inf
                self.given_up = Stop.INFEASIBLE if no_way_in else Stop.EXHAUSTED
            return
        if held:
            trial.score, trial.source = held
        self.numbered, self.drought = trial.number + 1, 0
        self.archive.add(trial)

    def record(self, scored: Sequence[Scored], known: Sequence[tuple[Vector, Score]] = ()) -> None:
        """Take the scores of pending points, and evaluations made outside the run.

        After an error nothing has changed.
        """
        form = self.form_after([score for _, score in scored])
        if known:
            form = self.form_after([score for _, score in known], KNOWN_POINTS, form)
        if form.names:
            scored = [(number, form.ordered(score)) for number, score in scored]
            known = [(point, form.ordered(score)) for point, score in known]
        if self.journal and (scored or known):
            pending = self.archive.pending
            self.journal.note_names(form.labels, self.directions(form))
            self.journal.write([(n, pending[n].point, score) for n, score in scored], known)
        if form is not self.form:
            self.take_form(form)
        for number, score in scored:
            self.archive.answer(number, score)
        for point, score in known:
            self.learn(point, score, KNOWN)

    def record_one(self, number: int, score: Score) -> None:
        if self.journal is None and self.form.is_of(score):
            self.archive.answer(number, score)
        else:
            self.record([(number, score)])

    def form_after(
        self, scores: Iterable[Score], origin: str = "", form: Form | None = None
    ) -> Form:
        """What the run's form would be with these scores, or an error if they do not fit."""
        form = form or self.form
        for score in scores:
            if not form.is_of(score):
                form = form.after(score, origin)
        self.directions(form)
        return form

    def directions(self, form: Form) -> dict[str, bool]:
        goals = self.objective.goals
        if goals is None or (form is self.form and self.objectives):
            return self.objectives
        names = form.names or goals.names
        return dict(zip(names, goals.upward(names), strict=True)) if names else {}

    def take_form(self, form: Form) -> None:
        self.objectives, self.form = self.directions(form), form
        self.setting.signs = tuple(-1.0 if upward else 1.0 for upward in self.objectives.values())

    def settle(self, whole: bool) -> None:
        """Count the trials that have scores, and tell the method.

        Unless `whole`, that goes only up to the first without one, or to the end of the run.
        """
        ledger, judge, patience = self.ledger, self.setting.judge, self.objective.patience
        settled, tickets, scores = [], [], []
        constrained, front, signs = self.form.shape != (0, 0), self.front, self.setting.signs
        from_journal = Source.JOURNAL
        bar = self.to_beat()
        ordinary = 0  # those that neither fail nor improve, which are counted together
        for trial in self.archive.open.values():
            score = trial.score
            if score is None:
                if whole:
                    continue
                break
            if isinstance(score, Measured) and (constrained or not math.isfinite(score.value)):
                score = self.fitted(score)
            settled.append(trial.number)
            self.nreused += trial.source is from_journal
            if trial.ticket is not None:
                tickets.append(trial.ticket)
                scores.append(score)
            value, violation = judge(score)
            if front and violation == 0 and isinstance(score, Measured):
                front.add(trial.point, score, signs)
            if bar < value < math.inf:
                ordinary += 1
                continue
            ledger.nfev, ordinary = ledger.nfev + ordinary, 0
            if TALLY(ledger, trial.point, value, violation, trial.solver):
                self.keep_constraint_values(score)
                bar = self.to_beat()
                if ledger.reached and not whole:
                    break
            if patience and ledger.nfev == ledger.nfail == patience:
                self.given_up = Stop.FAILURES
                if not whole:
                    break
        ledger.nfev += ordinary
        for number in settled:
            del self.archive.open[number]
        if tickets:
            self.proposer.tell(tickets, scores)

    def to_beat(self) -> float:
        """A value above this one is no new best."""
        return float(self.ledger.value) if self.ledger.violation == 0 else math.inf

    def fitted(self, score: Score) -> Score:
        """A score as the method is to have it, which is thereby told of any constraints."""
        if not isinstance(score, Measured):
            return score
        self.last_failure = score.reason or self.last_failure
        if score.shape != (0, 0) and self.setting.shape != self.form.shape:
            self.expect_constraints(self.form.shape)
        return self.form.fitted(score)

    def expect_constraints(self, shape: tuple[int, int]) -> None:
        self.setting.shape, self.ledger.constraint_values = shape, np.zeros(sum(shape))

    def keep_constraint_values(self, score: Score) -> None:
        if isinstance(score, Measured):
            self.ledger.constraint_values[:] = score.constraint_values

    def learn(self, point: Vector, score: Score, solver: int, counted: bool = False) -> None:
        """Take in an evaluation that the method did not ask for.

        It informs a method that can use it and, if it lies in the space, may be the result.
        """
        score, ledger = self.fitted(score), self.ledger
        value, violation = self.setting.judge(score)
        if counted:
            ledger.count(value, violation)
            self.nreused += 1
        best, kept = ledger.is_best(value, violation), self.front and violation == 0
        if (best or kept) and self.setting.decoder.contains(point):
            if best:
                ledger.improve(point, value, violation, solver)
                self.keep_constraint_values(score)
            if self.front and kept:
                self.front.add(point, in_full(score), self.setting.signs)
        if not self.setting.noisy:
            repeat = solver == JOURNAL and not counted  # of another run: it counts if it comes up
            self.archive.hold(point, score, Source.JOURNAL if repeat else Source.FREE)
        if (ticket := self.proposer.adopt(point)) is not None:
            self.proposer.tell([ticket], [score])

    def follow_fast_lane(self) -> None:
        """Catch up with the evaluations that a driver has made by itself."""
        self.numbered = self.ledger.nfev
        if not self.form.certain and self.ledger.value < math.inf:
            self.form = dataclasses.replace(self.form, shape=self.setting.shape, certain=True)
