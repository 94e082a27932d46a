"""Whose turn it is.

1. Where the budget is small, the model leads until it has converged.
2. The opening tries the cheap searches first, so that an easy problem is solved early.
3. Then the parts share the evaluations, and the one that last gained gets more.
4. The last few polish the best point.

Between any two, a turn may have a sequel: a descent from a sample, or on the other variables.
"""

from typing import Any

import numpy as np

from pyforage.engine.maths import spread
from pyforage.methods.auto.evidence import Spot
from pyforage.methods.auto.findings import Notebook
from pyforage.methods.auto.lanes import Order
from pyforage.methods.auto.model.model import Model, allowance_for
from pyforage.methods.auto.orders import DIFFERENTIAL_NEED, NARROW, WIDE, Orders
from pyforage.methods.auto.standing import Standing

# Of the evaluations after the opening: on continuous variables, and with discrete ones
SHARES = {
    "fit": (0.7, 0.7),  # misfits say so much more than their sum
    "large": (0.5, 0.5),  # the best general search of a rugged funnel
    "differential": (0.25, 0.5),  # several funnels, and integers
    "newton": (0.15, 0.05),  # restarts find a smooth basin cheaply, but move no switch
    "small": (0.1, 0.1),  # small basins, and kinks that stop a descent
    "exchanges": (0.08, 0.08),  # little use on most problems, and on some the only use
    "hop": (0.05, 0.15),  # a neighbouring basin, or a switch flipped and the amounts solved again
}
LEADERS_FACTOR = 2.0  # on the share of the kind that last made a real gain
REAL_GAIN = 1e-9  # of the values' spread; less is polishing
OPENING = 300  # points a variable, at most, for each kind of restart before the populations
RESTARTS_SHARE = 0.12  # of the budget, likewise
CONSTRAINED_RESTARTS_SHARE = 0.9  # a population takes thousands a variable to follow an edge
HOPS_SHARE = 0.25  # likewise, for flipping switches, or looking beyond a narrowed box
EXCHANGES_NEED = 500  # points a variable left, for exchanges to have a place in the opening
EXCHANGES_SHARE, STRIDE = 0.15, 1e-3  # they go on while each turn gains this share of the value
CUTS_SHARE = 0.05  # of the evaluations, for cuts from points that are not promising
POLISH_SHARE = 0.03  # of the budget: enough for a descent from close by
PROBE_AFTER = 13  # points a variable, beside which one that looks for noise costs little
WIDE_RUN = 4  # places, from which one turn runs beside the model, since it leaves most of them free


