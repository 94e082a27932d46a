"""`regex`: a number that is a group of a regular expression."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pyforage.errors import shown
from pyforage.limits import MAX_PATTERN
from pyforage.objectives.programs import rows
from pyforage.objectives.programs.labels import FAILURE, OF_SOME_PARTS, failures_in, words_before
from pyforage.objectives.programs.lookups import Lookup, Printed, PrintedLabel, Reading
from pyforage.objectives.programs.output_text import (
    NEARBY,
    SEARCH_SECONDS,
    OutputText,
    WindowMatch,
    line_after,
    line_before,
)
from pyforage.objectives.programs.printed_numbers import (
    LOCALIZED,
    NOT_FINITE,
    NUMBER,
    is_list,
    localized_fault,
    plain,
    read_number,
    read_quantity,
)
from pyforage.objectives.programs.regex_gaps import Gap
from pyforage.objectives.programs.suffixes import names_next
from pyforage.objectives.programs.table_headers import column_label, heads_columns
from pyforage.objectives.returns import EvaluationError

PATTERN_PART = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\{(\d+),?\d*\}|.", re.DOTALL)
MOST_HEADERS = 6  # lines above a row that may be its table's title, headers and rules
MOST_PASSED = 50  # words of failure in one match, since weighing each takes a pass over it
COUNTED = re.compile(r"\{\d+\}")
MINUS = "-\N{MINUS SIGN}\N{EN DASH}"
# A dash is no sign if it joins two words or whole numbers, or ends a line of dashes.
WHOLE_NUMBER = re.compile(
    rf"(?:(?<![^\W\d])(?<!-)(?:(?<!\d)|(?=.\d*\.\d))[{MINUS}])?"
    r"(?:\d+(?:\.\d*)?|(?<![\w.])\.\d+)(?:[edq][-+]?\d+|(?<=\.\d)[-+]\d{3}\b|(?<=\d\d)[-+]\d{3}(?![\d.]))?",
    re.I,
)
NO_NUMBER = re.compile(  # asterisks are an overflow only where a value is due
    rf"(?<=[\s=:]){NOT_FINITE.pattern}(?!\w)|(?:(?<=[=:])|(?<=[=:] ))\*{{3,}}", re.I
)
LABELS_ASIDE = re.compile(r"\([^()\n]*\)\s*=(?=\s*$)")  # as in "stress (2 plies failed) = 120"
IN_AN_ESCAPE = re.compile(r"\x1b[\[(][0-?]*$")
WORD_END = re.compile(r"\s*\S*")


def unrolled_size(pattern: str) -> int:
    """Count a pattern's parts as compiling makes them, with each {n} written out."""
    sizes, latest = [0], 0
    for part in PATTERN_PART.finditer(pattern):
        if part[0] == "(":
            sizes.append(0)
            continue
        if part[1]:
            grown = latest * max(0, int(part[1]) - 1)
            sizes[-1], latest = sizes[-1] + grown, latest + grown
        elif not part[0].isspace():
            latest = sizes.pop() if part[0] == ")" and len(sizes) > 1 else 1
            sizes[-1] += latest
    return sum(sizes)


def compiled(pattern: str) -> Any:
    """Compile a pattern in the syntax of Python's `re`, for an engine that can be stopped."""
    import regex

    if "\b" in pattern:
        raise ValueError("the regex holds a backspace; put it in single quotes to keep its \\b")
    try:
        re.compile(pattern)
        if max(len(pattern), unrolled_size(pattern)) > MAX_PATTERN:
            raise OverflowError
        return regex.compile(pattern, regex.MULTILINE)
    except (re.error, regex.error) as error:
        raise ValueError(f"the regex {shown(pattern)} is not valid: {error}") from None
    except (OverflowError, RecursionError):
        raise ValueError(f"the regex {shown(pattern)} is too large") from None


