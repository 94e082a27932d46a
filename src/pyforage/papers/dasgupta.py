"""Dasgupta et al. 2009: two adaptive kinds of bacterial foraging against four rivals."""

import dataclasses
from collections.abc import Iterator

import pandas as pd

from pyforage.analysis.report.table_formats import Table, plain_table
from pyforage.analysis.results import Results
from pyforage.analysis.statistics.significance import moments_of, t_test
from pyforage.papers.judging import Figure, Judge, rounding
from pyforage.papers.protocol import Paper, entrant, judges, short
from pyforage.study.cells import Entrant, Task

NAME, RUNS = "dasgupta2009", 50
METHODS = {
    "BFOA": "bfoa",
    "HPSO-TVAC": "hpso-tvac",
    "EA": "ga",
    "BSO": "bso",
    "ABFOA1": "abfoa1",
    "ABFOA2": "abfoa2",
}


def entries(task: Task) -> Iterator[tuple[Entrant, Task]]:
    """The three kinds of BFOA start from the same populations."""
    for label, name in METHODS.items():
        stream = "BFOA" if "BFOA" in label else None
        yield dataclasses.replace(entrant(label, name), stream=stream), task


def flaw_of_step(judge: Judge) -> str:
    """Where every run succeeds, the paper prints the threshold."""
    if judge.key[0] != "step" or judge.row.get("mean", "0.001") == "0.001":
        return ""
    total = RUNS * judge.number("mean")
    apart = abs(total - round(total)) > RUNS * rounding(judge.row["mean"])
    return f"the function is an integer, so no mean of {RUNS} runs is this" * apart


def flaw_of_successes(judge: Judge) -> str:
    optimum, tolerance = judge.sample.conditions[:2]
    if judge.number("successes") != RUNS:
        return ""
    missed = judge.number("mean") - rounding(judge.row["mean"]) > optimum + tolerance
    return "every run is said to succeed, yet the printed mean misses the threshold" * bool(missed)


def figures(results: Results) -> Iterator[Figure]:
    for judge, _ in judges(results, NAME, RUNS):
        sound, success = judge.key[0] == "fm-sound", judge.sample["success"]
        yield judge.mean("Table VII" if sound else "Table IV", flaw=flaw_of_step(judge))
        table, hits = (
            "Table VIII" if sound else "Table VI",
            judge.sample["evals_to_target"][success],
        )
        flaw = flaw_of_successes(judge)
        yield judge.rate(table, "successes of 50", "successes", success, flaw=flaw)
        yield judge.cost(table, "evaluations to succeed", "evals", hits, judge.number("successes"))


def tables(results: Results) -> Iterator[Table]:
    rows = []
    for (problem, dim), samples in results._samples.items():
        moments = {method: moments_of(sample.costs) for method, sample in samples.items()}
        best, second = sorted(moments, key=lambda method: moments[method][0])[:2]
        rows.append((short(problem), best, second, dim, *t_test(moments[second], moments[best])))
    data = pd.DataFrame(rows, columns=["Problem", "Best", "Second", "Dim", "t", "p"])
    caption = "Student's t-test between the two best means."
    yield plain_table("table-v", "Table V, as measured", caption, data)


PAPER = Paper(
    name=NAME,
    citation="Dasgupta et al. 2009",
    runs=RUNS,
    dims=(15, 30, 45, 60),
    quick=("sphere", "six-hump-camel"),
    quick_dim=15,
    entries=entries,
    figures=figures,
    tables=tables,
    remark=(
        "The paper starts its runs in ranges that it does not give; these start in the whole box. "
        "Its steps of 0.1 are too short to cross the larger boxes within its budgets."
    ),
)
