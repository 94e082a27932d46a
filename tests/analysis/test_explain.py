import io
import math
import shutil

import numpy as np
import pandas as pd
import pytest
from fabricated import answer_from, command, journal_of
from helpers import ROOT
from scipy.optimize import NonlinearConstraint

import pyforage
from pyforage import Choice, Integer, Ordinal, Outcome, Real, Residuals
from pyforage.answers.explanation import Explanation
from pyforage.record.scores import FullScore, Label

SPACE = {
    "kind": Choice(["=steel", "wood"]),
    "width": Real(0.1, 10, log=True),
    "ribs": Integer(1, 6, when={"kind": "wood"}),
    "wall": Ordinal([1.0, 1.5, 2.2, 3.3, 4.7]),
    "idle": Real(0, 1),
}
DESIGN = {"kind": "wood", "width": 2.0, "ribs": 3, "wall": 1.8, "idle": 0.5}


def cost(p):
    return math.log(p["width"]) ** 2 + p.get("ribs", 9) / 2 + math.log(p["wall"])


def shelf(p):
    if p["idle"] > 0.9:
        raise RuntimeError("no mesh")
    return Outcome(cost(p), outputs={"area": p["width"] * p["wall"], "note": "text", "one": 1.0})


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    journal = tmp_path_factory.mktemp("explain") / "run.sqlite"
    limit = {"wall": NonlinearConstraint(lambda p: p["wall"], 1.2, 4)}
    more = {"method": "random", "max_evals": 80, "seed": 1, "on_error": "skip", "journal": journal}
    result = pyforage.minimize(shelf, SPACE, constraints=limit, **more)
    return result, journal, pyforage.explain(result)


def explained(points, scores, **more):
    return Explanation(answer_from(journal_of(points, scores, **more)))


def smooth(x):
    return np.sin(4 * x[:, 0]) + 3 * x[:, 1] * x[:, 2]


def rugged(x):
    return smooth(x) + 0.2 * np.sin(70 * x[:, 0] + 90 * x[:, 1])


@pytest.mark.parametrize(("fun", "noise"), [(smooth, 0), (rugged, 0), (smooth, 0.2)])
def test_two_errors_cover_the_truth_and_inert_variables_rank_last(fun, noise):
    """Four runs are pooled, since one run's errors rest on few points held out."""
    random, covered = np.random.default_rng(0), []
    for x, new in random.random((4, 2, 100, 5)):
        explanation = explained(x, fun(x) + noise * random.normal(size=100), noisy=bool(noise))
        found = explanation.predict(new)
        covered += list(abs(found["value"] - fun(new)) / found["value_error"])
        assert explanation.quality["value"] > 0.7
        assert set(explanation.importance["value"].nsmallest(2).index) == {"x3", "x4"}
    assert np.mean(np.array(covered) < 2) > 0.85
    assert np.mean(np.array(covered) < 0.5) < 0.75  # so they are not just wide


def test_errors_cover_the_truth_far_from_where_descents_have_crowded():
    random, covered = np.random.default_rng(0), []
    for _ in range(3):
        ways = random.random((16, 1, 5)) - 0.3
        descents = 0.3 + ways * 0.75 ** np.arange(15)[:, None]
        x, new = descents.reshape(-1, 5), random.random((300, 5))
        x = np.vstack([random.random((30, 5)), x])
        found = explained(x, smooth(x)).predict(new)
        covered += list(abs(found["value"] - smooth(new)) < 2 * found["value_error"])
    assert 0.9 < np.mean(covered) < 0.99


def misses_in_errors(fun, x, new):
    found = explained(x, fun(x)).predict(new)
    return (abs(found["value"] - fun(new)) / found["value_error"]).to_numpy()


