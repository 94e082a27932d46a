"""What an objective may return in place of a plain number."""

from dataclasses import dataclass
from typing import Any, NamedTuple


class Outcome(NamedTuple):
    """What an objective returns when one simulation yields its constraints too.

    Attributes:
        value: The objective's value.
        constraints: A number, a sequence of numbers or a dict of names to numbers, each of which
            should be at most zero.
    """

    value: Any
    constraints: Any = ()


@dataclass(frozen=True, eq=False)
class Residuals:
    """What a fit's objective returns. Its value is the sum of the squares of `r`.

    Attributes:
        r: How far the model is from each measurement, the same number of them at every point.
        constraints: As for `Outcome`.
    """

    r: Any
    constraints: Any = ()
