"""The time an evaluation takes under the manual's variant of ABC, over that under `abc`."""

import runpy
import statistics
import time
from pathlib import Path

import pyforage
from benchmarks.harness.common import duration, header, row

METHODS, ROUNDS = ("abc", "guided-abc", "gbest-abc"), 21
CASES = (("sphere", 10), ("sphere", 30), ("rastrigin", 30), ("cec2005/f10", 30))


def seconds(method, problem, seed):
    began = time.process_time()
    result = pyforage.minimize(problem, method=method, max_evals=200_000, seed=seed)
    return (time.process_time() - began) / result.nfev


if __name__ == "__main__":
    runpy.run_path(Path(__file__).parents[2] / "examples" / "guided.py")
    header("Problem", "`abc`", *(f"`{method}` over `abc`" for method in METHODS[1:]))
    for name, dim in CASES:
        problem = pyforage.problems.get(name, dim)
        rounds = [[seconds(m, problem, seed) for m in METHODS] for seed in range(ROUNDS + 1)][1:]
        ratios = (statistics.median(each[k] / each[0] for each in rounds) for k in (1, 2))
        own = duration(statistics.median(each[0] for each in rounds))
        row(f"{name}, {dim}-D", own, *(f"{ratio:.2f}" for ratio in ratios))
