"""The discrete artificial bee colony (DABC) of Tasgetiren, Pan, Suganthan and Chen.

"A discrete artificial bee colony algorithm for the total flowtime minimization in permutation flow
shops", Information Sciences 181, 2011. Section numbers are that paper's.

Departures. A black box cannot score part of a schedule, which the NEH heuristic and the procedure
of destruction and construction both need. So every first source is random, the strategies are S1
to S4 without S5 and S6, and a scout puts each of its four items back at random. Employed bees use
the onlookers' local search, which is off unless it is asked for.

As in `colonies.colony`, a batch ends before the first bee that reads a source whose move is still
being evaluated, so the points are those of the sequential algorithm.
"""

from typing import Annotated, Any, ClassVar

from pyforage.compiler.arrays import Flags, Indices, Vector, flags, indices
from pyforage.compiler.intrinsics import copy
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State
from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.limits import MAX_CHOICES
from pyforage.methods.base import Method, Range, Size, Whole
from pyforage.methods.colonies.colony import EMPLOYED, ONLOOKERS, SCOUTS
from pyforage.methods.discrete.local_search import LocalSearch
from pyforage.methods.discrete.moves import INSERTION, SWAP, Moves, without_keys

STRATEGIES = 4  # an insertion, a swap, two insertions and two swaps (Section 2.2)
EMPLOYED_SEARCH = 0.01  # the chance of a local search after an employed bee's move (pLS)


class DiscreteABC(Method):
    """Discrete artificial bee colony, by insertions and swaps (after Tasgetiren et al. 2011).

    Attributes:
        sources: The food sources, each with an employed bee (NP).
        onlooker_bees: The onlookers of a cycle. None is 2 * sources.
        scouts: The scouts of a cycle. None is a fifth of the sources, and at least one.
        scout_moves: The items of the best source that a scout moves (d).
        local_search: Whether each onlooker, and one employed bee in a hundred, goes on to a local
            optimum. Each such search costs at least the square of the number of items.
    """

    name = "discrete-abc"
    widened_by = "sources"
    published: ClassVar[dict[str, Any]] = {"local_search": True}

    sources: Size = 10
    onlooker_bees: Whole | None = None
    scouts: Whole | None = None
    scout_moves: Annotated[int, Range(1, MAX_CHOICES)] = 4
    local_search: bool = False

    def first_size(self, dim: int, max_evals: int) -> int:
        return self.sources

    def resolved(self, run: Run) -> "DiscreteABC":
        return self.filled(onlooker_bees=2 * self.sources, scouts=max(self.sources // 5, 1))

    def start(self, run: Run, population: Points) -> "DiscreteColony":
        return DiscreteColony(self, run, population)


class DiscreteColony(State):
    bees: Indices  # of each phase
    scout_moves: int
    searches: bool
    moves: Moves
    search: LocalSearch

    size: int
    sources: Points
    strategy: Indices  # of each source
    next_strategy: Indices  # drawn by its last onlooker, in case that fails

    phase: int
    flown: int  # bees that have moved in this phase
    owner: Indices  # the source of each row of the batch
    pending: Flags  # the sources that have a row
    searching: bool  # the only row's bee is in its local search

    def __init__(self, options: DiscreteABC, run: Run, population: Points) -> None:
        size = self.size = len(population)
        self.bees = indices(3, size)
        self.bees[ONLOOKERS], self.bees[SCOUTS] = options.onlooker_bees or 0, options.scouts or 0
        self.scout_moves, self.searches = options.scout_moves, options.local_search
        self.moves = Moves(run)
        self.search = LocalSearch(self.moves, run.dim)
        self.sources = population
        without_keys(run, population.x)
        self.strategy = (run.random.sample(1, size)[0] * STRATEGIES).astype("int64")
        self.next_strategy, self.owner, self.pending = indices(size), indices(size), flags(size)

    @kernel
    def forage(self, run: Run, i: int, trial: Vector) -> None:
        """A neighbour of source `i`, by its strategy (2.2)."""
        copy(trial, self.sources.x[i])
        for _ in range(1 + self.strategy[i] // 2):
            self.moves.draw(run, SWAP if self.strategy[i] % 2 else INSERTION, trial)

    @kernel
    def scout(self, run: Run, trial: Vector) -> None:
        """The best source, with a few items moved (2.4)."""
        copy(trial, self.sources.x[run.best_of(self.sources, self.size)])
        for _ in range(self.scout_moves):
            self.moves.draw(run, INSERTION, trial)

    @kernel
    def tournament(self, run: Run) -> int:
        """The better of two sources for an onlooker (2.3), and the worse for a scout (2.4).

        It is -1 if either has a move pending, and the draws are then taken back.
        """
        place = run.random.place()
        i = run.random.below(self.size)
        k = run.random.other(self.size, i)
        if self.pending[i] or self.pending[k]:
            run.random.rewind(place)
            return -1
        better, worse = (k, i) if run.beats(self.sources, k, self.sources, i) else (i, k)
        return better if self.phase == ONLOOKERS else worse

    @kernel
    def propose(self, run: Run) -> int:
        if self.searching:
            return 1 if self.search.next_neighbour(run, run.batch.x[0]) else 0
        most = min(self.bees[self.phase] - self.flown, self.size)
        if self.searches or self.phase == SCOUTS:
            most = min(most, 1)
        count = 0
        while count < most:
            i = self.flown if self.phase == EMPLOYED else self.tournament(run)
            if i < 0:
                break
            if self.phase == SCOUTS:
                self.scout(run, run.batch.x[count])
            else:
                self.forage(run, i, run.batch.x[count])
            if self.phase == ONLOOKERS:
                self.next_strategy[i] = run.random.below(STRATEGIES)
            self.owner[count], self.pending[i] = i, True
            self.flown += 1
            count += 1
        return count

    @inline
    def select(self, run: Run, i: int, found: Points, row: int) -> None:
        """Greedy selection, but for scouts. A source whose onlooker fails changes its strategy."""
        self.pending[i] = False
        if self.phase == SCOUTS:
            self.sources.put(i, found, row)
        elif not run.keep_better(self.sources, i, found, row) and self.phase == ONLOOKERS:
            self.strategy[i] = self.next_strategy[i]

    @inline
    def goes_on(self, run: Run) -> bool:
        """Whether the bee that has just moved is to make a local search (Section 4)."""
        if not self.searches or self.phase == SCOUTS:
            return False
        return self.phase == ONLOOKERS or run.random.unit() < EMPLOYED_SEARCH

    @kernel
    def accept(self, run: Run, count: int) -> bool:
        if self.searching and count > 0:
            self.search.judge(run)
        elif self.searching:
            self.select(run, self.owner[0], self.search.current, 0)
            self.searching = False
        elif count > 0 and self.goes_on(run):
            self.search.begin(run)
            self.searching = True
        else:
            for row in range(count):
                self.select(run, self.owner[row], run.batch, row)
        if self.searching or self.flown < self.bees[self.phase]:
            return False
        self.phase, self.flown = (self.phase + 1) % 3, 0
        return self.phase == EMPLOYED
