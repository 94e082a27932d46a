"""Tests between two methods' runs on one problem, and their effect sizes."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import stats

from pyforage.analysis.results import CASE, Case, Floats, Results, Sample, checked, denoised
from pyforage.analysis.statistics.metrics import deviation_of, evaluations_of, mean_of
from pyforage.analysis.statistics.ranking import holm, places, read_alpha
from pyforage.errors import unknown

Test = Literal["rank-sum", "t", "welch"]
Speed = Literal["evaluations", "cycles"]
Moments = tuple[float, float, int]  # a mean, a deviation and a count

TESTS = ("rank-sum", "t", "welch")


def moments_of(numbers: Floats) -> Moments:
    return float(denoised(mean_of(numbers))), deviation_of(numbers), len(numbers)


def t_test(a: Moments, b: Moments, *, pooled: bool = True) -> tuple[float, float]:
    """t and its two-sided p-value. Two constant samples differ for certain, or not at all."""
    if min(a[2], b[2]) < 2 or math.isnan(a[1] + b[1]):
        return math.nan, math.nan
    scale, gap = max(a[1], b[1]), a[0] - b[0]
    if scale == 0:
        return (math.copysign(math.inf, gap), 0.0) if gap else (0.0, 1.0)
    with np.errstate(over="ignore"):
        t, p = stats.ttest_ind_from_stats(
            gap / scale, a[1] / scale, a[2], 0.0, b[1] / scale, b[2], equal_var=pooled
        )
    return float(t), float(p)


def hedges_g(a: Moments, b: Moments) -> float:
    t, _ = t_test(a, b)
    return t * math.sqrt(1 / a[2] + 1 / b[2]) * (1 - 3 / (4 * (a[2] + b[2]) - 9))


def rank_sum(a: Sample, b: Sample, *, by_speed: bool = True) -> tuple[float, float]:
    """Mann and Whitney's U, which counts the pairs of runs that `a` loses, and its p-value."""
    costs = np.concatenate([a.costs, b.costs])
    delays = np.concatenate([a.delays, b.delays]) * by_speed
    if np.isinf(costs).any() or delays.any():
        costs = places(np.concatenate([a.violations, b.violations]), costs, delays)
    if costs.min() == costs.max():
        return len(a) * len(b) / 2, 1.0
    u, p = stats.mannwhitneyu(costs[: len(a)], costs[len(a) :])
    return float(u), float(p)


def pairs_of(
    results: Results, reference: str | None
) -> Iterator[tuple[Case, str, str, Sample, Sample]]:
    for case, samples in results._samples.items():
        pairs: Any = itertools.combinations(samples, 2)
        if reference is not None:
            pairs = [(reference, b) for b in samples if reference in samples and b != reference]
        yield from ((case, a, b, samples[a], samples[b]) for a, b in pairs)


def pairwise(
    results: Results, *, reference: str | None = None, test: Test = "rank-sum", alpha: float = 0.05
) -> pd.DataFrame:
    """A two-sided test for each pair of methods on each problem.

    Args:
        results: What is compared. Errors within a problem's tolerance count as 0. Where runs stop
            there, the rank-sum test puts the quicker of two successes first.
        reference: Compare only this method, as `a`, with each other one.
        test: Wilcoxon's "rank-sum", Student's "t" or "welch". The last two leave a pair
            "untested" unless each has two runs or more, all feasible.
        alpha: The level at which `p` makes the `outcome` for `a` "better" or "worse", not "tie".

    Returns:
        Beside those: `statistic`; `p_holm`, adjusted over the problem's rows; `a12`, the chance
        that a run of `a` beats one of `b`; and `hedges_g`, which is positive if `a` is better.
    """
    results, alpha = checked(results), read_alpha(alpha)
    if test not in TESTS:
        raise ValueError(unknown("test", test, TESTS))
    rows = []
    for case, a, b, first, second in pairs_of(results, reference and results._method(reference)):
        statistic, p = rank_sum(first, second)
        a12 = 1 - statistic / (len(first) * len(second))
        moments, ahead = (moments_of(second.costs), moments_of(first.costs)), a12 > 0.5
        if test != "rank-sum":
            statistic, p = t_test(*moments, pooled=test == "t")
            ahead = statistic > 0
        outcome = ("better" if ahead else "worse") if p < alpha else "tie"
        outcome = "untested" if math.isnan(p) else outcome
        rows.append((*case, a, b, outcome, statistic, p, p, a12, hedges_g(*moments)))
    columns = [*CASE, "a", "b", "outcome", "statistic", "p", "p_holm", "a12", "hedges_g"]
    table = pd.DataFrame(rows, columns=columns)
    tested = table[table["p"].notna()].groupby(CASE)["p"]
    table["p_holm"] = tested.transform(lambda p: holm(p.to_numpy()))
    return table


