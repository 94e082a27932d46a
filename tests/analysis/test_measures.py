import math

import numpy as np
import pandas as pd
import pytest
from fabricated import FAILED, INFEASIBLE, command, study_of
from scipy import stats

from pyforage import analysis, study
from pyforage.analysis.statistics.significance import t_test


@pytest.fixture
def results(tmp_path):
    """The optimum is 0, the tolerance 0.5 and the budget 1,000."""
    problems = {
        "p": {
            "a": [{1: 50.0, 100: 0.0}, {1: 5.0, 300: 0.0}, 3.0, 5.0],
            "b": [{1: 9.0, 100: 0.25}] * 4,
        },
        "q": {"a": [{400: 0.0}] * 4, "b": [1.0, 3.0, FAILED, (INFEASIBLE, 2.0)]},
    }
    return study_of(tmp_path / "s.sqlite", problems, tolerance=0.5)


def test_the_summary_by_hand(results):
    table = analysis.summary(results).set_index(["problem", "method"]).drop(columns="mean_seconds")
    accuracy = {"mean": 2, "std": math.sqrt(6), "median": 1.5, "best": 0, "worst": 5}
    speed = {
        "mean_evals": 600,
        "mean_evals_to_target": 200,
        "success_performance": 400,
        "ert": 1200,
    }
    counts = {"dim": 2, "runs": 4, "failed": 0, "feasible_rate": 1, "success_rate": 0.5}
    assert table.loc["p", "a"].to_dict() == pytest.approx(accuracy | speed | counts)
    unsolved = table.loc[("q", "b"), ["failed", "feasible_rate", "mean", "mean_evals", "ert"]]
    assert unsolved.tolist() == [1, 0.5, 2, 1000, math.inf]


def test_the_indices_by_hand(results):
    assert analysis.acceleration_rate(results, "a")["b"].tolist() == pytest.approx([1 / 6, 2.5])
    assert analysis.acceleration_rate(results, "a", percent=True)["b"].tolist() == pytest.approx(
        [-500, 60]
    )
    assert analysis.efficiency(results).tolist() == [(0.5 + 1) / 2, (1 + 0) / 2]
    index = analysis.performance_index(results, weights=[0, 1])["a"]
    success, speed, steadiness = (0.5 + 1) / 2, (1 / 6 + 1) / 2, (0 + 1) / 2
    assert index.xs(1, level="weight").tolist() == pytest.approx([success, speed, steadiness])
    assert index["speed", 0] == pytest.approx((success + steadiness) / 2)


def test_convergence_by_hand(results):
    curves = analysis.convergence(results, "p").set_index(["method", "nfev"])
    assert curves.loc["a", 1].tolist() == [5, math.inf, math.inf]
    assert curves.loc["a", 1000].tolist() == [0, 1.5, 5]
    assert curves["median"]["b"][[89, 100]].tolist() == [9, 0.25]
    with pytest.raises(ValueError, match="has runs with dim = 2"):
        analysis.convergence(results, "p", 3)


def test_the_runtime_distribution_by_hand(results):
    shares = analysis.runtime_distribution(results, targets=[10, 4, 0.1])
    assert shares.index[-1] == 500
    assert shares["a"][[1, 100, 500]].tolist() == pytest.approx([1 / 24, 4 / 24, (9 + 12) / 24])
    assert shares["b"][500] == pytest.approx((8 + 4) / 24)


def test_a_run_that_stops_at_the_target_is_not_blamed_for_lower_ones(tmp_path):
    arguments = {"optimum": -450.0, "tolerance": 1e-3, "stops": True}
    results = study_of(tmp_path / "s.sqlite", {"p": {"a": [{10: -450 + 1e-3}]}}, **arguments)
    assert analysis.runtime_distribution(results)["a"].iloc[-1] == 1


def test_without_an_optimum_values_are_compared(tmp_path):
    results = study_of(tmp_path / "s.sqlite", {"p": {"a": [-5.0, -7.0], "b": [1.0]}}, optimum=None)
    table = analysis.summary(results)
    assert table["mean"].tolist() == [-6, 1]
    assert table["success_rate"].isna().all()
    with pytest.raises(ValueError, match="known optimum"):
        analysis.efficiency(results)


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_pairwise_tests_are_scipys_at_any_scale(scale):
    a, b = np.random.default_rng(3).normal([[0], [1.5]], [[1], [2]], (2, 20))
    table = pd.DataFrame({"run": range(20), "a": a * scale, "b": b * scale})
    results = analysis.read_table(table)
    expected = {
        "rank-sum": stats.mannwhitneyu(a, b),
        "t": stats.ttest_ind(b, a),
        "welch": stats.ttest_ind(b, a, equal_var=False),
    }
    for test, (statistic, p) in expected.items():
        row = analysis.pairwise(results, test=test).iloc[0]
        assert (row["statistic"], row["p"]) == pytest.approx((statistic, p))
        assert row["outcome"] == "better"
    assert row["a12"] == pytest.approx((a[:, None] < b).mean())
    pooled = math.sqrt((a.var(ddof=1) + b.var(ddof=1)) / 2)
    assert row["hedges_g"] == pytest.approx((b.mean() - a.mean()) / pooled * (1 - 3 / 151))
    flipped = analysis.pairwise(analysis.read_table(table, higher_is_better=True), reference="a")
    assert flipped["outcome"].tolist() == ["worse"]


