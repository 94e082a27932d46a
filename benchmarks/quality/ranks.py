"""Every method's mean rank on CEC 2005 in 30-D, by its mean error after 300,000 evaluations.

It also lists the functions on which a method beats `auto` significantly. A method whose first runs
have a lower mean error than `auto`'s gets fresh runs, and only those go into the rank-sum test.
"""

import numpy as np
from scipy.stats import mannwhitneyu, rankdata

import pyforage
from benchmarks.harness.common import header, row
from benchmarks.harness.kept import Kept, parser

DIM, SOLVED, LEVEL = 30, 1e-8, 0.05
FUNCTIONS, RANKED, TESTED = range(1, 26), range(3), range(3, 11)  # the last two are seeds
CHALLENGERS = 3  # the best on a function, among which the level is shared


def error(method, function, seed):
    problem = pyforage.problems.get(f"cec2005/f{function}", DIM)
    result = pyforage.minimize(problem, method=method, seed=seed, target=problem.optimum + SOLVED)
    return max(result.fun - problem.optimum, SOLVED) if result.stop != "target" else SOLVED


def main():
    arguments = parser(__doc__).parse_args()
    kept, methods = Kept(arguments.keep), arguments.only or pyforage.method_names()

    def errors(method, function, seeds):
        # Errors that agree to six digits are a tie: many methods end in the same local minimum.
        return [float(f"{kept(error, method, function, seed):.6g}") for seed in seeds]

    means = np.array([[np.mean(errors(m, f, RANKED)) for f in FUNCTIONS] for m in methods])
    ranks = rankdata(means, axis=0)
    header("method", "mean rank", "unimodal, F1-5", "multimodal, F6-14", "composed, F15-25")
    for i in np.argsort(ranks.mean(axis=1)):
        groups = (ranks[i], ranks[i, :5], ranks[i, 5:14], ranks[i, 14:])
        row(f"`{methods[i]}`", *(f"{group.mean():.1f}" for group in groups))
    if "auto" not in methods:
        return
    header("`auto` is beaten on", "by", "its median error", "`auto`'s")
    for f, column in zip(FUNCTIONS, means.T, strict=True):
        for i in np.argsort(column)[:CHALLENGERS]:
            if column[i] < column[list(methods).index("auto")]:
                theirs, ours = errors(methods[i], f, TESTED), errors("auto", f, TESTED)
                if mannwhitneyu(theirs, ours, alternative="less").pvalue < LEVEL / CHALLENGERS:
                    row(f"F{f}", methods[i], *(f"{np.median(e):.5g}" for e in (theirs, ours)))


if __name__ == "__main__":
    main()
