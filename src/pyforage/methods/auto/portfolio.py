"""`auto` under way: it runs the subruns that the policy gives, as many at once as are asked for."""

import collections
import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.engine.constraints import first_epsilon
from pyforage.engine.maths import spread
from pyforage.engine.proposer import Feed, Findings
from pyforage.engine.search import Search
from pyforage.engine.table import Table
from pyforage.methods.auto import checkpoint, policy, sampling
from pyforage.methods.auto.runners import CompiledRunner, GeneratorRunner
from pyforage.methods.auto.solver import Ended, Solver, Subrun, Trait
from pyforage.methods.auto.state import PortfolioState
from pyforage.methods.base import Method
from pyforage.methods.evolution.cma import default_population
from pyforage.record.scores import Evaluation, FullScore, key_of

MOST_SUBRUNS = 8  # at once
MOST_REFUSED = 10  # points in a row that break a rule, after which one is drawn within the rules
MOST_UNUSED = 1000  # points of a first sample that is larger than the budget, which may be raised
MOST_STALLED = 4  # subruns in a row without a new point, after which any new point will do


@dataclasses.dataclass
class Running:
    runner: CompiledRunner | GeneratorRunner
    feed: Feed
    numbered: int  # the table's, when it began


class Portfolio:
    """The portfolio is the `Proposer` of `auto`, for one objective or several.

    Its choices depend on what the table holds at each ask, and not on the order in which it came.
    """

    SAVED = ("design", "designed", "epsilon", "past_cycles", "count", "began")

    def __init__(self, options: Method, compiled: Method, table: Table) -> None:
        """`compiled` has the options that compiled solvers are run with."""
        self.options, self.compiled, self.table, self.setting = (
            options,
            compiled,
            table,
            table.setting,
        )
        self.state = PortfolioState(options, table)
        self.design: tuple[int, float] | None = None  # its size, and its share of each range
        self.first: list[Vector] | None = None  # `x0` and the design
        self.designed = 0  # how many of those have been proposed
        self.epsilon: float | None = None  # the epsilon method's first, once the solvers have begun
        self.began = 0  # the evaluations that had been proposed when it last began afresh
        self.running: list[Running] = []
        self.idle: list[CompiledRunner] = []
        self.past_cycles = self.count = self.stalled = 0

    @property
    def method(self) -> Method:
        options, shape = self.options, self.setting.shape
        if self.setting.several:
            return options
        options = (
            options.with_constraints(self.state.box.dim, shape[1] > 0) if any(shape) else options
        )
        return options.filled(population=self.state.population)

    @property
    def cycles(self) -> int:
        return self.past_cycles + sum(each.runner.cycles for each in self.running)

    @property
    def mid_cycle(self) -> bool:
        runners = (each.runner for each in self.running)
        return any(isinstance(each, CompiledRunner) and each.search.mid_cycle for each in runners)

    def conclude(self) -> Findings:
        self.state.accept_tolerated()
        runners, found = [each.runner for each in self.running], []
        for solver in self.state.applicable:
            found.append(
                solver.conclude([r.notes for r in runners if r.subrun.solver == solver.key])
            )
        return Findings(
            remarks=tuple(remark for each in found for remark in each.remarks),
            covariance=next(
                (each.covariance for each in found if each.covariance is not None), None
            ),
            recommended=next((each.recommended for each in found if each.recommended), None),
            tolerated=self.state.tolerated_point(),
        )

    def tell(self, settled: Sequence[Evaluation]) -> None:
        for evaluation in settled if self.state.constrained else ():
            if isinstance(evaluation.score, FullScore) and not math.isfinite(
                evaluation.score.value
            ):
                self.state.note_failure(evaluation.point, *self.setting.judge(evaluation.score))
        for each in self.running:
            each.feed.pass_scores()

    def ask(self, most: int, fill: bool) -> bool:
        """Take points from the design, the subruns, the other solvers and chance, in that order."""
        state, table = self.state, self.table
        first, end = table.numbered, table.numbered + most
        state.accept_tolerated()  # which a reopened journal's rows do not show

        def wanted() -> int:
            return end - table.numbered if fill or not table.unsettled else 0

        self.from_design(end)
        enough = fill and table.settled > min(state.population, state.box.dim)
        if self.setting.rules.holding:  # which no subrun can follow
            for solver in state.having(Trait.GLOBAL_MODEL) if wanted() else ():
                solver.propose(wanted(), fill)
        elif self.epsilon is not None or ((enough or not table.unsettled) and self.design_is_out()):
            self.start()
            self.from_subruns(end, fill)
            before = table.numbered
            for solver in state.applicable:
                if wanted():
                    solver.propose(wanted(), fill)
            self.past_cycles += table.numbered > before
            if wanted():  # the leader may have converged
                self.from_subruns(end, fill)
        before, name = table.numbered, "start" if self.epsilon is None else "sample"
        while wanted() and not table.exhausted and not table.fully_enumerated:
            if not sampling.fill_in(state, wanted() if fill else 1, name):
                break
        self.past_cycles += table.numbered > before and self.epsilon is not None
        self.stalled = 0
        return table.numbered > first

    def skip_design(self) -> None:
        """Do without a first sample, if none has been planned yet."""
        self.design = self.design or (0, 1.0)

    def design_is_out(self) -> bool:
        return self.first is not None and self.designed >= len(self.first)

    def from_design(self, end: int) -> None:
        """Propose `x0`, and what it and the known points leave of the first sample."""
        state, table = self.state, self.table
        if self.design is None:
            wishes = (
                state.applicable if state.population == default_population(state.box.dim) else ()
            )
            size, share = next(filter(None, (s.design() for s in wishes)), (state.population, 1.0))
            had = table.settled + len(table.unsettled) + len(self.setting.x0)
            self.design = max(min(size - had, max(state.budget, MOST_UNUSED)), 0), share
        if self.first is None:
            self.first = [*self.setting.x0, *sampling.first_sample(state, *self.design, self.began)]
        while self.designed < len(self.first) and table.numbered < end:
            state.submit(self.first[self.designed], "start")
            self.designed += 1

    def start(self) -> None:
        """Take the scales of values and violations from the first evaluations."""
        if self.epsilon is None:
            seen = self.state.observations()
            self.epsilon = first_epsilon(seen.violations[-4 * self.state.population :])
            with np.errstate(all="ignore"):
                self.state.scale = 1.0 if self.setting.several else spread(seen.values)

    def from_subruns(self, end: int, fill: bool) -> None:
        place, table = 0, self.table
        most = table.rejected_in_a_row + MOST_REFUSED if self.setting.rules.others else math.inf
        while table.numbered < end and (running := self.running_at(place, fill)):
            if table.rejected_in_a_row >= most:
                break
            count = running.feed.ask(end - table.numbered)
            running.runner.subrun.proposed += count
            if not count and not (fill and running.runner.go_ahead()):
                place += 1

    def running_at(self, place: int, fill: bool) -> Running | None:
        """Give the subrun at this place, after ending or beginning any that is due."""
        while not self.table.exhausted:
            if place < len(self.running):
                if not self.running[place].runner.over:
                    return self.running[place]
                self.end(self.running.pop(place))
                continue
            if self.stalled > MOST_STALLED or place >= (MOST_SUBRUNS if fill else 1):
                break
            accounts = [each.runner.subrun.account for each in self.running]
            if (subrun := policy.next_subrun(self.state, accounts)) is None:
                break
            self.running.append(self.begin(self.completed(subrun)))
        return None

    def completed(self, subrun: Subrun) -> Subrun:
        state, ledger = self.state, self.setting.ledger
        state.subruns[subrun.solver] = state.subruns.get(subrun.solver, 0) + 1
        subrun.number = self.count = self.count + 1
        subrun.account, subrun.scale = subrun.account or subrun.solver, state.scale
        subrun.seed = state.random.bit_generator.random_raw(4).tolist()
        subrun.violation = min(float(ledger.violation), state.closest.violation)
        if subrun.weights is None:
            subrun.best = float(ledger.value) if ledger.violation == 0 else math.inf
            subrun.began, subrun.horizon = ledger.nfev, ledger.budget
        else:  # it has a problem of its own, and so an epsilon schedule of its own
            subrun.horizon = int(subrun.budget)
        return subrun

    def begin(self, subrun: Subrun) -> Running:
        solver = self.state.solvers[subrun.solver]
        runner: CompiledRunner | GeneratorRunner
        if type(solver).kernel is Solver.kernel:
            runner = GeneratorRunner(solver, subrun)
        else:
            self.idle = [each for each in self.idle if each.shape == self.setting.shape]
            if self.idle and subrun.free is None:
                runner = self.idle.pop()
            else:
                runner = CompiledRunner(self.compiled, self.state, self.epsilon or 0.0, subrun)
            runner.begin(solver, subrun)
        return Running(runner, Feed(runner, self.table, subrun.number), self.table.numbered)

    def end(self, running: Running) -> None:
        state, runner, ledger = self.state, running.runner, self.setting.ledger
        subrun, found = runner.subrun, runner.found
        if found.value == math.inf and found.violation < state.closest.violation:
            state.closest = found
        leads = found.rank <= min((ledger.violation, ledger.value), state.closest.rank)
        gain = subrun.best - found.value if leads and found.violation == 0 else 0.0
        improved = leads and (gain > 0 or found.violation < subrun.violation)
        policy.take_end(state, Ended(subrun, found, runner.spent, runner.notes, gain, improved))
        self.stalled = 0 if self.table.numbered > running.numbered else self.stalled + 1
        self.past_cycles += runner.cycles
        if isinstance(runner, CompiledRunner) and subrun.free is None:
            self.idle.append(runner)

    def fast_lane(self) -> Search[Any] | None:
        """There is none while each point has to be seen, as when the space may be exhausted."""
        setting, table = self.setting, self.table
        if not self.design_is_out() or table.unsettled or setting.several:
            return None
        if setting.decoder.size <= setting.ledger.budget + table.unproposed:
            return None
        self.start()
        running = self.running_at(0, fill=False)
        if running and isinstance(running.runner, CompiledRunner):
            return running.runner.search.fast_lane()
        return None

    def checkpoint(self) -> str:
        state = self.state
        return checkpoint.dumps(
            {
                "portfolio": {name: getattr(self, name) for name in self.SAVED},
                "state": {name: getattr(state, name) for name in state.SAVED},
                "width": self.setting.width,
                "random": state.random.bit_generator.state,
                "running": [each.runner.subrun for each in self.running],
            }
        )

    def resume(self, text: str | None, stored: Sequence[Evaluation]) -> None:
        """Take up the saved state, and repeat only the subruns that were under way."""
        if text is None or (saved := checkpoint.loads(text, self.state.box)) is None:
            self.restart(len(stored))
            return
        vars(self).update(saved["portfolio"])
        vars(self.state).update(saved["state"])
        self.state.random.bit_generator.state = saved["random"]
        self.setting.width = saved["width"]
        self.from_design(0)
        for subrun in saved["running"]:
            running = self.begin(subrun)
            running.numbered = -1
            if self.repeat(running, [each for each in stored if each.subrun == subrun.number]):
                self.running.append(running)
            else:
                self.past_cycles += running.runner.cycles

    def restart(self, made: int) -> None:
        """Go on from the table alone, with other random numbers than its rows were made with."""
        if made:
            self.began = self.table.numbered
            self.state.random = np.random.default_rng([self.setting.seed, 1, self.began])
            self.designed = min(made, len(self.setting.x0)) if self.setting.noisy else 0

    def repeat(self, running: Running, own: list[Evaluation]) -> bool:
        """Take a subrun as far as it had come, unless it now proposes other points."""
        runner, table, waiting = running.runner, self.table, collections.deque(own)
        left, awaited = runner.subrun.proposed, running.feed.awaited
        while left and not runner.over and (proposals := runner.ask(left)):
            for row, proposed, _ in proposals:
                point = table.moved(proposed)
                # A point that the table holds is itself, however near the subrun's next one is.
                if waiting and key_of(point) == key_of(waiting[0].point):
                    awaited.append((row, waiting.popleft()))
                elif found := table.find(point):
                    awaited.append((row, found))
                elif waiting and self.setting.is_rounding(point, waiting[0].point):
                    awaited.append((row, waiting.popleft()))
                elif found := table.refused(point):
                    awaited.append((row, found))
                else:
                    return False
            left -= len(proposals)
            running.feed.pass_scores(unsettled=True)
        return not left
