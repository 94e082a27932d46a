import json
import math
import pickle
import re
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import run_cli

import pyforage
from pyforage import Choice, Fidelity, Optimizer, Outcome, Real

COSTS = {8: 1 / 16, 32: 1 / 4, 128: 1}
PART = {"a": Real(0, 1), "b": Real(0, 1), "mesh": Fidelity([8, 32, 128], cost=[1, 4, 16])}


def stress(p):
    """The coarse meshes read 12% and 3% low, so that their values are the lowest."""
    return (1 + (p["a"] - 0.3) ** 2 + 3 * (p["b"] - p["a"] - 0.3) ** 2) * {
        8: 0.88,
        32: 0.97,
        128: 1,
    }[p["mesh"]]


def watched(function):
    calls = []
    return calls, lambda p: (calls.append(dict(p)), function(p))[1]


def spent(calls):
    return sum(COSTS[p["mesh"]] for p in calls)


@pytest.mark.parametrize("budget", [1, 2, 3, 5, 12, 40])
def test_the_budget_counts_costs_and_the_answer_is_real(budget):
    calls, function = watched(stress)
    result = pyforage.minimize(function, PART, max_evals=budget, seed=budget)
    assert budget - 1 < spent(calls) <= budget
    assert (result.nfev, result.stop) == (len(calls), "max_evals")
    assert result.x["mesh"] == 128
    assert result.fun == stress(result.x) == min(stress(p) for p in calls if p["mesh"] == 128)
    assert list(result.evaluations["mesh"]) == [p["mesh"] for p in calls]


def test_cheap_levels_find_the_optimum_and_explain_says_how_they_read():
    result = pyforage.minimize(stress, PART, max_evals=10, seed=1)
    assert result.fun < 1.001
    explained = pyforage.explain(result)
    assert "mesh = 8 ranks points as mesh = 128 does, and reads 12% low" in repr(explained)
    assert explained.predict({"a": 0.3, "b": 0.6})["value"][0] == pytest.approx(1, abs=0.05)


def test_a_misleading_level_is_dropped():
    calls, function = watched(lambda p: stress(p) * (1 if p["mesh"] == 128 else -1))
    result = pyforage.minimize(function, PART, max_evals=30, seed=1)
    assert spent(p for p in calls if p["mesh"] < 128) < 5
    assert result.fun < 1.01
    assert "opposite" in pyforage.explain(result).trust[0]


@pytest.mark.parametrize("noisy", [False, True])
def test_a_cheap_value_meets_no_target(noisy):
    settings = {"max_evals": 30 if noisy else 10, "seed": 1, "noisy": noisy}
    assert pyforage.minimize(stress, PART, target=0.99, **settings).stop == "max_evals"
    assert pyforage.minimize(stress, PART, target=1.2, **settings).stop == "target"


def test_under_noise_a_cheap_level_does_not_colour_the_believed_value():
    random = np.random.default_rng(1)
    optimizer = Optimizer(PART, noisy=True, max_evals=30, seed=1)
    points = [
        {"a": a, "b": b, "mesh": mesh}
        for mesh, count in [(8, 40), (128, 3)]
        for a, b in random.random((count, 2))
    ]
    optimizer.tell([stress(p) - 50 * (p["mesh"] == 8) for p in points], points)
    real = Optimizer(PART, noisy=True, max_evals=30, seed=1)
    real.tell(map(stress, points[40:]), points[40:])
    assert optimizer.result.fun == pytest.approx(real.result.fun)


@pytest.mark.parametrize(("broken", "stop"), [([8], "max_evals"), ([8, 128], "failures")])
def test_a_program_that_fails_at_the_cheap_level_is_tried_at_the_real_one(broken, stop):
    script = f"import sys; print(sys.argv[1] if int(sys.argv[2]) not in {broken} else 1 / 0)"
    program = pyforage.Command([sys.executable, "-SI", "-c", script, "{a}", "{mesh}", "{b}"])
    variables = {"a": Real(0, 1), "b": Real(0, 1), "mesh": Fidelity([8, 128], cost=[1, 99])}
    result = pyforage.minimize(program, variables, max_evals=22 if 128 in broken else 5, seed=1)
    assert (result.evaluations["mesh"][:20] == 8).all()
    assert result.stop == stop
    assert 128 in set(result.evaluations["mesh"])