def test_errors_are_narrow_where_a_response_is_smooth_and_wide_where_it_is_rough():
    def half_rough(x):
        a, b = x.T
        return np.sin(4 * a) + 3 * b + 0.2 * np.maximum(a - 0.6, 0) * np.sin(40 * a * b)

    runs = np.random.default_rng(0).random((4, 2, 300, 2))
    misses = np.array([misses_in_errors(half_rough, x, new) for x, new in runs])
    where_smooth, where_rough = misses[runs[:, 1, :, 0] < 0.4], misses[runs[:, 1, :, 0] > 0.7]
    assert np.mean(where_smooth < 2) > 0.88
    assert np.mean(where_rough < 2) > 0.88
    assert np.median(where_smooth) > 0.07


@pytest.mark.parametrize("offset", [0, 1e8])
def test_errors_of_a_response_that_is_fitted_exactly_are_as_small_as_its_misses(offset):
    x, new = np.random.default_rng(0).random((2, 60, 3))
    misses = misses_in_errors(lambda x: offset + ((x - 0.3) ** 2).sum(axis=1), x, new)
    assert np.mean(misses < 2) > 0.85
    assert misses.mean() > 0.02


def test_quality_is_poor_for_pure_noise_and_for_a_run_that_saw_one_corner():
    random = np.random.default_rng(1)
    assert explained(random.random((60, 20)), random.normal(size=60)).quality["value"] < 0.5
    corner = 0.1 * random.random((60, 3))
    explanation = explained(corner, smooth(10 * corner))
    assert explanation.quality["value"] < 0.5
    assert "poor for value" in repr(explanation)


def test_a_mixture_is_judged_on_its_simplex():
    def blend(p):
        return np.sin(3 * p["a"]) + 4 * p["b"] * p["c"] + p["d"]

    space = dict.fromkeys([*"abcd", "idle"], (0, 1))
    more = {"rules": ["a + b + c + d == 1"], "method": "random", "max_evals": 40, "seed": 1}
    explanation = pyforage.explain(pyforage.minimize(blend, space, **more))
    assert explanation.quality["value"] > 0.8
    assert explanation.importance["value"].idxmin() == "idle"


def test_a_result_too_long_for_its_table_is_explained_without_its_lucky_draws():
    random = np.random.default_rng(0)
    more = {"method": "jde", "max_evals": 20_000, "seed": 1, "noisy": True}
    result = pyforage.minimize(lambda x: x @ x + 0.2 * random.normal(), [(-5, 5)] * 2, **more)
    explanation, x = pyforage.explain(result), random.normal(0, 0.2, (50, 2))
    found = explanation.predict(x)
    assert explanation.quality["value"] > 0.9
    assert np.mean(abs(found["value"] - (x**2).sum(axis=1)) < 2 * found["value_error"]) > 0.85


def test_builds_under_tolerances_meet_a_limit_as_often_as_predicted():
    def stress(p):
        return 6e6 / (p["width"] * p["depth"] ** 2)

    result = pyforage.minimize(
        lambda p: p["width"] * p["depth"] + (p["depth"] - 40) ** 2,
        {"width": (10, 40), "depth": (20, 80)},
        constraints={"stress": NonlinearConstraint(stress, 0, 150)},
        max_evals=80,
        seed=1,
    )
    random = np.random.default_rng(0)
    builds = {name: random.normal(1.005 * x, 0.3, 2000) for name, x in result.x.items()}
    true = np.mean(stress(builds) <= 150)
    assert 0.6 < true < 0.9
    predicted = pyforage.explain(result).predict(builds)["stress"]
    assert np.mean(predicted <= 150) == pytest.approx(true, abs=0.02)


def test_three_variables_are_found_among_two_hundred():
    x = np.random.default_rng(1).random((300, 200))
    shares = explained(x, 3 * x[:, 7] + 3 * np.sin(3 * x[:, 90]) + 2 * x[:, 150] ** 2).importance
    assert set(shares["value"].nlargest(3).index) == {"x7", "x90", "x150"}


def test_inert_variables_rank_last_though_the_run_converged():
    def product(x):
        return (x[1] * x[4] - 2) ** 2 + 10 * (x[6] - 1) ** 2

    result = pyforage.minimize(product, [(-5, 5)] * 8, method="jde", max_evals=3000, seed=2)
    assert pyforage.explain(result).importance["value"][["x1", "x4", "x6"]].sum() > 0.98


