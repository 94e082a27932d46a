"""A run as Python sees it: points pending, scores taken, and nothing about how they are got."""

import math
from collections.abc import Mapping, Sequence
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from pyforage.compiler import jit
from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.constraints import Constraints, Repair
from pyforage.engine.decoder import Decoder
from pyforage.engine.driver import Driver, take_scores
from pyforage.engine.ledger import OUTSIDE, Ledger
from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.engine.scores import Constrained, Failure, Score


class Kernels(Protocol):
    """A method under way: a `State` with these two kernels."""

    def propose(self, run: Run) -> int:
        """Write points to the first rows of `run.batch.x` and return how many; none is allowed."""

    def accept(self, run: Run, count: int) -> bool:
        """Use the scores of the points proposed, and return whether a cycle has ended."""


class Recipe(Protocol):
    """A method's options, as far as the engine needs them."""

    @property
    def equality_tolerance(self) -> float: ...

    def first_size(self, dim: int, max_evals: int) -> int: ...

    def resolved(self, run: Run) -> Self: ...

    def with_constraints(self, dim: int, equalities: bool) -> Self: ...

    def relaxation(self) -> tuple[bool, float]: ...

    def start(self, run: Run, population: Points) -> Kernels: ...


Options = TypeVar("Options", bound=Recipe)


