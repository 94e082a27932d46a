"""Reading a journal of any format into its contents, with each row's checksum checked."""

import collections
import contextlib
import json
import math
import sqlite3
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pyforage.collector import collector_paused
from pyforage.files import storage
from pyforage.files.text import FilePath
from pyforage.record.journal_format import (
    CHANGE_COLUMNS,
    EVALUATION_COLUMNS,
    JOURNAL,
    PENDING_COLUMNS,
    PROBLEM_COLUMNS,
    change_checksum,
    checksum,
    from_blob,
    old_ids,
    stored_fit,
)
from pyforage.record.residuals import residuals_kept
from pyforage.record.rows import Change, Computed, Contents, JournalRow, StoredRun
from pyforage.record.scores import Bound, FullScore, Score, as_told, has_value
from pyforage.record.stored_problem import StoredProblem
from pyforage.space.kinds import UnknownKind


def unpacked(blob: bytes | None) -> tuple[float, ...]:
    return struct.unpack(f"<{len(blob) // 8}d", blob) if blob else ()


def select(database: sqlite3.Connection, table: str, columns: str, order: str = "rowid") -> Any:
    """Read each row's `rowid` and these columns, with NULL for those that its format lacks."""
    held = {name for _, name, *_ in database.execute(f"PRAGMA table_info({table})")}
    wanted = ", ".join(name if name in held else "NULL" for name in columns.split(", "))
    return database.execute(f"SELECT rowid, {wanted} FROM {table} ORDER BY {order}")


def finished_rows(
    database: sqlite3.Connection, path: Path, head: Contents, ids: dict[tuple[str, int], int]
) -> Iterator[JournalRow]:
    problems = {problem.number: problem for problem in head.problems}
    for columns in select(database, "evaluations", EVALUATION_COLUMNS):
        place, run, number, finished, point, value, g, h, failure, recorded, *more = columns
        residuals, objectives, outputs, solver, subrun, about, row_id, written_under = more[:8]
        computed, partial, seconds, notes = more[8:]
        try:
            intact = checksum(point, value, g, h, failure, *more[:3], about, notes) == recorded
            problem, row_id = problems[written_under or 1], row_id or ids["evaluations", place]
            intact &= number >= 0 and len(point) == 8 * problem.space.dim
        except (TypeError, AttributeError, KeyError, struct.error):
            intact = False
        if not intact:
            raise storage.damaged(path, JOURNAL, f"row {place} fails its checksum")
        score: Score = math.nan if value is None else value
        notes = notes and json.loads(notes)
        bounds, exact = (notes and notes.pop(key, None) for key in ("bounds", "exact"))
        if failure is not None or g or h or residuals or objectives or outputs or bounds or partial:
            g, h, values, names = unpacked(g), unpacked(h), unpacked(objectives), problem.objectives
            fit = stored_fit(residuals, about) if residuals else None
            several = len(values) == len(names)
            score = FullScore(
                math.nan if value is None else value,
                g,
                h,
                problem.labels if len(problem.labels) == len(g) + len(h) else (),
                fit.vector() if fit else None,
                failure or "",
                values if several else (),
                tuple(names) if several else (),
                json.loads(outputs) if outputs else None,
                fit,
                problem.computed(len(g)) if computed is None else computed,
                bool(partial),
                bounds=bounds and {name: Bound.of(text) for name, text in bounds.items()},
                exact=exact or None,
            )
            score = as_told(score) if partial is None else score
        about_row = solver or "", subrun or 0, False, False, row_id, problem.number, seconds
        yield JournalRow(
            run,
            number - 1,
            finished,
            from_blob(point),
            score,
            *about_row,
            notes or None,
        )


def pending_rows(
    database: sqlite3.Connection, path: Path, head: Contents, ids: dict[tuple[str, int], int]
) -> Iterator[JournalRow]:
    sizes = {problem.number: 8 * problem.space.dim for problem in head.problems}
    for columns in select(database, "pending", PENDING_COLUMNS, "run, number"):
        place, run, number, point, recorded, solver, subrun, given, row_id, problem, notes = columns
        intact = isinstance(point, bytes) and zlib.crc32(point) == recorded
        if not (intact and len(point) == sizes.get(problem or 1) and (row_id or ids)):
            raise storage.damaged(path, JOURNAL, f"pending point {number} fails its checksum")
        about_row = solver or "", subrun or 0, True, given != 0, row_id or ids["pending", place]
        yield JournalRow(
            run,
            number - 1,
            0.0,
            from_blob(point),
            math.nan,
            *about_row,
            problem or 1,
            None,
            notes and json.loads(notes),
        )


