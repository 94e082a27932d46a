"""The one loop behind every method and every kind of objective."""

import math
from collections.abc import Callable

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State
from pyforage.engine.constraints import Constraints, Repair
from pyforage.engine.decoder import Decoder
from pyforage.engine.ledger import Ledger
from pyforage.engine.run import Run

IDLE_LIMIT = 1_000_000  # empty batches in a row, beyond which a method is taken to be stuck


class Driver(State):
    """Hands out the batch's rows `next` to `last`, takes their scores, and asks for a new batch.

    It reaches the method, the repair and a compiled objective through hooks, so it is compiled
    once for them all.
    """

    run: Run
    ledger: Ledger
    decoder: Decoder
    constraints: Constraints
    repair: Repair
    propose: Callable[[Run], int]
    accept: Callable[[Run, int], bool]
    request_repair: Callable[[Run, Constraints, int], bool]
    objective: Callable[[Vector], float]
    constrain: Callable[[Vector, Vector], None]
    sign: float  # -1 to maximise
    points: Matrix  # the batch, decoded
    capacity: int
    proposals: int
    next: int
    last: int
    held: bool  # do not pass this batch on: the method has not started, or the run is ending
    cycles: int
    nfev_at_cycle: int

    @inline
    def record(self, value: float) -> None:
        """Score the next row, whose constraint residuals are already in place."""
        run, row = self.run, self.next
        violation = self.constraints.violation(row) if run.constrained else 0.0
        value *= self.sign
        if not (abs(value) < math.inf and violation < math.inf):
            value = violation = math.inf
        run.batch.value[row], run.batch.violation[row] = value, violation
        run.nfev += 1
        self.ledger.record(run.nfev, self.points[row], value, violation, run.part)
        self.next += 1

    @kernel
    def hand_out(self, first: int, last: int) -> None:
        """Make these rows the pending ones, as far as the budget goes."""
        run = self.run
        self.next, self.last = first, min(last, first + run.max_evals - run.nfev)
        self.held = self.last < last
        if first == 0 and run.preclipped and self.decoder.identity:
            return
        for row in range(self.next, self.last):
            run.clip(run.batch.x[row])
            if not self.decoder.identity:
                self.decoder.decode(run.batch.x[row], self.points[row])

    @kernel
    def advance(self) -> None:
        """Go on from a fully scored batch until there is something to evaluate."""
        run = self.run
        if self.held or self.ledger.reached:
            return
        repairable = self.proposals > 0 and run.repairs
        if repairable and self.request_repair(run, self.constraints, self.proposals):
            self.hand_out(self.repair.first, self.repair.last)
            return
        for _ in range(IDLE_LIMIT):
            if self.proposals >= 0 and self.accept(run, self.proposals):
                self.cycles += 1
                self.nfev_at_cycle = run.nfev
                if run.epsilon > 0.0:
                    run.epsilon = self.constraints.epsilon(run.spent())
            if run.nfev == run.max_evals:
                return
            self.proposals = self.propose(run)
            if not 0 <= self.proposals <= self.capacity:
                raise RuntimeError("the method proposed more points than it reserved")
            if self.proposals > 0:
                self.hand_out(0, self.proposals)
                return
        raise RuntimeError("the method has stopped proposing points")


def take_scores(driver: Driver, count: int) -> None:
    """Record the next `count` rows, whose values Python has written to the batch."""
    for _ in range(count):
        driver.record(driver.run.batch.value[driver.next])
    if driver.next == driver.last:
        driver.advance()


@kernel
def drive(driver: Driver, evaluations: int, cycles: int) -> None:
    """Run a compiled objective for this many more evaluations, or until this cycle count."""
    for _ in range(evaluations):
        if driver.next == driver.last or driver.ledger.reached or driver.cycles >= cycles:
            return
        point = driver.points[driver.next]
        if driver.run.constrained:
            driver.constrain(point, driver.constraints.residuals[driver.next])
        driver.record(driver.objective(point))
        if driver.next == driver.last:
            driver.advance()
