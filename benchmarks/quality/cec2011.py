"""The real-world problems of CEC 2011, as minionpy has them, at 2,000 evaluations a variable.

The 21 targets run from 100% to 0.01% above the best value that any run found: those kept in
scores/, and those just made. So a share can fall when a run finds a new best.
The odd problems are for development, and the even ones for the report.
"""

import functools
import math

import minionpy
import numpy as np

from benchmarks.harness import peers
from benchmarks.harness.comparison import Comparison, Peer, Set, parser, share
from benchmarks.quality import bbob

ZERO = 1e-8  # the size given to a best value of about nothing, as problem 1 has


class CEC2011(Comparison):
    name, budgets, targets = "cec2011", (2000,), np.logspace(0, -4, 21)
    report = Set([str(number) for number in range(2, 23, 2)], [1, 2])
    develop = Set([str(number) for number in range(1, 23, 2)], [1])
    ours = bbob.ours
    peers = {
        name: Peer(functools.partial(peers.minion, name), "minionpy", planned=True)
        for name in ("ARRDE", "jSO")
    }

    def measure(self, solve, problem, instance, budgets):
        batch = minionpy.CEC2011Functions(int(problem))
        checkpoints = [batch.dimension * budget for budget in budgets]
        counted = peers.Counted(lambda x: batch([x.tolist()])[0], checkpoints, -math.inf)
        low, high = np.array([batch.lb, batch.ub], dtype=float)
        return counted.run(solve, low, high, seed=instance)

    def score(self, problem, result):
        every = self.scores.results.values()
        best = min(value for runs in every for run, value in runs.items() if run[0] == problem)
        return share((result - best) / max(abs(best), ZERO), self.targets)


if __name__ == "__main__":
    CEC2011().main(parser(__doc__).parse_args())
