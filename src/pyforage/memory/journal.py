"""The evaluator that keeps every score in a file, and never pays for a point it holds."""

import json
import math
import sqlite3
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import pyforage
from pyforage.compiler.arrays import Vector
from pyforage.engine.scores import Constrained, Failure, Score
from pyforage.files import storage
from pyforage.files.text import FilePath
from pyforage.memory import journal_format as form
from pyforage.objectives.objective import Evaluator, Scored, Task


def constraint_counts(score: Score) -> tuple[int, int] | None:
    """The numbers of inequalities and equalities, or None if the score does not show them."""
    if isinstance(score, Constrained):
        counts = len(score.inequalities), len(score.equalities)
        return counts if math.isfinite(score.value) else None
    return None if isinstance(score, Failure) or not math.isfinite(score) else (0, 0)


def difference(stored: dict[str, Any], given: dict[str, Any]) -> str | None:
    """How the problem in a journal differs from the one being run."""
    then, now = stored["variables"], given["variables"]
    if len(then) != len(now):
        return f"other variables: it has {len(then)}, and this run {len(now)}"
    for old, new in zip(then, now, strict=True):
        if json.dumps(old) != json.dumps(new):
            return f"other variables: it has {old} where this run has {new}"
    for part in ("constraints", "problem"):
        if stored.get(part) != given[part]:
            return f"{'other' if part == 'constraints' else 'another'} {part}"
    return None


class Journal:
    """Opening one checks it and loads its scores; `begin` says which run is to be added."""

    evaluator: Evaluator

    def __init__(self, path: FilePath, description: dict[str, Any]) -> None:
        self.writer = storage.Writer(path, form.JOURNAL)
        self.description = description
        self.known: dict[bytes, Score] = {}
        self.counts: tuple[int, int] | None = None
        self.runs: dict[tuple[Any, ...], int] = {}  # (seed, method, options, max_evals): id
        self.settings: tuple[Any, ...] = ()
        self.earlier: list[tuple[Vector, Score]] = []
        try:
            with self.writer.existing() as database:
                if database is not None:
                    self.load(database)
        except BaseException:
            self.close()
            raise

    def load(self, database: sqlite3.Connection) -> None:
        path = self.writer.path
        if how := difference(form.stored_description(database, path), self.description):
            raise storage.StorageError(f"the journal {path} is of {how}. Use a new file")
        query = "SELECT id, seed, method, options, max_evals FROM runs ORDER BY id"
        self.runs = {tuple(settings): run for run, *settings in database.execute(query)}
        if not all(isinstance(seed, str) and seed.isdecimal() for seed, *_ in self.runs):
            raise storage.damaged(path, form.JOURNAL, "a seed cannot be read")
        for stored in form.stored_evaluations(database, path):
            self.known[form.key_of(form.as_blob(stored.point))] = stored.score
            self.counts = self.counts or constraint_counts(stored.score)
            self.earlier.append((stored.point, stored.score))
        if self.counts is None:
            # Nothing has ever worked, so the fault was probably in the set-up: try again.
            self.known = {k: s for k, s in self.known.items() if not isinstance(s, Failure)}

    def stored_seed(self, method: str) -> int | None:
        """The seed of this method's last run, or else of the last run of all."""
        seeds = sorted((name == method, run, seed) for (seed, name, *_), run in self.runs.items())
        return int(seeds[-1][2]) if seeds else None

    def take_best(
        self, judge: Callable[[Score], tuple[float, float]]
    ) -> tuple[Vector, Score] | None:
        """The best of what the file held, by its (value, violation). The rest is let go."""
        earlier, self.earlier = self.earlier, []
        return min(earlier, key=lambda pair: judge(pair[1])[::-1], default=None)

    def begin(
        self, evaluator: Evaluator, seed: int, method: str, options: dict[str, Any], max_evals: int
    ) -> None:
        self.evaluator = evaluator
        self.settings = (str(seed), method, json.dumps(options, default=form.label), max_evals)
        if self.settings in self.runs:
            return
        with self.writer.transaction() as database:
            if not self.runs:
                database.execute("INSERT INTO problem VALUES (?)", [json.dumps(self.description)])
            row = (*self.settings, pyforage.__version__)
            added = database.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?)", row)
        self.runs[self.settings] = added.lastrowid or 0

    def close(self) -> None:
        self.writer.close()

    def scores(self, tasks: list[Task], overdue: Callable[[], bool] | None) -> Iterator[Scored]:
        blobs = {number: form.as_blob(point) for number, point in tasks}
        sharing: dict[bytes, list[int]] = {}  # the tasks that wait for each new point
        new = []
        for number, point in tasks:
            key = form.key_of(blobs[number])
            if key in self.known:
                yield number, self.known[key]
                continue
            if key not in sharing:
                new.append((number, np.array(point)))
            sharing.setdefault(key, []).append(number)
        for number, score in self.evaluator.scores(new, overdue) if new else ():
            key = form.key_of(blobs[number])
            self.write(number, blobs[number], score)
            self.known[key] = score
            for same in sharing[key]:
                yield same, score

    def write(self, number: int, point_blob: bytes, score: Score) -> None:
        counts = constraint_counts(score)
        if counts and self.counts and counts != self.counts:
            raise storage.StorageError(
                f"the journal {self.writer.path} holds {sum(self.counts)} constraints a point, but "
                f"the objective now gives {sum(counts)}. Use a new file"
            )
        self.counts = self.counts or counts
        row = (self.runs[self.settings], number + 1, time.time(), *form.as_row(point_blob, score))
        with self.writer.transaction() as database:
            database.execute(
                "INSERT INTO evaluations VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row
            )