def test_each_response_is_predicted_and_has_its_own_drivers(run):
    result, journal, explanation = run
    assert result.nfail
    found, shares = explanation.predict(DESIGN), explanation.importance
    names = ["value", "wall_", "area", "one"]
    assert list(found) == [name + end for name in names for end in ("", "_error")]
    assert list(found.loc[0, names]) == pytest.approx([cost(DESIGN), 1.8, 3.6, 1], rel=0.03)
    assert list(shares.sum()) == pytest.approx([1, 1, 1, 0])
    assert shares.loc["wall", "wall_"] > 0.99
    assert shares.loc[["kind", "ribs", "idle"], "area"].sum() < 0.01
    assert shares["value"].idxmin() == "idle"
    assert list(explanation.predict(result.x).iloc[0, :2]) == [result.fun, 0]
    pd.testing.assert_frame_equal(pyforage.explain(journal).predict(DESIGN), found, atol=1e-4)


def test_points_may_come_in_any_form(run):
    predict, other = run[2].predict, {"kind": "=steel", "width": 1.0, "wall": 1, "idle": 0.2}
    expected = predict([DESIGN, other])
    frame = pd.DataFrame([DESIGN, other], index=["a", "b"]).assign(remark="x").iloc[:, ::-1]
    assert list(predict(frame).index) == ["a", "b"]
    rows = [list(DESIGN.values()), ["=steel", 1.0, 5, 1, 0.2]]  # an absent variable is ignored
    for points in (frame, frame.to_dict("list"), rows):
        assert np.allclose(predict(points), expected)
    assert np.allclose(predict(other), expected[1:])
    assert predict([]).shape == (0, 8)


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (DESIGN | {"kind": "oak"}, "'oak', which is not one of"),
        (DESIGN | {"ribs": None}, "row 1, column 'ribs' is empty"),
        (DESIGN | {"idle": "much"}, "'much', which is not a number"),
        (DESIGN | {"idle": math.inf}, "not a finite number"),
        (DESIGN | {"width": -1}, "must be above 0"),
        (DESIGN | {"width": [1, 2], "idle": [1, 2, 3]}, "differ in length"),
        ({"kind": "wood"}, "no column 'width'"),
        ([DESIGN, {}], "gives no variable"),
        ([[1, 2]], "rows of"),
    ],
)
def test_bad_points_are_refused(run, points, words):
    with pytest.raises(ValueError, match=words):
        run[2].predict(points)


def test_a_point_outside_the_bounds_has_a_warning_and_a_wide_error(run):
    with pytest.warns(UserWarning, match="1 of the 2 points lie outside .* 'width'") as caught:
        inside, outside = run[2].predict(DESIGN | {"width": [2, 1e4]})["area_error"]
    assert outside > 100 * inside
    assert caught[0].filename == __file__


def test_the_command_writes_the_same_from_a_sheet(run, tmp_path, capfd):
    points = pd.DataFrame([DESIGN, DESIGN | {"kind": "=steel", "ribs": None}])
    points.to_csv(sheet := tmp_path / "points.csv", sep=";", decimal=",", index=False)
    expected, out = run[2].predict(points), tmp_path / "out.xlsx"
    written = pd.read_csv(io.StringIO(command(capfd, "predict", run[1], sheet)[1]))
    assert list(written["kind"]) == ["wood", "'=steel"]
    assert np.allclose(written[expected.columns], expected, atol=1e-4)
    assert command(capfd, "predict", run[1], sheet, "--out", out)[0] == 0
    assert np.allclose(pd.read_excel(out)[expected.columns], expected, atol=1e-4)
    assert "is the input" in command(capfd, "predict", run[1], sheet, "--out", sheet)[2]


