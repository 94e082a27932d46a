"""The kinds of named variable."""

import itertools
import math
import numbers
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from pyforage.errors import real_number, shown, whole_number

LARGEST_INTEGER = 2**52  # beyond this a float cannot hold the halves that integers are rounded by
MAX_CHOICES = 100_000

When = Mapping[str, Any] | None  # choices by name, each with the values for which a variable exists


def range_fault(low: float, high: float) -> str | None:
    """What is wrong with a variable's range, if anything. A side may be without a bound."""
    if not (low < math.inf and high > -math.inf):
        return f"must be finite, not ({low}, {high})"
    if low > high:
        return f"are reversed: {low} is above {high}"
    if math.isfinite(low) and math.isfinite(high) and not math.isfinite(high - low):
        return f"are too far apart for floating point: ({low}, {high})"
    return None


def decimals_of(*values: float) -> float:
    """The least power of ten that makes each of these whole, as people write them."""
    places = (-int(Decimal(repr(value)).normalize().as_tuple().exponent) for value in values)
    return 10.0 ** min(max(0, *places), 300)


def read_when(when: Any) -> dict[str, tuple[Any, ...]] | None:
    if when is None:
        return None
    if not isinstance(when, Mapping) or not all(isinstance(name, str) for name in when):
        raise TypeError(
            f'when must name choices, as in {{"kernel": ["rbf", "poly"]}}, not {shown(when)}'
        )
    listed = {
        k: tuple(v) if isinstance(v, list | tuple | Set | range) else (v,) for k, v in when.items()
    }
    for name in (name for name, values in listed.items() if not values):
        raise ValueError(f"when lists no value of {name!r}, so the variable would never exist")
    return listed or None


def check_log(kind: str, log: object, low: float, stepped: bool) -> None:
    if not isinstance(log, bool):
        raise TypeError(f"{kind}'s log must be True or False, not {shown(log)}")
    if log and low <= 0:
        raise ValueError(f"{kind} with log=True needs a low above 0, not {low}")
    if log and stepped:
        raise ValueError(f"{kind} cannot have both log=True and a step")


class Conditional:
    """Shows only the fields that are set."""

    def __repr__(self) -> str:
        usual = {"step": getattr(type(self), "step", None), "when": None}
        given = (f"{k}={v!r}" for k, v in vars(self).items() if k not in usual or v != usual[k])
        return f"{type(self).__name__}({', '.join(given)})"


@dataclass(frozen=True, repr=False)
class Real(Conditional):
    """A number from `low` to `high`.

    Attributes:
        log: Whether each decade is searched as much as any other.
        step: If given, the values are `low`, `low + step` and so on, as far as `high`.
        when: Names of choices or counts, each with the values for which this variable exists.
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None
    when: When = field(default=None, hash=False)

    def __post_init__(self) -> None:
        for name, unbounded in (("low", -math.inf), ("high", math.inf)):
            end = unbounded if getattr(self, name) is None else getattr(self, name)
            if isinstance(end, bool) or not isinstance(end, numbers.Real):
                raise TypeError(f"a Real's {name} must be a number, not {shown(end)}")
            object.__setattr__(self, name, float(end))
        if fault := range_fault(self.low, self.high):
            raise ValueError(f"a Real's bounds {fault}")
        check_log("a Real", self.log, self.low, self.step is not None)
        if self.step is not None:
            step = real_number("a Real's step", self.step)
            if not 0 < step < math.inf or not max(-self.low, self.high) < step * LARGEST_INTEGER:
                raise ValueError(
                    f"a Real's step must be above 0, and not lost in rounding at its bounds, "
                    f"which must be finite; it is {step}"
                )
            object.__setattr__(self, "step", step)
        object.__setattr__(self, "when", read_when(self.when))

    @property
    def ends(self) -> tuple[float, float]:
        """Its lowest and highest values."""
        if self.step is None:
            return self.low, self.high
        low, high, step = (Decimal(repr(number)) for number in (self.low, self.high, self.step))
        steps = int((high - low) / step + Decimal("1e-9"))  # as for a step of 1 / 3
        return self.low, min(float(low + steps * step), self.high)


@dataclass(frozen=True, repr=False)
class Integer(Conditional):
    """A whole number from `low` to `high`, both included. The other fields are as for `Real`."""

    low: int
    high: int
    log: bool = False
    step: int = 1
    when: When = field(default=None, hash=False)

    def __post_init__(self) -> None:
        for name, least in (("low", -LARGEST_INTEGER), ("high", -LARGEST_INTEGER), ("step", 1)):
            number = whole_number(
                f"an Integer's {name}", getattr(self, name), least, LARGEST_INTEGER
            )
            object.__setattr__(self, name, number)
        if fault := range_fault(self.low, self.high):
            raise ValueError(f"an Integer's bounds {fault}")
        check_log("an Integer", self.log, self.low, self.step != 1)
        object.__setattr__(self, "when", read_when(self.when))

    @property
    def ends(self) -> tuple[float, float]:
        """Its lowest and highest values."""
        return self.low, self.high - (self.high - self.low) % self.step


@dataclass(frozen=True, init=False, repr=False)
class Choice(Conditional):
    """One of some values, which may be any objects and are taken to have no order."""

    choices: tuple[Any, ...]
    when: When = field(default=None, hash=False)

    def __init__(self, choices: Iterable[Any], when: When = None) -> None:
        # A set's order differs between processes, and a seed would then not repeat.
        if isinstance(choices, str | bytes | Set) or not isinstance(choices, Iterable):
            raise TypeError(f"a Choice takes a list of values, not {shown(choices)}")
        values = tuple(value for value, _ in zip(choices, range(MAX_CHOICES + 1), strict=False))
        if not 1 <= len(values) <= MAX_CHOICES:
            raise ValueError(f"a Choice needs from 1 to {MAX_CHOICES:,} values")
        object.__setattr__(self, "choices", values)
        object.__setattr__(self, "when", read_when(when))

    @property
    def ends(self) -> tuple[float, float]:
        """The first and last places in its list."""
        return 0, len(self.choices) - 1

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


@dataclass(frozen=True, init=False, repr=False)
class Ordinal(Choice):
    """One of some values in order, such as a catalogue's sizes or "low", "medium" and "high"."""

    def __init__(self, values: Iterable[Any], when: When = None) -> None:
        try:
            super().__init__(values, when)
        except (TypeError, ValueError) as error:
            raise type(error)(str(error).replace("a Choice", "an Ordinal")) from None
        plain = [value for value in self.choices if isinstance(value, str | numbers.Real)]
        if len(set(plain)) < len(plain):
            raise ValueError(f"an Ordinal's values must differ, unlike {shown(list(self.choices))}")

    def __repr__(self) -> str:
        return super().__repr__().replace("choices=", "values=", 1)

    @property
    def values(self) -> tuple[Any, ...]:
        return self.choices

    def spacing(self) -> float:
        """Give the step between its values if they are evenly spaced numbers, and otherwise 0."""
        if len(self.choices) < 2 or not all(isinstance(v, numbers.Real) for v in self.choices):
            return 0.0
        gaps = [after - before for before, after in itertools.pairwise(self.choices)]
        even = all(math.isclose(gap, gaps[0], rel_tol=1e-13) for gap in gaps)
        return float(sum(gaps) / len(gaps)) if even else 0.0


Variable = Real | Integer | Choice
