"""The argument `known`: evaluations made earlier, from a pair, a table or a journal."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pyforage.api.told_points import read_values, score_at
from pyforage.errors import shown
from pyforage.files.storage import StorageError
from pyforage.loop.request import Known
from pyforage.objectives.constraints import constrained
from pyforage.objectives.objective import Objective
from pyforage.record import journal_reading
from pyforage.record.formulation import Formulation
from pyforage.record.point_sheets import read_points
from pyforage.record.reformulation import Reformulation
from pyforage.record.rows import AS_MADE, KNOWN_NUMBER, OWN_COLUMNS
from pyforage.record.scores import (
    FullScore,
    Told,
    has_value,
    in_full,
    numbered,
    own_part,
    reordered,
)
from pyforage.record.sheet_layout import SheetLayout
from pyforage.space.given_points import read_rows
from pyforage.space.space import Defaults, Space

COMPARED = 5  # rows of a table, at which its columns are compared with the constraint functions
ALIKE = 1e-3  # relative: a column that is this near to a function's values is that function's


def read_known(
    known: Any,
    objective: Objective,
    formulation: Formulation,
    previously: Defaults,
    what: str = "known",
) -> Known:
    if isinstance(known, str | os.PathLike):
        path = Path(known).expanduser()
        if is_database(path):
            return from_journal(path, objective, formulation, previously)
        return dataclasses.replace(
            from_table(path, objective, formulation, previously, what), source=path.name
        )
    if hasattr(known, "columns"):
        return from_table(known, objective, formulation, previously, what)
    if isinstance(known, tuple | list) and len(known) == 2 and isinstance(known[1], Iterable):
        points, values = read_rows(objective.space, "known", known[0], previously), known[1]
        if not hasattr(values, "columns"):
            values = [math.nan if value is None else value for value in values]
        read = read_values(values, objective, formulation)
        if len(points) != len(read):
            raise ValueError(f"known has {len(points)} points but {len(read)} values")
        scores = [score_at(value, formulation, x) for value, x in zip(read, points, strict=True)]
        told = list(map(Told, objective.space.snapped(points), scores))
        rows, said = usable(told, objective.space)
        may_lack = not any(in_full(score).inequalities for score in scores)
        return Known(rows, may_lack=may_lack, left_out=said, made=True)
    raise TypeError(
        "known must be a pair (points, values), a DataFrame, or the path of a journal, CSV "
        f"or xlsx file, not {shown(known)}"
    )


def is_database(path: Path) -> bool:
    if not path.is_file():
        raise ValueError(f"known: {path} {'is not a file' if path.exists() else 'does not exist'}")
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def usable(rows: Sequence[Told], space: Space, lost: int = 0) -> tuple[list[Told], str]:
    """Leave out the rows that have no place on a log scale, and say what has been left out.

    `lost` counts those that have been already, for a choice that is no longer offered.
    """
    kept = [row for row in rows if not (row.point[space.log] <= 0).any()]
    counts = {
        "with a choice that is not offered": lost,
        "with a number that is not above 0, on a log scale": len(rows) - len(kept),
    }
    said = ", and ".join(f"{count:,} {why}" for why, count in counts.items() if count)
    return kept, said and f"some rows are left out: {said}"


def known_layout(
    objective: Objective, formulation: Formulation, previously: Defaults
) -> SheetLayout:
    functions = [each.name for each in objective.constraints]
    is_named = formulation.value_name != "value" and not formulation.several
    is_notebook = objective.by_hand and (is_named or bool(formulation.outputs))
    return SheetLayout(
        objective.space, formulation, (), functions, previously=previously, is_notebook=is_notebook
    )


def from_table(
    source: Any, objective: Objective, formulation: Formulation, previously: Defaults, what: str
) -> Known:
    """Read a table. Its columns g0, g1 and so on may end with those of unnamed functions."""
    layout = known_layout(objective, formulation, previously)
    sheet, functions = read_points(source, layout, what), layout.functions
    rows = [row._replace(score=in_full(row.score), score_at=None) for row in sheet.told()]
    scores, own, account = [in_full(row.score) for row in rows], None, sheet.account
    sheet.check_ranges(range(len(rows)))
    if blank := [entry.line for entry in sheet.entries if not (entry.measured or sheet.exported)]:
        account.remarks.append(f"Rows without a result count as failures: {account.where(blank)}.")
    count = max((len(score.inequalities) for score in scores), default=0)
    if count and not (all(functions) or objective.labels):
        matched, given = columns_of_functions(rows, objective)
        if matched in (given, count):
            count -= matched
            rows = [row._replace(score=own_part(in_full(row.score), count)) for row in rows]
        else:  # the functions may have changed since
            count = own = max(count - (given if sheet.exported else matched), 0)
    return Known(
        rows,
        own=own,
        may_lack=not count,
        account=account,
        made=True,
        is_notebook=layout.is_notebook,
    )


def columns_of_functions(rows: Sequence[Told], objective: Objective) -> tuple[int, int]:
    """Count the last constraint values that today's functions give too, and all that those give."""
    stored, fresh = [], []
    for row in (row for row in rows if has_value(row.score)):
        with contextlib.suppress(Exception):  # a constraint need not be defined everywhere
            fresh.append(
                in_full(
                    constrained(0.0, row.point, objective.constraints, objective.space)
                ).inequalities
            )
            stored.append(in_full(row.score).inequalities)
        if len(stored) == COMPARED:
            break
    columns, theirs = list(np.transpose(stored)), list(np.transpose(fresh))
    matched = 0
    while columns and matched < len(theirs):
        last = columns.pop()
        if not any(np.allclose(last, each, ALIKE, ALIKE * abs(each).max()) for each in theirs):
            break
        matched += 1
    return matched, len(theirs)


