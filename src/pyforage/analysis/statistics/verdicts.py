"""The comparison in words: who wins, where, and how sure that is."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyforage.analysis.results import CASE, Results, checked
from pyforage.analysis.statistics import metrics, ranking, significance
from pyforage.analysis.statistics.ranking import Friedman, Statistic

MOST_NAMED = 6


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + "s" * (number != 1)


def listing(names: Sequence[Any], most: int = MOST_NAMED) -> str:
    words = [str(name) for name in names]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def p_text(p: float) -> str:
    return "p < 1e-300" if p < 1e-300 else f"p = {p:.2g}"


class Findings:
    """The statistics that a verdict and a report share, each computed once."""

    def __init__(
        self, results: Results, reference: str | None, statistic: Statistic, alpha: float
    ) -> None:
        self.results, self.alpha = checked(results), ranking.read_alpha(alpha)
        self.statistic, self.methods = statistic, results.methods
        self.ranks = ranking.ranks(results, statistic=statistic) if results._complete else None
        self.order = self.methods
        if self.ranks is not None:
            self.order = list(self.ranks.mean().sort_values(kind="stable").index)
        self.leader = self.order[0]
        self.reference = self.leader if reference is None else results._method(reference)
        self.summary = metrics.summary(results)
        self.replicated = bool(self.summary["runs"].max() > 1)
        fewest = min(int(self.summary["runs"].min()), 50)
        self.testable = 2 / math.comb(2 * fewest, fewest) < self.alpha  # the least exact p-value
        self.timed = bool(results._traces is not None) and any(
            sample.has_target for each in results._complete.values() for sample in each.values()
        )
        self.against = functools.cache(self.tests_of)

    def tests_of(self, method: str) -> pd.DataFrame:
        return significance.pairwise(self.results, reference=method, alpha=self.alpha)

    @functools.cached_property
    def friedman(self) -> Friedman | None:
        if self.ranks is None or min(self.ranks.shape) < 2:
            return None
        return ranking.friedman(self.results, statistic=self.statistic, alpha=self.alpha)

    @functools.cached_property
    def posthoc(self) -> pd.DataFrame:
        return ranking.posthoc(self.results, statistic=self.statistic)

    def spread(self, column: str) -> pd.DataFrame:
        return metrics.spread(self.results, self.summary, column)


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """A comparison in words. Printing it gives all of them.

    Attributes:
        headline: Who wins, in a sentence.
        leaders: The methods with the best mean rank; none if the methods cannot be ranked.
        findings: Paragraphs under their headings, such as "How sure" and "Where".
        cautions: What a reader must know before trusting the rest, such as failed runs.
    """

    headline: str
    leaders: list[str]
    findings: dict[str, str]
    cautions: list[str]

    def __str__(self) -> str:
        lines = [f"{heading}: {text}" for heading, text in self.findings.items()]
        return "\n".join([self.headline, *lines, *(f"Caution: {c}" for c in self.cautions)])


def verdict(results: Results, *, statistic: Statistic = "mean", alpha: float = 0.05) -> Verdict:
    """Who wins, where and how surely, with methods ranked by their mean or median error."""
    return verdict_of(Findings(results, None, statistic, alpha))


def verdict_of(found: Findings) -> Verdict:
    leaders: list[str] = []
    findings = {}
    if len(found.methods) == 1:
        headline = f"Only {found.leader} has runs, so there is nothing to compare it with."
    elif found.ranks is None:
        headline = "The methods cannot be ranked: no problem has runs of them all."
    else:
        means = found.ranks.mean()
        leaders = [method for method in found.order if means[method] == means.min()]
        headline = headline_of(found, leaders)
        findings = {"How sure": how_sure(found), "Where": where(found, found.ranks)}
    findings["Speed"] = speed(found) if found.timed else ""
    return Verdict(
        headline=headline,
        leaders=leaders,
        findings={heading: text for heading, text in findings.items() if text},
        cautions=list(cautions(found)),
    )


def level_with_leader(found: Findings) -> list[str]:
    """The methods that the leader is not shown to be ahead of."""
    others = found.order[1:]
    if found.friedman:
        means, reach = found.friedman.mean_ranks, found.friedman.critical_difference
        return [method for method in others if means[method] - means[found.leader] <= reach]
    tests = shared_tests(found)
    beaten = set(tests["b"][(tests["a12"] > 0.5) & (tests["p_holm"] < found.alpha)])
    return [method for method in others if method not in beaten]


def shared_tests(found: Findings) -> pd.DataFrame:
    """The leader's tests on the problems that every method has run."""
    tests = found.against(found.leader)
    return tests[tests.set_index(CASE).index.isin(list(found.results._complete))]


def headline_of(found: Findings, leaders: list[str]) -> str:
    if len(leaders) == len(found.methods):
        return "No method is ahead: all have the same mean rank."
    if len(leaders) > 1:
        return f"{listing(leaders)} share first place."
    level, others = level_with_leader(found), found.order[1:]
    rest = others[0] if len(others) == 1 else "every other method"
    if not level:
        return f"{found.leader} wins: it is significantly ahead of {rest}."
    if found.friedman and (shared_tests(found)["outcome"] == "better").all():
        return f"{found.leader} beats {rest} on each of these {found.friedman.problems} problems."
    return f"{found.leader} ranks first, but is not significantly ahead of {listing(level, 4)}."


