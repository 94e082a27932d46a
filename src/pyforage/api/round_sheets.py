"""Asking and telling through a sheet, with the run kept in a journal between the rounds."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from pyforage.api.arguments import read_request
from pyforage.api.rounds import Rounds
from pyforage.compiler.arrays import Vector
from pyforage.engine.scores import Score, has_value, in_full
from pyforage.files.csv_export import write_csv
from pyforage.files.storage import StorageError
from pyforage.loop.form import Form
from pyforage.loop.summary import summary_of
from pyforage.memory import journal_format
from pyforage.memory.archive import Trial
from pyforage.memory.journal import Journal
from pyforage.memory.journal_format import KNOWN_NUMBER, Contents
from pyforage.memory.journal_table import add_column, variable_columns
from pyforage.memory.matching import match, may_round_to
from pyforage.memory.point_sheets import Layout, read_points
from pyforage.methods.registry import DEFAULT
from pyforage.objectives.goals import Goals
from pyforage.objectives.objective import Objective

RUN = ("fun", "bounds", "options", "x0", "max_evals", "target", "seed", "known", "noisy")


def ask_to_sheet(
    arguments: dict[str, Any], upward: bool, count: int | None, out: Path
) -> tuple[int, int, Any]:
    """How many points were written, how many are pending, and the result or front so far."""
    request = read_request(
        **{name: arguments[name] for name in RUN if name in arguments},
        method=arguments.get("method", DEFAULT),
        sign=-1.0 if upward else 1.0,
        goals=Goals.of(arguments["maximize"]) if "maximize" in arguments else None,
    )
    if out.exists():
        check_nothing_untold(out, arguments["journal"])
    rounds = Rounds(request, arguments["journal"])
    trials = rounds.ask(count) if count or not rounds.loop.done else []
    if trials:
        write_sheet(trials, request.objective, out)
    return len(trials), len(rounds.loop.archive.pending), summary_of(rounds.loop)


def write_sheet(trials: list[Trial], objective: Objective, out: Path) -> None:
    import pandas as pd

    points = np.array([trial.point for trial in trials])
    columns = variable_columns(journal_format.describe_variables(objective.space), points)
    values = objective.goals.names if objective.goals else ["value"]
    for name in (*values, *dict.fromkeys(label.name for label in objective.labels)):
        add_column(columns, name, [""] * len(trials))
    add_column(columns, "id", [trial.number + 1 for trial in trials])
    table = pd.DataFrame(columns)
    write_csv(table[[table.columns[-1], *table.columns[:-1]]], out)


def check_nothing_untold(sheet: Path, journal: Path) -> None:
    """Refuse to write over a sheet that holds what the journal does not."""
    untold = sheet.stat().st_size > 0
    with contextlib.suppress(ValueError, StorageError):
        telling = Telling(journal_format.load(journal), sheet)
        untold = bool(telling.paid or telling.known)
    if untold:
        raise ValueError(
            f"{sheet} holds values that have not been told, or something else; run "
            f"`pyforage tell {journal} {sheet}` first, or name another file"
        )


def tell_from_sheet(path: Path, sheet: Path) -> dict[str, int]:
    """Write all the sheet to the journal, or after an error none. Gives what became of it."""
    if not path.is_file():
        raise StorageError(f"the journal {path} does not exist; `pyforage ask` makes it")
    journal = Journal(path)
    with journal.held():
        telling = Telling(journal.read(), sheet)
        journal.run = telling.run.id
        if telling.paid or telling.known:
            journal.write(telling.paid, telling.known)
    return {
        "told": len(telling.paid),
        "told already": telling.repeats,
        "not asked for, and added as known": len(telling.known),
        "still pending": len(telling.pending),
    }


class Telling:
    """A sheet's rows, sorted into pending points' scores, new points, and those told already."""

    def __init__(self, contents: Contents, path: Path) -> None:
        if not contents.runs:
            raise ValueError("the journal is empty; `pyforage ask` comes first")
        about = contents.description
        if journal_format.function_limits(about) or about["problem"]:
            raise ValueError("the journal's problem is written in Python; tell it from Python")
        self.run = max(contents.runs, key=lambda run: (run.id in contents.pending, run.id))
        self.space = journal_format.space_of(about["variables"])
        self.box = np.array([self.space.low, self.space.high])
        self.pending = dict(contents.pending.get(self.run.id, {}))
        self.held = [(row.point, row.score) for row in contents.evaluations]
        own = filter(self.run.paid_for, contents.evaluations)
        self.told = {row.number: (row.point, row.score) for row in own}
        self.paid: list[tuple[int, Vector, Score]] = []
        self.known: list[tuple[Vector, Score]] = []
        self.repeats = 0

        objectives = tuple(contents.objectives) if about.get("several") else None
        sheet = read_points(path, Layout(about["variables"], objectives, contents.labels))
        form = Form()
        for _, score in self.held:
            form = form.after(score)
        rows = zip(
            self.space.snapped(sheet.points), sheet.scores, sheet.ids, sheet.lines, strict=True
        )
        for point, given, mark, line in rows:
            if given is not None:
                try:
                    form = form.after(given)
                    self.add(point, given, self.number_of(point, mark))
                except ValueError as error:
                    raise ValueError(f"{path}, line {line}: {error}") from None

    def is_rounding(self, given: Vector, exact: list[Vector]) -> Any:
        return may_round_to(given, np.reshape(exact, (-1, self.space.dim)), self.space, self.box)

    def number_of(self, point: Vector, mark: int | None) -> int | None:
        """Which point of the run a row is: by its id, or else by being like a pending one."""
        number = KNOWN_NUMBER if mark is None else mark - 1
        asked = self.told[number][0] if number in self.told else self.pending.get(number)
        if asked is None:
            (found,) = match(point[None], self.pending, None, self.space, self.box)
            return found if isinstance(found, int) else None
        if not self.is_rounding(point, [asked])[0]:
            raise ValueError(
                f"this is not the point that was asked for as {mark}; if it was changed on "
                "purpose, clear its id, and it is added as a known point"
            )
        return number

    def add(self, point: Vector, score: Score, number: int | None) -> None:
        if number is not None and number in self.pending:
            point = self.pending.pop(number)
            self.told[number] = point, score
            self.paid.append((number, point, score))
            self.held.append((point, score))
            return
        alike = np.flatnonzero(self.is_rounding(point, [held for held, _ in self.held]))
        before = [self.held[k][1] for k in alike] if number is None else [self.told[number][1]]
        if any(is_same_score(earlier, score) for earlier in before):
            self.repeats += 1
        elif before and (number is not None or not self.run.settings.get("noisy")):
            earlier = in_full(before[0])
            said = ", ".join(map(str, earlier.objectives or [earlier.value]))
            raise ValueError(f"this point has been told already, with the value {said}")
        else:
            self.known.append((point, score))
            self.held.append((point, score))


def is_same_score(first: Score, second: Score) -> bool:
    """But for the digits that a spreadsheet drops."""
    if not (has_value(first) and has_value(second)):
        return has_value(first) == has_value(second)
    a, b = ((s.value, *s.objectives, *s.constraint_values) for s in map(in_full, (first, second)))
    return bool(np.allclose(a, b, rtol=1e-13, atol=0.0))
