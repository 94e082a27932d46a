"""The seconds from starting Python to a first result, beside SciPy's differential evolution.

Each process minimises a sphere in 3 variables. SciPy's makes 90 evaluations, whatever ours makes.
Python's bytecode is in place, as after an installation. The processes take turns, and each figure
is a median.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.harness.common import header, row

PROBLEM = "lambda x: float(x @ x), [(-5, 5)] * 3"
SCIPY = (
    "from scipy.optimize import differential_evolution\n"
    f"differential_evolution({PROBLEM}, maxiter=1, polish=False)"
)


def commands(budgets):
    yield "`pyforage --help`", ("-m", "pyforage", "--help")
    for count in budgets:
        for method in ("auto", "abc"):
            call = f"pyforage.minimize({PROBLEM}, method={method!r}, max_evals={count}, seed=1)"
            yield f"{count:,} evaluations with `{method}`", ("-c", f"import pyforage; {call}")


def cpu_time():
    spent = os.times()
    return spent.children_user + spent.children_system


def starts(clock, settings, command):
    """Time the command with an empty cache and with a full one, and then SciPy."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | settings | {"NUMBA_CACHE_DIR": cache}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        times = []
        for arguments in (command, command, ("-c", SCIPY)):
            began = clock()
            subprocess.check_output([sys.executable, *arguments], env=environment)
            times.append(clock() - began)
        return times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("others", nargs="*", metavar="SRC", help="the `src` folder of another version to time")
    add("--budgets", type=int, nargs="+", default=[100, 1000, 30_000])
    add("--rounds", type=int, default=5)
    add("--cpu", action="store_true", help="CPU time, which a busy machine changes less")
    given = parser.parse_args()
    clock = cpu_time if given.cpu else time.perf_counter
    versions = {"": {}} | {f", from {folder}": {"PYTHONPATH": folder} for folder in given.others}
    header("Process", "Cold", "Warm", "SciPy", "Cold / SciPy", "Warm / SciPy")
    for label, command in commands(given.budgets):
        rounds = [
            [starts(clock, settings, command) for settings in versions.values()]
            for _ in range(1 + given.rounds)
        ][1:]  # the first writes the bytecode
        for name, times in zip(versions, zip(*rounds, strict=True), strict=True):
            cold, warm, scipy = map(statistics.median, zip(*times, strict=True))
            seconds = (f"{each:.2f} s" for each in (cold, warm, scipy))
            row(label + name, *seconds, f"{cold / scipy:.2f}", f"{warm / scipy:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as bytecode:
        os.environ.update(PYTHONPYCACHEPREFIX=bytecode, PYTHONDONTWRITEBYTECODE="")
        main()
