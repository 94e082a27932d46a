"""The measures of accuracy, reliability and speed."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pyforage.analysis.results import CASE, KEY, Floats, Results, Sample, by_case, checked
from pyforage.errors import unknown

EMPHASES = ("success", "speed", "steadiness")


def mean_of(numbers: Floats) -> float:
    with np.errstate(invalid="ignore", over="ignore"):
        return float(numbers.mean()) if len(numbers) else math.nan


def deviation_of(numbers: Floats) -> float:
    """The sample standard deviation, scaled so that errors of 1e-200 or 1e200 can be squared."""
    if len(numbers) < 2 or not np.isfinite(numbers).all():
        return math.nan
    scale = float(abs(numbers).max())
    return scale and scale * float((numbers / scale).std(ddof=1))


def median_of(numbers: Any) -> Any:
    """Along the first axis. Unlike NumPy's quantiles, it stays infinite rather than NaN."""
    ordered, count = np.sort(numbers, axis=0), len(numbers)
    with np.errstate(invalid="ignore"):
        return ordered[(count - 1) // 2] / 2 + ordered[count // 2] / 2


def evaluations_of(sample: Sample) -> Floats:
    """Each run's evaluations to the target, or else the budget."""
    return np.where(sample["success"], sample["evals_to_target"], sample.conditions.max_evals)


def accuracy_of(sample: Sample) -> dict[str, float]:
    found = np.sort(sample.measured)
    if not len(found):
        return {}
    best, worst = found[[-1, 0] if sample.results.higher_is_better else [0, -1]]
    middle = {"mean": mean_of(found), "std": deviation_of(found), "median": median_of(found)}
    return middle | {"best": best, "worst": worst}


def speed_of(sample: Sample) -> dict[str, float]:
    if not sample.has_target:
        return {}
    success = sample["success"]
    rate = {"success_rate": success.mean()}
    if math.isnan(sample.conditions.max_evals):
        return rate
    hits, charged = sample["evals_to_target"][success], evaluations_of(sample)
    used = np.where(success | sample["failed"], charged, sample["nfev"])
    return rate | {
        "mean_evals": charged.mean(),
        "mean_evals_to_target": mean_of(hits),
        "success_performance": hits.mean() / success.mean() if len(hits) else math.inf,
        "ert": used.sum() / len(hits) if len(hits) else math.inf,
    }


def summary(results: Results) -> pd.DataFrame:
    """A row for each method on each problem. docs/statistics.md defines the columns."""
    rows = [
        dict(zip(KEY, (method, *case), strict=True))
        | {"runs": len(sample), "failed": int(sample["failed"].sum())}
        | {"feasible_rate": sample["feasible"].mean(), "mean_seconds": sample["seconds"].mean()}
        | accuracy_of(sample)
        | speed_of(sample)
        for case, samples in checked(results)._samples.items()
        for method, sample in samples.items()
    ]
    columns = [
        *(*KEY, "runs", "failed", "mean", "std", "median", "best", "worst"),
        *("feasible_rate", "success_rate", "mean_evals", "mean_evals_to_target"),
        *("success_performance", "ert", "mean_seconds"),
    ]
    return pd.DataFrame(rows, columns=columns)


def spread(results: Results, table: pd.DataFrame, column: str) -> pd.DataFrame:
    """One column of a long table, with a row a problem and a column a method."""
    rows: dict[Any, dict[str, float]] = {}
    for method, problem, dim, number in table[[*KEY, column]].itertuples(index=False):
        rows.setdefault((problem, dim), {})[method] = number
    return by_case(rows, results.methods)


def with_targets(results: Results) -> pd.DataFrame:
    """The summary of the problems that have a known optimum and runs of every method."""
    table = summary(checked(results, traces=True))
    complete = table.set_index(CASE).index.isin(list(results._complete))
    table = table[complete & table["success_rate"].notna()]
    if table.empty:
        raise ValueError("this needs a problem with a known optimum and runs of every method")
    return table


def acceleration_rate(
    results: Results | pd.DataFrame, reference: str, *, percent: bool = False
) -> pd.DataFrame:
    """How much faster the reference is than each other method, in mean evaluations.

    Args:
        results: A study's, or a table of costs with a row a problem and a column a method.
        reference: The method whose gain is measured.
        percent: Give 100 (other - reference) / other, as Sharma and Pant do, in place of
            other / reference (Bansal et al., Eq. 5).
    """
    if isinstance(results, pd.DataFrame):
        costs = results.astype(float)
    else:
        costs = spread(results, with_targets(results), "mean_evals")
    if reference not in costs.columns:
        raise ValueError(unknown("method", reference, map(str, costs.columns)))
    ratios = costs.drop(columns=reference).div(costs[reference], axis=0)
    return 100 * (1 - 1 / ratios) if percent else ratios


def share_of_least(table: pd.DataFrame) -> pd.DataFrame:
    """The least of each row over each entry: 1 for the least itself, and 0 for a missing one."""
    least = table.min(axis=1)
    return table.rdiv(least, axis=0).mask(table.eq(least, axis=0), 1.0).fillna(0.0)


def efficiency(results: Results) -> "pd.Series[float]":
    """Sharma and Pant's P_j, from 0 to 1: the fastest method's evaluations over one's own.

    Only successful runs count, a problem never solved scores 0, and problems are averaged.
    """
    costs = spread(results, with_targets(results), "mean_evals_to_target")
    return share_of_least(costs).mean().rename("efficiency")


def performance_index(results: Results, *, weights: Iterable[float] | None = None) -> pd.DataFrame:
    """The three performance indices of Bansal et al., with a column a method.

    Each row gives its `weight` to the part named by `emphasis` (success, speed or steadiness),
    and half of what remains to each of the others. The default weights are 0, 0.1, ..., 1.
    """
    shares = np.arange(11) / 10 if weights is None else np.array(list(weights), dtype=np.float64)
    if not ((shares >= 0) & (shares <= 1)).all():
        raise ValueError(f"weights must be from 0 to 1, not {shares}")
    table = with_targets(results)
    success = spread(results, table, "success_rate")
    speed = share_of_least(spread(results, table, "mean_evals").where(success > 0))
    steadiness = share_of_least(spread(results, table, "std"))
    parts = np.array([part.mean() for part in (success, speed, steadiness)])
    rows = [w * part + (1 - w) / 2 * (parts.sum(axis=0) - part) for part in parts for w in shares]
    index = pd.MultiIndex.from_product([EMPHASES, shares], names=["emphasis", "weight"])
    return pd.DataFrame(rows, index, success.columns)
