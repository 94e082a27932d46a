"""`pyforage export`."""

from pathlib import Path
from typing import Annotated

import typer

import pyforage
from pyforage.cli.common import check_output
from pyforage.spreadsheets import write_csv


def export(
    file: Annotated[Path, typer.Argument(help="A journal.")],
    out: Annotated[Path, typer.Option(help="The CSV file to write.")],
) -> None:
    """Write a journal's evaluations as CSV."""
    check_output(out, inputs=[file])
    table = pyforage.read_journal(file)
    write_csv(table, out)
    print(f"Wrote {len(table):,} rows to {out}")
