"""CEC 2017 in 30-D at 10,000 evaluations a variable, beside the winners of CEC 2024 and 2025.

The 31 targets are errors of 1e4 to 1e-2. `auto` was tuned on CEC 2014, but for its three slow
functions with Weierstrass's series, and on CEC 2005.
"""

import functools

import minionpy
import numpy as np

from benchmarks.harness import peers
from benchmarks.harness.comparison import Comparison, Peer, Set, parser
from benchmarks.quality import bbob

DIM = 30


class CEC2017(Comparison):
    name, budgets, targets = "cec2017", (10_000,), np.logspace(4, -2, 31)
    report = Set([f"2017/f{k}" for k in range(1, 31) if k != 2], [1, 2, 3])
    develop = Set([f"2014/f{k}" for k in range(1, 31) if k not in (6, 19, 27)], [101])
    ours = bbob.ours
    peers = {
        name: Peer(functools.partial(peers.minion, algorithm), "minionpy", planned=True)
        for name, algorithm in {"L-SRTDE": "LSRTDE", "RDEx": "RDEX"}.items()
    }

    def measure(self, solve, problem, instance, budgets):
        year, number = problem.split("/f")
        batch = getattr(minionpy, f"CEC{year}Functions")(int(number), DIM)
        least, checkpoints = batch.f_opt, [DIM * budget for budget in budgets]
        counted = peers.Counted(lambda x: batch([x.tolist()])[0] - least, checkpoints, 1e-2)
        return counted.run(solve, np.full(DIM, -100.0), np.full(DIM, 100.0), seed=instance)


if __name__ == "__main__":
    CEC2017().main(parser(__doc__).parse_args())
