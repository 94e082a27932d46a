"""The tables of a report."""

import json
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from pyforage.analysis.report.table_formats import (
    MINUS,
    MISSING,
    Entry,
    Table,
    digits_for,
    number,
    plain_table,
)
from pyforage.analysis.results import CASE, Case, Results
from pyforage.analysis.statistics import metrics, ranking, significance
from pyforage.analysis.statistics.verdicts import Findings, listing

MARKS = {"better": "+", "tie": "≈", "worse": MINUS}
FOR_CONSTRAINTS = ("constraint_handling", "repair_rate", "equality_tolerance")
MOST_FAILURES = 50
MOST_DUELS = 20_000  # beyond this, robustness is left to `analysis.robustness`
# fmt: off
MEASURES = {
    "median": ("Median", "Over the feasible runs."),
    "best": ("Best run", "Over the feasible runs."),
    "worst": ("Worst run", "Over the feasible runs."),
    "feasible_rate": ("Feasible rate", "The share of runs that ended at a feasible point."),
    "success_rate": ("Success rate", "The share of runs that came within the tolerance."),
    "ert": ("Expected running time", "All the runs' evaluations until success, per success."),
    "mean_evals": ("Mean evaluations", "Until success; any other run counts as the budget."),
    "success_performance": ("Success performance",
                            "The successful runs' mean evaluations, over the success rate."),
}
# fmt: on


def percent(share: float, _: int = 0) -> str:
    return MISSING if math.isnan(share) else f"{share:.0%}"


def named(found: Findings, wide: pd.DataFrame) -> pd.DataFrame:
    """A table by problem and method, with its problems in a column."""
    table = wide.reset_index(drop=True).rename_axis(columns=None)
    table.insert(0, "problem", [found.results._names[case] for case in wide.index], True)
    return table


def standings(found: Findings) -> Table:
    assert found.ranks is not None
    results, ranks, reference = found.results, found.ranks, found.reference
    data = pd.DataFrame(index=pd.Index(found.order, name="Method"))
    data["Mean rank"] = ranks.mean()
    data["First on"] = ranks.eq(ranks.min(axis=1), axis=0).sum()
    caption = "First on: the problems where it ranks first, alone or not."
    dims = ranks.groupby("dim")
    if 1 < dims.ngroups <= 6 and ranks.index.get_level_values(0).has_duplicates:
        for dim, means in dims.mean().iterrows():
            data[f"Rank in {dim}-D"] = means
    if found.replicated:
        outcomes = found.against(reference).groupby("b")["outcome"]
        data["+ / ≈ / " + MINUS] = outcomes.agg(record_of)
        caption += f" + / ≈ / {MINUS}: those where {reference} is better than it, level and worse."
    if found.friedman:
        pairs = found.posthoc[(found.posthoc[["a", "b"]] == reference).any(axis=1)]
        data["Adjusted p"] = pairs.set_index(pairs["b"].where(pairs["a"] == reference, pairs["a"]))[
            "shaffer"
        ]
        caption += f" Adjusted p: for its mean rank against that of {reference} (Shaffer)."
    if found.timed:
        data["Success rate"] = found.spread("success_rate").loc[ranks.index].mean()
        data["Efficiency"] = metrics.efficiency(results)
        caption += " Efficiency: Sharma and Pant's P_j, where 1 is the fastest on every problem."
    if found.timed and found.replicated and 0 < ranks.size * (len(data) - 1) <= 2 * MOST_DUELS:
        data["Robustness"] = significance.robustness(results, alpha=found.alpha)
        caption += " Robustness: Pham and Castellani's points for accuracy, then speed."
    table = plain_table("standings", "Standings", caption, data.reset_index())
    for row, method in zip(table.rows, found.order, strict=True):
        if found.timed:
            row[table.header.index("Success rate")] = Entry(percent(data["Success rate"][method]))
        row[0] = Entry(method, bold=data["Mean rank"][method] == data["Mean rank"].min())
    return table


def record_of(outcomes: "pd.Series[str]") -> str:
    return " / ".join(str((outcomes == outcome).sum()) for outcome in MARKS)


