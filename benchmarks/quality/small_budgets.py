"""BBOB in 5-D at 10 and 30 evaluations a variable: the share of its 51 targets, 1e2 to 1e-8."""

from benchmarks.harness import peers
from benchmarks.harness.comparison import Comparison, Peer, parser
from benchmarks.quality import bbob

DIM = 5


def cobyqa(fun, low, high, budget, seed):
    """Its first start is the centre, which is the best guess on BBOB."""
    peers.cobyqa(fun, low, high, budget, seed, centred=seed < peers.RESTART)


class SmallBudgets(Comparison):
    name, budgets, targets = "small_budgets", (10, 30), bbob.TARGETS
    report, develop, ours = bbob.REPORT, bbob.DEVELOP, bbob.ours
    peers = {
        "COBYQA": Peer(cobyqa, "scipy"),
        "lq-CMA-ES": Peer(peers.pycma_surrogate, "cma"),
        "TPE": Peer(peers.optuna_tpe, "optuna"),
    }

    def measure(self, solve, problem, instance, budgets):
        return bbob.errors(solve, DIM, bbob.NAMES[problem], instance, [DIM * b for b in budgets])


if __name__ == "__main__":
    SmallBudgets().main(parser(__doc__).parse_args())
