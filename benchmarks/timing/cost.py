"""What an evaluation costs: every method's time at 10 to 1,000 variables, and `auto` in detail.

The objective is the built-in Rosenbrock function, which is cheap and on which no method comes to
rest. Its own time is included, and shown in the first row. The tables `model`, `constraints`,
`memory` and `default` make each run of `auto` in a fresh process, and need Linux.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np

import pyforage
from benchmarks.harness.common import (
    duration,
    header,
    print_tables,
    race,
    row,
    seconds_per_evaluation,
)
from benchmarks.harness.comparison import option
from pyforage.methods import Auto

HERE = Path(__file__).parents[2]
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


def variables(arguments):
    """A descent would take all of so small a budget, so the other parts are also run alone."""
    sizes = (250, 1000, 4000)
    header("`auto`", *(f"{dim:,} variables" for dim in sizes))
    for label, method in {
        "With all its solvers": Auto(),
        "CMA-ES alone": Auto(quasi_newton=False, lshade=False, exchanges=False),
        "L-SHADE alone": Auto(quasi_newton=False, cmaes=False, exchanges=False),
    }.items():
        contenders = {dim: run(method, dim, 30_000) for dim in sizes}
        times = seconds_per_evaluation(contenders, rounds=3)
        row(
            label, *(f"{duration(times[n])}, {peak_megabytes(contenders[n]):.0f} MB" for n in sizes)
        )


def methods(arguments):
    header("Method", *(f"{dim:,} variables" for dim in EVALUATIONS), "From 100 to 1,000")
    measure("The objective alone", {dim: objective_alone(dim) for dim in EVALUATIONS})
    for name in pyforage.method_names():
        measure(f"`{name}`", {dim: run(name, dim, count) for dim, count in EVALUATIONS.items()})

    header("In 50 variables", "Time", "Beside", "Its time", "Ratio")
    race("`abc`", run("abc", 50, 500_000), "`sipabc`", run("sipabc", 50, 500_000), rounds=3)


def apart(checkout, *run):
    """The figures of a run of one_run.py, in a process of its own, on that checkout's source."""
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve() / "src")}
    command = [sys.executable, HERE / "benchmarks" / "harness" / "one_run.py", json.dumps(run)]
    return json.loads(subprocess.check_output(command, env=environment))


def sizes(title, arguments, runs):
    header(title, "Evaluations", "CPU time of each", "Peak memory", "Of which the run added")
    for label, run in runs.items():
        seconds, count, before, peak = apart(HERE, *run, dict(arguments.option))
        memory = [f"{size / 1e6:.0f} MB" for size in (peak, peak - before)]
        row(label, f"{count:,}", duration(seconds / count), *memory)


def model(arguments):
    """The points are known beforehand, and the budget is small enough for the model to be used."""
    shapes = [(300, 10), (3000, 10), (300, 100)]
    runs = {f"{n:,} points, {dim} variables": ("known", dim, 50, n) for n, dim in shapes}
    sizes("The model", arguments, runs | {"From nothing, 10 variables": ("python", 10, 300, 0)})


def constraints(arguments):
    runs = {f"{dim:,} variables": ("constrained", dim, 20 * dim, 0) for dim in (200, 2000)}
    sizes("Under ten constraints", arguments, runs)


def memory(arguments):
    runs = {f"{count:,} evaluations": ("compiled", 10, count, 0) for count in (10**6, 10**7)}
    sizes("In 10 variables", arguments, runs)


def default(arguments):
    """The checkouts take turns, and each has the median of its runs."""
    checkouts = [HERE, *arguments.against]
    header("CPU time at the default budget", "Here", *(f"{c}, and ratio" for c in checkouts[1:]))
    for kind, dim in itertools.product(("compiled", "python"), (2, 10, 30)):
        options = [dict(arguments.option)] + [{}] * len(arguments.against)
        turns = list(zip(checkouts, options, strict=True))
        times = [[apart(c, kind, dim, None, 0, o)[0] for c, o in turns] for _ in range(3)]
        ours, *others = np.median(times, axis=0)
        cells = [f"{duration(other)}, {ours / other:.2f}x" for other in others]
        row(f"A {kind} objective, {dim} variables", duration(ours), *cells)


if __name__ == "__main__":
    command = argparse.ArgumentParser(description=__doc__)
    add = command.add_argument_group("for the last four tables").add_argument
    add("--option", type=option, action="append", default=[], help="name=value, for `auto`")
    add("--against", type=Path, nargs=1, default=[], metavar="PATH", help="another checkout")
    print_tables(command, methods, variables, model, constraints, memory, default)
