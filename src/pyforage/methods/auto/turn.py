"""What the schedule and the parts of `auto` know of each other."""

from collections.abc import Callable

from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State
from pyforage.engine.maths import spread
from pyforage.engine.points import Points
from pyforage.engine.run import Run


class Turn(State):
    """One search by one part, from its first point until it has nothing more to gain."""

    start: Points  # the one point it sets out from
    radius: float  # how far from it to look, in box widths
    size: int  # the population, for a part that has one
    allowance: int  # the evaluations it may spend
    spent: int
    found: Points  # its best point
    best: Points  # the best point of the whole run
    rows: int  # the most that a batch may have
    scale: float  # how much values differ across the box

    def __init__(self, run: Run, first_points: Points) -> None:
        leader = run.ranked(first_points)[:1]
        self.start, self.found, self.best = (first_points.select(leader) for _ in range(3))
        self.rows = len(run.batch)
        self.scale = spread(first_points.value)

    @kernel
    def lag(self) -> float:
        """How far its best value is behind the run's; 0 while it has no feasible point."""
        feasible = self.found.violation[0] == 0.0
        return float(self.found.value[0] - self.best.value[0]) if feasible else 0.0


class Part(State):
    """A part as the schedule sees it.

    `advance(run, turn, scored)` uses the scores of the part's last batch, which has `scored` rows,
    writes the next batch and returns its size. A turn begins with `scored` 0 and ends by
    returning 0.
    """

    advance: Callable[[Run, Turn, int], int]
    present: bool
    turns: int
    spent: int

    def __init__(self, advance: Callable[[Run, Turn, int], int] | None) -> None:
        self.present = advance is not None
        if advance is not None:
            self.advance = advance

    @inline
    def is_untried(self) -> bool:
        return self.present and self.turns == 0
