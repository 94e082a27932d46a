"""Gradients by finite differences, with a step that suits the noise in the values.

The noise is read from a third difference along a short line (Moré and Wild, SIAM Journal on
Scientific Computing 33, 2011). So a simulator that prints six digits gets wide steps, and an exact
formula narrow ones.
"""

import math

import numpy as np

from pyforage.compiler.arrays import Indices, Matrix, Vector
from pyforage.compiler.intrinsics import copy
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State
from pyforage.engine.run import Run

ROUNDING = 2.0**-52
SURVEY_POINTS = 4
NARROWEST_STEP, WIDEST_STEP = 1e-12, 0.05  # in box widths


class Differences(State):
    """Function 0 is the objective, and the constraints follow. Slopes are per box width."""

    free: Indices  # the continuous variables
    x: Vector
    values: Vector  # of each function at `x`
    noise: Vector
    slopes: Matrix
    spacing: float  # of the survey
    central: bool
    probed: int  # the variables whose slopes are known at `x`

    def __init__(self, run: Run) -> None:
        self.free = np.flatnonzero(run.levels == 0).astype(np.int64)
        functions = 1 + len(run.equality)
        self.x = np.zeros(run.dim)
        self.values, self.noise = np.zeros(functions), np.zeros(functions)
        self.slopes = np.zeros((functions, len(self.free)))

    @inline
    def reading(self, run: Run, row: int, c: int) -> float:
        return float(run.residuals[row, c - 1] if c else run.batch.value[row])

    @kernel
    def move_to(self, run: Run, row: int) -> None:
        """Noise is taken to shrink with the value, until a new survey says otherwise."""
        copy(self.x, run.batch.x[row])
        if abs(run.batch.value[row]) < abs(self.values[0]):
            self.noise[0] *= abs(run.batch.value[row] / self.values[0])
        for c in range(len(self.values)):
            self.values[c] = self.reading(run, row, c)

    @kernel
    def survey(self, run: Run) -> int:
        """Propose `x`, and evenly spaced points on a line from it that stays in the box."""
        points = SURVEY_POINTS
        for row in range(points):
            copy(run.batch.x[row], self.x)
        for j in self.free:
            step = self.spacing * run.width[j] * run.random.uniform(-1.0, 1.0)
            step = step if run.inside(j, self.x[j] + points * step) else -step
            for row in range(points):
                run.batch.x[row, j] += row * step
        return points

    @kernel
    def measure_noise(self, run: Run) -> bool:
        """Use the survey. False if nothing changed along it, so that it says nothing."""
        changed = False
        for c in range(len(self.values)):
            outer = self.reading(run, 3, c) - self.reading(run, 0, c)
            inner = self.reading(run, 2, c) - self.reading(run, 1, c)
            noise = abs(outer - 3.0 * inner) / math.sqrt(20.0)
            self.noise[c] = noise if noise < math.inf else 0.0
            changed |= inner != 0.0
        return changed

    @inline
    def error(self, c: int) -> float:
        return float(max(self.noise[c], ROUNDING * abs(self.values[c])))

    @kernel
    def probe(self, run: Run, curvature: float, rows: int) -> int:
        """Propose the next differences, with noise and truncation errors of about one size."""
        step = 2.0 * math.sqrt(self.error(0) / curvature)
        step = min(step * (10.0 if self.central else 1.0), WIDEST_STEP)
        step = step if step > NARROWEST_STEP else NARROWEST_STEP
        sides = 1 + self.central
        count = sides * min(len(self.free) - self.probed, rows // sides)
        for row in range(count):
            j = self.free[self.probed + row // sides]
            shift = max(step * run.width[j], 64 * ROUNDING * abs(self.x[j]))
            backward = row % 2 == 1 if self.central else self.x[j] + shift > run.high[j]
            copy(run.batch.x[row], self.x)
            run.batch.x[row, j] += -shift if backward else shift
        return count

    @kernel
    def measure_slopes(self, run: Run, scored: int) -> bool:
        """Use the probes, and say whether they were the last. A failed one gives no slope."""
        batch = run.batch
        for row in range(0, scored, 1 + self.central):
            j = self.free[self.probed]
            other = batch.x[row + 1, j] if self.central else self.x[j]
            step = (batch.x[row, j] - other) / run.width[j]
            failed = max(batch.violation[row], batch.violation[row + self.central]) == math.inf
            for c in range(len(self.values)):
                before = self.reading(run, row + 1, c) if self.central else self.values[c]
                slope = (self.reading(run, row, c) - before) / step
                self.slopes[c, self.probed] = slope if abs(slope) < math.inf and not failed else 0.0
            self.probed += 1
        self.probed %= len(self.free)
        return self.probed == 0
