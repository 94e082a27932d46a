"""The driver: it takes a compiled method from batch to batch, and is the loop's fast lane."""

import math
from collections.abc import Callable

from pyforage.compiler.arrays import Matrix, Vector, Words
from pyforage.compiler.intrinsics import copy, seldom, unsigned
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State
from pyforage.engine.constraints import Constraints, Repair
from pyforage.engine.decoder import Decoder
from pyforage.engine.index import VALUE, VIOLATION, Index, fingerprint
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
    index: Index
    looks_up: bool  # it has an index, and evaluates no point that is in it
    propose: Callable[[Run], int]
    accept: Callable[[Run, int], bool]
    request_repair: Callable[[Run, Constraints, int], bool]
    objective: Callable[[Vector], float]
    constrain: Callable[[Vector, Vector], None]
    sign: float  # -1 to maximise
    points: Matrix  # the batch, decoded
    fingerprints: Words  # of those, for the index
    capacity: int
    proposals: int
    next: int
    last: int
    held: bool  # do not pass this batch on: the method has not started
    cycles: int
    nfev_at_cycle: int

    @inline
    def record(self, row: int, value: float) -> tuple[float, float]:
        """Score the next row, whose constraint values are in place. Give its value and violation.

        A failure keeps a violation that is known, which can still lead to the feasible region.
        """
        run = self.run
        violation = self.constraints.violation(row) if run.constrained else 0.0
        value *= self.sign
        if seldom(not (abs(value) < math.inf and violation < math.inf)):
            value, violation = math.inf, violation if violation > 0.0 else math.inf
        run.batch.value[row], run.batch.violation[row] = value, violation
        run.nfev += 1
        self.next = row + 1
        return value, violation

    @kernel
    def recall(self, row: int) -> bool:
        """Write a row's value and constraint values from the index, if that has them."""
        found = self.index.find(self.fingerprints[row], self.constraints.constraint_values[row])
        if found >= 0:
            self.run.batch.value[row] = self.index.scores[found, VALUE]
        return found >= 0

    @kernel
    def enter(self, row: int, given: float, best: bool) -> None:
        """Enter the row just counted in the index and the ledger. Few rows of a long run are."""
        run, ledger = self.run, self.ledger
        point, constraint_values = self.points[row], run.constraint_values[row]
        value, violation = run.batch.value[row], run.batch.violation[row]
        if self.looks_up:
            entry = self.index.add(self.fingerprints[row], constraint_values)
            entry[VALUE], entry[VIOLATION] = given, violation
        if best:
            ledger.improve(point, value, violation, run.solver)
            ledger.key = ledger.nfev - 1
            copy(ledger.constraint_values, constraint_values)
        if ledger.filled < len(ledger.rows):
            ledger.append(point, given, value, violation, constraint_values, run.solver)

    @kernel
    def hand_out(self, first: int, last: int) -> None:
        """Make these rows the pending ones."""
        run = self.run
        self.next, self.last = first, last
        if not (first == 0 and run.preclipped and self.decoder.identity):
            for row in range(first, last):
                run.clip(run.batch.x[row])
                if not self.decoder.identity:
                    self.decoder.decode(run.batch.x[row], self.points[row])
        if self.looks_up:
            for row in range(first, last):
                self.fingerprints[row] = fingerprint(self.points[row])
            for row in range(first, last):
                self.index.fetch(self.fingerprints[row])

    @kernel
    def advance(self) -> None:
        """Go on from a fully scored batch until there is something to evaluate, or a pause."""
        run, ledger = self.run, self.ledger
        if self.held or ledger.reached:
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
            if run.paused or ledger.nfev >= ledger.budget:
                self.proposals = -1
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
        driver.record(driver.next, driver.run.batch.value[driver.next])
    if driver.next == driver.last:
        driver.advance()


def recall_row(driver: Driver, row: int) -> bool:
    return driver.recall(row)


def decode_rows(driver: Driver, count: int) -> None:
    if not driver.decoder.identity:
        for row in range(count):
            driver.decoder.decode(driver.run.batch.x[row], driver.points[row])


@kernel
def leave_constraint_values(point: Vector, constraint_values: Vector) -> None:
    """The `constrain` of an objective that writes them itself."""


@kernel
def drive(driver: Driver, evaluations: int, cycles: int) -> None:
    """Run a compiled objective for at most this many more evaluations, or until this cycle count.

    It does for each point what the loop does: it keeps the ledger and the index. The ledger gets
    rows only as long as it has room.
    """
    run, ledger = driver.run, driver.ledger
    for _ in range(evaluations):
        if driver.next == driver.last or ledger.reached or driver.cycles >= cycles:
            return
        row = unsigned(driver.next)
        if driver.looks_up and driver.recall(row):
            driver.record(row, run.batch.value[row])
        else:
            if run.constrained:
                driver.constrain(driver.points[row], run.constraint_values[row])
            given = driver.objective(driver.points[row])
            value, violation = driver.record(row, given)
            best = ledger.count(value, violation)
            if best or driver.looks_up or ledger.filled < len(ledger.rows):
                driver.enter(row, given, best)
        if driver.next == driver.last:
            driver.advance()
