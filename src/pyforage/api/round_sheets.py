"""Asking and telling through a sheet, with the run kept in a journal between the rounds."""

import collections
import contextlib
import math
from pathlib import Path
from typing import Any

import numpy as np

from pyforage.api.arguments import read_request
from pyforage.api.rounds import Rounds
from pyforage.compiler.arrays import Vector
from pyforage.engine.scores import Score, in_full
from pyforage.files.csv_export import write_csv
from pyforage.files.storage import StorageError
from pyforage.loop.result import Result
from pyforage.loop.summary import result_of
from pyforage.memory import journal_format as form
from pyforage.memory.journal import Journal
from pyforage.memory.journal_table import add_column, variable_columns
from pyforage.memory.matching import match, may_round_to
from pyforage.memory.point_sheets import PointSheet, read_points
from pyforage.methods.registry import DEFAULT

KNOWN = form.KNOWN_NUMBER
RUN = ("fun", "bounds", "options", "x0", "max_evals", "target", "seed", "known", "noisy")


def ask_to_sheet(
    arguments: dict[str, Any], upward: bool, count: int | None, out: Path
) -> tuple[int, int, Result]:
    """How many points were written, how many are pending, and the result so far."""
    import pandas as pd

    given = {name: arguments[name] for name in RUN if name in arguments}
    method = arguments.get("method", DEFAULT)
    request = read_request(**given, method=method, sign=-1.0 if upward else 1.0)
    if out.exists():
        check_nothing_untold(out, arguments["journal"])
    rounds = Rounds(request, arguments["journal"])
    trials, objective = rounds.ask(count), request.objective
    if trials:
        points = np.array([trial.point for trial in trials])
        columns = variable_columns(form.describe_variables(objective.space), points)
        for name in ("value", *dict.fromkeys(label.name for label in objective.labels)):
            add_column(columns, name, [""] * len(trials))
        add_column(columns, "id", [trial.number + 1 for trial in trials])
        table = pd.DataFrame(columns)
        write_csv(table[[table.columns[-1], *table.columns[:-1]]], out)
    return len(trials), len(rounds.loop.archive.pending), result_of(rounds.loop)


def check_nothing_untold(sheet: Path, journal: Path) -> None:
    """Refuse to write over a sheet that holds what the journal does not."""
    untold = sheet.stat().st_size > 0
    with contextlib.suppress(ValueError, StorageError):
        paid, known, _ = sorted_out(form.load(journal), sheet)[1:]
        untold = bool(paid or known)
    if untold:
        raise ValueError(
            f"{sheet} holds values that have not been told, or something else; run "
            f"`pyforage tell {journal} {sheet}` first, or name another file"
        )


def tell_from_sheet(path: Path, sheet: Path) -> dict[str, int]:
    """Write all the sheet to the journal, or after an error none. Gives what became of it."""
    if not path.is_file():
        raise StorageError(f"the journal {path} does not exist; `pyforage ask` makes it")
    journal = Journal(path)
    with journal.held():
        journal.run, paid, known, counts = sorted_out(journal.read(), sheet)
        if paid or known:
            journal.write(paid, known)
    return counts


def sorted_out(
    contents: form.Contents, path: Path
) -> tuple[int, list[tuple[int, Vector, Score]], list[tuple[Vector, Score]], dict[str, int]]:
    """The run that a sheet is for, its pending points' scores, its other new rows, and counts."""
    if not contents.runs:
        raise ValueError("the journal is empty; `pyforage ask` comes first")
    if any(limits.startswith("((") for limits in contents.description["constraints"]):
        raise ValueError("the journal's constraints are Python functions; tell it from Python")
    run = max(contents.runs, key=lambda run: (run.id in contents.pending, run.id))
    variables, pending = contents.description["variables"], dict(contents.pending.get(run.id, {}))
    sheet = read_points(path, variables, contents.labels, residuals=True)
    space = form.space_of(variables)
    box = np.array([space.low, space.high])
    stored = [row for row in contents.evaluations if row.run == run.id]
    by_number = {row.number: row for row in stored}
    points = np.array([row.point for row in stored]).reshape(-1, space.dim)
    paid, known, counts = [], [], collections.Counter(told=0)
    check_shapes(contents, sheet, path)
    rows = zip(space.snapped(sheet.points), sheet.scores, sheet.ids, sheet.lines, strict=True)
    for point, score, mark, line in rows:
        if score is None:
            continue
        place, number = f"{path}, line {line}", None if mark is None else mark - 1
        numbered = {n: row.point for n, row in by_number.items() if n == number != KNOWN} | pending
        asked = None if number is None else numbered.get(number)
        if asked is not None and not may_round_to(point, asked[None], space, box)[0]:
            raise ValueError(
                f"{place} is not the point that was asked for as {mark}; if it was changed on "
                "purpose, clear its id, and it is added as a known point"
            )
        if asked is None:
            (found,) = match(point[None], pending, None, space, box)
            number = found if isinstance(found, int) else None
        if number is not None and number in pending:
            by_number[number] = form.Stored(run.id, number, 0.0, pending.pop(number), score)
            paid.append((number, by_number[number].point, score))
            counts["told"] += 1
            continue
        alike = np.flatnonzero(may_round_to(point, points, space, box))
        before = [by_number[number]] if number is not None else [stored[k] for k in alike]
        if any(is_same_value(row.score, score) for row in before):
            counts["told already"] += 1
        elif before and (number is not None or not run.settings.get("noisy")):
            earlier = in_full(before[0].score).value
            raise ValueError(f"{place} has been told already, with the value {earlier}")
        else:
            known.append((point, score))
            counts["not asked for, and added as known"] += 1
    counts["still pending"] = len(pending)
    return run.id, paid, known, counts


def is_same_value(first: Score, second: Score) -> bool:
    a, b = in_full(first).value, in_full(second).value
    return math.isclose(a, b, rel_tol=1e-14) or (math.isnan(a) and math.isnan(b))


def check_shapes(contents: form.Contents, sheet: PointSheet, path: Path) -> None:
    scores = [
        *(row.score for row in contents.evaluations),
        *(s for s in sheet.scores if s is not None),
    ]
    shapes = {score.shape for score in map(in_full, scores) if math.isfinite(score.value)}
    if len(shapes) > 1:
        raise ValueError(f"{path} has other columns of constraints than the journal's evaluations")