def test_the_tighter_side_of_a_limit_over_scenarios_is_predicted():
    x = np.random.default_rng(0).random((30, 1))  # the quantity is x in one, and x + 0.2 in another
    labels = Label("gain", None, -1, 0.1), Label("gain", None, 1, 1.1)
    contents = journal_of(
        x, [FullScore(v, (0.1 - v, v + 0.2 - 1.1)) for v in x[:, 0]], labels=labels
    )
    found = Explanation(answer_from(contents)).predict([0.3, 0.7])
    assert list(found["gain"]) == pytest.approx([0.3, 0.9], abs=1e-3)


def test_alternatives_are_the_other_feasible_optima():
    x = np.linspace(0, 1, 201)
    values = -np.cos(8 * np.pi * x) + x / 10  # least at each quarter
    scores = [FullScore(value, (v - 0.9,)) for value, v in zip(-values, x, strict=True)]
    found = explained(x[:, None], scores, maximize=True).alternatives(9)
    assert list(found["x0"]) == [0, 0.25, 0.5, 0.75]
    assert list(found["g0"]) == pytest.approx(found["x0"] - 0.9)


def test_a_fronts_alternatives_are_its_knee_and_then_its_ends():
    def aims(x):
        return {"cost": max(1 - 4 * x[0], (1 - x[0]) / 4), "gain": -x[0]}

    front = pyforage.pareto(
        aims, [(0, 1)], maximize=["gain"], method="nsga2", max_evals=500, seed=1
    )
    knee, *ends = pyforage.explain(front).alternatives(3)["x0"]
    assert [knee, *sorted(ends)] == pytest.approx([0.2, 0, 1], abs=0.04)


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_a_tiny_run_claims_nothing(count):
    x = np.random.default_rng(count).random((count, 3))
    explanation = explained(x, smooth(x))
    assert explanation.quality["value"] == 0
    assert explanation.predict([0.5] * 3)["value_error"][0] > 0.5 * smooth(x).std()
    assert explanation.alternatives(1)["value"][0] == smooth(x).min()


def test_what_cannot_be_explained_is_refused():
    with pytest.raises(ValueError, match="no evaluation has given a value"):
        explained(np.eye(2), [math.nan] * 2)
    with pytest.raises(TypeError, match="takes a Result, a Front or a journal"):
        pyforage.explain(3)


@pytest.mark.parametrize("release", ["9e734e0", "cdc2fd3"])
def test_a_released_journal_is_explained(release, tmp_path):
    journal = shutil.copy(ROOT / "tests/released" / release / "auto.sqlite", tmp_path)
    rows = pyforage.read_journal(journal).dropna(subset="value")
    assert list(pyforage.explain(journal).predict(rows)["value"]) == list(rows["value"])


def test_a_fits_sum_of_squares_is_never_predicted_below_zero(tmp_path):
    t, journal = np.linspace(0, 5, 30), tmp_path / "fit.sqlite"
    result = pyforage.minimize(
        lambda p: Residuals(p[0] * np.exp(-p[1] * t) + p[2] - 2.5 * np.exp(-1.3 * t)),
        [(0, 100), (0, 50), (-10, 10)],
        max_evals=60,
        seed=1,
        journal=journal,
    )
    points = np.random.default_rng(0).uniform([0, 0, -1], [10, 50, 1], (300, 3))
    for run in (result, journal):
        assert pyforage.explain(run).predict(points)["value"].min() >= 0


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("rule", ["a * b == 0", "a + b == 1 or a * b == 0"])
def test_a_run_is_explained_though_only_its_candidates_keep_its_rule(tmp_path, rule, noisy):
    steps = np.arange(40) / 40
    shelf = pd.DataFrame({"a": [*steps, *0 * steps, 0.9], "b": [*0 * steps, *steps, 0.9]})
    settings = {"rules": rule, "noisy": noisy, "journal": tmp_path / "lab", "seed": 1}
    optimizer = pyforage.Optimizer(candidates=shelf, max_evals=30, **settings)
    optimizer.tell([point["a"] - point["b"] for point in optimizer.ask(12)])
    predicted = pyforage.explain(tmp_path / "lab").predict([{"a": 0.5, "b": 0.0}])
    assert predicted["value"][0] == pytest.approx(0.5, abs=0.2)