def speeds_of(sample: Sample, speed: Speed) -> Floats:
    if speed == "evaluations":
        return evaluations_of(sample)
    if not sample.conditions.stop_at_target or np.isnan(sample["nit"][~sample["failed"]]).any():
        raise ValueError("cycles can be compared only among pyforage's methods with stop_at_target")
    cycles: Floats = sample["nit"]
    return cycles


def accuracy_then_speed(
    results: Results, *, speed: Speed = "evaluations", alpha: float = 0.05
) -> pd.DataFrame:
    """Pham and Castellani's comparison (Section 5.1) of each pair of methods on each problem.

    Student's t-test on the errors decides; where it finds no difference, the same test on the
    speeds does. `outcome` is for `a`, and `by` is "accuracy", "speed" or "" for a tie. The paper
    measures speed in cycles.
    """
    results, alpha = checked(results, traces=True), read_alpha(alpha)
    if speed not in ("evaluations", "cycles"):
        raise ValueError(unknown("speed", speed, ("evaluations", "cycles")))
    moments = {
        sample: (moments_of(sample.costs), moments_of(speeds_of(sample, speed)))
        for samples in results._samples.values()
        for sample in samples.values()
    }
    rows = []
    for case, a, b, first, second in pairs_of(results, None):
        outcome, by = "tie", ""
        criteria = zip(("accuracy", "speed"), moments[first], moments[second], strict=True)
        for criterion, ours, theirs in criteria:
            t, p = t_test(theirs, ours)
            if criterion == "accuracy" and math.isnan(p):  # some runs have no feasible result
                u, p = rank_sum(first, second, by_speed=False)
                t = len(first) * len(second) / 2 - u
            if p < alpha:
                outcome, by = "better" if t > 0 else "worse", criterion
                break
        rows.append((*case, a, b, outcome, by))
    return pd.DataFrame(rows, columns=[*CASE, "a", "b", "outcome", "by"])


def points_from(duels: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    """Each method's robustness points on each problem, from `accuracy_then_speed` among them."""
    among = duels[duels["a"].isin(methods) & duels["b"].isin(methods)]
    won = among["outcome"].map({"better": 2, "tie": 1, "worse": 0})
    sides = [among.assign(method=among["a"], won=won), among.assign(method=among["b"], won=2 - won)]
    points = pd.concat(sides).pivot_table("won", CASE, "method", "sum", sort=False)
    return points.reindex(columns=methods).dropna().astype(int) + 1


def robustness(
    results: Results, *, speed: Speed = "evaluations", alpha: float = 0.05
) -> "pd.Series[int]":
    """Pham and Castellani's score (Section 5.3): 2 points a win and 1 a tie, over all problems.

    As in the paper's Tables 12 to 14, each method also ties with itself.
    """
    if len(checked(results).methods) < 2 or not results._complete:
        raise ValueError("robustness needs two methods, and a problem with runs of every method")
    duels = accuracy_then_speed(results, speed=speed, alpha=alpha)
    return points_from(duels, results.methods).sum().rename("robustness")
