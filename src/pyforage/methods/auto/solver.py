"""The one interface of `auto`'s solvers. docs/architecture.md shows how to add one."""

import enum
import math
import statistics
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pyforage.compiler.arrays import Indices, Matrix, Vector
from pyforage.engine.box import Box
from pyforage.engine.box_rules import BoxRules
from pyforage.engine.proposer import Findings
from pyforage.engine.run import Run
from pyforage.engine.views import Observation
from pyforage.methods.auto.checkpoint import checkpointed

if TYPE_CHECKING:
    from pyforage.methods.auto.state import PortfolioState

WIDE, NARROW = 0.2, 1e-3  # first steps, in box widths: to cross the box, and to polish
REAL_GAIN = 1e-9  # of the values' spread; less is polishing
NEVER, EQUALITIES, ALWAYS = range(3)  # which linear constraints a solver's points are moved onto

Search = Generator[Matrix, list[Observation], Any]  # yields a batch, and is sent how its points did
Notes = dict[str, Any]  # of JSON's types, arrays and observations, so that a journal can keep them


class Trait(enum.Flag):
    """A solver's traits are all that the policy and the other solvers know of its kind."""

    NONE = 0
    LOCAL = enum.auto()  # it descends from any point that it is given
    GRADIENTS = enum.auto()  # it follows the value's gradient along the continuous variables
    RESIDUALS = enum.auto()  # it follows a fit's residuals
    CONTINUOUS = (
        enum.auto()
    )  # its gains leave the continuous variables at their best, or it samples
    UNIFORM = enum.auto()  # it draws uniform points, for a local solver to restart from
    RIDGES = enum.auto()  # it follows a penalty's ridge, on which a descent stops
    LOCAL_MODEL = enum.auto()  # it searches on a surrogate in a trust region
    GLOBAL_MODEL = enum.auto()  # it searches on a surrogate of the whole space, under any rules
    SCREENING = enum.auto()  # it searches many variables, and looks for the few that matter
    GROWING = enum.auto()  # each of its populations is larger than the last
    LONG_RUN = enum.auto()  # it evolves one population for a large part of the budget


@checkpointed
@dataclass
class Evidence:
    """The evidence is what solvers have learnt of the problem for one another to use."""

    # A restart's *closure* is the share of the way from its first value to the best that it goes.
    closures: list[float] = field(default_factory=list)  # of the latest restarts
    lengths: list[int] = field(default_factory=list)  # of their descents, in evaluations
    rough: bool = False  # a surrogate has errors that may be noise
    noise: Vector | None = None  # as measured: in the value, and then in each constraint
    few: Indices | None = None  # of many variables, those that matter, until they are searched
    rest: float = 0.0  # about how much the other variables change the value
    credit: float = 0.0  # evaluations that subruns may have, beside the variation of a front
    subruns_gain: float = 0.0  # the hypervolume that subruns have lately added to a front

    def closure(self, least: int = 1) -> float:
        """Give the median closure, or NaN before there have been this many restarts."""
        return statistics.median(self.closures) if len(self.closures) >= least else math.nan


@checkpointed
@dataclass
class Subrun:
    """A subrun is one run of one solver. These fields and the table are enough to repeat it."""

    solver: str  # the name of its class
    start: Observation
    radius: float = 0.0  # how far from the start to look, in box widths
    size: int = 0  # the population, if it has one
    budget: float = math.inf
    account: str = ""  # the solver whose share it uses
    weights: Vector | None = None  # of several objectives, whose sum it is to minimise
    free: Indices | None = None  # the coordinates that the solver moves, if not all
    notes: Notes = field(default_factory=dict)  # what it is to know of earlier subruns
    overlaps: bool = False  # its search gives a batch at any time, and is sent the results so far
    # The portfolio fills these in.
    number: int = 0
    seed: list[int] = field(default_factory=list)
    best: float = math.inf  # the best feasible value before it
    violation: float = math.inf  # the least before it
    scale: float = 1.0  # how much values differ across the box
    began: int = 0  # the evaluations before it, and the budget that it plans by
    horizon: int = 0
    proposed: int = 0  # points so far, new or not
    # For each batch that was given early: the points before it (as text, for JSON), and how many
    # of those had been scored. It lets a reopened journal repeat the subrun.
    early: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Ended:
    """An ended subrun is kept with what it came to."""

    subrun: Subrun
    found: Observation  # its best point
    spent: int
    notes: Notes
    gain: float  # in the best feasible value of the run
    improved: bool  # in that, or in the violation


