"""Exact tests against the listing of every case, and the level of each."""

import itertools

import numpy as np
import pandas as pd
import pytest
from fabricated import study_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pyforage import analysis
from pyforage.analysis.statistics import exact, ranking
from pyforage.analysis.statistics.centre_bias import centre_bias


def table_of(rows):
    return analysis.read_table(pd.DataFrame(np.array(rows, float)).add_prefix("m"))


@pytest.mark.parametrize(("n", "k"), [(3, 2), (7, 2), (3, 3), (5, 3), (3, 4)])
@pytest.mark.parametrize("values", [3, 1000])
def test_tests_of_ranks_are_those_of_every_permutation(n, k, values):
    results = table_of(np.random.default_rng(n).integers(0, values, (n, k)))
    ranks = analysis.ranks(results).to_numpy()
    totals = np.array(list(itertools.product(*map(itertools.permutations, ranks)))).sum(axis=1)
    test, squares = analysis.friedman(results, alpha=0.2), (totals**2).sum(axis=1)
    assert test.p == pytest.approx((squares >= (ranks.sum(axis=0) ** 2).sum()).mean())
    assert (test.null, test.iman_davenport_p) == ("exact", test.p)
    assert (np.ptp(totals, axis=1) / n > test.critical_difference).mean() <= 0.2
    for pair in analysis.posthoc(results).itertuples():
        gap = n * (pair.mean_rank_b - pair.mean_rank_a) - 1e-9
        assert pair.p == pytest.approx((abs(totals[:, 0] - totals[:, 1]) >= gap).mean())


def test_an_approximation_may_not_reject_where_the_permutations_do_not():
    values = np.random.default_rng(3).random((30, 4))
    usual = analysis.friedman(table_of(values), alpha=0.01)
    alpha = min(usual.p, usual.iman_davenport_p)
    checked = analysis.friedman(table_of(values), alpha=alpha)
    assert (usual.null, checked.null) == ("asymptotic", "sampled")
    assert checked.iman_davenport_p > alpha


def test_sampled_permutations_are_near_the_exact_ones():
    ranks = stats.rankdata(np.random.default_rng(2).random((6, 4)), axis=1)
    listed, drawn = exact.rank_totals(ranks), exact.drawn(ranks - 2.5, 4)
    assert not listed.sampled
    assert drawn.p_of_squares(60, 1) == pytest.approx(listed.p_of_squares(60, 1), abs=0.015)
    assert drawn.critical_range(0.05) == listed.critical_range(0.05)


@pytest.mark.parametrize(("wins", "significant"), [(4, False), (5, False), (6, True)])
def test_a_clean_sweep_needs_six_problems(wins, significant):
    results = table_of([[1, 2]] * wins)
    assert analysis.friedman(results).p == pytest.approx(2 / 2**wins)
    assert analysis.verdict(results).headline.startswith("m0 wins") == significant


@given(st.integers(2, 6), st.integers(2, 6), st.integers(2, 9), st.integers(0, 10**6))
def test_the_rank_sum_test_is_exact_with_ties(m, n, values, seed):
    runs = np.random.default_rng(seed).integers(0, values, m + n)
    frame = pd.DataFrame({"method": ["a"] * m + ["b"] * n, "problem": "p", "error": runs})
    scores = stats.rankdata(runs) - (m + n + 1) / 2
    sums = abs(np.array(list(itertools.combinations(scores, m))).sum(axis=1))
    p = analysis.pairwise(analysis.read_table(frame))["p"].item()
    assert p == pytest.approx((sums >= abs(scores[:m].sum())).mean())


@pytest.mark.parametrize(("n", "method"), [(12, "exact"), (400, "approx")])
def test_signed_ranks_are_scipys(n, method):
    values = np.random.default_rng(5).normal([0, 4 / n**0.5, 0], 1, (n, 3))
    tests = analysis.signed_ranks(table_of(values), reference="m0").set_index("b")
    for other in (1, 2):
        theirs = stats.wilcoxon(values[:, 0], values[:, other], method=method, correction=True)
        row = tests.loc[f"m{other}"]
        assert (min(row["r_plus"], row["r_minus"]), row["p"]) == pytest.approx(tuple(theirs))
    assert tests["p_holm"]["m1"] == pytest.approx(2 * tests["p"]["m1"])
    assert tests["r_plus"]["m1"] > tests["r_minus"]["m1"]


def test_signed_ranks_with_ties_and_a_control_that_the_results_chose():
    rows = [[0.1, 0.9, 9], [1.1, 1.9, 9], [2, 2, 9], [3, 2.5, 9], [4, 6, 9]]
    near, far = analysis.signed_ranks(table_of(rows)).to_numpy().tolist()
    assert near[:8] == ["m0", "m1", 3, 1, 1, 9, 1, 4 / 16]
    assert far[-2:] == [2 / 32, 3 * 2 / 32]  # three pairs, not two


def test_no_outcome_of_three_methods_rejects_too_often():
    """Every way that five problems can rank them, each as likely as the next."""
    orders, rejections = list(itertools.permutations([1.0, 2, 3])), np.zeros(3)
    for rows in itertools.combinations_with_replacement(orders, 4):
        table = pd.DataFrame([orders[0], *rows])
        chance = stats.multinomial.pmf([rows.count(each) for each in orders], 4, [1 / 6] * 6)
        test = ranking.friedman_of(table, 0.05)
        wide = np.ptp(test.mean_ranks.to_numpy()) > test.critical_difference
        pairs = exact.rank_gap_p(table.to_numpy(), np.ptp(table.sum().to_numpy()))
        rejections += chance * np.array([test.p <= 0.05, wide, 3 * pairs <= 0.05])
    assert ((rejections > 0.01) & (rejections <= 0.05)).all()


@settings(max_examples=10)
@given(st.floats(1e-200, 1e200), st.integers(1, 4))
def test_neighbouring_numbers_tie_wherever_they_lie(value, steps):
    fraction, exponent = np.frexp(value)
    for middle in (
        value,
        np.ldexp(np.floor(fraction * 2**40) + 0.5, exponent - 40),
        float(f"{value:.11e}"),
    ):
        low, high = (middle + side * steps * np.spacing(middle) for side in (-1, 1))
        results = table_of([[low, high, middle * (1 + 1e-9)]])
        assert analysis.ranks(results).to_numpy().tolist() == [[1.5, 1.5, 3]]


def test_only_a_method_that_leans_on_the_centre_is_named(tmp_path):
    random = np.random.default_rng(1)

    def methods(cost):
        return {"fair": list(random.random(8) + 1), "leaning": list(cost * (random.random(8) + 1))}

    problems = {"p": methods(1), "shifted(p, 1)": methods(100), "shifted(p, 2)": methods(100)}
    results = study_of(tmp_path / "s.sqlite", problems)
    fair, leaning = centre_bias(results).to_dict("records")
    assert (fair["error_ratio"], leaning["error_ratio"]) == pytest.approx((1, 100), rel=0.25)
    assert leaning["a12"] == 1
    assert leaning["p_holm"] < 0.001 < 0.05 < fair["p_holm"]
    analysis.write_report(results, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<p>leaning does significantly worse when the optimum is moved" in page
