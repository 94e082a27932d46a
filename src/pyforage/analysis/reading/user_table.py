"""A user's own table of results."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd

from pyforage.analysis.columns import KEY
from pyforage.analysis.reading import exports, measures, words
from pyforage.analysis.reading.grid import Grid, find_grid
from pyforage.analysis.reading.layout import Layout, find_layout, has_numbers
from pyforage.analysis.reading.runs import runs_in
from pyforage.analysis.results import RUN_COLUMNS, Reading, Results
from pyforage.errors import real_number, unknown
from pyforage.files.sheets import RawRows, Sheet, open_sheet
from pyforage.files.storage import as_path
from pyforage.files.text import FilePath

MOST_MEASURES = 12
OF_LEARNING = ("dataset", "datasetname", "datasets", "classifier", "classifiername", "classifiers")


def read_table(
    source: FilePath | pd.DataFrame,
    *,
    higher_is_better: bool | None = None,
    tolerance: float | None = None,
    method_column: str | None = None,
    problem_column: str | None = None,
    value_column: str | None = None,
    measure: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Results:
    """Read a wide or long table of results. Whatever is left out or assumed gets a warning.

    Args:
        source: A CSV or xlsx file, or a DataFrame. docs/statistics.md describes the layouts.
        higher_is_better: The direction of the values. If it is not given, lower is better, but a
            table whose names suggest otherwise is refused.
        tolerance: Says that the values are errors, and that those up to this tie as successes.
        method_column: The heading over the methods' names, if it is not a usual one.
        problem_column: That over the problems' names.
        value_column: That over a long table's results.
        measure: Which to compare, where the table has several, such as "error" and "seconds".
        decimal: "." or ",", where the file does not show which.
        encoding: That of a CSV file which is not Unicode, such as "cp1251".
        sheet: The name of the sheet, where a workbook has several.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(unknown("decimal mark", decimal, ".,"))
    if tolerance is not None and (real_number("tolerance", tolerance) < 0 or higher_is_better):
        raise ValueError(
            "tolerance must be at least 0, and goes with errors, where lower is better"
        )
    path = None if isinstance(source, pd.DataFrame) else as_path("the table", source)
    name = path.name if path else "a DataFrame"
    given = {"method": method_column, "problem": problem_column, "value": value_column}
    told = higher_is_better is not None or tolerance is not None
    try:
        page, rows = open_sheet(path, sheet, encoding) if path else (Sheet([]), rows_of(source))
        grid = find_grid(rows, page.notes)
        if exports.is_export(grid) and value_column is None and measure is None:
            if higher_is_better:
                raise ValueError("this is the export of a study, whose values are minimised")
            runs = exports.exported_runs(grid, page, decimal)
            reading = Reading(name, "the export of a study", "error", assumed=False)
        else:
            grid, layout, chooser = laid_out(grid, given, measure, page.notes)
            runs = runs_in(grid, layout, page, decimal)
            form, what = " and ".join([str(layout), *chooser.forms]), " ".join(chooser.chosen)
            context = [*grid.titles, grid.header[0], page.name, path.stem if path else ""]
            assumed = not told and not check_direction(what, context, grid.header, runs["value"])
            reading = Reading(name, form, what, assumed)
    except ValueError as error:
        raise ValueError(
            str(error) if str(path) in str(error) else f"{path or 'the table'}: {error}"
        ) from None
    del grid  # its texts take more memory than the results
    for note in (notes := tuple(dict.fromkeys(page.notes))):
        warnings.warn(f"{path or 'the table'}: {note}", stacklevel=2)
    runs, cells = completed(runs, tolerance)
    higher = bool(higher_is_better)
    return Results(runs=runs, cells=cells, higher_is_better=higher, _notes=notes, _reading=reading)


def rows_of(frame: Any) -> RawRows:
    headings = frame.columns.get_level_values(0)
    if any(frame.index.names) or frame.index.dtype.kind != "i":
        frame = frame.rename_axis([name or "problem" for name in frame.index.names]).reset_index()
    elif all(kind.kind in "iuf" for kind in frame.dtypes) and not any(map(words.role_of, headings)):
        frame = frame.rename_axis("problem").reset_index()
    header = [list(frame.columns.get_level_values(n)) for n in range(frame.columns.nlevels)]
    body = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return enumerate([*header, *body], 1)


