"""Under noise: choosing a point by more than one lucky draw, and then measuring it afresh."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.engine.ledger import JOURNAL
from pyforage.engine.scores import Score, has_value, in_full
from pyforage.engine.setting import Estimate, Findings, Proposal, Proposer, Setting
from pyforage.memory.archive import key_of

CONFIDENCE = 0.95  # with which a constraint that is reported met is met
TWO_SIGMA = 0.97725  # the error is widened so that two of it cover as much as two of a normal's
MARGIN = 3.0  # the standard errors by which a candidate should keep its constraints
RACERS = 4  # repeated in each round of the race
POOL = 500  # candidates kept for being the best, and as many for being the latest
TESTS_SHARE = 0.2  # of the evaluations so far, for testing draws that reach the target


def measurements_for(budget: int) -> int:
    """Those of the point chosen: enough for an honest error, and never most of a tiny budget."""
    return min(max(budget // 25, 8), 400, max(budget // 3, 2 * (budget > 2)))


def reserve_for(budget: int, adaptive: bool) -> int:
    """With the race before them, which is shorter if the method has a favourite of its own."""
    return measurements_for(budget) + min(budget // (25 if adaptive else 10), 2000)


@dataclass
class Candidate:
    point: Vector
    solver: int
    draws: list[tuple[float, ...]] = field(default_factory=list)  # value, then constraints


class Confirming:
    """A `Proposer` that gives the method all but the last share of the budget.

    Its own tickets are negative.
    """

    def __init__(self, inner: Proposer, setting: Setting, target: float | None) -> None:
        self.inner, self.setting = inner, setting
        self.target = -math.inf if target is None else setting.sign * target
        self.pool: dict[bytes, Candidate] = {}
        self.out: dict[int, Candidate] = {}
        self.repeats = self.tested = 0
        self.chosen: Candidate | None = None  # with fresh draws only
        self.on_test: Candidate | None = None  # likewise, for having reached the target
        self.streak: Candidate | None = None  # the last rows of a journal, if all of one point
        self.adopted: dict[int, int | None] = {}
        self.favourite: Candidate | None = None  # the method's, with fresh draws only
        self.hurried = False

    @property
    def method(self) -> Any:
        return self.inner.method

    @property
    def cycles(self) -> int:
        return self.inner.cycles

    @property
    def mid_cycle(self) -> bool:
        return self.inner.mid_cycle

    @property
    def exhausted(self) -> bool:
        return False

    def fast_lane(self) -> None:
        return None

    def hurry(self) -> None:
        """Time is running out: measure the best point now."""
        self.hurried = True

    def ask(self, most: int, fill: bool) -> list[Proposal]:
        ledger = self.setting.ledger
        self.setting.reserve = reserve = reserve_for(ledger.budget, self.method.adaptive)
        left = ledger.budget - ledger.nfev - len(self.out)
        last, waits = measurements_for(ledger.budget), bool(self.out) and not fill
        if self.on_test and left > reserve:
            return [] if waits else self.repeat([self.on_test] * min(most, 2, left - reserve))
        searching = not (self.hurried or self.inner.exhausted)
        if (searching and left > reserve) or not self.pool:
            self.chosen = self.favourite = None  # the budget may have been raised
            if left <= reserve and self.out:
                return []
            proposals = self.inner.ask(min(most, left - reserve if left > reserve else 1), fill)
            self.out |= {p.ticket: Candidate(p.point, p.solver) for p in proposals}
            return proposals
        if self.chosen is None:
            if waits:
                return []
            if self.favourite is None and (believed := self.inner.conclude().favourite):
                self.favourite = Candidate(*believed)
            if left > last and not self.hurried:
                return self.repeat(self.racers(min(most, most if fill else RACERS, left - last)))
            winner = self.winner()
            self.chosen = Candidate(winner.point, winner.solver)
        return self.repeat([self.chosen] * min(most, last if self.hurried else most))

    def racers(self, count: int) -> list[Candidate]:
        """The best so far or, in a duel, the favourite and the best of the rest by turns."""
        ranked, favourite = self.ranked(0.0)[:RACERS], self.favourite
        if favourite is not None:
            rival = next(
                (c for c in ranked if key_of(c.point) != key_of(favourite.point)), favourite
            )
            ranked = (
                [favourite, rival]
                if len(favourite.draws) < len(rival.draws)
                else [rival, favourite]
            )
        return [ranked[k % len(ranked)] for k in range(count)]

    def winner(self) -> Candidate:
        """A model averages many draws, so its favourite loses only to a clearly better point."""
        best, favourite = self.ranked(1.0)[0], self.favourite
        if favourite is None or len(favourite.draws) < 2:
            return favourite or best
        own = self.estimate(favourite)
        rivals = [c for c in self.ranked(1.0) if len(c.draws) > 2]
        if not rivals:
            return favourite
        fresh = self.estimate(Candidate(rivals[0].point, rivals[0].solver, rivals[0].draws[1:]))
        lead = self.setting.sign * (own.value - fresh.value)
        clear = lead > math.hypot(own.error, fresh.error) and fresh.violation <= own.violation
        return rivals[0] if clear or fresh.violation == 0 < own.violation else favourite

    def repeat(self, candidates: Sequence[Candidate]) -> list[Proposal]:
        proposals = []
        for candidate in candidates:
            self.repeats += 1
            self.out[-self.repeats] = candidate
            proposals.append(Proposal(-self.repeats, candidate.point.copy(), candidate.solver))
        return proposals

    def adopt(self, point: Vector) -> int:
        if self.streak is None or key_of(self.streak.point) != key_of(point):
            self.streak = Candidate(point, JOURNAL)
        (proposal,) = self.repeat([self.streak])
        self.adopted[proposal.ticket] = self.inner.adopt(point)
        return proposal.ticket

    def tell(self, tickets: Sequence[int], scores: Sequence[Score]) -> None:
        for ticket, score in zip(tickets, scores, strict=True):
            candidate, own = self.out.pop(ticket), self.adopted.pop(ticket, ticket)
            if own is not None and own >= 0:
                self.inner.tell([own], [score])
            value, violation = self.setting.judge(score)
            if not (has_value(score) and violation < math.inf):
                self.on_test = None if candidate is self.on_test else self.on_test
                continue
            draw, key = (value, *in_full(score).constraint_values), key_of(candidate.point)
            if ticket >= 0 or self.setting.decoder.contains(candidate.point):
                pooled = self.pool.setdefault(key, Candidate(candidate.point, candidate.solver))
                pooled.draws.append(draw)
                if candidate is not pooled:
                    candidate.draws.append(draw)
            if candidate is self.on_test:
                self.judge_test(candidate)
            elif ticket >= 0 and (violation, value) <= (0.0, self.target) and self.may_test():
                self.on_test = Candidate(candidate.point, candidate.solver)
        if len(self.pool) > 4 * POOL:
            kept = self.ranked(0.0)[:POOL] + list(self.pool.values())[-POOL:]
            self.pool = {key_of(candidate.point): candidate for candidate in kept}

    def may_test(self) -> bool:
        return not self.on_test and self.tested <= TESTS_SHARE * self.setting.ledger.nfev

    def judge_test(self, candidate: Candidate) -> None:
        """The target is reached when fresh draws put the point's value two errors within it."""
        ledger, found = self.setting.ledger, self.estimate(candidate)
        value, self.tested = self.setting.sign * found.value, self.tested + 1
        enough = len(candidate.draws) >= min(measurements_for(ledger.budget), 20)
        if enough and value + 2 * found.error <= self.target and found.violation == 0:
            self.chosen, ledger.reached = candidate, True
        if enough or value > self.target:
            self.on_test = None

    def ranked(self, caution: float) -> list[Candidate]:
        """By Deb's rules on the means, with this many standard errors added to each value."""
        pool = list(self.pool.values())
        counts = np.array([len(candidate.draws) for candidate in pool])
        means = np.array([np.mean(c.draws, axis=0) if c.draws[1:] else c.draws[0] for c in pool])
        with np.errstate(all="ignore"):
            squares = sum(len(c.draws) * np.var(c.draws, axis=0) for c in pool if c.draws[1:])
            noise = np.nan_to_num(np.sqrt(squares / max((counts - 1).sum(), 1))) + 0 * means[0]
            last = measurements_for(self.setting.ledger.budget)
            margins = MARGIN * np.outer(np.sqrt(1 / counts + 1 / max(last, 1)), noise[1:])
            values = means[:, 0] + caution * noise[0] / np.sqrt(counts)
        return [pool[k] for k in np.lexsort((values, self.violations(means[:, 1:], margins)))]

    def violations(self, constraint_values: Any, margins: Any) -> Any:
        equality = np.arange(constraint_values.shape[-1]) >= self.setting.shape[0]
        excess = (
            np.where(equality, abs(constraint_values) - self.setting.tolerance, constraint_values)
            + margins
        )
        return np.maximum(excess, 0.0).sum(axis=-1)

    def estimate(self, candidate: Candidate) -> Estimate:
        from scipy.special import stdtrit

        draws = np.array(candidate.draws)
        count = len(draws)
        offsets = draws - draws[0]  # so that equal draws give exactly their value
        with np.errstate(all="ignore"):
            mean, errors = draws[0] + offsets.mean(axis=0), np.zeros(draws.shape[1])
            if count > 1:
                errors = offsets.std(axis=0, ddof=1) / math.sqrt(count)
        margins = stdtrit(max(count - 1, 1), CONFIDENCE) * errors[1:]
        return Estimate(
            point=candidate.point,
            solver=candidate.solver,
            value=self.setting.sign * float(mean[0]),
            error=float(errors[0] * stdtrit(count - 1, TWO_SIGMA) / 2) if count > 1 else math.nan,
            constraint_values=tuple(mean[1:].tolist()),
            violation=float(self.violations(mean[1:], margins)),
        )

    def conclude(self) -> Findings:
        inner, ledger = self.inner.conclude(), self.setting.ledger
        chosen = self.chosen
        if not (chosen and chosen.draws) and ledger.nfev >= ledger.budget:
            chosen = self.streak if self.streak and self.streak.draws[1:] else None
        if chosen and chosen.draws:
            sure = f", and constraints count as met at {CONFIDENCE:.0%} confidence"
            remark = f"fun is the mean of {len(chosen.draws)} fresh evaluations"
            sure += " (an equality, within the option equality_tolerance)" * bool(
                self.setting.shape[1]
            )
            remarks = (f"{remark}{sure * any(self.setting.shape)}.",)
            return Findings(remarks, inner.covariance, self.estimate(chosen))
        unsure = ", and its constraints may only have seemed to be met" * any(self.setting.shape)
        remarks = (f"No fresh value of x was had, so fun is the luckiest of many draws{unsure}.",)
        return Findings(remarks * bool(ledger.value < math.inf), inner.covariance)
