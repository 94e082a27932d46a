"""The study's file: its tables, and writing to it. docs/study-format.md has the main tables.

`probes` has a row for each size of a problem that is the user's or of the extra `suites`. Its
`outcomes` are 24 little-endian float64: three values at each of the four points of `probes.py`,
then the sums of the constraint values in the same order, with NaN for a failure. Several objectives
count as their sum with weights 1, 2 and so on.

`constraint_calls` counts the calls of `fun.constraints` in each run of a user's solver on a problem
with constraints. `strayed_starts` lists the runs of such solvers that began outside the starting
box.

`archives` is for runs on a user's problem of several objectives, which have no stored `value` or
`trace`. `points` has a row of float64 for each point that was non-dominated at the end of its
fiftieth of a decade: the evaluations then, and its objectives.

A file of an earlier format is read as it is, and gains the tables that it lacks when it is resumed.
"""

import json
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyforage.compiler.arrays import Matrix
from pyforage.errors import shown
from pyforage.files import storage
from pyforage.files.text import FilePath

if TYPE_CHECKING:
    from pyforage.study.cells import Cell
    from pyforage.study.trial import TrialRecord

PROBES = """CREATE TABLE probes (
            problem TEXT NOT NULL,
            dim INTEGER NOT NULL,
            outcomes BLOB NOT NULL,
            PRIMARY KEY (problem, dim)
        )"""
CONSTRAINT_CALLS = """CREATE TABLE IF NOT EXISTS constraint_calls (
            run_id INTEGER PRIMARY KEY REFERENCES runs,
            calls INTEGER NOT NULL
        )"""
STRAYED_STARTS = """CREATE TABLE IF NOT EXISTS strayed_starts (
            run_id INTEGER PRIMARY KEY REFERENCES runs
        )"""
ARCHIVES = """CREATE TABLE IF NOT EXISTS archives (
            run_id INTEGER PRIMARY KEY REFERENCES runs,
            points BLOB NOT NULL
        )"""
STUDY = storage.Format(
    noun="study",
    application_id=int.from_bytes(b"pfSt"),
    version=4,
    schema=(
        """CREATE TABLE cells (
            id INTEGER PRIMARY KEY,
            method TEXT NOT NULL,
            problem TEXT NOT NULL,
            dim INTEGER NOT NULL,
            planned INTEGER NOT NULL,
            method_settings TEXT NOT NULL,
            problem_settings TEXT NOT NULL,
            resolved_options TEXT,
            UNIQUE (method, problem, dim)
        )""",
        "CREATE TABLE environments (id INTEGER PRIMARY KEY, versions TEXT NOT NULL UNIQUE)",
        """CREATE TABLE runs (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            cell INTEGER NOT NULL REFERENCES cells,
            run INTEGER NOT NULL,
            seed INTEGER NOT NULL,
            value REAL,
            violation REAL,
            nfev INTEGER NOT NULL,
            nit INTEGER,
            hit INTEGER,
            seconds REAL NOT NULL,
            failure TEXT,
            environment INTEGER NOT NULL REFERENCES environments,
            x BLOB NOT NULL,
            trace BLOB NOT NULL,
            UNIQUE (cell, run)
        )""",
        PROBES,
        CONSTRAINT_CALLS,
        STRAYED_STARTS,
        ARCHIVES,
    ),
    migrations={1: (PROBES,), 2: (CONSTRAINT_CALLS,), 3: (STRAYED_STARTS, ARCHIVES)},
)
Key = tuple[str, str, int]
Settings = dict[str, Any]
Probes = dict[tuple[str, int], Matrix]  # by problem and size
IDENTITY = "id, method, problem, dim, method_settings, problem_settings"
WITH_RESULTS = "id IN (SELECT cell FROM runs WHERE failure IS NULL)"
SOLVED = f"(problem, dim) IN (SELECT problem, dim FROM cells WHERE {WITH_RESULTS})"


