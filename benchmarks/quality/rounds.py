"""BBOB in 10-D, in rounds of 16 evaluations: the share of its 51 targets, from 1e2 to 1e-8.

A place in a round that is left idle counts as spent. A budget is cut down to whole rounds.
"""

import numpy as np

import pyforage
from benchmarks.harness import peers
from benchmarks.harness.comparison import Comparison, Peer, Set, parser
from benchmarks.quality import bbob

DIM, WIDTH = 10, 16


def ours(fun, low, high, budget, seed, options):
    bounds = np.column_stack([low, high])
    optimizer = pyforage.Optimizer(bounds, max_evals=budget, seed=seed, options=options)
    for _ in range(budget // WIDTH):
        points = optimizer.ask(WIDTH)
        optimizer.tell([fun(x) for x in points], points)
        for _ in range(WIDTH - len(points)):
            fun(points[-1])  # spends an idle place on nothing new


def pycma(fun, low, high, budget, seed):
    """A population of one round, doubled at each restart."""
    import cma

    x0, sigma, options = peers.pycma_arguments(low, high, seed)
    options |= {"popsize": WIDTH, "eval_final_mean": False}
    cma.fmin2(fun, x0, sigma, options, restarts=9, incpopsize=2)


class Rounds(Comparison):
    name, budgets, targets = "rounds", (100, 1000), bbob.TARGETS
    report, develop = bbob.REPORT, Set(bbob.DEVELOP.problems, [101, 102])
    ours, peers = ours, {"pycma": Peer(pycma, "cma")}

    def measure(self, solve, problem, instance, budgets):
        checkpoints = [DIM * budget // WIDTH * WIDTH for budget in budgets]
        return bbob.errors(solve, DIM, bbob.NAMES[problem], instance, checkpoints)


if __name__ == "__main__":
    Rounds().main(parser(__doc__).parse_args())
