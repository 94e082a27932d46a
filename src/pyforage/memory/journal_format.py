"""The journal's file: its tables, and what each row holds. docs/formats.md describes it."""

import hashlib
import json
import math
import re
import sqlite3
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.engine.scores import Constrained, Failure, Score
from pyforage.files import storage
from pyforage.files.text import FilePath
from pyforage.space.space import Space
from pyforage.space.variables import Choice

if TYPE_CHECKING:
    import pandas as pd

JOURNAL = storage.Format(
    noun="journal",
    application_id=int.from_bytes(b"pfJn"),
    version=1,
    schema=(
        "CREATE TABLE problem (description TEXT NOT NULL)",
        """CREATE TABLE runs (
            id INTEGER PRIMARY KEY, seed TEXT NOT NULL, method TEXT NOT NULL,
            options TEXT NOT NULL, max_evals INTEGER NOT NULL, version TEXT NOT NULL)""",
        """CREATE TABLE evaluations (
            id INTEGER PRIMARY KEY, run INTEGER NOT NULL REFERENCES runs, number INTEGER NOT NULL,
            finished REAL NOT NULL, point BLOB NOT NULL, value REAL, inequalities BLOB NOT NULL,
            equalities BLOB NOT NULL, failure TEXT, checksum INTEGER NOT NULL)""",
    ),
)
SCORE_COLUMNS = "point, value, inequalities, equalities, failure"


def label(choice: Any) -> Any:
    """A choice as JSON can hold it, the same in every process."""
    if isinstance(choice, np.generic):
        choice = choice.item()
    if choice is None or isinstance(choice, str | int):
        return choice
    if isinstance(choice, float) and math.isfinite(choice):
        return choice
    if isinstance(choice, set | frozenset):
        return f"{{{', '.join(sorted(map(repr, choice)))}}}"
    return getattr(choice, "__qualname__", None) or re.sub(" at 0x[0-9a-fA-F]+", "", repr(choice))


def describe_variables(space: Space) -> list[dict[str, Any]]:
    described: list[dict[str, Any]] = []
    for j, name in enumerate(space.names):
        variable = space.variables.get(name)
        if isinstance(variable, Choice):
            described.append({"name": name, "choices": [label(c) for c in variable.choices]})
        else:
            ends = {"low": float(space.low[j]), "high": float(space.high[j])}
            kind = {"integer": bool(space.integer[j]), "log": bool(space.log[j])}
            described.append({"name": name, **ends, **kind})
    return described


def as_blob(numbers: Any) -> bytes:
    return np.asarray(np.add(numbers, 0.0), dtype="<f8").tobytes()  # minus zero is zero


def key_of(point_blob: bytes) -> bytes:
    return hashlib.blake2b(point_blob, digest_size=16).digest()


def checksum(point: bytes, value: float | None, g: bytes, h: bytes, failure: str | None) -> int:
    number = b"" if value is None else struct.pack("<d", value + 0.0)
    return zlib.crc32(b"|".join([point, number, g, h, (failure or "").encode()]))


def as_row(point_blob: bytes, score: Score) -> tuple[Any, ...]:
    """The `SCORE_COLUMNS` and the checksum."""
    if isinstance(score, Failure):
        fields: Any = (point_blob, None, b"", b"", score.reason.encode(errors="replace").decode())
    else:
        parts = score if isinstance(score, Constrained) else Constrained(score, ())
        value = None if math.isnan(parts.value) else float(parts.value)
        fields = (point_blob, value, as_blob(parts.inequalities), as_blob(parts.equalities), None)
    return (*fields, checksum(*fields))


@dataclass(frozen=True)
class Stored:
    run: int
    number: int
    finished: float
    point: Vector
    score: Score


def stored_description(database: sqlite3.Connection, path: Path) -> dict[str, Any]:
    try:
        ((text,),) = database.execute("SELECT description FROM problem")
        description: dict[str, Any] = json.loads(text)
        for variable in description["variables"]:
            variable["name"], variable.get("choices") or variable["integer"]
    except (ValueError, TypeError, KeyError):
        raise storage.damaged(path, JOURNAL, "its variables cannot be read") from None
    return description


def stored_evaluations(database: sqlite3.Connection, path: Path) -> Iterator[Stored]:
    query = (
        f"SELECT id, run, number, finished, {SCORE_COLUMNS}, checksum FROM evaluations ORDER BY id"
    )
    for row, run, number, finished, *fields, recorded in database.execute(query):
        try:
            intact = checksum(*fields) == recorded
        except (TypeError, AttributeError):
            intact = False
        if not intact:
            raise storage.damaged(path, JOURNAL, f"row {row} fails its checksum")
        point, value, g, h, failure = fields
        score: Score = math.nan if value is None else value
        if failure is not None:
            score = Failure(failure)
        elif g or h:
            residuals = (tuple(np.frombuffer(blob, "<f8").tolist()) for blob in (g, h))
            score = Constrained(math.nan if value is None else value, *residuals)
        yield Stored(run, number, finished, np.frombuffer(point, "<f8").astype(float), score)


def as_record(stored: Stored, methods: dict[int, str]) -> dict[str, Any]:
    score = stored.score
    record = {"run": stored.run, "method": methods.get(stored.run), "evaluation": stored.number}
    record |= {"finished": stored.finished}  # type: ignore[dict-item]
    if isinstance(score, Failure):
        return record | {"value": math.nan, "failure": score.reason}
    parts = score if isinstance(score, Constrained) else Constrained(score, ())
    residuals = {f"g{k}": g for k, g in enumerate(parts.inequalities)}
    residuals |= {f"h{k}": h for k, h in enumerate(parts.equalities)}
    return record | {"value": parts.value, "failure": None} | residuals


def read_journal(path: FilePath) -> "pd.DataFrame":
    """A journal's evaluations, in the order they finished. A run may still be writing it.

    The columns are the variables; `value`; `failure`, the reason if there is no value; the
    constraints' residuals `g0`, `g1`, ... (met if at most zero) and `h0`, ... (equalities); and
    `run`, `method`, `evaluation` and `finished`. One whose name a variable has gains an underscore.
    """
    import pandas as pd

    file = storage.as_path("the journal", path)
    with storage.reading(file, JOURNAL) as database:
        if database is None:
            return pd.DataFrame(columns=["value", "failure"])
        variables = stored_description(database, file)["variables"]
        methods = dict(database.execute("SELECT id, method FROM runs"))
        rows = list(stored_evaluations(database, file))
    points = np.array([row.point for row in rows]).reshape(len(rows), len(variables))
    columns: dict[str, Any] = {}
    for variable, numbers in zip(variables, points.T, strict=True):
        if "choices" in variable:
            choices = [variable["choices"][int(place)] for place in numbers]
            columns[variable["name"]] = pd.Series(choices, dtype=object)
        else:
            columns[variable["name"]] = numbers.astype(np.int64 if variable["integer"] else float)
    records = pd.DataFrame([as_record(row, methods) for row in rows])
    first, last = ["value", "failure"], ["run", "method", "evaluation", "finished"]
    records = records.reindex(columns=first + [c for c in records if c not in first + last] + last)
    records["finished"] = pd.to_datetime(records["finished"], unit="s", utc=True).dt.round("ms")
    for name in map(str, records):
        free = name
        while free in columns:
            free += "_"
        columns[free] = records[name]
    return pd.DataFrame(columns)
