"""Ranks over problems: Friedman's test and the all-pairs procedures that follow it.

The formulas are those of Garcia and Herrera, JMLR 9, 2008. SciPy's Friedman test corrects for
ties, which theirs does not, and takes no fewer than three methods.
"""

import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from pyforage.analysis.results import Floats, Results, Sample, by_case, checked, denoised
from pyforage.analysis.statistics.metrics import mean_of, median_of
from pyforage.errors import real_number, unknown

Statistic = Literal["mean", "median"]
Procedure = Literal["nemenyi", "holm", "shaffer", "bergmann_hommel"]
PROCEDURES: tuple[Procedure, ...] = ("nemenyi", "holm", "shaffer", "bergmann_hommel")
MOST_PARTITIONED = 11  # methods, which fall into groups in 678,570 ways


def read_alpha(alpha: float) -> float:
    if not 1e-6 <= real_number("alpha", alpha) <= 0.5:
        raise ValueError(f"alpha must be from 1e-6 to 0.5, not {alpha}")
    return float(alpha)


def places(*keys: Any) -> Floats:
    """Ranks by the first key, then by the next; equals share their mean rank."""
    _, order = np.unique(np.column_stack(keys), axis=0, return_inverse=True)
    return stats.rankdata(order.ravel())


def standing(sample: Sample, statistic: Statistic) -> tuple[float, ...]:
    """What a method is ranked by on a problem. Runs with no feasible result count first."""
    feasible = sample["feasible"]
    if statistic == "median":
        middle = np.lexsort((sample.delays, sample.costs))[len(sample) // 2]
        keys = [median_of(sample.costs), median_of(sample.violations), sample.delays[middle]]
    else:
        keys = [1 - feasible.mean(), mean_of(sample.costs[feasible]), mean_of(sample.violations)]
        keys.append(mean_of(sample.delays))
    return tuple(denoised([math.inf if math.isnan(key) else key for key in keys]))


def places_of(samples: dict[str, Sample], statistic: Statistic) -> Floats:
    if statistic not in ("mean", "median"):
        raise ValueError(unknown("statistic", statistic, ("mean", "median")))
    return places(*zip(*(standing(each, statistic) for each in samples.values()), strict=True))


def ranks(results: Results, *, statistic: Statistic = "mean") -> pd.DataFrame:
    """Each method's rank on each problem that all have run; 1 is best, and ties share a rank."""
    complete = checked(results)._complete
    if not complete:
        raise ValueError("no problem has runs of every method; select methods that share some")
    rows = {case: places_of(samples, statistic) for case, samples in complete.items()}
    return by_case(rows, results.methods)


@dataclass(frozen=True, eq=False, kw_only=True)
class Friedman:
    """Whether the methods' ranks differ.

    Attributes:
        mean_ranks: By method, best first.
        problems: How many were ranked on.
        chi2: Friedman's statistic, with no correction for ties.
        p: Its p-value.
        iman_davenport: The F statistic; infinite if every problem ranks the methods alike.
        iman_davenport_p: Its p-value.
        critical_difference: Nemenyi's, from the studentised range: mean ranks further apart than
            this differ at level `alpha`.
    """

    mean_ranks: "pd.Series[float]"
    problems: int
    chi2: float
    p: float
    iman_davenport: float
    iman_davenport_p: float
    critical_difference: float
    alpha: float


def standard_error(k: int, n: int) -> float:
    """Of the difference between two of k mean ranks on n problems."""
    if k < 2:
        raise ValueError("a comparison needs at least two methods")
    return math.sqrt(k * (k + 1) / (6 * n))


def friedman(results: Results, *, statistic: Statistic = "mean", alpha: float = 0.05) -> Friedman:
    """Friedman's and Iman and Davenport's tests on `ranks`."""
    table, alpha = ranks(results, statistic=statistic), read_alpha(alpha)
    n, k = table.shape
    error = standard_error(k, n)
    if n < 2:
        raise ValueError("Friedman's test needs at least two problems; for one, use pairwise")
    squares = float(((table.sum() - n * (k + 1) / 2) ** 2).sum())  # exact: ranks are halves
    chi2 = 12 * squares / (n * k * (k + 1))
    rest = n * (k - 1) - chi2
    f = (n - 1) * chi2 / rest if rest > 0 else math.inf
    studentised = float(stats.studentized_range.isf(alpha, k, math.inf))
    return Friedman(
        mean_ranks=table.mean().sort_values(kind="stable").rename("mean_rank"),
        problems=n,
        chi2=chi2,
        p=float(stats.chi2.sf(chi2, k - 1)),
        iman_davenport=f,
        iman_davenport_p=float(stats.f.sf(f, k - 1, (k - 1) * (n - 1))),
        critical_difference=studentised / math.sqrt(2) * error,
        alpha=alpha,
    )


def shaffer_multipliers(k: int) -> list[int]:
    """The most equalities that can still hold once the first 0, 1, 2... are rejected."""
    possible = [1]  # bit s of entry n: whether exactly s equalities can hold among n methods
    for n in range(1, k + 1):
        bits = 0
        for group in range(1, n + 1):
            bits |= possible[n - group] << math.comb(group, 2)
        possible.append(bits)
    left = range(math.comb(k, 2), 0, -1)
    return [(possible[k] & ((2 << most) - 1)).bit_length() - 1 for most in left]


@functools.lru_cache(maxsize=1)
def partitions(k: int) -> NDArray[np.int8]:
    """Every way to group k methods, once: each column labels their groups in order of first use."""
    labels = np.zeros((1, 1), dtype=np.int8)
    for _ in range(1, k):
        choices = labels.max(axis=0).astype(np.intp) + 2
        last = np.arange(choices.sum()) - np.repeat(choices.cumsum() - choices, choices)
        labels = np.vstack([np.repeat(labels, choices, axis=1), last.astype(np.int8)])
    return labels


def bergmann_hommel_multipliers(k: int, pairs: list[tuple[int, int]]) -> list[int]:
    """For each pair, the largest set of equalities that holds it and none of the pairs before."""
    if k > MOST_PARTITIONED:
        raise ValueError(
            f"Bergmann and Hommel's procedure takes at most {MOST_PARTITIONED} methods, "
            f"not {k}; use Shaffer's"
        )
    labels = partitions(k)
    sizes = np.zeros(labels.shape[1], dtype=np.int8)
    for a, b in pairs:
        sizes += labels[a] == labels[b]
    multipliers = []
    for a, b in pairs:
        together = labels[a] == labels[b]
        multipliers.append(int(sizes[together].max()))
        sizes[together] = 0
    return multipliers


def stepped(p: Floats, multipliers: Any) -> Floats:
    """Adjusted p-values. The multipliers go with the p-values in rising order."""
    order, adjusted = np.argsort(p, kind="stable"), np.empty(len(p))
    adjusted[order] = np.minimum(1.0, np.maximum.accumulate(p[order] * multipliers))
    return adjusted


def holm(p: Floats) -> Floats:
    return stepped(p, np.arange(len(p), 0, -1))


def adjust(p_values: Mapping[tuple[str, str], float], procedure: Procedure) -> "pd.Series[float]":
    """Adjust the p-values of all the pairs of some methods for being many.

    "nemenyi" is Bonferroni's correction over all pairs, as in Garcia and Herrera. The test of a
    critical-difference diagram is `Friedman.critical_difference`.
    """
    if procedure not in PROCEDURES:
        raise ValueError(unknown("procedure", procedure, PROCEDURES))
    given = dict(p_values.items())
    pairs, p = list(given), np.array(list(given.values()), dtype=np.float64)
    methods = list(dict.fromkeys(itertools.chain(*pairs)))
    every = set(map(frozenset, itertools.combinations(methods, 2)))
    if not pairs or len(p_values) != len(every) or set(map(frozenset, pairs)) != every:
        raise ValueError("p_values must hold each pair of its methods exactly once")
    if not ((p >= 0) & (p <= 1)).all():
        raise ValueError("p-values must be from 0 to 1")
    if procedure == "bergmann_hommel":
        rising = (pairs[place] for place in np.argsort(p, kind="stable"))
        numbered = [(methods.index(a), methods.index(b)) for a, b in rising]
        adjusted = stepped(p, bergmann_hommel_multipliers(len(methods), numbered))
    elif procedure == "shaffer":
        adjusted = stepped(p, shaffer_multipliers(len(methods)))
    else:
        adjusted = holm(p) if procedure == "holm" else stepped(p, len(p))
    return pd.Series(adjusted, pd.MultiIndex.from_tuples(pairs, names=["a", "b"]), name=procedure)


def posthoc(results: Results, *, statistic: Statistic = "mean") -> pd.DataFrame:
    """Each pair of methods, `a` ranking no worse than `b`, with its raw and adjusted p-values.

    With more than 11 methods there is no column `bergmann_hommel`.
    """
    table = ranks(results, statistic=statistic)
    error = standard_error(table.shape[1], len(table))
    means = table.mean().sort_values(kind="stable").items()
    pairs = pd.DataFrame(
        [(a, b, x, y, (y - x) / error) for (a, x), (b, y) in itertools.combinations(means, 2)],
        columns=["a", "b", "mean_rank_a", "mean_rank_b", "z"],
    )
    pairs["p"] = 2 * stats.norm.sf(pairs["z"])
    pairs = pairs.sort_values("z", ascending=False, kind="stable", ignore_index=True)
    raw: Any = pairs.set_index(["a", "b"])["p"]
    for procedure in PROCEDURES if table.shape[1] <= MOST_PARTITIONED else PROCEDURES[:-1]:
        pairs[procedure] = adjust(raw, procedure).to_numpy()
    return pairs
