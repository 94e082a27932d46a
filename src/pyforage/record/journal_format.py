"""The journal's file: its tables, and what each row holds. docs/formats.md has an outline.

The schema below is format 1 and what each later format changed. Format 2 had a table `asks`, by
which its `auto` was replayed. Since format 4 a stored row is never rewritten. It is read with its
changes applied, and restated under the last problem: variables and measurements are found by name,
and choices by their labels.

`problem` has a row for each version, with its `number` and the time `since` which it holds.
`StoredProblem` describes its JSON. `candidates` are doubles, compressed by zlib.

`runs` has each run's `seed` as text, its `method`, its first `max_evals` and pyforage's `version`.
The rest is JSON: the `options`; `settings`, with `maximize`, `noisy` and a digest of `x0`; and
`latest`, with the last call's budget, target and cycles.

`evaluations` has the finished rows.

- `row_id` is the id that users see, and `problem` the version that the row was written under.
- `number` counts from 1 in the `run`, and is 0 for a known point. A point that a published method
  repeats takes a number but no row, except under `noisy`.
- `finished` is a Unix time, and `seconds` the objective's time. Evaluations that are timed together
  share their time, and a row that was told or known has none.
- `point`, `inequalities`, `equalities`, `residuals` and `objectives` are little-endian doubles. A
  variable takes one number for each of its axes. `computed` counts the inequalities that came from
  functions.
- `value` is in the user's sign, and null for NaN or a failure, whose reason is `failure`. With
  several objectives it is the first, and null if any failed or is lacking.
- `residuals` are as the function gave them. Unless they are a plain vector, `fit` is JSON with
  their `shape`, whether they are `complex` (stored as pairs), any flat indices that are `masked`,
  the `loss`, its `scale`, and the shape of `sigma`, whose numbers follow the residuals.
- `outputs` is JSON. So are `annotations`, such as the `source` of a known point, and the `exact`
  value of a told measurement whose digits its constraint value would lose.
- `solver` and `subrun` say what proposed the point.
- A sheet completes a `partial` row by changes. Before format 4, and through `Optimizer.tell`, the
  fuller row follows as a known point, and under noise what the two share counts once.
- `checksum` is the CRC-32 of the point, the value as a double, the inequalities, the equalities
  and the failure in UTF-8, joined by `|`. If there are residuals or objectives, both follow, and
  then any outputs, `fit` and annotations.

`pending` has the points that were proposed and not yet told, each with its CRC-32 as `checksum`,
and whether it was `given` to a caller.

`changes` has a row for each change of one cell: the column's `kind` and `name`, `before` and
`after` as JSON, a variable's `numbers`, and the `remark`. A status is a cell too.

`computed` holds what constraint and rule functions have said of a row since it was stored.

`checkpoints` holds the `state` of each run of `auto`, as JSON. One that is damaged or of another
release is not used.

`conclusions` holds what a run knew at its end that its rows do not show, such as its stop and a
fit's covariance. Any later row or change outdates it.
"""

import json
import math
import sqlite3
import struct
import zlib
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.files import storage
from pyforage.record.residuals import Fit
from pyforage.record.rows import Change, Computed, JournalRow
from pyforage.record.scores import in_full
from pyforage.record.stored_problem import StoredProblem

