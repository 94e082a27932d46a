"""The argument `constraints`, in each of its forms, as ranges that a function must stay in."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyforage.errors import shown, unknown
from pyforage.objectives.returns import BadReturn, read_residuals
from pyforage.space.space import Space, numbers_in

AT_MOST_ZERO = ((-math.inf, 0.0),)
DICT_KEYS = ("type", "fun", "jac", "args")
DICT_RANGES = {"ineq": (0.0, math.inf), "eq": (0.0, 0.0)}


@dataclass(frozen=True)
class Condition:
    """`low <= function(x, *args) <= high`, an equality where the two are equal."""

    function: Callable[..., Any]
    limits: tuple[tuple[float, float], ...]  # one pair for all the function's values, or one each
    args: tuple[Any, ...] = ()
    on_numbers: bool = False  # takes the row of numbers even if the variables are named

    def add_residuals(self, x: Any, inequalities: list[float], equalities: list[float]) -> None:
        values = read_residuals(self.function(x, *self.args))
        limits = self.limits * len(values) if len(self.limits) == 1 else self.limits
        if len(limits) != len(values):
            raise BadReturn(f"a constraint has {len(limits)} limits but gave {len(values)} values")
        for value, (low, high) in zip(values, limits, strict=True):
            if low == high:
                equalities.append(value - low)
                continue
            if low > -math.inf:
                inequalities.append(low - value)
            if high < math.inf:
                inequalities.append(value - high)


def read_limits(constraint: Any) -> tuple[tuple[float, float], ...]:
    ends = numbers_in("a constraint's lb", constraint.lb), numbers_in("its ub", constraint.ub)
    low, high = (end.ravel() for end in np.broadcast_arrays(*ends))
    if not ((low <= high) & (low < math.inf) & (high > -math.inf)).all():
        raise ValueError(f"no value can lie between a constraint's lb {low} and ub {high}")
    return tuple(zip(low.tolist(), high.tolist(), strict=True))


def read_dict(constraint: Mapping[str, Any]) -> Condition:
    for key in constraint.keys() - DICT_KEYS:
        raise ValueError(unknown("key of a constraint", key, DICT_KEYS))
    kind = str(constraint.get("type")).lower()
    if kind not in DICT_RANGES:
        raise ValueError(unknown("type of constraint", constraint.get("type"), DICT_RANGES))
    if not callable(constraint.get("fun")):
        raise TypeError(
            f"a constraint's 'fun' must be callable, not {shown(constraint.get('fun'))}"
        )
    return Condition(constraint["fun"], (DICT_RANGES[kind],), tuple(constraint.get("args", ())))


def read_linear(constraint: Any, space: Space) -> Condition:
    """SciPy's `LinearConstraint`, or its `Bounds` used as one."""
    if space.choice.any():
        raise ValueError("a linear constraint cannot cover a Choice; write it as a function")
    if not hasattr(constraint, "A"):
        return Condition(np.asarray, read_limits(constraint), on_numbers=True)
    matrix = constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A
    if matrix.shape[1] != space.dim:
        raise ValueError(
            f"a LinearConstraint has {matrix.shape[1]} columns for {space.dim} variables"
        )
    return Condition(functools.partial(np.dot, matrix), read_limits(constraint), on_numbers=True)


def read_condition(constraint: Any, space: Space) -> Condition:
    if isinstance(constraint, Mapping):
        return read_dict(constraint)
    if hasattr(constraint, "lb") and hasattr(constraint, "ub"):
        if hasattr(constraint, "fun"):
            return Condition(constraint.fun, read_limits(constraint))
        return read_linear(constraint, space)
    if callable(constraint):
        return Condition(constraint, AT_MOST_ZERO)
    raise TypeError(
        "a constraint must be a function meaning g(x) <= 0, or one of SciPy's "
        f"NonlinearConstraint, LinearConstraint and dicts, not {shown(constraint)}"
    )


def read_conditions(constraints: Any, space: Space) -> tuple[Condition, ...]:
    if constraints is None:
        return ()
    several = isinstance(constraints, Iterable) and not isinstance(constraints, Mapping | str)
    return tuple(read_condition(c, space) for c in (constraints if several else [constraints]))