def posthoc(found: Findings, marked: str = "in bold") -> Table:
    test = found.friedman
    assert test is not None
    caption = (
        f"Friedman's chi-squared is {test.chi2:.4g} (p = {test.p:.3g}), and Iman and Davenport's "
        f"F is {test.iman_davenport:.4g} (p = {test.iman_davenport_p:.3g}). Each pair has its raw "
        f"p-value, then the adjusted ones, {marked} where at most {found.alpha:g}. Here Nemenyi "
        "means Bonferroni's correction over all pairs."
    )
    pairs = found.posthoc.drop(columns=["mean_rank_a", "mean_rank_b"])
    header = [
        "Ahead",
        "Behind",
        "z",
        "p",
        *(n.title().replace("_", "-") for n in pairs.columns[4:]),
    ]
    rows = [
        [Entry(a), Entry(b), Entry(f"{z:.2f}"), Entry(number(p))]
        + [Entry(number(each), bold=each <= found.alpha) for each in adjusted]
        for a, b, z, p, *adjusted in pairs.itertuples(index=False)
    ]
    return Table("posthoc", "All pairs of methods", caption, header, rows, found.posthoc, 2)


def shades(found: Findings, case: Case) -> dict[str, str]:
    """From "rank0" for the best of a problem to "rank4" for the worst, unless all tie."""
    samples = found.results._samples[case]
    places = ranking.places_of(samples, found.statistic)
    if places.min() == places.max():
        return {}
    steps = np.ceil(4 * (places - places.min()) / (places.max() - places.min()))
    return {method: f"rank{step:.0f}" for method, step in zip(samples, steps, strict=True)}


def main_row(found: Findings, case: Any, cells: pd.DataFrame, outcomes: Any) -> Iterator[Entry]:
    tones, digits = shades(found, case), digits_for(cells[found.statistic])
    by_method = {cell["method"]: cell for cell in cells.to_dict("records")}
    for method in found.methods:
        if method not in by_method:
            yield Entry(MISSING)
            continue
        cell, tone = by_method[method], tones.get(method, "")
        text = number(cell[found.statistic], digits) + "†" * (cell["feasible_rate"] < 1)
        aside = "" if math.isnan(cell["std"]) else f"± {number(cell['std'], 2)}"
        text = text if cell["feasible_rate"] else "no result"
        stops = found.results._samples[case][method].conditions.stop_at_target
        if stops and cell["success_rate"] == 1:  # the errors say only where the runs were stopped
            text, aside = "solved", f"in {cell['mean_evals']:,.0f} evals"
        mark = MARKS.get(outcomes.get((*case, method), ""), "")
        yield Entry(text, bold=tone == "rank0", tone=tone, mark=mark, aside=aside)


def main_table(found: Findings) -> Table:
    """As papers print it: mean and deviation, and the sign of a test against one method."""
    results, centre = found.results, found.statistic
    tests = found.against(found.reference) if found.replicated else None
    outcomes = {} if tests is None else dict(tests.set_index([*CASE, "b"])["outcome"].items())
    groups: Any = found.summary.groupby(CASE, sort=False)
    rows = [
        [Entry(results._names[case]), *main_row(found, case, cells, outcomes)]
        for case, cells in groups
    ]
    known = results.cells["optimum"].notna()
    noun = "error" if known.any() else "value"
    caption = "The best is in bold, and a darker cell ranks higher."
    if known.any():
        racing = results.cells["stop_at_target"].any()
        caption += " Errors within a problem's tolerance tie"
        caption += ", and then fewer evaluations win." if racing else "."
        caption += " A problem with no known optimum shows values." * (not known.all())
    if tests is not None and len(tests):
        records = tests.groupby("b")["outcome"].agg(record_of)
        rows.append(
            [Entry(f"+ / ≈ / {MINUS}"), *(Entry(records.get(m, "")) for m in found.methods)]
        )
        caption += (
            f" A sign says whether {found.reference} is better (+), level (≈) or worse ({MINUS}), "
            f"by Wilcoxon's rank-sum test at level {found.alpha:g}, unadjusted."
        )
    if (found.summary["feasible_rate"] < 1).any():
        caption += " † Some runs failed or ended infeasible, and are left out."
    title = f"{centre.title()} {noun} and standard deviation" if found.replicated else "Values"
    return Table("results", title, caption, ["Problem", *found.methods], rows, found.summary)


def wide_table(
    found: Findings,
    name: str,
    words: tuple[str, str],
    wide: pd.DataFrame,
    best: Any = None,
    written: Callable[[float, int], str] = number,
) -> Table:
    """`best` has the number to put in bold in each row."""
    rows = []
    for place, (case, row) in enumerate(zip(wide.index, wide.to_numpy(), strict=True)):
        digits, varied = digits_for(row), best is not None and len(set(row[row == row])) > 1
        cells = [Entry(written(n, digits), bold=varied and n == best.iloc[place]) for n in row]
        rows.append([Entry(found.results._names[case]), *cells])
    return Table(name, *words, ["Problem", *wide.columns], rows, named(found, wide))


