"""The gain of a study on two local workers, and on a two-worker Dask cluster.

Starting the local workers is included. The cluster is started beforehand, as a real one would be.
"""

import argparse
import tempfile
import time
from pathlib import Path

from distributed import Client, LocalCluster

from benchmarks.harness.common import header, row
from pyforage import study


def plan(runs, max_evals):
    methods, problems = ["abc", "saabc", "jade"], ["cec2005/f10", "cec2005/f16"]
    return study.Plan(methods, problems, dims=30, runs=runs, max_evals=max_evals)


def timed(work, workers):
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        results = study.run(work, Path(folder, "study.sqlite"), workers=workers)
        return time.perf_counter() - began, results.runs.drop(columns="seconds")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30)
    work = plan(parser.parse_args().runs, 300_000)
    timed(plan(1, 500), 1)  # compiles
    header("Workers", "Time", "Gain", "Same results")
    alone, expected = timed(work, 1)
    row("1", f"{alone:.1f} s", "", "")

    def compare(label, workers):
        seconds, runs = timed(work, workers)
        row(label, f"{seconds:.1f} s", f"{alone / seconds:.2f}x", runs.equals(expected))

    compare("2 local", 2)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        compare("2 on Dask", client)


if __name__ == "__main__":
    main()
