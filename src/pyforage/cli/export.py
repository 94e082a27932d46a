"""`pyforage export`."""

from pathlib import Path
from typing import Annotated

import typer

import pyforage
from pyforage.cli.common import check_output
from pyforage.files import storage
from pyforage.files.csv_export import write_csv


def export(
    file: Annotated[Path, typer.Argument(help="A study's file, or a journal.")],
    out: Annotated[Path, typer.Option(help="The CSV file to write.")],
    ioh: Annotated[
        bool, typer.Option("--ioh", help="Write a study's convergence, as IOHanalyzer takes it.")
    ] = False,
) -> None:
    """Write a study's runs, or a journal's evaluations, as CSV."""
    from pyforage.memory.journal_format import JOURNAL
    from pyforage.study.store import STUDY

    check_output(out, inputs=[file])
    owner = storage.application_id(file)
    if ioh:
        import pandas as pd

        from pyforage.analysis.statistics.curves import trace_tables

        table = pd.concat(trace_tables(pyforage.study.load(file)))
    elif owner == STUDY.application_id:
        table = pyforage.study.load(file).runs
    elif owner == JOURNAL.application_id:
        table = pyforage.read_journal(file)
    else:
        fault = "is not a pyforage journal or study, or is damaged"
        raise ValueError(f"{file} {fault if file.exists() else 'does not exist'}")
    write_csv(table, out)
    print(f"Wrote {len(table):,} rows to {out}")
