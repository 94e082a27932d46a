"""The lines above a table's first row: which of their words head its columns, and in what unit."""

import re
from collections.abc import Sequence

from pyforage.objectives.programs import rows
from pyforage.objectives.programs.labels import FAILURE, SOME_PARTS
from pyforage.objectives.programs.suffixes import BRACKETED, is_unit, unit_in

SEPARATORS = (re.compile(r"\t+|[|;,](?![^()\[\]]{0,40}[)\]])"), re.compile(r"\s\s+"))
HEADER_WORD = re.compile(rf"\S+(?:\s*{BRACKETED.pattern})?")
OF_A_SENTENCE = re.compile(
    r"[:=!()]|\.\s*$|\s\d+\s|\b(?:at|in|on|to|for|the|is|was|were|has|have|not|due|with|after)\b",
    re.I,
)
OF_ROWS = re.compile(r"id|index|n|ply|layer|node|elem(?:ent)?|runs|tests|total", re.I)
FLAG = re.compile(r"[01]|yes|no|true|false|[ynft-]", re.I)
# The unit of a whole table ends its title, but for words such as "for set TIP".
TITLE_UNIT = re.compile(rf"[^()\[\]]*({BRACKETED.pattern})\s*(?:[:=]*\s*$|(?:at|for|of|in) )")


def cells_of(line: str, width: int) -> list[str]:
    """Split a line into the headers of this many columns, or give none if it has another number."""
    line = line.strip("#| \t\f")
    words = HEADER_WORD if BRACKETED.sub("", line).strip() else BRACKETED  # or a row of units
    splits = [each.split(line) for each in SEPARATORS] + [[w[0] for w in words.finditer(line)]]
    return next(([cell.strip() for cell in cells] for cells in splits if len(cells) == width), [])


def filled_fields(row: str) -> list[str]:
    return rows.fields_of(row.rstrip().removesuffix(",").removesuffix(";"))


def heads_columns(line: str, row: str) -> bool:
    """Say whether a line's words of failure only name columns of this row, as in "id failed load".

    A short report may have as many words as the row has numbers, so more evidence is needed.
    """
    fields, bare = filled_fields(row), BRACKETED.sub("", line)
    if len(fields) < 2 or rows.is_count(fields) or is_unit(fields[1]) or OF_A_SENTENCE.search(bare):
        return False
    if not (
        cells := cells_of(line, len(fields))
    ):  # some have several words, so only the last is sure
        *words, last = bare.split() or [""]
        is_wide = len(words) >= len(fields) > 2
        return is_wide and not FAILURE.search(" ".join(words)) and is_flagged(last, fields[-1])
    is_delimited = any(each.search(line.strip()) for each in SEPARATORS)
    is_table = "passed" in map(str.lower, cells) or (
        len(cells) > 2 and (is_delimited or OF_ROWS.fullmatch(cells[0]))
    )
    named = [pair for pair in zip(cells, fields, strict=True) if FAILURE.search(pair[0])]
    is_index = len(cells) > 2 and not FAILURE.search(bare)  # as in "stress failure margin"
    is_tallied = "," not in line and is_delimited and all(counts_parts(*pair) for pair in named)
    are_flags = all(is_flagged(*pair) for pair in named)
    return bool(named and (is_table or is_index or is_tallied or are_flags))


def counts_parts(header: str, field: str) -> bool:
    return bool(re.fullmatch(SOME_PARTS, header, re.I) and field.isdigit())


def is_flagged(header: str, field: str) -> bool:
    return bool(FAILURE.search(header) and FLAG.fullmatch(field))


def column_label(above: Sequence[str], row: str, column: int, titled: bool = True) -> str:
    """Give what the lines from a table's title down say of a column, as in "time (ms) = ".

    One that is `titled` has the title's unit, if it has none of its own.
    """
    width, title = len(filled_fields(row)), above[0] if above and titled else ""
    if column > width:
        return ""
    headers = [cells for line in above if (cells := cells_of(line, width)) and is_worded(line)]
    own = [cells[column - 1] for cells in headers]
    unit = next(filter(None, map(unit_in, reversed(own))), "")
    if len(headers) > 1 and all(is_unit(cell) or cell == "-" for cell in headers[-1]):
        unit = unit or own[-1].strip("-")  # from a row of units
    if width > 1 and cells_of(title, width) and len(headers) == 1:
        title = ""  # which is the row of headers
    elif not unit and (found := TITLE_UNIT.match(title)):
        unit = unit_in(found[1])
    words = BRACKETED.sub("", " ".join([title, *own]))
    return f"{words} ({unit}) = " if unit else f"{words} = "


def is_worded(line: str) -> bool:
    return any(map(str.isalpha, line))
