"""A compiled method as Python sees it: a batch of points handed out, and their scores taken."""

import math
from collections.abc import Sequence
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.engine.constraints import Constraints, Repair
from pyforage.engine.driver import Driver, decode_rows, recall_row, take_scores
from pyforage.engine.entries import Entry
from pyforage.engine.memo import Memo
from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.engine.scores import Measured, Score
from pyforage.engine.setting import Findings, Proposal, Setting

TAKE, RECALL, DECODE = Entry(take_scores), Entry(recall_row), Entry(decode_rows)


class Kernels(Protocol):
    """A method under way: a `State` with these two kernels."""

    def propose(self, run: Run) -> int:
        """Write points to the first rows of `run.batch.x` and return how many; none is allowed."""

    def accept(self, run: Run, count: int) -> bool:
        """Use the scores of the points proposed, and return whether a cycle has ended."""


class Recipe(Protocol):
    """A method's options, as far as the engine needs them."""

    def first_size(self, dim: int, max_evals: int) -> int: ...

    def resolved(self, run: Run) -> Self: ...

    def with_constraints(self, dim: int, equalities: bool) -> Self: ...

    def relaxation(self) -> tuple[bool, float]: ...

    def start(self, run: Run, population: Points) -> Kernels: ...


Options = TypeVar("Options", bound=Recipe)