@dataclass(frozen=True)
class RegexLookup(Lookup):
    """A regex lookup finds a number as the first group of a match.

    A group may take only a part of what is printed if the regex spells out the rest, as
    `-([0-9.]+)` spells out a sign.
    """

    @property
    def sought(self) -> str:
        return "a match of its regex"

    def read(self, texts: Iterable[OutputText]) -> Reading:
        """A regex that finds nothing in a text may spell out the escape codes that it had."""
        return super().read(form for text in texts for form in text.forms())

    def label_at(self, match: WindowMatch) -> PrintedLabel:
        before, has_label = (
            line_before(match.text, match.found.start()),
            match.found[0][:1].isalpha(),
        )
        is_assigned = bool(re.match(r"[^\n\d]*[=:]", match.found[0]))
        return PrintedLabel(words_before(before, aligned=is_assigned) if has_label else "")

    def is_rival(
        self,
        earlier: WindowMatch,
        its_label: PrintedLabel,
        last: WindowMatch,
        last_label: PrintedLabel,
    ) -> bool:
        return not any(its_label)

    def remedy(self, last_label: PrintedLabel) -> str:
        return r"start the regex with ^\s* for the first, or with more of the label for the second"

    def number_at(self, match: WindowMatch) -> Printed:
        found, text = match.found, match.text
        groups = range(1, self.pattern.groups + 1) or [0]
        group = next((k for k in groups if found[k] is not None), groups[0])
        field = found[group] or ""
        start, end = found.span(group) if field else (found.start(), found.start())
        before, after = line_before(text, start), line_after(text, end)
        if IN_AN_ESCAPE.search(before):
            raise EvaluationError("its regex matches only the digits of a colour code")
        if NUMBER.match(plain(field)):
            self.check_whole(match, group, before, after)
        lead, row, label = text[found.start() : start], before + field + after, before
        above = (line_before(text, found.start()) + lead).split("\n")[:-1]
        if "\n" in lead.lstrip() and rows.is_row(rows.fields_of(row)):
            column = len(rows.fields_of(before + field))
            label = column_label(above[-MOST_HEADERS:], row, column)
        is_labelled = re.search(r"(?:[=:]|[^\W\d]\w*\s)\s*$", before)
        is_named = is_labelled and not self.suffixes and names_next(before, after)
        try:
            quantity = read_quantity(field, label, "" if is_named else after, self.suffixes)
        except EvaluationError:
            quantity = read_quantity(field, label, "", self.suffixes)
            if not self.spells_out(match, group, start, end + next(WORD_END.finditer(after)).end()):
                raise
        headers = [line for line in above[-MOST_HEADERS:] if heads_columns(line, row)]
        gap = Gap(self.pattern.pattern, LABELS_ASIDE.sub("=", lead), text[end : found.end()])
        self.check_lead(gap, field + after, headers, text[end : end + NEARBY].split("\n")[1:])
        if group:
            self.check_gap(match, group)
            self.check_later(lead, field, text[end:])
        return Printed(quantity, max(start, found.start()), beside="\n" not in lead.lstrip())

    def spells_out(self, match: WindowMatch, group: int, first: int, last: int) -> bool:
        """Say whether the regex needs the text around its group, from `first` up to `last`."""
        text, (start, end) = match.text, match.found.span(group)
        origin = max(0, min(first, match.found.start()) - NEARBY)
        head = text[origin:first] + text[start:end]
        without = head + text[last : max(last, match.found.end()) + NEARBY]
        position = min(first, match.found.start()) - origin
        again = self.pattern.search(without, position, timeout=SEARCH_SECONDS)
        return not again or again.span(group) != (first - origin, len(head))

    def check_whole(self, match: WindowMatch, group: int, before: str, after: str) -> None:
        """Refuse a group that is only a part of a printed number."""
        field, offset = match.found[group], match.found.start(group) - len(before)
        if (before[-1:].isspace() or not before) and not after.strip():
            return
        line, start = before + field + after, len(before) + len(field) - len(field.lstrip())
        end = len(before) + len(field.rstrip())
        for localized in LOCALIZED.finditer(line):
            first, last = localized.span()
            lead = line[:first]
            is_alone = lead.rstrip().endswith(("=", ":")) if " " in localized[0] else True
            is_listed = lead.endswith((",", "(", "[", ".")) or lead[-1:].isalnum()
            is_listed = is_listed or is_list(localized[0], lead)
            if first < end and start < last and is_alone and not is_listed:
                span = offset + min(first, len(before)), offset + max(last, len(before + field))
                if not self.spells_out(match, group, *span):
                    raise localized_fault(localized[0])
        for whole in WHOLE_NUMBER.finditer(line):
            first, last = whole.span()
            if not (first < end and start < last) or (start <= first and last <= end):
                continue
            part, cut_off = line[start:end], line[end:last]
            lacks_decimals = start <= first and "." in part and cut_off.isdigit()
            by_width = COUNTED.search(self.pattern.pattern) and cut_off[:1].isdigit()
            is_same = read_number(whole[0]) == read_number(part) is not None
            if is_same or by_width or (lacks_decimals and "e" not in part.lower()):
                continue
            span = offset + min(first, len(before)), offset + max(last, len(before + field))
            if not self.spells_out(match, group, *span):
                raise EvaluationError(
                    f"its regex takes only {shown(part)} of {shown(whole[0])}; take the whole "
                    r"number, as (\S+) does"
                )

    def check_lead(self, gap: Gap, row: str, headers: list[str], below: list[str]) -> None:
        """Refuse a number that was reached across a failure, other than in its row's `headers`."""
        lines, start, passed = gap.lead.split("\n"), 0, 0
        for k, line in enumerate(lines, 1):
            own = OF_SOME_PARTS.sub("", line) if k == len(lines) else line
            for failure in () if any(h.endswith(line) for h in headers) else failures_in(own):
                if failure[0].lower() in gap.pattern.lower():
                    continue
                passed, (first, last) = passed + 1, failure.span()
                if passed > MOST_PASSED or not gap.is_harmless(start + first, start + last):
                    raise EvaluationError(
                        f"its regex passes over {shown(failure[0])} to reach {shown(row.strip())}; "
                        "if that is meant, make those words part of the regex"
                    )
            start += len(line) + 1
        if "\n" in gap.lead.lstrip() and rows.counts_others(row, gap.pattern, gap.pattern, below):
            raise EvaluationError(
                f"its regex runs on to the line {shown(row.strip())}, which counts something else"
            )

    def check_gap(self, match: WindowMatch, group: int) -> None:
        """Refuse a number that was reached across a NaN, in whose place one would be taken."""
        found, text = match.found, match.text
        gap = NO_NUMBER.search(text, found.start(), found.start(group))
        if not gap or gap[0].lower() in self.pattern.pattern.replace("\\", "").lower():
            return
        head = line_before(text, found.start()) + text[found.start() : gap.start()]
        mended = head + found[group] + text[gap.end() : found.end() + NEARBY]
        again = self.pattern.search(mended, timeout=SEARCH_SECONDS)
        if again and again.start(group) == len(head):
            raise EvaluationError(
                f"its regex passes over {shown(gap[0])} to reach {shown(found[group])}"
            )

    def check_later(self, lead: str, field: str, later: str) -> None:
        """Refuse a number whose label comes again, with a failure or a number that is missed."""
        label = lead.strip()
        at = later.rfind(label) if label[:1].isalpha() else -1
        if at >= 0 and not words_before(line_before(later, at), aligned=True):
            given = line_after(later, at + len(label)).strip()
            word = given.partition(" ")[0]
            if FAILURE.match(given) or NOT_FINITE.fullmatch(word) or word.startswith("***"):
                raise EvaluationError(f"{shown(f'{label} {given}')} follows its regex's last match")
            number = NUMBER.match(given)
            if number and (number[0].startswith("-") or number[2]):
                line = line_before(later, at) + lead.lstrip() + field + given[number.end() :]
                if self.pattern.search(line, timeout=SEARCH_SECONDS):
                    raise EvaluationError(
                        f"its regex misses the later {shown(f'{label} {given}')}, for its sign or "
                        r"exponent; take the whole number, as (\S+) does"
                    )
