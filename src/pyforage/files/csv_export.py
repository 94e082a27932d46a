"""Writing tables so that a spreadsheet shows users' text as text."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    runs = isinstance(cell, str) and cell.lstrip(" \n").startswith(FORMULA_STARTS)
    return f"'{cell}" if runs else cell


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    """Write the columns, without the index, in UTF-8."""
    safe = table.copy()
    for place, kind in enumerate(table.dtypes):
        if kind.kind not in "biufM":
            safe.isetitem(place, table.iloc[:, place].astype(object).map(as_text).array)
    safe.to_csv(path, index=False, header=[as_text(str(name)) for name in table.columns])