def from_journal(
    path: Path, objective: Objective, formulation: Formulation, previously: Defaults
) -> Known:
    """Read a journal's rows as they stand. Those with a choice no longer offered are left out."""
    contents = journal_reading.load(path)
    if all(row.pending for row in contents.rows):
        return Known()
    earlier, space, run = contents.problems[-1], objective.space, contents.current_run
    in_doubt = earlier.is_old and bool(earlier.functions)  # of which values came from those
    recorded = objective.recorded_outputs(label.name for label in earlier.limits)
    change = Reformulation(
        contents, path, formulation, previously, objective.provenance(), recorded
    )
    if in_doubt and earlier.limits == formulation.limits:
        same = not any(each.part == "functions" for each in change.differences)
        given = columns_of_functions(
            [Told(row.point, row.score) for row in change.rows], objective
        )[1]
        most = max(len(in_full(row.score).inequalities) for row in contents.rows)
        change.recount(given if same else 0)
        own = None if same else most - earlier.computed(most)
    else:
        own = None
    rows = [row for row in change.rows if not (row.pending or row.withdrawn)]
    points = np.reshape([row.point for row in rows], (-1, space.dim))
    offered = ~space.listed | space.takes(space.at_last_level(points))
    lost = space.presence(points) & (np.isnan(points) | ~offered)
    found, checkable = [], []
    for row in (row for row, flags in zip(rows, lost, strict=True) if not flags.any()):
        score = own_part(
            in_full(row.score), None if has_value(row.score) or in_full(row.score).partial else 0
        )
        if objective.directions and objective.directions.names:
            score = named_as(score, objective.directions.names, path)
        notes = {OWN_COLUMNS: row.notes, AS_MADE: row.as_made}
        found.append(Told(row.point, score, annotations={k: v for k, v in notes.items() if v}))
        if row.number != KNOWN_NUMBER and not row.corrected:
            checkable.append(found[-1])
    found, said = usable(found, space, len(rows) - len(found))
    noisy = bool(run and run.settings.get("noisy"))
    return Known(found, path.name, own, False, change.what_changed(), checkable, noisy, None, said)


def named_as(score: FullScore, names: tuple[str, ...], path: Path) -> FullScore:
    """Put a journal's objectives in today's order, which their directions follow."""
    if set(score.names) == set(names):
        return reordered(score, names)
    if score.names == numbered(len(names)):
        return dataclasses.replace(score, names=names)
    if score.names:
        raise StorageError(
            f"the journal {path} has the objectives {list(score.names)}, not {list(names)}"
        )
    return score
