"""Das et al. 2014: SiPABC_Sf against eight rivals on CEC 2005."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from pyforage.analysis.results import Results
from pyforage.analysis.statistics.ranking import PROCEDURES, posthoc
from pyforage.papers.judging import IMPOSSIBLE, Figure, Judge, derived_verdict
from pyforage.papers.protocol import Paper, entrant, judges, printed
from pyforage.study.cells import Entrant, Task, built_in

NAME, RUNS, OWN = "das2014", 50, "SiPABC_Sf"
METHODS = {
    "SaDE": "sade",
    "JADE": "jade",
    "jDE": "jde",
    "HPA": "hpa",
    "ABC": "abc",
    "CLPSO": "clpso",
    "GSO": "gso",
    "m-ABC": "modified-abc",
    OWN: "sipabc",
}


def entries(task: Task) -> Iterator[tuple[Entrant, Task]]:
    """Runs go on to the end of the budget, as the tiny errors of Table II show."""
    whole = dataclasses.replace(task, stop_at_target=False)
    yield from ((entrant(label, name), whole) for label, name in METHODS.items())


def below_precision(judge: Judge) -> str:
    """The shifted sphere is 0, or at least the square of a coordinate's last bit."""
    problem, dim, _ = judge.key
    solution = built_in(f"{NAME}/f1", dim).solution
    assert solution is not None
    least = (np.spacing(abs(solution)).min() / 2) ** 2 / RUNS
    tiny = problem == "f1" and 0 < judge.number("mean") < least
    return "double precision has no error between 0 and this" * bool(tiny)


def figures(results: Results) -> Iterator[Figure]:
    for judge, _ in judges(results, NAME, RUNS):
        optimum = judge.sample.conditions.optimum
        yield judge.mean("Table II", origin=optimum, flaw=below_precision(judge))
    for dim in results.cells["dim"].unique().tolist():
        part = results.select(dims=dim)
        if len(part._complete) == 25 and len(part.methods) == len(METHODS):
            yield from adjusted_p_values(part, dim)


def adjusted_p_values(results: Results, dim: int) -> Iterator[Figure]:
    pairs = {frozenset((row["a"], row["b"])): row for row in posthoc(results).to_dict("records")}
    for row in printed(f"{NAME}-posthoc"):
        if int(row["dim"]) != dim:
            continue
        values, pair = (
            [float(row[name]) for name in PROCEDURES],
            pairs[frozenset((OWN, row["method"]))],
        )
        flaw = "Nemenyi >= Holm >= Shaffer >= Bergmann-Hommel always holds, but not in this row"
        flaw *= values != sorted(values, reverse=True)
        for name in PROCEDURES:
            verdict = IMPOSSIBLE if flaw else derived_verdict(float(row[name]), pair[name])
            cell = "all", dim, row["method"], f"p ({name.title().replace('_', '-')})"
            yield Figure("Table III", *cell, row[name], pair[name], verdict, note=flaw)


PAPER = Paper(
    name=NAME,
    citation="Das et al. 2014",
    runs=RUNS,
    dims=(30, 50, 100),
    quick=("f1", "f9"),
    quick_dim=50,
    entries=entries,
    figures=figures,
    remark=(
        "The paper prints errors for 50-D only. Row f8 and 29 other cells of Table II were not "
        "legible in the copy at hand, and are not quoted."
    ),
)