def further_tables(found: Findings) -> Iterator[Table]:
    results, reference = found.results, found.reference
    solved = found.summary["success_rate"].max() > 0
    for column, words in MEASURES.items():
        wide, rate = found.spread(column).dropna(how="all"), column.endswith("rate")
        if column == "feasible_rate":
            wanted = bool((wide < 1).any(axis=None))
        else:
            wanted = found.replicated if column in ("median", "best", "worst") else solved
        if wanted and len(wide):
            best = wide.max(axis=1) if rate or results.higher_is_better else wide.min(axis=1)
            name = column.replace("_", "-")
            yield wide_table(found, name, words, wide, best, percent if rate else number)
    if len(found.methods) == 1:
        return
    if found.timed and solved:
        caption = (
            f"Each method's mean evaluations over those of {reference}, which is faster above 1."
        )
        rates = metrics.acceleration_rate(results, reference)
        yield wide_table(found, "acceleration", ("Acceleration rate", caption), rates)
    if found.replicated and len(tests := found.against(reference)):
        for column, name, words in (
            (
                "p",
                "p-values",
                ("Rank-sum p-values", f"Against {reference}, two-sided, unadjusted."),
            ),
            (
                "a12",
                "effect-sizes",
                (
                    "Effect sizes",
                    f"Vargha and Delaney's A: the chance that {reference} has the better run.",
                ),
            ),
        ):
            wide = metrics.spread(results, tests.rename(columns={"b": "method"}), column)
            yield wide_table(found, name, words, wide.drop(columns=reference))


def failures(results: Results) -> Table | None:
    failed = results.runs[results.runs["failure"].notna()]
    if failed.empty:
        return None
    groups: Any = failed.groupby(["method", *CASE, "failure"], sort=False)
    rows = [
        (method, results._names[problem, dim], failure, listing(list(runs["run"])), len(runs))
        for (method, problem, dim, failure), runs in groups
    ]
    data = pd.DataFrame(rows, columns=["Method", "Problem", "Failure", "Runs", "Count"])
    caption = "pyforage export lists each with its seed."
    caption += f" These are the first {MOST_FAILURES} kinds." * (len(rows) > MOST_FAILURES)
    return plain_table("failures", "Failed runs", caption, data.head(MOST_FAILURES))


def assignments(options: dict[str, Any]) -> str:
    return ", ".join(
        f"{name}={json.dumps(value, ensure_ascii=False)}" for name, value in options.items()
    )


def method_row(label: str, cells: pd.DataFrame) -> Iterator[tuple[str, str, str]]:
    """One row for each set of options, as resolved, and the sizes that it was used in."""
    found: dict[tuple[str, str], list[int]] = {}
    for dim, given, resolved in cells[["dim", "method_settings", "resolved_options"]].to_numpy():
        name = given["name"] + (f" (code {given['code']})" if "code" in given else "")
        options = resolved if isinstance(resolved, dict) else given["options"]
        if isinstance(resolved, dict) and resolved.get("constraint_handling") is None:
            options = {key: options[key] for key in options if key not in FOR_CONSTRAINTS}
        found.setdefault((name, assignments(options)), []).append(dim)
    for (name, options), dims in found.items():
        sizes = f" ({', '.join(map(str, sorted(set(dims))))}-D)" * (len(found) > 1)
        yield label + sizes, name, options


def settings(results: Results) -> Iterator[Table]:
    methods = [
        row
        for label, cells in results.cells.groupby("method", sort=False)
        for row in method_row(str(label), cells)
    ]
    data = pd.DataFrame(methods, columns=["Label", "Method", "Options"])
    yield plain_table("methods", "Methods", "Options as each run resolved them.", data)
    rows: dict[tuple[Any, ...], None] = {}
    for problem, dim, given in results.cells[[*CASE, "problem_settings"]].to_numpy():
        own = {"bounds": given["bounds"]} | {
            k: given[k] for k in ("integers", "code") if given.get(k)
        }
        stops = ["target"] * given["stop_at_target"] + [f"{given['max_cycles']} cycles"] * bool(
            given["max_cycles"]
        )
        optimum = "unknown" if given["optimum"] is None else repr(given["optimum"])
        row = (
            problem,
            assignments(own),
            optimum,
            ", ".join(["budget", *stops]),
            str(given["seed"]),
        )
        rows[*row, repr(given["tolerance"]), dim, given["max_evals"]] = None
    columns = ["Problem", "Definition", "Optimum", "Stops at", "Seed", "Tolerance", "Dim", "Budget"]
    yield plain_table("problems", "Problems", "", pd.DataFrame(list(rows), columns=columns))
    yield plain_table("versions", "Versions", "Of all the runs in the file.", results.versions)
