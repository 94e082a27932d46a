"""For cost.py: one run of `auto` on Rosenbrock's function, after a short one that compiles.

Prints its CPU seconds, its evaluations, and the bytes that the process held before it and at most.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

import pyforage


def rosenbrock(x):
    valley, slope = x[1:] - x[:-1] ** 2, 1 - x[:-1]
    return 100 * valley @ valley + slope @ slope


def balls(x):
    """Each tenth of the variables is kept from reaching the optimum."""
    return (x * x).reshape(10, -1).mean(axis=1) - 0.5


def run(kind, dim, evaluations, known, options):
    more = {"max_evals": evaluations, "seed": 1, "options": options}
    if kind == "compiled":
        return pyforage.minimize(pyforage.problems.get("rosenbrock", dim), **more)
    if kind == "constrained":
        more["constraints"] = balls
    if kind == "known":
        points = np.random.default_rng(1).uniform(-5, 10, (known, dim))
        more["known"] = points, [rosenbrock(x) for x in points]
    return pyforage.minimize(rosenbrock, [(-5, 10)] * dim, **more)


def peak_bytes():
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def main(kind, dim, evaluations, known, options):
    run(kind, min(dim, 10), min(evaluations or 5000, 5000), min(known, 30), options)
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak that compiling made
    before, began = peak_bytes(), time.process_time()
    result = run(kind, dim, evaluations, known, options)
    print(json.dumps([time.process_time() - began, result.nfev, before, peak_bytes()]))


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))
