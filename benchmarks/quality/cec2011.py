"""The real-world problems of CEC 2011, as minionpy has them, at 2,000 evaluations a variable.

The 21 targets run from 100% to 0.01% above the best value that any run found: those kept in
scores/, and those just made. So a share can fall when a run finds a new best.
No family is in both the development set and the report set. Problem 20 is left out, since it is
the same function as 18.
"""

import functools
import math

import minionpy
import numpy as np

from benchmarks.harness import peers
from benchmarks.harness.common import header, row
from benchmarks.harness.comparison import Comparison, Peer, Set, cell, parser, share
from benchmarks.quality import bbob

ZERO = 1e-8  # the size given to a best value of about nothing, as problem 1 has
DEVELOP = {"Power dispatch": range(11, 20), "Spacecraft trajectories": (21, 22)}
REPORT = {
    "Atomic potentials": (2, 5, 6),
    "Optimal control": (3, 4),
    "Signals and antennas": (1, 7, 10),
    "Transmission networks": (8, 9),
}


def problems_of(families):
    return Set([str(number) for family in families.values() for number in family], [1, 2])


class CEC2011(Comparison):
    name, budgets, targets = "cec2011", (2000,), np.logspace(0, -4, 21)
    report, develop = problems_of(REPORT), problems_of(DEVELOP)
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

    def show(self, solvers, runs, each):
        header("Family", *solvers)
        for family, numbers in (REPORT | DEVELOP).items():
            if own := [run for run in runs if int(run[0]) in numbers]:
                row(family, *(cell(self.mean(solver, own), 2) for solver in solvers))
        super().show(solvers, runs, each)


if __name__ == "__main__":
    CEC2011().main(parser(__doc__).parse_args())
