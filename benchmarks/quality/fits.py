"""Nonlinear least squares from bounds alone, at 20 and 100 evaluations a variable.

The 36 targets are sums of squares above the least by 10 to 1e-6 times the least, or of 10 to 1e-6
where that is zero. Development uses the Moré-Wild functions and models whose parameters differ
greatly in size; the report uses regressions of the kinds that NIST collects. An instance seeds
the data and the solver. A finite difference counts as an evaluation.
"""

import contextlib

import numpy as np
from scipy.optimize import least_squares

import pyforage
from benchmarks.harness import peers
from benchmarks.harness.comparison import Comparison, Peer, Set, parser
from benchmarks.problems.more_wild import MORE_WILD
from benchmarks.problems.regressions import BADLY_SCALED, REGRESSIONS
from benchmarks.quality import bbob

HUGE = 1e50  # what the peers get for a residual that overflows, at which they would give up


def ours(fun, *arguments, options):
    bbob.ours(lambda x: pyforage.Residuals(fun(x)), *arguments, options=options)


def finite(fun):
    return lambda x: np.fmax(np.fmin(fun(x), HUGE), -HUGE)


def dfols(fun, low, high, budget, seed):
    """A last radius above its default leaves more for restarts, and does better in development."""
    import dfols

    x0 = np.random.default_rng(seed).uniform(low, high)
    settings = {"scaling_within_bounds": True, "maxfun": budget + 100, "do_logging": False}
    with contextlib.suppress(np.linalg.LinAlgError):
        dfols.solve(finite(fun), x0, bounds=(low, high), rhoend=1e-5, **settings)


def scipy_fit(fun, low, high, budget, seed):
    """In a box of width one, so that its differences suit parameters of any size."""
    u0, residuals = np.random.default_rng(seed).random(len(low)), finite(fun)
    least_squares(lambda u: residuals(low + u * (high - low)), u0, bounds=(0, 1), gtol=1e-15)


class Fits(Comparison):
    name, budgets, targets = "fits", (20, 100), np.logspace(1, -6, 36)
    report = Set(list(REGRESSIONS), [1, 2, 3, 4, 5])
    develop = Set([*MORE_WILD, *BADLY_SCALED], [101, 102, 103])
    ours, problems = ours, REGRESSIONS | BADLY_SCALED
    peers = {"DFO-LS": Peer(dfols, "dfo-ls"), "least_squares": Peer(scipy_fit, "scipy")}

    def measure(self, solve, problem, instance, budgets):
        fit = MORE_WILD.get(problem) or self.problems[problem](instance)

        def excess(residuals):
            return (residuals @ residuals - fit.least) / (fit.least or 1)

        checkpoints = [len(fit.bounds) * budget for budget in budgets]
        counted = peers.Counted(fit.residuals, checkpoints, self.targets[-1], excess)
        return counted.run(solve, *fit.bounds.T, seed=instance)


if __name__ == "__main__":
    Fits().main(parser(__doc__).parse_args())
