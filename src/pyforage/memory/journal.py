"""Writing a journal, and finding the run in it that a call continues."""

import contextlib
import json
import sqlite3
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pyforage.compiler.arrays import Vector
from pyforage.engine.scores import Label, Score
from pyforage.files import storage
from pyforage.files.text import FilePath
from pyforage.memory import journal_format as form
from pyforage.memory.journal_format import Ask, Contents, StoredRun
from pyforage.version import __version__

LATEST = 20_000
STAMP = """SELECT (SELECT max(id) FROM evaluations), (SELECT max(id) FROM asks),
    (SELECT count(*) FROM pending)"""


def difference(stored: dict[str, Any], given: dict[str, Any]) -> str | None:
    """How the problem in a journal differs from the one being run."""
    then, now = stored["variables"], given["variables"]
    if len(then) != len(now):
        return f"other variables: it has {len(then)}, and this run {len(now)}"
    for old, new in zip(then, now, strict=True):
        if json.dumps(old) != json.dumps(new):
            return f"other variables: it has {old} where this run has {new}"
    if stored.get("several", False) != given.get("several", False):
        return "several objectives" if stored.get("several") else "one objective"
    for part in ("constraints", "problem"):
        if stored.get(part) != given[part]:
            return f"{'other' if part == 'constraints' else 'another'} {part}"
    return None


def as_json(value: Any) -> Any:
    return json.loads(json.dumps(value, default=form.label))


class Journal:
    """One run's hold on a journal. It may let go of the file between two uses."""

    def __init__(self, path: FilePath) -> None:
        self.path = storage.as_path("the journal", path)
        self.file = self.path.resolve()  # the working directory may change
        self.writer: storage.Writer | None = None
        self.run = 0
        self.stored = 0  # evaluations, of all its runs
        self.names: dict[str, Any] = {}
        self.noted: Any = None
        self.has_pending = False
        self.points: list[Vector] = []  # the latest that it held when it was read
        self.stamp: Any = None  # by which another's writes are noticed
        self.unwritten: list[tuple[str, Sequence[Any]]] = []  # to go with the next write

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Be the file's one writer."""
        here = self.path.resolve() == self.file
        self.writer = storage.Writer(self.path if here else self.file, form.JOURNAL)
        try:
            yield
        finally:
            self.writer.close()
            self.writer = None

    def read(self, description: dict[str, Any] | None = None) -> Contents:
        """What the file holds, which must be of the problem described."""
        assert self.writer is not None
        with self.writer.existing() as database:
            contents = form.read_contents(database, self.path)
            self.stamp = stamp_of(database)
        if description and contents.runs and (how := difference(contents.description, description)):
            advice = ", and pass this one as known" * (
                "objective" not in how and "problem" not in how
            )
            raise storage.StorageError(
                f"the journal {self.path} is of {how}. Use a new file{advice}"
            )
        self.stored, self.names, self.unwritten = len(contents.evaluations), contents.names, []
        self.points = [row.point for row in contents.evaluations[-LATEST:]]
        self.noted, self.has_pending = None, bool(contents.pending)
        return contents

    def take_points(self) -> list[Vector]:
        points, self.points = self.points, []
        return points

    def is_as_left(self) -> bool:
        """Whether nobody else has written to the file."""
        if not self.file.exists():
            raise storage.StorageError(f"the journal {self.path} has been moved or deleted")
        try:
            with contextlib.closing(storage.connect_to_read(self.file)) as database:
                return bool(stamp_of(database) == self.stamp)
        except sqlite3.Error:
            return False

    def begin(self, description: dict[str, Any], run: StoredRun) -> None:
        """Add a run."""
        options, settings = json.dumps(run.options), json.dumps(run.settings)
        row = (str(run.seed), run.method, options, run.plan, __version__, settings)
        with self.transaction() as database:
            if not database.execute("SELECT count(*) FROM problem").fetchone()[0]:
                database.execute("INSERT INTO problem VALUES (?, NULL)", [json.dumps(description)])
            added = database.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?)", row)
        self.run = added.lastrowid or 0

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        assert self.writer is not None
        with self.writer.transaction() as database:
            for statement, values in self.unwritten:
                database.execute(statement, values)
            yield database
        self.unwritten = []

    def mark(self, pending: Mapping[int, Vector]) -> None:
        """Write what waits to be, with these points as pending, and note how the file then is."""
        self.has_pending |= bool(pending)
        blobs = {number + 1: form.as_blob(point) for number, point in pending.items()}
        with self.transaction() as database:
            database.executemany(
                "INSERT OR REPLACE INTO pending VALUES (?, ?, ?, ?)",
                [(self.run, number, blob, zlib.crc32(blob)) for number, blob in blobs.items()],
            )
            self.stamp = stamp_of(database)

    def note_ask(self, most: int, fill: bool, budget: int) -> None:
        ask = Ask(self.stored, most, fill, budget)
        self.unwritten.append(("INSERT INTO asks VALUES (NULL, ?, ?, ?, ?, ?)", (self.run, *ask)))

    def forget_asks(self) -> None:
        self.unwritten.append(("DELETE FROM asks WHERE run = ?", (self.run,)))

    def note_names(self, labels: tuple[Label, ...], objectives: Mapping[str, bool]) -> None:
        """Of the constraints, and of several objectives, each with whether it is maximised."""
        if (labels, objectives) == self.noted:
            return
        self.noted = labels, objectives
        given = as_json({"constraints": labels, "objectives": objectives})
        names = self.names | {kind: named for kind, named in given.items() if named}
        if names != self.names:
            self.names = names
            self.unwritten.append(("UPDATE problem SET names = ?", (json.dumps(names),)))

    def write(
        self, paid: Sequence[tuple[int, Vector, Score]], known: Sequence[tuple[Vector, Score]] = ()
    ) -> None:
        """Add the run's evaluations, each with its number, and known ones: all or none."""
        now, evaluations = time.time(), [*paid, *((form.KNOWN_NUMBER, *pair) for pair in known)]
        rows = [(self.run, n + 1, now, *form.as_row(x, score)) for n, x, score in evaluations]
        with self.transaction() as database:
            database.executemany(f"INSERT INTO evaluations VALUES (NULL{', ?' * 11})", rows)
            if self.has_pending:
                keys = [row[:2] for row in rows]
                database.executemany("DELETE FROM pending WHERE run = ? AND number = ?", keys)
        self.stored += len(rows)


def stamp_of(database: sqlite3.Connection | None) -> Any:
    if database is None:
        return None
    old = storage.version_of(database) == 1
    return database.execute("SELECT max(id) FROM evaluations" if old else STAMP).fetchone()


def last_seed(runs: Sequence[StoredRun], method: str) -> int | None:
    """The seed of this method's last run, or else of the last run of all."""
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
