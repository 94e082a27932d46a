"""Reading a sheet of points and their values, as people save it."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Matrix
from pyforage.engine.scores import Label, Measured, Score, failure
from pyforage.errors import shown
from pyforage.files.sheets import Row, Sheet, as_number, filled, numbers_from, read_sheet, tidy

NO_NUMBER = re.compile(
    r"nan|n/?a|none|null|fail(ed|ure)?|error|[-\N{EN DASH}\N{EM DASH}?]+|#.*", re.I
)


@dataclass(frozen=True)
class PointSheet:
    points: Matrix
    scores: list[Score | None]  # None where the value is blank
    ids: list[int | None]
    lines: list[int]


def folded(cell: Any) -> str:
    """A header as it is compared: "Wall thickness" is `wall_thickness`."""
    return re.sub(r"[\s_-]+", "", str(tidy(cell)).removeprefix("'").casefold())


def free_name(name: str, taken: Sequence[str]) -> str:
    """As in a journal's table, a column gains underscores if a variable has its name."""
    return free_name(f"{name}_", taken) if name in taken else name


class Columns:
    def __init__(self, header: Row) -> None:
        self.header = header
        self.taken: set[int] = set()

    def find(self, name: str) -> int | None:
        """The column of this very name, or else of one like it, perhaps with a unit after it."""
        cells = [str(cell).removeprefix("'") for cell in self.header.cells]
        for same in (
            lambda cell: cell == tidy(name),
            lambda cell: folded(cell) == folded(name),
            lambda cell: folded(re.sub(r"\s*(\(.*\)|\[\D*\])$", "", cell)) == folded(name),
        ):
            places = [k for k, cell in enumerate(cells) if k not in self.taken and same(cell)]
            if len(places) > 1:
                raise ValueError(f"line {self.header.line} has {len(places)} columns for {name!r}")
            if places:
                self.taken.add(places[0])
                return places[0]
        return None

    def find_all(self, names: Sequence[str]) -> dict[str, int | None]:
        exact = sorted(names, key=lambda name: name not in self.header.cells)
        return {name: self.find(name) for name in exact}


def find_header(sheet: Sheet, needed: Sequence[str]) -> tuple[Columns, dict[str, Any], list[Row]]:
    """The first row that has all these columns, and the rows below it."""
    fewest = list(needed)
    for k, row in enumerate(sheet.rows[:50]):
        columns = Columns(row)
        places = columns.find_all(needed)
        lacking = [name for name in needed if places[name] is None]
        if not lacking:
            return columns, places, [r for r in sheet.rows[k + 1 :] if r.cells != row.cells]
        fewest = min(fewest, lacking, key=len)
    raise ValueError(
        f"it has no column {', '.join(map(repr, fewest[:5]))}; the header must name each variable "
        f"and {needed[-1]!r}"
    )


def place_of(cell: Any, choices: list[Any]) -> int | None:
    """Which choice a cell is, though a spreadsheet may have changed its case or its form."""
    text = str(cell).removeprefix("'")
    numbers = {as_number(text, mark) for mark in ".,"} - {None}
    tests: tuple[Callable[[Any], bool], ...] = (
        lambda choice: str(tidy(choice) if choice is not None else "") in (text, cell),
        lambda choice: type(choice) in (int, float) and choice in numbers,
        lambda choice: folded(str(choice)) == folded(text),
        lambda choice: isinstance(choice, str) and as_number(choice, ".") in numbers,
    )
    for same in tests:
        places = [place for place, choice in enumerate(choices) if same(choice)]
        if places:
            return places[0] if len(places) == 1 else None
    return None


def read_points(
    source: Any, variables: list[dict[str, Any]], labels: Sequence[Label], residuals: bool
) -> PointSheet:
    """From a file's path or a DataFrame.

    `labels` are of the constraints that must have columns. Without any, and with `residuals`,
    columns g0, g1 and so on are read as such.
    """
    try:
        if isinstance(source, Path):
            sheet = read_sheet(source, None, None)
        else:
            cells = source.astype(object).where(source.notna(), None).to_numpy().tolist()
            sheet = Sheet(filled(enumerate([list(source.columns), *cells], 1)), ",")
        return read_rows(sheet, variables, labels, residuals)
    except ValueError as error:
        said = re.sub(
            r"(say which|choose|name its encoding) with --.*", "save it plainly", str(error)
        )
        raise ValueError(f"{source if isinstance(source, Path) else 'known'}: {said}") from None


