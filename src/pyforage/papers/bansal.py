"""Bansal et al. 2014: SAABC against four colonies, and its sensitivity to four constants."""

from collections.abc import Iterator

import pandas as pd

from pyforage.analysis.report.table_formats import Table, plain_table
from pyforage.analysis.results import Results
from pyforage.analysis.statistics import metrics
from pyforage.methods.registry import method_class
from pyforage.papers.judging import Figure
from pyforage.papers.protocol import Paper, entrant, judges, short
from pyforage.study.cells import Entrant, Task

NAME, RUNS, OWN = "bansal2014", 100, "SAABC"
METHODS = {
    "ABC": "abc",
    "GABC": "gbest-abc",
    "BSFABC": "best-so-far-abc",
    "MABC": "modified-abc",
    OWN: "saabc",
}
# Fig. 1(a-d). The text gives the ranges of c1 and epsilon; the points in them are chosen here.
SWEEPS = {
    "r": (0.1, 0.3, 0.5, 0.7, 1.0),
    "c1": (1.1, 1.5, 2.0, 2.5),
    "epsilon": (0.1, 0.3, 0.5, 0.7, 0.9),
    "gamma": (1.0, 2.0, 4.0, 8.0),
}
# Table 2 measures errors from Table 1's optima, and these three are below the true ones.
PRINTED_OPTIMA = {"dekkers-aarts": -24777.0, "mccormick": -1.9133, "meyer-roth": 0.4e-4}


def swept(option: str, value: float) -> str:
    """The label of SAABC with one option changed."""
    unchanged = getattr(method_class("saabc").paper(), option) == value
    return OWN if unchanged else f"{OWN} {option}={value:g}"


def entries(task: Task) -> Iterator[tuple[Entrant, Task]]:
    yield from ((entrant(label, name), task) for label, name in METHODS.items())
    for option, values in SWEEPS.items():
        for value in values:
            if swept(option, value) != OWN:
                yield entrant(swept(option, value), "saabc", **{option: value}), task


def figures(results: Results) -> Iterator[Figure]:
    for judge, samples in judges(results.select(methods=METHODS), NAME, RUNS):
        sample, (problem, _, method) = judge.sample, judge.key
        evaluations = metrics.evaluations_of(sample)
        yield judge.mean("Table 2", origin=PRINTED_OPTIMA.get(problem, sample.conditions.optimum))
        yield judge.cost("Table 2", "mean evaluations", "evals", evaluations)
        yield judge.rate("Table 2", "successes of 100", "successes", sample["success"])
        if method != OWN:
            ratio = evaluations.mean() / metrics.evaluations_of(samples[OWN]).mean()
            yield judge.acceleration("Table 4", ratio)


def tables(results: Results) -> Iterator[Table]:
    table = metrics.summary(results).assign(missed=lambda rows: 1 - rows["success_rate"])
    signs = []
    for problem, rows in table.groupby("problem", sort=False):
        keys = dict(
            zip(
                rows["method"],
                rows[["missed", "mean_evals", "mean"]].to_numpy().tolist(),
                strict=True,
            )
        )
        wins = {rival: "+" if keys[OWN] < keys[rival] else "-" for rival in METHODS if rival != OWN}
        signs.append({"Problem": short(str(problem))} | wins)
    caption = "+ where SAABC is ahead: by successes, then by evaluations, then by error."
    yield plain_table("table-3", "Table 3, as measured", caption, pd.DataFrame(signs))
    totals = table.groupby("method").agg({"success_rate": "sum", "mean_evals": "mean"})
    sweeps = [
        (option, f"{value:g}" + " (the paper's)" * (label == OWN), 100 * rates, evaluations)
        for option, values in SWEEPS.items()
        for value in values
        for label in [swept(option, value)]
        for rates, evaluations in [totals.loc[label].to_numpy()]
    ]
    data = pd.DataFrame(sweeps, columns=["Option", "Value", "Successes", "Mean evaluations"])
    caption = "SAABC with one option changed. Successes are per 100 runs, summed over the problems."
    yield plain_table("figure-1", "Fig. 1(a-d), as measured", caption, data)


PAPER = Paper(
    name=NAME,
    citation="Bansal et al. 2014",
    runs=RUNS,
    quick=("beale", "shifted-sphere", "shifted-ackley", "shubert"),
    entries=entries,
    figures=figures,
    tables=tables,
    contenders=lambda _: list(METHODS),
    remark=(
        "Tables 2 and 4 disagree on SAABC's evaluations for shifted-sphere, dekkers-aarts and "
        "mccormick: Table 4 implies 8868.5, 974.01 and 692.22. Each is judged as printed."
    ),
)
