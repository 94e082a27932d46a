"""The portfolio's search at one level of fidelity, on a table that holds only that level."""

import dataclasses
import math

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.engine.ledger import Ledger
from pyforage.engine.table import Table
from pyforage.methods.auto.portfolio import Portfolio
from pyforage.methods.base import Method
from pyforage.record.related import RelatedTask
from pyforage.record.scores import Evaluation, Origin, Score


class LevelSearch:
    """A level's search sees its points as real ones. The run's table has them at their level.

    Attributes:
        twins: For each of the run's unsettled evaluations at this level, that and its own copy.
    """

    def __init__(
        self, options: Method, compiled: Method, run: Table, level: int, budget: int
    ) -> None:
        setting, space = run.setting, run.setting.formulation.space
        assert space.fidelity is not None
        self.run, self.level, self.space, self.axis = run, level, space, space.fidelity
        self.cost, self.name = space.axes[self.axis].costs[level], f"level {level}"
        ledger = Ledger(setting.ledger.x.copy(), budget, -math.inf)
        self.setting = dataclasses.replace(setting, ledger=ledger, plan=budget, reserve=0)
        self.table = Table(self.setting, adaptive=True, journalled=True)
        self.table.refuse = run.refuse and self.refusal
        self.portfolio = Portfolio(options, compiled, self.table)
        self.twins: dict[int, tuple[Evaluation, Evaluation]] = {}
        self.guides: tuple[RelatedTask, ...] = ()
        self.followed: tuple[object, ...] = setting.formulation, ()

    def follow_run(self) -> None:
        """Take over what the run has learnt of its scores' form, its width and its refusals."""
        run, setting = self.run.setting, self.setting
        if self.followed != (run.formulation, self.guides):
            self.followed, related = (run.formulation, self.guides), run.formulation.related
            setting.formulation = dataclasses.replace(
                run.formulation, related=related + self.guides
            )
            if len(setting.ledger.constraint_values) != sum(run.shape):
                setting.ledger.constraint_values = np.zeros(sum(run.shape))
            self.table.make_room(1)
        setting.width, self.table.refuse = run.width, self.run.refuse and self.refusal
        if self.cost == 1:
            setting.ledger.budget, setting.reserve = run.ledger.budget, run.reserve

    def refusal(self, point: Vector) -> Score | None:
        """Ask the run whether it refuses one of this search's points, at this search's level."""
        point = point.copy()
        point[self.axis] = self.level
        return self.run.refuse(point) if self.run.refuse else None

    def copy_of(self, evaluation: Evaluation, number: int) -> Evaluation:
        solver = self.table.solver_number(self.run.solvers[evaluation.solver])
        point = self.space.at_last_level(evaluation.point)
        return dataclasses.replace(evaluation, point=point, number=number, solver=solver)

    def learn(self, evaluation: Evaluation) -> None:
        own = self.copy_of(evaluation, evaluation.number)
        if self.cost < 1:
            own.inside = bool(self.setting.formulation.contains(own.point[None])[0])
        self.follow_run()
        self.table.learn(own)

    def adopt(self, evaluation: Evaluation) -> Evaluation:
        """Enter one of the run's evaluations that this search has not just proposed."""
        own = self.copy_of(evaluation, self.table.numbered)
        if own.origin is not Origin.FREE:
            own.settled, self.twins[evaluation.number] = False, (evaluation, own)
        self.table.restore([own], [own.number])
        return own

    def ask(self, most: int, fill: bool) -> bool:
        """Have the portfolio propose at most this many points, and say whether it had any."""
        most = min(most, self.table.room)
        return (
            most > 0
            and not self.table.exhausted
            and self.portfolio.ask(most, fill)
            and self.pass_on()
        )

    def submit(self, point: Vector, solver: str) -> bool:
        """Propose this point, and say whether it was new."""
        return (
            (self.cost < 1 or self.table.room > 0)
            and self.portfolio.state.submit(point, solver) is not None
            and self.pass_on()
        )

    def pass_on(self) -> bool:
        """Enter the new points in the run's table."""
        run = self.run
        for own in self.table.give_out(len(self.table.waiting)):
            point, solver = own.point.copy(), run.solver_number(self.table.solvers[own.solver])
            point[self.axis] = self.level
            run.add(evaluation := Evaluation(point, run.numbered, solver, own.subrun))
            self.twins[evaluation.number] = evaluation, own
        return True

    def take_scores(self) -> None:
        """Settle or cancel each evaluation that the run has, and tell the portfolio."""
        table, settled = self.table, []
        ended = [number for number, (evaluation, _) in self.twins.items() if evaluation.settled]
        for evaluation, own in map(self.twins.pop, ended):
            if evaluation.origin is Origin.FREE:
                table.cancel(own.number)
                continue
            assert evaluation.score is not None
            if own.score is None:
                table.answer(own.number, evaluation.score)
            inside = own.inside is None or self.setting.formulation.contains(own.point[None])[0]
            table.settle(table.unsettled.pop(own.number), own.number, bool(inside))
            settled.append(own)
        if ended:
            self.portfolio.tell(settled)

    def as_task(self) -> RelatedTask:
        """Give its results, for a dearer level to be guided by."""
        columns = self.table.columns()
        rows = np.flatnonzero(columns.values < math.inf)
        g = columns.constraint_values[rows, : self.setting.shape[0]]
        return RelatedTask(self.name, columns.points[rows], columns.objectives[rows], g)