FORMAT_1 = (
    "CREATE TABLE problem (description TEXT NOT NULL)",
    """CREATE TABLE runs (
        id INTEGER PRIMARY KEY, seed TEXT NOT NULL, method TEXT NOT NULL,
        options TEXT NOT NULL, max_evals INTEGER NOT NULL, version TEXT NOT NULL)""",
    """CREATE TABLE evaluations (
        id INTEGER PRIMARY KEY, run INTEGER NOT NULL REFERENCES runs, number INTEGER NOT NULL,
        finished REAL NOT NULL, point BLOB NOT NULL, value REAL, inequalities BLOB NOT NULL,
        equalities BLOB NOT NULL, failure TEXT, checksum INTEGER NOT NULL)""",
)
ADDED_IN_2 = (
    "ALTER TABLE problem ADD COLUMN names TEXT",
    "ALTER TABLE runs ADD COLUMN settings TEXT",
    "ALTER TABLE evaluations ADD COLUMN residuals BLOB",
    "ALTER TABLE evaluations ADD COLUMN objectives BLOB",
    """CREATE TABLE pending (
        run INTEGER NOT NULL REFERENCES runs, number INTEGER NOT NULL, point BLOB NOT NULL,
        checksum INTEGER NOT NULL, PRIMARY KEY (run, number))""",
    """CREATE TABLE asks (
        id INTEGER PRIMARY KEY AUTOINCREMENT, run INTEGER NOT NULL REFERENCES runs,
        stored INTEGER NOT NULL, most INTEGER NOT NULL, fill INTEGER NOT NULL,
        budget INTEGER NOT NULL)""",
)
CHANGED_IN_3 = (
    "ALTER TABLE problem ADD COLUMN provenance TEXT",
    "ALTER TABLE evaluations ADD COLUMN outputs TEXT",
    "ALTER TABLE evaluations ADD COLUMN solver TEXT",
    "ALTER TABLE evaluations ADD COLUMN subrun INTEGER",
    "ALTER TABLE evaluations ADD COLUMN fit TEXT",
    "ALTER TABLE pending ADD COLUMN solver TEXT",
    "ALTER TABLE pending ADD COLUMN subrun INTEGER",
    "ALTER TABLE pending ADD COLUMN given INTEGER NOT NULL DEFAULT 1",
    """CREATE TABLE checkpoints (
        run INTEGER PRIMARY KEY REFERENCES runs, state TEXT NOT NULL, checksum INTEGER NOT NULL)""",
    "DROP TABLE asks",
)
ADDED_IN_4 = (
    "ALTER TABLE problem ADD COLUMN number INTEGER NOT NULL DEFAULT 1",
    "ALTER TABLE problem ADD COLUMN since REAL",
    "ALTER TABLE problem ADD COLUMN candidates BLOB",
    "ALTER TABLE runs ADD COLUMN latest TEXT",
    "ALTER TABLE evaluations ADD COLUMN row_id INTEGER",
    "ALTER TABLE evaluations ADD COLUMN problem INTEGER",
    "ALTER TABLE evaluations ADD COLUMN computed INTEGER",
    "ALTER TABLE evaluations ADD COLUMN partial INTEGER",
    "ALTER TABLE evaluations ADD COLUMN seconds REAL",
    "ALTER TABLE evaluations ADD COLUMN annotations TEXT",
    "ALTER TABLE pending ADD COLUMN row_id INTEGER",
    "ALTER TABLE pending ADD COLUMN problem INTEGER",
    "ALTER TABLE pending ADD COLUMN annotations TEXT",
    """CREATE TABLE changes (
        id INTEGER PRIMARY KEY, time REAL NOT NULL, row_id INTEGER NOT NULL,
        problem INTEGER NOT NULL, kind TEXT NOT NULL, name TEXT NOT NULL, before TEXT NOT NULL,
        after TEXT NOT NULL, numbers TEXT NOT NULL, remark TEXT NOT NULL,
        checksum INTEGER NOT NULL)""",
    """CREATE TABLE computed (
        row_id INTEGER PRIMARY KEY, point_change INTEGER NOT NULL, inequalities BLOB,
        equalities BLOB, allowed INTEGER)""",
    """CREATE TABLE conclusions (
        run INTEGER PRIMARY KEY REFERENCES runs, evaluations INTEGER NOT NULL,
        state TEXT NOT NULL)""",
)
EVALUATION_COLUMNS = (
    "run, number, finished, point, value, inequalities, equalities, failure, checksum, residuals, "
    "objectives, outputs, solver, subrun, fit, row_id, problem, computed, partial, seconds, "
    "annotations"
)
PENDING_COLUMNS = (
    "run, number, point, checksum, solver, subrun, given, row_id, problem, annotations"
)
PROBLEM_COLUMNS = "number, description, names, provenance, candidates, since"
CHANGE_COLUMNS = "time, row_id, problem, kind, name, before, after, numbers, remark"


def old_ids(database: sqlite3.Connection) -> dict[tuple[str, int], int]:
    """Give an id to each row of a format before 4, by its table and its `rowid` there.

    Those formats' sheets showed a row's number in its run, so the last run keeps its numbers.
    """
    tables = ("evaluations", "pending") if storage.version_of(database) > 1 else ("evaluations",)
    rows = [
        (number == 0, run, number, table, place)
        for table in tables
        for place, run, number in database.execute(f"SELECT rowid, run, number FROM {table}")
    ]
    last = max((run for known, run, *_ in rows if not known), default=0)
    kept = {n: (table, place) for known, run, n, table, place in rows if run == last and not known}
    ids = {row: number for number, row in kept.items()}
    others = [(table, place) for *_, table, place in sorted(rows) if (table, place) not in ids]
    return ids | {row: k for k, row in enumerate(others, max(kept, default=0) + 1)}


def write_old_ids(database: sqlite3.Connection) -> None:
    for (table, place), row_id in old_ids(database).items():
        database.execute(f"UPDATE {table} SET row_id = ? WHERE rowid = ?", (row_id, place))


JOURNAL = storage.Format(
    noun="journal",
    application_id=int.from_bytes(b"pfJn"),
    version=4,
    schema=FORMAT_1 + ADDED_IN_2 + CHANGED_IN_3 + ADDED_IN_4,
    migrations={1: ADDED_IN_2, 2: CHANGED_IN_3, 3: (*ADDED_IN_4, write_old_ids)},
)


