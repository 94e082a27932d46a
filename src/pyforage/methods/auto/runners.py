"""Running a subrun a batch at a time, whether its solver is compiled or a generator."""

import collections
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.engine import search
from pyforage.engine.box_rules import BoxRules
from pyforage.engine.points import Points
from pyforage.engine.search import Proposal
from pyforage.engine.views import Observation
from pyforage.methods.auto.solver import NEVER, Context, Notes, Search, Solver, Subrun
from pyforage.methods.auto.stage import Hook, Stage
from pyforage.methods.auto.state import PortfolioState
from pyforage.methods.base import Method
from pyforage.record.residuals import MOST_RESIDUALS
from pyforage.record.scores import FullScore, Score, has_value, in_full


def scalarised(score: Score, subrun: Subrun, signs: tuple[float, ...]) -> Score:
    """Give the weighted sum of several objectives in place of the first."""
    if subrun.weights is None or not has_value(score):
        return score
    full = in_full(score)
    value = float(np.multiply(full.objectives, signs) @ subrun.weights)
    return FullScore(value, full.inequalities, full.equalities)


class CompiledRunner:
    """Compiled solvers are run with a driver that a cheap objective can be hooked to."""

    def __init__(
        self, method: Method, state: PortfolioState, epsilon: float, subrun: Subrun
    ) -> None:
        """The runner serves any subrun of all the coordinates, or else only this one."""
        self.state, self.shape, setting = state, state.setting.shape, state.setting
        self.free = np.arange(state.box.dim) if subrun.free is None else subrun.free
        if subrun.free is not None:
            point = state.box.decode(subrun.start.x[None])[0]
            setting = dataclasses.replace(setting, decoder=setting.decoder.within(self.free, point))
        self.search = search.Search(method, setting, state.table.index)
        self.search.run.reserve(1)
        self.search.make_room()
        first = Points(1, len(self.free))
        first.violation[0] = epsilon
        self.search.start_on(first, 1)
        assert isinstance(self.search.kernels, Stage)
        self.stage, self.may_repair = self.search.kernels, self.search.run.repairs
        self.stage.projection = state.projection
        self.kernels: dict[Any, tuple[Any, Hook]] = {}

    def begin(self, solver: Solver, subrun: Subrun) -> None:
        run, driver, stage = self.search.run, self.search.driver, self.stage
        if (make := type(solver).kernel) not in self.kernels:
            kernel = solver.kernel(run)
            self.kernels[make] = kernel, Hook(kernel.advance)
        kernel, stage.hook = self.kernels[make]
        self.subrun, self.noted = subrun, solver.load(kernel, subrun)
        stage.begin(subrun, self.free, solver.projects if len(stage.projection.rows) else NEVER)
        run.nfev = driver.nfev_at_cycle = subrun.began
        run.max_evals, run.paused, driver.cycles = subrun.horizon, False, 0
        run.solver = self.state.table.solver_number(solver.name)
        run.repairs = solver.repairs and self.may_repair
        if run.constrained:
            run.epsilon = driver.constraints.epsilon(run.spent())
        run.random.words[:] = subrun.seed
        if run.repairs:
            driver.repair.random.words[:] = subrun.seed[::-1]

    @property
    def over(self) -> bool:
        """Whether it has ended. If its last batch is finished, it first gets the next."""
        if self.search.between_batches and not self.search.run.paused:
            self.search.go_on()
        ended = self.search.between_batches and self.search.run.paused
        return ended or self.shape != self.state.setting.shape

    @property
    def found(self) -> Observation:
        found, x = self.stage.subrun.found, self.subrun.start.x.copy()
        x[self.free] = found.x[0]
        return Observation(x, float(found.value[0]), float(found.violation[0]))

    @property
    def spent(self) -> int:
        return self.stage.subrun.spent

    @property
    def notes(self) -> Notes:
        return self.noted | {"kinked": self.stage.subrun.kinked}

    @property
    def cycles(self) -> int:
        return self.search.cycles

    def go_ahead(self) -> bool:
        """A compiled solver always waits for its whole batch."""
        return False

    def ask(self, most: int) -> list[Proposal]:
        return self.search.ask(most)

    def tell(self, rows: Sequence[int], scores: Sequence[Score]) -> None:
        if (
            self.shape == self.state.setting.shape
        ):  # or else its arrays no longer fit, and it is over
            signs = self.state.setting.signs
            self.search.tell(rows, [scalarised(s, self.subrun, signs) for s in scores])


