"""The seconds from starting Python to a first result, beside SciPy's differential evolution.

Python's bytecode is in place, as after an installation. Given the `src` folder of another version,
it times that in the same run.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.harness.common import header, row

PROBLEM = "lambda x: float(x @ x), [(-5, 5)] * 3"
SCIPY = f"from scipy.optimize import differential_evolution as de; de({PROBLEM}, maxiter=20)"
RUNS = (("auto", 100), ("auto", 1000), ("abc", 1000), ("auto", 30_000), ("abc", 30_000))
COLD_STARTS = 3


def seconds(settings, *arguments):
    began = time.perf_counter()
    command = [sys.executable, *arguments]
    subprocess.run(command, env=os.environ | settings, check=True, capture_output=True)
    return time.perf_counter() - began


def starts(version, command):
    """The times with an empty cache, with a full one, and of SciPy."""
    with tempfile.TemporaryDirectory() as cache:
        settings = version | {"NUMBA_CACHE_DIR": cache}
        return seconds(settings, *command), seconds(settings, *command), seconds({}, "-c", SCIPY)


def main():
    versions = {"": {}} | {f", from {folder}": {"PYTHONPATH": folder} for folder in sys.argv[1:]}
    header("Process", "With an empty cache", "Later", "As multiples of SciPy's")
    commands = {"`pyforage --help`": ("-m", "pyforage", "--help")}
    for method, count in RUNS:
        call = f"pyforage.minimize({PROBLEM}, method={method!r}, max_evals={count}, seed=1)"
        commands[f"{count:,} evaluations with `{method}`"] = ("-c", f"import pyforage; {call}")
    for label, command in commands.items():
        for version in versions.values():
            starts(version, command)  # writes the bytecode
        rounds = [[starts(v, command) for v in versions.values()] for _ in range(COLD_STARTS)]
        for name, times in zip(versions, zip(*rounds, strict=True), strict=True):
            first, later, scipy = map(statistics.median, zip(*times, strict=True))
            multiples = f"{first / scipy:.2f}; {later / scipy:.2f}"
            row(label + name, f"{first:.2f} s", f"{later:.2f} s", multiples)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as bytecode:
        os.environ.update(PYTHONPYCACHEPREFIX=bytecode, PYTHONDONTWRITEBYTECODE="")
        main()
