"""What a spreadsheet makes of text that looks like a time, a date, a percentage or a number."""

import math
import re
from collections import Counter
from typing import Any

MONTHS = "jan feb m[aä]r apr ma[iy] jun jul aug sep o[ck]t nov de[cz]".split()  # noqa: SIM905
CLOCK = r"(?:(\d+) days?,? )?(\d+):(\d+)(?::(\d+))? ?([ap]m)?"
DAY = 86_400


def amount_in(text: str) -> float:
    """Give the number that a spreadsheet keeps for this text, which for a time is in days."""
    if clock := re.fullmatch(CLOCK, text):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups()[:4])
        hours = hours % 12 + 12 * (clock[5] == "pm") if clock[5] else hours
        return days + (3600 * hours + 60 * minutes + seconds) / DAY
    try:
        return float(text.removesuffix("%").replace(",", ".")) / (100 if "%" in text else 1)
    except ValueError:
        return math.nan


def date_parts(text: str) -> Counter[int]:
    months = [k for k, month in enumerate(MONTHS, 1) if re.search(month, text)]
    return Counter([int(digits[-2:]) for digits in re.findall(r"\d+", text)] + months)


def is_mangled(cell: Any, choice: Any) -> bool:
    """Whether a spreadsheet may have made this cell of a choice, as it makes 2-Jan of 1/2."""
    if not isinstance(choice, str):
        return False
    text, original = str(cell).strip().lower(), choice.strip().lower()
    if math.isclose(amount_in(text), amount_in(original), rel_tol=1e-6):
        return True
    like_a_date = re.fullmatch(rf"(\d+|(?:{'|'.join(MONTHS)})[a-z]*)([-/. ]?\d+){{1,2}}", original)
    parts, shown = date_parts(original), date_parts(text)
    is_date = shown.total() > min(len(re.findall(r"\d+", text)), 2)  # a month's name, or a year
    return bool(like_a_date) and parts.total() > 1 and is_date and parts <= shown