def test_a_row_of_dasguptas_table_v():
    assert t_test((0.257, 0.0323, 50), (0.208, 0.0664, 50))[0] == pytest.approx(4.6924, abs=1e-4)


def test_accuracy_comes_before_speed(tmp_path):
    methods = {
        "slow": [{900 + n: 0.0} for n in range(6)],
        "fast": [{100 + n: 0.0} for n in range(6)],
        "twin": [{101 + n: 0.0} for n in range(6)],
        "stuck": [1.0 + n / 10 for n in range(6)],
        "broken": [FAILED] * 6,
    }
    results = study_of(tmp_path / "s.sqlite", {"p": methods}, stops=True)
    duels = analysis.accuracy_then_speed(results).set_index(["a", "b"])[["outcome", "by"]]
    assert duels.loc[("slow", "fast")].tolist() == ["worse", "speed"]
    assert duels.loc[("slow", "stuck")].tolist() == ["better", "accuracy"]
    assert duels.loc[("fast", "twin")].tolist() == ["tie", ""]
    for speed in ("evaluations", "cycles"):
        assert analysis.robustness(results, speed=speed).tolist() == [5, 8, 8, 3, 1]


def test_the_export_is_read_back_with_the_same_ranks(results, tmp_path, capfd):
    assert command(capfd, "export", tmp_path / "s.sqlite", "--out", tmp_path / "runs.csv")[0] == 0
    table = pd.read_csv(tmp_path / "runs.csv")
    assert {"method", "problem", "dim", "run", "error", "nfev"} <= set(table)
    assert table["error"].tolist()[:4] == [0, 0, 3, 5]
    again = analysis.read_table(tmp_path / "runs.csv")
    pd.testing.assert_frame_equal(analysis.ranks(again), analysis.ranks(results))
    pd.testing.assert_frame_equal(analysis.pairwise(again), analysis.pairwise(results))


def test_the_export_for_iohanalyzer_has_no_gaps(results, tmp_path, capfd):
    command(capfd, "export", tmp_path / "s.sqlite", "--ioh", "--out", tmp_path / "ioh.csv")
    table = pd.read_csv(tmp_path / "ioh.csv")
    assert list(table) == ["method", "problem", "dim", "run", "evaluations", "best"]
    runs = table.query("method == 'a' and problem == 'p'").pivot(
        index="evaluations", columns="run", values="best"
    )
    assert runs.notna().all(axis=None)
    assert runs.loc[[1, 100, 1000], 1].tolist() == [50, 0, 0]
    assert runs.loc[1000].tolist() == [0, 0, 3, 5]


def test_misuse_is_explained(results):
    with pytest.raises(TypeError, match="read_table"):
        analysis.summary(results.runs)
    with pytest.raises(ValueError, match="unknown method 'c'"):
        results.select(methods=["c"])
    with pytest.raises(ValueError, match="unknown statistic"):
        analysis.ranks(results, statistic="mode")
    with pytest.raises(ValueError, match="alpha"):
        analysis.friedman(results, alpha=5)
    with pytest.raises(ValueError, match="stop_at_target"):
        analysis.robustness(results, speed="cycles")


@pytest.mark.parametrize("stops", [False, True])
def test_a_study_and_its_export_have_one_verdict(tmp_path, capfd, stops):
    methods = [{"name": "abc", "label": f"abc, {n}", "sources": n} for n in (5, 40)] + ["random"]
    problems = ["sphere", "rosenbrock", "g06"]
    plan = study.Plan(methods, problems, dims=2, runs=5, max_evals=6000, stop_at_target=stops)
    results = study.run(plan, tmp_path / "s.sqlite")
    command(capfd, "export", tmp_path / "s.sqlite", "--out", tmp_path / "runs.csv")
    again = analysis.read_table(tmp_path / "runs.csv")
    assert analysis.ranks(results).iloc[0].tolist() == ([1, 2, 3] if stops else [1.5, 1.5, 3])
    assert analysis.verdict(again) == analysis.verdict(results)
    pd.testing.assert_frame_equal(analysis.pairwise(again), analysis.pairwise(results))
