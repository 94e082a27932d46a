"""`Outcome`: an objective's value together with its constraints."""

from typing import Any, NamedTuple


class Outcome(NamedTuple):
    """What an objective returns when one simulation yields its constraints too.

    Attributes:
        value: The objective's value.
        constraints: A number or a sequence of numbers, each of which should be at most zero.
    """

    value: Any
    constraints: Any = ()
