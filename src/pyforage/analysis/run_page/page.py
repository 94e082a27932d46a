"""A run's page: what it says first, and the file."""

import base64
import datetime
import hashlib
import math
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyforage.analysis.report.page import Section, template
from pyforage.analysis.run_page import failures, pictures
from pyforage.analysis.run_page.history import History
from pyforage.analysis.run_page.importance import TRUSTED, importance
from pyforage.analysis.run_page.sections import Rankings, designs_shown, order_of, sections
from pyforage.analysis.statistics.verdicts import count, listing
from pyforage.version import __version__

MAIN_SHARE = 0.9  # the variables named at the top have this much of the effect between them


class Summary(NamedTuple):
    headline: str
    findings: dict[str, str]
    cautions: list[str]


def headline(history: History) -> str:
    best = history.best
    if not len(history):
        return "Nothing has been evaluated yet"
    if not len(best):
        return f"No evaluation {'within the bounds ' * bool(history.worked.any())}has given a value"
    if len(history.front):
        return f"The front has {count(len(history.front), 'design')}"
    if missed := [limit.name for limit in history.limits(best) if limit.excess]:
        return f"No feasible point was found: the best misses {listing(missed)}"
    values, most = history.values[best, 0], "highest" if history.signs[0] < 0 else "lowest"
    if len(best) > 1:
        error = values.std(ddof=1) / math.sqrt(len(best))
        return f"The value at the point believed best is {values.mean():.6g} ± {error:.2g}"
    return f"The {most} {'draw' if history.noisy else 'value'} is {values[0]:.8g}"


def findings(history: History, rankings: Rankings) -> dict[str, str]:
    found, best = {}, history.best
    if len(history.front):
        ends = (history.values[history.front] * history.signs).min(axis=0) * history.signs
        found["The best of each"] = ", ".join(map("{} {:.6g}".format, history.names, ends))
    elif len(best) > 1:
        found["Best point"] = f"The mean of its last {len(best)} repeats, and its standard error."
    elif len(best) and history.known[best[0]]:
        found["Best point"] = "It is a known point, which no evaluation has bettered."
    elif len(best):
        found["Best point"] = f"Evaluation {history.spent[best[0]]:,} of {history.spent[-1]:,}."
    leaders = []
    for name, ranking in zip(history.names, rankings, strict=True):
        if ranking and ranking.explained >= TRUSTED:
            order = order_of(ranking, len(history.columns))
            needed = np.searchsorted(ranking.shares[order].cumsum(), MAIN_SHARE) + 1
            named = listing([history.columns[j].name for j in order[:needed]])
            leaders.append(f"For {name}: " * history.several + f"{named}.")
    if history.worked.any():
        found["What matters most"] = " ".join(leaders) or "These evaluations do not tell."
    if reasons := failures.reasons(history):
        failed = np.count_nonzero(~history.worked)
        found["Failures"] = f"{failed:,} of {len(history):,}. The commonest: {reasons[0][0]}"
    return found


def cautions(history: History) -> list[str]:
    directions = {str(run.settings["maximize"]) for run in history.contents.runs if run.settings}
    outside = np.count_nonzero(~history.inside)
    applies = {
        "This journal does not record its direction, so lower is taken as better. If the run "
        "maximised, add --maximize.": len(history) and not history.direction_is_known,
        "The runs differ in their direction. The page follows the last.": len(directions) > 1,
        "The run is noisy and has not measured its best point afresh, so this is the luckiest of "
        "many draws.": history.noisy and len(history.best) == 1,
        "Known points outside the bounds are drawn, but cannot be the best.": outside,
    }
    return [caution for caution, holds in applies.items() if holds]


def designs(history: History) -> dict[str, Any]:
    """What the page's script shows of each design that is drawn."""
    rows, names = [], []
    for k in designs_shown(history):
        limits = history.limits(np.array([k]))
        names = [history.names, [c.name for c in history.columns], [c.name for c in limits]]
        variables = [
            int(x) if c.choices and not math.isnan(x) else c.text(x)
            for c, x in zip(history.columns, history.points[k], strict=True)
        ]
        values = [f"{value:.8g}" for value in history.values[k]]
        rows.append([values, variables, [f"{limit.value:.6g}" for limit in limits]])
    choices = [[c.text(place) for place in range(len(c.choices))] for c in history.columns]
    return {"names": names, "choices": choices, "rows": rows}


def sizes(history: History) -> list[str]:
    known = int(history.known.sum())
    facts = [count(len(history.columns), "variable"), count(len(history) - known, "evaluation")]
    facts += [count(known, "known point")] * bool(known)
    if rows := history.contents.evaluations:
        latest = datetime.datetime.fromtimestamp(rows[-1].finished, datetime.UTC)
        facts.append(f"the latest at {latest:%Y-%m-%d %H:%M:%S} UTC")
    return facts


def write_page(history: History, file: Path, title: str) -> tuple[Summary, list[Section]]:
    def source(name: str) -> str:
        return (resources.files(__package__) / name).read_text(encoding="utf-8")

    worked, minimised = np.flatnonzero(history.worked), history.values * history.signs
    rankings = [importance(history.columns, values, worked) for values in minimised.T]
    summary = Summary(headline(history), findings(history, rankings), cautions(history))
    parts, script = list(sections(history, rankings)), source("front.js")
    kinds = {
        "feasible": (pictures.FEASIBLE, history.feasible),
        "infeasible": (pictures.INFEASIBLE, history.worked & ~history.feasible),
        "failed": (pictures.FAILED, ~history.worked),
    }
    layout = template().environment.from_string(source("run.html"))
    page = layout.render(
        title=title,
        sizes=sizes(history),
        reading="",
        verdict=summary,
        sections=parts,
        legend=[],
        key=[(kind, colour, int(rows.sum())) for kind, (colour, rows) in kinds.items()],
        designs=designs(history) if len(history.front) else None,
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=__version__,
    )
    file.write_text(page, encoding="utf-8", errors="replace")
    return summary, parts
