"""The sections of a run's page."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyforage.analysis.figures.style import LONGEST_LABEL
from pyforage.analysis.report.figure_files import Picture
from pyforage.analysis.report.page import Section
from pyforage.analysis.report.table_formats import Table, number, plain_table
from pyforage.analysis.run_page import failures, pictures
from pyforage.analysis.run_page.history import Column, History, Rows
from pyforage.analysis.run_page.importance import FEWEST, TRUSTED, Importance

Rankings = Sequence[Importance | None]  # one for each objective
PANEL, WIDE, MARGIN = (3.9, 2.7), (7.4, 3.7), 0.8
# These bound the page's size.
MOST_PANELS, MOST_DOTS, MOST_PAIRS = 120, 40_000, 15
MOST_ROWS, MOST_BARS, MOST_REASONS = 1000, 15, 20
MOST_DESIGNS, MOST_MARKERS, MOST_CELLS = 1000, 5000, 50_000


def table(name: str, title: str, caption: str, header: Sequence[str], rows: list[Any]) -> Table:
    if len(rows) > MOST_ROWS:
        caption += f" These are the first {MOST_ROWS:,} of {len(rows):,}."
    return plain_table(name, title, caption, pd.DataFrame(rows[:MOST_ROWS], columns=list(header)))


def range_of(column: Column) -> str:
    if choices := column.choices:
        shown = [column.text(place) for place in range(min(len(choices), 6))]
        return ", ".join(shown + ["…"] * (len(choices) > len(shown)))
    return " to ".join(column.text(end, 6) for end in column.ends) + ", log" * bool(
        column.about["log"]
    )


def best_section(history: History) -> Section:
    row, rows = history.best[0], []
    for column in history.columns:
        x, (low, high) = column.numbers[row], column.ends
        at_bound = not column.choices and low < high and x in (low, high)
        rows.append((column.name, column.text(x), range_of(column), "at a bound" * at_bound))
    tables = [table("best-point", "Variables", "", ["Variable", "Value", "Range", "Note"], rows)]
    if limits := history.limits(history.best):
        caption = (
            "A constraint with a name shows its own value. Of the others, g0, g1, … are met at or "
            f"below zero, and h0, h1, … within {history.tolerance:g} of it."
        ) + " These are the means of the repeats." * (len(history.best) > 1)
        states = [
            (name, f"{value:.6g}", f"missed by {number(excess)}" if excess else "met")
            for name, value, excess in limits
        ]
        header = ["Constraint", "Value", "State"]
        tables.append(table("constraints", "Constraints", caption, header, states))
    return Section("Best point", folded=tables[::-1], opened=2 - (len(rows) > 30) - (not limits))


def pairs_of(history: History) -> list[tuple[int, int]]:
    return list(itertools.combinations(range(len(history.names)), 2))[:MOST_PAIRS]


def designs_shown(history: History) -> Rows:
    """The front's rows, or as many as fit, with the best in each objective among them."""
    front = history.front
    cells = (
        len(history.columns) + len(history.names) + len(history.scores[front[0]].constraint_values)
    )
    most = max(min(MOST_DESIGNS, MOST_MARKERS // len(pairs_of(history)), MOST_CELLS // cells), 2)
    ends = (history.values[front] * history.signs).argmin(axis=0)
    return front[np.union1d(pictures.evenly(len(front), most), ends)]


def front_section(history: History) -> Section:
    rows, pairs, names = designs_shown(history), pairs_of(history), history.names
    size = (5.6, 3.9) if len(pairs) == 1 else (3.9, 3.1)
    drawn = [
        Picture(
            f"front-{i + 1}-{j + 1}",
            f"{names[j]} against {names[i]}",
            size,
            partial(pictures.draw_front, history, rows, (i, j)),
            MARGIN,
        )
        for i, j in pairs
    ]
    text = (
        "The feasible designs that nothing evaluated dominates. Point at one to see its variables."
    )
    if len(rows) < len(history.front):
        text += f" {len(rows):,} of the {len(history.front):,} are drawn, from end to end."
    return Section("Front", text, drawn, layout="wide" if len(pairs) == 1 else "panels")


def progress_section(history: History) -> Section:
    size = PANEL if history.several else WIDE
    drawn = [
        Picture(
            f"progress-{k + 1}", name, size, partial(pictures.draw_progress, history, k), MARGIN
        )
        for k, name in enumerate(history.names)
    ]
    text = "Each dot is an evaluation, and the line is the best feasible value until then."
    text += " Under noise that is the luckiest draw, which flatters the point." * history.noisy
    text += " Dotted lines part the runs." * (len(set(history.runs.tolist())) > 1)
    return Section("Progress", text, drawn, layout="panels" if history.several else "wide")


def order_of(ranking: Importance | None, dim: int) -> Rows:
    return np.argsort(-ranking.shares, kind="stable") if ranking else np.arange(dim)


def importance_section(history: History, rankings: Rankings) -> Section:
    drawn, tables, columns = [], [], history.columns
    text = (
        "A Gaussian process is fitted to evaluations that lie far apart, feasible or not. A "
        "variable's share is the mean squared change in its prediction when that variable alone is "
        "shuffled (its total effect), scaled so that the shares sum to 100%. It describes the "
        "objective over the region that was searched: a variable with no share may still decide a "
        "constraint, or the last digits of the best value."
    )
    for k, (name, ranking) in enumerate(zip(history.names, rankings, strict=True)):
        if ranking is None:
            text += (
                f" There is no ranking for {name}: that takes {FEWEST} points that lie apart, "
                "with values that differ."
            )
            continue
        order, trusted = order_of(ranking, len(columns)), ranking.explained >= TRUSTED
        names, shares = [columns[j].name for j in order], ranking.shares[order]
        text += (
            f" For {name}, the model has {ranking.points} points, and explains "
            f"{max(ranking.explained, 0):.0%} of the variance of the fifth that was held out"
            + ("." if trusted else ", which is too little to rely on.")
        )
        bars = names[:MOST_BARS]
        size = (3.9 if history.several else 7.4), 0.7 + 0.24 * len(bars)
        margin = 0.3 + 0.065 * min(max(map(len, bars)), LONGEST_LABEL)
        draw = partial(pictures.draw_shares, bars, shares[:MOST_BARS], trusted)
        drawn.append(Picture(f"importance-{k + 1}", name, size, draw, margin))
        rows = list(zip(names, (100 * shares).round(3), strict=True))
        title = f"All shares of {name}"
        tables.append(table(f"importance-{k + 1}", title, "", ["Variable", "Share, %"], rows))
    layout = "panels" if history.several else "wide"
    return Section("What matters", text, drawn, folded=tables, layout=layout)


def variables_section(history: History, rankings: Rankings) -> Section:
    dim, each = len(history.columns), max(MOST_PANELS // len(rankings), 1)
    panels = [(k, j) for k, ranking in enumerate(rankings) for j in order_of(ranking, dim)[:each]]
    most = min(1500, MOST_DOTS // len(panels))
    drawn = [
        Picture(
            f"variable-{j + 1}-objective-{k + 1}",
            history.columns[j].name,
            PANEL,
            partial(pictures.draw_variable, history, history.columns[j], k, most),
            MARGIN,
        )
        for k, j in panels
    ]
    text = (
        f"{'Each objective' if history.several else 'The value'} against each variable, those that "
        "matter most first. Dots that would overlap are drawn once. "
        + ("The dark dots are the front." if history.several else "The star is the best point.")
    )
    return Section("Variables", text + f" {each} of the {dim:,} are drawn." * (dim > each), drawn)


def failures_section(history: History) -> Section:
    failed, reasons = ~history.worked, failures.reasons(history)
    rows = [
        (reason, point_in_words(history, where[0]), len(where))
        for reason, where in reasons[:MOST_REASONS]
    ]
    if rest := reasons[MOST_REASONS:]:
        rows.append((f"{len(rest):,} other reasons", "", sum(len(where) for _, where in rest)))
    caption = "Messages that differ only in their numbers count as one."
    tables = [table("failure-reasons", "Why", caption, ["Reason", "First at", "Count"], rows)]
    regions = failures.regions(history)
    text = f"{failed.sum():,} of {len(history):,} evaluations gave no finite value."
    if regions:
        caption = (
            "The condition on one variable that best sets the failures apart, by chi-squared. Each "
            "further row does the same among the evaluations that are left."
        )
        counts = [(region.words, region.evaluations, region.failures) for region in regions]
        made, bad = np.sum([row[1:] for row in counts], axis=0)
        shares = [*counts, ("elsewhere", len(history) - made, failed.sum() - bad)]
        header = ["Condition", "Evaluations", "Failed"]
        tables.append(table("failure-regions", "Where", caption, header, shares))
    elif not failed.all():
        text += " No one variable clearly sets them apart."
    drawn = [
        Picture(
            f"failures-{place + 1}",
            column.name,
            (3.9, 2.1),
            partial(pictures.draw_failures, column, failed),
            MARGIN,
        )
        for place, column in enumerate(dict.fromkeys(region.column for region in regions))
    ]
    return Section("Failures", text, drawn, tables, layout="words")


def point_in_words(history: History, row: int, most: int = 8) -> str:
    words = [f"{c.name} = {c.text(c.numbers[row], 6)}" for c in history.columns[:most]]
    return ", ".join(words + ["…"] * (len(history.columns) > most))


def runs_section(history: History) -> Section:
    rows = []
    for run in history.contents.runs:
        own = history.runs == run.id
        paid, pending = own & ~history.known, history.contents.pending.get(run.id, {})
        counts = paid.sum(), (paid & ~history.worked).sum(), (own & history.known).sum()
        rows.append((str(run.id), run.method, str(run.seed), run.plan, *counts, len(pending)))
    header = ["Run", "Method", "Seed", "First budget", "Evaluations", "Failed", "Known", "Pending"]
    return Section("Runs", tables=[table("runs", "In this journal", "", header, rows)])


def sections(history: History, rankings: Rankings) -> Iterator[Section]:
    if len(history.front):
        yield front_section(history)
    elif len(history.best):
        yield best_section(history)
    if history.worked.any():
        yield progress_section(history)
        yield importance_section(history, rankings)
        yield variables_section(history, rankings)
    if not history.worked.all():
        yield failures_section(history)
    if history.contents.runs:
        yield runs_section(history)
