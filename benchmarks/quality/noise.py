"""BBOB in 5-D under noise, scored by the true value at the point that a solver returns.

The noise is normal: additive with deviation 1, or 20% of the height above the optimum. The 26
targets run from 1e2 to 1e-3. --honesty shows instead whether the result of `auto` tells the truth.
"""

import contextlib
import math
import warnings

import ioh
import numpy as np

import pyforage
from benchmarks.harness import peers
from benchmarks.harness.common import header, row
from benchmarks.harness.comparison import Comparison, Peer, Set, parser
from benchmarks.quality import bbob

DIM = 5
DEVIATIONS = {"additive": lambda height: 1.0, "relative": lambda height: 0.2 * height}
PROBLEMS = [f"{name}-{kind}" for kind in DEVIATIONS for name in bbob.NAMES]
LEAST_FOR_BADS = 60  # evaluations: its first design and its last samples take 43


def noisy(problem, kind, seed):
    random = np.random.default_rng([seed, 1])

    def value(x):
        true = problem(x)
        return true + DEVIATIONS[kind](true - problem.optimum.y) * random.normal()

    return value


def ours(fun, low, high, budget, seed, options):
    settings = {"max_evals": budget, "seed": seed, "options": options}
    return pyforage.minimize(fun, np.column_stack([low, high]), noisy=True, **settings).x


def pybads(fun, low, high, budget, seed):
    """From the centre, then from random points: the end with the lowest estimate."""
    from pybads import BADS

    random, margin, ends = np.random.default_rng(seed), 0.1 * (high - low), []
    plausible, x0 = (low + margin, high - margin), (low + high) / 2
    while budget >= LEAST_FOR_BADS or not ends:
        options = {"uncertainty_handling": True, "max_fun_evals": budget, "display": "off"}
        options |= {"random_seed": seed + peers.RESTART * len(ends), "show_tips": False}
        ends.append(BADS(fun, x0, low, high, *plausible, options=options).optimize())
        budget, x0 = budget - ends[-1]["func_count"], random.uniform(*plausible)
    return min(ends, key=lambda end: end["fval"])["x"].ravel()


def pycma(fun, low, high, budget, seed, handled=True):
    """The mean of its distribution, as its manual advises. It is not let stop early."""
    import cma

    _, sigma, options = peers.pycma_arguments(low, high, seed)
    options |= {"tolfun": 0, "tolfunhist": 0, "tolx": 0, "tolstagnation": 0, "maxiter": budget}
    means = [(low + high) / 2]
    more = {"noise_handler": cma.NoiseHandler(DIM) if handled else None}
    with contextlib.suppress(peers.Finished):
        more["callback"] = lambda strategy: means.append(strategy.result.xfavorite)
        cma.fmin2(fun, means[0], sigma, options, **more)
    return means[-1]


class Noise(Comparison):
    name, budgets, targets = "noise", (40, 200), np.logspace(2, -3, 26)
    report, develop, ours = Set(PROBLEMS, [1, 2]), Set(PROBLEMS, [101]), ours
    peers = {
        "PyBADS": Peer(pybads, "pybads", planned=True),
        "pycma with its noise handler": Peer(pycma, "cma", planned=True),
        "pycma": Peer(lambda *arguments: pycma(*arguments, handled=False), "cma", planned=True),
        "TPE": Peer(peers.optuna_tpe, "optuna", planned=True),
    }

    def measure(self, solve, problem, instance, budgets):
        name, kind = problem.split("-")
        exact = ioh.get_problem(bbob.NAMES[name], instance, DIM)
        seed, budget = 100 * instance + bbob.NAMES[name], DIM * budgets[0]
        counted = peers.Counted(noisy(exact, kind, seed), [budget], -math.inf)
        with warnings.catch_warnings(action="ignore"):
            x = solve(counted, exact.bounds.lb, exact.bounds.ub, budget, seed)
        return [exact(x) - exact.optimum.y]


def honest(kind, budget, seed, options):
    """Whether `fun` is within two errors of the truth, on each BBOB function in turn."""
    exact = ioh.get_problem(1 + seed % 24, seed, DIM)
    settings = {"max_evals": budget, "seed": seed, "options": options, "noisy": True}
    result = pyforage.minimize(noisy(exact, kind, seed), [(-5, 5)] * DIM, **settings)
    return abs(result.fun - exact(result.x)) <= 2 * result.fun_error


def met(deviation, budget, seed, options):
    """Whether a noisy plane that cuts off a sphere's centre is reported met, and truly is."""
    random = np.random.default_rng([seed, 1])
    centre, normal = random.uniform(-2, 2, DIM), random.normal(size=DIM)

    def limit(x):
        return 1 - (x - centre) @ normal / np.linalg.norm(normal)

    def outcome(x):
        noises = random.normal(size=2) * (1, deviation)
        return pyforage.Outcome(np.sum((x - centre) ** 2) + noises[0], limit(x) + noises[1])

    settings = {"max_evals": budget, "seed": seed, "options": options, "noisy": True}
    result = pyforage.minimize(outcome, [(-5, 5)] * DIM, **settings)
    return result.feasible, result.feasible and limit(result.x) <= 0


def honesty(arguments):
    first = 1001 if arguments.develop else 1
    seeds = range(first, first + arguments.runs)
    budgets, options = arguments.budgets or Noise.budgets[:1], dict(arguments.option)
    header(f"In {len(seeds)} runs", *(f"{budget:,} evaluations a variable" for budget in budgets))
    for kind in DEVIATIONS:
        counts = [sum(honest(kind, DIM * b, seed, options) for seed in seeds) for b in budgets]
        row(f"`fun` is within two `fun_error`s, {kind} noise", *counts)
    for deviation in (0.1, 1):
        runs = [[met(deviation, DIM * b, seed, options) for seed in seeds] for b in budgets]
        cells = [f"{truly} of {reported}" for reported, truly in np.sum(runs, axis=1)]
        row(f"A constraint with deviation {deviation}, reported met, is truly met", *cells)


if __name__ == "__main__":
    command = parser(__doc__)
    command.add_argument("--honesty", action="store_true")
    command.add_argument("--runs", type=int, default=100, help="for each row of --honesty")
    arguments = command.parse_args()
    (honesty if arguments.honesty else Noise().main)(arguments)
