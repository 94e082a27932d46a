"""Sharma and Pant: two new scouts for ABC, on plain, constrained and engineering problems."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from pyforage.analysis.report.table_formats import Table, plain_table
from pyforage.analysis.results import Results
from pyforage.analysis.statistics import metrics
from pyforage.analysis.statistics.significance import pairwise
from pyforage.methods.registry import method_class
from pyforage.papers.judging import NOT_MEASURED, Figure, Judge, rounding
from pyforage.papers.protocol import Paper, judges, printed, short
from pyforage.problems.suites import SHARMA_CONSTRAINED
from pyforage.study.cells import Entrant, Task

NAME, RUNS, OWN = "sharma-pant", 30, "QABC"
METHODS = {"ABC": "abc", "GABC": "gaussian-abc", OWN: "qabc"}
SCALABLE = ("griewank", "rastrigin", "rosenbrock", "sphere")
MAXIMISED = ("g02", "air-heater")
# What the paper quotes from others: its references 16, 18 and 19
QUOTED = {
    "mean": ("Table 4", "mean value"),
    "feasible_percent": ("Table 5", "feasible %"),
    "success_percent": ("Table 5", "success %"),
    "evals": ("Table 5", "evaluations to succeed"),
}


def entries(task: Task) -> Iterator[tuple[Entrant, Task]]:
    """Basic ABC has the colony of the two variants, and the scout that always takes its find."""
    name = short(task.label)
    if name in SCALABLE:
        sources, cycles = (20, 5000) if task.dim < 50 else (50, 8000)
        colony = method_class("qabc").paper(sources=sources)
        task = dataclasses.replace(task, max_cycles=cycles, max_evals=3 * sources * cycles)
    else:
        colony = method_class("qabc").paper(constrained=True)
    for label, method in METHODS.items():
        options = colony.replace(greedy_scout=label != "ABC").as_dict()
        yield Entrant(label, method_class(method)(**options)), task


def flaw_of_gears(judge: Judge) -> str:
    """With next to no deviation, the mean must be the value of some gear train."""
    if judge.key[0] != "gear-train" or judge.number("std") > (slack := rounding(judge.row["mean"])):
        return ""
    products = np.unique(np.outer(range(12, 61), range(12, 61)))
    values = (1 / 6.931 - products[:, np.newaxis] / products) ** 2
    return "no gear train has this value" * bool(
        abs(values - judge.number("mean")).min() > 2 * slack
    )


def figures(results: Results) -> Iterator[Figure]:
    for judge, samples in judges(results, NAME, RUNS):
        sample, (problem, _, method) = judge.sample, judge.key
        sign = -1.0 if problem in MAXIMISED else 1.0
        if problem in SHARMA_CONSTRAINED:
            yield judge.mean("Table 4", sign=sign)
            success, count = sample["success"], RUNS * judge.number("success_percent") / 100
            yield judge.rate(*QUOTED["feasible_percent"], "feasible_percent", sample["feasible"])
            yield judge.rate(*QUOTED["success_percent"], "success_percent", success)
            yield judge.cost(*QUOTED["evals"], "evals", sample["evals_to_target"][success], count)
            continue
        values, cycles, rates = (1, 2, 3) if problem in SCALABLE else (6, 7, 7)
        yield judge.mean(f"Table {values}", sign=sign, flaw=flaw_of_gears(judge))
        yield judge.cost(f"Table {cycles}", "mean cycles", "cycles", sample["nit"])
        if method != OWN:
            ratio = max(sample["nit"].mean(), 1) / max(samples[OWN]["nit"].mean(), 1)
            yield judge.acceleration(f"Table {rates}", ratio, percent=True)
    for row in quoted_rows(results):
        for column, (table, measure) in QUOTED.items():
            if row[column]:
                cell = row["problem"], int(row["dim"]), row["method"], measure, row[column]
                yield Figure(table, *cell, math.nan, NOT_MEASURED, note="quoted from another paper")


def quoted_rows(results: Results) -> list[dict[str, str]]:
    present = {short(problem) for problem, _ in results._samples}
    return [r for r in printed(NAME) if r["method"] not in METHODS and r["problem"] in present]


def tables(results: Results) -> Iterator[Table]:
    tests = pairwise(results, reference=OWN, test="t")
    data = tests.assign(problem=tests["problem"].map(short))[
        ["problem", "b", "outcome", "dim", "statistic", "p"]
    ]
    data = data.set_axis(["Problem", "Against", "QABC is", "Dim", "t", "p"], axis=1)
    yield plain_table("t-tests", "The t-tests of Table 3, as measured", "At level 0.05.", data)
    summary = metrics.summary(results).assign(problem=lambda rows: rows["problem"].map(short))
    costs = summary[summary["problem"].isin(SHARMA_CONSTRAINED)].pivot(
        index="problem", columns="method", values="mean_evals_to_target"
    )
    for row in quoted_rows(results):
        if row["evals"]:
            costs.loc[row["problem"], f"{row['method']} (quoted)"] = float(row["evals"])
    if len(costs):
        data = metrics.share_of_least(costs).mean().rename_axis("Method").reset_index(name="P_j")
        yield plain_table("efficiency", "P_j, as measured", "On the constrained problems.", data)


PAPER = Paper(
    name=NAME,
    citation="Sharma and Pant",
    runs=RUNS,
    dims=(30, 50),
    quick=("sphere", "g01", "g06", "gas-production"),
    quick_dim=30,
    entries=entries,
    figures=figures,
    tables=tables,
    remark=(
        "The paper gives no targets for its engineering problems, so the cycles of Table 7 are "
        "counted to pyforage's tolerances, and their verdicts are a rough guide."
    ),
)
