"""The solver "many-variables", which leads where the variables are too many for the local model.

It has three stages.

1. *Screening* looks for a few variables that matter. If there are such, the local model searches
   them, and then the others are screened again.
2. *Smoothing* follows the trend, if most variables matter and the surface is rugged.
3. In a *descent*, steps on a quadratic model and moves along the axes share the evaluations by what
   each has lately gained. If only a few variables matter, it moves those, and takes turns with
   restarts of the local model.

It makes way for a descent by differences where that does better: on a smooth but ill-conditioned
surface, and once a constraint is active, since it takes an infeasible point for a failure.
"""

import contextlib
import math

import numpy as np

from pyforage.compiler.arrays import Indices
from pyforage.methods.auto import schedule
from pyforage.methods.auto.solver import (
    REAL_GAIN,
    WIDE,
    Context,
    Ended,
    Search,
    Solver,
    Subrun,
    Trait,
)
from pyforage.methods.auto.solvers.descent import Descent
from pyforage.methods.auto.solvers.incumbent import Incumbent, Steps
from pyforage.methods.auto.solvers.screening import screen
from pyforage.methods.auto.solvers.smoothing import is_smooth, smooth
from pyforage.methods.auto.solvers.surrogate_search import INNER

SCREENING, DESCENT, OVER = "screening", "descent", "over"
DESIGN = 3  # first points, which show how much values differ
MIDDLE = 0.2  # of each range: a point in there is nearer most optima than a uniform one is
MOST_FEW = 16  # variables that matter, for the local model
# It makes way for a descent under constraints after so many better points that are infeasible,
# if there are evaluations left for so many gradients.
MOST_BLOCKED, BLOCKED_GRADIENTS = 3, 2


class ManyVariables(Solver):
    """The solver notes its next `stage`, the `few` that matter, and whether the rest are `idle`.

    A subrun notes that it is `blocked` if it has no feasible point, or a constraint is active.
    """

    name, option, priority, one_at_a_time = "many-variables", "model", 7, True
    traits, trusts_values = Trait.SCREENING, False

    def applies(self) -> bool:
        state, box = self.state, self.box
        listed = box.categorical | box.keyed | (box.discrete & (box.levels <= 2))
        suited = self.n > schedule.MODEL_VARIABLES and 2 * listed.sum() < self.n
        suited &= state.setting.rules.candidates is None
        return bool(suited) and not state.having(Trait.RESIDUALS)

    def end(self) -> int:
        """Give the evaluations for which it leads."""
        state, budget, n = self.state, self.state.budget, self.n
        if n > schedule.MANY_VARIABLES:
            affordable = n <= schedule.MANY_MOST_VARIABLES and budget <= schedule.MANY_SHORT * n
            return budget if affordable else 0
        if budget <= schedule.MANY_WHOLE * n:
            return budget
        if state.constrained or state.setting.rules.restricts:
            return 0
        if budget <= schedule.MANY_PART_BUDGET * n:
            return schedule.MANY_PART * n
        return min(schedule.MANY_FIRST * n, schedule.MANY_MOST_FIRST)

    def allowance(self) -> int:
        """Give the evaluations that it may still propose."""
        return self.end() - self.state.nfev - len(self.state.table.unsettled)

    def design(self) -> tuple[int, float] | None:
        """In a larger budget, other solvers need the usual sample."""
        whole = self.state.budget <= schedule.MANY_WHOLE * self.n
        return (max(DESIGN, self.state.width), INNER) if whole else None

    def opening(self, left: float) -> float:
        return 0.0

    def leads(self) -> bool:
        state = self.state
        due = self.notes.get("stage") != OVER and self.allowance() > 0
        return due and state.setting.ledger.value < math.inf

    def plan(self, left: float) -> Subrun:
        stage, few, free = self.notes.get("stage", SCREENING), self.few(), None
        if stage == SCREENING:
            free = np.setdiff1d(np.arange(self.n), few)
        elif self.notes.get("idle"):
            free = few
        budget = max(self.allowance() - 1, 1)  # the noise check may want the last
        return self.subrun(budget=budget, free=free, notes={"stage": stage}, overlaps=True)

    def few(self) -> Indices:
        return np.asarray(self.notes.get("few", ()), dtype=np.int64)

    def search(self, context: Context) -> Search:
        """Follow the stages to the end of the budget, unless constraints prove to be active."""
        best = Incumbent(context)
        steps, left = self.stages(best, context), int(context.subrun.budget)
        with contextlib.suppress(StopIteration):
            batch = next(steps)
            while len(batch) < left:
                left -= len(batch)
                batch = steps.send((yield batch))
                if best.blocked >= MOST_BLOCKED and self.gradients_left(best) > BLOCKED_GRADIENTS:
                    context.notes["blocked"] = True
                    return
            yield batch[:left]

    def gradients_left(self, best: Incumbent) -> float:
        """Give the number of gradients by differences that the rest of the run would pay for."""
        return (best.subrun.horizon - best.subrun.began - best.spent) / self.n

    def stages(self, best: Incumbent, context: Context) -> Steps[None]:
        """A screening ends its subrun if some variables are known to matter more than others."""
        subrun, notes, descent = context.subrun, context.notes, Descent(best)
        if subrun.notes["stage"] == SCREENING:
            known = self.n - best.n
            if not known:
                middle = 0.5 + MIDDLE * (context.random.random(best.n) - 0.5)
                middle = np.where(best.categorical, best.x, middle)
                yield from descent.beside(best.evaluate(middle[None]))
            notes["blocked"] = best.value == math.inf
            if notes["blocked"]:
                return
            notes["screened"] = yield from descent.beside(screen(best, MOST_FEW - known, known > 0))
            if notes["screened"] or known:
                return
            yield from descent.beside(smooth(best, schedule.SMOOTHING_PART * subrun.budget))
        at_rest = yield from descent.run(until=schedule.MANY_TRIAL * best.n)
        affordable = best.n == self.n and self.gradients_left(best) > schedule.MANY_GRADIENTS
        if not at_rest and affordable and descent.is_ill_conditioned():
            notes["smooth"] = yield from descent.beside(is_smooth(best))
        if not (at_rest or notes.get("smooth")):
            yield from descent.run()
        notes["finished"] = True

    def follow(self, ended: Ended) -> Subrun | None:
        if ended.subrun.solver != self.key:
            return None
        notes, evidence, stage = self.notes, self.state.evidence, ended.subrun.notes["stage"]
        screened, free = ended.notes.get("screened"), ended.subrun.free
        gained = ended.gain > REAL_GAIN * min(ended.subrun.scale, abs(ended.subrun.best))
        if ended.notes.get("blocked") or ended.notes.get("smooth"):
            notes["stage"] = OVER
        elif stage == SCREENING and screened and len(screened.few) and free is not None:
            evidence.few = notes["few"] = np.union1d(self.few(), free[screened.few])
            evidence.rest = max(screened.rest, REAL_GAIN) * ended.subrun.scale
        elif stage == SCREENING:
            notes["idle"] = bool(screened and len(self.few()))
            notes["stage"] = DESCENT
        elif ended.notes.get("finished") and notes["idle"]:
            notes["stage"], evidence.few = SCREENING, self.few()
        elif ended.notes.get("finished") and not gained:
            notes["stage"] = OVER
        return self.state.descent(WIDE / 4) if ended.notes.get("smooth") else None
