"""Count the evaluations that jde, lshade, lsrtde and cmaes need beside other implementations.

Each figure is the median over seeded runs of the evaluations until the error is at most 1e-8, in
10 variables. These are counts, so the load on the machine does not matter. Needs the `bench` extra.
Name methods as arguments to run only those.
"""

import contextlib
import math
import statistics
import sys
from functools import partial

import cma
import minionpy
import numpy as np
import pygmo

import pyforage
from benchmarks.harness.common import header, row

DIM, BUDGET, ERROR, RUNS = 10, 300_000, 1e-8, 15
UNREACHED = ("not reached", "")


class ReachedError(Exception):
    """Ends a peer's run."""


class Counted:
    """A problem that counts its evaluations up to the first that reaches the target."""

    def __init__(self, problem):
        self.problem, self.count, self.needed = problem, 0, math.inf

    def __call__(self, points):
        errors = self.problem(points) - self.problem.optimum
        hits = self.count + 1 + np.flatnonzero(errors <= ERROR)
        self.needed = min([self.needed, *hits[hits <= BUDGET]])
        self.count += len(errors)
        return errors.tolist()

    def is_over(self, *_):
        return bool(self.needed < math.inf or self.count >= BUDGET)

    # As pygmo wants it, which copies what it is given.

    def __deepcopy__(self, memo):
        return self

    def fitness(self, x):
        if self.is_over():
            raise ReachedError
        return self([x])

    def get_bounds(self):
        return self.problem.bounds.T


def pygmo_jde(counted, seed):
    rand_1_bin = pygmo.sade(gen=BUDGET, variant=7, variant_adptv=1, ftol=0, xtol=0, seed=seed)
    with contextlib.suppress(ReachedError):
        pygmo.algorithm(rand_1_bin).evolve(pygmo.population(counted, 100, seed=seed + RUNS))


def minionpy_run(optimizer, population, counted, seed):
    optimizer(
        counted,
        [tuple(pair) for pair in counted.problem.bounds],
        maxevals=BUDGET,
        callback=counted.is_over,
        seed=seed,
        options={"population_size": population, "x_tol": 0.0},
    ).optimize()


def pycma_bipop(counted, seed):
    (low, high), generator = counted.problem.bounds[0], np.random.default_rng(seed)
    options = {"bounds": [low, high], "seed": seed, "verbose": -9, "verb_log": 0}
    cma.fmin2(
        None,
        lambda: generator.uniform(low, high, DIM),
        0.3 * (high - low),
        options | {"ftarget": ERROR, "maxfevals": BUDGET},
        parallel_objective=counted,
        restarts=9,
        bipop=True,
    )


def ours(method, problem, seed):
    target = problem.optimum + ERROR
    result = pyforage.minimize(problem, method=method, max_evals=BUDGET, target=target, seed=seed)
    return result.nfev if result.stop == "target" else math.inf


def theirs(peer, problem, seed):
    peer(counted := Counted(problem), seed)
    return counted.needed


SHARED = ("shifted-sphere", "shifted-schwefel-1.2", "shifted-rosenbrock", "shifted-ackley")
WIDER = (*SHARED, "shifted-rastrigin", "cec2005/f3")
RACES = (
    ("jde", "pygmo", pygmo_jde, (*SHARED, "shifted-rastrigin")),
    ("lshade", "minionpy", partial(minionpy_run, minionpy.LSHADE, 18 * DIM), WIDER),
    ("lsrtde", "minionpy", partial(minionpy_run, minionpy.LSRTDE, 20 * DIM), WIDER),
    ("cmaes", "pycma", pycma_bipop, (*SHARED, "cec2005/f3")),
)


def main():
    header("Method", "Problem", "Evaluations", "Peer", "Peer's evaluations", "Ratio")
    seeds = range(1, RUNS + 1)
    for method, peer_name, peer, names in RACES:
        for name in names if method in (sys.argv[1:] or [method]) else ():
            problem = pyforage.problems.get(name, DIM)
            mine = statistics.median(ours(method, problem, seed) for seed in seeds)
            other = statistics.median(theirs(peer, problem, seed) for seed in seeds)
            against = (f"{other:,.0f}", f"{mine / other:.2f}") if other < math.inf else UNREACHED
            row(f"`{method}`", f"`{name}`", f"{mine:,.0f}", peer_name, *against)


if __name__ == "__main__":
    main()
