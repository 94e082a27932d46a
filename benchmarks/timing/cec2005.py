"""The 25 functions of CEC 2005 in 50 variables beside optproblems, on one thread."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import statistics

import numpy as np
from optproblems import cec2005

import pyforage
from benchmarks.harness.common import duration, header, row, seconds_per_evaluation

DIM = 50


def compare(number):
    ours = pyforage.problems.get(f"cec2005/f{number}", DIM)
    theirs = getattr(cec2005, f"F{number}")(DIM)
    low, high = (ours.bounds if ours.start is None else ours.start).T
    points = np.random.default_rng(number).uniform(low, high, (2000, DIM))
    few = points[:20].tolist()
    contenders = {
        "ours": lambda: len(ours(points)),
        "theirs": lambda: len([theirs.objective_function(x) for x in few]),
    }
    return seconds_per_evaluation(contenders, rounds=5).values()


def main():
    header("Function", "pyforage", "optproblems", "Ratio")
    ratios = []
    for number in range(1, 26):
        ours, theirs = compare(number)
        ratios.append(theirs / ours)
        row(f"F{number}", duration(ours), duration(theirs), f"{ratios[-1]:.0f}x")
    print(f"\nGeometric mean: {statistics.geometric_mean(ratios):.0f}x")


if __name__ == "__main__":
    main()
