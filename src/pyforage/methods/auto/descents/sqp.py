"""The part "quasi-newton" under constraints: sequential quadratic programming (Powell 1978).

The direction minimises a BFGS model of the Lagrangian within the bounds and the linearised
constraints. The line search lowers the value plus a price on each violation.
"""

import math

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.compiler.jit import inline, kernel
from pyforage.engine.maths import add_scaled, dot, fill, norm
from pyforage.engine.run import Run
from pyforage.methods.auto.descents.descent import Descent
from pyforage.methods.auto.descents.quadratic import QuadraticProgram
from pyforage.methods.auto.turn import Turn

MARGIN = 1e-11  # in box widths: steps aim this far inside, so that they end feasible
DAMPING = 0.2


class SQP(Descent):
    """The program's first rows are the constraints, and the bounds follow."""

    tolerance: float
    program: QuadraticProgram
    limits: Vector  # what each residual, or the size of an equality's, is to stay within
    multipliers: Vector
    prices: Vector
    pushed: Vector  # the model's Hessian times the direction

    def __init__(self, run: Run, tolerance: float) -> None:
        super().__init__(run)
        n, m = len(self.direction), len(run.equality)
        self.tolerance = tolerance
        self.program = QuadraticProgram(m + n, n)
        self.program.normals[m:] = np.eye(n)
        self.limits, self.multipliers, self.prices = (np.zeros(m) for _ in range(3))
        self.pushed = np.zeros(n)

    @kernel
    def penalty(self, run: Run, residuals: Vector) -> float:
        total = 0.0
        for c in range(len(self.limits)):
            residual = abs(residuals[c]) if run.equality[c] else residuals[c]
            total += self.prices[c] * max(residual - self.limits[c], 0.0)
        return total

    @inline
    def merit(self, run: Run) -> float:
        value = float(run.batch.value[0])
        return value + self.penalty(run, run.residuals[0]) if value < math.inf else value

    @inline
    def longest_t(self) -> float:
        return 1.0

    @kernel
    def lagrangian(self, gradient: Vector) -> None:
        fill(gradient, 0.0)
        for c in range(len(self.here.values)):
            add_scaled(gradient, self.multipliers[c - 1] if c else 1.0, self.here.slopes[c])

    @kernel
    def learn(self) -> None:
        """Powell's damped update, which keeps the model convex where the Lagrangian is not."""
        y = self.change
        self.lagrangian(y)
        add_scaled(y, -1.0, self.gradient)
        found, modelled = dot(self.step, y), self.best_t * dot(self.step, self.pushed)
        if found < DAMPING * modelled:
            kept = (1.0 - DAMPING) * modelled / (modelled - found)
            add_scaled(y, kept - 1.0, y)
            add_scaled(y, (1.0 - kept) * self.best_t, self.pushed)
        self.curvature.learn(self.step, y)

    @kernel
    def pose(self, run: Run, ambition: float) -> None:
        """Set up the program that removes this share of each violation."""
        here, program, m = self.here, self.program, len(self.limits)
        for c in range(m):
            length, residual = norm(here.slopes[c + 1]), here.values[c + 1]
            margin = MARGIN * length + 3.0 * here.error(c + 1)
            limit = max(self.tolerance - margin, 0.0) if run.equality[c] else -margin
            low, high = -limit - residual if run.equality[c] else -math.inf, limit - residual
            inverse = 1.0 / length if length > 0.0 else 0.0
            self.limits[c] = limit
            fill(program.normals[c], 0.0)
            add_scaled(program.normals[c], inverse, here.slopes[c + 1])
            program.low[c] = inverse * min(low, ambition * low) if inverse else 0.0
            program.high[c] = inverse * max(high, ambition * high) if inverse else 0.0
        for k in range(len(here.free)):
            j = here.free[k]
            program.low[m + k] = (run.low[j] - here.x[j]) / run.width[j]
            program.high[m + k] = (run.high[j] - here.x[j]) / run.width[j]

    @kernel
    def choose_direction(self, run: Run, turn: Turn) -> None:
        here, program, curvature = self.here, self.program, self.curvature
        if self.best_t > 0.0:
            self.learn()
        if curvature.pairs == 0:
            steepness = norm(here.slopes[0])
            curvature.gamma = turn.radius / (steepness if steepness > 0.0 else turn.scale)
        self.slope, self.first_merit, ambition = 0.0, 0.0, 1.0
        while True:
            self.pose(run, ambition)
            fill(self.direction, 0.0)
            add_scaled(self.direction, -1.0, here.slopes[0])
            curvature.divide(self.direction)
            if program.solve(curvature, self.direction):
                break
            ambition *= 0.3
            if ambition < 1e-3:
                return
        fill(self.pushed, 0.0)
        add_scaled(self.pushed, -1.0, here.slopes[0])
        for row in range(len(program.low)):
            add_scaled(self.pushed, -program.multipliers[row], program.normals[row])
        for c in range(len(self.limits)):
            multiplier = program.multipliers[c]
            self.multipliers[c] = multiplier / norm(here.slopes[c + 1]) if multiplier else 0.0
            price = 1.5 * abs(self.multipliers[c])
            self.prices[c] = max(price, 0.5 * (price + self.prices[c])) if self.lines else price
        self.lagrangian(self.gradient)
        penalty = self.penalty(run, here.values[1:])
        self.first_merit = here.values[0] + penalty
        self.slope = dot(here.slopes[0], self.direction) - ambition * penalty
