"""Each kind of turn, sized for the run. A count "a variable" is multiplied by their number."""

import math

import numpy as np

from pyforage.methods.auto.evidence import Spot
from pyforage.methods.auto.kinds import KINDS
from pyforage.methods.auto.lanes import Order
from pyforage.methods.auto.solvers.starts import Hops
from pyforage.methods.auto.standing import Standing

WIDE, NARROW = 0.2, 1e-3  # first steps, in box widths: to cross the box, and to polish
LONGEST_DESCENT = 100  # points a variable, after which it is crawling
CONSTRAINED_FIT = 15  # the same for a fit that follows a constraint, which it takes to be straight
FIT_RADIUS = 1.0  # in the variables' own sizes: a linear model of misfits holds far
PARTIAL = 0.4  # of a fit's restarts keep most of the best point; also the share of it that moves
SAMPLE, CONSTRAINED_SAMPLE = 3, 1  # points a variable; a low value says little of an infeasible one
GENERATIONS = 200  # a variable's worth of the usual population, that CMA-ES needs to converge
FIRST_GROWTH, MOST_GROWTH = 3, 128  # of CMA-ES's population, in usual ones
LARGE_CAP = 0.22  # of the budget, for a CMA-ES that is not converging, so that others get a turn
LEAST_LARGE = 400  # points a variable, however small that share is
DIFFERENTIAL_NEED = 1000  # points a continuous variable, for L-SHADE to be worth a turn
DIFFERENTIAL_PACE, MIXED_PACE = 300, 100  # its points for each member; integers settle sooner
EXCHANGES, EXCHANGES_AT_ONCE = 50, 6  # points a variable, and a batch; few of them gain


class Orders:
    def __init__(self, standing: Standing, random: np.random.Generator) -> None:
        self.standing, self.random = standing, random
        self.hops = Hops(standing.box, random)
        self.large_size = standing.usual_size
        self.generations = 100.0 + 10 * standing.n  # that the last large turn took

    def give(
        self,
        kind: str,
        *,
        start: Spot | None = None,
        radius: float = 0.0,
        size: float = 0.0,
        allowance: float = math.inf,
        account: str = "",
    ) -> Order:
        """By default it sets out from the best point, and is charged to its own kind."""
        standing, about, best = self.standing, KINDS[kind], self.standing.best
        standing.turns[kind] += 1
        return Order(
            kind=kind,
            account=account or kind,
            solver=about.solver,
            start=start or best,
            radius=radius,
            size=int(size),
            allowance=allowance,
            best=best.value if best.violation == 0 else math.inf,
            scale=standing.scale,
            repairs=about.repairs,
            projects=about.projects,
            spacing=standing.spacing,
            seed=int(self.random.integers(2**62)) if about.script else 0,
        )

    def descent(self, radius: float, start: Spot | None = None, account: str = "") -> Order:
        """The best local search that the problem allows."""
        standing, n = self.standing, self.standing.n
        if standing.has("fit"):
            left = standing.remaining  # less what a last Jacobian takes, unless this is that
            longest = CONSTRAINED_FIT if standing.constrained else LONGEST_DESCENT
            allowance = min(longest * (n + 1), left - n if left > 2 * n + 1 else left)
            return self.give(
                "fit",
                start=start,
                radius=FIT_RADIUS,
                size=standing.width,
                allowance=allowance,
                account=account,
            )
        if standing.has("newton"):
            return self.newton(radius, start, account)
        return self.neighbours(start, account)

    def newton(self, radius: float, start: Spot | None = None, account: str = "") -> Order:
        allowance = self.standing.n * (LONGEST_DESCENT + 3 * self.standing.n)
        return self.give("newton", start=start, radius=radius, allowance=allowance, account=account)

    def relaxed(self, start: Spot | None = None) -> Order:
        allowance = LONGEST_DESCENT * self.standing.n
        return self.give("relaxed", start=start, radius=WIDE, allowance=allowance, account="newton")

    def neighbours(self, start: Spot | None = None, account: str = "") -> Order:
        allowance = LONGEST_DESCENT * self.standing.n
        return self.give("neighbours", start=start, allowance=allowance, account=account)

    def cuts(self, start: Spot) -> Order:
        allowance = 0.6 * LONGEST_DESCENT * (self.standing.n + 2)
        return self.give("cuts", start=start, radius=WIDE / 2, allowance=allowance)

    def sample(self) -> Order:
        each = CONSTRAINED_SAMPLE if self.standing.constrained else SAMPLE
        return self.give("sample", size=max(each * self.standing.n, 2), account="newton")

    def seeds(self) -> Order:
        partly = self.standing.turns["fit"] and self.random.random() < PARTIAL
        size = max(self.standing.n / 2, 2)
        return self.give("seeds", radius=PARTIAL * partly, size=size, account="fit")

    def probe(self) -> Order:
        """Not at the best point, where a kink or a step may lie."""
        spots = [spot for spot in self.standing.evidence.spots[:100] if spot.value < math.inf]
        inside = (spot for spot in spots if self.standing.box.holds(spot.x[None])[0])
        return self.give("probe", start=next(inside, None))

    def hop(self) -> Order:
        start = Spot(self.hops.away_from(self.standing.best.x), math.inf, math.inf)
        return self.descent(WIDE if self.standing.mixed else WIDE / 4, start, "hop")

    def exchanges(self, left: float) -> Order:
        size = max(EXCHANGES_AT_ONCE, self.standing.width / 2)
        return self.give("exchanges", size=size, allowance=min(left, EXCHANGES * self.standing.n))

    def somewhere(self) -> Spot:
        """The best point or, as often, a uniform one."""
        best, box = self.standing.best, self.standing.box
        return (
            best if self.random.random() < 0.5 else best._replace(x=box.uniform(self.random, 1)[0])
        )

    def large(self, left: float) -> Order:
        """CMA-ES with twice the last population or, in its last turn, all that the budget feeds."""
        standing, n, usual = self.standing, self.standing.n, self.standing.usual_size
        allowance = max(LARGE_CAP * standing.budget, LEAST_LARGE * n)
        allowance = allowance if left - allowance > DIFFERENTIAL_NEED * n else left
        if not standing.turns["large"]:
            start, radius = standing.best, WIDE if left > GENERATIONS / 2 * n else WIDE / 2
            size = usual * min(allowance / (GENERATIONS * n), FIRST_GROWTH)
        else:
            start, radius = self.somewhere(), WIDE * 0.25 ** self.random.random()
            size = 2.0 * self.large_size
            if left < 2.5 * self.generations * size:
                size, allowance = left / self.generations, left
        self.large_size = int(min(max(size, usual), MOST_GROWTH * usual))
        return self.give(
            "large", start=start, radius=radius, size=self.large_size, allowance=allowance
        )

    def small(self, left: float, polish: bool = False) -> Order:
        """CMA-ES with the usual population, and a first step of any length."""
        standing, size = self.standing, self.standing.usual_size
        if polish:
            return self.give("small", radius=NARROW, size=size, allowance=left)
        allowance = min(left, 100 * standing.n**2 + 0.02 * standing.budget)
        radius = WIDE * 0.01 ** self.random.random()
        return self.give(
            "small", start=self.somewhere(), radius=radius, size=size, allowance=allowance
        )

    def differential(self, allowance: float) -> Order:
        standing = self.standing
        fed = allowance / (MIXED_PACE if standing.mixed else DIFFERENTIAL_PACE)
        size = max(min(18.0 * standing.n, fed), 20, standing.usual_size)
        return self.give("differential", size=size, allowance=allowance)
