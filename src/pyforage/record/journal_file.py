"""Writing a journal, and finding the run in it that a call continues."""

import contextlib
import dataclasses
import json
import sqlite3
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pyforage.files import storage
from pyforage.files.text import FilePath
from pyforage.record import journal_format as form
from pyforage.record import journal_reading
from pyforage.record.journal_record import JournalRecord
from pyforage.record.rows import KNOWN_NUMBER, Change, Computed, Contents, JournalRow, StoredRun
from pyforage.record.stored_problem import StoredProblem, as_json
from pyforage.version import __version__

LAST_ROW = "(SELECT max(id) FROM evaluations)"
STAMPS = {  # by format
    1: f"SELECT {LAST_ROW}",
    2: f"SELECT {LAST_ROW}, count(*) FROM pending",
    3: f"SELECT {LAST_ROW}, count(*), sum(given) FROM pending",
    4: f"""SELECT {LAST_ROW}, count(*), sum(given), (SELECT max(id) FROM changes),
        (SELECT max(number) FROM problem) FROM pending""",
}


class Ids:
    """The ids of one run's rows follow its numbers, as far as the other rows' ids leave room."""

    def __init__(self, contents: Contents, run: int) -> None:
        self.used = {row.id for row in contents.rows}
        self.used.update(contents.computed, (change.row for change in contents.changes))
        self.last = max(self.used, default=0)
        own = (row for row in contents.rows if row.run == run and row.number != KNOWN_NUMBER)
        self.by_number = {row.number: row.id for row in own}
        self.latest = max(self.by_number, default=-1)
        self.offset = self.by_number.get(self.latest, self.last) - self.latest

    def of(self, number: int) -> int:
        """Give the id of the run's evaluation with this number, or a new one to a known point."""
        if number in self.by_number:
            return self.by_number[number]
        if number == KNOWN_NUMBER:
            found = self.last + 1
            self.offset = max(self.offset, found - self.latest)
        else:
            if number + self.offset in self.used or number + self.offset < 1:
                self.offset = self.last + 1 - number
            found = self.by_number[number] = number + self.offset
            self.latest = max(self.latest, number)
        self.used.add(found)
        self.last = max(self.last, found)
        return found


