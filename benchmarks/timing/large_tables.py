"""CPU time and memory of `pyforage compare` on large tables, beside pandas reading the same file.

python -m benchmarks large_tables [MEGABYTES]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness.common import header, row

METHODS = [f"method{n}" for n in range(10)]


def numbers():
    random = np.random.default_rng(1)
    while True:
        yield from random.lognormal(0, 3, 10_000).tolist()


def long_table(values):
    yield "method,problem,run,error\n"
    for n, value in enumerate(values):
        yield f"{METHODS[n % 10]},f{n // 500},{n // 10 % 50},{value:.6e}\n"


def wide_table(values):
    yield ",".join(["problem", *METHODS]) + "\n"
    for n, cells in enumerate(zip(*[values] * 10, strict=True)):
        yield ",".join([f"f{n}", *(f"{value:.6e}" for value in cells)]) + "\n"


def cost(*arguments):
    child = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


if __name__ == "__main__":
    size = float(sys.argv[1] if sys.argv[1:] else 60) * 1e6
    header("Table", "compare", "pandas.read_csv alone", "Ratio of times")
    for lines in (long_table, wide_table):
        with tempfile.TemporaryDirectory() as folder:
            path, written = Path(folder, "t.csv"), 0
            with path.open("w") as file:
                for n, line in enumerate(lines(numbers())):
                    written += file.write(line)
                    if written > size and n % 500 == 0:
                        break
            ours = cost("-m", "pyforage", "compare", path)
            peer = cost("-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", path)
        cells = (f"{seconds:.1f} s, {memory:,.0f} MB" for seconds, memory in (ours, peer))
        row(lines.__name__.replace("_", " "), *cells, f"{ours[0] / peer[0]:.1f}")
