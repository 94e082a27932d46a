"""Constrained problems at 100 and 1,000 evaluations a variable, beside SciPy's local solvers.

An evaluation is one point, with its objective and constraints. The 26 targets run from 10% to 1e-6
of the optimum's size above it. A point is feasible with inequalities met to 1e-8 and equalities to
1e-4. `auto` is scored at the point it returns, and a peer at the best feasible point it met.
"""

import contextlib
import functools
import math

import numpy as np

import pyforage
from benchmarks.harness import peers
from benchmarks.harness.comparison import Comparison, Peer, Set, parser
from benchmarks.problems.designs import design

REPORT = [f"g{number:02}" for number in range(1, 7)]
REPORT += ["welded-beam", "pressure-vessel", "spring", "speed-reducer"]
DEVELOP = [f"g{number:02}" for number in (7, 8, 9, 10, 11, 13, 14, 15, 16, 18, 19, 21, 23, 24)]
DEVELOP += ["three-bar-truss", "cantilever", "tubular-column"]
TARGETS = np.logspace(-1, -6, 26)


def error(problem, numbers):
    equal, below = np.split(numbers[1:], [problem.equalities])
    feasible = np.all(abs(equal) <= 1e-4) and np.all(below <= 1e-8) and np.isfinite(numbers[0])
    return (numbers[0] - problem.optimum) / abs(problem.optimum) if feasible else math.inf


def once(function):
    remembered = functools.cache(lambda key: function(np.frombuffer(key).copy()))
    return lambda x: remembered(x.tobytes())


def constraints(evaluate, problem):
    """As SciPy's dicts."""
    first, count = 1 + problem.equalities, len(problem.evaluate(problem.bounds.mean(axis=1)))
    equal = [{"type": "eq", "fun": lambda x: evaluate(x)[1:first]}] * (first > 1)
    return equal + [{"type": "ineq", "fun": lambda x: -evaluate(x)[first:]}] * (count > first)


def ours(problem, checkpoints, seed, options):
    """`Counted` raises if the objective and the constraints together overrun the budget."""
    evaluate = once(peers.Counted(problem.evaluate, checkpoints, -math.inf, lambda numbers: 0))
    target = problem.optimum + 0.99 * TARGETS[-1] * abs(problem.optimum)
    settings = {"max_evals": checkpoints[0], "target": target, "seed": seed, "options": options}
    settings["constraints"] = constraints(evaluate, problem)
    result = pyforage.minimize(lambda x: evaluate(x)[0], problem.bounds, **settings)
    return [error(problem, problem.evaluate(result.x))]


def restarted(local, problem, checkpoints, seed, box=False, sized=False):
    """With `box`, the variables run from 0 to 1. With `sized`, the functions are of about size 1.

    A peer pays only for the points at which it asks for the objective.
    """
    low, high = problem.bounds.T
    origin, width = (low, high - low) if box else (0, 1)
    sample = np.random.default_rng(0).uniform(low, high, (20, len(low)))
    sizes = np.nanmedian([abs(problem.evaluate(x)) for x in sample], axis=0)
    sizes = np.where(sized & (sizes > 0), sizes, 1)

    def scaled(function):
        return once(lambda u: function(origin + width * u) / sizes)

    def solve(counted, *arguments):
        evaluate, limits = scaled(counted), constraints(scaled(problem.evaluate), problem)
        with contextlib.suppress(np.linalg.LinAlgError):
            local(lambda u: evaluate(u)[0], *arguments, constraints=limits)

    worth = functools.partial(error, problem)
    counted = peers.Counted(problem.evaluate, checkpoints, TARGETS[-1], worth)
    return counted.run(solve, (low - origin) / width, (high - origin) / width, seed)


def peer(local, **scaling):
    return Peer(functools.partial(restarted, local, **scaling), "scipy")


class Constrained(Comparison):
    name, budgets, targets = "constrained", (100, 1000), TARGETS
    report, develop, ours = Set(REPORT, [1, 2, 3, 4, 5]), Set(DEVELOP, [101, 102, 103]), ours
    peers = {
        "SLSQP": peer(peers.slsqp),
        "SLSQP, scaled": peer(peers.slsqp, box=True, sized=True),
        "COBYQA": peer(peers.cobyqa, box=True),
    }

    def measure(self, solve, problem, instance, budgets):
        chosen = design(problem)
        with np.errstate(all="ignore"):
            return solve(chosen, [len(chosen.bounds) * budget for budget in budgets], instance)


if __name__ == "__main__":
    Constrained().main(parser(__doc__).parse_args())
