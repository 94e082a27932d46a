"""`pyforage edit`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pyforage.limits import MAX_IDS

if TYPE_CHECKING:
    import pandas as pd


def read_ids(texts: list[str]) -> list[int]:
    """Read ids such as 12, 3,5 and 7-9."""
    ids: list[int] = []
    for text in filter(None, ",".join(texts).split(",")):
        found = re.fullmatch(r"([0-9]{1,15})(?:-([0-9]{1,15}))?", text.strip())
        own = range(int(found[1]), int(found[2] or found[1]) + 1) if found else ()
        MAX_IDS.check(len(own), f"the range {text} has {{}} ids")
        if not own:
            raise ValueError(f"{text!r} is neither an id, such as 12, nor a range, such as 7-9")
        ids += own
    if not ids:
        raise ValueError("give the id of a row, such as 12")
    return ids


def edit(
    journal: Annotated[Path, typer.Argument(help="The journal to change.")],
    ids: Annotated[list[str], typer.Argument(help="The rows' ids, such as 12, or 3 5 7-9.")],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Correct a variable or a measurement."),
    ] = None,
    exclude: Annotated[
        bool, typer.Option("--exclude", help="Keep the rows out of every model and answer.")
    ] = False,
    include: Annotated[
        bool, typer.Option("--include", help="Take back an exclusion or a cancellation.")
    ] = False,
    cancel: Annotated[
        bool, typer.Option("--cancel", help="Give up pending points. Their budget returns.")
    ] = False,
    remark: Annotated[str | None, typer.Option(help="Why, to be kept with the change.")] = None,
) -> None:
    """Correct, exclude or cancel rows of a journal. With no option, show them and their changes."""
    from pyforage.api.journal import edit_journal, existing_record
    from pyforage.record import corrections
    from pyforage.record.journal_file import JournalFile
    from pyforage.record.journal_record import JournalRecord
    from pyforage.record.rows import CANCELLED, EXCLUDED, Change, JournalRow
    from pyforage.space.columns import assignments

    rows, values = read_ids(ids), assignments("--set", settings or (), "value=41.2")
    flags = {EXCLUDED: exclude, "": include, CANCELLED: cancel}
    statuses = [status for status, is_set in flags.items() if is_set]
    if len(statuses) + bool(values) > 1:
        raise ValueError("give only one of --set, --exclude, --include and --cancel")

    def changes_to(record: JournalRecord, row: JournalRow) -> list[Change]:
        if statuses:
            return corrections.withdrawal(row, statuses[0])
        return corrections.correction(record, row, values) if values else []

    made = []
    if values or statuses or remark:
        made = edit_journal(JournalFile(journal), rows, changes_to, remark)
        if not made:
            print("Nothing has changed: the journal holds that already.")
            return
    record = existing_record(journal)
    if not made:
        named = corrections.rows_named(record, rows)
        table = record.whole_frame().loc[[row.id for row in named]].astype(object)
        print(table.where(table.notna(), "").T.to_string())
    changes = record.changes_frame()
    print_changes(changes.tail(len(made)) if made else changes[changes["id"].isin(rows)])


def print_changes(changes: "pd.DataFrame") -> None:
    for _, row_id, column, *cells, why in changes.itertuples(index=False):
        before, after = ("blank" if cell is None else cell for cell in cells)
        reason = f" ({why})" if why and why != after else ""
        print(f"Row {row_id}: {column} was {before}, and is {after}{reason}")
