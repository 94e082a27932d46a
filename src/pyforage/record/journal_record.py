"""The record of a journal: its rows as they stand today, for answers and for tables."""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyforage.collector import collector_paused
from pyforage.compiler.arrays import Indices, Matrix
from pyforage.files.text import FilePath
from pyforage.record.as_made import admitted
from pyforage.record.form import Form
from pyforage.record.formulation import EQUALITY_TOLERANCE
from pyforage.record.journal_reading import load
from pyforage.record.record import DOMINATED, FIRST_KEY, UNSIFTED, Columns, Record
from pyforage.record.restating import restated, usable, with_measurements_named
from pyforage.record.rows import KNOWN_NUMBER, Change, Contents, JournalRow
from pyforage.record.scores import FullScore, Origin, in_full, key_of
from pyforage.record.tables import evaluations_frame, free_name, headers_of, with_notes

if TYPE_CHECKING:
    import pandas as pd


class JournalRecord(Record):
    """A journal's record has the rows of all its runs, as the run that was last opened sees them.

    Attributes:
        run: That run. It says which way is better, and whether there is noise.
        by_id: Every row that a user can name, the pending and the withdrawn too.
    """

    def __init__(self, contents: Contents, maximize: bool = False) -> None:
        """The journal must have a run. `maximize` is for format 1, which did not say."""
        run, problem = contents.current_run, contents.problems[-1]
        assert run is not None
        if maximize and run.settings.get("maximize", True) is not True:
            raise ValueError("--maximize is for a journal of format 1; this one has its direction")
        self.contents, self.run = contents, run
        self.direction_is_known = maximize or "maximize" in run.settings
        space, rows = restated(contents)
        self.by_id = {row.id: row for row in rows if row.given or not row.pending}
        scores = [row.score for row in rows if isinstance(row.score, FullScore)]
        shape = max((score.shape for score in scores), default=(len(problem.labels), 0))
        residuals = next((len(s.residuals) for s in scores if s.residuals is not None), 0)
        one = {problem.value_name: run.settings.get("maximize", maximize) is True}
        self.formulation = problem.formulation(
            space,
            objectives=problem.objectives if problem.several else one,
            noisy=bool(run.settings.get("noisy")),
            tolerance=run.options.get("equality_tolerance", EQUALITY_TOLERANCE),
            form=Form(shape, problem.labels, residuals, tuple(problem.objectives)),
        )
        self.conclusion = contents.conclusions.get(run.id, {})

    @functools.cached_property
    def entries(self) -> list[JournalRow]:
        """The journal's row for each of `rows`."""
        finished = [row for row in self.by_id.values() if not row.pending]
        flags = usable(finished, self.space)
        kept = [row for row, flag in zip(finished, flags, strict=True) if flag]
        own = with_measurements_named(list(filter(self.run.paid_for, kept)), self.run)
        others = [row for row in kept if not self.run.paid_for(row)]
        return others + sorted(own, key=lambda row: row.number)

    def numbers_of(self, scores: Sequence[FullScore]) -> tuple[Matrix, Matrix]:
        """Give the objectives and the constraint values, with NaN for those that are lacking."""
        count, width = max(len(self.formulation.objectives), 1), sum(self.formulation.form.shape)
        objectives = [score.objectives or (score.value,) * count for score in scores]
        # A failure has only what the constraint functions gave, which comes last.
        padded = [((math.nan,) * width + s.constraint_values)[sum(s.shape) :] for s in scores]
        return np.reshape(objectives, (len(scores), count)), np.reshape(
            padded, (len(scores), width)
        )

    @functools.cached_property
    def solvers(self) -> list[str]:  # type: ignore[override]
        return list(dict.fromkeys(["start", *map(self.solver_of, self.entries)]))

    def is_allowed(self, row: JournalRow) -> bool:
        """Whether the rules that are functions allow a row. They must have seen a moved one."""
        if row.allowed is None:
            return not (row.point_change and self.formulation.rule_functions)
        return row.allowed

    def solver_of(self, row: JournalRow) -> str:
        if row.number == KNOWN_NUMBER:
            return "known"
        return row.solver if row.solver and row.run == self.run.id else "journal"

    @functools.cached_property
    def rows(self) -> Columns:
        entries, formulation, run = self.entries, self.formulation, self.run
        points = np.reshape([row.point for row in entries], (-1, self.space.dim))
        own = np.array([run.paid_for(row) for row in entries], dtype=bool)
        numbers = np.array([row.number for row in entries], dtype=float)
        origins = np.where(numbers == KNOWN_NUMBER, Origin.KNOWN, Origin.EARLIER)
        judged = [formulation.judge(row.score) for row in entries]
        values, violations = np.reshape(judged, (-1, 2)).T.copy()
        if (point := self.conclusion.get("tolerated")) is not None:
            violations[[key_of(x) == key_of(np.array(point)) for x in points]] = 0.0
        inside = admitted(formulation, points, [row.as_made for row in entries])
        inside &= np.array(list(map(self.is_allowed, entries)), bool)
        places = {name: k for k, name in enumerate(self.solvers)}
        return Columns(
            np.where(own, numbers, FIRST_KEY + np.arange(len(entries))),
            np.array([places[self.solver_of(row)] for row in entries], dtype=float),
            np.where(own, Origin.JOURNAL, origins).astype(float),
            inside.astype(float),
            np.where(inside & (violations == 0), UNSIFTED, DOMINATED).astype(float),
            values,
            violations,
            *self.numbers_of([in_full(row.score) for row in entries]),
            points,
        )

    @functools.cached_property
    def details(self) -> dict[float, FullScore]:  # type: ignore[override]
        pairs = zip(self.rows.keys.tolist(), self.entries, strict=True)
        return {key: row.score for key, row in pairs if isinstance(row.score, FullScore)}

    @functools.cached_property
    def seconds(self) -> dict[float, float | None]:  # type: ignore[override]
        return {key: row.seconds for key, row in zip(self.rows.keys, self.entries, strict=True)}

    @functools.cached_property
    def fits(self) -> list[tuple[Any, FullScore]]:  # type: ignore[override]
        scores = ((row.point, in_full(row.score)) for row in self.entries)
        return [(x, s) for x, s in scores if s.residuals is not None and math.isfinite(s.value)]

    @property
    def count(self) -> int:  # type: ignore[override]
        return len(self.entries)

    @functools.cached_property
    def start(self) -> Matrix:  # type: ignore[override]
        bounds, stored = np.array([self.space.low, self.space.high]), self.run.latest.get("start")
        if stored is not None and np.shape(stored) == bounds.shape:
            return np.array(stored, dtype=float)
        return np.where(np.isinf(bounds), self.box, bounds)

    @functools.cached_property
    def runs(self) -> Indices:
        """For each row, the id of its run."""
        return np.array([row.run for row in self.entries], dtype=int)

    @functools.cached_property
    def editable(self) -> dict[tuple[str, str], str]:
        """The headers of the journal's table, by the kind and the own name of each column."""
        scores = (row.score for row in self.by_id.values() if isinstance(row.score, FullScore))
        derivation = self.formulation.derivation
        awaited = [name for name in derivation.measured if name not in derivation.wanted]
        outputs = dict.fromkeys([*(k for s in scores for k in s.outputs or ()), *awaited])
        return headers_of(self.formulation, outputs)

    def header_of(self, change: Change) -> str:
        """Name the cell that a change replaces."""
        if change.kind == "bound":
            return f"bound on {change.name}"
        return self.editable.get((change.kind, change.name), change.name)

    @functools.cached_property
    def own_columns(self) -> list[str]:
        """The headers of the user's other columns."""
        return list(dict.fromkeys(name for row in self.by_id.values() for name in row.notes))

    @property
    def counted(self) -> list[JournalRow]:
        """The rows that are neither pending nor withdrawn."""
        return [row for row in self.by_id.values() if not (row.pending or row.withdrawn)]

    def frame(self, rows: Sequence[JournalRow]) -> "pd.DataFrame":
        """Lay these rows out as `read_journal` does."""
        import pandas as pd

        scores, methods = (
            [in_full(r.score) for r in rows],
            {r.id: r.method for r in self.contents.runs},
        )
        finished = pd.Series(
            [math.nan if row.pending else row.finished for row in rows], dtype=float
        )
        bookkeeping = {
            "run": [row.run for row in rows],
            "method": [methods.get(row.run) for row in rows],
            "evaluation": [row.number + 1 for row in rows],
            "finished": pd.to_datetime(finished, unit="s", utc=True).dt.round("ms"),
        }
        points = np.array([row.point for row in rows])
        frame = evaluations_frame(
            self.formulation,
            points,
            *self.numbers_of(scores),
            scores,
            bookkeeping,
            [row.seconds for row in rows],
        )
        return with_notes(frame, [row.notes for row in rows], self.editable)

    def whole_frame(self) -> "pd.DataFrame":
        """Lay out every row by its id, with its status and its latest remark."""
        import pandas as pd

        rows = [self.by_id[row_id] for row_id in sorted(self.by_id)]
        frame = self.frame(rows)
        frame[free_name("status", frame.columns)] = [row.status for row in rows]
        frame[free_name("remark", frame.columns)] = pd.Series(
            [r.remark or None for r in rows], dtype=object
        )
        return frame.set_axis(
            pd.Index([row.id for row in rows], dtype=int, name=free_name("id", frame.columns))
        )

    def changes_frame(self) -> "pd.DataFrame":
        import pandas as pd

        changes = self.contents.changes
        times = pd.Series([change.time for change in changes], dtype=float)
        columns: dict[str, Any] = {
            "when": pd.to_datetime(times, unit="s", utc=True).dt.round("ms"),
            "id": pd.Series([change.row for change in changes], dtype=int),
        }
        cells = [(self.header_of(c), c.before, c.after, c.remark or None) for c in changes]
        for k, name in enumerate(("column", "before", "after", "remark")):
            columns[name] = pd.Series([row[k] for row in cells], dtype=object)
        return pd.DataFrame(columns)


def read_record(path: FilePath, maximize: bool = False) -> JournalRecord | None:
    """Read a journal's record, unless nothing has been stored in it."""
    with collector_paused():
        contents = load(path)
        return JournalRecord(contents, maximize) if contents.runs else None


def read_journal(path: FilePath) -> "pd.DataFrame":
    """Read a journal's evaluations, in the order they finished. A run may still be writing it.

    They are as corrected, and without those that are excluded; `Journal.evaluations` has all.

    The columns are the variables; `value`, or each of several objectives; `failure`, the reason if
    there is no value; each constraint by its name or as `g0`, `g1`, ... (met if at most zero) and
    `h0`, ... (equalities); `run`, `method`, `evaluation` and `finished`; any other outputs;
    `seconds`; any `bounds`; and the other columns of your sheets. A known point's `evaluation`
    is 0. A column whose name is taken gains an underscore.
    """
    import pandas as pd

    if (record := read_record(path)) is None:
        return pd.DataFrame(columns=["value", "failure"])
    return record.frame(record.counted)
