"""The seconds from starting Python to a first result, beside SciPy's differential evolution."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from common import header, row

PROBLEM = "lambda x: float(x @ x), [(-5, 5)] * 3"
SCIPY = f"from scipy.optimize import differential_evolution as de; de({PROBLEM}, maxiter=20)"


def seconds(cache, *arguments):
    began = time.perf_counter()
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


def main():
    header("Process", "With an empty cache", "Later", "Later, as a share of SciPy's")
    commands = {"`pyforage --help`": ("-m", "pyforage", "--help")}
    for method in ("auto", "abc"):
        call = f"pyforage.minimize({PROBLEM}, method={method!r}, max_evals=1000)"
        commands[f"1,000 evaluations with `{method}`"] = ("-c", f"import pyforage; {call}")
    for label, command in commands.items():
        with tempfile.TemporaryDirectory() as cache:
            first = seconds(cache, *command)
            pairs = [(seconds(cache, *command), seconds(cache, "-c", SCIPY)) for _ in range(5)]
        later, scipy = map(statistics.median, zip(*pairs, strict=True))
        row(label, f"{first:.2f} s", f"{later:.2f} s", f"{later / scipy:.2f}")


if __name__ == "__main__":
    main()
