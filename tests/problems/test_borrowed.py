import importlib.util
import pickle
import subprocess
import sys

import numpy as np
import pytest
from fabricated import command

import pyforage
from pyforage import problems, study

ioh, minionpy = pytest.importorskip("ioh"), pytest.importorskip("minionpy")

# cocopp would fetch the list of its online archives.
READ_WITH_COCOPP = """
import socket, sys, urllib.request
def offline(*_, **__): raise OSError("offline")
urllib.request.urlretrieve = socket.getaddrinfo = socket.socket.connect = offline
import cocopp
for data in cocopp.pproc.DataSetList(sys.argv[1]):
    print("read", data.algId, data.funcId, data.dim, *data.instancenumbers, data.detERT([1e-8])[0])
"""


def test_bbob_is_iohs():
    points = np.random.default_rng(1).uniform(-5, 5, (3, 10))
    for number in range(1, 25):
        ours, theirs = (
            problems.get(f"bbob/f{number}", 10, instance=5),
            ioh.get_problem(number, 5, 10),
        )
        assert pickle.loads(pickle.dumps(ours))(points).tolist() == [theirs(x) for x in points]
        assert ours(ours.solution) == pytest.approx(ours.optimum, abs=1e-9)
    assert (ours.name, ours.tolerance, ours.bounds[0].tolist()) == ("bbob/f24/i5", 1e-8, [-5, 5])
    assert problems.get("bbob/f24/i5").optimum == ours.optimum != problems.get("bbob/f24").optimum


@pytest.mark.parametrize(
    ("suite", "dim", "count", "budget", "last"),
    [("cec2017", 30, 29, 300_000, 3000), ("cec2022", 20, 12, 1_000_000, 2700)],
)
def test_the_cec_suites(suite, dim, count, budget, last):
    members = problems.suite(suite, [dim])
    assert (len(members), members[-1].optimum) == (count, last)
    assert {(each.max_evals, each.tolerance) for each in members} == {(budget, 1e-8)}
    for each in members:
        assert each.name == "cec2017/f9" or each(each.solution) == pytest.approx(each.optimum)
        assert each(np.zeros(dim)) > each.optimum


@pytest.mark.parametrize("name", ["bbob/f1", "cec2022/f1"])
def test_a_run_is_that_on_the_plain_function(name):
    problem, options = problems.get(name, 10), {"method": "abc", "max_evals": 300, "seed": 1}
    plain = pyforage.minimize(lambda x: problem(x), problem.bounds, **options)
    for more in ({}, {"max_time": 100}):
        assert pyforage.minimize(problem, **options, **more).fun == plain.fun


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"name": "cec2017/f5", "dim": 20}, "10, 30, 50 or 100 variables, not 20"),
        ({"name": "bbob/f1", "dim": 1}, "2 to 640 variables"),
        ({"name": "bbob/f25/i2"}, "unknown problem"),
        ({"name": "bbob/f1/i0"}, "instance must be"),
        ({"name": "sphere", "instance": 2}, "has no instances"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(ValueError, match=words):
        problems.get(**arguments)


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ioh", None)
    assert "bbob/f1" not in problems.names()
    with pytest.raises(ValueError, match="pip install ioh"):
        problems.get("bbob/f1")


def test_cocopp_reads_an_export(tmp_path, capfd, monkeypatch):
    methods = [{"name": "abc", "label": "abc <5>", "sources": 5}, "random"]
    conditions = {"dims": 2, "runs": 2, "max_evals": 2000, "stop_at_target": True}
    plan = study.Plan(methods, ["bbob/f1", "sphere"], instances=[1, 3], **conditions)
    results, out = study.run(plan, tmp_path / "s.sqlite"), tmp_path / "coco"
    assert command(capfd, "export", tmp_path / "s.sqlite", "--coco", "--out", out)[0] == 0
    assert {path.name for path in out.iterdir()} == {"abc-5", "random"}
    assert (
        "not an empty" in command(capfd, "export", tmp_path / "s.sqlite", "--coco", "--out", out)[2]
    )
    if importlib.util.find_spec("cocopp") is None:
        pytest.skip("cocopp is not installed")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    arguments = [sys.executable, "-c", READ_WITH_COCOPP, out / "abc-5"]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, timeout=100)
    assert done.returncode == 0, done.stderr
    *read, ert = done.stdout.splitlines()[-1].split()
    assert read == ["read", "abc-5", "1", "2", "1", "1", "3", "3"]
    runs = results.runs.query("method == 'abc <5>' and problem != 'sphere'")
    assert float(ert) == pytest.approx(runs["nfev"].sum() / runs["success"].sum())
