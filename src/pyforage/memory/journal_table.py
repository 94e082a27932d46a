"""A journal as a table."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from pyforage.compiler.arrays import Matrix
from pyforage.engine.scores import in_full, named_constraints
from pyforage.files.text import FilePath
from pyforage.memory.journal_format import load

if TYPE_CHECKING:
    import pandas as pd


def column_name(name: str, place: int | None) -> str:
    return name if place is None else f"{name}[{place}]"


def variable_columns(variables: list[dict[str, Any]], points: Matrix) -> dict[str, Any]:
    """Points as columns of the variables that a journal describes. Absent ones are missing."""
    import pandas as pd

    columns: dict[str, Any] = {}
    for variable, numbers in zip(variables, points.reshape(-1, len(variables)).T, strict=True):
        if "choices" in variable:
            choices = [None if math.isnan(k) else variable["choices"][int(k)] for k in numbers]
            columns[variable["name"]] = pd.Series(choices, dtype=object)
        else:
            whole: Any = "Int64" if "when" in variable else np.int64
            columns[variable["name"]] = pd.Series(numbers).astype(
                whole if variable["integer"] else float
            )
    return columns


def add_column(columns: dict[str, Any], name: str, column: Any) -> None:
    while name in columns:
        name += "_"
    columns[name] = column


def read_journal(path: FilePath) -> "pd.DataFrame":
    """A journal's evaluations, in the order they finished. A run may still be writing it.

    The columns are the variables; `value`, or each of several objectives; `failure`, the reason if
    there is no value; each constraint by its name or as `g0`, `g1`, ... (met if at
    most zero) and `h0`, ... (equalities); and `run`, `method`, `evaluation` and `finished`. A known
    point's `evaluation` is 0. A column whose name is taken gains an underscore.
    """
    import pandas as pd

    contents = load(path)
    if not contents.description:
        return pd.DataFrame(columns=["value", "failure"])
    rows, methods = contents.evaluations, {run.id: run.method for run in contents.runs}
    scores = [in_full(row.score) for row in rows]
    points = np.array([row.point for row in rows])
    columns = variable_columns(contents.description["variables"], points)
    for k, name in enumerate(contents.objectives):
        values = [score.objectives[k] if score.objectives else math.nan for score in scores]
        add_column(columns, name, pd.Series(values, dtype=float))
    if not contents.objectives:
        add_column(columns, "value", pd.Series([score.value for score in scores], dtype=float))
    add_column(columns, "failure", pd.Series([score.reason or None for score in scores]))
    # A failure has only the constraints that are functions, which come after the objective's own.
    most = max((score.shape[0] for score in scores), default=0)
    padded = [
        (math.nan,) * (most - s.shape[0]) + s.constraint_values if s.constraint_values else ()
        for s in scores
    ]
    labels = contents.labels
    named = [named_constraints(constraint_values, most, labels) for constraint_values in padded]
    for key in dict.fromkeys(key for found in named for key in found):
        add_column(columns, column_name(*key), [found.get(key, math.nan) for found in named])
    add_column(columns, "run", [row.run for row in rows])
    add_column(columns, "method", [methods.get(row.run) for row in rows])
    add_column(columns, "evaluation", [row.number + 1 for row in rows])
    finished = pd.Series([row.finished for row in rows], dtype=float)
    add_column(columns, "finished", pd.to_datetime(finished, unit="s", utc=True).dt.round("ms"))
    return pd.DataFrame(columns)
