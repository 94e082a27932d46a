"""What a run is about, and what the loop asks of any method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.decoder import Decoder
from pyforage.engine.ledger import Ledger
from pyforage.engine.scores import Measured, Score

if TYPE_CHECKING:
    from pyforage.engine.search import Search


class Linear(NamedTuple):
    """Constraints known to be `low <= matrix @ point <= high`."""

    matrix: Matrix
    low: Vector
    high: Vector


@dataclass
class Setting:
    decoder: Decoder
    start: Matrix  # the two corners of the box that fresh points come from
    x0: Matrix
    seed: int
    sign: float  # -1 to maximise
    tolerance: float  # of equalities
    plan: int  # the budget that the method plans by; a continued run may go beyond it
    ledger: Ledger
    noisy: bool = False
    linear: Linear | None = None
    shape: tuple[int, int] = (0, 0)  # the numbers of inequalities and equalities, once seen
    signs: tuple[float, ...] = ()  # as `sign`, for each of several objectives, once seen
    reserve: int = 0  # of the budget, that is not the method's to spend

    def any_point(self) -> Vector:
        """A point to show when none has a value."""
        point = np.empty(len(self.decoder.low))
        self.decoder.decode(self.decoder.encode_box(*self.start).mean(axis=0), point)
        return self.x0[0] if len(self.x0) else point

    def judge(self, score: Score) -> tuple[float, float]:
        """A score's value as minimised and its violation, as `Driver.record` finds them."""
        if isinstance(score, Measured):
            value, violation = score.value, score.violation(self.tolerance)
        else:
            value, violation = score, 0.0
        if math.isfinite(value) and violation < math.inf:
            return self.sign * value, violation
        return math.inf, violation if 0.0 < violation < math.inf else math.inf


class Proposal(NamedTuple):
    ticket: int  # by which the method knows it again
    point: Vector
    solver: int  # of the method, counted from 1; 0 for the first points


class Proposer(Protocol):
    """A method under way, as the loop sees it. It gives points and is told their scores."""

    @property
    def method(self) -> Any:
        """The options, with every default that depends on the problem filled in."""

    @property
    def cycles(self) -> int:
        """Those finished."""

    @property
    def mid_cycle(self) -> bool:
        """Whether some of the next cycle has been evaluated."""

    @property
    def exhausted(self) -> bool:
        """Whether it will never have another point to give."""

    def ask(self, most: int, fill: bool) -> list[Proposal]:
        """The rest of its batch, cut at `most`. With `fill`, as many more as it can find."""

    def tell(self, tickets: Sequence[int], scores: Sequence[Score]) -> None:
        """Take the scores of any of the points given, in any order."""

    def adopt(self, point: Vector) -> int | None:
        """A ticket for a point that it did not propose, if it can learn from such points."""

    def fast_lane(self) -> "Search[Any] | None":
        """A search with points waiting, if its driver may evaluate them without the loop."""

    def conclude(self) -> "Findings":
        """What it has to add to the result."""


@dataclass(frozen=True)
class Estimate:
    """The point believed best under noise, with the mean of the fresh measurements there."""

    point: Vector
    solver: int
    value: float  # in the user's sign
    error: float
    constraint_values: tuple[float, ...]
    violation: float  # of the constraint values' upper confidence limits


@dataclass(frozen=True)
class Findings:
    remarks: tuple[str, ...] = ()  # sentences for the result's message
    covariance: Matrix | None = None
    estimate: Estimate | None = None
    favourite: tuple[Vector, int] | None = None  # the point that it believes best, and its solver
