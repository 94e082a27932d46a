"""What it gives, and costs, that a run of `auto` may be stopped and taken up again at any moment.

`stopped`: BBOB's share of targets after 20 evaluations a variable, by the run's budget.
`opening`: the CPU time of 10,000 evaluations of a cheap function, with the surrogate and without.
`reopening`: one more round of eight from a journal, beside one of an optimizer that stayed open.
"""

import argparse
import functools
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np

import pyforage
from benchmarks.harness.common import duration, header, print_tables, row
from benchmarks.harness.comparison import share
from benchmarks.quality import bbob

EACH, WIDTH = 20, 8


def stopped(arguments):
    def solve(planned, fun, low, high, budget, seed):
        bbob.ours(fun, low, high, planned * len(low), seed)

    header("Variables", "Planned for 20 a variable", "Planned for 1,000")
    runs = [(f, instance) for f in bbob.FUNCTIONS for instance in bbob.REPORT.instances]
    for dim in (3, 10):
        found = []
        for planned in (EACH, 1000):
            solver = functools.partial(solve, planned)
            errors = [bbob.errors(solver, dim, *run, [EACH * dim])[0] for run in runs]
            found.append(np.mean([share(error, bbob.TARGETS) for error in errors]))
        row(dim, *(f"{each:.3f}" for each in found))


def rugged(x):
    return float(np.sum((x - 1) ** 2 - 3 * np.cos(4 * x)))


def seconds(run):
    began = time.process_time()
    run()
    return time.process_time() - began


def opening(arguments):
    header("Variables", "With the surrogate", "Without", "Ratio")
    for dim in (3, 6, 10, 40):
        run = functools.partial(pyforage.minimize, rugged, [(-5, 5)] * dim, max_evals=10_000)
        times = [
            np.median([seconds(functools.partial(run, seed=s, options=options)) for s in range(5)])
            for options in ({}, {"model": False})
        ]
        row(dim, *map(duration, times), f"{times[0] / times[1]:.1f}x")


def one_round(optimizer):
    optimizer.tell([rugged(x) for x in optimizer.ask(WIDTH)])


def reopening(arguments):
    header("Points", "Open", "From the journal", "All the rounds before")
    with tempfile.TemporaryDirectory() as folder:
        journal, copy = Path(folder, "open"), Path(folder, "copy")
        opened = functools.partial(pyforage.Optimizer, [(-5, 5)] * 6, max_evals=2400, seed=1)
        optimizer, times = opened(journal=journal), []
        for points in (200, 2000):
            while len(times) < points // WIDTH:
                times.append(seconds(lambda: one_round(optimizer)))
            before, again = sum(times[1:]), []  # the first round imports and compiles
            for _ in range(5):
                shutil.copy(journal, copy)
                again.append(seconds(lambda: one_round(opened(journal=copy))))
                times.append(seconds(lambda: one_round(optimizer)))
            row(f"{points:,}", *map(duration, (np.median(times[-5:]), np.median(again), before)))


if __name__ == "__main__":
    print_tables(argparse.ArgumentParser(description=__doc__), stopped, opening, reopening)
