"""The solvers "cmaes", "lshade" and "lsrtde": one run of each, cut short when it cannot win."""

import math
from typing import TYPE_CHECKING

from pyforage.compiler.jit import kernel
from pyforage.compiler.state import State
from pyforage.engine.maths import fill
from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.engine.views import Observation
from pyforage.methods.auto.solver import ALWAYS, EQUALITIES, WIDE, Ended, Solver, Subrun
from pyforage.methods.auto.stage import SubrunState
from pyforage.methods.evolution.cma import Strategy
from pyforage.methods.evolution.cma_stopping import Stopping
from pyforage.methods.evolution.cmaes import SEPARABLE_ABOVE
from pyforage.methods.evolution.lshade import LSHADE, Shrinking
from pyforage.methods.evolution.lsrtde import LSRTDE, SuccessRate

if TYPE_CHECKING:
    from pyforage.methods.auto.state import PortfolioState

# These were tuned on BBOB's instances from 101 up, and on CEC 2005 and 2017 in 10 variables.
GENERATIONS = 200  # a variable's worth of the usual population, that CMA-ES needs to converge
FIRST_GROWTH, MOST_GROWTH = 3, 128  # of CMA-ES's population, in usual ones
LARGE_CAP = 0.22  # of the budget, for a CMA-ES that is not converging, so that others get some
LEAST_LARGE = 400  # points a variable, however small that share is
LSHADE_COST = 1000  # points a continuous variable
LSHADE_PACE, MIXED_PACE = 300, 100  # its points for each member
LSRTDE_COST, LSRTDE_PACE = 2000, 500  # likewise
LSRTDE_SHARES = 0.5, 0.85  # of what is left, for its first subrun: if CMA-ES leads, and if not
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

    def __init__(self, run: Run) -> None:
        separable = run.dim > SEPARABLE_ABOVE
        self.strategy = Strategy(run, len(run.batch), separable=separable, active=True)
        self.stopping = Stopping(Points(1, run.dim))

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
            self.stopping.value_tolerance = 1e-12 * min(1.0, subrun.scale)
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