def laid_out(
    grid: Grid, given: dict[str, str | None], measure: str | None, notes: list[str]
) -> tuple[Grid, Layout, measures.Chooser]:
    """The table with one measure left, and what its columns are."""
    chooser = measures.Chooser(measure, notes)
    grid = measures.one_measure(grid, given, chooser)
    layout = find_layout(grid, given, measure)
    if crossed := [place for place in layout.unused if tells_rows_apart(grid, layout, place)]:
        grid = measures.by_rows(grid, crossed[0], chooser)
        layout = find_layout(grid, given, measure)
    headings = [grid.header[place] for place in layout.values]
    unused = ", ".join(repr(grid.header[place]) for place in layout.unused)
    if layout.across is None:
        plain = chooser.chosen and words.word(headings[0]) in ("value", "result", "score")
        chooser.chosen += [] if plain else headings
        notes += [f"The results are {headings[0]!r}. Not used: {unused}."] * bool(unused)
    else:
        shared = {measures.split_name(heading)[1] for heading in headings}
        chooser.chosen += list(shared - {""}) * (len(shared) == 1)
        notes += [f"Not used: the column {unused}."] * bool(unused)
    chooser.check_used()
    return grid, layout, chooser


def tells_rows_apart(grid: Grid, layout: Layout, place: int) -> bool:
    """Whether a column of a few words, under whatever heading, is why rows seem repeated."""
    heading = words.word(grid.header[place])
    condition = heading in words.SIZES or words.ASIDES.fullmatch(heading)  # such as a budget
    if (has_numbers(grid, place) and not condition) or not 1 < len(
        set(grid.sample(place))
    ) <= MOST_MEASURES:
        return False
    rows = pd.DataFrame({at: grid.labels(at)[0] for at in [*layout.keys.values(), place]})
    kinds, cells = rows[place].nunique(), len(rows.drop(columns=place).drop_duplicates())
    return len(rows.drop_duplicates()) >= max(0.9 * kinds, 1.5) * cells


def check_direction(measure: str, context: list[str], header: list[str], values: Any) -> bool:
    """Whether a name shows that lower is better. If one suggests higher, the user must say."""
    hint = words.hint_of_higher(measure, context)
    if hint is None and values.between(0, 100).all():  # as accuracies are
        hint = next((heading for heading in header if words.word(heading) in OF_LEARNING), None)
    if hint:
        raise ValueError(
            f"{hint!r} suggests that higher is better; say which way it is with "
            "--higher-is-better or --lower-is-better (in Python, higher_is_better)"
        )
    return hint is not None


def completed(runs: pd.DataFrame, tolerance: float | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs with all their columns, and their cells."""
    cell = runs.pop("cell").to_numpy()
    firsts = np.flatnonzero(runs["run"] == 1)
    conditions: dict[str, Any] = {"optimum": math.nan, "tolerance": tolerance or 0.0}
    conditions |= {"max_evals": math.nan, "stop_at_target": False}
    if "error" in runs:
        shown: Any = dict(exports.conditions_of(runs).iloc[firsts].reset_index(drop=True).items())
        conditions |= shown if tolerance is None else {"optimum": shown["optimum"]}
    else:
        runs = runs.assign(violation=0.0, error=math.nan if tolerance is None else runs["value"])
        conditions["optimum"] = math.nan if tolerance is None else 0.0
    runs["feasible"] = runs["violation"] == 0
    if tolerance is not None or "success" not in runs:
        runs["success"] = runs["feasible"] & (runs["error"] <= (tolerance or 0.0))
    runs = runs.astype({"method": object, "problem": object, "success": "boolean"})
    cells = runs[KEY].iloc[firsts].reset_index(drop=True)
    cells = cells.assign(planned=np.bincount(cell)[cell[firsts]], **conditions)
    aimed = np.zeros(cell.max() + 1, dtype=np.bool_)
    aimed[cell[firsts]] = cells["optimum"].notna()
    runs["success"] = runs["success"].where(aimed[cell])
    absent = {name: np.float32("nan") for name in RUN_COLUMNS if name not in runs}
    return runs.assign(**absent)[RUN_COLUMNS], cells
