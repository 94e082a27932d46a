"""Other libraries' optimizers, each as `solve(fun, low, high, budget, seed)`.

Each runs with its library's defaults or documented advice, and starts afresh if it stops early.
They end when `fun` raises `Finished`.
"""

import contextlib
import itertools
import math
import warnings

import numpy as np

RESTART = 10**6  # added to the seed at each fresh start


class Finished(Exception):
    """The budget is used, or the last target reached."""


class Counted:
    """A function that keeps its best value at each checkpoint, and ends the run at the last.

    `worth` gives the value of what the function returns, where that is more than a number.
    """

    def __init__(self, function, checkpoints, target, worth=float):
        self.function, self.checkpoints, self.target = function, checkpoints, target
        self.worth, self.calls, self.best, self.bests = worth, 0, math.inf, []

    @property
    def finished(self):
        return self.calls == self.checkpoints[-1] or self.best <= self.target

    def __call__(self, x):
        if self.finished:
            raise Finished
        value = self.function(x)
        self.calls += 1
        self.best = min(self.best, self.worth(value))
        if self.calls in self.checkpoints:
            self.bests.append(self.best)
        return value

    def run(self, solve, low, high, seed):
        with contextlib.suppress(Finished), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for restart in itertools.count():
                solve(self, low, high, self.checkpoints[-1] - self.calls, seed + RESTART * restart)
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


def slsqp(fun, low, high, budget, seed, **more):
    from scipy.optimize import Bounds, minimize

    x0 = np.random.default_rng(seed).uniform(low, high)
    options = {"maxiter": budget, "ftol": 1e-12}
    minimize(fun, x0, method="SLSQP", bounds=Bounds(low, high), options=options, **more)


def cobyqa(fun, low, high, budget, seed, centred=False, **more):
    """Its first radius is a tenth of the box.

    Its `scale` is left off: in SciPy 1.17 that hands the constraints the scaled points.
    """
    from scipy.optimize import Bounds, minimize

    x0 = (low + high) / 2 if centred else np.random.default_rng(seed).uniform(low, high)
    width = np.min(high - low)
    options = {"maxfev": 2 * budget + 100, "feasibility_tol": 1e-8}
    options |= {"initial_tr_radius": 0.1 * width, "final_tr_radius": 1e-9 * width}
    minimize(fun, x0, method="COBYQA", bounds=Bounds(low, high), options=options, **more)


def optuna_tpe(fun, low, high, budget, seed):
    """Gives the point of its best trial."""
    import optuna

    def objective(trial):
        sides = enumerate(zip(low, high, strict=True))
        return fun(np.array([trial.suggest_float(str(j), *side) for j, side in sides]))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(multivariate=True, seed=seed))
    study.optimize(objective, n_trials=budget)
    return np.array(list(study.best_params.values()))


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


def minion(algorithm, fun, low, high, budget, seed):
    import minionpy

    def batch(points):
        try:
            return [fun(np.array(x)) for x in points]
        except Finished:  # which would not pass through its C++, and nor would infinity
            return [1e100] * len(points)

    bounds = list(zip(low, high, strict=True))
    settings = {"algo": algorithm, "maxevals": max(budget, 200, 50 * len(low)), "seed": seed}
    minionpy.Minimizer(batch, bounds, callback=lambda _: fun.finished, **settings).optimize()