class JournalFile:
    """A journal file is one run's hold on a journal. It may let go of the file between two uses.

    What it is told to *note* goes into the file with the next write.
    """

    def __init__(self, path: FilePath) -> None:
        self.path = storage.as_path("the journal", path)
        self.file = self.path.resolve()  # the working directory may change
        self.writer: storage.Writer | None = None
        self.stamp: Any = None  # by which another's writes are noticed
        self.writes = True
        self.take(Contents())

    def take(self, contents: Contents) -> None:
        self.problems = {problem.number: problem for problem in contents.problems}
        self.latest = {run.id: dict(run.latest) for run in contents.runs}
        self.conclusions = dict(contents.conclusions)
        self.is_current = contents.version == form.JOURNAL.version  # or else a write migrates it
        self.noted: dict[str, dict[int, Any]] = {"problem": {}, "computed": {}, "latest": {}}
        self.forgets = False  # the next write drops what searches had made of the rows
        self.named: Any = None
        self.only_read = not self.writes  # so the file lacks what opening the run would store
        self.select(contents, 0)

    def select(self, contents: Contents, run: int) -> None:
        """Make this the run whose rows are written."""
        self.run, self.ids = run, Ids(contents, run)

    @property
    def location(self) -> Path:
        """The location is the path as given, unless the working directory has changed since."""
        return self.path if self.path.resolve() == self.file else self.file

    @property
    def problem(self) -> StoredProblem:
        return self.problems[max(self.problems)]

    @contextlib.contextmanager
    def held(self, for_a_run: bool = False) -> Iterator[None]:
        """Be the file's one writer. Others wait their turn, unless it is held for a whole run."""
        self.writer = storage.Writer(self.location, form.JOURNAL, not for_a_run)
        try:
            yield
        finally:
            self.writer.close()
            self.writer = None

    @contextlib.contextmanager
    def held_to_read(self) -> Iterator[None]:
        """Hold the file, and store nothing: a look at a run must not change anyone's problem."""
        self.writes = False
        try:
            with self.held():
                yield
        finally:
            self.writes = True

    def read(self) -> Contents:
        assert self.writer is not None
        with self.writer.existing() as database:
            contents = journal_reading.read_contents(database, self.path)
            self.stamp = stamp_of(database)
        self.take(contents)
        return contents

    @contextlib.contextmanager
    def held_record(self) -> Iterator[JournalRecord]:
        """Hold a journal that must exist, and give its record."""
        if not self.file.is_file():
            raise storage.StorageError(f"the journal {self.path} does not exist")
        with self.held():
            if not (contents := self.read()).runs:
                raise storage.StorageError(f"the journal {self.path} holds no run yet")
            record = JournalRecord(contents)
            self.select(contents, record.run.id)
            yield record

    def is_as_left(self) -> bool:
        """Whether nobody else has written to the file."""
        if not self.file.exists():
            raise storage.StorageError(f"the journal {self.path} has been moved or deleted")
        try:
            with contextlib.closing(storage.connect_to_read(self.file)) as database:
                return bool(stamp_of(database) == self.stamp)
        except sqlite3.Error:
            return False

    def note_problem(self, problem: StoredProblem) -> None:
        """Note a problem in place of the one of its number. A new one outdates the searches."""
        if problem != (earlier := self.problems.get(problem.number)):
            problem = dataclasses.replace(problem, since=earlier.since if earlier else time.time())
            self.forgets |= earlier is None
            self.problems[problem.number] = self.noted["problem"][problem.number] = problem

    def note_names(self, **names: Any) -> None:
        """Note these entries in the `names` of the last problem."""
        if names != self.named:
            self.named = names
            self.note_problem(self.problem.noting(**names))

    def note_computed(self, computed: Mapping[int, Computed]) -> None:
        self.noted["computed"].update(computed)

    def note_latest(self, **facts: Any) -> None:
        """Note these facts of the run's last call."""
        if (latest := self.latest.get(self.run, {}) | as_json(facts)) != self.latest.get(self.run):
            self.latest[self.run] = self.noted["latest"][self.run] = latest

    def forget_search(self) -> None:
        """Have the next write drop the checkpoints, and the points that were never given out."""
        self.forgets = True

    def flush(self) -> None:
        """Write what has been noted. A file of an earlier format is migrated only for a change."""
        if self.writes and (self.forgets or (self.is_current and any(self.noted.values()))):
            with self.transaction():
                pass

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        assert self.writer is not None
        with self.writer.transaction() as database:
            if self.forgets:
                for statement in ("checkpoints", "conclusions", "pending WHERE NOT given"):
                    database.execute(f"DELETE FROM {statement}")
            yield database
            for number, problem in self.noted["problem"].items():
                database.execute("DELETE FROM problem WHERE number = ?", [number])
                insert(database, "problem", form.PROBLEM_COLUMNS, [form.as_problem(problem)])
            for run, latest in self.noted["latest"].items():
                database.execute(
                    "UPDATE runs SET latest = ? WHERE id = ?", [json.dumps(latest), run]
                )
            if computed := [form.as_computed(*pair) for pair in self.noted["computed"].items()]:
                database.executemany("REPLACE INTO computed VALUES (?, ?, ?, ?, ?)", computed)
            stamp = stamp_of(database) if self.writer.brief else None
        self.conclusions = {}
        self.stamp, self.forgets, self.is_current = stamp, False, True
        for noted in self.noted.values():
            noted.clear()

    def begin(self, run: StoredRun) -> int:
        """Add a run, and give its id."""
        if not self.writes:
            return max(self.latest, default=0) + 1
        options, settings = (
            json.dumps(run.options),
            json.dumps(run.settings | {"format": form.JOURNAL.version}),
        )
        row = (str(run.seed), run.method, options, run.plan, __version__, settings)
        with self.transaction() as database:
            added = database.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, NULL)", row)
        return added.lastrowid or 0

    def stamped(self, row: JournalRow, now: float) -> JournalRow:
        """Give a row its time and problem and, if it is new, its run and its id."""
        run, row_id = (row.run, row.id) if row.id else (self.run, self.ids.of(row.number))
        return row._replace(run=run, id=row_id, finished=now, problem=self.problem.number)

    def write(
        self,
        finished: Sequence[JournalRow] = (),
        pending: Sequence[JournalRow] = (),
        checkpoint: str | None = None,
        changes: Sequence[Change] = (),
        reopened: Sequence[JournalRow] = (),
    ) -> None:
        """Add evaluations, pending points, the method's checkpoint and changes: all or none.

        The `reopened` evaluations become pending again. A change to a row outdates the searches.
        """
        if not self.writes:
            return
        now = time.time()
        waiting = [self.stamped(row, now) for row in (*pending, *reopened)]
        rows = [self.stamped(row, now) for row in finished]
        done = {row.id for row in rows}
        judged = (row for row in rows if row.allowed is not None)
        self.note_computed({row.id: Computed(0, None, None, row.allowed) for row in judged})
        self.forgets |= any(change.matters for change in changes)
        with self.transaction() as database:
            for row in reopened:
                database.execute("DELETE FROM evaluations WHERE row_id = ?", [row.id])
            insert(database, "evaluations", form.EVALUATION_COLUMNS, map(form.as_evaluation, rows))
            keys = [(row.run, row.number + 1) for row in rows]
            database.executemany("DELETE FROM pending WHERE run = ? AND number = ?", keys)
            if waiting := [row for row in waiting if row.id not in done]:
                insert(database, "pending", form.PENDING_COLUMNS, map(form.as_pending, waiting))
            if checkpoint is not None:
                checked = self.run, checkpoint, zlib.crc32(checkpoint.encode())
                database.execute("REPLACE INTO checkpoints VALUES (?, ?, ?)", checked)
            if changes:
                dated = (each._replace(time=now, problem=self.problem.number) for each in changes)
                columns = f"{form.CHANGE_COLUMNS}, checksum"
                insert(database, "changes", columns, map(form.as_change, dated))

    def conclude(self, conclusion: Mapping[str, Any]) -> None:
        """Store what the run has to say that its rows do not show, until there are other rows."""
        if self.is_current and (text := json.dumps(conclusion)) != json.dumps(
            self.conclusions.get(self.run)
        ):
            with self.transaction() as database:
                statement = "REPLACE INTO conclusions SELECT ?, count(*), ? FROM evaluations"
                database.execute(statement, [self.run, text])