def read_rows(
    sheet: Sheet, variables: list[dict[str, Any]], labels: Sequence[Label], residuals: bool
) -> PointSheet:
    names = [variable["name"] for variable in variables]
    value = free_name("value", names)
    limited = {label.name: free_name(label.name, [*names, value]) for label in labels}
    columns, places, rows = find_header(sheet, [*names, *limited.values(), value])
    while residuals and not labels and (place := columns.find(f"g{len(limited)}")) is not None:
        name = f"g{len(limited)}"
        limited[name], places[name] = name, place
    identity = free_name("id", list(places))
    places[identity] = columns.find(identity)

    def cell(row: Row, name: str) -> Any:
        place = places[name]
        return row.cells[place] if place is not None and place < len(row.cells) else ""

    rows = [row for row in rows if any(cell(row, name) != "" for name in [*names, value])]
    numeric = [v["name"] for v in variables if "choices" not in v] + [*limited.values(), value]
    given = [
        (k, name)
        for k, row in enumerate(rows)
        for name in numeric
        if cell(row, name) != "" and not NO_NUMBER.fullmatch(str(cell(row, name)))
    ]
    cells = [(f"line {rows[k].line}, column {name!r}", cell(rows[k], name)) for k, name in given]
    numbers = dict(zip(given, numbers_from(cells, sheet, None), strict=True))

    points, scores, ids = np.full((len(rows), len(names)), math.nan), [], []
    for k, row in enumerate(rows):
        chosen: dict[str, Any] = {}
        for j, variable in in_order_of_need(variables):
            name, text = variable["name"], cell(row, variable["name"])
            when = variable.get("when", {}).items()
            if not all(parent in chosen and chosen[parent] in values for parent, values in when):
                continue
            choices = variable.get("choices")
            number = numbers.get((k, name)) if choices is None else place_of(text, choices)
            if number is None or not math.isfinite(number):
                kind = "a finite number" if choices is None else f"one of {shown(choices)}"
                fault = f"holds {shown(text)}, which is not {kind}" if text != "" else "is empty"
                raise ValueError(f"line {row.line}, column {name!r} {fault}")
            points[k, j], chosen[name] = number, choices and choices[int(number)]
        quantities = {name: numbers.get((k, column)) for name, column in limited.items()}
        scores.append(score_of(row, cell(row, value), numbers.get((k, value)), quantities, labels))
        mark = as_number(str(cell(row, identity)), ".")
        ids.append(int(mark) if mark is not None and mark.is_integer() else None)
    return PointSheet(points, scores, ids, [row.line for row in rows])


def in_order_of_need(variables: list[dict[str, Any]]) -> list[tuple[int, dict[str, Any]]]:
    """Each choice before the variables that depend on it."""
    by_name = {variable["name"]: variable for variable in variables}

    def depth(variable: dict[str, Any]) -> int:
        return max((1 + depth(by_name[name]) for name in variable.get("when", ())), default=0)

    return sorted(enumerate(variables), key=lambda pair: depth(pair[1]))


def score_of(
    row: Row,
    text: Any,
    value: float | None,
    quantities: dict[str, float | None],
    labels: Sequence[Label],
) -> Score | None:
    if value is None:
        return None if text == "" else failure(f"marked {text} in a sheet")
    found = {name: number for name, number in quantities.items() if number is not None}
    for name in quantities.keys() - found.keys():
        raise ValueError(f"line {row.line} has a value, but no number for the constraint {name!r}")
    if not labels:
        return Measured(value, tuple(found.values())) if found else value
    missed = (label.sign * (found[label.name] - label.offset) for label in labels)
    return Measured(value, tuple(missed), (), tuple(labels))
