"""The descent in many variables: rounds of quadratic steps and of axis moves, which may overlap.

The searches share the rounds by the squares of their latest gains for each evaluation. When points
are wanted while every round is waiting for results, another round begins, so no worker is idle. The
constants were tuned on the tuning families of the benchmark `many_variables`.
"""

import collections
import contextlib
import math
from typing import NamedTuple

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.views import Observation
from pyforage.methods.auto.solver import REAL_GAIN
from pyforage.methods.auto.solvers.axis_moves import AxisMoves
from pyforage.methods.auto.solvers.incumbent import Found, Incumbent, Steps
from pyforage.methods.auto.solvers.quadratic_steps import QuadraticSteps

LEAST_SHARE, FADING = 0.1, 0.7  # of the rounds, for each search; and of its gains, a round
CRUDE_SHARE = 0.15  # of the gains: on a well-conditioned surface the axis moves have far less
PATIENCE, LEAST_PATIENCE = 2, 60  # evaluations without a gain: a variable, and in all


class Turn(NamedTuple):
    """A turn is the next batch of a round, with the number of its search, or of another stage."""

    search: int | None
    steps: Steps[None]
    batch: Matrix


class Descent:
    def __init__(self, best: Incumbent) -> None:
        moves = AxisMoves(best)
        self.best, self.searches = best, list[QuadraticSteps | AxisMoves]([moves])
        if best.ordered.any():
            self.searches.insert(0, QuadraticSteps(best, moves.tried))
        self.gains, self.costs, self.credits = np.zeros((3, len(self.searches)))
        self.ready, self.waiting = collections.deque[Turn](), collections.deque[Turn]()
        self.seen: list[Observation] = []  # of the first turns that are waiting

    def run(self, until: float = math.inf) -> Steps[bool]:
        """Descend until so many evaluations have been spent, and say if it came to rest before."""
        best, level, since = self.best, self.best.value, self.best.spent
        while best.spent < min(until, since + max(PATIENCE * best.n, LEAST_PATIENCE)):
            yield from self.take_turn()
            if best.value < level - REAL_GAIN * min(abs(level), 1.0):
                level, since = best.value, best.spent
        return best.spent < until

    def beside(self, stage: Steps[Found]) -> Steps[Found]:
        """Follow another stage to its end, and descend only in the places that it leaves idle."""
        found: list[Found] = []

        def steps() -> Steps[None]:
            found.append((yield from stage))

        if (batch := next(followed := steps(), None)) is not None:
            self.ready.append(Turn(None, followed, batch))
        while not found:
            yield from self.take_turn()
        return found[0]

    def rates(self) -> Vector:
        """Give what each search has lately gained for each evaluation."""
        return np.asarray(self.gains / np.maximum(self.costs, 1))

    def is_ill_conditioned(self) -> bool:
        """Whether the model's steps gain little more than the moves of single variables."""
        rates = self.rates()
        return len(rates) > 1 and bool(rates[-1] >= CRUDE_SHARE * rates.sum())

    def begin_round(self) -> Turn:
        rates = self.rates()
        shares = (rates / rates.max()) ** 2 if 0 < rates.max() < math.inf else np.ones(len(rates))
        shares = np.maximum(shares / shares.sum(), LEAST_SHARE)
        self.credits += shares / shares.sum()
        k = int(np.argmax(self.credits))
        self.credits[k] -= 1
        self.gains[k] *= FADING
        self.costs[k] *= FADING
        steps = self.searches[k].round()
        return Turn(k, steps, next(steps))

    def take_turn(self) -> Steps[None]:
        """Give one batch, and pass the results that have come to the turns that they complete."""
        self.waiting.append(self.ready.popleft() if self.ready else self.begin_round())
        self.seen += yield self.waiting[-1].batch
        while self.waiting and len(self.seen) >= len(self.waiting[0].batch):
            (k, steps, batch), before = self.waiting.popleft(), self.best.value
            own, self.seen = self.seen[: len(batch)], self.seen[len(batch) :]
            with contextlib.suppress(StopIteration):
                self.ready.append(Turn(k, steps, steps.send(own)))
            if k is not None and before < math.inf:
                self.gains[k] += before - self.best.value
                self.costs[k] += len(batch)
