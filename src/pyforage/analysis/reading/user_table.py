"""A user's own table of results."""

import math
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from pyforage.analysis.reading.table_layout import (
    Grid,
    Layout,
    find_grid,
    find_layout,
    is_total,
    label_of,
    role_of,
    word,
)
from pyforage.analysis.results import KEY, RUN_COLUMNS, Results
from pyforage.errors import real_number, shown, unknown
from pyforage.files.sheets import Sheet, as_number, filled, numbers_from, read_sheet
from pyforage.files.storage import as_path
from pyforage.files.text import FilePath


def read_table(
    source: FilePath | pd.DataFrame,
    *,
    higher_is_better: bool = False,
    tolerance: float | None = None,
    method_column: str | None = None,
    problem_column: str | None = None,
    value_column: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Results:
    """Read a wide or long table of results. Whatever is left out or assumed gets a warning.

    Args:
        source: A CSV or xlsx file, or a DataFrame. docs/statistics.md describes the layouts.
        higher_is_better: The direction of the values.
        tolerance: Says that the values are errors, and that those up to this tie as successes.
        method_column: The heading over the methods' names, if it is not a usual one.
        problem_column: That over the problems' names.
        value_column: That over a long table's results.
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
    given = {"method": method_column, "problem": problem_column, "value": value_column}
    try:
        cells = read_sheet(path, sheet, encoding) if path else sheet_of(source)
        runs = runs_in(cells, given, decimal)
    except ValueError as error:
        raise ValueError(
            str(error) if str(path) in str(error) else f"{path or 'the table'}: {error}"
        ) from None
    for note in cells.notes:
        warnings.warn(f"{path or 'the table'}: {note}", stacklevel=2)
    direction = f"{'Higher' if higher_is_better else 'Lower'} values are better."
    notes = (f"Read from {path.name if path else 'a DataFrame'}.", direction, *cells.notes)
    return results_of(runs, bool(higher_is_better), tolerance, notes)


def sheet_of(frame: Any) -> Sheet:
    if any(frame.index.names) or frame.index.dtype.kind != "i":
        frame = frame.rename_axis([name or "problem" for name in frame.index.names]).reset_index()
    elif all(kind.kind in "iuf" for kind in frame.dtypes) and not any(map(role_of, frame.columns)):
        frame = frame.rename_axis("problem").reset_index()
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return Sheet(filled(enumerate([list(frame.columns), *rows], 1)))


def runs_in(sheet: Sheet, given: dict[str, str | None], decimal: str | None) -> pd.DataFrame:
    grid = find_grid(sheet)
    exported = set(RUN_COLUMNS) <= set(grid.header) and given["value"] is None
    if exported:
        return exported_runs(grid, sheet, decimal)
    layout = find_layout(grid, given, sheet.notes)
    runs = entries_of(grid, layout, sheet.notes)
    runs["value"] = numbers_from(
        list(zip(runs["place"], runs["value"], strict=True)), sheet, decimal
    )
    check_cells(runs, numbered="run" in layout.keys)
    return runs.assign(violation=0.0, run=runs.groupby(KEY).cumcount() + 1)


def entries_of(grid: Grid, layout: Layout, notes: list[str]) -> pd.DataFrame:
    """A row for each result, with its value still as the file has it."""
    entries = []
    for line, cells in grid.rows:
        names: dict[str, Any] = {"problem": "all", "dim": "0", "run": ""}
        names |= {role: label_of(cells[place]) for role, place in layout.keys.items()}
        if is_summary(names, layout):
            notes.append(f"Left out as a summary of the others: line {line}.")
            continue
        for role, place in layout.keys.items():
            if not names[role]:
                raise ValueError(f"line {line} names no {role} under {grid.header[place]!r}")
        size = as_number(re.sub("(?i)-?d$", "", names["dim"]).replace(",", "."), ".")
        if size is None or not (0 <= size < 1e9 and size.is_integer()):
            raise ValueError(f"line {line} has the dimension {shown(names['dim'])}, not a count")
        for place in layout.values:
            entry = names | {layout.across or "": grid.header[place], "dim": int(size)}
            where = f"line {line} ({entry['method']} on {entry['problem']})"
            entries.append(entry | {"line": line, "place": where, "value": cells[place]})
    if not entries:
        raise ValueError("it holds no results")
    return pd.DataFrame(entries)


def is_summary(names: dict[str, Any], layout: Layout) -> bool:
    """A row of totals or means. In a long table, a method may well be called Mean."""
    alone = layout.across == "problem" or not names["problem"]
    return any(is_total(names.get(role, "")) for role in ["problem", "run"] + ["method"] * alone)


def check_cells(runs: pd.DataFrame, *, numbered: bool) -> None:
    """Each method needs results on each problem, and a repeated row must be meant as a run."""

    def in_words(method: Any, problem: Any, dim: Any) -> str:
        return f"{method} on {problem}" + f" in {dim}-D" * bool(dim)

    methods, sizes = runs["method"].unique(), runs.groupby(KEY, sort=False).size()
    if len(methods) < 2:
        raise ValueError(f"a comparison needs two methods, and it has only {methods[0]!r}")
    keys = [*KEY, "run"] if numbered else KEY
    repeated: Any = runs[runs.duplicated(keys, keep=False)]
    if len(repeated) and (numbered or sizes.min() == 1):
        _, first = next(iter(repeated.groupby(keys, sort=False)))
        raise ValueError(
            f"lines {first['line'].iloc[0]} and {first['line'].iloc[1]} both hold "
            + f"run {first['run'].iloc[0]} of " * numbered
            + in_words(*first[KEY].iloc[0])
            + "; if they are separate runs, number them in a column 'run'" * (not numbered)
        )
    cases, present = runs[KEY[1:]].drop_duplicates().to_numpy(), set(sizes.index)
    if missing := len(methods) * len(cases) - len(present):
        gap = next((m, *case) for case in cases for m in methods if (m, *case) not in present)
        more = f", nor for {missing - 1:,} more" * (missing > 1)
        raise ValueError(f"there is no result for {in_words(*gap)}{more}{look_alikes(runs)}")


def look_alikes(runs: pd.DataFrame) -> str:
    for column in ("method", "problem"):
        firsts = runs.drop_duplicates(column)
        for _, rows in firsts.groupby(firsts[column].map(word)):
            if len(rows) > 1:
                (a, b), (i, j) = rows[column].iloc[:2], rows["line"].iloc[:2]
                return f"; line {i} has {a!r} and line {j} has {b!r}, which count as two"
    return ""


def exported_runs(grid: Grid, sheet: Sheet, decimal: str | None) -> pd.DataFrame:
    """What `pyforage export` wrote, which says which runs failed, succeeded or were infeasible."""
    places = {name: grid.header.index(name) for name in RUN_COLUMNS}
    keys = {role: places[role] for role in (*KEY, "run")}
    runs = entries_of(grid, Layout(keys, [places["value"]], None), sheet.notes)
    by_line = dict(grid.rows)
    columns = {
        name: pd.Series([by_line[n][at] for n in runs["line"]]) for name, at in places.items()
    }
    runs["failure"] = columns["failure"].map(label_of).replace("", None)
    made, aimed = runs["failure"].isna(), columns["error"] != ""
    for name, rows in (("value", made), ("violation", made), ("error", made & aimed)):
        cells = list(zip(runs["place"][rows], columns[name][rows], strict=True))
        runs[name] = pd.Series(numbers_from(cells, sheet, decimal), runs.index[rows], float)
    successes = columns["success"].astype(str).str.lower()
    if strange := set(successes) - {"true", "false", ""}:
        raise ValueError(f"the column 'success' holds {shown(min(strange))}, not True or False")
    runs["success"] = successes == "true"
    check_cells(runs, numbered=True)
    return runs


def results_of(
    runs: pd.DataFrame, higher_is_better: bool, tolerance: float | None, notes: tuple[str, ...]
) -> Results:
    if "error" in runs and higher_is_better:
        raise ValueError("this is the export of a study, whose values are minimised")
    if "error" not in runs:
        runs = runs.assign(error=math.nan if tolerance is None else runs["value"], success=False)
    runs = runs.reindex(columns=RUN_COLUMNS).assign(feasible=runs["violation"] == 0)
    if tolerance is not None:
        runs["success"] = runs["feasible"] & (runs["error"] <= tolerance)
    lacking = runs["error"].isna() & runs["value"].notna()
    aimed = ~lacking.groupby([runs["problem"], runs["dim"]]).transform("any")
    runs["success"] = runs["success"].astype("boolean").where(aimed)
    cells = (
        runs.assign(aimed=aimed)
        .groupby(KEY, sort=False)
        .agg(planned=("run", "size"), aimed=("aimed", "all"))
        .reset_index()
    )
    cells["optimum"] = np.where(cells.pop("aimed"), 0.0, math.nan)
    cells = cells.assign(tolerance=tolerance or 0.0, max_evals=math.nan, stop_at_target=False)
    return Results(runs=runs, cells=cells, higher_is_better=higher_is_better, _notes=notes)