class Search(Generic[Options]):
    """The `Proposer` of a published method. A point's ticket is its row of the batch.

    The first batch is the first population: the given points, then uniform ones. Once it is scored
    the method is started on it, knowing by then whether there are constraints.
    """

    def __init__(
        self, method: Options, setting: Setting, memo: Memo | None = None, seed: int | None = None
    ) -> None:
        """With a memo, points that it holds are scored from it and never handed out."""
        self.options, self.setting, self.started = method, setting, False
        decoder = setting.decoder
        bounds, start = (decoder.encode_box(*box) for box in (decoder.box, setting.start))
        self.seed = setting.seed if seed is None else seed
        run = self.run = Run(bounds, start, decoder.levels(), setting.plan, self.seed)
        driver = self.driver = Driver()
        driver.run, driver.decoder, driver.ledger = run, decoder, setting.ledger
        driver.sign, driver.held = setting.sign, True
        if memo is not None:
            driver.memo, driver.remembers = memo, True
        self.shape = setting.shape
        self.out = 0  # the rows from `driver.next` on that have been handed out
        self.scored: set[int] = set()  # those of them that have their scores

    def populate(self) -> Self:
        """Make the first population the batch."""
        run, driver, x0 = self.run, self.driver, self.setting.x0
        self.size = self.options.first_size(run.dim, run.max_evals) if run.dim else 1
        rows = max(self.size, len(x0))
        run.reserve(rows)
        drawn = run.start + run.width * run.random.sample(rows, run.dim)
        run.batch.x[:] = np.clip(drawn, run.low, run.high)
        run.batch.x[: len(x0)] = driver.decoder.encode(x0)
        self.make_room()
        DECODE(driver, rows)
        driver.points[: len(x0)] = x0
        driver.last = rows if run.dim else 1
        return self

    def make_room(self) -> None:
        """Fit the arrays that go with the batch to its present size."""
        driver, batch = self.driver, self.run.batch
        decoded = (len(batch), len(driver.decoder.low))
        driver.points = batch.x if driver.decoder.identity else np.zeros(decoded)
        driver.fingerprints = np.zeros(len(batch), np.uint64)
        self.expect_constraints(*self.shape)

    def expect_constraints(self, inequalities: int, equalities: int) -> None:
        self.shape = (inequalities, equalities)
        run, equality = self.run, np.arange(inequalities + equalities) >= inequalities
        self.driver.constraints = Constraints(len(run.batch), equality, self.setting.tolerance)
        run.constrained = len(equality) > 0
        run.constraint_values, run.equality = self.driver.constraints.constraint_values, equality
        run.constraint_values[: self.driver.last] = (
            math.nan
        )  # of rows that failed before this was known
        if "repair" in vars(self.driver):
            self.driver.repair.expect(len(equality), run.dim)

    def follow_shape(self) -> bool:
        """Take up the constraints that the run has come to know of, and say if there were any."""
        changed = self.shape != self.setting.shape
        if changed:
            self.expect_constraints(*self.setting.shape)
        return changed

    @property
    def method(self) -> Options:
        if self.started or not self.run.dim:
            return self.options
        if self.run.constrained:
            return self.options.with_constraints(self.run.dim, self.shape[1] > 0).resolved(self.run)
        return self.options.resolved(self.run)

    @property
    def cycles(self) -> int:
        return self.driver.cycles

    @property
    def mid_cycle(self) -> bool:
        return self.started and self.run.nfev > self.driver.nfev_at_cycle

    @property
    def between_batches(self) -> bool:
        return self.driver.next == self.driver.last

    @property
    def exhausted(self) -> bool:
        return not self.run.dim and self.between_batches

    def ask(self, most: int, fill: bool = False) -> list[Proposal]:
        self.follow_shape()
        self.go_on()
        driver, solver = self.driver, self.run.solver
        first = driver.next + self.out
        if not driver.remembers:
            points = driver.points[first : min(driver.last, first + most)].copy()
            self.out += len(points)
            return [Proposal(row, point, solver) for row, point in enumerate(points, first)]
        proposals: list[Proposal] = []
        for row in range(first, driver.last):
            if RECALL(driver, row):
                self.scored.add(row)
            elif len(proposals) < most:
                proposals.append(Proposal(row, driver.points[row].copy(), solver))
            else:
                break
            self.out += 1
        self.pass_on()
        return proposals

    def tell(self, tickets: Sequence[int], scores: Sequence[Score]) -> None:
        self.follow_shape()
        run = self.run
        values, constrained = run.batch.value, run.constrained
        for row, score in zip(tickets, scores, strict=True):
            if isinstance(score, Measured):
                values[row] = score.value
                run.constraint_values[row] = score.constraint_values or math.nan
            else:
                values[row] = score
                if constrained:
                    run.constraint_values[row] = math.nan
        self.scored.update(tickets)
        self.pass_on()

    def pass_on(self) -> None:
        """Give the driver the scores that have no gap before them."""
        first = row = self.driver.next
        while row in self.scored:
            self.scored.remove(row)
            row += 1
        if row > first:
            self.out -= row - first
            TAKE(self.driver, row - first)

    def adopt(self, point: Vector) -> None:
        """A published method goes its paper's way, whatever else is known."""

    def fast_lane(self) -> Self | None:
        self.follow_shape()
        self.go_on()
        return None if self.out or self.between_batches else self

    def conclude(self) -> Findings:
        return Findings()

    def go_on(self) -> None:
        """If the driver stands between two batches, get the next; first start the method."""
        if self.between_batches and self.run.dim:
            if not self.started:
                self.start_on(self.run.batch, self.size)
            TAKE(self.driver, 0)

    def start_on(self, scored: Points, size: int) -> None:
        """Start the method on the best of these points."""
        driver, run, method = self.driver, self.run, self.method
        relaxed, repair_rate = method.relaxation()
        driver.constraints.relax(scored.violation if relaxed else np.zeros(1))
        first_epsilon = run.epsilon = driver.constraints.first_epsilon
        run.repairs = bool(run.constrained and repair_rate > 0 and (run.levels == 0).any())
        population = scored.select(np.sort(run.ranked(scored)[:size]))

        run.solver = 1
        kernels = self.kernels = method.start(run, population)
        driver.propose, driver.accept = kernels.propose, kernels.accept
        driver.capacity = len(run.batch)
        if run.repairs:
            run.reserve(driver.capacity + run.dim + 1)
            driver.repair = Repair(repair_rate, self.seed, driver.capacity)
            driver.request_repair = driver.repair.request
        self.make_room()
        driver.constraints.first_epsilon = first_epsilon
        self.options, self.started = method, True
        driver.proposals, driver.held, driver.nfev_at_cycle = -1, False, run.nfev
