"""A descent under constraints, by sequential quadratic programming (Powell 1978).

The direction minimises a BFGS model of the Lagrangian within the bounds and the linearised
constraints. The line search lowers the value plus a penalty on each violation.
"""

import math

import numpy as np

from pyforage.compiler.arrays import Indices, Vector
from pyforage.compiler.intrinsics import copy
from pyforage.compiler.jit import inline, kernel
from pyforage.engine.maths import add_scaled, dot, fill, norm, squared_distance
from pyforage.engine.run import Run
from pyforage.methods.auto.solvers.bfgs import BFGS, RESTORATION
from pyforage.methods.auto.solvers.quadratic_program import SLACK, QuadraticProgram
from pyforage.methods.auto.stage import SubrunState

MARGIN = 1e-11  # in box widths: steps aim this far inside, so that they end feasible
# The constraints that get that margin. Each is tried if the last leaves no room.
ALL, UNPINCHED, NONE = range(3)
DAMPING = 0.2
CORRECTIONS = 2  # of one line, for the curvature of the constraints
# From this many variables a gradient is so dear that a run may end before the descent is feasible.
RESTORING_VARIABLES, RESTORATIONS = 20, 10  # the second: the most trials after a gradient
FIRST_DEPTH, DEPTH = 0.2, 2.5  # inside an inequality, in its violation here and at the last trial
OVERSHOOT = 1.2  # on a correction, where the objective fails outside the constraints


