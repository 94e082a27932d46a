"""Several objectives: their names and directions, and what a function gives for them."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pyforage.errors import shown, unknown
from pyforage.limits import MAX_OBJECTIVES
from pyforage.objectives.outcome import Outcome
from pyforage.objectives.returns import (
    BadReturn,
    as_floats,
    outcomes_by_point,
    read_constraints,
    read_outputs,
)
from pyforage.record.scores import FullScore, Score, numbered, reordered

FLOATS = {float, np.float64}


def is_flag(given: object) -> bool:
    return isinstance(given, bool | np.bool_)


def by_name(given: Any) -> Any:
    """A named tuple, or a table whose columns have names, as a dict; anything else as it is."""
    if isinstance(given, tuple) and hasattr(given, "_asdict"):
        return given._asdict()
    if hasattr(given, "columns") and all(isinstance(name, str) for name in given.columns):
        return {name: given[name] for name in given.columns}
    return given


@dataclass(frozen=True)
class Directions:
    """The argument `maximize` of a run with several objectives."""

    maximize: bool | tuple[Any, ...] = False  # for all, a flag for each, or the names of some
    names: tuple[str, ...] = ()  # if they are known before the first evaluation

    @classmethod
    def of(cls, maximize: Any) -> Self:
        if is_flag(maximize):
            return cls(bool(maximize))
        names: tuple[Any, ...] = ()
        given = [maximize] if isinstance(maximize, str) else maximize
        if isinstance(maximize, Mapping):
            names, given = tuple(maximize), maximize.values()
        if isinstance(given, Iterable) and all(isinstance(name, str) for name in names):
            items = MAX_OBJECTIVES.listed("maximize", given)
            if len(items) > 1 and all(map(is_flag, items)):
                return cls(tuple(map(bool, items)), names)
            if not names and all(isinstance(item, str) for item in items):
                if items and {"minimize", "maximize"}.issuperset(items):
                    raise TypeError("maximize takes flags, such as [False, True], not directions")
                return cls(tuple(sorted(items)) or False)
        raise TypeError(
            "maximize must be True or False, a list with one such for each of two or more "
            "objectives, a dict of their names to such, or a list of the names to maximise, "
            f"not {shown(maximize)}"
        )

    def upward(self, names: tuple[str, ...]) -> tuple[bool, ...]:
        """For each of these objectives, whether it is maximised."""
        if isinstance(self.maximize, bool):
            return (self.maximize,) * len(names)
        if isinstance(self.maximize[0], str):
            for name in set(self.maximize) - set(names):
                advice = ". To name a list's numbers, make maximize a dict of names to flags"
                raise BadReturn(
                    f"maximize has the {unknown('objective', name, names)}"
                    + advice * (names == numbered(len(names)))
                )
            return tuple(name in self.maximize for name in names)
        if len(self.maximize) != len(names):
            raise BadReturn(
                f"maximize has {len(self.maximize)} flags, but there are {len(names)} objectives"
            )
        return self.maximize

    def check_order(self, given: tuple[str, ...], held: tuple[str, ...], holder: str) -> None:
        """Flags go by place, and would change objectives if these came in two orders."""
        if given != held and set(given) == set(held):
            one, other = ({*itertools.compress(each, self.upward(each))} for each in (given, held))
            if one != other:
                raise BadReturn(
                    f"the objectives come as {', '.join(given)}, but as {', '.join(held)} in "
                    f"{holder}; give maximize as a list of the names to maximise"
                )

    def read(self, returned: Any) -> Score:
        """As `read_score`. The score's value is the first objective's, or NaN if any failed."""
        if is_floats(returned) and math.isfinite(sum(returned)) and not self.names:  # the usual
            usual = tuple(map(float, returned))
            return FullScore(usual[0], (), (), (), None, "", usual, numbered(len(usual)))
        constraint_values, labels, outputs = (), (), None  # type: tuple[Any, Any, Any]
        if isinstance(returned, Outcome):
            outputs = read_outputs(returned)
            (constraint_values, labels), returned = read_constraints(returned[1]), returned[0]
        names, returned = self.names, by_name(returned)
        if isinstance(returned, dict) or (hasattr(returned, "keys") and callable(returned.keys)):
            names = tuple(returned.keys())
            if not all(isinstance(name, str) and name for name in names):
                raise BadReturn(f"an objective's name must be text, not one of {shown(names)}")
            values = read_numbers([returned[name] for name in names], returned)
        else:
            values = read_numbers(returned, returned)
        failed = not all(map(math.isfinite, values))
        if len(values) < 2:
            if failed:
                return FullScore(math.nan, constraint_values, (), labels, outputs=outputs)
            raise BadReturn(
                f"two or more objectives are expected, but there came {shown(returned)}; "
                "for one, use minimize"
            )
        names = names or numbered(len(values))
        value = math.nan if failed else values[0]
        score = FullScore(value, constraint_values, (), labels, None, "", values, names, outputs)
        if self.names and (names != self.names or len(values) != len(names)):
            if len(values) != len(names) or set(names) != set(self.names):
                raise BadReturn(
                    f"the objectives are {', '.join(self.names)}, but there came {shown(returned)}"
                )
            return reordered(score, self.names)
        return score

    def read_all(self, returned: Any, shape: tuple[int, ...]) -> list[Score]:
        """As `read_scores`: an (n, m) array, or a tuple or dict of columns."""
        values = by_name(returned.value if isinstance(returned, Outcome) else returned)
        count = shape[0]
        names = list(values) if isinstance(values, Mapping) else None
        array = as_floats(values if names is None else list(values.values()))
        if array is not None and isinstance(values, tuple | Mapping):
            array = array.T
        if array is None or array.ndim != 2 or len(array) != count:
            gave = shown(values) if array is None else f"shape {array.shape}"
            raise BadReturn(
                f"given points of shape {shape}, a vectorized function must return its objectives "
                f"in shape ({count}, m), or as a tuple or dict of columns, but gave {gave}"
            )
        rows = [dict(zip(names, row, strict=True)) if names else row for row in array.tolist()]
        if isinstance(returned, Outcome):
            return list(map(self.read, outcomes_by_point(rows, returned, shape)))
        return [self.read(row) for row in rows]


def is_floats(given: Any) -> bool:
    return type(given) in (tuple, list) and len(given) > 1 and FLOATS.issuperset(map(type, given))


def read_numbers(given: Any, returned: Any) -> tuple[float, ...]:
    if is_floats(given):
        return tuple(map(float, given))
    array = as_floats(given)
    if array is None or array.size != max(array.shape, default=1):
        raise BadReturn(f"each objective must be one real number, but there came {shown(returned)}")
    return tuple(array.ravel().tolist())
