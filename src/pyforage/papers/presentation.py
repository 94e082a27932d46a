"""Judged figures as words and tables."""

import math
from collections import Counter

import pandas as pd

from pyforage.analysis.report.table_formats import Entry, Table, number, plain_table, slug
from pyforage.papers.judging import LOOSELY, VERDICTS, Figure

COUNTS = ("success", "feasible", "points")


def frame_of(figures: list[Figure]) -> pd.DataFrame:
    frame = pd.DataFrame(figures, columns=list(Figure._fields))
    return frame.assign(printed=[float(figure.printed or math.nan) for figure in figures])


def headline_of(figures: list[Figure]) -> str:
    counts = Counter(figure.verdict for figure in figures)
    agree, better, worse, impossible = (counts[verdict] for verdict in VERDICTS)
    if not (total := agree + better + worse + impossible):
        return "The paper prints no figures for these problems and sizes."
    loose = sum(figure.note.startswith(LOOSELY) for figure in figures)
    text = f"{agree} of {total} printed figures agree" + f" ({loose} loosely)" * bool(loose)
    text += f"; {better} measure better and {worse} worse"
    return f"{text}; {impossible} cannot be right." if impossible else f"{text}."


def by_table(figures: list[Figure]) -> dict[str, list[Figure]]:
    tables: dict[str, list[Figure]] = {}
    for figure in figures:
        tables.setdefault(figure.table, []).append(figure)
    return tables


def place_of(figure: Figure) -> str:
    return f"{figure.problem} ({figure.dim}-D)" if figure.dim else figure.problem


def measured_text(figure: Figure) -> str:
    """A value that is near the printed one gets as many digits."""
    if figure.measure.startswith(COUNTS) and figure.measured >= 0:
        return f"{figure.measured:.0f}"
    near = math.isclose(float(figure.printed or math.nan), figure.measured, rel_tol=0.05)
    if not near or figure.measure != "mean value":
        return number(figure.measured)
    significant = figure.printed.lower().partition("e")[0].lstrip("-0.")
    return number(figure.measured, max(3, sum(map(str.isdigit, significant))))


def entry_of(figure: Figure) -> Entry:
    if figure.verdict not in VERDICTS:
        aside = f"printed {figure.printed}" if figure.printed else figure.verdict
        return Entry(measured_text(figure), aside=aside)
    word = figure.verdict.split()[-1]
    if figure.note.startswith(LOOSELY):
        return Entry(measured_text(figure), aside=f"printed {figure.printed}\nagrees loosely")
    return Entry(measured_text(figure), tone=word, aside=f"printed {figure.printed}\n{word}")


def tally(figures: list[Figure]) -> Table:
    frame = frame_of(figures)
    marks = {verdict: frame["verdict"] == verdict for verdict in VERDICTS}
    counts = frame.assign(**marks).groupby(["table", "measure"], sort=False)[list(marks)].sum()
    data = counts.reset_index().rename(columns=str.capitalize)
    return plain_table("verdicts", "Verdicts by table", "", data)


def reasons(figures: list[Figure]) -> list[Table]:
    rows = [(f.table, place_of(f), f.method, f.measure, f.note) for f in figures if f.note]
    data = pd.DataFrame(rows, columns=["Table", "Problem", "Method", "Measure", "Note"])
    return [plain_table("reasons", "Reasons and notes", "", data)] if rows else []


def grid(name: str, figures: list[Figure]) -> Table:
    """A table of one measure has a column a method; any other has a column a measure."""
    measures = list(dict.fromkeys(figure.measure for figure in figures))
    by_method = len(measures) == 1 and figures[0].problem != "all"
    labels = ["Problem"] if by_method else ["Problem", "Method"]
    rows: dict[tuple[str, ...], dict[str, Entry]] = {}
    for figure in figures:
        row = rows.setdefault((place_of(figure), figure.method)[: len(labels)], {})
        row[figure.method if by_method else figure.measure] = entry_of(figure)
    columns = list(dict.fromkeys(column for row in rows.values() for column in row))
    body = [
        [*map(Entry, key), *(row.get(column, Entry("")) for column in columns)]
        for key, row in rows.items()
    ]
    title = f"{name}: {', '.join(measures)}"
    return Table(slug(name), title, "", labels + columns, body, frame_of(figures), len(labels))