class Schedule:
    def __init__(self, standing: Standing, random: np.random.Generator) -> None:
        self.standing, self.random = standing, random
        self.orders, self.notebook = Orders(standing, random), Notebook(standing)
        self.model: Model | None = None
        self.started = self.modelled = self.polished = False
        self.sequels: list[Order] = []
        self.leader = self.striding = ""

    @property
    def watches(self) -> bool:
        """Whether every evaluation is to join the evidence."""
        return self.model is not None or self.standing.setting.noisy

    def learn(self, spot: Spot, inside: bool) -> None:
        standing = self.standing
        standing.evidence.add(spot)
        standing.fit |= spot.residuals is not None
        if self.model:
            self.model.learn(spot)
        if inside and spot.rank < standing.best.rank:
            standing.best = spot

    def start(self) -> None:
        if not self.started:
            self.started = True
            with np.errstate(all="ignore"):
                values = np.array([spot.value for spot in self.standing.evidence.spots])
                self.standing.scale = spread(values)

    def next_turn(self, running: list[str]) -> Order | None:
        """None leaves the place to the model."""
        standing, orders, n = self.standing, self.orders, self.standing.n
        left = standing.remaining - self.consult_model()
        affordable = standing.setting.ledger.nfev >= PROBE_AFTER * (n + 1)
        if standing.untried("probe") and (
            affordable or (self.model and self.model.suspects_noise())
        ):
            return orders.probe()
        beside = not running and standing.width >= WIDE_RUN and not standing.setting.noisy
        if self.model and not self.model.over and not beside:
            return None
        if self.sequels:
            return self.sequels.pop(0)
        polish = min(POLISH_SHARE * standing.budget, 20.0 * n * n)
        before_polish = left - max(polish, (2 * n + 1) * standing.has("fit"))
        if before_polish <= 0 and not self.notebook.has_covariance():
            if standing.has("newton", "fit") and not self.polished:
                self.polished = True
                return orders.descent(NARROW)
            if standing.has("small"):
                return orders.small(left, polish=True)
        left = max(before_polish, 1.0)
        return self.opening(left, running) or self.share_out(left, running)

    def consult_model(self) -> float:
        """Begin or end the model's time, and give the evaluations that are kept for it.

        Under noise it comes last, since it can tell where a population's lucky draws truly point.
        """
        standing, model = self.standing, self.model
        if not self.modelled and (allowance := allowance_for(standing)):
            if standing.setting.noisy and standing.remaining > allowance + standing.usual_size:
                return allowance
            self.model, self.modelled = Model(standing, self.random), True
        elif model and not (standing.setting.noisy and standing.best.value < np.inf):
            spent, alone = model.progress >= 1, standing.width < WIDE_RUN
            self.model = None if spent or (model.over and alone) else model
        return 0.0

    def opening(self, left: float, running: list[str]) -> Order | None:
        standing, orders, n = self.standing, self.orders, self.standing.n
        has, untried, mixed = standing.has, standing.untried, standing.mixed

        def owed(account: str, share: float) -> bool:
            return has(account) and standing.spent[account] < min(
                share * standing.budget, OPENING * n
            )

        if untried("fit") and (len(standing.setting.x0) or standing.evidence.added > 2 * n + 4):
            return orders.descent(WIDE)
        if untried("fit") or (owed("fit", 1.0) and not mixed):
            return orders.seeds()
        if untried("axes") and left > 20 * n:
            return orders.give("axes", allowance=left)
        if untried("relaxed"):
            return orders.relaxed()
        if untried("newton") and not has("fit"):
            return orders.newton(WIDE)
        if untried("neighbours"):
            return orders.neighbours()
        if (mixed or standing.box.narrowed) and owed("hop", HOPS_SHARE):
            return orders.hop()
        if not mixed and standing.constrained and owed("newton", CONSTRAINED_RESTARTS_SHARE):
            return orders.sample()
        if not mixed and owed("newton", RESTARTS_SHARE) and "newton" not in running:
            return orders.sample()
        striding = (
            self.striding == "exchanges"
            and standing.spent["exchanges"] < EXCHANGES_SHARE * standing.budget
        )
        if striding or (untried("exchanges") and left > EXCHANGES_NEED * n):
            self.striding = ""
            return orders.exchanges(left)
        if untried("differential") and mixed and left > 30 * n:
            return orders.differential(min(0.9 * left, DIFFERENTIAL_NEED * n))
        if untried("large"):
            return orders.large(left)
        if untried("differential") and left > 0.8 * DIFFERENTIAL_NEED * n:
            return orders.differential(min(0.9 * left, 3 * DIFFERENTIAL_NEED * n))
        return None

    def share_out(self, left: float, running: list[str]) -> Order:
        """A turn of the kind that is furthest behind its share, of those that still fit."""
        standing, orders, n = self.standing, self.orders, self.standing.n
        needs = {
            "large": orders.generations * standing.usual_size,
            "differential": (0.1 if standing.mixed else 1) * DIFFERENTIAL_NEED * n,
        }

        def load(kind: str) -> tuple[bool, bool, float]:
            share = SHARES[kind][standing.mixed] * (LEADERS_FACTOR if kind == self.leader else 1)
            return left <= needs.get(kind, 0), kind in running, (standing.spent[kind] + 1) / share

        match min(filter(standing.has, SHARES), key=load, default="newton"):
            case "fit":
                return orders.seeds()
            case "large":
                return orders.large(left)
            case "differential":
                share = max(SHARES["differential"][0] * standing.budget, DIFFERENTIAL_NEED * n)
                return orders.differential(min(share, 10 * DIFFERENTIAL_NEED * n, left))
            case "small":
                return orders.small(left)
            case "exchanges":
                return orders.exchanges(left)
            case "hop":
                return orders.hop()
        return orders.sample()

    def end_turn(self, order: Order, found: Spot, spent: int, notes: dict[str, Any]) -> None:
        standing, best = self.standing, self.standing.best
        standing.spent[order.account] += spent
        leads = found.rank <= best.rank and found.violation < np.inf
        gain = order.best - found.value if leads and found.violation == 0 else 0.0
        if found.violation < best.violation or gain > REAL_GAIN * standing.scale:
            self.leader = order.account
        self.striding = order.kind if gain > STRIDE * abs(found.value) else ""
        standing.best = found if found.rank < best.rank else best
        self.notebook.take(notes)
        if order.kind == "large":
            self.orders.generations = max(spent / order.size, 1.0)
        improved = leads and (gain > 0 or found.violation < best.violation)
        if sequel := self.sequel(order, found, improved, bool(notes.get("kinked"))):
            self.sequels.append(sequel)

    def sequel(self, order: Order, found: Spot, improved: bool, kinked: bool) -> Order | None:
        standing, orders, kind = self.standing, self.orders, order.kind
        has, best, failed = standing.has, standing.best, found.violation == np.inf
        if kind == "sample" and has("relaxed"):
            return orders.relaxed(None if failed else found)
        if kind == "relaxed" and has("newton", "fit", "neighbours") and not failed:
            return orders.descent(10 * NARROW, found, order.account)  # up to the edges
        if kind in ("sample", "seeds") and has("newton", "fit", "neighbours"):
            return orders.descent(WIDE, None if failed else found, order.account)
        if kinked and has("cuts") and not failed:
            affordable = standing.spent["cuts"] < CUTS_SHARE * standing.setting.ledger.nfev
            if found.value <= best.value or best.violation > 0 or affordable:
                return orders.cuts(found)
        promising = improved or found.value < best.value
        if kind == "fit" and standing.constrained and has("newton") and promising:
            return orders.newton(10 * NARROW, found, "fit")  # it learns how the constraints curve
        if not improved:
            return None
        lacks_errors = not (standing.constrained or self.notebook.has_covariance())
        if kind != "fit" and has("fit") and lacks_errors:
            return orders.descent(NARROW)
        if kind in ("newton", "fit", "axes", "cuts") and has("neighbours"):
            return orders.neighbours(account=order.account)
        again = has("newton", "fit") or (kind != "neighbours" and has("neighbours"))
        if standing.mixed and kind not in ("newton", "fit") and again:
            # A discrete move unsettles the other variables.
            return orders.descent(10 * NARROW, account=order.account)
        return None
