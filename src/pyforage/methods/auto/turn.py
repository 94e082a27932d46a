"""What the schedule and the compiled parts of `auto` know of each other."""

from collections.abc import Callable

from pyforage.compiler.jit import kernel
from pyforage.compiler.state import State
from pyforage.engine.points import Points, outranks
from pyforage.engine.run import Run
from pyforage.methods.auto.projection import Projection

EQUALITIES, ALL = 1, 2


class SubrunState(State):
    """One search by one part, from its first point until it has nothing more to gain."""

    start: Points  # the one point it sets out from
    radius: float  # how far from it to look, in box widths
    size: int  # the population, for a part that has one
    budget: int  # the points it may propose
    spent: int
    found: Points  # its best point
    best: float  # the best feasible value of the other turns
    rows: int  # the most that a batch may have
    scale: float  # how much values differ across the box
    kinked: bool  # set by a descent that ends at constraints whose slopes mislead it

    def __init__(self, run: Run) -> None:
        self.start, self.found = Points(1, run.dim), Points(1, run.dim)
        self.rows = len(run.batch)

    @kernel
    def lag(self) -> float:
        """How far its best value is behind the run's; 0 while it has no feasible point."""
        feasible = self.found.violation[0] == 0.0
        return max(float(self.found.value[0]) - self.best, 0.0) if feasible else 0.0


class Part(State):
    """A compiled part.

    `advance(run, turn, scored)` uses the scores of the part's last batch, which has `scored` rows,
    writes the next batch and returns its size. A turn begins with `scored` 0 and ends by
    returning 0.
    """

    advance: Callable[[Run, SubrunState, int], int]

    def __init__(self, advance: Callable[[Run, SubrunState, int], int]) -> None:
        self.advance = advance


class Stage(State):
    """The method that a driver runs for `auto`: one turn of one part, and then a pause."""

    subrun: SubrunState
    solver: Part
    projection: Projection
    projects: int  # onto which of the linear constraints its points are moved, if any
    scored: int
    began: int  # `run.nfev` at the start of the turn

    def __init__(self, run: Run) -> None:
        self.subrun, run.paused = SubrunState(run), True

    @kernel
    def propose(self, run: Run) -> int:
        self.scored = self.solver.advance(run, self.subrun, self.scored)
        run.paused = self.scored == 0
        for row in range(self.scored if self.projects else 0):
            self.projection.move(run.batch.x[row], self.projects == EQUALITIES)
        return self.scored

    @kernel
    def accept(self, run: Run, count: int) -> bool:
        """By Deb's rules, as the result is chosen, whatever epsilon the part works with."""
        found, batch = self.subrun.found, run.batch
        self.subrun.spent = run.nfev - self.began
        for row in range(count):
            if outranks(
                batch.value[row], batch.violation[row], found.value[0], found.violation[0], 0.0
            ):
                found.put(0, batch, row)
        return count > 0
