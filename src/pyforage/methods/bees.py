"""The Bees Algorithm: Pham and Castellani, Proceedings of the IMechE, Part C, 223, 2009.

Readings. A patch is a box of side `ngh * (max - min)` around its site, cut to the bounds. Each site
keeps its own `ngh` and count of failures through the ranking. An abandoned site sends one scout in
place of its foragers.

The defaults are configuration 1 of Table 6. That table's nb leaves out the elite sites, although
Section 2.2.3 counts them in: ne * nre + nb * nrb is the paper's 100 evaluations a cycle in each of
its twelve rows, and the other count gives 100 in none.
"""

from typing import Annotated, Any, Self

import numpy as np

from pyforage.compiler.arrays import Indices, Vector, indices
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State
from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.methods.base import Count, Method, Positive, Range, Whole, checked

# fmt: off
TABLE_6 = (  # stlim, ne, nre, nb, nrb
    (10, 2, 30, 4, 10), (5, 2, 30, 4, 10), (5, 1, 40, 3, 20), (5, 2, 20, 6, 10),
    (5, 1, 40, 6, 10), (10, 1, 30, 7, 10), (5, 1, 30, 7, 10), (10, 1, 30, 14, 5),
    (5, 1, 30, 14, 5), (5, 1, 20, 8, 10), (5, 1, 20, 16, 5), (5, 1, 10, 18, 5),
)
# fmt: on


class Bees(Method):
    """The Bees Algorithm, with shrinking patches and site abandonment (Pham and Castellani 2009).

    Attributes:
        sites: The best sites, which are searched locally, the elite included.
        elite_sites: How many of those are elite (ne).
        elite_foragers: The bees recruited to an elite site (nre).
        foragers: The bees recruited to each other site (nrb).
        scouts: The bees that search at random in each cycle.
        first_scouts: The random points from which the first sites are picked.
        lend_forager: Whether the last site recruits one bee fewer, as in the paper's tests.
        patch: The side of a new patch, in box widths (ngh).
        shrink: What a patch's side is multiplied by when it yields nothing; 1 for no shrinking.
        abandon: Whether sites that stagnate are abandoned.
        stagnation_limit: The cycles without gain after which they are (stlim).
    """

    name = "bees"
    widened_by = "elite_foragers"

    sites: Count = 6
    elite_sites: Whole = 2
    elite_foragers: Count = 30
    foragers: Count = 10
    scouts: Whole = 1
    first_scouts: Count = 100
    lend_forager: bool = True
    patch: Positive = 1.0
    shrink: Annotated[float, Range(0, 1, above=True)] = 0.8
    abandon: bool = True
    stagnation_limit: Count = 10

    @classmethod
    def paper(cls, *, configuration: int = 1, **changes: Any) -> Self:
        """One of the twelve configurations of Table 6, with any changes given."""
        row = checked("configuration", configuration, Annotated[int, Range(1, len(TABLE_6))])
        stlim, ne, nre, nb, nrb = TABLE_6[row - 1]
        bees = {"sites": ne + nb, "elite_sites": ne, "elite_foragers": nre, "foragers": nrb}
        settings: dict[str, Any] = bees | {"stagnation_limit": stlim}
        return cls(**settings | changes)

    @classmethod
    def basic(cls, **changes: Any) -> Self:
        """The basic algorithm of Section 2.2, whose patches are fixed: a tenth of the box wide."""
        return cls(shrink=1.0, abandon=False, patch=0.1).replace(**changes)

    def check(self) -> None:
        if self.elite_sites > self.sites:
            raise ValueError(f"elite_sites ({self.elite_sites}) exceeds sites ({self.sites})")

    def first_size(self, dim: int, max_evals: int) -> int:
        return max(self.first_scouts, self.sites)

    def start(self, run: Run, population: Points) -> "Hive":
        return Hive(self, run, population)


class Hive(State):
    """The sites, followed by the scouts' last finds. `sites.order` ranks them all."""

    patch: float
    shrink: float
    stagnation_limit: int
    recruits: Indices  # the foragers of each place in the ranking

    sites: Points
    ngh: Vector
    failures: Indices

    def __init__(self, options: Bees, run: Run, population: Points) -> None:
        self.patch, self.shrink = options.patch, options.shrink
        self.stagnation_limit = options.stagnation_limit if options.abandon else run.max_evals
        self.recruits = indices(options.sites, options.foragers)
        self.recruits[: options.elite_sites] = options.elite_foragers
        self.recruits[-1] -= options.lend_forager and self.recruits[-1] > 1
        size = options.sites + options.scouts
        self.sites = population.select(run.ranked(population)[: options.sites], room=size)
        self.ngh = np.full(size, options.patch)  # Eq. 1
        self.failures = indices(size)
        run.reserve(int(self.recruits.sum()) + options.scouts)

    @inline
    def foragers(self, place: int) -> int:
        """The waggle dance (2.2.3): none for a poor site or an abandoned one (2.3.2)."""
        selected = place < len(self.recruits)
        alive = self.failures[self.sites.order[place]] < self.stagnation_limit
        return int(self.recruits[place]) if selected and alive else 0

    @kernel
    def forage(self, run: Run, site: int, bee: Vector) -> None:
        """Local search (2.2.4): a uniform point of the site's patch."""
        for j in range(run.dim):
            centre, reach = self.sites.x[site, j], 0.5 * self.ngh[site] * run.width[j]
            low, high = max(centre - reach, run.low[j]), min(centre + reach, run.high[j])
            bee[j] = run.random.uniform(low, high)

    @kernel
    def propose(self, run: Run) -> int:
        order, row = run.rank(self.sites, len(self.ngh)), 0
        for place in range(len(order)):
            for _ in range(self.foragers(place)):
                self.forage(run, order[place], run.batch.x[row])
                row += 1
            if self.foragers(place) == 0:
                run.scatter(run.batch.x[row])  # global search (2.2.5)
                row += 1
        return row

    @kernel
    def accept(self, run: Run, count: int) -> bool:
        row = 0
        for place in range(len(self.ngh)):
            site, foragers = self.sites.order[place], self.foragers(place)
            improved = False
            for bee in range(row, row + foragers):
                improved |= run.keep_better(self.sites, site, run.batch, bee)
            if foragers == 0:
                self.sites.put(site, run.batch, row)
                self.ngh[site], self.failures[site] = self.patch, 0
            elif improved:
                self.failures[site] = 0
            else:
                self.ngh[site] *= self.shrink  # Eq. 2
                self.failures[site] += 1
            row += max(foragers, 1)
        return True
