"""The gain from four workers, and how busy many are kept.

`gain` is that from 4 processes on an objective that sleeps for 20 ms, starting them included.
One worker is timed once, with the quickest method, since nearly all its time is sleep. The most
that batches allow is counted, not timed: it is the gain if only the sleep took any time.
`busy` is the share of their time that threads spend evaluating, if each evaluation sleeps for a
random 50 to 250 ms.
"""

import argparse
import compileall
import functools
import math
import random
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import pyforage
from benchmarks.harness.common import header, print_tables, row
from benchmarks.harness.comparison import option

BOUNDS = [(-5.0, 5.0)] * 10
EVALUATIONS = 1500
SLEEP, EACH = (0.05, 0.25), 60  # seconds, and evaluations for each worker


def slow_sphere(x):
    time.sleep(0.02)
    return x.dot(x)


def seconds(method, workers):
    began = time.perf_counter()
    arguments = {"method": method, "max_evals": EVALUATIONS, "seed": 1, "workers": workers}
    pyforage.minimize(slow_sphere, BOUNDS, **arguments)
    return time.perf_counter() - began


def most_gain(method):
    optimizer, rounds = pyforage.Optimizer(BOUNDS, method=method, max_evals=EVALUATIONS, seed=1), 0
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell([x.dot(x) for x in batch])
        rounds += math.ceil(len(batch) / 4)
    return EVALUATIONS / rounds


def gain(arguments):
    compileall.compile_dir(Path(pyforage.__file__).parent, quiet=2)  # as an installation does
    header("Method", "1 worker", "4 workers", "Gain", "The most that its batches allow")
    alone = math.inf
    for method in ("abc", "saabc", "bees", "sipabc", "abfoa2"):
        pyforage.minimize(sum, BOUNDS, method=method, max_evals=20_000)  # compiles
        alone = seconds(method, 1) if alone == math.inf else alone
        together = seconds(method, 4)
        gains = f"{alone / together:.2f}x", f"{most_gain(method):.2f}x"
        row(f"`{method}`", f"{alone:.1f} s", f"{together:.1f} s", *gains)


def uneven_sphere(log, x):
    began = time.time()
    time.sleep(random.uniform(*SLEEP))
    with log.open("a") as file:
        print(began, time.time(), file=file)
    return x.dot(x)


def share_busy(method, workers, processes, **more):
    """From when the first evaluation begins until the last does."""
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(workers) as pool:
        log = Path(folder) / "times"
        settings = {
            "method": method,
            "max_evals": EACH * workers,
            "seed": 1,
            "workers": workers if processes else pool,
        }
        pyforage.minimize(functools.partial(uneven_sphere, log), BOUNDS, **settings, **more)
        began, ended = np.loadtxt(log).T
    return np.sum(np.minimum(ended, began.max()) - began) / (workers * np.ptp(began))


def busy(arguments):
    header("Share of workers kept busy", "In rounds", "`asynchronous=True`")
    for method in arguments.only:
        pyforage.minimize(sum, BOUNDS, method=method, max_evals=20_000)  # compiles
        for workers in arguments.workers:
            more = {"options": dict(arguments.option)}
            shares = [
                share_busy(method, workers, arguments.processes, asynchronous=a, **more)
                for a in (False, True)
            ]
            row(f"`{method}`, {workers} workers", *(f"{share:.0%}" for share in shares))


if __name__ == "__main__":
    command = argparse.ArgumentParser(description=__doc__)
    add = command.add_argument_group("for the table `busy`").add_argument
    add("--only", nargs="+", default=["auto"], metavar="METHOD")
    add("--workers", type=int, nargs="+", default=[8, 32])
    add("--processes", action="store_true", help="in place of threads")
    add("--option", type=option, action="append", default=[], help="name=value")
    print_tables(command, gain, busy)
