"""The journal's file: its tables, and what each row holds. docs/formats.md describes it."""

import itertools
import json
import math
import re
import sqlite3
import struct
import zlib
from collections.abc import Iterator, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.engine.scores import Label, Measured, Score, in_full
from pyforage.files import storage
from pyforage.files.text import FilePath
from pyforage.space.space import Space
from pyforage.space.variables import Choice, Integer, Real, Variable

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
JOURNAL = storage.Format(
    noun="journal",
    application_id=int.from_bytes(b"pfJn"),
    version=2,
    schema=FORMAT_1 + ADDED_IN_2,
    migrations={1: ADDED_IN_2},
)
KNOWN_NUMBER = -1  # of an evaluation that no run paid for; the file counts from 1, so there it is 0


class StoredRun(NamedTuple):
    id: int
    seed: int
    method: str
    options: dict[str, Any]
    plan: int  # the budget that it began with
    settings: dict[str, Any]  # "maximize", "noisy" and a digest of "x0"; none in format 1

    def paid_for(self, row: "Stored") -> bool:
        return row.run == self.id and row.number != KNOWN_NUMBER


class Stored(NamedTuple):
    run: int
    number: int  # in its run, from 0
    finished: float
    point: Vector
    score: Score


class Ask(NamedTuple):
    """A request to `auto`, whose points depend on what it was asked and what it knew by then."""

    stored: int  # the evaluations in the file at the time
    most: int
    fill: bool
    budget: int


@dataclass
class Contents:
    description: dict[str, Any] = field(default_factory=dict)
    names: dict[str, Any] = field(default_factory=dict)
    runs: list[StoredRun] = field(default_factory=list)
    evaluations: list[Stored] = field(default_factory=list)  # in the order they finished
    pending: dict[int, dict[int, Vector]] = field(default_factory=dict)  # by run and number
    asks: dict[int, list[Ask]] = field(default_factory=dict)

    @property
    def labels(self) -> tuple[Label, ...]:
        return tuple(Label(*parts) for parts in self.names.get("constraints", ()))

    @property
    def objectives(self) -> dict[str, bool]:
        """If there are several: their names, each with whether the last run maximised it."""
        return {name: bool(upward) for name, upward in self.names.get("objectives", {}).items()}

    def drop(self, runs: Set[int]) -> None:
        """Leave out these runs, and what they paid for."""
        if not runs:
            return
        kept = [row.run not in runs or row.number == KNOWN_NUMBER for row in self.evaluations]
        before = list(itertools.accumulate(kept, initial=0))
        self.evaluations = list(itertools.compress(self.evaluations, kept))
        self.runs = [run for run in self.runs if run.id not in runs]
        for asks in self.asks.values():
            asks[:] = [ask._replace(stored=before[min(ask.stored, len(kept))]) for ask in asks]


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
            if space.step[j] != space.integer[j]:
                described[j]["step"] = float(space.step[j])
        if variable and variable.when:
            when = variable.when.items()
            described[j]["when"] = {k: sorted(map(label, v), key=repr) for k, v in when}
    return described


def function_limits(description: dict[str, Any]) -> list[str]:
    """Those of the constraints that are Python functions. A program's begin with a name."""
    return [limits for limits in description["constraints"] if limits.startswith("((")]


def space_of(described: list[dict[str, Any]]) -> Space:
    """The variables that a journal describes, with labels for their choices."""
    variables: dict[str, Variable] = {}
    for about in described:
        given = {key: about[key] for key in about.keys() - {"name", "integer"}}
        kind: Any = Choice if "choices" in about else Integer if about["integer"] else Real
        variables[about["name"]] = kind(**given)
    return Space(variables, open_sides=True)


def as_blob(numbers: Any) -> bytes:
    if not len(numbers):
        return b""
    return np.asarray(np.add(numbers, 0.0), dtype="<f8").tobytes()  # minus zero is zero


def from_blob(blob: bytes) -> Vector:
    return np.frombuffer(blob, "<f8").astype(np.float64)


def checksum(
    point: bytes, value: float | None, g: bytes, h: bytes, failure: str | None, *more: bytes | None
) -> int:
    number = b"" if value is None else struct.pack("<d", value + 0.0)
    added = [blob or b"" for blob in more] if any(more) else []
    return zlib.crc32(b"|".join([point, number, g, h, (failure or "").encode(), *added]))