def how_sure(found: Findings) -> str:
    test, level = found.friedman, level_with_leader(found)
    if test is None and not found.replicated:
        return "One value for each method on one problem allows no test."
    if test is None:
        return (
            "With one problem, this rests on rank-sum tests between the runs, with Holm's "
            f"correction at level {found.alpha:g}, and says nothing about other problems."
        )
    means, leader = test.mean_ranks, found.leader
    behind = [method for method in found.order[1:] if method not in level]
    text = (
        f"Over {test.problems:,} problems the ranks "
        f"{'differ' if test.p < found.alpha else 'do not differ significantly'} "
        f"(Friedman, {p_text(test.p)}). The mean rank of {leader} is {means.iloc[0]:.2f}, and the "
        f"next is {means.iloc[1]:.2f}. A gap above {test.critical_difference:.2f} is significant "
        f"at level {found.alpha:g}"
    )
    if len(found.methods) - 1 <= test.critical_difference:
        return f"{text}, which so few problems cannot give."
    text += (
        f", which puts it ahead of {listing(behind)}." if behind else ", and none is that large."
    )
    pairs = found.posthoc
    sharper = pairs["b"][(pairs["a"] == leader) & (pairs["shaffer"] <= found.alpha)]
    if more := [method for method in level if method in set(sharper)]:
        text += f" Shaffer's procedure also puts it ahead of {listing(more)}."
    return text


def where(found: Findings, ranks: pd.DataFrame) -> str:
    if len(ranks) == 1:
        return ""
    names, leader, first = found.results._names, found.leader, ranks.min(axis=1)
    top = int((ranks[leader] == first).sum())
    text = f"{leader} is first or joint first on {top:,} of {count(len(ranks), 'problem')}."
    lost: Any = ranks[ranks[leader] > first].idxmin(axis=1)
    if found.testable:
        tests = shared_tests(found)
        worse = tests[tests["outcome"] == "worse"].groupby(CASE, sort=False)["b"].agg(list)
        rows: Any = worse.items()
        lost = {case: ranks.loc[case][rivals].idxmin() for case, rivals in rows}
    cases = [f"{names[case]} (by {rival})" for case, rival in lost.items()]
    if not found.testable:
        return text + (f" It is beaten on {listing(cases)}." if cases else "")
    if not cases:
        return f"{text} No method beats it significantly on any."
    return f"{text} It is significantly beaten on {len(cases):,}: {listing(cases)}."


def speed(found: Findings) -> str:
    complete = list(found.results._complete)
    ert = found.spread("ert").loc[complete].dropna()
    rates = found.spread("success_rate").loc[ert.index].mean()
    solved = ert[np.isfinite(ert.min(axis=1))]
    if solved.empty:
        return "No run came within the tolerance of an optimum."
    fastest = solved.eq(solved.min(axis=1), axis=0).sum()
    surest, quickest = (list(each.index[each == each.max()]) for each in (rates, fastest))
    text = (
        f"The target was reached on {len(solved):,} of {count(len(ert), 'problem')}"
        + f", most often by {listing(surest)}" * (len(surest) < len(rates))
        + f" ({rates.max():.0%} of runs)."
    )
    if len(found.methods) == 1:
        return text
    each = " each" * (len(quickest) > 1)
    return (
        f"{text} The lowest expected running time most often belongs to {listing(quickest)}, "
        f"on {fastest.max():,}{each}."
    )


def cautions(found: Findings) -> Iterator[str]:
    results, runs, table = found.results, found.results.runs, found.summary
    if failed := int(table["failed"].sum()):
        culprits = listing(list(table["method"][table["failed"] > 0].unique()))
        yield f"{count(failed, 'run')} of {culprits} failed. A failed run counts as the worst."
    if infeasible := int((runs["violation"] > 0).sum()):
        yield (
            f"{count(infeasible, 'run')} ended with no feasible point. Those rank below feasible "
            "runs, and are left out of means and deviations."
        )
    if (planned := int(results.cells["planned"].sum())) > len(runs):
        yield f"The study is unfinished: it holds {len(runs):,} of {planned:,} runs."
    if idle := [m for m in results.cells["method"].unique() if m not in found.methods]:
        yield f"There are no runs of {listing(idle)}."
    partial = [name for case, name in results._names.items() if case not in results._complete]
    if partial and results._complete:
        yield f"Not every method has runs on {listing(partial)}, which the ranks leave out."
    if found.replicated and not found.testable:
        fewest = count(int(table["runs"].min()), "run")
        yield f"With only {fewest}, the tests on a single problem show little."
    beaten = [
        results._names[case]
        for case, samples in results._samples.items()
        if any(beats_optimum(sample) for sample in samples.values())
    ]
    if beaten:
        yield f"Runs went below the stated optimum of {listing(beaten)}, and count as reaching it."
    if len(found.methods) > 1 and found.friedman:
        sizes = pd.Series([problem for problem, _ in results._complete])
        if sizes.duplicated().any():
            yield "Each size of a problem counts as a problem, though sizes are not independent."


def beats_optimum(sample: Any) -> bool:
    optimum, tolerance = sample.conditions[:2]
    return bool(
        (sample["error"][sample["feasible"]] < -tolerance - 1e-9 * (1 + abs(optimum))).any()
    )
