"""Every method's mean rank on CEC 2005 in 30-D, by its mean error after 300,000 evaluations."""

import numpy as np
from scipy.stats import rankdata

import pyforage
from benchmarks.harness.common import header, row
from benchmarks.harness.kept import Kept, parser

DIM, RUNS, SOLVED = 30, 5, 1e-8


def error(method, function, seed):
    problem = pyforage.problems.get(f"cec2005/f{function}", DIM)
    result = pyforage.minimize(problem, method=method, seed=seed, target=problem.optimum + SOLVED)
    return max(result.fun - problem.optimum, SOLVED) if result.stop != "target" else SOLVED


def main():
    arguments = parser(__doc__).parse_args()
    kept, methods = Kept(arguments.keep), arguments.only or pyforage.method_names()
    errors = np.array(
        [[[kept(error, m, f, s) for s in range(RUNS)] for f in range(1, 26)] for m in methods]
    ).mean(axis=2)
    # Errors that agree to six digits are a tie: many methods end in the same local minimum.
    ranks = rankdata([[float(f"{e:.6g}") for e in of_method] for of_method in errors], axis=0)
    header("method", "mean rank", "unimodal, F1-5", "multimodal, F6-14", "composed, F15-25")
    for i in np.argsort(ranks.mean(axis=1)):
        groups = (ranks[i], ranks[i, :5], ranks[i, 5:14], ranks[i, 14:])
        row(f"`{methods[i]}`", *(f"{group.mean():.1f}" for group in groups))


if __name__ == "__main__":
    main()
