"""Time an evaluation for every method at 10, 100 and 1,000 variables, as Markdown tables.

The objective is the built-in Rosenbrock function, which is cheap and on which no method comes to
rest. Its own time is included, and shown in the first row.
"""

import tracemalloc

import numpy as np
from common import duration, header, race, row, seconds_per_evaluation

import pyforage
from pyforage.methods import Auto

EVALUATIONS = {10: 100_000, 100: 50_000, 1000: 20_000}


def rosenbrock(dim):
    return pyforage.problems.get("rosenbrock", dim)


def run(method, dim, evaluations):
    problem = rosenbrock(dim)
    return lambda: pyforage.minimize(problem, method=method, max_evals=evaluations, seed=1).nfev


def objective_alone(dim):
    problem, points = rosenbrock(dim), np.full((100_000 // dim, dim), 0.5)
    return lambda: sum(len(problem(points)) for _ in range(20))


def measure(label, contenders):
    times = seconds_per_evaluation(contenders, rounds=3)
    row(label, *map(duration, times.values()), f"{times[1000] / times[100]:.1f}x")


def peak_megabytes(contender):
    tracemalloc.start()
    contender()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def auto_in_many_variables():
    """A descent would take all of so small a budget, so the other parts are also run alone."""
    sizes = (250, 1000, 4000)
    header("`auto`", *(f"{dim:,} variables" for dim in sizes))
    for label, method in {
        "As it comes": Auto(),
        "CMA-ES alone": Auto(quasi_newton=False, lshade=False),
        "L-SHADE alone": Auto(quasi_newton=False, cmaes=False),
    }.items():
        contenders = {dim: run(method, dim, 30_000) for dim in sizes}
        times = seconds_per_evaluation(contenders, rounds=3)
        row(
            label, *(f"{duration(times[n])}, {peak_megabytes(contenders[n]):.0f} MB" for n in sizes)
        )


def main():
    header("Method", *(f"{dim:,} variables" for dim in EVALUATIONS), "From 100 to 1,000")
    measure("The objective alone", {dim: objective_alone(dim) for dim in EVALUATIONS})
    for name in pyforage.method_names():
        measure(f"`{name}`", {dim: run(name, dim, count) for dim, count in EVALUATIONS.items()})

    header("In 50 variables", "Time", "Beside", "Its time", "Ratio")
    race("`abc`", run("abc", 50, 500_000), "`sipabc`", run("sipabc", 50, 500_000), rounds=3)
    auto_in_many_variables()


if __name__ == "__main__":
    main()
