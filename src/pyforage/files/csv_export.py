"""Writing tables so that a spreadsheet shows users' text as text."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    runs = isinstance(cell, str) and cell.lstrip(" \n").startswith(FORMULA_STARTS)
    return f"'{cell}" if runs else cell


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to, which takes this one's place only once it is whole."""
    if path.exists() and not path.is_file():  # such as a pipe
        yield path
        return
    path = path.resolve()
    temporary = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        yield temporary
        if path.exists():
            path.open("a").close()  # so that one that is protected stays so
            shutil.copymode(path, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    """Write the columns, without the index, in UTF-8."""
    safe = table.copy()
    for place, kind in enumerate(table.dtypes):
        if kind.kind not in "biufM":
            safe.isetitem(place, table.iloc[:, place].astype(object).map(as_text).array)
    with replacing(path) as written:
        safe.to_csv(written, index=False, header=[as_text(str(name)) for name in table.columns])
