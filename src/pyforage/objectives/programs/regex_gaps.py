"""Words of failure in the text that a regex passes over on the way to its number.

Such a word may stand in the number's place, or end the record that the regex began in. Either way
the number would be another's. The word is harmless only where the text shows neither.
"""

import functools
import re
from dataclasses import dataclass

from pyforage.objectives.programs.labels import ASIDE, FAILURE, NUMBERED, PARTS, ROUTINE
from pyforage.objectives.programs.suffixes import BRACKETED, is_unit

NOT_LITERAL = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?(?:P<\w+>|[a-zA-Z-]+)|\{[\d,]+\}")
WORD = re.compile(r"[^\W\d_]+")
COUNT_BEFORE = re.compile(r"(?:^|[,;:(])\s*\d+ $|\b\d+ [^\W\d]+s (?:were )?$")
COUNT_AFTER = re.compile(rf"( {PARTS})?\s*[=:]? ?\d+(?![\w.])", re.I)
ENDING = re.compile(r"\b(?:stop|terminat|exit|quit|halt|giving up|error)", re.I)
ANY_TEXT = re.compile(r"(?:(?<!\\)\.|\\[DW]|\[\^[^\],;|]*(?:\\d|0-9)[^\]]*\])[*+]")  # in a regex
CELL_BREAK = re.compile(r"[,;|\t]")
OF_ONE_THING = re.compile(r"invalid|undefined|unavailable|skipped|n/a", re.I)


def words_in(text: str) -> list[str]:
    return re.findall(rf"{WORD.pattern}|\d+", text.lower())


@dataclass(frozen=True)
class Gap:
    """A gap is a match's text before its number, which is the `lead`, with the `tail` after it."""

    pattern: str
    lead: str
    tail: str

    @functools.cached_property
    def spelt(self) -> set[str]:
        """The words and whole numbers that the regex spells out."""
        return set(words_in(NOT_LITERAL.sub(" ", self.pattern)))

    def is_harmless(self, start: int, end: int) -> bool:
        """Say whether the words of failure at this place in the lead leave the number sure."""
        earlier, word, later = self.lead[:start], self.lead[start:end], self.lead[end:]
        if self.is_other_cell(earlier, word, later):
            return True
        opening = self.spelt.intersection(words_in(earlier))
        before = earlier.rpartition("\n")[2]
        is_count = is_counted(before, word, later)
        between = self.before_own_label(later)
        if between is None:
            return bool(is_count and self.is_named_after())
        if opening and (opening.intersection(words_in(between)) or ENDING.search(between)):
            return False  # the number may be in another record
        if is_count or not opening or ("\n" in earlier and ASIDE.match(before)):
            return True
        is_of_opening = self.spelt.issuperset(WORD.findall(before.lower())[-1:])
        return bool(
            OF_ONE_THING.fullmatch(word) and not (is_of_opening or re.search("[\n:]", between))
        )

    def before_own_label(self, later: str) -> str | None:
        """Give the text up to the number's own label, if the regex spells one out in this text."""
        later = BRACKETED.sub(lambda found: "" if is_unit(found[1]) else found[0], later)
        last = re.search(rf"(?<![^\W\d_])({WORD.pattern})(?:[^\w\n]|[\d_])*\Z", later)
        return later[: last.start()] if last and last[1].lower() in self.spelt else None

    def is_named_after(self) -> bool:
        """Say whether the regex spells out what its number counts, as in "10 passed"."""
        return any(word in self.spelt and not is_unit(word) for word in words_in(self.tail)[:1])

    def is_other_cell(self, earlier: str, word: str, later: str) -> bool:
        """Say whether the word fills a cell of the number's row, and the regex counts the cells."""
        is_delimited = CELL_BREAK.match(earlier.rstrip(" ")[-1:]) and CELL_BREAK.match(
            later.lstrip(" ")
        )
        return bool(
            (is_delimited or word.lower() == "n/a")
            and "\n" not in later
            and not WORD.search(FAILURE.sub("", later))
            and not ANY_TEXT.search(self.pattern)
        )


def is_counted(before: str, word: str, later: str) -> bool:
    """Say whether a word is in a count, as in "3 invalid cells" but not in "step: 3 failed"."""
    if not ROUTINE.fullmatch(word):
        return False
    if count := COUNT_BEFORE.search(before):
        return not NUMBERED.search(before[: count.start()])
    count = COUNT_AFTER.match(later)
    return bool(
        count
        and (count[1] or re.search(r"(?:^|[\d,;])\s*$", before))
        and not NUMBERED.search(before.rstrip("0123456789 "))
    )
