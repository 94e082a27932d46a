"""The kinds of named variable."""

import math
import numbers
from collections.abc import Iterable, Set
from dataclasses import dataclass
from typing import Any

from pyforage.errors import shown, whole_number

LARGEST_INTEGER = 2**52  # beyond this a float cannot hold the halves that integers are rounded by
MAX_CHOICES = 100_000


def range_fault(low: float, high: float) -> str | None:
    """What is wrong with a variable's range, if anything."""
    if not (math.isfinite(low) and math.isfinite(high)):
        return f"must be finite, not ({low}, {high})"
    if low > high:
        return f"are reversed: {low} is above {high}"
    if not math.isfinite(high - low):
        return f"are too far apart for floating point: ({low}, {high})"
    return None


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`. With `log`, each decade is searched as much as any other."""

    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        for name in ("low", "high"):
            end = getattr(self, name)
            if isinstance(end, bool) or not isinstance(end, numbers.Real):
                raise TypeError(f"a Real's {name} must be a number, not {shown(end)}")
            object.__setattr__(self, name, float(end))
        if fault := range_fault(self.low, self.high):
            raise ValueError(f"a Real's bounds {fault}")
        if not isinstance(self.log, bool):
            raise TypeError(f"a Real's log must be True or False, not {shown(self.log)}")
        if self.log and self.low <= 0:
            raise ValueError(f"a Real with log=True needs a low above 0, not {self.low}")


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included."""

    low: int
    high: int

    def __post_init__(self) -> None:
        for name in ("low", "high"):
            end = getattr(self, name)
            end = whole_number(f"an Integer's {name}", end, -LARGEST_INTEGER, LARGEST_INTEGER)
            object.__setattr__(self, name, end)
        if fault := range_fault(self.low, self.high):
            raise ValueError(f"an Integer's bounds {fault}")


@dataclass(frozen=True, init=False)
class Choice:
    """One of some values, which may be any objects and are taken to have no order."""

    choices: tuple[Any, ...]

    def __init__(self, choices: Iterable[Any]) -> None:
        # A set's order differs between processes, and a seed would then not repeat.
        if isinstance(choices, str | bytes | Set) or not isinstance(choices, Iterable):
            raise TypeError(f"a Choice takes a list of values, not {shown(choices)}")
        values = tuple(value for value, _ in zip(choices, range(MAX_CHOICES + 1), strict=False))
        if not 1 <= len(values) <= MAX_CHOICES:
            raise ValueError(f"a Choice needs from 1 to {MAX_CHOICES:,} values")
        object.__setattr__(self, "choices", values)

    def index(self, value: Any) -> int:
        """The place of a value, preferring the very object, then an equal one of its type."""
        for same in (
            lambda choice: choice is value,
            lambda choice: type(choice) is type(value) and (choice == value) is True,
            lambda choice: isinstance(choice, str | numbers.Number) and choice == value,
        ):
            for place, choice in enumerate(self.choices):
                if same(choice):
                    return place
        raise ValueError(f"{shown(value)} is not one of {shown(list(self.choices))}")


Variable = Real | Integer | Choice
