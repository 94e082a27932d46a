"""The solver "least-squares" in the portfolio: when it runs, its starts and its covariance."""

import dataclasses
import math

import numpy as np

from pyforage.compiler.arrays import Indices, Matrix, Vector
from pyforage.engine.box import Box
from pyforage.engine.proposer import Findings
from pyforage.engine.setting import WIDE_RUN
from pyforage.engine.views import Observation
from pyforage.methods.auto import schedule
from pyforage.methods.auto.solver import (
    NARROW,
    WIDE,
    Context,
    Ended,
    Notes,
    Search,
    Solver,
    Subrun,
    Trait,
)
from pyforage.methods.auto.solvers.convex_loss import convex, under_convex_loss
from pyforage.methods.auto.solvers.covariance import CLOSE, TOO_FAR, Jacobian
from pyforage.methods.auto.solvers.interpolation import interpolate
from pyforage.methods.auto.solvers.least_squares import least_squares
from pyforage.record.residuals import NONCONVEX
from pyforage.record.scores import in_full

CONSTRAINED = 15  # evaluations a variable, for a fit that takes a constraint to be straight
RADIUS = 1.0  # in the variables' own sizes: a linear model of residuals holds far
FIRST_RADIUS, GIVEN_RADIUS = 0.3, 0.05  # of that model, in ranges: from a drawn start, and a user's
PARTIAL = 0.4  # of the restarts keep most of the best point; also the share of it that moves
BY_MAGNITUDE = 0.7  # of the starts: bounds on a rate or a size are usually far too generous
SMALLEST = 0.01  # of its upper bound, for such a parameter whose lower is zero


def starting_at(start: Observation, context: Context) -> Context:
    return dataclasses.replace(context, subrun=dataclasses.replace(context.subrun, start=start))


def descent(context: Context) -> Search:
    """Approach on a model and, if that ends in the lead, finish by differences."""
    subrun = context.subrun
    if "first_radius" in subrun.notes:
        (start,) = yield subrun.start.x[None]
        if start.residuals is not None and start.value < 1e200:
            start = yield from interpolate(context, start, subrun.notes["first_radius"])
            if start.value > subrun.best * (1 + 1e-3):
                return
            context = starting_at(start, context)
    yield from least_squares(context)


def drawn_starts(
    box: Box, random: np.random.Generator, count: int, best: Vector, share: float, free: Indices
) -> Matrix:
    """Give copies of a point, with about this share of the coordinates `free` drawn afresh."""
    x, low, high = box.uniform(random, count), box.start, box.start + box.width
    sign = np.sign(np.where(low >= 0, high, np.where(high <= 0, low, 0.0)))
    most = np.maximum(abs(low), abs(high))
    least = np.maximum(np.minimum(abs(low), abs(high)), SMALLEST * most)
    scaled = (sign != 0) & ~box.discrete & ~box.log & (random.random((count, 1)) < BY_MAGNITUDE)
    x = np.where(scaled, sign * least * (most / least) ** random.random(x.shape), x)
    draws, starts = random.random((count, len(free))), np.tile(best, (count, 1))
    moved = (draws < share) | (draws == draws.min(axis=1, keepdims=True))
    starts[:, free] = np.where(moved, x[:, free], best[free])
    return starts


