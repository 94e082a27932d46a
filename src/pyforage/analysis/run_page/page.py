"""A run's page: what it says first, and the file."""

import base64
import datetime
import hashlib
import math
import re
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup, escape

from pyforage.analysis.explanation.history import History, cut
from pyforage.analysis.explanation.models import TRUSTED, Models
from pyforage.analysis.report.page import Section, template
from pyforage.analysis.run_page import answer, failures, pictures, sections, settling
from pyforage.analysis.run_page.limits import Limit, limits
from pyforage.analysis.run_page.slices import Slices, slices
from pyforage.analysis.statistics.verdicts import count, listing
from pyforage.errors import listed
from pyforage.fits.diagnostics import FACTOR
from pyforage.surrogate.calibrated import MOST_VARIABLES
from pyforage.version import __version__

MOST_RESPONSES = 30
# By the number of evaluations, which take time to read: the most points times variables to fit
MOST_WORK = {10_000: 300_000, 100_000: 70_000}
MAIN_SHARE = 0.8  # the variables named at the top have this much of the effect between them

# A browser would break a line inside these: an exponent, and a number with its error
NUMBER = r"\d[\d.]*(?:e[-+]\d+)?"
FIGURE = re.compile(rf"-?{NUMBER}(?: (?:±|{FACTOR}) {NUMBER}|e-\d+)[.,]?")


class Summary(NamedTuple):
    headline: str
    findings: dict[str, str]
    cautions: list[str]


def headline(history: History, found: list[Limit]) -> str:
    if not len(history):
        return "Nothing has been evaluated yet"
    if history.best is None:
        if history.worked.any():
            return "No evaluation within the bounds and the rules has given a value"
        return f"No evaluation has given {'every objective' if history.several else 'a value'}"
    if len(history.front.rows):
        return f"The front has {count(len(history.front.rows), 'design')}"
    best, most = history.answer, "highest" if history.signs[0] < 0 else "lowest"
    if missed := [limit.name for limit in found if limit.room < 0]:
        return f"No feasible point was found: the best misses {listing(missed)}"
    if best.violation or history.several:
        return "No point is surely feasible, given the noise"
    if history.findings.estimate:
        error = f" ± {best.error:.2g}" if best.error > 0 else ""
        return f"The value at the point believed best is {best.value:.6g}{error}"
    return f"The {most} {'draw' if history.noisy else 'value'} is {best.value:.8g}"


def modelled(models: Models) -> list[str]:
    """Select the first responses, as many as can be fitted in a few seconds."""
    points = len(models.rows(models.history.values[:, 0])) + 100
    work = points * (min(models.history.space.dim, MOST_VARIABLES) + 6)
    most = np.interp(len(models.history), list(MOST_WORK), list(MOST_WORK.values()))
    return list(models.columns)[: min(max(int(most / work), 3), MOST_RESPONSES)]


def drivers(models: Models, names: list[str]) -> str:
    """Name the variables that matter most to each objective and constraint."""
    history, said, poor = models.history, [], []
    for name in [name for name in names if name not in history.outputs][:5]:
        shares = models.shares(name)
        if models.quality(name) < TRUSTED:
            poor.append(cut(name))
        elif shares.any():
            order = np.argsort(-shares, kind="stable")
            needed = np.searchsorted(shares[order].cumsum(), MAIN_SHARE) + 1
            named = listed([history.columns[j].name for j in order[:needed]], 3)
            said.append(f"For {cut(name)}: {named}." if len(names) > 1 else f"{named}.")
    if said and poor:
        said.append(f"For {listing(poor)}: these evaluations do not tell.")
    return "\n".join(said) or "These evaluations do not tell."


def explained(
    models: Models, found: list[Limit]
) -> tuple[dict[str, str], list[Section], list[Slices]]:
    """Answer each question about a run that has a best point, in brief and in full."""
    history, names = models.history, modelled(models)
    brief, parts = answer.answer(models, found)
    if len(history.front.rows):
        parts.insert(0, sections.front_section(history))
    starts = [] if history.several or history.noisy else settling.starts(models)
    settled = settling.late_gain(models)
    if starts:
        settled += f" {settling.starts_in_words(history, starts)}"
    others, nearly = sections.alternatives_section(models, names)
    brief |= {"Has it settled?": settled, "What matters most": drivers(models, names)}
    brief |= {"What else would do?": nearly} if nearly else {}
    centre = "knee" if len(history.front.rows) else "best point"
    along = (
        f"What the surrogate predicts as one variable leaves the {centre}"
        " (the orange dot) and the others stay. The band is two errors to each side"
        + (", and red is beyond a limit." if found else ".")
    )
    if history.is_fit:
        along += " A fit's valley is often too narrow for it: rely there on the standard errors."
    if history.rule_texts:
        along += " The lines take no account of the rules."
    parts += [
        sections.progress_section(history, settled, starts),
        sections.importance_section(models, names),
        Section("Along each variable", along),
        others,
        sections.variables_section(models),
    ]
    return brief, parts, [slices(models, name) for name in names]