def with_few_residuals(rows: Iterator[JournalRow]) -> list[JournalRow]:
    """Keep a fit's residuals only in the latest rows, and in the best."""
    kept: list[JournalRow] = []
    holders: collections.deque[FullScore] = collections.deque()
    for row in rows:
        kept.append(row)
        if isinstance(row.score, FullScore) and row.score.residuals is not None:
            holders.append(row.score)
            if len(holders) > 4 * residuals_kept(len(row.score.residuals)):
                pair = holders.popleft(), holders.popleft()
                better, worse = sorted(
                    pair, key=lambda s: (not has_value(s), s.violation(0), s.value)
                )
                worse.residuals = worse.fit = None
                holders.appendleft(better)
    return kept


def read_head(database: sqlite3.Connection, path: Path) -> Contents:
    """Read the problems and the runs."""
    contents = Contents(version=storage.version_of(database))
    try:
        for _, number, *texts, candidates, since in select(database, "problem", PROBLEM_COLUMNS):
            description, names, provenance = (dict(json.loads(text or "{}")) for text in texts)
            problem = StoredProblem(number or 1, description, names, provenance, candidates, since)
            _ = problem.space, problem.labels, problem.objectives, problem.limits, problem.functions
            _ = problem.outputs
            contents.problems.append(problem)
        contents.problems.sort(key=lambda problem: problem.number)
        contents.problems[-1].built_in  # noqa: B018
    except UnknownKind as error:
        raise storage.StorageError(f"in the journal {path}, {error}; upgrade pyforage") from None
    except (ValueError, TypeError, LookupError, AttributeError, SyntaxError):
        raise storage.damaged(path, JOURNAL, "its variables cannot be read") from None
    columns = "id, seed, method, max_evals, options, settings, latest"
    try:
        for _, run, seed, method, plan, *texts in select(database, "runs", columns):
            options, settings, latest = (dict(json.loads(text or "{}")) for text in texts)
            contents.runs.append(
                StoredRun(run, int(seed), method, options, plan + 0, settings, latest)
            )
    except (ValueError, TypeError):
        raise storage.damaged(path, JOURNAL, "a run's seed or options cannot be read") from None
    return contents


def read_changes(database: sqlite3.Connection, path: Path) -> Iterator[Change]:
    for place, *columns, recorded in select(database, "changes", f"{CHANGE_COLUMNS}, checksum"):
        if change_checksum(columns) != recorded:
            raise storage.damaged(path, JOURNAL, f"change {place} fails its checksum")
        time, row, problem, kind, name, *cells, remark = columns
        before, after, numbers = map(json.loads, cells)
        yield Change(row, kind, name, before, after, numbers, remark, time, problem, place)


def read_contents(database: sqlite3.Connection | None, path: Path) -> Contents:
    """Read all that a journal of any format holds."""
    if database is None:
        return Contents()
    contents = read_head(database, path)
    ids = old_ids(database) if contents.version < 4 else {}
    with collector_paused():
        contents.rows = with_few_residuals(finished_rows(database, path, contents, ids))
    finished = len(contents.rows)
    if contents.version > 1:
        contents.rows += pending_rows(database, path, contents, ids)
    for run, text, recorded in (
        database.execute("SELECT * FROM checkpoints") if contents.version > 2 else ()
    ):
        if isinstance(text, str) and zlib.crc32(text.encode()) == recorded:  # it can be spared
            contents.checkpoints[run] = text
    if contents.version > 3:
        contents.changes = list(read_changes(database, path))
        for row, change, g, h, allowed in database.execute("SELECT * FROM computed"):
            g, h = (None, None) if g is None else (unpacked(g), unpacked(h))
            contents.computed[row] = Computed(
                change, g, h, None if allowed is None else bool(allowed)
            )
        query = "SELECT run, state FROM conclusions WHERE evaluations = ?"
        for run, text in database.execute(query, [finished]):
            with contextlib.suppress(ValueError, TypeError):  # it can be spared too
                contents.conclusions[run] = json.loads(text)
    return contents


def load(path: FilePath) -> Contents:
    """Read a journal, which a run may still be writing."""
    file = storage.as_path("the journal", path)
    with storage.reading(file, JOURNAL) as database:
        return read_contents(database, file)