class LeastSquares(Solver):
    """The least-squares solver notes the `jacobian` that was measured nearest to the best point."""

    name, option, priority = "least-squares", "least_squares", 10
    traits = Trait.LOCAL | Trait.RESIDUALS | Trait.CONTINUOUS

    def applies(self) -> bool:
        return self.state.setting.fit and not self.box.discrete.all()

    def opening(self, left: float) -> float:
        return float(self.has_start() or self.interpolates())

    def has_start(self) -> bool:
        return len(self.state.setting.x0) > 0 or self.state.table.unproposed > self.n + 3

    def reserve(self) -> float:
        return 0 if self.has_covariance() else 2 * self.n + 1

    def plan(self, left: float) -> Subrun:
        """The first descent is from the user's start, even if a drawn point has a lower value."""
        state = self.state
        if state.has_run(Trait.CONTINUOUS) or not self.has_start():
            return self.descend(WIDE, None)
        seen = state.observations()
        own = np.flatnonzero((seen.keys < len(state.setting.x0)) & seen.inside).tolist()
        start = min(map(seen.at, own), key=lambda each: each.rank, default=None)
        usable = start is not None and start.value < math.inf
        return self.descend(WIDE, start if usable else None, given=usable)

    def descend(self, radius: float, start: Observation | None, given: bool = False) -> Subrun:
        state, n, left = self.state, self.n, self.state.remaining
        longest = (CONSTRAINED if state.constrained else schedule.LONGEST_DESCENT) * (n + 1)
        budget = min(longest, left - n if left > 2 * n + 1 else left)  # less a last Jacobian
        notes = {"spacing": self.notes["jacobian"].spacing} if self.notes else {}
        if radius > 10 * NARROW and self.interpolates():
            notes["first_radius"] = GIVEN_RADIUS if given else FIRST_RADIUS
        fit = in_full(state.table.best[1]).fit
        its_turn = state.subruns.get(self.key, 0) % 2 == 0 and radius > 10 * NARROW and not given
        if its_turn and fit and fit.loss in NONCONVEX:
            notes["convex_best"] = convex(dataclasses.replace(state.best, fit=fit)).value
        return self.subrun(start, radius=RADIUS, size=state.width, budget=budget + 1, notes=notes)

    def search(self, context: Context) -> Search:
        yield from self.descents(context)
        context.notes["finished"] = True

    def descents(self, context: Context) -> Search:
        """With a loss that levels off, every other descent opens under a convex one."""
        subrun = context.subrun
        if "convex_best" not in subrun.notes:
            return (yield from descent(context))
        opening = dataclasses.replace(subrun, best=subrun.notes["convex_best"])
        start = yield from under_convex_loss(
            descent(dataclasses.replace(context, subrun=opening, notes={})), subrun.start
        )
        yield from least_squares(starting_at(start, context))

    def interpolates(self) -> bool:
        """Differences are better for constraints, for many variables and for idle workers."""
        limited = self.state.constrained or self.state.setting.rules.has_faces
        return (
            not limited and self.n <= schedule.FIT_MODEL_VARIABLES and self.state.width < WIDE_RUN
        )

    def nearest(self, notes: list[Notes]) -> tuple[float, Jacobian | None]:
        """Give the Jacobian in hand that suits the best point, and its distance from there."""
        best, known = self.state.best, (each.get("jacobian") for each in [*notes, self.notes])
        pairs = [(jacobian.distance(best, self.box), jacobian) for jacobian in known if jacobian]
        return min(
            pairs, key=lambda p: (max(p[0], CLOSE), not p[1].central), default=(math.inf, None)
        )

    def has_covariance(self) -> bool:
        """Whether another descent would tell no more about the best point."""
        distance, jacobian = self.nearest([])
        return jacobian is not None and distance < CLOSE and jacobian.central

    def follow(self, ended: Ended) -> Subrun | None:
        if jacobian := self.nearest([ended.notes])[1]:
            self.notes["jacobian"] = jacobian.compact(in_full(self.state.table.best[1]).fit)
        lacking = not (self.state.constrained or self.has_covariance())
        elsewhere = ended.subrun.solver != self.key
        # A descent is also ended when it holds too many residuals, and then another goes on.
        cut = not (elsewhere or ended.notes.get("finished"))
        cut &= ended.spent + 2 * self.n + 4 < ended.subrun.budget
        again = ended.improved and ((lacking and elsewhere) or cut)
        return self.descend(NARROW, None) if again else None

    def conclude(self, under_way: list[Notes]) -> Findings:
        (distance, jacobian), best = self.nearest(under_way), self.state.best
        noisy = self.state.noise()[0] > 0
        if jacobian and jacobian.accuracy < math.inf and distance <= TOO_FAR and not noisy:
            fit, rules = in_full(self.state.table.best[1]).fit, self.state.setting.rules.linear
            return Findings((), jacobian.covariance(best.x, best.value, fit, self.box, rules))
        return Findings()


class FitStarts(Solver):
    """The solver draws starts for a fit. Given a radius, only that share of the variables moves."""

    name, priority = "sample", 11
    traits = Trait.CONTINUOUS

    def applies(self) -> bool:
        return bool(self.state.having(Trait.RESIDUALS))

    def opening(self, left: float) -> float:
        if self.state.mixed:
            return float(not self.state.has_run(Trait.RESIDUALS))
        return min(self.state.budget, schedule.LONGEST_OPENING * self.n)

    def share(self) -> float:
        """Residuals say so much more than their sum."""
        return schedule.FIT_STARTS_SHARE

    def plan(self, left: float) -> Subrun:
        partly = self.state.has_run(Trait.RESIDUALS) and self.state.random.random() < PARTIAL
        return self.subrun(radius=PARTIAL * partly, size=max(self.n / 2, 2))

    def follow(self, ended: Ended) -> Subrun | None:
        if ended.subrun.solver == self.key:
            return self.state.descent(WIDE, ended.found if ended.found.value < math.inf else None)
        return None

    def search(self, context: Context) -> Search:
        subrun = context.subrun
        share, x = subrun.radius or 1.0, subrun.start.x
        yield drawn_starts(context.box, context.random, subrun.size, x, share, np.arange(len(x)))
