"""Numbers as solvers print them."""

import math
import re

from pyforage.errors import shown
from pyforage.objectives.returns import EvaluationError

# Fortran writes exponents with D or Q, and drops the letter from those of three digits.
NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d{3}))?", re.I | re.A)
UNIT = re.compile(r"\s*(?:[^\W\d_]|[%°]|\[|\([^\W\d_]|(?<=\s)1?/[^\W\d_])\S*")
# These would make the number another: an exponent cut short or set apart, a SPICE scale factor,
# the mark of an imaginary part, or "x10^3".
NO_UNIT = re.compile(r"[eEDdQq][+-]?|\s*[eEDdQq][+-]?\d+|(?i:meg)|[kunpfµμij]|\s*[xX]\d\S*")
NOT_FINITE = re.compile(r"[+-]?(?:q?nan[qs]?(?:\(\w*\)?)?|inf(?:inity)?|1\.#\w+)", re.I)
ORDINAL = re.compile(r"\d+(?:st|nd|rd|th|D)")
WITH_COMMAS = re.compile(r"[+-]?\d[-+\d.ed]*,[-+\d.,ed]+", re.I)
# Fixed columns leave no space before a minus sign, nor around the asterisks of an overflow.
RUN_TOGETHER = r"(?<=[\d.])(?=[-+]\d*\.\d|\*)|(?<=\*)(?=[-+\d])"
LONGEST = 400  # characters of a number with its unit


def read_number(text: str) -> float | None:
    """Read a text that is one number and nothing else."""
    found = NUMBER.fullmatch(text)
    if not found or (found[3] and "." not in found[1]):
        return None
    return float(f"{found[1]}e{found[2] or found[3] or 0}")


def plain(text: str) -> str:
    return text.replace("\u2212", "-").strip().lstrip("([").rstrip(",;:)].")


def with_unit(text: str) -> float | None:
    found = NUMBER.match(text) if len(text) <= LONGEST else None
    if not found:
        return None
    rest = text[found.end() :]
    if rest and (not UNIT.fullmatch(rest) or NO_UNIT.fullmatch(rest)):
        return None
    return read_number(found[0])


def read_quantity(text: str) -> float:
    """Read a finite number, which may have a unit or punctuation after it."""
    text = plain(text)
    number = with_unit(text)
    if number is not None and math.isfinite(number):
        return number
    fault = "is not a number"
    if number is not None or NOT_FINITE.fullmatch(text):
        fault = "is not finite"
    elif "**" in text:
        fault = "is a field that overflowed"
    elif WITH_COMMAS.fullmatch(text):
        fault = "has a comma, whose meaning cannot be known; have the program print a point"
    raise EvaluationError(f"{shown(text)} {fault}")


def fields_of(line: str) -> list[str]:
    """Split a row. A comma between digits separates only where nothing else does."""
    line = re.sub(r"(?i)(?<=nan)\(\w*\)", "", line)  # as Windows prints it: -nan(ind)
    line = line.translate(str.maketrans("|()[]", "     ")).strip()
    commas_only = not re.search(r";|[^,\s]\s+[^,\s]", line)
    comma = "," if commas_only else r"(?:(?<!\d),|,(?!\d))"
    line = re.sub(RUN_TOGETHER, " ", line)
    return re.split(rf" ?(?:;|{comma}) ?| ", " ".join(line.split()))


def stands_for_number(field: str) -> bool:
    """Whether a field is where a number was printed, even one that cannot be used."""
    field = plain(field)
    found = NUMBER.match(field)
    if found and not ORDINAL.fullmatch(field):
        rest = field[found.end() :]
        if not rest or UNIT.fullmatch(rest):
            return True
    return bool(
        re.fullmatch(r"\*{3,}", field)
        or NOT_FINITE.fullmatch(field)
        or WITH_COMMAS.fullmatch(field)
    )


def is_row(fields: list[str]) -> bool:
    """Whether a line is one of numbers: it starts with one, and at most half of it is words."""
    marks = [stands_for_number(field) for field in fields if field]
    if not marks or not marks[0]:
        return False
    banner = "*" in fields[0] and not all(marks)  # such as *** RESULTS ***
    return 2 * sum(marks) >= len(marks) and not (banner and "*" in fields[-1])
