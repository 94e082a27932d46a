"""Annealing on orders, subsets and switches, with moves that are learnt and screened.

A bandit chooses the kind of each move by what it has lately gained. Of several moves of that kind,
a surrogate picks the most promising. For an order there is one for adjacency, one for position and
one for precedence, and that which has predicted best is used. A worse point is accepted below a
threshold (Dueck and Scheuer 1990), which falls to zero with the budget, or when nothing better has
been found for a while.
"""

import collections
import itertools
import math

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.views import Observation
from pyforage.methods.auto import schedule
from pyforage.methods.auto.solver import NARROW, Context, Search, Solver, Subrun, Trait
from pyforage.methods.auto.solvers.move_model import predictors_for
from pyforage.methods.auto.solvers.moves import Neighbourhood, Orders, Steps, Switches
from pyforage.space.arrangement import CHOSEN, RANKS

FEWEST_SWITCHES = 20  # variables of two values, which must also be most of the variables
LONG_RUN = 20_000  # evaluations, from which a function is taken to be too cheap for a surrogate
CANDIDATES = 48  # moves that a surrogate of perfect skill picks one from
OPTIMISM = 2.0  # times its standard errors
GAINS_MEMORY = 0.98  # from one move of a kind to its next
FLOOR = 0.02  # of the best kind's chance, which every kind has
HOT = 0.1  # the share of worse points that a long search accepts at first
PATIENCE = 1.0  # sweeps of the neighbourhoods without a move, after which it takes the least bad
SWEEPS = 20  # of the neighbourhoods, in a search that is long
TRIES = 30  # draws without a new neighbour, after which the search jumps
DESCENT_SHARE = 0.1  # of the budget, for the continuous variables
REPLICATES = 0.2  # under noise, the share of batches that evaluate the current point again
LARGEST_CHANGE = 1e70  # that a model learns from, since its skill takes fourth powers


