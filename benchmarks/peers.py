"""Other libraries' optimizers, each as `solve(fun, low, high, budget, seed)`.

Each runs with its library's defaults, and starts afresh if it stops early. They end when `fun`
raises `Finished`.
"""

import contextlib
import itertools
import math
import warnings

import numpy as np


class Finished(Exception):
    """The budget is used, or the last target reached."""


class Counted:
    """A function that keeps its best value at each checkpoint, and ends the run at the last."""

    def __init__(self, function, checkpoints, target):
        self.function, self.checkpoints, self.target = function, checkpoints, target
        self.calls, self.best, self.bests = 0, math.inf, []

    @property
    def finished(self):
        return self.calls == self.checkpoints[-1] or self.best <= self.target

    def __call__(self, x):
        if self.finished:
            raise Finished
        value = self.function(x)
        self.calls += 1
        self.best = min(self.best, value)
        if self.calls in self.checkpoints:
            self.bests.append(self.best)
        return value

    def run(self, solve, low, high, seed):
        with contextlib.suppress(Finished), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for restart in itertools.count():
                solve(self, low, high, self.checkpoints[-1] - self.calls, seed + 10**6 * restart)
                if self.finished:
                    break
        return self.bests + [self.best] * (len(self.checkpoints) - len(self.bests))


def pygmo_abc(fun, low, high, budget, seed):
    import pygmo

    class Problem:
        def fitness(self, x):
            return [fun(x)]

        def get_bounds(self):
            return low, high

    colony = pygmo.bee_colony(gen=budget, limit=25 * len(low), seed=seed)
    pygmo.algorithm(colony).evolve(pygmo.population(Problem(), 25, seed=seed))


def scipy_de(fun, low, high, budget, seed, **more):
    from scipy.optimize import Bounds, differential_evolution

    differential_evolution(fun, Bounds(low, high), maxiter=budget, tol=0, seed=seed, **more)


def slsqp(fun, low, high, budget, seed):
    from scipy.optimize import Bounds, minimize

    x0 = np.random.default_rng(seed).uniform(low, high)
    options = {"maxiter": budget, "ftol": 1e-12}
    minimize(fun, x0, method="SLSQP", bounds=Bounds(low, high), options=options)


def pycma_arguments(low, high, seed):
    random, margin = np.random.default_rng(seed), 0.1 * (high - low)
    options = {"bounds": [low, high], "seed": seed, "verbose": -9, "verb_log": 0, "verb_disp": 0}
    return lambda: random.uniform(low + margin, high - margin), 0.2 * (high - low).max(), options


def pycma_bipop(fun, low, high, budget, seed):
    import cma

    cma.fmin2(fun, *pycma_arguments(low, high, seed), restarts=9, bipop=True)


def pycma_surrogate(fun, low, high, budget, seed):
    import cma

    cma.fmin_lq_surr2(fun, *pycma_arguments(low, high, seed), restarts=9)


def minionpy_jso(fun, low, high, budget, seed):
    import minionpy

    def batch(points):
        try:
            return [fun(np.array(x)) for x in points]
        except Finished:  # which would not pass through its C++ as it is
            return [math.inf] * len(points)

    bounds = list(zip(low, high, strict=True))
    minionpy.Minimizer(batch, bounds, algo="jSO", maxevals=max(budget, 200), seed=seed).optimize()
