"""Lanes: each runs one turn at a time, a batch after a batch. A wide run has several."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.box import Box
from pyforage.engine.points import Points
from pyforage.engine.scores import Score
from pyforage.engine.search import Search
from pyforage.engine.setting import Proposal, Setting
from pyforage.methods.auto.evidence import MOST_NUMBERS, Evidence, Spot
from pyforage.methods.auto.projection import Projection
from pyforage.methods.auto.turn import Part, Stage
from pyforage.methods.base import Method

Script = Generator[Matrix, list[Spot], Any]  # yields a batch, and is sent how its points did


@dataclass(frozen=True)
class Order:
    """A turn as the schedule gives it. The fields are those of `Turn`."""

    kind: str
    account: str  # the kind that it is charged to
    solver: int  # as `found_by` numbers it
    start: Spot
    radius: float = 0.0
    size: int = 0
    allowance: float = math.inf
    best: float = math.inf
    scale: float = 1.0
    repairs: bool = False
    projects: int = 0  # as `Stage` has it
    spacing: Vector | None = None  # that the differences of a fit have come to
    seed: int = 0  # for a script's random numbers


@dataclass(frozen=True)
class Context:
    """All that a script may read, none of which changes while it runs."""

    order: Order
    box: Box
    shape: tuple[int, int]
    tolerance: float
    random: np.random.Generator
    notes: dict[str, Any]  # what it has to tell the schedule


class CompiledLane:
    """Runs compiled parts, with a driver that a cheap objective can be hooked to."""

    def __init__(
        self,
        method: Method,
        setting: Setting,
        evidence: Evidence,
        projection: Projection,
        first: Points,
        seed: int,
    ) -> None:
        self.setting, self.evidence = setting, evidence
        self.search = Search(method, setting, evidence.memo, seed)
        self.search.run.reserve(1)
        self.search.make_room()
        self.search.start_on(first, len(first))
        stage: Any = self.search.kernels
        self.stage: Stage = stage
        stage.projection = projection
        self.first, self.may_repair = first, self.search.run.repairs
        self.parts: dict[Any, Part] = {}
        self.progress = (0, 0)  # of the run, when the turn began

    def begin(self, order: Order, make: Callable[..., Any]) -> None:
        run, turn, driver = self.search.run, self.stage.subrun, self.search.driver
        if make not in self.parts:
            self.parts[make] = Part(make(run, self.first, self.setting).advance)
        self.order, self.stage.solver, self.stage.scored = order, self.parts[make], 0
        turn.start.x[0], turn.start.value[0], turn.start.violation[0] = order.start[:3]
        turn.found.value[0] = turn.found.violation[0] = math.inf
        turn.radius, turn.size = order.radius, min(order.size, turn.rows)
        turn.budget, turn.spent, turn.kinked = int(min(order.allowance, 2**62)), 0, False
        turn.best, turn.scale = order.best, order.scale
        self.stage.projects = order.projects if len(self.stage.projection.rows) else 0
        ledger = self.setting.ledger
        run.nfev = self.stage.began = driver.nfev_at_cycle = ledger.nfev
        run.max_evals, run.solver, run.paused = ledger.budget, order.solver, False
        run.repairs = order.repairs and self.may_repair

    @property
    def over(self) -> bool:
        """It gets the next batch, if the last is finished."""
        search = self.search
        if search.follow_shape():  # its parts were made for other constraints
            self.parts.clear()
            search.run.paused = True
        if search.between_batches and not search.run.paused:
            search.go_on()
        return search.between_batches and search.run.paused

    @property
    def waits(self) -> bool:
        """Whether all its batch has been handed out, and not all scored."""
        driver = self.search.driver
        return 0 < self.search.out == driver.last - driver.next

    @property
    def found(self) -> Spot:
        found = self.stage.subrun.found
        return Spot(found.x[0].copy(), float(found.value[0]), float(found.violation[0]))

    @property
    def spent(self) -> int:
        return self.stage.subrun.spent

    @property
    def notes(self) -> dict[str, Any]:
        return {"kinked": self.stage.subrun.kinked}

    @property
    def cycles(self) -> int:
        return self.search.cycles

    def coordinates(self, row: int) -> Vector:
        return np.array(self.search.run.batch.x[row])

    def ask(self, most: int) -> list[Proposal]:
        return self.search.ask(most)

    def tell(self, rows: Sequence[int], scores: Sequence[Score]) -> None:
        self.search.tell(rows, scores)


class ScriptLane:
    """Runs a part that is written in NumPy, as a generator.

    A generator cannot be pickled, so it keeps what it has sent, and sends that again to a new one.
    """

    def __init__(
        self, order: Order, write: Callable[[Context], Script], box: Box, evidence: Evidence
    ) -> None:
        self.order, self.write, self.box, self.evidence = order, write, box, evidence
        self.shape = evidence.setting.shape
        self.sent: list[list[Spot]] = []
        self.script: Script | None = None
        self.found = Spot(order.start.x, math.inf, math.inf)
        self.spots: dict[int, Spot] = {}
        self.batch = self.points = np.zeros((0, box.dim))
        self.out = self.spent = self.cycles = self.held = 0
        self.ended, self.progress = False, (0, 0)
        self.notes: dict[str, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"script": None}

    def step(self) -> None:
        with np.errstate(all="ignore"):
            try:
                if self.script is None:
                    random = np.random.default_rng(self.order.seed)
                    tolerance = self.evidence.setting.tolerance
                    self.script = self.write(
                        Context(self.order, self.box, self.shape, tolerance, random, self.notes)
                    )
                    batch = next(self.script)
                    for spots in self.sent[:-1]:
                        self.script.send(spots)
                batch = self.script.send(self.sent[-1]) if self.sent else batch
            except (StopIteration, np.linalg.LinAlgError):  # the second from numbers out of range
                self.ended = True
                return
        self.ended = self.spent + len(batch) > self.order.allowance
        self.batch = self.box.valid(np.atleast_2d(batch))
        self.points, self.out, self.spots = self.box.decode(self.batch), 0, {}

    @property
    def over(self) -> bool:
        if not self.ended and len(self.spots) == len(self.batch):
            changed = self.shape != self.evidence.setting.shape
            self.ended = changed or self.held > 2 * MOST_NUMBERS
            if not self.ended:
                self.step()
        return self.ended

    @property
    def waits(self) -> bool:
        return len(self.spots) < self.out == len(self.batch)

    def coordinates(self, row: int) -> Vector:
        return np.array(self.batch[row])

    def ask(self, most: int) -> list[Proposal]:
        proposals: list[Proposal] = []
        for row in range(self.out, len(self.batch)):
            if (score := self.evidence.recall(self.points[row])) is not None:
                self.tell([row], [score])
            elif len(proposals) < most:
                proposals.append(Proposal(row, self.points[row].copy(), self.order.solver))
            else:
                break
            self.out += 1
        return proposals

    def tell(self, rows: Sequence[int], scores: Sequence[Score]) -> None:
        for row, score in zip(rows, scores, strict=True):
            self.spots[row] = self.evidence.spot(self.batch[row], score)
        if len(self.spots) == len(self.batch):
            spots = [self.spots[row] for row in range(len(self.batch))]
            self.sent.append(spots)
            self.found = min([self.found, *spots], key=lambda spot: spot.rank)
            self.spent, self.cycles = self.spent + len(spots), self.cycles + 1
            self.held += sum(spot.numbers for spot in spots)


Lane = CompiledLane | ScriptLane