def as_row(point: Vector, score: Score) -> tuple[Any, ...]:
    """The columns of `evaluations` from `point` on."""
    parts = in_full(score)
    value = None if math.isnan(parts.value) else float(parts.value)
    reason = parts.reason.encode(errors="replace").decode() or None
    fields = as_blob(point), value, as_blob(parts.inequalities), as_blob(parts.equalities), reason
    more = (
        None if parts.residuals is None else as_blob(parts.residuals),
        as_blob(parts.objectives) if parts.objectives else None,
    )
    return (*fields, checksum(*fields, *more), *more)


def stored_evaluations(
    database: sqlite3.Connection, path: Path, head: Contents
) -> Iterator[Stored]:
    labels, names = head.labels, tuple(head.objectives)
    query = "SELECT * FROM evaluations ORDER BY id"
    for row, run, number, finished, *rest in database.execute(query):
        fields, recorded, more = rest[:5], rest[5], rest[6:]
        try:
            intact = checksum(*fields, *more) == recorded and number >= 0
        except (TypeError, AttributeError, struct.error):
            intact = False
        if not intact:
            raise storage.damaged(path, JOURNAL, f"row {row} fails its checksum")
        point, value, g, h, failure = fields
        score = math.nan if value is None else value
        if failure is not None or g or h or any(more):
            g, h, residuals, values = (
                from_blob(blob or b"") for blob in [g, h, *more, b"", b""][:4]
            )
            score = Measured(
                score,
                tuple(g.tolist()),
                tuple(h.tolist()),
                labels if len(labels) == len(g) + len(h) else (),
                residuals if len(residuals) else None,
                failure or "",
                *((tuple(values.tolist()), names) if len(values) == len(names) else ((), ())),
            )
        yield Stored(run, number - 1, finished, from_blob(point), score)


def read_head(database: sqlite3.Connection, path: Path) -> Contents:
    """The problem and the runs."""
    contents = Contents()
    try:
        ((text, *names),) = database.execute("SELECT * FROM problem")
        contents.description = json.loads(text)
        contents.names = json.loads([*names, None][0] or "{}")
        for variable in contents.description["variables"]:
            variable["name"], variable.get("choices") or variable["integer"]
        _ = contents.labels, contents.objectives
    except (ValueError, TypeError, KeyError, AttributeError):
        raise storage.damaged(path, JOURNAL, "its variables cannot be read") from None
    try:
        for run, seed, method, options, plan, _, *more in database.execute("SELECT * FROM runs"):
            settings = dict(json.loads([*more, None][0] or "{}"))
            stored = StoredRun(
                run, int(seed), method, dict(json.loads(options)), plan + 0, settings
            )
            contents.runs.append(stored)
    except (ValueError, TypeError):
        raise storage.damaged(path, JOURNAL, "a run's seed or options cannot be read") from None
    return contents


def read_contents(database: sqlite3.Connection | None, path: Path) -> Contents:
    """All that a journal of any format holds."""
    if database is None:
        return Contents()
    contents = read_head(database, path)
    contents.evaluations = list(stored_evaluations(database, path, contents))
    if storage.version_of(database) > 1:
        query = "SELECT * FROM pending ORDER BY run, number"
        for run, number, point, recorded in database.execute(query):
            if not isinstance(point, bytes) or zlib.crc32(point) != recorded:
                raise storage.damaged(path, JOURNAL, f"pending point {number} fails its checksum")
            contents.pending.setdefault(run, {})[number - 1] = from_blob(point)
        for row, run, *numbers in database.execute("SELECT * FROM asks ORDER BY id"):
            if not all(isinstance(number, int) and number >= 0 for number in numbers):
                raise storage.damaged(path, JOURNAL, f"ask {row} cannot be read")
            contents.asks.setdefault(run, []).append(Ask(*numbers))
    return contents


def load(path: FilePath) -> Contents:
    """Read a journal, which a run may still be writing."""
    file = storage.as_path("the journal", path)
    with storage.reading(file, JOURNAL) as database:
        return read_contents(database, file)