def as_blob(numbers: Any) -> bytes:
    if not len(numbers):
        return b""
    return np.asarray(np.add(numbers, 0.0), dtype="<f8").tobytes()  # minus zero is zero


def from_blob(blob: bytes) -> Vector:
    return np.frombuffer(blob, "<f8").astype(np.float64)


def checksum(
    point: bytes, value: float | None, g: bytes, h: bytes, failure: str | None, *more: Any
) -> int:
    """Sum a row's cells, with `more`: any residuals, objectives, outputs, fit and annotations."""
    number = b"" if value is None else struct.pack("<d", value + 0.0)
    parts = [point, number, g, h, (failure or "").encode()]
    if any(more):
        parts += [blob or b"" for blob in more[:2]] + [text.encode() for text in more[2:] if text]
    return zlib.crc32(b"|".join(parts))


def fit_columns(fit: Fit) -> tuple[bytes, str | None]:
    """Give the columns `residuals`, with any sigma after them, and `fit`, which explains that."""
    if fit.plain:
        return as_blob(fit.r), None
    about = {"shape": fit.r.shape, "complex": fit.r.dtype.kind == "c"}
    about |= {"sigma": None if fit.sigma is None else fit.sigma.shape}
    about |= {"loss": fit.loss, "scale": fit.scale}
    if np.ma.isMaskedArray(fit.r):
        about["masked"] = np.flatnonzero(np.ma.getmaskarray(fit.r)).tolist()
    blob = as_blob(np.ma.getdata(fit.r).ravel().view(np.float64))
    return blob + as_blob([] if fit.sigma is None else fit.sigma.ravel()), json.dumps(about)


def stored_fit(blob: bytes, text: str | None) -> Fit:
    numbers = from_blob(blob)
    if text is None:
        return Fit(numbers)
    about = json.loads(text)
    count = math.prod(about["shape"]) * (1 + about["complex"])
    r = numbers[:count].view(complex if about["complex"] else float).reshape(about["shape"])
    if "masked" in about:
        r = np.ma.array(r, mask=np.isin(np.arange(r.size), about["masked"]))
    sigma = None if about["sigma"] is None else numbers[count:].reshape(about["sigma"])
    return Fit(r, sigma, about["loss"], about["scale"])


def as_text(value: Any) -> str | None:
    return json.dumps(dict(value)) if value else None


def as_evaluation(row: JournalRow) -> tuple[Any, ...]:
    """Give a finished row's `EVALUATION_COLUMNS`."""
    score = in_full(row.score)
    residuals, fit = fit_columns(score.fit) if score.fit else (None, None)
    value = None if math.isnan(score.value) else float(score.value)
    reason = score.reason.encode(errors="replace").decode() or None
    first = (
        as_blob(row.point),
        value,
        as_blob(score.inequalities),
        as_blob(score.equalities),
        reason,
    )
    more = residuals, as_blob(score.objectives) or None, as_text(score.outputs)
    bounds = (
        {"bounds": {k: str(bound) for k, bound in score.bounds.items()}} if score.bounds else {}
    )
    exact = {"exact": dict(score.exact)} if score.exact else {}
    notes = as_text({**(row.annotations or {}), **bounds, **exact})
    checked = *first, checksum(*first, *more, fit, notes), *more
    since_4 = row.id, row.problem, score.computed, score.partial, row.seconds, notes
    return row.run, row.number + 1, row.finished, *checked, row.solver, row.subrun, fit, *since_4


def as_pending(row: JournalRow) -> tuple[Any, ...]:
    """Give a pending row's `PENDING_COLUMNS`."""
    blob, since_4 = as_blob(row.point), (row.id, row.problem, as_text(row.annotations))
    return (
        row.run,
        row.number + 1,
        blob,
        zlib.crc32(blob),
        row.solver,
        row.subrun,
        row.given,
        *since_4,
    )


def as_problem(problem: StoredProblem) -> tuple[Any, ...]:
    """Give a stored problem's `PROBLEM_COLUMNS`."""
    texts = map(as_text, (problem.description, problem.names, problem.provenance))
    return problem.number, *texts, problem.candidates, problem.since


def as_change(change: Change) -> tuple[Any, ...]:
    """Give a change's `CHANGE_COLUMNS`, and then its checksum."""
    cells = map(json.dumps, (change.before, change.after, change.numbers))
    remark = change.remark.encode(errors="replace").decode()
    columns = change.time, change.row, change.problem, change.kind, change.name, *cells, remark
    return *columns, change_checksum(columns)


def change_checksum(columns: Any) -> int:
    return zlib.crc32("|".join(map(str, columns[1:])).encode())


def as_computed(row_id: int, computed: Computed) -> tuple[Any, ...]:
    blobs = (None if part is None else as_blob(part) for part in computed[1:3])
    return row_id, computed.point_change, *blobs, computed.allowed
