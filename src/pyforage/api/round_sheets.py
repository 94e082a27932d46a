"""Asking for a round as a sheet, with the run kept in a journal between the rounds."""

import contextlib
import itertools
import os
import shutil
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pyforage.answers.front import Front
from pyforage.answers.result import Result
from pyforage.answers.summary import summary
from pyforage.api.bench_sheets import OpenRow, write_round
from pyforage.api.problem_file import request_in
from pyforage.api.rounds import Rounds
from pyforage.api.telling import sorted_sheet
from pyforage.files.storage import StorageError
from pyforage.files.text import quoted
from pyforage.loop.resuming import as_stored
from pyforage.loop.summary import answer_of, course_of
from pyforage.record import journal_reading
from pyforage.record.journal_record import JournalRecord
from pyforage.record.rows import KNOWN_NUMBER, NOTE, PARTIAL, Contents, JournalRow, StoredRun
from pyforage.record.scores import Evaluation, in_full
from pyforage.space.given_points import read_typed

SETTINGS = (
    "method",
    "options",
    "max_evals",
    "target",
    "seed",
    "known",
    "related",
    "previously",
    "noisy",
)


class WrittenRound(NamedTuple):
    written: int
    pending: int
    last: bool  # no further point will be asked for, whatever is told
    result: Result | Front | None  # None before anything is known
    partial: int = 0  # of the rows written, those that have some of their measurements
    remarks: Sequence[str] = ()  # on reading the known points, and on the sheet that was replaced


class Earlier(NamedTuple):
    """This is what the sheet that a round replaces holds beyond the journal."""

    entered: dict[int, OpenRow]  # by id, in rows that are still pending
    has_more: bool = False  # than its rows, such as a chart or a title


def ask_to_sheet(
    arguments: dict[str, Any],
    upward: bool,
    count: int | None,
    out: Path,
    fixed: Sequence[str] = (),
    shared: Sequence[str] = (),
    problem: Path | None = None,
) -> WrittenRound:
    """Write `count` new points or, without a count, the open rows or the method's next batch.

    The journal notes the `problem` file, from which `tell` takes today's columns and words.
    """
    request = request_in(arguments, upward, *SETTINGS)
    journal, contents = arguments["journal"], Contents()
    with contextlib.suppress(StorageError):  # there is none yet, or `Rounds` says what is wrong
        contents = journal_reading.load(journal)
    earlier = untold(out, journal, contents, again=not count) if out.exists() else Earlier({})
    held = read_typed(request.objective.space, "--fix", fixed)
    rounds = Rounds(request, journal)
    file = rounds.journal
    assert file is not None
    if contents.runs and file.run > contents.runs[-1].id:
        warn_of_new_run(as_stored(request, contents.runs), contents.runs[-1])
    with rounds.current(), contextlib.suppress(ValueError):  # there is no path to another drive
        if problem:
            file.note_names(
                file=Path(os.path.relpath(problem.resolve(), file.file.parent)).as_posix()
            )
            file.flush()
    record = JournalRecord(journal_reading.load(journal))
    partial = [] if count else partial_rows(record)
    account = request.known.account
    is_news = len(record.contents.rows) > len(contents.rows) or not contents.runs
    remarks = account.summary() if account and is_news else []
    rows: dict[int, OpenRow] = {}

    def deliver(given: Sequence[Evaluation]) -> None:
        for each in given:
            stored = record.by_id.get(row_id := file.ids.of(each.number))
            rows[row_id] = OpenRow(each.point, {}, stored.notes if stored else {})
        if earlier.entered.keys() - rows.keys():
            raise ValueError(f"{out} holds measurements of another run's points; name another file")
        rows.update({k: row._replace(point=rows[k].point) for k, row in earlier.entered.items()})
        rows.update({row.id: OpenRow.of(row, record.formulation) for row in partial})
        if rows:
            copy = kept_copy(out) if earlier.has_more else None
            try:
                write_round(
                    dict(sorted(rows.items())), answer_of(rounds.loop), record.own_columns, out
                )
            except BaseException:
                if copy:
                    copy.unlink()
                raise
            if copy:
                remarks.append(f"{out} held more than the journal keeps, and is now {copy}.")

    awaited = any(not in_full(row.score).has_objective for row in partial)
    if awaited and not rounds.loop.table.pending:
        deliver([])
    else:
        rounds.ask(count, held, shared, deliver)
    loop, table = rounds.loop, rounds.loop.table
    answer, last = answer_of(loop), loop.done or table.room <= 0
    result = summary(answer, course_of(loop)) if len(answer.record) or not rows else None
    return WrittenRound(len(rows), len(table.pending), last, result, len(partial), remarks)


def partial_rows(record: JournalRecord) -> list[JournalRow]:
    """Select the rows that were asked for, and have only some of their measurements."""
    rows = record.by_id.values()
    return [row for row in rows if row.status == PARTIAL and row.number != KNOWN_NUMBER]


def kept_copy(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}-{k}") for k in itertools.count(1))
    return Path(shutil.copy2(path, next(name for name in names if not name.exists())))


def warn_of_new_run(new: StoredRun, last: StoredRun) -> None:
    """A flag that is forgotten in one round would otherwise start the budget again unnoticed."""
    now, before = (
        {"seed": run.seed, "method": run.method, "options": run.options} | run.settings
        for run in (new, last)
    )
    changed = [name for name in now if now[name] != before.get(name, now[name])]
    said = ", ".join(changed).replace("maximize", "the direction") or "the settings"
    warnings.warn(
        f"a change of {said} begins a new run in the journal, with a budget of its own. "
        "It uses all that was told, and earlier sheets can still be told",
        stacklevel=1,
    )


def untold(path: Path, journal: Path, contents: Contents, again: bool) -> Earlier:
    """Give what half-filled rows hold, if they are to be written `again`; refuse any other loss."""
    alone, only_pending = True, False
    with contextlib.suppress(ValueError):
        if not contents.runs:
            raise ValueError("nothing has been asked for")
        record = JournalRecord(contents)
        intake, sheet = sorted_sheet(record, path, journal=journal)
        begun = {row.id for row in intake.paid if in_full(row.score).partial}
        begun -= {row.id for row in intake.paid if in_full(row.score).has_objective}
        begun |= {c.row for c in intake.changes if c.kind == NOTE and c.row in intake.pending}
        others = [row.id for row in intake.paid] + [change.row for change in intake.changes]
        moved = any(change.kind == "variable" for change in intake.changes)
        only_pending = begun.issuperset(others) and not (intake.added or intake.redone or moved)
        entered = {
            entry.id: OpenRow(point, entry.measured.cells(), entry.notes)
            for entry, point in zip(sheet.entries, sheet.points, strict=True)
            if entry.id is not None and entry.id in begun
        }
        alone, only_pending = sheet.alone, only_pending and entered.keys() == begun
        if alone and only_pending and (again or not begun):
            return Earlier(entered, bool(intake.unused) or not sheet.is_whole)
    tell = f"`pyforage tell {quoted(journal)} {quoted(path)}`"
    if not alone:
        raise ValueError(f"{path} has other sheets too, which would be lost; name another file")
    if only_pending:
        raise ValueError(
            f"{path} has entries in rows that are still pending, which would be lost; run {tell} "
            "first, name another file, or leave out --count to write those rows again"
        )
    if path.stat().st_size > 0:
        raise ValueError(
            f"{path} holds values that have not been told, or something else; complete its rows "
            f"and run {tell} first, or name another file"
        )
    return Earlier({})