def differences(stored: Settings, planned: Settings) -> Iterator[str]:
    """An option that a built-in method has gained since the runs were made is no difference."""
    old, new = (
        {"same_seeds": False, **each, **each.get("options", {}), "options": 0}
        for each in (stored, planned)
    )
    strict = "code" in old or "code" in new
    for name in old | new if strict else old:
        if old.get(name) != new.get(name):
            if name == "code":
                yield "other code, or other data in it"
            else:
                yield f"{name} = {shown(old.get(name))} (the plan has {shown(new.get(name))})"


class Store:
    """The one writer of a study. `ids` are those of the cells given to `enter`, in order."""

    def __init__(self, path: FilePath) -> None:
        self.writer = storage.Writer(path, STUDY)
        self.ids: list[int] = []
        self.environments: dict[str, int] = {}
        self.resolved: set[int] = set()

    def close(self) -> None:
        self.writer.close()

    def enter(
        self,
        cells: Sequence["Cell"],
        *,
        uniform: bool,
        retry_failed: bool,
        probe: Callable[[], Probes] = dict,
    ) -> None:
        """Add the cells that are new, unless any contradicts runs in the file.

        With `uniform`, a label must also mean one thing throughout the file. `probe` evaluates
        the objectives, once their settings are known to fit.
        """
        methods = {id(cell.entrant): cell.entrant for cell in cells}
        tasks = {id(cell.task): cell.task for cell in cells}
        texts = {key: json.dumps(part.settings()) for key, part in (methods | tasks).items()}
        planned = {cell.key: (texts[id(cell.entrant)], texts[id(cell.task)]) for cell in cells}
        self.check(planned, uniform)
        probes = self.checked_probes(probe())
        with self.writer.transaction() as database:
            database.execute(f"DELETE FROM probes WHERE NOT {SOLVED}")
            for case, outcomes in probes.items():
                row = (*case, outcomes.astype("<f8").tobytes())
                database.execute("INSERT OR REPLACE INTO probes VALUES (?, ?, ?)", row)
            for cell in cells:
                self.ids.append(self.enter_cell(database, cell, planned[cell.key], retry_failed))
            if uniform:
                self.drop_superseded(database, planned)

    def check(self, planned: dict[Key, tuple[str, str]], uniform: bool) -> None:
        with self.writer.existing() as database:
            query = f"SELECT {IDENTITY} FROM cells WHERE {WITH_RESULTS}"
            stored = database.execute(query).fetchall() if database else []
        for _, subject, how in self.conflicts(stored, planned, uniform):
            raise self.refusal(subject, how)

    def refusal(self, subject: str, how: str) -> ValueError:
        return ValueError(
            f"{self.writer.path} holds runs of {subject} made with {how}. "
            "Give the changed one a new label, or use a new file"
        )

    def checked_probes(self, probes: Probes) -> Probes:
        """What to store: the file's own where it has results and probes, which these must fit."""
        from pyforage.study.probes import change_in

        query = f"SELECT problem, dim, outcomes FROM probes WHERE {SOLVED}"
        with self.writer.existing() as database:
            probed = database is not None and storage.version_of(database) > 1
            stored = database.execute(query).fetchall() if database and probed else []
        for problem, dim, blob in stored:
            if (now := probes.get((problem, dim))) is None:
                continue
            if not isinstance(blob, bytes) or len(blob) != now.nbytes:
                raise storage.damaged(self.writer.path, STUDY, "its probes cannot be read")
            old = np.frombuffer(blob, "<f8").reshape(now.shape)
            if how := change_in(old, now):
                raise self.refusal(f"{problem!r} in {dim}-D", how)
            probes[problem, dim] = np.where(np.isnan(old).any(axis=1, keepdims=True), now, old)
        return probes

    def conflicts(
        self, stored: list[Any], planned: dict[Key, tuple[str, str]], uniform: bool
    ) -> Iterator[tuple[int, str, str]]:
        """Each stored cell that the plan contradicts: its id, what has changed, and how."""
        methods = {key[0]: texts[0] for key, texts in planned.items() if uniform}
        problems = {key[1:]: texts[1] for key, texts in planned.items() if uniform}
        for number, method, problem, dim, *old in stored:
            fallback = methods.get(method), problems.get((problem, dim))
            subjects = repr(method), f"{problem!r} in {dim}-D"
            new = planned.get((method, problem, dim), fallback)
            for subject, before, now in zip(subjects, old, new, strict=True):
                if now is not None and now != before:
                    how = ", ".join(differences(parsed(before, self.writer.path), json.loads(now)))
                    if how:
                        yield number, subject, how

    def enter_cell(
        self, database: sqlite3.Connection, cell: "Cell", texts: tuple[str, str], retry: bool
    ) -> int:
        database.execute(
            "INSERT OR IGNORE INTO cells VALUES (NULL, ?, ?, ?, 0, ?, ?, NULL)", cell.key + texts
        )
        number, *stored = database.execute(
            "SELECT id, method_settings, problem_settings FROM cells "
            "WHERE method = ? AND problem = ? AND dim = ?",
            cell.key,
        ).fetchone()
        if retry or tuple(stored) != texts:  # then any runs that differ are failures
            database.execute(
                "DELETE FROM runs WHERE cell = ? AND failure IS NOT NULL AND (? OR run <= ?)",
                (number, tuple(stored) != texts, cell.runs),
            )
        database.execute(
            "UPDATE cells SET method_settings = ?, problem_settings = ?, "
            "planned = max(?, (SELECT coalesce(max(run), 0) FROM runs WHERE cell = cells.id)) "
            "WHERE id = ?",
            (*texts, cell.runs, number),
        )
        return int(number)

    def drop_superseded(
        self, database: sqlite3.Connection, planned: dict[Key, tuple[str, str]]
    ) -> None:
        """Forget cells outside the plan that never gave a result and whose labels have moved on."""
        stored = database.execute(f"SELECT {IDENTITY} FROM cells").fetchall()
        for number, _, _ in list(self.conflicts(stored, planned, uniform=True)):
            database.execute("DELETE FROM runs WHERE cell = ?", (number,))
            database.execute("DELETE FROM cells WHERE id = ?", (number,))

    def finished(self, place: int) -> Iterator[tuple[int, bool]]:
        """The numbers of a cell's stored runs, each with whether it failed."""
        assert self.writer.database is not None
        query = "SELECT run, failure IS NOT NULL FROM runs WHERE cell = ?"
        yield from self.writer.database.execute(query, (self.ids[place],))

    def releases(self) -> set[str]:
        """The versions of pyforage that made the stored runs."""
        assert self.writer.database is not None
        rows = self.writer.database.execute("SELECT versions FROM environments")
        return {parsed(text, self.writer.path).get("pyforage") or "" for (text,) in rows} - {""}

    def add(self, place: int, run: int, seed: int, record: "TrialRecord") -> None:
        cell = self.ids[place]
        with self.writer.transaction() as database:
            if record.versions not in self.environments:
                text = (record.versions,)
                database.execute("INSERT OR IGNORE INTO environments VALUES (NULL, ?)", text)
                found = database.execute("SELECT id FROM environments WHERE versions = ?", text)
                self.environments[record.versions] = found.fetchone()[0]
            if record.resolved and cell not in self.resolved:
                query = "UPDATE cells SET resolved_options = ? WHERE id = ?"
                database.execute(query, (record.resolved, cell))
                self.resolved.add(cell)
            outcome = (record.value, record.violation, record.nfev, record.nit, record.hit)
            rest = (record.seconds, record.failure, self.environments[record.versions])
            number = database.execute(
                "INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (cell, run, seed, *outcome, *rest, record.x, record.trace),
            ).lastrowid
            if record.constraint_calls is not None:
                query = "INSERT INTO constraint_calls VALUES (?, ?)"
                database.execute(query, (number, record.constraint_calls))
            if record.strayed:
                database.execute("INSERT INTO strayed_starts VALUES (?)", (number,))
            if record.archive:
                database.execute("INSERT INTO archives VALUES (?, ?)", (number, record.archive))


def parsed(text: Any, path: Any) -> Settings:
    try:
        settings = json.loads(text)
    except (TypeError, ValueError):
        settings = None
    if not isinstance(settings, dict):
        raise storage.damaged(path, STUDY, "its settings cannot be read")
    return settings