def insert(database: sqlite3.Connection, table: str, columns: str, rows: Any) -> None:
    marks = ", ".join("?" * len(columns.split(", ")))
    database.executemany(f"REPLACE INTO {table} ({columns}) VALUES ({marks})", rows)


def stamp_of(database: sqlite3.Connection | None) -> Any:
    return database and database.execute(STAMPS.get(storage.version_of(database), "")).fetchone()


def last_seed(runs: Sequence[StoredRun], method: str) -> int | None:
    """Give the seed of this method's last run, or else of the last run of all."""
    return max(runs, key=lambda run: (run.method == method, run.id)).seed if runs else None


def continued(
    runs: Sequence[StoredRun], wanted: StoredRun, defaults: dict[str, Any], x0_is_held: bool
) -> StoredRun | None:
    """The run that this call goes on with: the one of the same budget, or else the last.

    `defaults` stand in for options that an earlier release did not have.
    """
    alike = [
        run
        for run in runs
        if (run.seed, run.method) == (wanted.seed, wanted.method)
        and as_json(defaults) | run.options == wanted.options
        and run.settings.get("maximize", wanted.settings["maximize"]) == wanted.settings["maximize"]
        and run.settings.get("noisy", False) == wanted.settings["noisy"]
        and (x0_is_held or run.settings.get("x0") == wanted.settings["x0"])
    ]
    return max(alike, key=lambda run: (run.plan == wanted.plan, run.id), default=None)
