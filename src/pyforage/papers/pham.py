"""Pham and Castellani 2009: 33 settings of the Bees Algorithm, PSO, an EA and an ABC."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import pandas as pd

from pyforage.analysis.report.table_formats import Table, plain_table
from pyforage.analysis.results import Case, Results
from pyforage.analysis.statistics.significance import accuracy_then_speed, points_from
from pyforage.papers.judging import NOT_QUOTED, Figure, Judge, derived_verdict
from pyforage.papers.protocol import Paper, entrant, printed, short
from pyforage.study.cells import Entrant, Task

NAME, RUNS, CYCLES, PROBLEMS = "pham2009", 50, 5000, 12
# For each family, the paper's tables of its best settings and of its most robust one
TABLES = {"PSO": (7, 12), "EA": (8, 13), "ABC": (9, 9), "Bees": (10, 14)}


def entrants(dim: int) -> Iterator[Entrant]:
    """A label begins with its family's name."""
    for neighbours in (2, 10, 20, 100):
        for u in (0.005, 0.01, 0.05, 0.1):
            yield entrant(f"PSO {neighbours}/{u}", "pso", neighbours=neighbours, max_velocity=u)
    for crossover in ("none", "binary", "interpolation", "extrapolation"):
        yield entrant(f"EA {crossover}", "ea", crossover=crossover)
    colony = {"sources": 50, "modification_rate": 1.0, "onlookers": "roulette", "limit": 50 * dim}
    yield entrant("ABC", "modified-abc", **colony)  # Eq. 9 moves every coordinate
    for number in range(1, 13):  # Table 6
        yield entrant(f"Bees {number}", "bees", configuration=number)


def entries(task: Task) -> Iterator[tuple[Entrant, Task]]:
    """The limit is in cycles. The budget is what 5,000 can take, the ABC's scouts included."""
    for each in entrants(task.dim):
        budget = 100 + CYCLES * (101 if each.label == "ABC" else 100)
        yield each, dataclasses.replace(task, max_cycles=CYCLES, max_evals=budget)


def family_of(method: str) -> str:
    return method.split()[0]


@functools.lru_cache(maxsize=1)
def family_points(results: Results) -> dict[str, pd.DataFrame]:
    """The robustness points of the settings within each family that has several."""
    points = {}
    for family in ("PSO", "EA", "Bees"):
        members = [method for method in results.methods if family_of(method) == family]
        duels = accuracy_then_speed(results.select(methods=members), speed="cycles")
        points[family] = points_from(duels, members)
    return points


def contenders(results: Results) -> list[str]:
    """Each family's most robust setting, as measured."""
    points = family_points(results)
    return [str(points[family].sum().idxmax()) if family in points else family for family in TABLES]


def figures(results: Results) -> Iterator[Figure]:
    samples = {(short(problem), dim): each for (problem, dim), each in results._samples.items()}
    seen = set()
    for row in printed(NAME):
        key = row["problem"], int(row["dim"]), row["method"]
        if key[:2] not in samples or key in seen:  # a best setting may be the most robust too
            continue
        seen.add(key)
        sample, (best, robust) = samples[key[:2]][key[2]], TABLES[family_of(key[2])]
        judge = Judge(key, sample, row, RUNS)
        table = f"Table {best}" if row["table"] == "best" else f"Table {robust}(b)"
        yield judge.mean(table, origin=sample.conditions.optimum, floored=True)
        yield judge.cost(table, "mean cycles", "cycles", sample["nit"])
        yield judge.rate(table, "successes of 50", "successes", sample["success"])
    for row in printed(f"{NAME}-robustness"):
        method, family = row["method"], family_of(row["method"])
        points = float(family_points(results)[family][method].sum())
        text = row["points"] * (len(samples) == PROBLEMS)
        verdict = derived_verdict(float(text), points) if text else NOT_QUOTED
        yield Figure(
            f"Table {TABLES[family][1]}(a)", "all", 0, method, "points", text, points, verdict
        )


def best_settings(results: Results, case: Case) -> list[str]:
    points: Any = family_points(results)
    samples = results._samples[case]

    def merit(family: str, method: str) -> tuple[float, ...]:
        sample = samples[method]
        return -points[family].loc[case, method], sample.costs.mean(), sample["nit"].mean()

    return [
        min(points[family], key=functools.partial(merit, family)) if family in points else family
        for family in TABLES
    ]


def standings(results: Results, chosen: dict[Case, list[str]]) -> pd.DataFrame:
    rows = []
    for case, methods in chosen.items():
        among = results.select(methods=methods, problems=case[0])
        duels = accuracy_then_speed(among, speed="cycles").query("outcome != 'tie'")
        losers = duels["b"].where(duels["outcome"] == "better", duels["a"])
        less_accurate, row = set(losers[duels["by"] == "accuracy"]), {"Problem": short(case[0])}
        for method in methods:
            successes = RUNS * results._samples[case][method]["success"].mean()
            marks = " A" * (method not in less_accurate) + " P" * (method not in set(losers))
            row[family_of(method)] = f"{successes:.0f}{marks} ({method})"
        rows.append(row)
    return pd.DataFrame(rows)


def tables(results: Results) -> Iterator[Table]:
    key = "Successes of 50; A where none is more accurate, P where none performs better."
    best = {case: best_settings(results, case) for case in results._samples}
    caption = f"Each family's best setting for the problem. {key}"
    yield plain_table("table-11", "Table 11, as measured", caption, standings(results, best))
    robust = dict.fromkeys(results._samples, contenders(results))
    caption = f"Each family's most robust setting. {key}"
    yield plain_table("table-15", "Table 15, as measured", caption, standings(results, robust))


PAPER = Paper(
    name=NAME,
    citation="Pham and Castellani 2009",
    runs=RUNS,
    quick=("sphere", "martin-gaddy", "goldstein-price"),
    entries=entries,
    figures=figures,
    tables=tables,
    contenders=contenders,
    remark=(
        "Speed is in cycles of 100 evaluations. PSO is labelled by its neighbours and its largest "
        "velocity, EA by its crossover, and Bees by its row of Table 6."
    ),
)
