"""Rows of numbers in a program's output: their fields, and the signs that columns have shifted."""

import re
from collections.abc import Sequence

from pyforage.errors import shown
from pyforage.objectives.programs.printed_numbers import (
    NOT_FINITE,
    NUMBER,
    UNIT,
    WITH_COMMAS,
    plain,
)
from pyforage.objectives.programs.suffixes import is_unit
from pyforage.objectives.returns import EvaluationError

ORDINAL = re.compile(r"\d+(?:st|nd|rd|th|D)")
# Fixed columns leave no space before a minus sign, nor around the asterisks of an overflow.
BEFORE_A_SIGN = re.compile(r"(?<=[\d.])(?=[-+]\d*\.\d|\*)|(?<=\*)(?=[-+\d])")
# Nor do they before a number that fills its field. A date or a section's number is no such pair.
RUN_TOGETHER = re.compile(
    r"(?!\d\d?\.\d\d?\.\d+$|\d{4}\.\d\d\.\d\d$)[-+]?\d*\.\d+(?:[ed][-+]?\d+)?(?:(?<=\d\d)\.[-+\d.ed]+|[-+]\d+)",
    re.I,
)
NO_VALUE = re.compile(r"-+|\?+|n/?a|none|null", re.I)  # what tables put in a cell without a number
EMPTY_CELL = re.compile(r"\|\s+\|")
BRACKETS = str.maketrans("|()[]", "     ")
WORDS_APART = re.compile(r"[;|]|[^,\s]\s+[^,\s]")
AT_ANY_COMMA = re.compile(r" ?[;,] ?| ")
AT_SOME_COMMAS = re.compile(r" ?(?:;|(?<!\d),|,(?!\d)) ?| ")
NAN_DETAIL = re.compile(r"(?i)(?<=nan)\(\w*\)")  # as Windows prints it: -nan(ind)
COUNT = re.compile(r"\d+ ([^\W\d_]{4,})")
EVENT = re.compile(r"warning|error|message|iteration|step|cycle|increment|evaluation|file", re.I)
VERDICT = r"(?:passed|failed|skipped|succeeded|ok|good|bad|(?:in)?valid|errors?|warnings?|total)"
TALLY = re.compile(  # such as "10 passed, 0 failed" or "3 checks passed", but not "120 passed"
    rf"\s*\d+ (?!{VERDICT}\W*$)(?:[^\W\d]+s )?{VERDICT}(?:[,;]? +\d+ {VERDICT})*"
    r"(?: in [\d.]+ ?\w+)?\W*",
    re.I,
)
OF_TESTS = re.compile(r"test|check|summary|verif|valid|pass|fail", re.I)
ABOVE_A_TABLE = 3  # lines, within which a table's rows may start after a tally
BY_POSITION = "; a regex can count characters, as '^.{10}(.{10})' does for the second ten"


def fields_of(line: str) -> list[str]:
    """Split a row. A comma between digits separates only where nothing else does."""
    line = NAN_DETAIL.sub("", line)
    bare = line.translate(BRACKETS).strip()
    separator = AT_SOME_COMMAS if "|" in line or WORDS_APART.search(bare) else AT_ANY_COMMA
    return separator.split(" ".join(BEFORE_A_SIGN.sub(" ", bare).split()))


def spans_of(line: str, fields: Sequence[str]) -> list[tuple[int, int]]:
    spans, end = [], 0
    for field in fields:
        start = max(end, line.find(field, end))
        spans.append((start, end := start + len(field)))
    return spans


def is_run_together(field: str) -> bool:
    return bool(RUN_TOGETHER.fullmatch(field) and not NUMBER.fullmatch(field))


def stands_for_number(field: str) -> bool:
    """Say whether a field is where a number was printed, even one that cannot be used."""
    field = plain(field)
    found = NUMBER.match(field)
    if found and not ORDINAL.fullmatch(field):
        rest = field[found.end() :]
        if not rest or UNIT.fullmatch(rest):
            return True
    return bool(
        (field.startswith("***") and not field.strip("*"))
        or NOT_FINITE.fullmatch(field)
        or (found and (WITH_COMMAS.match(field) or is_run_together(field)))
    )


