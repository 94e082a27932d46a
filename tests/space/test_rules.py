"""`rules`, `candidates`, `fixed`, `Ordinal`, and `when` on counts."""

import numpy as np
import pandas as pd
import pytest
from helpers import Recorder
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import pyforage
from pyforage import Choice, Integer, Optimizer, Ordinal, Real

KINDS = [Real(0, 10), Real(0, 10, step=0.5), Integer(0, 10), Ordinal(range(11)), Real(1, 9, True)]
GLUE = {"resin": Choice(["epoxy", "acrylic"]), "cure": Ordinal([20, 60, 150]), "load": Real(0, 1)}


def cost(p):
    return sum((len(v) if isinstance(v, str) else v - 2.3) ** 2 for v in p.values())


@pytest.mark.parametrize("method", [*pyforage.method_names(), "nsga2"])
@settings(max_examples=2)
@given(st.integers(0, 2**32))
def test_no_point_asked_or_evaluated_breaks_a_rule(method, seed):
    chance = np.random.default_rng([seed, len(method), ord(method[0]), ord(method[-1])])
    variables = {name: KINDS[chance.integers(len(KINDS))] for name in "abcd"} | GLUE
    total, weight = chance.integers(8, 15), chance.integers(1, 4)
    rules = [
        f"a + b + c == {total}",
        f"{weight} * a - d < 12",
        "not (resin == 'epoxy' and cure > 100)",
        lambda p: p["b"] * p["d"] <= 60,
    ]
    arguments = {"method": method, "rules": rules, "max_evals": 24, "seed": seed}
    points = list(Optimizer(variables, **arguments).ask(6))
    if method != "nsga2":
        pyforage.minimize(recorder := Recorder(cost), variables, **arguments)
        points += recorder.points
    assert len(points) >= 6
    for p in points:
        assert p["a"] + p["b"] + p["c"] == pytest.approx(total, rel=1e-12)
        assert weight * p["a"] - p["d"] < 12
        assert (p["resin"], p["cure"]) != ("epoxy", 150)
        assert p["b"] * p["d"] <= 60


@pytest.mark.parametrize("step", [None, 0.01])
def test_a_kept_equality_gives_whole_mixtures_and_finds_the_best(step):
    variables = {f"p{k}": Real(0, 1, step=step) for k in range(5)}
    whole, ideal = LinearConstraint(np.ones(5), 1, 1, keep_feasible=True), [0.4, 0.3, 0.2, 0.1, 0]
    optimizer = Optimizer(variables, constraints=whole, max_evals=48, seed=1)
    while not optimizer.done:
        parts = np.array([list(point.values()) for point in optimizer.ask(4)])
        assert parts.sum(axis=1) == pytest.approx(np.ones(4), abs=1e-12)
        optimizer.tell(((parts - ideal) ** 2).sum(axis=1))
    assert optimizer.result.fun < 0.02


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ("1 < 2", "names no variable"),
        ("laod < 1", "load"),
        ("load <", "load <"),
        ("load + 1", "compare it"),
        ("load >= 2", "can keep"),
        ("load * load > 2", "was found"),
        ("resin != 'epoxi'", "epoxy"),
    ],
)
def test_a_bad_rule_is_refused_before_anything_is_evaluated(rule, said):
    with pytest.raises(ValueError, match=said):
        pyforage.minimize(lambda p: 1 / 0, GLUE, rules=[rule])


def test_a_journals_points_that_break_a_new_rule_are_not_the_result(tmp_path):
    arguments = {"journal": tmp_path / "j", "seed": 1}
    assert pyforage.minimize(cost, GLUE, max_evals=20, **arguments).x["load"] > 0.5
    assert (
        pyforage.minimize(cost, GLUE, max_evals=25, rules="load <= 0.5", **arguments).x["load"]
        <= 0.5
    )


@pytest.mark.parametrize("method", ["auto", "pso"])
@pytest.mark.parametrize("form", ["frame", "sheet", "bounded"])
def test_only_candidates_are_chosen(tmp_path, method, form):
    chance = np.random.default_rng(1)
    table = pd.DataFrame({"resin": chance.choice(["epoxy", "acrylic"], 40)})
    table = table.assign(cure=chance.choice([20, 60, 150], 40), load=chance.random(40).round(6))
    table.to_csv(tmp_path / "shelf.csv", index=False)
    given = {"frame": table, "sheet": tmp_path / "shelf.csv", "bounded": table.assign(note="x")}[
        form
    ]
    recorder, bounds = Recorder(cost), GLUE if form == "bounded" else None
    result = pyforage.minimize(
        recorder, bounds, candidates=given, method=method, max_evals=60, seed=1
    )
    assert all(point in table.to_dict("records") for point in recorder.points)
    if method == "auto":
        assert (result.stop, result.nfev) == ("exhausted", 40)


def test_fixed_variables_hold_in_that_round_alone_and_within_the_rules():
    variables = {name: Integer(0, 20) for name in "abc"} | GLUE
    optimizer = Optimizer(variables, rules="a + b + c == 20", max_evals=40, seed=1)
    for fixed in ({"a": 5, "cure": 60}, None, {"resin": "acrylic", "load": 0.25}):
        points = optimizer.ask(5, fixed=fixed)
        assert len({str(point) for point in points}) == 5
        assert all(p["a"] + p["b"] + p["c"] == 20 and p | (fixed or {}) == p for p in points)
        optimizer.tell(map(cost, points))
    for fixed, said in (({"cure": 61}, "61"), ({"a": 15, "b": 15}, "fixed"), ({"lod": 1}, "load")):
        with pytest.raises(ValueError, match=said):
            optimizer.ask(2, fixed=fixed)
    assert len(optimizer.ask(3)) == 3


def test_a_variable_may_depend_on_a_count_and_a_journal_knows_it(tmp_path):
    variables = {"layers": Integer(1, 3), "first": Ordinal([8, 16, 64])}
    variables["third"] = Integer(1, 2, when={"layers": range(3, 4)})
    recorder = Recorder(cost)
    result = pyforage.minimize(recorder, variables, max_evals=99, seed=1, journal=tmp_path / "j")
    assert (result.stop, result.nfev) == ("exhausted", 12)
    assert all(("third" in point) == (point["layers"] == 3) for point in recorder.points)
    for known in (tmp_path / "j", result.evaluations):
        assert pyforage.minimize(lambda p: 1 / 0, variables, known=known).x == result.x
