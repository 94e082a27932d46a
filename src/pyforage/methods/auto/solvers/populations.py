"""The solvers "cmaes" and "lshade": one run of either, cut short when it cannot win."""

import math

from pyforage.compiler.jit import kernel
from pyforage.compiler.state import State
from pyforage.engine.maths import fill
from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.engine.setting import Setting
from pyforage.methods.auto.turn import SubrunState
from pyforage.methods.evolution.cma import Strategy
from pyforage.methods.evolution.cma_stopping import Stopping
from pyforage.methods.evolution.cmaes import SEPARABLE_ABOVE
from pyforage.methods.evolution.lshade import LSHADE, Shrinking

HOPELESS = 1e-3  # a subrun ends when its values spread over less than this share of its lag
CONVERGING = 0.03  # a fall of the spread in half a budget, which earns another half
ZOOM = 0.3  # the factor on the step size when generations stop getting better
LEAST_DISCRETE_SPREAD = 0.2  # in steps of the variable


class Evolution(State):
    strategy: Strategy
    stopping: Stopping
    reach: float  # a fading maximum of how far a generation's median is from its best
    due: int  # the subrun ends after this many points, unless it is converging on the best
    earlier_reach: float
    block: int  # generations in the present block
    medians: float  # their sum
    last_level: float  # the mean median of the block before

    def __init__(self, run: Run, first_points: Points, setting: Setting) -> None:
        separable = run.dim > SEPARABLE_ABOVE
        self.strategy = Strategy(run, len(run.batch), separable=separable, active=True)
        self.stopping = Stopping(first_points)

    @kernel
    def zoom_if_stalled(self, run: Run, subrun: SubrunState, median: float) -> None:
        """On a surface that is rugged at this scale the mean only wanders: look closer instead."""
        strategy = self.strategy
        self.block += 1
        self.medians += median
        if self.block >= 15 + 20 * run.dim / strategy.population:
            level = self.medians / self.block
            if level > self.last_level:
                strategy.sigma *= ZOOM
                strategy.box.unfold(run, subrun.found.x[0], strategy.mean)
            self.block, self.medians, self.last_level = 0, 0.0, level

    @kernel
    def keep_integers_moving(self, run: Run) -> None:
        """Stop a discrete variable's spread from shrinking to within one value."""
        strategy = self.strategy
        least = min(LEAST_DISCRETE_SPREAD, strategy.mu_eff / run.dim)
        for j in range(run.dim):
            if run.levels[j] > 0:
                deviation = strategy.sigma * math.sqrt(strategy.variance(j)) * run.width[j]
                if deviation < least:
                    strategy.stretch(j, least / deviation)

    @kernel
    def advance(self, run: Run, subrun: SubrunState, scored: int) -> int:
        strategy, batch = self.strategy, run.batch
        if scored == 0:
            strategy.restart(run, subrun.start.x[0], subrun.radius, subrun.size)
            self.stopping.first_sigma, self.reach, self.due = subrun.radius, 0.0, subrun.budget
            self.block, self.medians, self.last_level = 0, 0.0, math.inf
        else:
            order = run.rank(batch, scored)
            strategy.update(order)
            middle = order[scored // 2]
            gap = abs(batch.value[middle] - batch.value[order[0]])
            self.reach = max(gap if gap < math.inf else 0.0, 0.7 * self.reach)
            hopeless = strategy.generation > 10 and self.reach < HOPELESS * subrun.lag()
            over = self.stopping.is_over(run, strategy, batch)
            if 2 * subrun.spent < self.due:
                self.earlier_reach = self.reach
            elif (
                subrun.spent >= self.due
                and self.reach < CONVERGING * self.earlier_reach
                and subrun.lag() == 0.0
            ):
                self.due, self.earlier_reach = self.due + subrun.budget // 2, self.reach
            if over or hopeless or subrun.spent >= self.due:
                return 0
            judged_by_value = batch.violation[middle] == 0.0 and run.epsilon == 0.0
            self.zoom_if_stalled(run, subrun, batch.value[middle] if judged_by_value else math.nan)
        self.keep_integers_moving(run)
        for k in range(strategy.population):
            strategy.sample(run, k, batch.x[k])
        return strategy.population


class Differential(Shrinking):
    """L-SHADE from uniform points, shrinking over the subrun's allowance."""

    seeded: bool

    def __init__(self, run: Run, first_points: Points, setting: Setting) -> None:
        super().__init__(LSHADE(), Points(min(len(run.batch), 18 * run.dim + 20), run.dim))

    @kernel
    def has_converged(self, subrun: SubrunState) -> bool:
        """Whether the better three quarters of the members, just ranked, are as good as equal."""
        value, violation = self.members.value, self.members.violation
        best, other = self.members.order[0], self.members.order[3 * self.size // 4]
        equal = max(HOPELESS * subrun.lag(), 1e-15 * abs(value[best]), 1e-20 * subrun.scale)
        return bool(violation[other] == violation[best] and value[other] - value[best] <= equal)

    @kernel
    def advance(self, run: Run, subrun: SubrunState, scored: int) -> int:
        if scored == 0:
            self.size = self.first_size = min(subrun.size, len(self.f))
            self.archived, self.seeded = 0, False
            fill(self.memory_f, 0.5)
            fill(self.memory_cr, 0.5)
            for i in range(self.size):
                run.scatter(run.batch.x[i])
            return self.size
        if subrun.spent >= subrun.budget:
            return 0
        if self.seeded:
            self.select(run)
            self.shrink(run, subrun.spent / subrun.budget)
        else:
            self.seeded = True
            for i in range(self.size):
                self.members.put(i, run.batch, i)
        count = self.propose(run)
        return 0 if self.has_converged(subrun) else count
