"""A journal's run goes on: with a larger budget, on another processor, or after a kill."""

import collections
import contextlib
import os
import random
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import BOX, Recorder, bowl, outcome_of, uneven_bowl, wait_until

import pyforage
from pyforage.engine import table
from pyforage.methods.registry import BUILT_IN
from pyforage.record import journal_format, journal_reading


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "journal"


def perturb(path, factor, first):
    """Make the stored points what another processor or release would have proposed."""
    rows = [row for row in journal_reading.load(path).rows if not row.pending]
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        for row in rows[first:]:
            point, *_, checksum = journal_format.as_evaluation(
                row._replace(point=row.point * factor)
            )[3:9]
            update = "UPDATE evaluations SET point = ?, checksum = ? WHERE number = ?"
            database.execute(update, (point, checksum, row.number + 1))


@pytest.mark.parametrize("factor", [1, 1 - 1e-15, 1 - 1e-3], ids=["same", "rounded", "parted"])
@pytest.mark.parametrize("method", BUILT_IN)
def test_a_larger_budget_costs_only_the_difference(journal, method, factor):
    def solve(budget):
        recorder = Recorder()
        result = pyforage.minimize(
            recorder, BOX, method=method, max_evals=budget, journal=journal, seed=1
        )
        return result, len(recorder.points)

    last, _ = solve(130)
    perturb(journal, factor, first=110)
    for budget in (160, 190):
        result, calls = solve(budget)
        assert (result.nfev, result.nreused + calls) == (budget, budget)
        assert calls == 30 if method == "auto" else calls <= 30  # a published method may repeat
        assert result.fun <= last.fun
        last = result
    assert not pyforage.read_journal(journal).duplicated(["x0", "x1", "x2"]).any()


@pytest.mark.parametrize("method", ["auto", "abc"])
def test_a_smaller_budget_calls_nothing_and_keeps_the_best(journal, method):
    arguments = {"method": method, "seed": 1, "journal": journal}
    whole = pyforage.minimize(bowl, BOX, max_evals=120, **arguments)
    part = pyforage.minimize(lambda x: 1 / 0, BOX, max_evals=50, **arguments)
    assert (part.nfev, part.fun) == (50, whole.fun)
    again = pyforage.minimize(lambda x: 1 / 0, BOX, max_evals=120, **arguments)
    assert outcome_of(again) == outcome_of(whole)


@pytest.mark.parametrize("method", ["auto", "jde"])
def test_an_exception_carries_the_result_and_the_run_then_ends_as_if_unbroken(journal, method):
    arguments = {"method": method, "seed": 1, "max_evals": 150}
    for fatal in (5, 31, 58):
        for book in (None, journal):
            recorder = Recorder()
            recorder.function = lambda x, r=recorder, n=fatal: (
                bowl(x) if len(r.points) < n else 1 / 0
            )
            with pytest.raises(ZeroDivisionError) as caught:
                pyforage.minimize(recorder, BOX, journal=book, **arguments)
            result = caught.value.pyforage_result
            assert (result.stop, result.nfev - result.nreused) == ("error", fatal - 1)
            assert result.fun <= min(recorder.values)
    resumed = pyforage.minimize(bowl, BOX, journal=journal, **arguments)
    assert resumed.nreused == 4 + 30 + 57
    assert outcome_of(resumed) == outcome_of(pyforage.minimize(bowl, BOX, **arguments))


def test_a_run_that_only_failed_is_not_taken_up_again_once_another_has_worked(journal):
    arguments = {"method": "abc", "seed": 1, "journal": journal, "on_error": "skip"}
    pyforage.minimize(lambda x: 1 / 0, BOX, max_evals=40, known=([[0, 0, 0]], [3]), **arguments)
    assert pyforage.minimize(bowl, BOX, max_evals=60, **arguments).nfail == 0
    assert pyforage.minimize(bowl, BOX, max_evals=40, **arguments).nfail == 0


def test_a_long_stretch_of_known_points_does_not_end_a_run(monkeypatch):
    monkeypatch.setattr(table, "MOST_REJECTED", 50)
    recorder, arguments = Recorder(), {"method": "random", "seed": 1, "max_evals": 200}
    pyforage.minimize(recorder, BOX, **arguments)
    again = pyforage.minimize(bowl, BOX, known=(recorder.x, recorder.values), **arguments)
    assert (again.stop, again.nfev) == ("max_evals", 200)


