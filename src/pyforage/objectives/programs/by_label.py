"""`after` and `column`: a number beside a label, or in the first row of numbers below it."""

import itertools
import re
from dataclasses import dataclass
from typing import Any

from pyforage.errors import shown
from pyforage.objectives.programs import rows
from pyforage.objectives.programs.labels import (
    ASIDE,
    NONE_FAILED,
    NUMBERED,
    OF_A_PART,
    OF_SOME_PARTS,
    failure_in,
    without_parts,
    words_after,
    words_before,
)
from pyforage.objectives.programs.lookups import Lookup, Printed, PrintedLabel
from pyforage.objectives.programs.output_text import MARGIN, WindowMatch, line_after, line_before
from pyforage.objectives.programs.printed_numbers import (
    LOCALIZED,
    NUMBER,
    is_list,
    localized_fault,
    read_quantity,
)
from pyforage.objectives.programs.rows import fields_of, has_several_numbers, is_row
from pyforage.objectives.programs.suffixes import BRACKETED, Quantity, is_unit, names_next
from pyforage.objectives.programs.table_headers import column_label, heads_columns
from pyforage.objectives.returns import EvaluationError

WORD_PART = "[0-9A-Za-z_]"
IN_BRACKETS = r"(?:\([^()]*\)|\[[^\[\]]*\])"
ASSIGNED = re.compile(rf"\s*{IN_BRACKETS}?\s*([=:]+)(.*)")  # perhaps after a unit
UNSIGNED = re.compile(rf"\s*{IN_BRACKETS}?(?:[\s|,;>]|\.\.+|-+>|\b(?:is|was|of)\b)*+([-+]?\.?\d.*)")
ASSIGNMENT = re.compile(r"([^=:]*[^\W\d][^=:]*)(?:=|:\s)\s*([-+]?\.?\d.*)")
DURATION = re.compile(r"\s*[\d.]+ ?(?:m?s|secs?|seconds?|min|minutes?)\W*")
OF_TIME = re.compile(r"time|elapsed|duration|period|delay|latency|cpu|wall|settl|rise|took", re.I)
WORD_FOR_NUMBER = re.compile(r"[^\W\d_]\S*|\?+|^-{1,3}$|^\*{3,}$")
AT_A_PLACE = re.compile(  # as in "U at x = 0.5" or "forces, Re = 1e6"
    r"\b(?:at|for) [^\W\d]\s*$|(?:\b(?:at|for)|,) (?i:alpha|beta|theta|aoa|mach|re)\s*$"
)
NEXT_ROWS = 4  # with which a row's columns are compared


def whole_words(text: str) -> Any:
    """Make a pattern for a text with any spacing, by which `x1` is not found in `x10` or `max1`."""
    import regex

    words = text.split()
    first, *others = map(regex.escape, words)
    if re.match(WORD_PART, words[0]):  # looking back from its end keeps the search fast
        first += f"(?<!{WORD_PART}{first})"
    ending = f"(?!{WORD_PART})" if re.match(WORD_PART, words[-1][-1]) else ""
    return regex.compile(r"\s+".join([first, *others]) + ending)


def reports_failure(line: str, row: str = "") -> bool:
    """Say whether a line reports a failure of the table that it stands in, above this `row`."""
    return bool(failure_in(line) and not (ASIDE.search(line) or heads_columns(line, row)))


class Passage:
    """A passage is the text from one place where a label stands."""

    def __init__(self, match: WindowMatch) -> None:
        start, self.end = match.found.span()
        self.before, self.label = line_before(match.text, start), match.found[0]
        self.rest, _, self.further = match.text[self.end : self.end + MARGIN].partition("\n")
        if self.end + MARGIN < len(match.text):
            self.further = self.further.rpartition("\n")[0]  # the last line may be cut short
        own_sign = self.label[-1] if self.label.endswith(("=", ":")) else ""
        assigned = ASSIGNED.match(own_sign + self.rest)
        self.sign, self.given = (assigned[1], assigned[2].strip()) if assigned else ("", "")

    @property
    def line(self) -> str:
        return f"{self.before}{self.label}{self.rest}".strip()

    def has_failure(self) -> bool:
        """Say whether the words around the label report one, as "ply stress failure" does not."""
        if OF_A_PART.search(self.line) and not failure_in(self.line):
            return False
        rest = OF_SOME_PARTS.sub("", self.label[-1] + self.rest)[1:]
        return bool(failure_in(without_parts(self.before, self.label)) or failure_in(rest))

    def table(self) -> tuple[list[str], list[str]]:
        """Give the lines below that come before a row of numbers, and the first few such rows."""
        lines = self.further.split("\n")
        for k, line in enumerate(lines):
            if is_row(fields_of(line)):
                more = lines[k + 1 : k + 1 + NEXT_ROWS]
                return lines[:k], [line, *itertools.takewhile(has_several_numbers, more)]
        return lines, []