class Search(Generic[Options]):
    """The first batch is the first population: the given points, then uniform ones.

    Once it is scored the method is started on it, knowing by then whether there are constraints.
    """

    def __init__(
        self,
        method: Options,
        decoder: Decoder,
        *,
        start: Matrix,
        x0: Matrix,
        max_evals: int,
        target: float,
        sign: float,
        seed: int,
    ) -> None:
        """`start` holds the two corners of the starting box; `target` is in the user's sign."""
        self.options, self.seed = method, seed
        self.sign, self.target = sign, sign * target
        self.started = False
        self.hopeless = False  # given up, because nothing can be evaluated
        self.shape = (0, 0)  # the numbers of inequalities and equalities
        self.last_failure = ""
        bounds = decoder.encode_box(decoder.low, decoder.high)
        budget = max_evals if len(decoder.free) else 1
        run = self.run = Run(bounds, decoder.encode_box(*start), decoder.levels(), budget, seed)
        self.size = method.first_size(run.dim, budget) if run.dim else 1
        rows = max(self.size, len(x0))
        run.reserve(rows)
        run.batch.x[:] = np.clip(run.start + run.width * run.random.sample(rows, run.dim), *bounds)
        run.batch.x[: len(x0)] = decoder.encode(x0)

        driver = self.driver = Driver()
        driver.run, driver.decoder, driver.sign = run, decoder, sign
        self.make_room()
        jit.entry(decode_rows, driver, 0)(driver, rows)
        driver.points[: len(x0)] = x0
        driver.ledger = self.ledger = Ledger(driver.points[0], budget, self.target)
        driver.last, driver.held = min(rows, budget), True

    def make_room(self) -> None:
        """Fit the arrays that go with the batch to its present size."""
        driver, batch = self.driver, self.run.batch
        decoded = (len(batch), len(driver.decoder.low))
        driver.points = batch.x if driver.decoder.identity else np.zeros(decoded)
        self.expect_constraints(*self.shape)

    def expect_constraints(self, inequalities: int, equalities: int) -> None:
        self.shape = (inequalities, equalities)
        equality = np.arange(inequalities + equalities) >= inequalities
        tolerance = self.options.equality_tolerance
        self.driver.constraints = Constraints(len(self.run.batch), equality, tolerance)
        self.run.constrained = len(equality) > 0
        self.run.residuals, self.run.equality = self.driver.constraints.residuals, equality

    @property
    def method(self) -> Options:
        """The options, with every default that depends on the problem filled in."""
        if self.started or not self.run.dim:
            return self.options
        if self.run.constrained:
            return self.options.with_constraints(self.run.dim, self.shape[1] > 0).resolved(self.run)
        return self.options.resolved(self.run)

    @property
    def done(self) -> bool:
        return self.ledger.reached or self.hopeless or self.run.nfev == self.run.max_evals

    @property
    def cycles(self) -> int:
        """Cycles finished, and the one under way if any of it has been evaluated."""
        return self.driver.cycles + (self.started and self.run.nfev > self.driver.nfev_at_cycle)

    def pending(self) -> Matrix:
        """A copy of the points that wait for scores. Their numbers run on from `run.nfev`."""
        driver = self.driver
        return driver.points[driver.next : driver.last].copy()

    def score(self, scores: Sequence[Score]) -> None:
        """Take the scores of the first pending points, or of them all."""
        driver, count = self.driver, len(scores)
        values = self.run.batch.value[driver.next : driver.next + count]
        try:
            values[:] = scores  # type: ignore[assignment]
            plain = not self.run.constrained
        except TypeError:
            plain = False
        if not plain:
            values[:] = [self.unpack(row, score) for row, score in enumerate(scores, driver.next)]
        self.take_scores(driver, count)
        if not self.started:
            self.start_when_ready()

    def score_last(self, scores: Mapping[int, Score]) -> None:
        """End the run with whichever pending points were scored, given by their place."""
        driver, places = self.driver, sorted(scores)
        driver.points[driver.next : driver.next + len(places)] = self.pending()[places]
        driver.held = True
        self.size = 0
        self.score([scores[place] for place in places])

    def judge(self, score: Score) -> tuple[float, float]:
        """A score's value as minimised and its violation, as the driver would record them."""
        if isinstance(score, Failure):
            return math.inf, math.inf
        value, violation = score, 0.0
        if isinstance(score, Constrained):
            value, violation = score.value, score.violation(self.options.equality_tolerance)
        assert isinstance(value, float)
        failed = not (math.isfinite(value) and violation < math.inf)
        return (math.inf, math.inf) if failed else (self.sign * value, violation)

    def reaches_target(self, score: Score) -> bool:
        value, violation = self.judge(score)
        return violation == 0 and value <= self.target

    def consider(self, point: Vector, score: Score) -> None:
        """Let a point from outside the run stand as its result, if it is better."""
        value, violation = self.judge(score)
        if violation < math.inf:
            self.ledger.record(max(self.run.nfev, 1), point, value, violation, OUTSIDE)

    def take_scores(self, driver: Driver, count: int) -> None:
        compiled = vars(self)["take_scores"] = jit.entry(take_scores, driver, 0)
        compiled(driver, count)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "take_scores"}

    def unpack(self, row: int, score: Score) -> float:
        """Store a score's residuals, and return its value."""
        if isinstance(score, Failure):
            self.last_failure = score.reason
            return math.nan
        if not isinstance(score, Constrained):
            score = Constrained(score, ())
        if not math.isfinite(score.value):
            return math.nan
        shape = (len(score.inequalities), len(score.equalities))
        if shape != self.shape:
            if self.run.constrained or self.ledger.value < math.inf:
                raise ValueError(
                    f"the number of constraints changed from {sum(self.shape)} to {sum(shape)}; "
                    "it must be the same at every point"
                )
            self.expect_constraints(*shape)
        self.driver.constraints.residuals[row] = score.inequalities + score.equalities
        return score.value

    def start_when_ready(self) -> None:
        """Start the method if its first population is scored and the run goes on."""
        driver, run = self.driver, self.run
        if self.started or self.done or not self.size or driver.next < driver.last:
            return
        method = self.method
        relaxed, repair_rate = method.relaxation()
        driver.constraints.relax(run.batch.violation if relaxed else np.zeros(1))
        first_epsilon = run.epsilon = driver.constraints.first_epsilon
        run.repairs = bool(run.constrained and repair_rate > 0 and (run.levels == 0).any())
        population = run.batch.select(np.sort(run.ranked(run.batch)[: self.size]))

        run.part = 1
        kernels = method.start(run, population)
        driver.propose, driver.accept = kernels.propose, kernels.accept
        driver.capacity = len(run.batch)
        if run.repairs:
            run.reserve(driver.capacity + run.dim + 1)
            repair = Repair(repair_rate, self.seed, driver.capacity, run.dim, sum(self.shape))
            driver.repair, driver.request_repair = repair, repair.request
        self.make_room()
        driver.constraints.first_epsilon = first_epsilon
        self.options, self.started = method, True
        driver.proposals, driver.held, driver.nfev_at_cycle = -1, False, run.nfev
        self.take_scores(driver, 0)


def decode_rows(driver: Driver, count: int) -> None:
    if not driver.decoder.identity:
        for row in range(count):
            driver.decoder.decode(driver.run.batch.x[row], driver.points[row])
