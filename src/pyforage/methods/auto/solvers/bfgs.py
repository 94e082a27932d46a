"""A BFGS descent on the continuous variables, within the bounds.

A gradient costs an evaluation for each variable, so the line search is cheap by comparison and
goes on until it is nearly exact. When forward differences lead no further, central ones take over.
"""

import math

import numpy as np

from pyforage.compiler.arrays import Indices, Vector
from pyforage.compiler.intrinsics import copy, nearest
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State
from pyforage.engine.maths import dot, norm
from pyforage.engine.run import Run
from pyforage.methods.auto.solvers.differences import Differences
from pyforage.methods.auto.solvers.inverse_hessian import InverseHessian
from pyforage.methods.auto.stage import SubrunState

NOISE, GRADIENT, RESTORATION, LINE = range(4)
FIRST_SPACING, WIDEST_SPACING = 1e-7, 1e-2  # of a noise estimate, in box widths
ARRIVAL = 1e-6  # a move that falls short of a bound by this share of itself goes all the way
LONGEST_LINE = 12  # trials
NEAR_ENOUGH = 1.3  # a line ends when its lowest point seems within this factor of the trial
FURTHEST = 4.0  # the factor by which one trial may differ from the last
HOPELESS = 0.03  # a descent ends when its pace is below this share of its lag


