"""The artificial bee colony that all its variants share, and basic ABC.

Karaboga, technical report TR06, Erciyes University, 2005, as his reference program runs it;
constraints as in Karaboga and Akay, Applied Soft Computing 11, 2011. Equation numbers are those
of Bansal et al. (see `saabc`). Departure: a move is judged by the objective's value, since the
fitness 1 / (1 + f) is blind below 1e-16. Fitness only weights the onlookers.

Bees move one after another, each seeing what the last one found. To evaluate several at once
without changing that, a batch ends just before the first move that reads something still being
evaluated, and that move's random numbers are drawn again for the next batch. The points are those
of the sequential algorithm, bit for bit.
"""

import math
from typing import Literal, Self

import numpy as np

from pyforage.compiler.arrays import Indices, Vector, indices
from pyforage.compiler.intrinsics import copy, unsigned
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State
from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.methods.base import Count, Method, Share, Size

EMPLOYED, ONLOOKERS, SCOUTS = range(3)


class ColonyOptions(Method):
    """The options of every colony.

    Attributes:
        sources: The number of food sources, which is half the colony.
        onlookers: "walk" goes round the sources and stops at each with its probability, as
            Karaboga's program does; "roulette" draws one in proportion to its fitness.
        accept_ties: Whether a move that only equals its source replaces it.
        modification_rate: The chance that a move changes each coordinate; at least one changes.
            None is 0, or 0.8 if there are constraints.
        scout_period: Scouts may fly once in this many cycles. None is 1, or sources * dim if
            there are constraints.
    """

    widened_by = "sources"

    sources: Size = 25
    onlookers: Literal["walk", "roulette"] = "walk"
    accept_ties: bool = False
    modification_rate: Share | None = None
    scout_period: Count | None = None

    def first_size(self, dim: int, max_evals: int) -> int:
        return self.sources

    def resolved(self, run: Run) -> Self:
        return self.filled(
            modification_rate=0.8 if run.constrained else 0.0,
            scout_period=self.sources * run.dim if run.constrained else 1,
        )


class ABC(ColonyOptions):
    """Artificial bee colony (Karaboga 2005).

    Attributes:
        limit: The failed moves after which a source is abandoned. None is sources * dim.
        greedy_scout: Whether a scout's find must beat the abandoned source to replace it.
    """

    name = "abc"

    limit: Count | None = None
    greedy_scout: bool = False

    def resolved(self, run: Run) -> Self:
        return super().resolved(run).filled(limit=self.sources * run.dim)

    def start(self, run: Run, population: Points) -> "BasicColony":
        return BasicColony(self, run, population)


@inline
def fitness(value: float) -> float:
    return 1.0 / (1.0 + value) if value >= 0.0 else 1.0 - value