@dataclass(frozen=True)
class LabelLookup(Lookup):
    """A label lookup finds a number by the words before it."""

    after: str
    column: int
    is_counted: bool = False  # the column was given, and is not the first by default

    @property
    def sought(self) -> str:
        return f"{shown(self.after)} as whole words"

    def label_at(self, match: WindowMatch) -> PrintedLabel:
        start, end = match.found.span()
        after = "" if match.found[0].endswith(("=", ":")) else line_after(match.text, end)
        is_assigned = match.found[0].endswith(("=", ":")) or ASSIGNED.match(after)
        before = words_before(line_before(match.text, start), aligned=bool(is_assigned))
        unit = BRACKETED.match(after.lstrip())
        return PrintedLabel(
            before, words_after(after), unit[1] if unit and is_unit(unit[1]) else ""
        )

    def is_rival(
        self,
        earlier: WindowMatch,
        its_label: PrintedLabel,
        last: WindowMatch,
        last_label: PrintedLabel,
    ) -> bool:
        start, end = earlier.found.start(), last.found.start()
        is_one_line = earlier.offset == last.offset and last.text.find("\n", start, end) < 0
        if is_one_line and not (Passage(earlier).sign or Passage(last).sign):  # they head columns
            units = {its_label.unit, last_label.unit} - {""}
            return len(units) > 1 and not self.is_counted
        if its_label.words == last_label.words:
            return self.differ_in_unit(earlier, last)
        if not last_label.words:
            return False
        if its_label.words and last_label.before in ("", its_label.before):
            return False  # headings of one kind, which differ in their details
        if its_label.before == "initial":
            return False
        passage = Passage(earlier)
        if self.is_beside(passage) or (not its_label.words and failure_in(passage.given)):
            return True
        between, table = passage.table()
        fields = fields_of(table[0]) if table else []
        is_own = not self.pattern.search("\n".join(between))
        return is_own and len(fields) >= self.column and not rows.is_count(fields)

    def differ_in_unit(self, earlier: WindowMatch, last: WindowMatch) -> bool:
        """Say whether two places give numbers, in units that `suffixes` does not make alike."""
        try:
            one, other = self.number_at(earlier), self.number_at(last)
        except EvaluationError:
            return False
        if self.pattern.search("\n".join([] if one.beside else Passage(earlier).table()[0])):
            return False  # it only mentions what the later one heads
        units = {one.quantity.unit, other.quantity.unit}
        return len(units - {None}) > 1 and ("" not in units or (one.beside and other.beside))

    def remedy(self, last_label: PrintedLabel) -> str:
        if last_label.unit and not last_label.words:
            return (
                "give after the label up to its unit, or up to its = if it has none, or for a "
                "table's header give column"
            )
        words = re.escape(self.after.strip("=: ")).replace("\\ ", " ")
        return (
            "give after more of the label, or for a label that starts its line use "
            rf"regex = '^\s*{words}\s*[=:]\s*(\S+)'"
        )

    def is_beside(self, passage: Passage) -> bool:
        fields = fields_of(passage.given)
        return len(fields) >= self.column and is_row(fields[:1])

    def number_at(self, match: WindowMatch) -> Printed:
        passage = Passage(match)
        given = passage.given
        before = passage.before + passage.label + passage.rest.rstrip().removesuffix(given)
        localized = LOCALIZED.match(given) if self.column == 1 else None
        if localized and not is_list(localized[0], before):
            raise localized_fault(localized[0])
        if given and self.is_beside(passage):
            return Printed(self.in_row(given, before, None), passage.end, beside=True)
        if self.column == 1 and passage.sign == "=" and given:
            raise EvaluationError(f"{shown(given)} is not a number")
        between, table = passage.table()
        if passage.has_failure() and not (table and heads_columns(passage.line, table[0])):
            raise EvaluationError(
                f"the line {shown(passage.line)} reports a failure; if that is a heading, make "
                "those words part of after"
            )
        if not table:
            hint = (
                "; a regex can read one on the same line" if re.search(r"\d", passage.rest) else ""
            )
            raise EvaluationError(f"no line of numbers follows the last {shown(self.after)}{hint}")
        if doubt := self.doubt(passage, between, table):
            raise EvaluationError(
                f"the line {shown(table[0].strip())} may not belong to {shown(passage.line)}, "
                f"since {doubt}; a regex can say which number is meant"
            )
        localized = LOCALIZED.match(row := table[0].strip())
        if localized and "," in localized[0] and len(fields_of(row)) <= 3:
            has_unit = is_unit(row[localized.end() :].strip() or "?")
            if has_unit or (self.column == 1 and "," not in "".join([passage.line, *between])):
                raise localized_fault(localized[0])
        position = passage.end + len(passage.rest) + 1 + sum(len(line) + 1 for line in between)
        label = column_label([passage.line, *between], table[0], self.column)
        return Printed(self.in_row(table[0], label, table[1:]), position, beside=False)

    def in_row(self, row: str, label: str, others: list[str] | None) -> Quantity:
        """Read the column of a row. `others` are a table's next rows, and None beside a label."""
        fields = fields_of(row)
        rows.check_columns(row, fields, self.column, others or [])
        _, end = rows.spans_of(row, fields[: self.column])[-1]
        is_flagged = len(fields) > 2 and re.fullmatch(r"\s+[A-Z]\s*", row[end:])
        is_named = others is None and not self.suffixes and names_next(label, row[end:])
        after = "" if is_flagged or is_named else row[end:]
        return read_quantity(fields[self.column - 1], label, after, self.suffixes)

    def doubt(self, passage: Passage, between: list[str], table: list[str]) -> str | None:
        """Say why the first row below a label may be no part of what the label heads."""
        fields = fields_of(table[0])
        if failure := next((line for line in between if reports_failure(line, table[0])), None):
            return f"{shown(failure.strip())} comes between"
        if self.has_own_number(passage, table[0]):
            return "that has a number of its own"
        is_adjacent = not any(
            map(str.strip, [passage.given or passage.rest.strip(" :="), *between])
        )
        below = passage.further.split("\n", len(between) + 9)[len(between) + 1 :][:8]
        if rows.counts_others(table[0], passage.line, self.after, below) or (
            rows.is_count(fields) and not is_adjacent
        ):
            return "it counts something else"
        if DURATION.fullmatch(table[0]) and not (is_adjacent or OF_TIME.search(passage.line)):
            return "it gives a time"
        if not passage.sign:
            return None
        for other in filter(None, map(ASSIGNMENT.match, between if self.column == 1 else ())):
            if not (
                NUMBERED.search(other[1]) or ASIDE.search(other[0]) or NONE_FAILED.search(other[0])
            ):
                return f"{shown(other[0].strip())} comes between"
        words = WORD_FOR_NUMBER.findall(re.sub(IN_BRACKETS, "", passage.given))
        if all(map(is_unit, words)) or NUMBER.match(passage.given):
            return None
        is_table = len(words) > 1 or (self.column > 1 and len(table) > 1)
        if not (is_table and has_several_numbers(table[0])):
            return f"{shown(passage.given)} may stand in the place of its number"
        return None

    def has_own_number(self, passage: Passage, row: str) -> bool:
        """Say whether a heading ends in what could be the result, as in "mass .... 12.5"."""
        if passage.sign:
            return False
        if found := UNSIGNED.match(passage.rest):
            fields = fields_of(found[1])
            may_head = fields[0].rstrip(":").isdigit() or has_several_numbers(row)
            is_numbered = may_head and NUMBERED.search(passage.label)
            return is_row(fields) and len(fields) >= self.column and not is_numbered
        found = ASSIGNMENT.match(re.sub(IN_BRACKETS, "", passage.rest))
        return bool(
            found
            and self.column == 1
            and not (NUMBERED.search(found[1]) or AT_A_PLACE.search(found[1]))
        )
