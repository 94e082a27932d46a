"""Whose turn it is, from where, and for how long.

The opening tries the cheap searches first, so that an easy problem is solved early whatever the
budget. Then the parts share the evaluations, and the last few polish the best point.
"""

import math

from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State
from pyforage.engine.points import Points, outranks
from pyforage.engine.run import Run
from pyforage.methods.auto.turn import Part, Turn

PART_NAMES = ("sample", "quasi-newton", "coordinates", "cmaes", "lshade")
# The kinds of turn. LARGE and SMALL are CMA-ES, with a growing population and with the usual one.
SAMPLE, NEWTON, AXES, LARGE, DIFFERENTIAL, SMALL = range(1, 7)

NEWTON_SHARE, LARGE_SHARE, SMALL_SHARE, DIFFERENTIAL_SHARE = 0.15, 0.5, 0.1, 0.25
LEADERS_FACTOR = 2.0  # on the share of the kind that last made a real gain
OPENING_SHARE = 0.12  # of the budget, for descents before the first population
POLISH_SHARE = 0.03
WIDE, NARROW = 0.2, 1e-3  # first steps, in box widths


class Schedule(State):
    turn: Turn
    newton: Part
    axes: Part
    large: Part
    small: Part
    differential: Part
    mixed: bool  # some variables are discrete
    repairs: bool  # the populations' infeasible points are repaired; probes never are
    usual_size: int

    kind: int  # of the turn under way
    began: int  # the evaluations made before it
    scored: int
    leader: int
    large_size: int
    generations: float  # that the last large turn took
    polished: bool

    def __init__(self, run: Run, first_points: Points) -> None:
        """The parts are set afterwards."""
        self.turn = Turn(run, first_points)
        self.mixed, self.repairs = bool(run.levels.any()), run.repairs
        self.usual_size = self.large_size = len(first_points)
        self.generations = 100.0 + 10 * run.dim

    @inline
    def part(self, kind: int) -> Part:
        """A sample is charged to the descent that follows it."""
        if kind <= NEWTON:
            return self.newton
        if kind == AXES:
            return self.axes
        if kind == LARGE:
            return self.large
        return self.small if kind == SMALL else self.differential

    @kernel
    def give(self, run: Run, kind: int, radius: float, size: float, allowance: float) -> None:
        """Begin a turn from `turn.start`."""
        turn = self.turn
        self.kind, self.began = kind, run.nfev
        self.part(kind).turns += 1
        run.part = LARGE if kind == SMALL else kind
        run.repairs = self.repairs and kind >= LARGE
        turn.radius, turn.size = radius, int(min(max(size, self.usual_size), turn.rows))
        turn.allowance, turn.spent = int(allowance), 0
        turn.found.value[0] = turn.found.violation[0] = math.inf

    @kernel
    def descend(self, run: Run, radius: float) -> None:
        self.give(run, NEWTON, radius, 0.0, run.dim * (100.0 + 3 * run.dim))

    @kernel
    def sample(self, run: Run) -> None:
        self.give(run, SAMPLE, 0.0, 3.0 * run.dim, 0.0)

    @kernel
    def evolve_large(self, run: Run, left: float) -> None:
        """Twice the last population or, if this is to be the last, as many as the budget feeds."""
        if self.large.turns == 0:
            radius = WIDE if left > 100 * run.dim else WIDE / 2
            size = self.usual_size * min(left / (200 * run.dim), 3.0)
        else:
            radius, size = WIDE * 0.25 ** run.random.unit(), 2.0 * self.large_size
            if left < 2.5 * self.generations * size:
                size = left / self.generations
        self.give(run, LARGE, radius, size, left)
        self.large_size = self.turn.size

    @kernel
    def evolve_differential(self, run: Run, allowance: float) -> None:
        size = max(min(18.0 * run.dim, allowance / (100 if self.mixed else 300)), 20.0)
        self.give(run, DIFFERENTIAL, 0.0, size, allowance)

    @kernel
    def open(self, run: Run, left: float) -> bool:
        """Begin the opening's next turn, if it has one left."""
        restarts = 0.0 if self.mixed else min(OPENING_SHARE * run.max_evals, 300.0 * run.dim)
        differential = self.differential.is_untried() and self.mixed and left > 30 * run.dim
        if self.axes.is_untried() and left > 20 * run.dim:
            self.give(run, AXES, 0.0, 0.0, left)
        elif self.newton.is_untried():
            self.descend(run, WIDE)
        elif self.newton.present and self.newton.spent < restarts:
            self.sample(run)
        elif differential:
            self.evolve_differential(run, min(0.9 * left, 1000.0 * run.dim))
        elif self.large.is_untried():
            self.evolve_large(run, left)
        else:
            return False
        return True

    @kernel
    def load(self, kind: int, share: float) -> float:
        """What a kind of turn has spent, for its share."""
        part = self.part(kind)
        share *= LEADERS_FACTOR if kind == self.leader else 1.0
        return (part.spent + 1) / share if part.present and share > 0.0 else math.inf

    @kernel
    def share_out(self, run: Run, left: float) -> None:
        """Begin a turn of the kind that is furthest behind its share, of those that still fit."""
        n, mixed = run.dim, self.mixed
        newton = self.load(NEWTON, NEWTON_SHARE * (0.3 if mixed else 1.0))
        small = self.load(SMALL, SMALL_SHARE)
        large = self.load(LARGE, LARGE_SHARE * (left > self.generations * self.usual_size))
        fits = left > (100 if mixed else 1000) * n or not (
            self.newton.present or self.small.present
        )
        differential = self.load(DIFFERENTIAL, DIFFERENTIAL_SHARE * (1 + mixed) * fits)
        least = min(newton, small, large, differential)
        if run.random.unit() < 0.5:
            run.scatter(self.turn.start.x[0])
        if least == newton:
            self.sample(run)
        elif least == small:
            radius = WIDE * 0.01 ** run.random.unit()
            self.give(run, SMALL, radius, 0.0, min(left, 100 * n * n + 0.02 * run.max_evals))
        elif least == large:
            self.evolve_large(run, left)
        else:
            allowance = max(DIFFERENTIAL_SHARE * run.max_evals, 1000.0 * n)
            self.evolve_differential(run, min(allowance, 10_000.0 * n, left))

    @kernel
    def next_turn(self, run: Run) -> None:
        turn, ended, smooth = self.turn, self.kind, self.newton.present
        remaining = float(run.max_evals - run.nfev)
        left = remaining - min(POLISH_SHARE * run.max_evals, 20.0 * run.dim * run.dim)
        if ended == LARGE:
            self.generations = turn.spent / turn.size
        turn.start.put(0, turn.found if ended == SAMPLE else turn.best, 0)
        if smooth and ended == SAMPLE:
            self.descend(run, WIDE)
        elif smooth and self.mixed and ended >= LARGE and turn.lag() == 0.0:
            self.descend(run, 10 * NARROW)  # discrete moves keep a population from settling
        elif left <= 0 and smooth and not self.polished:
            self.polished = True
            self.descend(run, NARROW)
        elif left <= 0 and self.small.present:
            self.give(run, SMALL, NARROW, 0.0, remaining)
        elif not self.open(run, left):
            self.share_out(run, max(left, 1.0))

    @kernel
    def propose(self, run: Run) -> int:
        """Nothing is proposed between two turns."""
        turn, count = self.turn, 0
        if self.kind > SAMPLE:
            count = self.part(self.kind).advance(run, turn, self.scored)
        elif self.kind == SAMPLE and self.scored == 0:
            count = turn.size
            for row in range(count):
                run.scatter(run.batch.x[row])
        self.scored = count
        if count == 0:
            self.next_turn(run)
        return count

    @kernel
    def accept(self, run: Run, count: int) -> bool:
        turn = self.turn
        self.part(self.kind).spent += run.nfev - self.began - turn.spent
        turn.spent = run.nfev - self.began
        for row in range(count):
            keep_better(turn.found, run.batch, row)
        worthwhile = turn.best.value[0] - 1e-9 * turn.scale
        gained = (
            turn.found.violation[0] < turn.best.violation[0] or turn.found.value[0] < worthwhile
        )
        if keep_better(turn.best, turn.found, 0) and gained:
            self.leader = max(self.kind, NEWTON)
        return count > 0


@kernel
def keep_better(kept: Points, offered: Points, row: int) -> bool:
    """By Deb's rules, as the result is chosen, whatever epsilon the populations work with."""
    value, violation = offered.value[row], offered.violation[row]
    better = outranks(value, violation, kept.value[0], kept.violation[0], 0.0)
    if better:
        kept.put(0, offered, row)
    return better