class GeneratorRunner:
    """A generator runner runs a solver's `search`.

    A generator cannot be pickled, so it keeps what it has sent, and sends that again to a new one.
    """

    def __init__(self, solver: Solver, subrun: Subrun) -> None:
        self.solver, self.subrun, self.setting = solver, subrun, solver.state.setting
        self.shape, self.number = self.setting.shape, solver.state.table.solver_number(solver.name)
        self.search: Search | None = None
        self.sent: list[list[Observation]] = []
        self.seen: list[Observation] = []  # and not yet sent
        self.awaited: collections.deque[Vector] = collections.deque()
        self.batch_ends: list[int] = []  # counted in points
        self.found = Observation(subrun.start.x)
        self.batch = self.points = np.zeros((0, solver.n))
        self.out = self.given = self.spent = self.cycles = self.held = 0
        self.ended = False
        self.notes: Notes = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"search": None}

    def next_batch(self) -> Any:
        if self.search is None:
            random, box = np.random.default_rng(self.subrun.seed), self.solver.box
            rules = BoxRules(box, self.setting.rules) if self.setting.rules.has_faces else None
            self.search = self.solver.search(
                Context(
                    self.subrun, box, self.shape, self.setting.tolerance, random, self.notes, rules
                )
            )
            batch = next(self.search)
            for seen in self.sent[:-1]:
                self.search.send(seen)
        return self.search.send(self.sent[-1]) if self.sent else batch

    @property
    def over(self) -> bool:
        """Whether it has ended. If its last batch is finished, it first gets the next."""
        jacobian = (self.solver.n + 2) * self.setting.formulation.form.residuals
        full = self.held > max(4 * MOST_RESIDUALS, 2 * jacobian)
        due = self.subrun.early.get(str(self.given), self.given)  # scores that the next batch needs
        ready = self.out == len(self.batch) and self.spent >= due
        self.ended |= self.shape != self.setting.shape or (full and ready)
        if ready and not self.ended:
            if self.given:
                count = len(self.seen) - (self.spent - due)  # later ones wait, as they first did
                self.sent.append(self.seen[:count])
                del self.seen[:count]
            try:
                with np.errstate(all="ignore"):
                    batch = np.atleast_2d(self.next_batch())
            except (StopIteration, np.linalg.LinAlgError):  # the second from numbers out of range
                batch = np.zeros((0, self.solver.n))
            state = self.solver.state
            self.ended = not 0 < len(batch) <= self.subrun.budget - self.given
            self.batch = state.projected(batch) if self.solver.projects else state.box.valid(batch)
            self.points, self.out = state.box.decode(self.batch), 0
            self.batch_ends.append(self.given + len(batch))
        return self.ended

    def go_ahead(self) -> bool:
        """Let the next batch come before this one is scored, if the subrun allows that."""
        subrun, key = self.subrun, str(self.given)
        if not subrun.overlaps or key in subrun.early:
            return False
        subrun.early[key] = self.spent
        return True

    def ask(self, most: int) -> list[Proposal]:
        rows = range(self.out, min(self.out + most, len(self.batch)))
        self.awaited.extend(self.batch[rows])
        self.out, self.given = self.out + len(rows), self.given + len(rows)
        return [Proposal(row, self.points[row].copy(), self.number) for row in rows]

    def tell(self, rows: Sequence[int], scores: Sequence[Score]) -> None:
        for score in scores:
            score = scalarised(score, self.subrun, self.setting.signs)
            self.seen.append(seen := Observation.of(self.awaited.popleft(), score, self.setting))
            self.found = seen if seen.rank < self.found.rank else self.found
            self.held += 40 + self.solver.n + sum(self.shape)
            self.held += 0 if seen.residuals is None else len(seen.residuals)
            self.spent += 1
            self.cycles += self.spent == self.batch_ends[self.cycles]
