"""The solvers for several objectives: variation of the non-dominated points, and weighted sums.

Most points are children of a non-dominated point that has room around it, by the operators that
have lately added most hypervolume. While few evaluations reach the front, more points come from a
smoothed model. With a long budget they also come from dominated parents, which lead to other
valleys; and a dense front is varied in large batches, which cost less for each point.

Populations on weighted sums look for what variation misses: each end of the front, its middle, and
then other compromises. They get more of the budget when variation has less left to gain than one of
their subruns adds. The constants were tuned on the development set of benchmarks/quality/fronts.py.
"""

import math

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.engine.run import Run
from pyforage.engine.views import Observation
from pyforage.methods.auto import schedule
from pyforage.methods.auto.contributions import contributions
from pyforage.methods.auto.solver import EQUALITIES, NEVER, WIDE, Ended, Solver, Subrun
from pyforage.methods.auto.solvers.differential import Differential
from pyforage.methods.auto.solvers.front_view import FrontView
from pyforage.methods.auto.solvers.operators import EXPLORING, FROM_DOMINATED, OPERATORS, Family
from pyforage.methods.auto.solvers.sqp import SQP
from pyforage.methods.auto.solvers.strategies import Evolution
from pyforage.surrogate.threads import one_thread

DESCENTS_SHARE, DESCENT_LENGTH = 0.7, 15  # of those evaluations, and a descent's for each variable
END_WEIGHT = 1e-3  # of the other objectives at an end, so that it is not weakly dominated
FRESH = 0.5  # the chance that a subrun starts from nothing, to find another valley
LEAST_BATCH = 4
MOST_JUDGED = 64  # points against the front at once, which bounds the memory
GROWTH, LARGEST_FAMILY = 100, 24  # families grow by one with so many evaluations a variable
FAMILY_SPAN, BATCH_SPAN = 30, 8  # points across the front, for each child of a family and a batch
MEMORY = 0.97  # of the gains that each operator has made, after each batch
LEAST_CHANCE = 0.08
LEAST_EXPLORING = 0.5  # in a short run, of that in a long one
DENSE = 0.25  # of the evaluations: with so many on the front, the surface is taken to be smooth


