"""How often `reproduce` calls a figure better or worse when the printed one is right.

The stated level is 1%. The printed mean is the true one, with the true deviation, with the
true count of successes, or alone. A gain is the ratio of two methods' means.
"""

import argparse
import math

import numpy as np

from benchmarks.harness.common import header, row
from pyforage.papers import rules

RUNS, PAPER_RUNS = (3, 4, 5, 10, 30, 100), 50
BUDGET = 90


def failing(share):
    return lambda random, n: np.where(random.random(n) < share, BUDGET, random.gamma(9, size=n))


SHAPES = {
    "normal, 20%": lambda random, n: random.normal(1, 0.2, n),
    "gamma, 33%": lambda random, n: random.gamma(9, size=n),
    "uniform": lambda random, n: random.random(n),
    "exponential": lambda random, n: random.exponential(size=n),
    "log-normal, 1": lambda random, n: random.lognormal(0, 1, n),
    "log-normal, 2": lambda random, n: random.lognormal(0, 2, n),
    "10% at the budget": failing(0.1),
    "80% at the budget": failing(0.8),
}


def false_share(draw, runs, judge, draws):
    random = np.random.default_rng(runs)
    verdicts = [judge(draw(random, runs), draw(random, runs)) for _ in range(draws)]
    return np.isin(verdicts, [rules.BETTER, rules.WORSE]).mean()


def judges(draw):
    many = draw(np.random.default_rng(0), 4_000_000)
    mean, std = many.mean(), many.std()
    tail = rules.Tail(BUDGET, (many == BUDGET).mean())
    return {
        "mean and deviation": lambda a, _: rules.mean_verdict(mean, std, PAPER_RUNS, 0, a),
        "mean alone": lambda a, _: rules.mean_verdict(mean, math.nan, PAPER_RUNS, 0, a),
        "mean and successes": lambda a, _: rules.mean_verdict(
            mean, math.nan, PAPER_RUNS, 0, a, tail=tail
        ),
        "gain": lambda a, b: rules.gain_verdict(
            2, rules.gain_of([(a, 2 * b)]), len(a) / PAPER_RUNS
        ),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=2000)
    draws = parser.parse_args().draws
    header("Runs' shape", "Printed", *(f"{runs} runs" for runs in RUNS))
    for shape, draw in SHAPES.items():
        for name, judge in judges(draw).items():
            row(shape, name, *(f"{false_share(draw, runs, judge, draws):.1%}" for runs in RUNS))
