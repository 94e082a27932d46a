"""The memory of `pyforage study` over 100,000 short runs, and the cost of its report."""

import argparse
import contextlib
import sqlite3
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.harness.common import header, row

METHODS = ["abc", "saabc", "gbest-abc", "bees", "pso", "jde", "jade", "ga", "random"]
PLAN = """
methods = {methods}
problems = ["cec2005"]
dims = [2]
runs = {runs}
max_evals = 500
"""
CELLS = len(METHODS) * 25


def watched(folder, *arguments):
    """Run a command, giving its resident megabytes and CPU seconds every so often."""
    command = [sys.executable, "-m", "pyforage", *arguments]
    with psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                yield process.memory_info().rss / 1e6, sum(process.cpu_times()[:2])
            time.sleep(0.2)
    if process.returncode:
        sys.exit(f"pyforage {arguments[0]} failed")


def stored(db):
    with contextlib.closing(sqlite3.connect(db)) as database:
        return database.execute("SELECT max(id) FROM runs").fetchone()[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100_000, help="in all")
    each = -(-parser.parse_args().runs // CELLS)
    with tempfile.TemporaryDirectory() as folder:
        plan, db = Path(folder, "plan.toml"), Path(folder, "plan.sqlite")
        plan.write_text(PLAN.format(methods=METHODS, runs=1))
        list(watched(folder, "study", plan))  # compiles
        plan.write_text(PLAN.format(methods=METHODS, runs=each))
        samples = [(stored(db), memory) for memory, _ in watched(folder, "study", plan)]
        header("Runs made", "Peak memory so far")
        for share in (0.1, 0.5, 1.0):
            peak = max(memory for made, memory in samples if made <= share * each * CELLS)
            row(f"{share * each * CELLS:,.0f}", f"{peak:.0f} MB")
        began = time.perf_counter()
        memory, cpu = map(max, zip(*watched(folder, "report", db), strict=True))
        seconds = time.perf_counter() - began
        sizes = (f"{path.stat().st_size / 1e6:.1f} MB" for path in (db, db.with_suffix(".html")))
        header("Report's time", "Its CPU time", "Its peak memory", "Study file", "HTML file")
        row(f"{seconds:.1f} s", f"{cpu:.1f} s", f"{memory:.0f} MB", *sizes)


if __name__ == "__main__":
    main()