@dataclass(frozen=True)
class Context:
    """A search reads only this, none of which changes while it runs."""

    subrun: Subrun
    box: Box
    shape: tuple[int, int]  # the numbers of inequalities and equalities
    tolerance: float  # of equalities
    random: np.random.Generator
    notes: Notes  # for it to write to
    rules: BoxRules | None = None  # if any is a linear inequality


class Solver:
    """A solver states what it applies to and what it needs, and searches in one of three ways.

    `search` is a NumPy generator. `kernel` is compiled, for very many cheap moves. Both make
    subruns, a batch at a time. `propose` gives any number of points at any moment, from the table.
    Whatever a solver is to remember goes in its `notes`, and what others may use in the state's
    `evidence`. Solvers know one another only by their `traits`.
    """

    name: ClassVar[str]  # as `found_by` gives it
    option: ClassVar[str] = ""  # of `Auto`, that switches it off
    traits: ClassVar[Trait] = Trait.NONE
    priority: float = 50  # where solvers are asked in turn, the lowest is first
    several: ClassVar[bool] = False  # whether it is for several objectives, or for one
    trusts_values: ClassVar[bool] = True  # it compares single values, which noise would mislead
    repairs: ClassVar[bool] = False  # its infeasible points may take Newton's steps to the edge
    one_at_a_time: ClassVar[bool] = False  # as the leader, it has no subrun beside its own
    projects: ClassVar[int] = NEVER
    group_generations: ClassVar[int] = 0  # of a subrun on a group of variables, if it can make one

    def __init__(self, state: "PortfolioState") -> None:
        self.state, self.box, self.n, self.key = (
            state,
            state.box,
            state.box.dim,
            type(self).__name__,
        )

    @property
    def notes(self) -> Notes:
        return self.state.notes.setdefault(self.key, {})

    def subrun(self, start: Observation | None = None, **settings: Any) -> Subrun:
        """Describe a subrun of this solver, which by default sets out from the best point."""
        start = start or self.state.best
        settings["size"] = int(settings.get("size", 0))
        return Subrun(self.key, Observation(start.x, start.value, start.violation), **settings)

    # What it states, for the policy

    def applies(self) -> bool:
        return True

    def is_alone(self) -> bool:
        """Whether the problem is one that no other surrogate can search."""
        return False

    def cost(self) -> float:
        """A useful subrun takes about this many evaluations."""
        return 0.0

    def opening(self, left: float) -> float:
        """The solver wants this many evaluations before the budget is shared; 1 means a subrun."""
        return float(left > self.cost() and type(self).propose is Solver.propose)

    def share(self) -> float:
        """The solver wants this share of the evaluations after the opening."""
        return 0.0

    def leads(self) -> bool:
        """Whether it is to have the next points, before anything else."""
        return False

    def reserve(self) -> float:
        """The solver will lead for this many evaluations at the end of the run."""
        return 0.0

    def design(self) -> tuple[int, float] | None:
        """The solver wants a first sample of this size, in this middle share of each range."""
        return None

    def plan(self, left: float) -> Subrun:
        """Size its next subrun, given the evaluations that are left."""
        return self.subrun(budget=left)

    def descend(self, radius: float, start: Observation | None) -> Subrun | None:
        """Size a local search from a point, if it is a local solver."""
        return None

    def follow(self, ended: Ended) -> Subrun | None:
        """Hear of a subrun's end, its own or another's, and go on from there if that may pay."""
        return None

    def conclude(self, under_way: list[Notes]) -> Findings:
        """Give what it has to add to the result, with the notes of its subruns under way."""
        return Findings()

    # How it searches

    def search(self, context: Context) -> Search:
        raise NotImplementedError

    def kernel(self, run: Run) -> Any:
        """Make a `State` with the kernel `advance`, as stage.py describes it."""

    def load(self, kernel: Any, subrun: Subrun) -> Notes:
        """Prepare its kernel for a subrun, and give any of the kernel's arrays to be noted."""
        return {}

    def propose(self, count: int, fill: bool) -> None:
        """Submit about `count` points. Without `fill`, that is as many as it likes, up to those."""
