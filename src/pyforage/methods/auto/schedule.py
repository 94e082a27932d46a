"""Whose turn it is, from where, and for how long.

The opening tries the cheap searches first, so that an easy problem is solved early whatever the
budget. Then the parts share the evaluations, and the last few polish the best point.
"""

import collections
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from pyforage.compiler.arrays import Matrix
from pyforage.engine.maths import spread
from pyforage.engine.setting import Findings, Setting
from pyforage.methods.auto.evidence import Box, Evidence, Spot
from pyforage.methods.auto.lanes import Order
from pyforage.methods.auto.parts import KINDS

if TYPE_CHECKING:
    from pyforage.methods.auto.options import Auto

SHARES = {"newton": 0.15, "small": 0.1, "large": 0.5, "differential": 0.25}
LEADERS_FACTOR = 2.0  # on the share of the kind that last made a real gain
OPENING_SHARE = 0.12  # of the budget, for descents before the first population
POLISH_SHARE = 0.03
WIDE, NARROW = 0.2, 1e-3  # first steps, in box widths


class Schedule:
    def __init__(
        self,
        options: "Auto",
        setting: Setting,
        box: Box,
        evidence: Evidence,
        random: np.random.Generator,
    ) -> None:
        self.options, self.setting, self.box = options, setting, box
        self.evidence, self.random = evidence, random
        self.usual_size = self.large_size = options.first_size(box.dim, setting.plan)
        self.mixed = bool(box.discrete.any())
        self.best = Spot(box.start + box.width / 2, math.inf, math.inf)
        self.width = 1
        self.started = self.polished = self.watches = False
        self.model: Any = None
        self.turns: collections.Counter[str] = collections.Counter()
        self.spent: collections.Counter[str] = collections.Counter()
        self.leader = ""
        self.sequel: Order | None = None
        self.generations = 100.0 + 10 * box.dim

    def first_size(self) -> int:
        return self.usual_size - len(self.evidence.spots)

    def feasible_draws(self, points: Matrix) -> Matrix:
        return points

    def learn(self, spot: Spot, inside: bool) -> None:
        self.evidence.add(spot)
        if inside and spot.rank < self.best.rank:
            self.best = spot

    def start(self) -> None:
        if not self.started:
            self.started = True
            self.scale = spread(np.array([spot.value for spot in self.evidence.spots]))

    def conclude(self, news: list[Spot]) -> Findings:
        return Findings()

    def has(self, kind: str) -> bool:
        options, constrained = self.options, any(self.setting.shape)
        return {
            "newton": options.quasi_newton
            and not self.box.discrete.all()
            and (self.box.dim <= 200 or not constrained),
            "axes": options.coordinates and not constrained,
            "differential": options.lshade,
        }.get(kind, options.cmaes)

    def untried(self, kind: str) -> bool:
        return self.has(kind) and not self.turns[kind]

    def order(
        self,
        kind: str,
        radius: float = 0.0,
        size: float = 0.0,
        allowance: float = math.inf,
        start: Spot | None = None,
    ) -> Order:
        self.turns[kind] += 1
        return Order(
            kind,
            KINDS[kind].part,
            start or self.best,
            radius,
            int(max(size, self.usual_size)),
            allowance,
            self.best.value if self.best.violation == 0 else math.inf,
            self.scale,
            kind in ("large", "small", "differential"),
        )

    def descend(self, radius: float, start: Spot | None = None) -> Order:
        n = self.box.dim
        return self.order("newton", radius, 0, n * (100.0 + 3 * n), start)

    def evolve_large(self, left: float, start: Spot | None = None) -> Order:
        n = self.box.dim
        if not self.turns["large"]:
            radius = WIDE if left > 100 * n else WIDE / 2
            size = self.usual_size * min(left / (200 * n), 3.0)
        else:
            radius, size = WIDE * 0.25 ** self.random.random(), 2.0 * self.large_size
            if left < 2.5 * self.generations * size:
                size = left / self.generations
        order = self.order("large", radius, min(size, 128 * self.usual_size), left, start)
        self.large_size = order.size
        return order

    def evolve_differential(self, allowance: float) -> Order:
        size = max(min(18.0 * self.box.dim, allowance / (100 if self.mixed else 300)), 20.0)
        return self.order("differential", 0.0, size, allowance)

    def end_turn(self, order: Order, found: Spot, spent: int, outcome: Any) -> None:
        kind, best = "newton" if order.kind == "sample" else order.kind, self.best
        self.spent[kind] += spent
        if found.violation < best.violation or found.rank < (
            best.violation,
            best.value - 1e-9 * self.scale,
        ):
            self.leader = kind
        self.best = min(best, found, key=lambda spot: spot.rank)
        if kind == "large":
            self.generations = max(spent / order.size, 1.0)
        if self.has("newton") and order.kind == "sample":
            self.sequel = self.descend(WIDE, found if found.violation < math.inf else None)
        elif self.has("newton") and self.mixed and order.repairs and found.rank <= best.rank:
            self.sequel = self.descend(10 * NARROW)

    def next_turn(self, running: list[str]) -> Order | None:
        if self.sequel:
            order, self.sequel = self.sequel, None
            return order
        ledger, n = self.setting.ledger, self.box.dim
        budget = ledger.budget - self.setting.reserve
        remaining = budget - ledger.nfev
        left = remaining - min(POLISH_SHARE * budget, 20.0 * n * n)
        if left <= 0 and self.has("newton") and not self.polished:
            self.polished = True
            return self.descend(NARROW)
        if left <= 0 and self.has("small"):
            return self.order("small", NARROW, 0, remaining)
        restarts = 0.0 if self.mixed else min(OPENING_SHARE * budget, 300.0 * n)
        if self.untried("axes") and left > 20 * n:
            return self.order("axes", allowance=left)
        if self.untried("newton"):
            return self.descend(WIDE)
        if self.has("newton") and self.spent["newton"] < restarts and not running:
            return self.order("sample", 0.0, 3 * n)
        if self.untried("differential") and self.mixed and left > 30 * n:
            return self.evolve_differential(min(0.9 * left, 1000.0 * n))
        if self.untried("large"):
            return self.evolve_large(left)
        left = max(left, 1.0)
        fits = left > (100 if self.mixed else 1000) * n or not (
            self.has("newton") or self.has("small")
        )
        factors = {
            "newton": 0.3 if self.mixed else 1.0,
            "small": 1.0,
            "large": left > self.generations * self.usual_size,
            "differential": (1 + self.mixed) * fits,
        }
        shares = {
            k: SHARES[k] * factors[k] * (LEADERS_FACTOR if k == self.leader else 1)
            for k in SHARES
            if self.has(k) and factors[k]
        }
        kind = min(
            shares, key=lambda k: (k in running, (self.spent[k] + 1) / shares[k]), default="newton"
        )
        start = (
            self.best._replace(x=self.box.uniform(self.random, 1)[0])
            if self.random.random() < 0.5
            else None
        )
        if kind == "newton":
            return self.order("sample", 0.0, 3 * n)
        if kind == "small":
            return self.order(
                "small",
                WIDE * 0.01 ** self.random.random(),
                0,
                min(left, 100 * n * n + 0.02 * budget),
                start,
            )
        if kind == "large":
            return self.evolve_large(left, start)
        return self.evolve_differential(
            min(max(SHARES[kind] * budget, 1000.0 * n), 10_000.0 * n, left)
        )