class SQP(BFGS):
    """The program's first rows are the constraints, and the bounds follow."""

    tolerance: float
    program: QuadraticProgram
    limits: Vector  # what each constraint value, or the size of an equality's, is to stay within
    multipliers: Vector
    penalties: Vector
    pushed: Vector  # the model's Hessian times the direction
    bends: Vector  # what each constraint value was above its linear model at a trial
    straight: Vector  # the direction before any correction
    corrections: int
    relaxation: float  # the share of each violation that the direction removes
    margins: int
    missed: float  # the violation of the last trial of a restoration
    depths: Vector  # how far outside each constraint it is, in box widths

    def __init__(self, run: Run, free: Indices, tolerance: float) -> None:
        super().__init__(run, free)
        n, m = len(self.direction), len(run.equality)
        self.tolerance = tolerance
        self.program = QuadraticProgram(m, n, bounded=True)
        self.limits, self.multipliers, self.penalties, self.bends = (np.zeros(m) for _ in range(4))
        self.pushed, self.straight, self.depths = np.zeros(n), np.zeros(n), np.zeros(m)

    @kernel
    def penalty(self, run: Run, constraint_values: Vector) -> float:
        total = 0.0
        for c in range(len(self.limits)):
            g = abs(constraint_values[c]) if run.equality[c] else constraint_values[c]
            total += self.penalties[c] * max(g - self.limits[c], 0.0)
        return total

    @inline
    def merit(self, run: Run) -> float:
        value = float(run.batch.value[0])
        if self.first_blind:
            return -math.inf if value < math.inf else self.penalty(run, run.constraint_values[0])
        return value + self.penalty(run, run.constraint_values[0])

    @inline
    def longest_t(self) -> float:
        return 1.0

    @kernel
    def lagrangian(self, gradient: Vector) -> None:
        fill(gradient, 0.0)
        for c in range(len(self.here.values)):
            add_scaled(gradient, self.multipliers[c - 1] if c else 1.0, self.here.gradients[c])

    @kernel
    def update(self) -> None:
        """Powell's damped update, which keeps the model convex where the Lagrangian is not."""
        y = self.change
        self.lagrangian(y)
        add_scaled(y, -1.0, self.gradient)
        found, modelled = dot(self.step, y), self.best_t * dot(self.step, self.pushed)
        if found < DAMPING * modelled:
            kept = (1.0 - DAMPING) * modelled / (modelled - found)
            add_scaled(y, kept - 1.0, y)
            add_scaled(y, (1.0 - kept) * self.best_t, self.pushed)
        self.inverse_hessian.update(self.step, y)

    @kernel
    def reach(self, run: Run, c: int) -> float:
        """How far the bounds let a constraint's linear model fall."""
        here, total = self.here, 0.0
        for k in range(len(here.free)):
            j, slope = here.free[k], here.gradients[c + 1, k]
            total += (
                slope * (here.x[j] - (run.low[j] if slope > 0.0 else run.high[j])) / run.width[j]
            )
        return total

    @kernel
    def is_pinched(self, c: int) -> bool:
        """Whether another constraint faces it with no room between, as `-h <= 0` does `h <= 0`."""
        normals, pinched = self.program.normals, False
        for other in range(len(self.depths)):
            if abs(self.depths[c] + self.depths[other]) < 4.0 * MARGIN:
                pinched |= dot(normals[c], normals[other]) < -0.999999
        return pinched

    @kernel
    def margin(self, run: Run, c: int, length: float) -> float:
        here, g = self.here, self.here.values[c + 1] + self.bends[c]
        if self.margins == NONE or (self.margins == UNPINCHED and self.is_pinched(c)):
            return 0.0
        margin = (2.0 * here.step if here.shy else MARGIN) * length + 3.0 * here.error(c + 1)
        for k in range(len(here.free)):  # and what rounding the integers may add
            j = here.free[k]
            margin += 0.5 * (run.levels[j] > 0) * abs(here.gradients[c + 1, k]) / run.width[j]
        return 0.0 if g - self.reach(run, c) > -2.0 * margin else margin

    @kernel
    def pose(self, run: Run) -> None:
        here, program, m, relaxation = self.here, self.program, len(self.limits), self.relaxation
        for c in range(m):
            length, g = norm(here.gradients[c + 1]), here.values[c + 1] + self.bends[c]
            margin = self.margin(run, c, length)
            limit = max(self.tolerance - margin, 0.0) if run.equality[c] else -margin
            low, high = -limit - g if run.equality[c] else -math.inf, limit - g
            inverse = 1.0 / length if length > 0.0 else 0.0
            self.limits[c], self.depths[c] = limit, inverse * here.values[c + 1]
            fill(program.normals[c], 0.0)
            add_scaled(program.normals[c], inverse, here.gradients[c + 1])
            program.low[c] = inverse * min(low, relaxation * low) if inverse else 0.0
            program.high[c] = inverse * max(high, relaxation * high) if inverse else 0.0
        for k in range(len(here.free)):
            j = here.free[k]
            program.low[m + k] = (run.low[j] - here.x[j]) / run.width[j]
            program.high[m + k] = (run.high[j] - here.x[j]) / run.width[j]

    @kernel
    def solve(self, run: Run, weight: float) -> bool:
        """Find the direction, with this weight on the objective."""
        self.pose(run)
        fill(self.direction, 0.0)
        add_scaled(self.direction, -weight, self.here.gradients[0])
        self.inverse_hessian.multiply(self.direction)
        solved = self.program.solve(self.inverse_hessian, self.direction)
        for k in range(len(self.direction)):  # rounding must not lift a variable off its bound
            low, high = (
                self.program.low[len(self.limits) + k],
                self.program.high[len(self.limits) + k],
            )
            step = self.direction[k]
            self.direction[k] = low if step < low + SLACK else high if step > high - SLACK else step
        return solved

    @kernel
    def correct(self, run: Run) -> bool:
        """The second-order correction: aim again, allowing for how the constraints curved.

        Where the objective fails outside them, it aims further in, and may try more than once.
        """
        here, t, value = self.here, self.t, run.batch.value[0]
        outside, failed = 0.0 < run.batch.violation[0] < math.inf, value == math.inf
        if self.corrections == 0:
            copy(self.straight, self.direction)
        wanted = (
            self.corrections < CORRECTIONS
            if failed
            else self.trials == 1 and value < self.first_merit
        )
        if outside and wanted and not here.blind:
            self.corrections += 1
            for c in range(len(self.limits)):
                modelled = here.values[c + 1] + t * dot(here.gradients[c + 1], self.direction)
                bend = (run.constraint_values[0, c] - modelled) / t
                self.bends[c] = (
                    max(OVERSHOOT * bend, 0.0) if failed and not run.equality[c] else bend
                )
            if self.solve(run, 1.0) and squared_distance(self.straight, self.direction) < dot(
                self.straight, self.straight
            ):
                return True
        elif failed and not outside:
            return False
        self.corrections *= not failed  # a shorter step gets its own
        copy(self.direction, self.straight)
        return False

    @kernel
    def restore(self, run: Run) -> bool:
        """Try the nearest point that seems feasible. The descent does not go on from there.

        It follows a curved constraint on the outside, so none of its own points may be feasible.
        """
        here, again = self.here, self.phase == RESTORATION
        if len(here.free) < RESTORING_VARIABLES or self.lines == 0 or here.blind:
            return False
        if again and (self.trials == RESTORATIONS or not run.batch.violation[0] < self.missed):
            return False
        self.missed = run.batch.violation[0] if again else math.inf
        outside = False
        for c in range(len(self.limits)):
            g = run.constraint_values[0, c] if again else here.values[c + 1]
            if run.equality[c]:
                outside |= abs(g) > self.tolerance
                self.bends[c] = self.bends[c] + g if again else 0.0
            else:
                outside |= g > 0.0
                depth = (DEPTH if again else FIRST_DEPTH) * max(g, 0.0)
                self.bends[c] = self.bends[c] + depth if again else depth
        self.relaxation, self.margins, self.trials = 1.0, UNPINCHED, self.trials if again else 0
        copy(self.origin, here.x)
        if not (outside and self.solve(run, 0.0) and self.try_point(run, 1.0)):
            return False
        self.phase = RESTORATION
        return True

    @kernel
    def is_misled(self, run: Run, subrun: SubrunState, gain: float) -> bool:
        """Whether it ends outside the constraints, or far short of what its last line promised."""
        predicted, found = -self.slope, subrun.found
        trifle = max(1e-7 * abs(self.first_merit), 0.1 * self.lag(subrun))
        short = gain < 0.01 * predicted and predicted > trifle
        merit = self.best_merit + 1e-6 * abs(self.best_merit)
        outside = found.violation[0] > 0.0 or found.value[0] > merit
        return bool(short or (outside and self.lag(subrun) == 0.0))

    @kernel
    def choose_direction(self, run: Run, subrun: SubrunState) -> None:
        here, program, inverse_hessian = self.here, self.program, self.inverse_hessian
        if self.best_t > 0.0:
            self.update()
        if inverse_hessian.pairs == 0:
            steepness = norm(here.gradients[0])
            inverse_hessian.gamma = subrun.radius / (steepness if steepness > 0.0 else subrun.scale)
        self.slope, self.first_merit, self.relaxation = 0.0, 0.0, 1.0
        self.margins, self.corrections = ALL, 0
        fill(self.bends, 0.0)
        while not self.solve(run, 1.0):
            self.relaxation *= 0.3 if self.margins == NONE else 1.0
            self.margins = min(self.margins + 1, NONE)
            if self.relaxation < 1e-3:
                return
        fill(self.pushed, 0.0)
        add_scaled(self.pushed, -1.0, here.gradients[0])
        for row in range(len(program.low)):
            program.add_normal(self.pushed, -program.multipliers[row], row)
        for c in range(len(self.limits)):
            multiplier = program.multipliers[c]
            self.multipliers[c] = multiplier / norm(here.gradients[c + 1]) if multiplier else 0.0
            needed = 1.5 * abs(self.multipliers[c])
            self.penalties[c] = (
                max(needed, 0.5 * (needed + self.penalties[c])) if self.lines else needed
            )
        self.lagrangian(self.gradient)
        penalty = self.penalty(run, here.values[1:])
        self.first_merit = here.values[0] + penalty
        self.slope = dot(here.gradients[0], self.direction) - self.relaxation * penalty

    @inline
    def prospect(self) -> float:
        """Once it has some curvature, what the program promises is a better guide than the past."""
        sound = self.lines > 2 and self.relaxation == 1.0 and self.slope < 0.0
        return min(self.pace, -4.0 * self.slope) if sound else self.pace