def is_row(fields: Sequence[str]) -> bool:
    """Say whether a line is one of numbers: it starts with one, and at most half of it is words."""
    filled = [field for field in fields if field]
    marks = [stands_for_number(field) for field in filled]
    if not any(marks):
        return False
    if not marks[0] or 2 * sum(marks) < len(marks):
        gaps = [bool(NO_VALUE.fullmatch(field)) for field in filled]
        is_framed = gaps[0] and gaps[-1]  # such as --- 1 ---
        return not is_framed and all(map(max, marks, gaps))
    is_banner = "*" in fields[0] and "*" in fields[-1] and not all(marks)  # *** RESULTS ***
    return not is_banner


def is_count(fields: Sequence[str]) -> bool:
    """Say whether a line counts things, as "3 warnings" does, rather than giving quantities."""
    pairs = [" ".join(fields[k : k + 2]).rstrip(".!") for k in range(0, len(fields), 2)]
    counts = [COUNT.match(pair) for pair in pairs]
    return all(count and not is_unit(count[1]) for count in counts)


def has_several_numbers(line: str) -> bool:
    fields = fields_of(line)
    return sum(map(stands_for_number, fields)) > 1 and is_row(fields) and not is_count(fields)


def counts_others(row: str, label: str, sought: str, below: Sequence[str]) -> bool:
    """Say whether a line counts things that its label does not ask for.

    They are what a run itself does, the verdicts of tests, or anything at all if there are rows
    `below`, which the label may head. `sought` is the part of the label that the user gave.
    """
    is_tally, event = TALLY.fullmatch(row), EVENT.search(row)
    if not (is_tally or is_count(fields_of(row))):
        return False
    if event:
        return event[0].lower() not in label.lower()
    if any(word in label.lower() for word in re.findall(r"[^\W\d]{3,}", row.lower())):
        return False
    near = [line for line in below if line.strip()][:ABOVE_A_TABLE] if is_tally else below[:1]
    has_rows = any(map(has_several_numbers, near))
    return has_rows or bool(is_tally and not OF_TESTS.search(sought))


def check_columns(line: str, fields: Sequence[str], column: int, others: Sequence[str]) -> None:
    """Refuse a row in which the fields up to `column` may not be the table's columns.

    `others` are the table's next rows.
    """
    for field in fields[:column]:
        if "**" in field:
            raise EvaluationError(f"the line {shown(line)} has a field that overflowed")
        if is_run_together(field):
            raise EvaluationError(f"the line {shown(line)} has fields run together{BY_POSITION}")
    if len(fields) < column:
        raise EvaluationError(f"the line {shown(line)} has no column {column}")
    if not (others or "|" in line or "\t" in line):
        return
    spans = spans_of(line, fields)
    leading, widths = line[: spans[column - 1][0]], [len(fields_of(other)) for other in others]
    # Tabs may be doubled just to align, and then all are, or the other rows are no wider.
    gap_in_tabs = "\t\t" in leading.lstrip() and (
        max(widths) > len(fields) if others else re.search(r"\S\t\S", line)
    )
    if EMPTY_CELL.search(leading) or gap_in_tabs:
        raise EvaluationError(
            f"the line {shown(line)} has an empty cell, which column {column} may or may not "
            "count; use a regex"
        )
    for other, width in zip(others, widths, strict=True):
        if width > len(fields) and "  " in line and is_shifted(spans, other, column):
            raise EvaluationError(
                f"the line {shown(line)} lacks a field that {shown(other)} has, so its columns "
                f"have shifted{BY_POSITION}"
            )


def is_shifted(spans: Sequence[tuple[int, int]], other: str, column: int) -> bool:
    """Say whether a row is aligned with a wider one, in which its field has another number."""
    wider = spans_of(other, fields_of(other))
    for side in (1, 0):  # aligned to the right, or to the left
        ours, theirs = ([span[side] for span in each] for each in (spans, wider))
        if set(ours) <= set(theirs):
            return ours[column - 1] != theirs[column - 1]
    return False
