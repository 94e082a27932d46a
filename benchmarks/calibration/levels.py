"""How often each test rejects at the 5% level when the methods do not differ.

    python -m benchmarks levels [DRAWS]

A share above 5% by over 2.6 of its standard errors is starred, and fails the script.
"""

import math
import sys

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.harness.common import header, row
from pyforage import analysis
from pyforage.analysis.statistics import exact, ranking
from pyforage.analysis.statistics.adjusting import holm, shaffer_multipliers

ALPHA = 0.05
SHAPES = [(2, 3), (2, 6), (2, 17), (2, 40), (3, 3), (3, 6), (3, 12), (3, 30), (4, 5), (5, 3)]
SHAPES += [(5, 12), (9, 25), (4, 30), (5, 30), (3, 100), (9, 50)]
random = np.random.default_rng(1)


def over_problems(k, n, draws):
    """All tables without ties have one null distribution, so each outcome is tested only once."""
    values = random.normal(size=(draws, n, k))
    ranks = stats.rankdata(values, axis=2)
    totals = ranks.sum(axis=1)
    squares, spans = (totals**2).sum(axis=1), np.ptp(totals, axis=1)

    def table(draw):
        return pd.DataFrame(ranks[draw]).add_prefix("m")

    def share(statistic, rejects):
        """By bisection, as a test rejects from some value of its statistic upward."""
        order, low, high = np.argsort(statistic), 0, draws
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if rejects(order[middle]) else (middle + 1, high)
        return 1 - low / draws

    def least_p(draw):
        return ranking.posthoc_of(table(draw))["p"].min()

    def signed(a, b):
        gaps = values[:, :, a] - values[:, :, b]
        plus = (stats.rankdata(abs(gaps), axis=1) * (gaps > 0)).sum(axis=1).astype(int)
        p = {each: exact.signed_rank_p(np.arange(1.0, n + 1), each) for each in set(plus)}
        return np.array([p[each] for each in plus])

    against = np.column_stack([signed(0, b) for b in range(1, k)])
    return [
        share(squares, lambda draw: ranking.friedman_of(table(draw), ALPHA).p <= ALPHA),
        share(squares, lambda d: ranking.friedman_of(table(d), ALPHA).iman_davenport_p <= ALPHA),
        share(
            spans, lambda d: spans[d] / n > ranking.friedman_of(table(d), ALPHA).critical_difference
        ),
        share(spans, lambda draw: least_p(draw) * shaffer_multipliers(k)[0] <= ALPHA),
        np.mean([holm(p).min() <= ALPHA for p in against]),
    ]


def on_one_problem(runs, draws):
    """Each draw is a problem of one table."""
    index = pd.MultiIndex.from_product([range(draws), range(runs)], names=["problem", "run"])
    shape = len(index), 2
    for values in (random.normal(size=shape), *(random.integers(0, n, shape) for n in (2, 8))):
        results = analysis.read_table(pd.DataFrame(values, index, ["a", "b"]))
        yield (analysis.pairwise(results)["p"] < ALPHA).mean()


if __name__ == "__main__":
    draws, above = int(sys.argv[1] if sys.argv[1:] else 10_000), []

    def shown(shares):
        for share in shares:
            above.append(share > ALPHA + 2.6 * math.sqrt(ALPHA * (1 - ALPHA) / draws))
            yield f"{share:.1%}" + "*" * int(above[-1])

    tests = "Friedman", "Iman-Davenport", "Critical difference", "Any pair", "Signed ranks, Holm"
    header("Methods", "Problems", *tests)
    for k, n in SHAPES:
        row(k, n, *shown(over_problems(k, n, draws)))
    header("Runs of each", "Rank-sum, no ties", "2 values", "8 values")
    for runs in (3, 5, 10, 30):
        row(runs, *shown(on_one_problem(runs, draws)))
    sys.exit(any(above))
