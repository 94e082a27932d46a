"""The part "model": it learns from all the evidence, and proposes any number of points at a time.

It has a trust region for each combination of choices that it tries. Most points go to that of the
best one, and the rest to the values of a choice that have been tried least.
"""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.methods.auto.evidence import Spot

if TYPE_CHECKING:
    from pyforage.methods.auto.model.region import Region
    from pyforage.methods.auto.standing import Standing

MOST_VARIABLES = 40  # beyond which its bounded number of points cannot show a curvature
# Budgets, in points a variable. Above them a descent by differences has the room to do as well.
WHOLE = 50
FULL_SIZE = 8  # variables; with more, those budgets do not grow, since its points do not either
MIXED, MIXED_PART = 150, 30  # a descent moves no choice: the model has that part of such a budget
CONSTRAINED = 20  # sequential quadratic programming takes over sooner
NOISY = 300  # the last of any noisy budget
CHALLENGES = 0.7  # the share of its first points that try other choices
CHALLENGES_END = 0.85  # of its allowance, by when that has fallen to none
SUSPICIOUS = -3  # the `far` of a process, from which its errors may be noise


def allowance_for(standing: "Standing") -> float:
    """The evaluations that the model may have. A wide run has fewer rounds for the same budget."""
    n, budget, box = standing.n, standing.budget, standing.box
    if not standing.options.model or n > MOST_VARIABLES or box.choice.all() or standing.has("fit"):
        return 0
    if standing.setting.noisy:
        return min(budget, NOISY * n)
    each = min(n, FULL_SIZE) * math.sqrt(standing.width)
    if standing.constrained and not standing.mixed:
        return budget if budget <= CONSTRAINED * each else 0
    if budget <= WHOLE * each:
        return budget
    return MIXED_PART * each if standing.mixed and budget <= MIXED * each else 0


@functools.cache
def thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 (its own BLAS is to be among them)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class Model:
    def __init__(self, standing: "Standing", random: np.random.Generator) -> None:
        self.standing, self.box, self.random = standing, standing.box, random
        self.regions: dict[bytes, Region] = {}
        self.given: dict[bytes, Region] = {}  # the region of each point under way
        self.spent = 0

    @property
    def progress(self) -> float:
        return self.spent / max(allowance_for(self.standing), 1)

    @property
    def leading(self) -> "Region":
        """The region of the best point or, under noise, the one that is best on average."""
        measured = [region for region in self.regions.values() if region.level < (math.inf,)]
        return (
            min(measured, key=lambda r: r.level) if measured else self.region_of(self.standing.best)
        )

    @property
    def over(self) -> bool:
        return self.leading.over

    @property
    def favourite(self) -> Vector | None:
        """Under noise, the point that it believes best."""
        known = any(region.level < (math.inf,) for region in self.regions.values())
        return self.leading.centre.x if known else None

    def suspects_noise(self) -> bool:
        """Late in a run that can spare a point to find out."""
        standing = self.standing
        late = standing.remaining < standing.budget / 5 and standing.budget >= 40
        return late and self.leading.shapes[0].far >= SUSPICIOUS

    def learn(self, spot: Spot) -> None:
        if (region := self.given.pop(spot.x.tobytes(), None)) is not None:
            region.learn(spot)

    def region_of(self, spot: Spot) -> "Region":
        from pyforage.methods.auto.model.region import Region

        key = spot.x[self.box.choice].tobytes()
        if key not in self.regions:
            self.regions[key] = Region(self.box, spot, self.standing.setting.noisy)
            if len(self.regions) == 1:
                self.regions[key].narrow_to(self.standing.evidence.spots)
        self.regions[key].follow(spot)
        return self.regions[key]

    def challenger(self, best: Spot) -> Spot:
        """The best point with the value of a choice that has been tried least, or its like."""
        spots, box = self.standing.evidence.spots, self.box
        x, present = np.array([spot.x for spot in spots]), ~box.absent(best.x[None])[0]
        tries = [
            (np.sum(x[:, j] == value) + self.random.random(), j, value)
            for j in np.flatnonzero(box.choice & present)
            for value in self.random.permutation(int(box.levels[j]))[:50]
            if value != best.x[j]
        ]
        if not tries:
            return best
        changed, (_, j, value) = best.x.copy(), min(tries)
        changed[j] = value
        alike = (x == changed)[:, box.choice].all(axis=1) & box.holds(x)
        found = (spots[k] for k in np.flatnonzero(alike))
        return min(found, key=lambda spot: spot.rank, default=Spot(changed, math.inf, math.inf))

    def propose(
        self, count: int, pending: list[Vector], is_new: Callable[[Vector], bool]
    ) -> Matrix:
        """At most this many points. `is_new` says of a decoded one whether it may be proposed."""
        from pyforage.methods.auto.model.rounds import Round

        share = CHALLENGES * min(max(2 * (CHALLENGES_END - self.progress), 0.0), 1.0)
        challenges = int(self.random.binomial(count, share)) if self.box.choice.any() else 0
        batch = Round(self.standing, self.random, pending, is_new)
        # One thread, since BLAS may round differently with more, and a seed must give one run.
        with thread_pools().limit(limits=1), np.errstate(all="ignore"):
            for k, wanted in enumerate([count - challenges, *[1] * challenges]):
                region = self.region_of(self.challenger(self.leading.centre)) if k else self.leading
                for x in batch.points_of(region, wanted):
                    self.given[x.tobytes()] = region
        self.spent += len(batch.points)
        return np.array(batch.points).reshape(-1, self.box.dim)
