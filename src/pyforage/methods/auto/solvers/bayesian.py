"""The solver "bayesian": Bayesian optimization on the global model, in rounds of any width.

Of a pool of valid points, each point of a round has the highest expected improvement times chance
of being feasible, once those before it are believed (Ginsbourger, Le Riche and Carraro 2010). With
several objectives the improvement is the hypervolume contribution of optimistic predictions, as in
SMS-EGO (Ponweiser et al. 2008).
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from pyforage.compiler.arrays import Matrix
from pyforage.engine.proposer import Findings
from pyforage.engine.table_record import TableRecord
from pyforage.methods.auto import global_pool, schedule
from pyforage.methods.auto.solver import Notes, Solver, Trait
from pyforage.record.scores import Origin
from pyforage.surrogate.sizes import GLOBAL_VARIABLES
from pyforage.surrogate.threads import one_thread

if TYPE_CHECKING:
    from pyforage.methods.auto.global_acquisition import Acquisition
    from pyforage.surrogate.global_model import GlobalModel

# Asked for no certain count, a fit gives one more point for every STALLED since the best was found.
STALLED, MOST_AT_ONCE = 20, 4
NEAR = 1e-3  # of each range: a point this near to another would be the same experiment
GUIDED_DESIGN = 5  # first points, if there are related tasks
MOST_BELIEVED = 64  # points under way


class Bayesian(Solver):
    """Bayesian optimization notes the model's hyperparameters, and the points `carried` over."""

    name, option, priority, trusts_values = "bayesian", "model", 4, False
    traits = Trait.GLOBAL_MODEL

    def applies(self) -> bool:
        return self.n <= GLOBAL_VARIABLES and not self.state.having(Trait.RESIDUALS)

    def is_alone(self) -> bool:
        """Whether the problem is one that the local model cannot search."""
        state, box, setting = self.state, self.box, self.state.setting
        listed = setting.rules.space.listed[box.decoder.free].any()
        tabular = box.discrete.all() and (listed or box.levels.max() <= schedule.BAYESIAN_LEVELS)
        tabular = tabular and not self.is_too_large()
        if "held" not in self.notes and state.table.unproposed:  # at a value that some points lack
            points, decoder = state.table.columns().points, box.decoder
            if (abs(points - decoder.low) > 0)[:, decoder.low == decoder.high].any():
                self.notes["held"] = True
        noisy = setting.noisy and (listed or setting.several)
        ruled = setting.rules.restricts and (
            setting.noisy or setting.several or not setting.rules.smooth
        )
        return bool(tabular or noisy or ruled or "held" in self.notes)

    def has_nonlinear_formulas(self) -> bool:
        """Whether the first evaluations show that formulas are best modelled through outputs."""
        state, notes = self.state, self.notes
        if not state.setting.formulation.is_composite or state.budget > schedule.BAYESIAN_WHOLE:
            return False
        count = state.table.settled + state.table.unproposed
        due = min(count, schedule.BAYESIAN_FIRST)
        if not notes.get("nonlinear") and notes.get("checked", 0) < due:
            from pyforage.surrogate.composite import is_nonlinear

            notes.update(checked=count, nonlinear=is_nonlinear(TableRecord(state.table)))
        return bool(notes.get("nonlinear"))

    def is_too_large(self) -> bool:
        """Whether the variables are so many that another solver does better on what it can take."""
        return bool(self.state.having(Trait.SCREENING))

    def is_needed(self) -> bool:
        ruled = self.state.setting.rules.restricts and self.state.in_rounds
        choices = self.box.categorical.any() or len(self.box.decoder.gates)
        informed = self.state.setting.formulation.related or self.has_nonlinear_formulas()
        return self.is_alone() or bool(informed or ((ruled or choices) and not self.is_too_large()))

    def end(self) -> float:
        """Give the evaluations for which it leads."""
        state, wider = self.state, math.sqrt(self.state.width)
        needed = self.is_needed()
        if state.budget <= schedule.BAYESIAN_WHOLE * wider and (
            needed or (state.in_rounds and not (self.several or self.is_too_large()))
        ):
            return state.budget
        first = min(20 * self.n, state.budget / 5, schedule.BAYESIAN_WHOLE / 2)
        return max(first, schedule.BAYESIAN_FIRST) * wider if needed else 0.0

    def leads(self) -> bool:
        state, end = self.state, self.end()
        early = state.table.numbered < end or end == state.budget
        return early and (state.setting.ledger.value < math.inf or "held" in self.notes)

    def design(self) -> tuple[int, float] | None:
        if not self.is_needed():
            return None
        width, guided = self.state.width, self.state.setting.formulation.related
        return width if width >= 4 else GUIDED_DESIGN if guided else min(self.n + 3, 10), 1.0

    def conclude(self, under_way: list[Notes]) -> Findings:
        if not (self.state.setting.noisy and self.is_alone()) or self.several:
            return Findings()
        from pyforage.surrogate.beliefs import beliefs

        if (believed := beliefs(record := TableRecord(self.state.table))) is None:
            return Findings()
        columns, row = record.rows, believed.rows[0]
        return Findings(
            recommended=(columns.points[row], record.solvers[int(columns.solvers[row])])
        )

    def acquisition(self, model: "GlobalModel", points: Matrix) -> "Acquisition":
        from pyforage.methods.auto.global_acquisition import acquisition_of

        return acquisition_of(model, points, self.box, self.state.setting.rules, self.state.budget)

    def pool(self, model: "GlobalModel", best: Matrix, taken: Matrix, wide: bool) -> Matrix:
        state, carried = self.state, self.notes.pop("carried", ())
        if not wide and len(carried) and global_pool.may_carry(state):
            points = global_pool.carried_pool(state, carried, best, taken)
        else:
            points = global_pool.fresh_pool(
                state, lambda x: self.acquisition(model, x).merits(), best, 1 + wide
            )
        return state.random.permutation(points)  # so that a list's order breaks no tie

    def propose(self, count: int, fill: bool) -> None:
        state, table, rules = self.state, self.state.table, self.state.setting.rules
        if not fill:
            stalled = 0 if self.several else table.numbered - max(state.setting.ledger.key, 0)
            count = min(count, 1 + stalled // STALLED, MOST_AT_ONCE)
        if not rules.holding:
            if not self.leads():
                return
            if any(local.leads() for local in state.having(Trait.LOCAL_MODEL)):
                late = table.numbered > schedule.BAYESIAN_LOCAL_FROM * self.end()
                share = schedule.BAYESIAN_LOCAL_PART * late if self.is_needed() else 1
                count -= int(state.random.binomial(count, share))
        if count:
            with one_thread(), np.errstate(all="ignore"):
                self.choose(count, fill)

    def choose(self, count: int, fill: bool) -> None:
        from pyforage.surrogate.global_model import GlobalModel

        state, table = self.state, self.state.table
        model = GlobalModel(TableRecord(table), self.notes.setdefault("kernels", {}))
        if not model.objectives:
            return
        columns, rows = model.columns, model.rows
        merits = -columns.front[rows] if self.several else model.fitted[:, 0]
        if model.measured and not self.several:
            merits = model.predict(columns.points[rows]).objectives[:, 0] * model.signs
        best = columns.points[
            rows[np.lexsort((merits, columns.violations[rows]))[: 20 if self.several else 5]]
        ]
        pending = [
            each.point for each in table.unsettled.values() if each.origin is Origin.OBJECTIVE
        ]
        taken = np.vstack([columns.points[rows], *pending])
        pool = self.pool(model, best, taken, fill and count > 1)
        points = np.vstack([*pending[-MOST_BELIEVED:], pool])
        acquisition, end = self.acquisition(model, points), table.numbered + count
        left = np.arange(len(points)) >= min(len(pending), MOST_BELIEVED)
        for k in np.flatnonzero(~left):
            acquisition.believe(int(k))
        amounts = (self.box.decoder.step == 0) & (state.setting.rules.candidates is None)
        near = NEAR * amounts[model.varying]
        while table.numbered < end and left.any():
            ranked = np.argsort(-np.nan_to_num(acquisition.fair_merits(taken)), kind="stable")
            others = model.features(taken)
            for k in ranked[left[ranked]].tolist():
                gaps = np.nan_to_num(abs(others - model.features(points[[k]])))
                left[k] = False
                copy = (gaps <= near).all(axis=1) & (gaps > 0).any(axis=1)
                if (
                    not copy.any()
                    and table.is_new(points[k])
                    and state.submit(points[k], self.name) is not None
                ):
                    if table.numbered < end:
                        acquisition.believe(k)
                    taken = np.vstack([taken, points[k]])
                    break
        if global_pool.may_carry(state):
            ranked = np.argsort(-np.nan_to_num(acquisition.merits()), kind="stable")
            self.notes["carried"] = points[ranked[left[ranked]][: global_pool.CARRIED]]


class BayesianFront(Bayesian):
    several = True