class Chain:
    """A chain is the current point of an annealing subrun, with all that has been learnt."""

    def __init__(
        self, context: Context, neighbourhoods: list[Neighbourhood], start: Observation
    ) -> None:
        self.random, self.inequalities = context.random, context.shape[0]
        self.moves = [(each, kind) for each in neighbourhoods for kind in range(each.kinds)]
        self.gains, self.tries = np.zeros(len(self.moves)), np.zeros(len(self.moves))
        self.sweep = sum(each.size for each in neighbourhoods)
        self.possible = np.ones(len(self.moves), dtype=bool)
        modelled, columns = context.subrun.horizon < LONG_RUN, 1 + sum(context.shape)
        self.models = {
            each: predictors_for(each, columns) if modelled else [] for each in neighbourhoods
        }
        self.rises = collections.deque[float](maxlen=200)  # of the latest worse points
        self.seen, self.acceptance = {hash(start.x.tobytes())}, 0.5
        self.move_to(start)

    def move_to(self, here: Observation) -> None:
        self.here, self.possible[:] = here, True
        self.rejected, self.runner_up = 0, Observation(here.x)
        for neighbourhood, models in self.models.items():
            for model in models:
                model.move_to(neighbourhood.whole(here.x), numbers_of(here))

    def choose_move(self) -> int:
        """Draw a kind of move, by the square of its recent gain for each evaluation."""
        usual = self.gains.sum() / (self.tries.sum() or 1) or 1.0
        rates = ((self.gains + 3 * usual) / (self.tries + 2)) ** 2 * self.possible
        chances = np.cumsum(rates + FLOOR * rates.max() * self.possible)
        return int(np.searchsorted(chances, self.random.random() * chances[-1]))

    def neighbours(self, move: int, wanted: int) -> Matrix:
        """Draw neighbours, the most promising first."""
        (neighbourhood, kind), here = self.moves[move], self.here
        model = max(self.models[neighbourhood], key=lambda model: model.skill, default=None)
        more = math.ceil(CANDIDATES * max(model.skill, 0.0) ** 3) if model else 0
        moved = neighbourhood.moved(here.x, kind, wanted + 1 + more, self.random)
        self.possible[move] = len(moved) > 0
        x = np.tile(here.x, (len(moved), 1))
        x[:, neighbourhood.coordinates] = moved
        if not (model and len(x)):
            return x
        changes, errors = model.predict(neighbourhood.whole(x))
        merits = -improvement_of(changes[:, 0] * model.slope, OPTIMISM * errors)
        merits *= neighbourhood.chances_of_effect(here.x, x) ** 2  # or it would keep to a plateau
        if here.constraint_values is None:
            return x[np.argsort(merits, kind="stable")]
        g = here.constraint_values + changes[:, 1:]
        g[:, self.inequalities :] = abs(g[:, self.inequalities :])
        return x[np.lexsort((merits, np.maximum(g, 0).sum(axis=1)))]

    def learn(self, move: int, found: Observation) -> None:
        (neighbourhood, kind), here = self.moves[move], self.here
        gain = -self.rise_to(found)
        self.gains[move] = GAINS_MEMORY * self.gains[move] + (
            math.sqrt(gain) if 0 < gain < math.inf else 0
        )
        self.tries[move] = GAINS_MEMORY * self.tries[move] + 1
        neighbourhood.hear(kind, gain > 0)
        neighbourhood.hear_effect(here.x, found.x, gain != 0)
        if -math.inf < gain < 0:
            self.rises.append(-gain)
        if (
            self.models[neighbourhood]
            and (abs(change := numbers_of(found) - numbers_of(here)) < LARGEST_CHANGE).all()
        ):
            for model in self.models[neighbourhood]:
                model.learn(neighbourhood.whole(found.x), change)

    def rise_to(self, found: Observation) -> float:
        """Give how much worse a point is: in its violation, until the chain is feasible."""
        here = self.here
        if found.value == math.inf:
            return math.inf if found.violation >= here.violation else -math.inf
        if here.violation > 0:
            return found.violation - here.violation
        return math.inf if found.violation > 0 else found.value - here.value

    def consider(self, found: list[Observation], share: float) -> None:
        """Move to the best of a batch, if it is within this share of the recent worse points."""
        best = min(found, key=lambda each: each.rank)
        rise, place = self.rise_to(best), share * len(self.rises)
        accepted = rise <= 0 or (place > 0 and rise < self.threshold(place))
        self.acceptance += min(0.02 * len(found), 0.5) * (accepted / len(found) - self.acceptance)
        if accepted:
            self.move_to(best)
            return
        self.rejected += len(found)
        self.runner_up = min(self.runner_up, best, key=lambda each: each.rank)
        if self.rejected > PATIENCE * self.sweep and self.rise_to(self.runner_up) < math.inf:
            self.move_to(self.runner_up)  # as in tabu search, since it never goes back

    def threshold(self, place: float) -> float:
        return sorted(self.rises)[int(place)] * min(place, 1.0)


def improvement_of(changes: Vector, errors: Vector) -> Vector:
    """Give the expected improvement, with a logistic distribution in place of the normal one."""
    scales = 0.6 * errors + 1e-300
    return np.asarray(scales * np.logaddexp(0, -changes / scales))


def numbers_of(seen: Observation) -> Vector:
    return np.append(seen.value, () if seen.constraint_values is None else seen.constraint_values)