class BasicColony(State):
    """A variant overrides the moves, the scout, or the choice of sources to abandon.

    A move changes `trial`, a copy of source `i`. It reads other sources through `seen`, and clips
    what it changes.
    """

    roulette: bool
    accept_ties: bool
    limit: int
    modification_rate: float
    scout_period: int
    greedy_scout: bool

    size: int
    onlooker_count: int
    sources: Points
    trials: Indices  # failed moves since each source last changed
    prob: Vector
    cumulative: Vector  # the roulette wheel
    best: Points  # the best source so far, refreshed once a cycle

    successes: int  # moves taken, for variants that adapt to their rate
    cycle: int
    phase: int
    flown: int  # bees that have moved in this phase
    stop: int  # the source that the onlookers' walk comes to next
    waiting: int  # the source of an onlooker whose move had to wait for the next batch, or -1
    owner: Indices  # the source of each row of the batch
    pending: Indices  # the row of each source, or -1
    one_by_one: bool  # a batch has one move, since a variant's moves cannot be made again
    stale: bool  # the move being made read something that is pending

    def __init__(self, options: ColonyOptions, run: Run, population: Points) -> None:
        self.roulette = options.onlookers == "roulette"
        self.accept_ties = options.accept_ties
        self.modification_rate = options.modification_rate or 0.0
        self.scout_period = options.scout_period or 1
        if isinstance(options, ABC):
            self.limit, self.greedy_scout = options.limit or 1, options.greedy_scout
        run.preclipped = True
        self.size = self.onlooker_count = len(population)
        self.sources = population
        self.trials = indices(self.size)
        self.prob = np.zeros(self.size)
        self.cumulative = np.zeros(self.size)
        self.best = population.select(run.ranked(population)[:1])
        self.owner = indices(self.size)
        self.pending, self.waiting = indices(self.size, -1), -1

    # The moves

    @inline
    def neighbour(self, run: Run, i: int, k: int, j: int) -> float:
        """Coordinate `j` of a point near source `i`, with `k` as its partner (Eq. 2)."""
        x = float(self.sources.x[i, j])
        return x + run.random.uniform(-1.0, 1.0) * (x - self.seen(run, k, j))

    @inline
    def employed_move(self, run: Run, i: int, trial: Vector) -> None:
        k = unsigned(run.random.other(self.size, i))
        changed = False
        if self.modification_rate > 0.0:
            for j in range(run.dim):
                if run.random.unit() < self.modification_rate:
                    trial[j] = run.clipped(j, self.neighbour(run, i, k, j))
                    changed = True
        if not changed:
            j = unsigned(run.random.below(run.dim))
            trial[j] = run.clipped(j, self.neighbour(run, i, k, j))

    @inline
    def onlooker_move(self, run: Run, i: int, trial: Vector) -> None:
        self.employed_move(run, i, trial)

    @inline
    def scout_move(self, run: Run, i: int, trial: Vector) -> None:
        """A uniform point (Eq. 4)."""
        run.scatter(trial)

    # The choices

    @kernel
    def weigh_sources(self, run: Run) -> None:
        """Each source's chance of an onlooker: Eq. 3, or Karaboga and Akay's under constraints."""
        value, violation, prob = self.sources.value, self.sources.violation, self.prob
        fittest = total = total_violation = 0.0
        for i in range(self.size):
            prob[i] = fitness(value[i])
            fittest = max(fittest, prob[i])
            total += prob[i]
            total_violation += violation[i] if violation[i] < math.inf else 0.0
        running = 0.0
        for i in range(self.size):
            relative = prob[i] / fittest if fittest > 0.0 else 1.0
            if not run.constrained:
                prob[i] = 0.9 * relative + 0.1
            elif violation[i] <= run.epsilon:
                prob[i] = 0.5 + 0.5 * (prob[i] / total)
            elif violation[i] < math.inf:
                prob[i] = 0.5 * (1.0 - violation[i] / total_violation)
            else:
                prob[i] = 0.1  # a failed source; the walk must be able to stop somewhere
            running += prob[i] if run.constrained else relative
            self.cumulative[i] = running

    @inline
    def onlooker_source(self, run: Run) -> int:
        if self.roulette:
            return run.random.roulette(self.cumulative)
        while True:
            i = unsigned(self.stop)
            self.stop = i + 1 if i + 1 < self.size else 0
            if run.random.unit() < self.prob[i]:
                return i

    @inline
    def abandon(self, run: Run) -> int:
        """List in `owner` the sources to abandon: at most one, the most tried, past the limit."""
        most = 0
        for i in range(self.size):
            most = max(most, self.trials[i])
        if most < self.limit:
            return 0
        first = 0
        while self.trials[first] < most:
            first += 1
        self.owner[0] = first
        return 1

    @inline
    def begin_cycle(self, run: Run) -> None:
        """Nothing, unless a variant adapts something."""

    # The cycle

    @inline
    def seen(self, run: Run, k: int, j: int) -> float:
        """Coordinate `j` of source `k`, noting whether a pending move may yet change it."""
        x, row = self.sources.x[k, j], self.pending[k]
        self.stale |= (row >= 0) & (run.repairs | (run.batch.x[max(row, 0), j] != x))
        return float(x)

    @kernel
    def propose(self, run: Run) -> int:
        if self.phase == SCOUTS:
            return self.send_scouts(run)
        if self.flown == 0:
            if self.phase == EMPLOYED:
                self.begin_cycle(run)
            else:
                self.weigh_sources(run)
        count = self.send_employed(run) if self.phase == EMPLOYED else self.send_onlookers(run)
        self.flown += count
        return count

    @inline
    def send_employed(self, run: Run) -> int:
        first = unsigned(self.flown)
        most = 1 if self.one_by_one else self.size - first
        for row in range(most):
            i, place = unsigned(first + row), run.random.place()
            self.employed_move(run, i, self.set_out(run, i, row))
            if not self.keep_move(run, i, row, place):
                return row
        return most

    @inline
    def send_onlookers(self, run: Run) -> int:
        most = 1 if self.one_by_one else self.onlooker_count - self.flown
        for row in range(most):
            i = self.waiting = unsigned(
                self.onlooker_source(run) if self.waiting < 0 else self.waiting
            )
            if self.pending[i] >= 0:
                return row
            place = run.random.place()
            self.onlooker_move(run, i, self.set_out(run, i, row))
            if not self.keep_move(run, i, row, place):
                return row
            self.waiting = -1
        return most

    @inline
    def set_out(self, run: Run, i: int, row: int) -> Vector:
        """A row of the batch, made a copy of source `i`."""
        trial: Vector = run.batch.x[row]
        self.stale = False
        copy(trial, self.sources.x[i])
        return trial

    @inline
    def keep_move(self, run: Run, i: int, row: int, place: np.uint64) -> bool:
        """Unless it read something pending: then its draws, from `place` on, are taken back."""
        if self.stale:
            run.random.rewind(place)
            return False
        self.owner[row], self.pending[i] = i, row
        return True

    @kernel
    def send_scouts(self, run: Run) -> int:
        run.keep_better(self.best, 0, self.sources, run.best_of(self.sources, self.size))
        self.cycle += 1
        count = self.abandon(run) if self.cycle % self.scout_period == 0 else 0
        for row in range(count):
            self.scout_move(run, self.owner[row], run.batch.x[row])
            run.clip(run.batch.x[row])
        return count

    @kernel
    def accept(self, run: Run, count: int) -> bool:
        batch, sources, scouting = run.batch, self.sources, self.phase == SCOUTS
        for row in range(count):
            i = unsigned(self.owner[row])
            self.pending[i] = -1
            if self.accept_ties:
                taken = not run.beats(sources, i, batch, row)
            else:
                taken = run.beats(batch, row, sources, i)
            if taken or (scouting and not self.greedy_scout):
                sources.put(i, batch, row)
            self.trials[i] = 0 if taken or scouting else self.trials[i] + 1
            self.successes += taken and not scouting
        bees = self.size if self.phase == EMPLOYED else self.onlooker_count
        if scouting or self.flown == bees:
            self.phase = EMPLOYED if scouting else self.phase + 1
            self.flown = self.stop = 0
        return scouting
