"""A streak of failures stops a run of a program only if the fault is not the points'."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import pyforage

pytestmark = pytest.mark.filterwarnings("ignore:batches average")
BOX = [(0, 1)] * 2


def command(script):
    return pyforage.Command(["sh", "-c", script, "sh", "{x0}", "{x1}"])


@pytest.mark.parametrize(
    ("method", "more"),
    [
        ("auto", {}),
        ("abc", {}),
        ("auto", {"asynchronous": True}),
        ("auto", {"noisy": True}),
        ("nsga2", {}),
    ],
)
def test_a_passing_fault_leaves_the_budget_unspent_and_is_tried_again(
    tmp_path, monkeypatch, method, more
):
    monkeypatch.chdir(tmp_path)
    value = """'{"value": ['$1, $2']}'""" if method == "nsga2" else "$1"
    script = f"""[ -e down ] && echo no licence && exit 1
        echo >> n; [ $(wc -l < n) -ge 7 ] && [ ! -e up ] && touch down; echo {value}"""
    optimize = pyforage.pareto if method == "nsga2" else pyforage.minimize

    def run():
        with ThreadPoolExecutor(3) as threads:
            settings = {"workers": threads if "asynchronous" in more else 1, "journal": "journal"}
            return optimize(
                command(script), BOX, method=method, max_evals=60, seed=1, **settings, **more
            )

    first = run()
    assert (first.stop, first.success) == ("failures", True)
    assert 20 <= first.nfail <= 25
    assert f"{first.nfail} of {first.nfev} evaluations failed" in first.message
    assert "no licence" in first.message
    before = pyforage.read_journal("journal")
    still = run()
    assert (still.stop, still.nfail <= 28) == ("failures", True)
    Path("down").rename("up")
    again, after = run(), pyforage.read_journal("journal")
    assert (again.stop, again.nfev) == ("max_evals", 60)
    assert again.nfail <= 2 * ("asynchronous" in more)  # those that a success came after
    assert set(before["x0"]) <= set(after["x0"])
    assert after["value" if method != "nsga2" else "f0"].isna().sum() == again.nfail


def test_a_program_that_fails_on_most_of_its_range_is_not_given_up():
    narrow = command("case $1 in 0.50*) echo $2;; *) exit 1;; esac")
    settings = {"method": "random", "x0": [0.505, 0.5], "max_evals": 90, "seed": 1}
    alone = pyforage.minimize(narrow, BOX, **settings)
    with ThreadPoolExecutor(3) as threads:
        together = pyforage.minimize(narrow, BOX, workers=threads, **settings)
    assert (alone.stop, alone.nfev, alone.nfail > 80) == ("max_evals", 90, True)
    assert (together.fun, together.nfail) == (alone.fun, alone.nfail)
    assert f"{alone.nfail} of 90 evaluations failed" in alone.message
