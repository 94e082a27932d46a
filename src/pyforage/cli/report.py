"""`pyforage report`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import pyforage
from pyforage.cli import findings


def report(
    db: Annotated[Path, typer.Argument(help="A study's file.")],
    out: Annotated[
        Path | None, typer.Option(help="The file to write. [default: the study's name, as .html]")
    ] = None,
    assets: findings.Assets = None,
    formats: findings.Formats = None,
    methods: findings.Methods = None,
    problems: findings.Problems = None,
    dims: findings.Dims = None,
    reference: findings.Reference = None,
    statistic: findings.Statistic = "mean",
    alpha: findings.Alpha = 0.05,
    title: Annotated[
        str | None, typer.Option(help="The page's. [default: the study's name]")
    ] = None,
) -> None:
    """Write a study's verdict, tables and figures as one HTML file."""
    from pyforage.analysis.report.page import publish, sections
    from pyforage.analysis.statistics.verdicts import Findings, verdict_of

    results = findings.selected(pyforage.study.load(db), methods, problems, dims)
    out = out or db.with_suffix(".html")
    findings.check_report(out, assets, formats, db)
    ranked_by: Any = statistic
    found = Findings(results, reference, ranked_by, alpha)
    verdict, endings = verdict_of(found), findings.names_in(formats)
    publish(found, verdict, list(sections(found)), out, title or db.stem, assets, endings)
    findings.print_standings(found, verdict)
    print(f"\nWrote {out}" + (f", and its tables and figures to {assets}" if assets else ""))