class Variation(Solver):
    """Variation notes the operators' records, the children under way, and the last ask's front."""

    name, several, trusts_values = "variation", True, False

    def design(self) -> tuple[int, float]:
        return min(2 * self.n + 4, 100), 1.0

    def leads(self) -> bool:
        return True

    def take_news(self, view: FrontView) -> None:
        """Credit operators and parents with the hypervolume that their children added."""
        notes, seen, unsettled = self.notes, view.seen, self.state.table.unsettled
        misses = dict(notes["misses"])
        born = [child for child in notes["children"] if child[0] not in unsettled]
        notes["children"] = [child for child in notes["children"] if child[0] in unsettled]
        new = seen.keys >= notes["numbered"]
        numbers = np.array([child[0] for child in born])
        places = np.minimum(seen.keys.searchsorted(numbers), len(new) - 1)
        new[places[seen.keys[places] == numbers]] = True
        rows = np.flatnonzero(new)
        gains = 1e-3 * (seen.violations[rows] < notes["violation"])
        if len(notes["front"]):
            scaled = np.clip((seen.objectives[rows] - notes["ideal"]) / notes["range"], -1e30, 1e30)
            feasible = np.flatnonzero(seen.violations[rows] == 0)
            for start in range(0, len(feasible), MOST_JUDGED):
                some = feasible[start : start + MOST_JUDGED]
                gains[some] = np.maximum(contributions(scaled[some], notes["front"]), 0.0)
        added = dict(zip(seen.keys[rows].tolist(), gains.tolist(), strict=True))
        if born:
            notes["gained"], notes["tried"] = (
                MEMORY * notes["gained"],
                MEMORY * notes["tried"] + 1e-9,
            )
        for number, operator, parent in born:
            gain = added.pop(number, 0.0)
            notes["gained"][operator] += gain
            notes["tried"][operator] += 1
            misses[parent] = misses.get(parent, 0) / 2 if gain else misses.get(parent, 0) + 1
        self.state.evidence.subruns_gain += sum(added.values()) / 2
        view.misses[:] = [misses.get(key, 0) for key in seen.keys[view.parents].tolist()]

    def leeway(self) -> float:
        """Give 0 for a short budget, in which each point counts, and up to 1 for a long one."""
        short, long = schedule.SHORT_FRONT_RUN, schedule.LONG_FRONT_RUN
        return min(max((self.state.budget / self.n - short) / (long - short), 0.0), 1.0)

    def sizes(self, view: FrontView) -> tuple[int, int]:
        """Give the children of a family and of a batch. The denser a front, the less each adds."""
        across = self.leeway() * len(view.front) ** (1 / max(len(view.range) - 1, 1))
        size = 1 + max(self.state.table.numbered // (GROWTH * self.n), int(across / FAMILY_SPAN))
        size = min(size, LARGEST_FAMILY)
        families = max(-(-LEAST_BATCH // size), int(across / (BATCH_SPAN * size)))
        return size, size * families

    def sparseness(self, view: FrontView) -> float:
        """Give 0 if many evaluations are on the front, and up to 1 if few are, as among valleys."""
        feasible = np.count_nonzero(view.seen.violations == 0)
        return max(1 - len(view.front) / (DENSE * feasible), 0.0) if feasible else 0.0

    def propose(self, count: int, fill: bool) -> None:
        state, notes, table = self.state, self.notes, self.state.table
        if not notes:
            notes.update(gained=np.zeros(len(OPERATORS)), tried=np.ones(len(OPERATORS)), misses=[])
            notes.update(children=[], front=[], violation=0.0)
            notes["numbered"] = table.numbered
        first = table.numbered
        with one_thread(), np.errstate(all="ignore"):
            view = FrontView(table, self.box)
            if not len(view.parents):
                return
            self.take_news(view)
            size, batch = self.sizes(view)
            end = first + (count if fill else min(count, batch))
            rates = notes["gained"] / notes["tried"]
            chances = rates / rates.sum() if 0 < rates.sum() < np.inf else np.eye(len(rates))[0]
            exploring = max(self.leeway(), LEAST_EXPLORING) * self.sparseness(view)
            chances = chances + LEAST_CHANCE + exploring * EXPLORING
            chances[FROM_DOMINATED] *= self.leeway()
            bounds = np.cumsum(chances)
            for _ in range(2 * (end - first) + 8):
                if table.numbered < end:
                    operator = int(np.searchsorted(bounds, state.random.random() * bounds[-1]))
                    self.breed(view, operator, min(size, end - table.numbered))
        # If the gap closes as 1 / n, what is left of it is n times the gain of one evaluation.
        left = table.numbered * notes["gained"].sum() / notes["tried"].sum()
        stalled = left < schedule.FRONT_STALLED + state.evidence.subruns_gain
        share = schedule.MOST_SUMS_SHARE if stalled else schedule.LEAST_SUMS_SHARE
        missing = np.flatnonzero(view.misses)
        keys = view.seen.keys[view.parents[missing]].tolist()
        state.evidence.credit += share * (table.numbered - first)
        notes.update(
            misses=list(zip(keys, view.misses[missing].tolist(), strict=True)),
            numbered=table.numbered,
            front=view.front,
            ideal=view.ideal,
            range=view.range,
            violation=float(view.seen.violations[view.parents].min()),
        )

    def breed(self, view: FrontView, operator: int, size: int) -> None:
        state, notes, first = self.state, self.notes, self.state.table.numbered
        behind, thorough = operator == FROM_DOMINATED, not self.leeway()
        warps = thorough or self.sparseness(view) > 0
        family = Family(
            view, self.box, state.random, size, dominated=behind, thorough=thorough, warps=warps
        )
        for point in self.box.decode(state.projected(family.children(operator))):
            if (number := state.submit(point, self.name)) is not None:
                notes["children"].append((number, operator, float(view.seen.keys[family.row])))
        if state.table.numbered == first:
            notes["tried"][operator] += 1
            if family.place is not None:
                view.misses[family.place] += 1


class WeightedSums(Solver):
    """A weighted sum of the objectives goes to CMA-ES or, with discrete variables, to L-SHADE."""

    name, priority, several, trusts_values = "weighted-sums", 10, True, False
    repairs, projects = True, EQUALITIES

    def length(self) -> int:
        return max(schedule.SUM_LENGTH * self.n, int(schedule.SUM_PART * self.state.budget))

    def leads(self) -> bool:
        """Sums lead whenever variation has earned back their cost, and first after a while."""
        state, least = self.state, schedule.SUM_LENGTH * self.n
        credit = state.evidence.credit - sum(state.spent.values())
        free = sum(state.subruns.values()) == self.notes.get("ended", 0)
        affordable = state.budget >= schedule.LEAST_SUMS * least and state.remaining >= 2 * least
        return free and affordable and credit >= self.length() / 4 * (not self.notes)

    def follow(self, ended: Ended) -> None:
        self.notes["ended"] = self.notes.get("ended", 0) + 1

    def aim(self, fresh: float) -> tuple[Observation, Vector]:
        """Choose a start, and weights for each end, then for the middle, and then for anywhere."""
        state, box, view = self.state, self.box, FrontView(self.state.table, self.box)
        seen, count, made = view.seen, len(view.range), state.subruns.get(self.key, 0)
        weights = state.random.dirichlet(np.full(count, 0.7))
        weights = np.vstack([np.eye(count), np.ones(count)])[made] if made <= count else weights
        weights = (weights + END_WEIGHT) / view.range
        if state.random.random() < fresh:
            return Observation(box.valid(box.uniform(state.random, 1)[0])), weights
        sums = np.nan_to_num(seen.objectives[view.parents] @ weights, nan=math.inf)
        return seen.at(view.parents[np.lexsort((sums, seen.violations[view.parents]))[0]]), weights

    def plan(self, left: float) -> Subrun:
        state, (start, weights) = self.state, self.aim(FRESH)
        budget = min(self.length(), left - left // 3)
        state.evidence.subruns_gain /= 2
        size = max(state.population * min(budget / (200 * self.n), 3), state.population)
        size = max(min(18 * self.n, budget / 100), 20) if state.mixed else size
        radius = 2 * WIDE if budget > 100 * self.n else WIDE
        return self.subrun(start, radius=radius, size=size, budget=budget, weights=weights)

    def kernel(self, run: Run) -> Differential | Evolution | SQP:
        return Differential(run) if self.state.mixed else Evolution(run)


class WeightedDescents(WeightedSums):
    """Under constraints, SQP from uniform points finds the pieces of a front that lie apart."""

    priority, trusts_values, repairs, projects = 9, True, False, NEVER

    def applies(self) -> bool:
        return self.state.constrained and not self.box.discrete.all()

    def leads(self) -> bool:
        spent = self.state.spent
        return super().leads() and spent.get(self.key, 0) <= DESCENTS_SHARE * sum(spent.values())

    def plan(self, left: float) -> Subrun:
        start, weights = self.aim(fresh=1.0)
        budget = DESCENT_LENGTH * (self.n + 1)
        return self.subrun(start, radius=WIDE, budget=budget, weights=weights)

    def kernel(self, run: Run) -> SQP:
        return SQP(run, np.flatnonzero(~self.box.discrete), self.state.setting.tolerance)