def cautions(history: History) -> list[str]:
    directions = {str(run.settings["maximize"]) for run in history.contents.runs if run.settings}
    outside = np.count_nonzero(~history.inside)
    missing = np.count_nonzero(~history.worked & ~history.failed)
    lucky = history.noisy and not history.several and history.best is not None
    applies = {
        "This journal does not record its direction, so lower is taken as better. If the run "
        "maximised, add --maximize.": len(history) and not history.direction_is_known,
        "The runs differ in their direction. The page follows the last.": len(directions) > 1,
        "The run is noisy and has not measured its best point afresh, so this is the luckiest of "
        "many draws.": lucky and not history.findings.estimate,
        "Points outside the bounds or the rules are drawn, but cannot be the best.": outside,
        f"Some objectives are missing in {missing:,} evaluations, which are not drawn.": missing,
    }
    return [caution for caution, holds in applies.items() if holds]


def designs(history: History) -> dict[str, Any]:
    """Give what the page's script shows of each design that is drawn."""
    rows, places = [], sections.designs_shown(history)
    for k, values, g in zip(*(part[places] for part in history.front), strict=True):
        variables = [
            int(x) if c.choices and not math.isnan(x) else c.text(x)
            for c, x in zip(history.columns, history.points[k], strict=True)
        ]
        levels = [history.tighter(name, g) for name in history.limits]
        rows.append([[f"{v:.8g}" for v in values], variables, [f"{v:.6g}" for v in levels]])
    names = [[*map(cut, part)] for part in (history.names, history.space.names, history.limits)]
    choices = [[c.text(place) for place in range(len(c.choices))] for c in history.columns]
    knee = places.tolist().index(history.knee)
    return {"names": names, "choices": choices, "rows": rows, "knee": knee}


def unbroken(text: str) -> Markup:
    return Markup(FIGURE.sub(r'<span class="figure">\g<0></span>', str(escape(text))))


def sizes(history: History) -> list[str]:
    known = int(history.known.sum())
    facts = [count(len(history.columns), "variable"), count(len(history) - known, "evaluation")]
    if known:
        facts.append(count(known, "known point"))
    if rows := history.contents.evaluations:
        latest = datetime.datetime.fromtimestamp(rows[-1].finished, datetime.UTC)
        facts.append(f"the latest at {latest:%Y-%m-%d %H:%M:%S} UTC")
    return facts


@np.errstate(over="ignore", invalid="ignore")  # values may be as large as floats go
def write_page(history: History, file: Path, title: str) -> tuple[Summary, list[Section]]:
    def source(name: str) -> str:
        return (resources.files(__package__) / name).read_text(encoding="utf-8")

    found: list[Limit] = []
    brief, parts, sliced = dict[str, str](), list[Section](), list[Slices]()
    script = source("front.js")
    if history.best is not None:
        found = limits(models := Models(history))
        brief, parts, sliced = explained(models, found)
    if reasons := failures.reasons(history):
        failed = np.count_nonzero(history.failed)
        brief["Failures"] = f"{failed:,} of {len(history):,}. The commonest: {reasons[0][0]}"
        parts.append(sections.failures_section(history))
    if history.contents.runs:
        parts.append(sections.runs_section(history))
    summary = Summary(headline(history, found), brief, cautions(history))
    kinds = {
        "feasible": (pictures.FEASIBLE, history.feasible),
        "infeasible": (pictures.INFEASIBLE, history.worked & ~history.feasible),
        "failed": (pictures.FAILED, history.failed),
    }
    layout = template().environment.from_string(source("run.html"))
    page = layout.render(
        title=title,
        sizes=sizes(history),
        reading="",
        verdict=summary._replace(
            headline=summary.headline.replace(" ± ", "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}"),
            findings={k: unbroken(v) for k, v in brief.items()},
        ),
        sections=parts,
        legend=[],
        key=[(kind, colour, int(rows.sum())) for kind, (colour, rows) in kinds.items()],
        designs=designs(history) if len(history.front.rows) else None,
        sliced=sliced,
        aims=len(history.names) + len(history.limits),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=__version__,
    )
    file.write_text(page, encoding="utf-8", errors="replace")
    return summary, parts