def test_check_tries_a_cheap_level(tmp_path):
    command = json.dumps([sys.executable, "-c", "print({a} * {mesh})"])
    variables = "a = { low = 0, high = 1 }\nmesh = { fidelity = [8, 128], cost = [1, 16] }"
    (tmp_path / "p.toml").write_text(f"command = {command}\n[variables]\n{variables}")
    done = run_cli("check", tmp_path / "p.toml", "--at", "mesh=8")
    assert re.search(r"value +4 +objective", done.stdout)


def test_a_round_can_be_held_at_the_last_level_and_at_no_other():
    optimizer = Optimizer(PART, max_evals=20, seed=1)
    for fixed, level in [({"mesh": 128}, 128), (None, 8), ({"mesh": 128}, 128)]:
        points = optimizer.ask(3, fixed=fixed)
        assert [p["mesh"] for p in points] == [level] * 3
        optimizer.tell(map(stress, points))
    for held in ({"fixed": {"mesh": 8}}, {"shared": ["mesh"]}):
        with pytest.raises(ValueError, match="last level"):
            optimizer.ask(3, **held)
    with pytest.raises(ValueError, match="last level, mesh = 128"):
        Optimizer(PART, x0={"a": 0, "b": 0, "mesh": 8})


def test_levels_are_compared_although_each_round_holds_another_value():
    optimizer = Optimizer(PART, max_evals=20, seed=1)
    for a in np.random.default_rng(0).random(8):
        optimizer.tell(map(stress, optimizer.ask(4, fixed={"a": a})))
    assert "mesh = 8 ranks points as" in pyforage.explain(optimizer.result).trust[0]


def test_a_journal_s_cheap_rows_are_kept_and_are_not_called_outside_the_problem(tmp_path, capsys):
    path = tmp_path / "run.sqlite"
    first = pyforage.minimize(stress, PART, max_evals=6, seed=1, journal=path, progress=True)
    assert re.search(r"auto: (5\.\d|6)/6 evaluations", capsys.readouterr().err)
    assert len(Optimizer(PART, known=path).result.evaluations) == first.nfev
    guided = pyforage.minimize(stress, PART, max_evals=3, seed=1, related=path)
    assert "related run.sqlite at mesh = 8" in " ".join(pyforage.explain(guided).trust)
    with pytest.warns(UserWarning, match="the run goes on$"):
        Optimizer(PART | {"a": Real(0, 2)}, journal=path)


@pytest.mark.parametrize("noisy", [False, True])
def test_a_run_stalls_and_stays_so_when_it_is_opened_again(tmp_path, noisy):
    settings = {"patience": 3, "max_evals": 40, "seed": 1, "journal": tmp_path / "run.sqlite"}
    first, again = (pyforage.minimize(stress, PART, noisy=noisy, **settings) for _ in range(2))
    assert (again.stop, again.nfev) == ("stalled", first.nfev)


def test_a_published_method_runs_at_the_last_level():
    calls, function = watched(stress)
    pyforage.minimize(function, PART, method="abc", max_evals=30, seed=1)
    assert [p["mesh"] for p in calls] == [128] * 30


@pytest.mark.parametrize("stop_at", [5, 20, 25, 34, 39])
def test_an_interrupted_run_goes_on_as_if_it_had_not_been(tmp_path, stop_at):
    whole = pyforage.minimize(stress, PART, max_evals=12, seed=1)
    calls, function = watched(stress)

    def failing(p):
        if len(calls) == stop_at:
            raise OSError
        return function(p)

    settings = {"max_evals": 12, "seed": 1, "journal": tmp_path / "run.sqlite"}
    if stop_at < whole.nfev:
        with pytest.raises(OSError):  # noqa: PT011
            pyforage.minimize(failing, PART, **settings)
    again = pyforage.minimize(function, PART, **settings)
    assert calls == whole.evaluations[list(PART)].to_dict("records")
    stored = pyforage.Journal(settings["journal"]).result
    assert (again.x, again.nfev) == (stored.x, stored.nfev) == (whole.x, whole.nfev)
    assert stored.history.tolist() == whole.history.tolist()