@contextlib.contextmanager
def workers_of(kind):
    if kind == "dask":
        distributed = pytest.importorskip("distributed")
        settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
        settings |= {"processes": False, "scheduler_kwargs": {"dashboard": False}}
        with distributed.Client(n_workers=1, threads_per_worker=3, **settings) as client:
            yield client
    else:
        with ThreadPoolExecutor(3) as pool:
            yield pool if kind == "executor" else 2


@pytest.mark.parametrize("kind", ["local", "executor", "dask"])
def test_an_asynchronous_run_keeps_its_budget_and_is_replayed(journal, kind):
    with workers_of(kind) as workers:
        for method in ("auto", "abc"):
            arguments = {"method": method, "max_evals": 80, "journal": f"{journal}-{method}"}
            first = pyforage.minimize(
                uneven_bowl(), BOX, workers=workers, asynchronous=True, **arguments
            )
            table = pyforage.read_journal(arguments["journal"])
            assert (first.nfev, len(table) + first.nreused, first.fun) == (
                80,
                80,
                table["value"].min(),
            )
            again = pyforage.minimize(lambda x: 1 / 0, BOX, **arguments)
            assert (again.nreused, again.fun) == (80, first.fun)


@pytest.mark.parametrize("seed", range(4))
def test_an_asynchronous_run_that_reached_its_target_is_repeated_for_nothing(tmp_path, seed):
    calls, chance = [], random.Random(seed)

    def uneven(x):
        calls.append(x)
        time.sleep(chance.uniform(0.001, 0.01))
        return float(x @ x)

    arguments = {"method": "abc", "target": 12, "seed": seed, "journal": tmp_path / "journal"}
    for _ in range(2):
        calls.clear()
        with ThreadPoolExecutor(4) as threads:
            result = pyforage.minimize(
                uneven, [(-5, 5)] * 4, workers=threads, asynchronous=True, **arguments
            )
        assert result.fun <= 12
    assert not calls


KILLED = """
import os, random, sys, time, pyforage
from concurrent.futures import ThreadPoolExecutor

def slow(x):
    with open("calls", "a") as file:
        print(x.tolist(), file=file)
    time.sleep(random.uniform(0.001, 0.01))
    return float(((x - 1) ** 2).sum())

pyforage.minimize(sum, [(0, 1)] * 3, max_evals=400, journal="warm")
for _ in sys.stdin:  # each line starts a run, without the wait for imports
    if (pid := os.fork()) == 0:
        pyforage.minimize(slow, [(-5, 5)] * 3, max_evals=400, journal="journal",
                          workers=ThreadPoolExecutor(4), asynchronous=True)
        os._exit(0)
    print(pid, flush=True)
    print(os.waitpid(pid, 0)[1], flush=True)
"""


def test_twenty_kills_of_an_asynchronous_run_lose_only_what_was_in_flight(tmp_path):
    calls, chance, lost = tmp_path / "calls", random.Random(1), 0
    calls.touch()

    def count():
        return calls.read_text().count("\n")

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
    with subprocess.Popen([sys.executable, "-W", "ignore", "-c", KILLED], **pipes) as starter:
        for kill in range(20):
            due = count() + chance.randint(1, 8)
            print(file=starter.stdin, flush=True)
            pid = int(starter.stdout.readline())
            if kill % 4 != 3:  # the others fall while it opens the file or replays it
                wait_until(lambda due=due: count() >= due)
            time.sleep(chance.uniform(0, 0.01))
            os.kill(pid, signal.SIGKILL)
            assert starter.stdout.readline() == "9\n"
            missing = count() - len(pyforage.read_journal(tmp_path / "journal"))
            assert 0 <= missing - lost <= 4
            lost = missing
        print(file=starter.stdin, flush=True)
        assert [starter.stdout.readline() for _ in range(2)][1] == "0\n"
    stored = pyforage.read_journal(tmp_path / "journal")[["x0", "x1", "x2"]].to_numpy()
    assert len(np.unique(stored, axis=0)) == len(stored) == 400 == count() - lost
    called = collections.Counter(calls.read_text().splitlines())
    assert all(called[str(point)] for point in stored.tolist())
