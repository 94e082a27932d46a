"""Gradients by finite differences, with a step that suits the noise in the values.

The noise is read from a third difference along a short line (Moré and Wild, SIAM Journal on
Scientific Computing 33, 2011). So a simulator that prints six digits gets wide steps, and an exact
formula narrow ones.
"""

import math

import numpy as np

from pyforage.compiler.arrays import Indices, Matrix, Vector
from pyforage.compiler.intrinsics import copy, nearest
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State
from pyforage.engine.run import Run

ROUNDING = 2.0**-52
NOISE_POINTS = 4
ATTEMPTS = 4  # at a difference point that fails, each backward from the last and shorter
NARROWEST_STEP, WIDEST_STEP = 1e-12, 0.05  # in box widths
CONSTRAINED_STEP = 1e-8  # the least: a value near zero says nothing of the constraints' rounding


class Differences(State):
    """Function 0 is the objective, and the constraints follow. Gradients are per box width."""

    free: Indices  # the continuous variables, and integers that are nearly so
    x: Vector
    values: Vector  # of each function at `x`
    noise: Vector
    gradients: Matrix
    spacing: float  # of the noise estimate
    central: bool
    blind: bool  # there is no value at `x`, only constraints; the value is then taken as 0
    shy: bool  # the objective has failed outside the constraints
    step: float  # of the difference points, in box widths
    todo: Indices  # the places in `free` whose gradients are still wanted
    wanted: int
    done: int  # of those, in this attempt
    failed: int
    attempt: int

    def __init__(self, run: Run, free: Indices) -> None:
        self.free, self.todo = free, free.copy()
        functions = 1 + len(run.equality)
        self.x = np.zeros(run.dim)
        self.values, self.noise = np.zeros(functions), np.zeros(functions)
        self.gradients = np.zeros((functions, len(self.free)))

    @inline
    def reading(self, run: Run, row: int, c: int) -> float:
        return float(
            run.constraint_values[row, c - 1] if c else 0.0 if self.blind else run.batch.value[row]
        )

    @kernel
    def has_failed(self, run: Run, row: int) -> bool:
        value, violation = run.batch.value[row], run.batch.violation[row]
        self.shy |= value == math.inf and violation < math.inf
        return bool((violation if self.blind else value) == math.inf)

    @kernel
    def move_to(self, run: Run, row: int) -> None:
        """Noise is taken to shrink with the value, until a new noise estimate says otherwise."""
        copy(self.x, run.batch.x[row])
        self.blind = run.batch.value[row] == math.inf
        if abs(run.batch.value[row]) < abs(self.values[0]):
            self.noise[0] *= abs(run.batch.value[row] / self.values[0])
        for c in range(len(self.values)):
            self.values[c] = self.reading(run, row, c)

    @kernel
    def sample_noise(self, run: Run) -> int:
        """Propose `x`, and evenly spaced points on a line from it that stays in the box."""
        points = NOISE_POINTS
        for row in range(points):
            copy(run.batch.x[row], self.x)
        for j in self.free:
            step = (
                self.spacing * run.width[j] * run.random.uniform(-1.0, 1.0) * (run.levels[j] == 0)
            )
            step = step if run.inside(j, self.x[j] + points * step) else -step
            for row in range(points):
                run.batch.x[row, j] += row * step
        return points

    @kernel
    def measure_noise(self, run: Run) -> bool:
        """Use the noise estimate. False if nothing changed along it, so that it says nothing."""
        changed = True
        for j in self.free:
            changed &= run.levels[j] > 0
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
    def choose_step(self, curvature: float) -> None:
        """Choose a step at which the errors from noise and truncation are of about one size."""
        step = 2.0 * math.sqrt(self.error(0) / curvature)
        step = min(step * (10.0 if self.central else 1.0), WIDEST_STEP)
        least = CONSTRAINED_STEP if len(self.values) > 1 else NARROWEST_STEP
        self.step = step if step > least else least
        self.wanted, self.done, self.failed, self.attempt = len(self.free), 0, 0, 0
        for k in range(len(self.free)):
            self.todo[k] = k

    @kernel
    def difference_points(self, run: Run, rows: int) -> int:
        """Propose the next differences."""
        sides = 1 + self.central
        count = sides * min(self.wanted - self.done, rows // sides)
        for row in range(count):
            j = self.free[self.todo[self.done + row // sides]]
            shift = max(self.step * run.width[j], 64 * ROUNDING * abs(self.x[j])) / (
                1 + self.attempt
            )
            shift = max(nearest(shift), 1.0 + self.attempt // 2) if run.levels[j] > 0 else shift
            shift = -shift if (row if self.central else self.attempt) % 2 else shift
            inside = self.x[j] + shift - 0.5 * (run.levels[j] > 0) * math.copysign(1.0, -shift)
            copy(run.batch.x[row], self.x)
            run.batch.x[row, j] += (
                shift if run.inside(j, inside) else 0.0 if self.central else -shift
            )
        return count

    @kernel
    def read_differences(self, run: Run, scored: int) -> bool:
        """Read the differences, and say whether they were the last. One side will do for two."""
        for first in range(0, scored, 1 + self.central):
            k, second = self.todo[self.done], first + self.central
            j = self.free[k]
            ahead = not self.has_failed(run, first)
            behind = self.central and not self.has_failed(run, second)
            step = (run.batch.x[first, j] if ahead else self.x[j]) - (
                run.batch.x[second, j] if behind else self.x[j]
            )
            for c in range(len(self.values)):
                after = self.reading(run, first, c) if ahead else self.values[c]
                before = self.reading(run, second, c) if behind else self.values[c]
                slope = (after - before) / (step / run.width[j])
                self.gradients[c, k] = slope if abs(slope) < math.inf else 0.0
            if step == 0.0:
                self.todo[self.failed] = k
                self.failed += 1
            self.done += 1
        if self.done < self.wanted:
            return False
        self.wanted, self.done, self.failed = self.failed, 0, 0
        self.attempt += 1
        return self.wanted == 0 or self.attempt == ATTEMPTS
