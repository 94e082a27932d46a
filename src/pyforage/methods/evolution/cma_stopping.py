"""When a descent of CMA-ES is over: the criteria of Hansen's tutorial.

Departure: the tolerance of 1e-12 on values shrinks with the spread of the first values if that is
below 1, and grows to rounding error if they are large, so that no scale stops a descent falsely.
"""

import math

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State
from pyforage.engine.maths import median, spread, square
from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.methods.evolution.cma import Strategy

LONGEST_MEMORY = 20_000  # generations
STAGNATION_PERIOD = 20  # the generations between two looks for it
BEST, MEDIAN = 0, 1


class Stopping(State):
    value_tolerance: float
    first_sigma: float
    history: Matrix  # each generation's best and median, in a ring
    scratch: Vector

    def __init__(self, first_population: Points) -> None:
        self.value_tolerance = 1e-12 * min(1.0, spread(first_population.value))
        self.history, self.scratch = np.zeros((2, LONGEST_MEMORY)), np.zeros(LONGEST_MEMORY)

    @inline
    def past(self, strategy: Strategy, series: int, age: int) -> float:
        return float(self.history[series, (strategy.generation - age) % LONGEST_MEMORY])

    @kernel
    def values_are_flat(self, strategy: Strategy) -> bool:
        window = min(10 + math.ceil(30 * strategy.n / strategy.population), LONGEST_MEMORY)
        latest = self.past(strategy, BEST, 0)
        tolerance = max(self.value_tolerance, 1e-15 * abs(latest))
        if strategy.generation < window:
            return False
        for age in range(window):
            if abs(self.past(strategy, BEST, age) - latest) > tolerance:
                return False
        return True

    @kernel
    def median_of(self, strategy: Strategy, series: int, youngest: int, count: int) -> float:
        for k in range(count):
            self.scratch[k] = self.past(strategy, series, youngest + k)
        return median(self.scratch[:count])

    @kernel
    def stagnates(self, strategy: Strategy) -> bool:
        least = 120 + 30 * strategy.n // strategy.population
        window = min(max(strategy.generation // 5, least), LONGEST_MEMORY)
        if strategy.generation < window or strategy.generation % STAGNATION_PERIOD:
            return False
        part = 3 * window // 10
        for series in range(2):
            newest = self.median_of(strategy, series, 0, part)
            if newest < self.median_of(strategy, series, window - part, part):
                return False
        return True

    @kernel
    def has_degenerated(self, strategy: Strategy) -> bool:
        """Whether the distribution is too small, too large or too thin to go on with."""
        sigma, mean, axis = strategy.sigma, strategy.mean, strategy.generation % strategy.n
        shortest, longest, widest = math.inf, 0.0, 0.0
        axis_has_effect = strategy.separable
        for j in range(strategy.n):
            deviation = math.sqrt(max(strategy.variance(j), 0.0))
            if not abs(mean[j] + 0.2 * sigma * deviation - mean[j]) > 0.0:
                return True
            shortest = min(shortest, strategy.lengths[j])
            longest = max(longest, strategy.lengths[j])
            widest = max(widest, deviation, abs(strategy.p_c[j]))
            if not strategy.separable:
                axis_has_effect |= mean[j] + 0.1 * sigma * strategy.root[j, axis] != mean[j]
        healthy = sigma * widest >= 1e-12 * self.first_sigma and longest <= 1e7 * shortest
        return not (healthy and axis_has_effect)

    @kernel
    def is_over(self, run: Run, strategy: Strategy, offspring: Points) -> bool:
        """Note a generation, which has been ranked and learnt from, and judge the descent."""
        for series in range(2):
            k = offspring.order[series * (strategy.population // 2)]
            infeasible = offspring.violation[k] > run.epsilon
            level = offspring.violation[k] if infeasible else offspring.value[k]
            self.history[series, strategy.generation % LONGEST_MEMORY] = level
        longest_run = 100 + 150 * square(strategy.n + 3) / math.sqrt(strategy.population)
        return (
            strategy.generation > longest_run
            or self.has_degenerated(strategy)
            or self.values_are_flat(strategy)
            or self.stagnates(strategy)
        )