@pytest.mark.parametrize("seed", range(10))
def test_levels_work_with_the_other_features(tmp_path, seed):
    random = np.random.default_rng(seed)
    noisy, several, ruled, limited, failing, stored, mixed = random.random(7) < 0.45
    variables = PART | ({"metal": Choice(["tin", "zinc"])} if mixed else {})

    def measure(p):
        if failing and p["b"] < 0.2:
            return math.nan
        value = stress(p) + noisy * random.normal(0, 0.01)
        return Outcome([value, p["a"]] if several else value, [0.4 - p["a"]] * bool(limited))

    settings = {
        "max_evals": 20,
        "seed": seed,
        "noisy": bool(noisy),
        "x0": {k: 0.5 if k != "metal" else "tin" for k in variables if k != "mesh"},
    }
    settings |= {
        "rules": ["a + b <= 1.2"] * bool(ruled),
        "maximize": [False, False] if several else False,
    }
    settings["journal"] = tmp_path / "run.sqlite" if stored else None
    optimizer, told = Optimizer(variables, **settings), []
    for _ in range(200):
        if optimizer.done:
            break
        optimizer.ask(int(random.integers(1, 9)))
        points = optimizer.pending
        assert points
        assert all(p["a"] + p["b"] <= 1.2 + 1e-9 for p in points if ruled)
        if random.random() < 0.15:
            optimizer.cancel([points.pop()])
        points = points[: max(len(points) - (random.random() < 0.2), 1)]
        if points:
            optimizer.tell([measure(p) for p in points], points)
        told += points
        optimizer = (
            Optimizer(variables, **settings) if stored else pickle.loads(pickle.dumps(optimizer))
        )
    assert optimizer.done
    assert 19 < spent(told) <= 20
    assert any(p["mesh"] == 8 for p in told)
    answer = optimizer.front if several else optimizer.result
    assert answer.nfev == len(told)
    assert {p["mesh"] for p in (answer.x if several else [answer.x])} == {128}
    assert pyforage.explain(answer).trust


def test_levels_on_asynchronous_workers():
    with ThreadPoolExecutor(3) as pool:
        result = pyforage.minimize(
            stress, PART, max_evals=16, seed=1, workers=pool, asynchronous=True
        )
    assert result.x["mesh"] == 128
    assert result.fun < 1.05
    assert 15 < spent(result.evaluations.to_dict("records")) <= 16


def test_a_small_space_is_exhausted_only_at_the_last_level():
    variables = {"k": pyforage.Integer(1, 9), "mesh": PART["mesh"]}
    calls, function = watched(lambda p: (p["k"] - 4) ** 2 + p["mesh"] / 1000)
    result = pyforage.minimize(function, variables, max_evals=50, seed=1)
    assert sorted(p["k"] for p in calls if p["mesh"] == 128) == list(range(1, 10))
    assert result.stop == "exhausted"


@pytest.mark.parametrize(
    ("levels", "cost", "said"),
    [
        ([1], [1], "from 2 to"),
        ([1, 2], [1], "2 levels, but 1 costs"),
        ([1, 2], [0, 1], "above 0"),
        ([1, 2], [-1, 1], "above 0"),
        ([1, 2], [4, 1], "must cost most"),
        ([1, 1], [1, 2], "must differ"),
        ([1, 2], 3, "a list"),
    ],
)
def test_bad_levels_are_refused(levels, cost, said):
    with pytest.raises((TypeError, ValueError), match=said):
        Fidelity(levels, cost)


def test_one_fidelity_decides_nothing_else():
    with pytest.raises(ValueError, match="only one variable"):
        Optimizer(PART | {"steps": PART["mesh"]})
    with pytest.raises(ValueError, match="Fidelity"):
        Optimizer(PART | {"c": Real(0, 1, when={"mesh": 8})})
    with pytest.raises(ValueError, match="Fidelity"):
        Optimizer(PART, rules=["a * mesh >= 30"])


@pytest.mark.parametrize("seed", range(3))
def test_a_limit_that_the_coarse_mesh_misreads_is_met_after_few_real_evaluations(seed):
    def shelf(p):
        sag = (1 / p["a"] ** 3 + 0.2 / p["b"] ** 3) * (0.93 if p["mesh"] == 8 else 1)
        return Outcome(p["a"] + p["b"], [sag - 1])

    variables = {"a": Real(0.5, 3), "b": Real(0.5, 3), "mesh": Fidelity([8, 128], cost=[1, 50])}
    result = pyforage.minimize(shelf, variables, max_evals=10, seed=seed)
    assert result.feasible
    assert result.fun == pytest.approx((1 + 0.2**0.25) ** (4 / 3), rel=3e-3)
    assert "defect correction" in set(result.evaluations["found_by"])


def test_a_point_that_is_pending_in_another_run_is_not_asked_for_again(tmp_path):
    variables = {"k": pyforage.Integer(0, 11), "mesh": PART["mesh"]}
    asked = []
    for seed in 1, 2:
        optimizer = Optimizer(variables, max_evals=12, seed=seed, journal=tmp_path / "j")
        asked += [(p["k"], p["mesh"]) for p in optimizer.ask(6)]
    assert len(set(asked)) == len(asked) == 12
