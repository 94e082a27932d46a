"""How a run of `auto` stands: its best point, its kind of problem, and what has been spent."""

import collections
import math
from typing import TYPE_CHECKING

from pyforage.compiler.arrays import Vector
from pyforage.engine.box import Box
from pyforage.engine.setting import Setting
from pyforage.methods.auto.evidence import Evidence, Spot
from pyforage.methods.auto.kinds import sloped

if TYPE_CHECKING:
    from pyforage.methods.auto.options import Auto

MOST_CUT = 200  # variables: the steps of "cuts" cost their cube


class Standing:
    def __init__(self, options: "Auto", setting: Setting, box: Box, evidence: Evidence) -> None:
        self.options, self.setting, self.box, self.evidence = options, setting, box, evidence
        self.n, self.mixed = box.dim, bool(box.discrete.any())
        self.usual_size = options.first_size(box.dim, setting.plan)
        self.best = Spot(box.valid(box.start + box.width / 2), math.inf, math.inf)
        self.scale = 1.0  # how much values differ across the box
        self.width = 1  # the most points that have been wanted under way at once
        self.turns: collections.Counter[str] = collections.Counter()  # by kind
        self.spent: collections.Counter[str] = collections.Counter()  # by account
        self.fit = False  # the objective gives misfits
        self.spacing: Vector | None = None  # of a fit's differences, where they were last confirmed
        self.present: dict[tuple[bool, bool], set[str]] = {}

    @property
    def budget(self) -> int:
        return self.setting.ledger.budget - self.setting.reserve

    @property
    def remaining(self) -> int:
        return self.budget - self.setting.ledger.nfev

    @property
    def constrained(self) -> bool:
        return self.setting.shape != (0, 0)

    def has(self, *kinds: str) -> bool:
        """Whether any of these kinds of turn is switched on, and suits the problem."""
        key = self.constrained, self.fit
        if key not in self.present:
            self.present[key] = self.suitable()
        return not self.present[key].isdisjoint(kinds)

    def untried(self, kind: str) -> bool:
        return self.has(kind) and not self.turns[kind]

    def suitable(self) -> set[str]:
        options, continuous = self.options, not self.box.discrete.all()
        suits = {"large": options.cmaes, "small": options.cmaes, "differential": options.lshade}
        if not self.setting.noisy:  # the others trust each comparison of two values
            moved, movable = (len(sloped(self.setting, relaxed)) for relaxed in (False, True))
            suits |= {
                "axes": options.coordinates and not self.constrained,
                "newton": options.quasi_newton and moved > 0,
                "relaxed": options.quasi_newton and movable > moved,
                "fit": options.least_squares and continuous and self.fit,
                "neighbours": options.neighbours and self.mixed,
                "cuts": options.cuts and continuous and self.n <= MOST_CUT,
                "exchanges": options.exchanges,
                "probe": continuous,
            }
            suits["hop"] = options.hops and any(suits[k] for k in ("newton", "fit", "neighbours"))
        return {kind for kind, suited in suits.items() if suited}
