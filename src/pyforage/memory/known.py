"""The argument `known`: evaluations made earlier, from a pair, a table or a journal."""

import dataclasses
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.scores import Score, has_value, in_full
from pyforage.errors import shown, unknown
from pyforage.files import storage
from pyforage.memory import journal_format
from pyforage.objectives.conditions import constrained
from pyforage.objectives.objective import Objective
from pyforage.objectives.returns import read_score

Evaluations = list[tuple[Vector, Score]]


def read_known(known: Any, objective: Objective) -> Evaluations:
    """Each point with its score. The constraints that are functions are evaluated there afresh."""
    if known is None:
        return []
    space = objective.space
    if isinstance(known, str | os.PathLike) or hasattr(known, "columns"):
        from pyforage.memory.point_sheets import read_points

        path = None if hasattr(known, "columns") else Path(known).expanduser()
        if path and is_database(path):
            points, scores = from_journal(path, objective)
        else:
            variables = journal_format.describe_variables(space)
            sheet = read_points(
                path or known, variables, objective.labels, not objective.conditions
            )
            points, scores = sheet.points, [math.nan if s is None else s for s in sheet.scores]
    elif isinstance(known, tuple | list) and len(known) == 2 and isinstance(known[1], Iterable):
        points = space.read_rows("known", known[0])
        scores = [math.nan if value is None else read_score(value) for value in known[1]]
        if len(points) != len(scores):
            raise ValueError(f"known has {len(points)} points but {len(scores)} values")
    else:
        raise TypeError(
            "known must be a pair (points, values), a DataFrame, or the path of a journal, CSV "
            f"or xlsx file, not {shown(known)}"
        )
    evaluations = []
    for point, score in zip(space.snapped(points), scores, strict=True):
        if not (point[space.log] <= 0).any():  # which has no place on the variable's scale
            try:
                evaluations.append((point, constrained(score, point, objective.conditions, space)))
            except Exception:
                if has_value(score) and not ((point < space.low) | (point > space.high)).any():
                    raise
    return evaluations


def is_database(path: Path) -> bool:
    if not path.is_file():
        raise ValueError(f"known: {path} {'is not a file' if path.exists() else 'does not exist'}")
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def from_journal(path: Path, objective: Objective) -> tuple[Matrix, list[Score]]:
    """Its variables are found by name. Rows with a choice no longer offered are left out."""
    contents, space = journal_format.load(path), objective.space
    if not contents.evaluations:
        return np.zeros((0, space.dim)), []
    stored = {variable["name"]: j for j, variable in enumerate(contents.description["variables"])}
    for name in stored.keys() - set(space.names):
        raise storage.StorageError(
            f"the journal {path} has an {unknown('variable', name, space.names)}"
        )
    for name in set(space.names) - stored.keys():
        raise storage.StorageError(f"the journal {path} has no variable {name!r}")
    points = np.array([row.point for row in contents.evaluations])[
        :, [stored[n] for n in space.names]
    ]
    kept = np.ones(len(points), dtype=bool)
    for j, now in enumerate(journal_format.describe_variables(space)):
        then = contents.description["variables"][stored[now["name"]]]
        if "choices" in now or "choices" in then:
            offered = now.get("choices", [])
            for row, number in enumerate(points[:, j].tolist()):
                if not math.isnan(number):
                    value = then["choices"][int(number)] if "choices" in then else number
                    places = [k for k, c in enumerate(offered) if c == value]
                    places.sort(key=lambda k: type(offered[k]) is not type(value))
                    is_number = "choices" not in now and isinstance(value, int | float)
                    kept[row] &= bool(places) or is_number
                    points[row, j] = places[0] if places else value if is_number else 0
    present = space.presence(points)
    kept &= ~(present & np.isnan(points)).any(axis=1)
    rows = [row for row, keep in zip(contents.evaluations, kept, strict=True) if keep]
    points = np.where(present, points, math.nan)[kept]
    return points, own_parts([row.score for row in rows], points, contents.description, objective)


def own_parts(
    scores: list[Score], points: Matrix, description: dict[str, Any], objective: Objective
) -> list[Score]:
    """Stored scores without what the constraint functions of the time added to them."""
    then, now = description["constraints"], objective.identity()["constraints"]
    added = 0
    if then != now and not (objective.conditions and not then):
        added = max(in_full(score).shape[0] for score in scores) if scores else 0
        if objective.labels:
            raise ValueError(
                "known: the journal has other limits on its constraints. Export it as CSV and "
                "pass that, which holds the quantities themselves"
            )
    elif (then or description["problem"]) and objective.conditions:
        for point, score in zip(points, scores, strict=True):
            if has_value(score):
                added = in_full(
                    constrained(0.0, point, objective.conditions, objective.space)
                ).shape[0]
                break
    parts: list[Score] = []
    for score in map(in_full, scores):
        own = max(score.shape[0] - added, 0)
        kept = {"inequalities": score.inequalities[:own], "labels": score.labels[:own]}
        parts.append(dataclasses.replace(score, equalities=(), **kept))  # type: ignore[arg-type]
    return parts
