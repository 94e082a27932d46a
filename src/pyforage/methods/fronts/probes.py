"""A probe: the populations of `auto` for one objective, run on a weighted sum of several."""

import dataclasses
import math

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.ledger import Ledger
from pyforage.engine.scores import Measured, Score, has_value, in_full
from pyforage.engine.setting import Proposal, Setting
from pyforage.methods.auto.options import Auto
from pyforage.methods.fronts.survey import Survey

ADOPTED = 2  # evaluations that a probe starts from, for each variable
# Descents by differences are left out: breeding does their work for less, and on ripples too.
PARTS = {k: k in ("cmaes", "lshade") for k, v in Auto.defaults().items() if isinstance(v, bool)}


class Probe:
    def __init__(self, survey: Survey, weights: Vector, budget: int, seed: int) -> None:
        """The weights are for the objectives as the survey now scales them."""
        self.whole = whole = survey.setting
        self.factors, self.ideal = weights / survey.range, survey.ideal
        self.ledger = Ledger(whole.any_point(), budget, -math.inf)
        self.setting: Setting = dataclasses.replace(
            whole, x0=whole.x0[:0], seed=seed, sign=1.0, plan=budget, ledger=self.ledger, signs=()
        )
        self.proposer = (
            Auto(equality_tolerance=whole.tolerance).replace(**PARTS).proposer(self.setting)
        )
        self.out: dict[int, Vector] = {}
        self.ended = False

    def start_from(self, survey: Survey, points: Matrix) -> None:
        """Tell it the best of the survey's evaluations, whose points these are."""
        worked = np.flatnonzero((survey.objectives[:, 0] < math.inf) & survey.inside)
        sums = (survey.objectives[worked] - self.ideal) @ self.factors
        split = self.whole.shape[0]
        for k in np.lexsort((sums, survey.violations[worked]))[: 4 + ADOPTED * survey.x.shape[1]]:
            constraint_values = tuple(survey.constraint_values[worked[k]].tolist())
            if (ticket := self.proposer.adopt(points[worked[k]])) is not None:
                score = Measured(
                    float(sums[k]), constraint_values[:split], constraint_values[split:]
                )
                self.take(ticket, points[worked[k]], score)

    @property
    def over(self) -> bool:
        return not self.out and (self.ended or self.ledger.nfev >= self.ledger.budget)

    def ask(self, most: int) -> list[Proposal]:
        most = min(most, self.ledger.budget - self.ledger.nfev - len(self.out))
        proposals = self.proposer.ask(most, False) if most > 0 else []
        self.out |= {proposal.ticket: proposal.point for proposal in proposals}
        self.ended = not self.out
        return proposals

    def tell(self, ticket: int, score: Score) -> None:
        full, value = in_full(score), math.nan
        if full.shape != self.whole.shape:  # a failure from before all the constraints were seen
            full = Measured(math.nan)
        if has_value(full):
            value = float(
                (np.multiply(full.objectives, self.whole.signs) - self.ideal) @ self.factors
            )
        self.ledger.nfev += 1
        self.take(ticket, self.out.pop(ticket), Measured(value, full.inequalities, full.equalities))

    def take(self, ticket: int, point: Vector, score: Measured) -> None:
        self.setting.shape = self.whole.shape
        value, violation = self.setting.judge(score)
        if self.ledger.is_best(value, violation):
            self.ledger.improve(point, value, violation, 0)
            self.ledger.constraint_values = np.array(score.constraint_values, dtype=float)
        self.proposer.tell([ticket], [score])