@kernel
def has_converged(members: Points, size: int, subrun: SubrunState) -> bool:
    """Whether the better three quarters of the members, just ranked, are as good as equal."""
    value, violation = members.value, members.violation
    best, other = members.order[0], members.order[3 * size // 4]
    equal = max(HOPELESS * subrun.lag(), 1e-15 * abs(value[best]), 1e-20 * subrun.scale)
    return bool(violation[other] == violation[best] and value[other] - value[best] <= equal)


class Differential(Shrinking):
    """L-SHADE from uniform points, shrinking over the subrun's allowance."""

    seeded: bool

    def __init__(self, run: Run) -> None:
        super().__init__(LSHADE(), Points(min(len(run.batch), 18 * run.dim + 20), run.dim))

    @kernel
    def advance(self, run: Run, subrun: SubrunState, scored: int) -> int:
        if scored == 0:
            self.size = self.first_size = min(subrun.size, len(self.f))
            self.archived, self.slot, self.seeded = 0, 0, False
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
        return 0 if has_converged(self.members, self.size, subrun) else count


class Successes(SuccessRate):
    """L-SRTDE from uniform points, shrinking over the subrun's allowance."""

    scattered: bool  # the batch under way is the first members

    def __init__(self, run: Run) -> None:
        super().__init__(LSRTDE(), Points(min(len(run.batch), 20 * run.dim + 20), run.dim))

    @kernel
    def advance(self, run: Run, subrun: SubrunState, scored: int) -> int:
        if scored == 0:
            self.restart(min(subrun.size, len(self.parents)))
            self.scattered = True
            for i in range(self.size):
                run.scatter(run.batch.x[i])
            return self.size
        if self.scattered:
            self.scattered = False
            for i in range(self.size):
                self.members.put(i, run.batch, i)
        elif self.select(run, scored):
            self.adapt()
            self.shrink(run, min(subrun.spent / subrun.budget, 1.0))
            run.rank(self.members, self.size)
            if subrun.spent >= subrun.budget or has_converged(self.members, self.size, subrun):
                return 0
        return self.propose(run)


class LargeCMAES(Solver):
    """This is BIPOP's first regime (Hansen 2009): each population is twice the last.

    Its notes hold the last one's `size`, and the `generations` that it took.
    """

    name, option, priority, trusts_values = "cmaes", "cmaes", 80, False
    # CMA-ES does not learn where a point was moved to, and would stray beyond an inequality.
    repairs, projects = True, EQUALITIES

    def generations(self) -> float:
        return float(self.notes.get("generations", 100.0 + 10 * self.n))

    def cost(self) -> float:
        return self.generations() * self.state.population

    def opening(self, left: float) -> float:
        return 1.0

    def share(self) -> float:
        """It is the best general search of a rugged funnel."""
        return 0.5

    def somewhere(self) -> Observation:
        """Give the best point or, as often, a uniform one."""
        random = self.state.random
        return (
            self.state.best
            if random.random() < 0.5
            else Observation(self.box.uniform(random, 1)[0])
        )

    def plan(self, left: float) -> Subrun:
        """Its last subrun has the largest population that the budget feeds."""
        state, n, usual = self.state, self.n, self.state.population
        budget = max(LARGE_CAP * state.budget, LEAST_LARGE * n)
        budget = budget if left - budget > LSHADE_COST * n else left
        if "size" not in self.notes:
            start, radius = state.best, WIDE if left > GENERATIONS / 2 * n else WIDE / 2
            size = usual * min(budget / (GENERATIONS * n), FIRST_GROWTH)
        else:
            start, radius = self.somewhere(), WIDE * 0.25 ** state.random.random()
            size = 2.0 * self.notes["size"]
            if left < 2.5 * self.generations() * size:
                size, budget = left / self.generations(), left
        size = self.notes["size"] = int(min(max(size, usual), MOST_GROWTH * usual))
        return self.subrun(start, radius=radius, size=size, budget=budget)

    def follow(self, ended: Ended) -> None:
        if ended.subrun.solver == self.key:
            self.notes["generations"] = max(ended.spent / ended.subrun.size, 1.0)

    def kernel(self, run: Run) -> Evolution:
        return Evolution(run)


class SmallCMAES(LargeCMAES):
    """This is BIPOP's second regime: the usual population, and a first step of any length."""

    priority = 95

    def cost(self) -> float:
        return 0.0

    def opening(self, left: float) -> float:
        return 0.0

    def share(self) -> float:
        """It is for small basins, and kinks that stop a descent."""
        return 0.1

    def plan(self, left: float) -> Subrun:
        state, radius = self.state, WIDE * 0.01 ** self.state.random.random()
        budget = min(left, 100 * self.n**2 + 0.02 * state.budget)
        return self.subrun(self.somewhere(), radius=radius, size=state.population, budget=budget)


class LShade(Solver):
    """It comes before CMA-ES if any variable is discrete, since integers settle sooner."""

    name, option, trusts_values, repairs, projects = "lshade", "lshade", False, True, ALWAYS

    def __init__(self, state: "PortfolioState") -> None:
        super().__init__(state)
        self.priority = 75 if state.mixed else 90

    def cost(self) -> float:
        return (0.1 if self.state.mixed else 1) * LSHADE_COST * self.n

    def opening(self, left: float) -> float:
        return float(left > (0.3 if self.state.mixed else 0.8) * self.cost())

    def share(self) -> float:
        """It is for several funnels, and integers."""
        return 0.5 if self.state.mixed else 0.25

    def plan(self, left: float) -> Subrun:
        state, need = self.state, LSHADE_COST * self.n
        budget = min(max(0.25 * state.budget, need), 10 * need, left)
        if self.key not in state.subruns:
            budget = min(0.9 * left, need if state.mixed else 3 * need)
        fed = min(18.0 * self.n, budget / (MIXED_PACE if state.mixed else LSHADE_PACE))
        return self.subrun(size=max(fed, 20, state.population), budget=budget)

    def kernel(self, run: Run) -> Differential:
        return Differential(run)


class LSrtde(Solver):
    """It needs one long subrun, and then passes the others where variables act in rugged groups."""

    name, option, priority, trusts_values = "lsrtde", "lsrtde", 85, False

    def applies(self) -> bool:
        state = self.state
        return not (state.mixed or state.constrained) and state.budget >= 2 * self.cost()

    def cost(self) -> float:
        return LSRTDE_COST * self.n

    def share(self) -> float:
        return 0.25

    def plan(self, left: float) -> Subrun:
        state = self.state
        budget = LSRTDE_SHARES[state.gaining != "LargeCMAES"] * left
        budget = min(max(budget, self.cost()), 10 * self.cost(), left)
        size = max(min(20.0 * self.n, budget / LSRTDE_PACE), 20, state.population)
        return self.subrun(size=size, budget=budget)

    def kernel(self, run: Run) -> Successes:
        return Successes(run)