class Annealing(Solver):
    """Annealing has the whole run, but for a descent in any continuous variables near its end."""

    name, priority, trusts_values = "annealing", 1, False

    def neighbourhoods(self) -> list[Neighbourhood]:
        box, found = self.box, list[Neighbourhood]()
        for first, end, rule, least, most in box.decoder.arrangements.tolist():
            own = np.flatnonzero((first <= box.decoder.free) & (box.decoder.free < end))
            if rule in (RANKS, CHOSEN) and len(own):
                found.append(Orders(own, box) if rule == RANKS else Switches(own, box, least, most))
        left, switches = ~box.keyed, self.switches()
        if len(switches):
            found.append(Switches(switches, box, 0, len(switches)))
            left[switches] = False
        return [*found, Steps(np.flatnonzero(left), box)] if left.any() else found

    def switches(self) -> np.ndarray:
        box = self.box
        found = np.flatnonzero((box.levels == 2) & ~box.keyed & ~box.log)
        enough = len(found) >= max(FEWEST_SWITCHES, 0.8 * np.count_nonzero(~box.keyed))
        return found if enough and not len(box.decoder.gates) else found[:0]

    def applies(self) -> bool:
        state = self.state
        if state.setting.rules.candidates is not None:
            return False
        if state.budget <= schedule.ANNEALING_BUDGET and state.having(Trait.GLOBAL_MODEL):
            return False
        return bool(self.box.keyed.any() or len(self.switches()))

    def leads(self) -> bool:
        return self.state.best.violation < math.inf

    def plan(self, left: float) -> Subrun:
        state, descents = self.state, self.notes.get("descents", 0)
        if not (self.box.discrete.all() or state.setting.noisy or descents >= 2):
            # One descent comes half way, and one at the end.
            share = DESCENT_SHARE * state.budget / 2
            due = (state.budget / 2 if not descents else share) + share * (not descents)
            if left > due:
                left -= due
            else:
                self.notes["descents"] = descents + 1
                if subrun := state.descent(NARROW):
                    subrun.budget = min(subrun.budget, share)
                    return subrun
        return self.subrun(size=state.width, budget=max(left, 1))

    def search(self, context: Context) -> Search:
        subrun, noisy = context.subrun, self.state.setting.noisy
        start = subrun.start
        if noisy or context.shape != (0, 0):  # for a fresh draw, or for its constraint values
            (start,) = yield start.x[None]
        chain, spent = Chain(context, self.neighbourhoods(), start), int(start is not subrun.start)
        heat = HOT * min(subrun.horizon / (SWEEPS * chain.sweep), 1.0)
        while spent < subrun.budget:
            cheap = min(0.3 / max(chain.acceptance, 1e-3), 32) if subrun.horizon >= LONG_RUN else 1
            size = math.ceil(min(max(subrun.size, cheap), subrun.budget - spent))
            if noisy and context.random.random() < REPLICATES:
                (again,) = yield chain.here.x[None]
                if again.value < math.inf:
                    chain.here = again
                spent += 1
                continue
            move, batch = self.new_neighbours(chain, size)
            if not len(batch):
                return
            found = yield batch
            spent += len(found)
            if move is None:
                chain.move_to(min(found, key=lambda each: each.rank))
                continue
            for each in found:
                chain.learn(move, each)
            left = max(1 - (subrun.began + spent) / subrun.horizon, 0.0)
            chain.consider(found, heat * left**2)

    def new_neighbours(self, chain: Chain, size: int) -> tuple[int | None, Matrix]:
        """Give a kind of move with neighbours that are new and keep the rules.

        If there seem to be none, give the end of a random walk, with no kind.
        """
        for _ in range(TRIES):
            move = chain.choose_move()
            if batch := self.admitted(chain, chain.neighbours(move, size), size):
                return move, np.array(batch)
        x = chain.here.x.copy()
        for _ in range(TRIES):
            neighbourhood, kind = chain.moves[chain.random.integers(len(chain.moves))]
            for moved in neighbourhood.moved(x, kind, 1, chain.random):
                x[neighbourhood.coordinates] = moved
                if batch := self.admitted(chain, x[None], 1):
                    return None, np.array(batch)
        return None, np.zeros((0, self.n))

    def admitted(self, chain: Chain, x: Matrix, most: int) -> list[Vector]:
        rules = self.state.setting.rules

        def admits(point: Vector) -> bool:
            if (key := hash(point.tobytes())) in chain.seen:
                return False
            chain.seen.add(key)
            return not rules.restricts or rules.allows(self.box.decode(point[None])[0])

        return list(itertools.islice(filter(admits, x), most))