class BFGS(State):
    """Steps are in box widths. A subclass for constraints overrides the direction and the merit."""

    here: Differences
    inverse_hessian: InverseHessian
    phase: int
    last_chance: bool  # a line has failed once, and the noise has been measured again
    origin: Vector  # where the line starts
    gradient: Vector  # there
    direction: Vector
    step: Vector
    change: Vector

    first_merit: float  # at the origin
    slope: float
    t: float  # the trial's place on the line
    best_t: float
    best_merit: float
    trials: int
    misses: int  # trials in a row that failed
    lines: int
    first_blind: bool
    pace: float  # a fading maximum of what a line gains

    def __init__(self, run: Run, free: Indices) -> None:
        self.here = Differences(run, free)
        n = len(self.here.free)
        self.inverse_hessian = InverseHessian(n)
        self.origin = np.zeros(run.dim)
        self.gradient, self.direction, self.step, self.change = (np.zeros(n) for _ in range(4))

    @inline
    def is_held(self, run: Run, k: int) -> bool:
        """Whether the gradient presses this variable against a bound."""
        j, slope = self.here.free[k], self.here.gradients[0, k]
        room = self.here.x[j] - run.low[j] if slope > 0.0 else run.high[j] - self.here.x[j]
        return bool(room <= (0.5 if run.levels[j] > 0 else 1e-12 * run.width[j]))

    @kernel
    def choose_direction(self, run: Run, subrun: SubrunState) -> None:
        """Learn from the last line, and set the next one's direction, slope and first merit."""
        gradients, inverse_hessian = self.here.gradients[0], self.inverse_hessian
        for k in range(len(gradients)):
            held = self.is_held(run, k)
            self.change[k] = (
                0.0 if held and self.step[k] == 0.0 else gradients[k] - self.gradient[k]
            )
            self.direction[k] = 0.0 if held else -gradients[k]
        copy(self.gradient, gradients)
        if self.best_t > 0.0:
            inverse_hessian.update(self.step, self.change)
        if inverse_hessian.pairs == 0:
            inverse_hessian.gamma = subrun.radius / norm(self.direction)
        inverse_hessian.multiply(self.direction)
        for k in range(len(gradients)):
            self.direction[k] *= not self.is_held(run, k)
        self.first_merit, self.slope = self.here.values[0], dot(gradients, self.direction)

    @inline
    def merit(self, run: Run) -> float:
        return float(run.batch.value[0])

    @inline
    def lag(self, subrun: SubrunState) -> float:
        """How far it is behind the run's best, by where it stands, feasible or not."""
        return 0.0 if self.first_blind else max(self.best_merit - subrun.best, 0.0)

    @inline
    def prospect(self) -> float:
        """What the next line may gain."""
        return self.pace

    @inline
    def longest_t(self) -> float:
        return math.inf

    @inline
    def correct(self, run: Run) -> bool:
        """Whether it has bent the line, after a trial that was no better."""
        return False

    @inline
    def restore(self, run: Run) -> bool:
        """Whether it has proposed a point that is only to be feasible, before the next line."""
        return False

    @kernel
    def try_point(self, run: Run, t: float) -> bool:
        """Propose this place on the line, unless that is no move from the best so far."""
        trial, moved = run.batch.x[0], False
        copy(trial, self.origin)
        for k in range(len(self.direction)):
            j = self.here.free[k]
            move = t * self.direction[k] * run.width[j]
            end = run.clipped(j, trial[j] + move * (1.0 + ARRIVAL))
            trial[j] = end if end == run.low[j] or end == run.high[j] else trial[j] + move
            if run.levels[j] > 0:
                trial[j] = min(max(nearest(trial[j]), run.low[j] + 0.5), run.high[j] - 0.5)
            moved |= trial[j] != self.here.x[j]
        self.phase, self.t = LINE, t
        self.trials += 1
        return moved

    @kernel
    def search_line(self, run: Run) -> bool:
        """Use the trial, and propose the bottom of the parabola it implies if that may pay."""
        t, failed = self.t, self.here.has_failed(run, 0)
        merit = math.inf if failed else self.merit(run)
        self.misses = self.misses + 1 if failed else 0
        mishap = failed and run.batch.violation[0] == math.inf  # which no constraint explains
        if (
            self.best_t == 0.0
            and self.trials < LONGEST_LINE
            and not merit < self.best_merit
            and self.correct(run)
        ):
            return self.try_point(run, t)
        if mishap and self.misses % 3 and self.trials < LONGEST_LINE:
            return self.try_point(run, 0.9 * t if 0.9 * t > self.best_t else 1.1 * t)
        if merit < self.best_merit:
            self.best_t, self.best_merit = t, merit
            self.here.move_to(run, 0)
        elif self.best_t > 0.0:
            return False
        bend = merit - self.first_merit - self.slope * t
        factor = -0.5 * self.slope * t / bend if bend > 0.0 else math.inf
        factor = min(max(factor, 1 / FURTHEST), FURTHEST, self.longest_t() / t)
        if self.best_t > 0.0:
            if 1 / NEAR_ENOUGH < factor < NEAR_ENOUGH:
                return False
        elif not -self.slope * t * factor > self.here.error(0):
            return False
        return self.trials < LONGEST_LINE and self.try_point(run, t * factor)

    @kernel
    def begin_line(self, run: Run, subrun: SubrunState) -> bool:
        self.choose_direction(run, subrun)
        copy(self.origin, self.here.x)
        self.best_t, self.best_merit, self.trials = 0.0, self.first_merit, 0
        self.misses = 0
        return self.slope < 0.0 and self.try_point(run, min(1.0, 1.0 / norm(self.direction)))

    @inline
    def is_misled(self, run: Run, subrun: SubrunState, gain: float) -> bool:
        return False

    @kernel
    def end_line(self, run: Run, subrun: SubrunState) -> int:
        here, gain = self.here, self.first_merit - self.best_merit
        for k in range(len(self.step)):
            j = here.free[k]
            self.step[k] = (here.x[j] - self.origin[j]) / run.width[j]
        self.lines += 1
        if self.first_blind and not here.blind:  # it has found the way in: now the descent begins
            self.begin()
            return self.sample_noise(run, FIRST_SPACING)
        self.pace = max(gain, 0.5 * self.pace)
        if subrun.spent >= subrun.budget or self.prospect() < HOPELESS * self.lag(subrun):
            subrun.kinked = self.is_misled(run, subrun, gain)
            return 0
        if gain > 4.0 * here.error(0):
            # The most that the bias of forward differences can cost
            bias = self.inverse_hessian.gamma * self.inverse_hessian.sharpest * here.error(0)
            here.central |= self.pace < bias
            return self.difference_points(run, subrun)
        subrun.kinked = self.is_misled(run, subrun, gain)
        if self.last_chance or subrun.kinked or self.lag(subrun) > 0.0:
            return 0
        here.central, self.last_chance, self.best_t = True, True, 0.0
        return self.sample_noise(run, FIRST_SPACING)

    @kernel
    def sample_noise(self, run: Run, spacing: float) -> int:
        self.phase, self.here.spacing = NOISE, spacing
        return self.here.sample_noise(run)

    @kernel
    def difference_points(self, run: Run, subrun: SubrunState) -> int:
        self.phase = GRADIENT
        self.here.choose_step(max(2.0 * self.inverse_hessian.sharpest, subrun.scale))
        return self.here.difference_points(run, subrun.rows)

    @kernel
    def begin(self) -> None:
        self.here.central = self.last_chance = False
        self.inverse_hessian.pairs = self.lines = 0
        self.inverse_hessian.sharpest = self.best_t = self.pace = 0.0

    @kernel
    def advance(self, run: Run, subrun: SubrunState, scored: int) -> int:
        here = self.here
        if scored == 0:
            copy(here.x, subrun.start.x[0])
            for j in here.free:
                here.x[j] = nearest(here.x[j]) if run.levels[j] > 0 else here.x[j]
            here.shy = False
            self.begin()
            return self.sample_noise(run, FIRST_SPACING)
        if self.phase == NOISE:
            row = run.best_of(run.batch, scored) if run.batch.violation[0] == math.inf else 0
            if run.batch.violation[row] == math.inf:
                return 0
            here.move_to(run, row)
            self.first_blind = here.blind
            if here.measure_noise(run):
                return self.difference_points(run, subrun)
            wider = 300.0 * here.spacing
            return self.sample_noise(run, wider) if wider < WIDEST_SPACING else 0
        if self.phase == GRADIENT and not here.read_differences(run, scored):
            return here.difference_points(run, subrun.rows)
        if self.phase != LINE and self.restore(run):
            return 1
        going = self.search_line(run) if self.phase == LINE else self.begin_line(run, subrun)
        if here.blind and self.misses >= 3:  # it fails within the constraints too
            return 0
        return 1 if going else self.end_line(run, subrun)
