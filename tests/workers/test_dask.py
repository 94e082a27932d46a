"""A real Dask scheduler and two workers, started as a user starts them, on loopback."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time

import pytest
from distributed import Client
from helpers import BOX, outcome_of, run_cli, uneven_bowl, wait_until

import pyforage

pytestmark = pytest.mark.filterwarnings("ignore:batches average")


@contextlib.contextmanager
def dask(folder, *arguments):
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", "where.json"]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def solve(function, method, **arguments):
    return pyforage.minimize(function, BOX, method=method, max_evals=160, seed=1, **arguments)


def test_a_cluster_gives_the_serial_runs_even_when_a_worker_is_killed(tmp_path):
    worker = ("worker", "--nthreads", "1", "--no-nanny", "--local-directory", ".")
    with (
        dask(tmp_path, "scheduler", "--port", "0"),
        dask(tmp_path, *worker) as doomed,
        dask(tmp_path, *worker),
        Client(scheduler_file=tmp_path / "where.json", timeout=120, set_as_default=False) as client,
    ):
        wait_until(lambda: len(client.nthreads()) == 2, 120)
        for method in pyforage.methods.registry.BUILT_IN:
            remote = solve(uneven_bowl(), method, workers=client)
            assert outcome_of(remote) == outcome_of(solve(uneven_bowl(0), method)), method

        arguments = ("minimize", "sphere", "--method", "jde", "--max-evals", 200, "--seed", 1)
        printed = run_cli(*arguments, "--json", "--scheduler", client.scheduler.address).stdout
        assert json.loads(printed) == json.loads(run_cli(*arguments, "--json").stdout)

        pid, calls = doomed.pid, tmp_path / "calls"

        def kills_its_worker(x):
            with calls.open("a") as file:
                file.write(".")
            time.sleep(0.005)
            if os.getpid() == pid and calls.stat().st_size > 40:
                os.kill(pid, signal.SIGKILL)
            return float(((x - 1) ** 2).sum())

        survived = solve(kills_its_worker, "abc", workers=client)
        assert doomed.wait(10) == -signal.SIGKILL
        assert outcome_of(survived) == outcome_of(solve(uneven_bowl(0), "abc"))
