"""The solver "gbest-abc": a bee colony, for rugged variables that act nearly independently."""

from pyforage.compiler.jit import kernel
from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.methods.auto.solver import Solver, Subrun
from pyforage.methods.auto.stage import SubrunState
from pyforage.methods.colonies.gbest_abc import GbestABC, GuidedColony

SOURCES = 20
TRIAL, LONGEST = 600, 3000  # points a variable, for a subrun that lags and for one that leads


class Foraging(GuidedColony):
    """This is the gbest-guided colony, from uniform points."""

    scattered: bool  # the batch under way is the first sources
    due: int  # after this many points the subrun ends, unless it has passed the best
    longest: int

    def __init__(self, run: Run) -> None:
        size = min(SOURCES, len(run.batch))
        options = GbestABC(limit=size * run.dim)
        super().__init__(options, run, Points(size, run.dim))
        self.c, self.due = options.c, TRIAL * run.dim

    @kernel
    def advance(self, run: Run, subrun: SubrunState, scored: int) -> int:
        if scored == 0:
            self.scattered, self.phase, self.flown, self.stop, self.waiting = True, 0, 0, 0, -1
            for i in range(self.size):
                run.scatter(run.batch.x[i])
                self.trials[i], self.pending[i] = 0, -1
            return self.size
        if self.scattered:
            self.scattered = False
            for i in range(self.size):
                self.sources.put(i, run.batch, i)
            self.best.put(0, self.sources, run.best_of(self.sources, self.size))
        else:
            self.accept(run, scored)
        if subrun.spent >= subrun.budget or (subrun.spent >= self.due and subrun.lag() > 0.0):
            return 0
        count = self.propose(run)
        if count == 0:  # no scout flies
            self.accept(run, count)
            count = self.propose(run)
        return count


class Foragers(Solver):
    name, option, priority = "gbest-abc", "colony", 83

    def applies(self) -> bool:
        return not (self.state.mixed or self.state.constrained) and self.n > 1

    def cost(self) -> float:
        return 2 * TRIAL * self.n

    def share(self) -> float:
        return 0.1

    def plan(self, left: float) -> Subrun:
        return self.subrun(budget=min(LONGEST * self.n, left))

    def kernel(self, run: Run) -> Foraging:
        return Foraging(run)
