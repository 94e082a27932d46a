"""The argument `constraints`, in each of its forms, as ranges that a function must stay in."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.errors import shown, unknown
from pyforage.limits import MAX_CONSTRAINTS
from pyforage.objectives.returns import BadReturn, check_name, read_constraint_values
from pyforage.record.scores import FullScore, Label, Score, in_full
from pyforage.space.linear import Linear
from pyforage.space.rules import stacked
from pyforage.space.space import Space, numbers_in

AT_MOST_ZERO = ((-math.inf, 0.0),)
DICT_KEYS = ("type", "fun", "jac", "args")
DICT_RANGES = {"ineq": (0.0, math.inf), "eq": (0.0, 0.0)}


@dataclass(frozen=True)
class Constraint:
    """`low <= function(x, *args) <= high`, an equality where the two are equal."""

    function: Callable[..., Any]
    limits: tuple[tuple[float, float], ...]  # one pair for all the function's values, or one each
    args: tuple[Any, ...] = ()
    on_numbers: bool = False  # takes the row of numbers even if the variables are named
    name: str = ""
    keep_feasible: tuple[bool, ...] = ()  # likewise for all or each
    matrix: Matrix | None = None  # of a linear one

    def ranges(self, x: Any) -> list[tuple[float, float, float]]:
        """Each of the function's values, with its low and high."""
        values = read_constraint_values(self.function(x, *self.args))
        limits = self.limits * len(values) if len(self.limits) == 1 else self.limits
        if len(limits) != len(values):
            raise BadReturn(f"a constraint has {len(limits)} limits but gave {len(values)} values")
        return [(value, *ends) for value, ends in zip(values, limits, strict=True)]

    def add_values(self, x: Any, inequalities: list[float], equalities: list[float]) -> int:
        """Returns how many values the function gave."""
        if self.limits == AT_MOST_ZERO:
            values = read_constraint_values(self.function(x, *self.args))
            inequalities += values
            return len(values)
        ranges = self.ranges(x)
        for value, low, high in ranges:
            if low == high:
                equalities.append(value - low)
                continue
            if low > -math.inf:
                inequalities.append(low - value)
            if high < math.inf:
                inequalities.append(value - high)
        return len(ranges)

    def argument(self, point: Vector, space: Space) -> Any:
        return point.copy() if self.on_numbers else space.present(point)

    def admits(self, point: Vector, space: Space) -> bool:
        """Whether a point keeps what is to be kept. An equality is kept only as a linear rule."""
        if not any(self.keep_feasible):
            return True
        ranges = self.ranges(self.argument(point, space))
        kept = np.broadcast_to(self.keep_feasible, len(ranges))
        pairs = zip(ranges, kept, strict=True)
        return all(
            low <= value <= high or low == high for (value, low, high), keep in pairs if keep
        )


@functools.lru_cache(maxsize=256)
def labels_of(
    name: str, limits: tuple[tuple[float, float], ...], count: int
) -> tuple[tuple[Label, ...], tuple[Label, ...]]:
    """Label the inequalities and equalities that `add_values` makes of this many values."""
    inequalities, equalities = [], []
    for k, (low, high) in enumerate(limits * count if len(limits) == 1 else limits):
        place = k if count > 1 else None
        if low == high:
            equalities.append(Label(name, place, 1.0, low))
            continue
        if low > -math.inf:
            inequalities.append(Label(name, place, -1.0, low))
        if high < math.inf:
            inequalities.append(Label(name, place, 1.0, high))
    return tuple(inequalities), tuple(equalities)


def constrained(
    score: Score, point: Vector, constraints: Sequence[Constraint], space: Space
) -> Score:
    """A score with the constraint values of these constraints at its point added."""
    if not constraints:
        return score
    own = in_full(score)
    inequalities, equalities, labels = list(own.inequalities), list(own.equalities), own.labels
    counts = [c.add_values(c.argument(point, space), inequalities, equalities) for c in constraints]
    if labels or constraints[-1].name:
        pairs = [labels_of(c.name, c.limits, n) for c, n in zip(constraints, counts, strict=True)]
        labels = labels or (Label(""),) * len(own.inequalities)
        for label in (label for label in own.labels for c in constraints if c.name == label.name):
            raise BadReturn(f"two constraints are named {label.name!r}")
        labels += tuple(label for side in (0, 1) for pair in pairs for label in pair[side])
    rest = own.residuals, own.reason, own.objectives, own.names, own.outputs, own.fit
    computed = len(inequalities) - len(own.inequalities)
    g, h, last = tuple(inequalities), tuple(equalities), (own.partial, (), own.bounds)
    return FullScore(own.value, g, h, labels, *rest, computed, *last)


def linear_part(constraints: Sequence[Constraint], kept_only: bool = False) -> Linear | None:
    parts = []
    for each in (constraint for constraint in constraints if constraint.matrix is not None):
        matrix = np.asarray(each.matrix, dtype=np.float64)
        rows = np.broadcast_to(each.keep_feasible if kept_only else True, len(matrix))
        parts += [
            Linear(matrix[rows], *np.broadcast_to(each.limits, (len(matrix), 2))[rows].T)
        ] * bool(rows.any())
    return stacked(parts)


def read_kept(constraint: Any) -> tuple[bool, ...]:
    return tuple(np.ravel(getattr(constraint, "keep_feasible", False)).astype(bool).tolist())


def read_limits(constraint: Any) -> tuple[tuple[float, float], ...]:
    ends = numbers_in("a constraint's lb", constraint.lb), numbers_in("its ub", constraint.ub)
    low, high = (end.ravel() for end in np.broadcast_arrays(*ends))
    if not ((low <= high) & (low < math.inf) & (high > -math.inf)).all():
        raise ValueError(f"no value can lie between a constraint's lb {low} and ub {high}")
    return tuple(zip(low.tolist(), high.tolist(), strict=True))


def read_dict(constraint: Mapping[str, Any]) -> Constraint:
    for key in constraint.keys() - DICT_KEYS:
        raise ValueError(unknown("key of a constraint", key, DICT_KEYS))
    kind = str(constraint.get("type")).lower()
    if kind not in DICT_RANGES:
        raise ValueError(unknown("type of constraint", constraint.get("type"), DICT_RANGES))
    if not callable(constraint.get("fun")):
        raise TypeError(
            f"a constraint's 'fun' must be callable, not {shown(constraint.get('fun'))}"
        )
    return Constraint(constraint["fun"], (DICT_RANGES[kind],), tuple(constraint.get("args", ())))


def read_linear(constraint: Any, space: Space) -> Constraint:
    """SciPy's `LinearConstraint`, or its `Bounds` used as one."""
    if space.listed.any():
        raise ValueError(
            "a linear constraint cannot cover a Choice; write it as a rule or function"
        )
    if len(space.gates):
        raise ValueError("a linear constraint cannot cover a variable with when")
    limits, kept = read_limits(constraint), read_kept(constraint)
    if not hasattr(constraint, "A"):
        return Constraint(np.asarray, limits, on_numbers=True, keep_feasible=kept)
    matrix = constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A
    if matrix.shape[1] != space.dim:
        raise ValueError(
            f"a LinearConstraint has {matrix.shape[1]} columns for {space.dim} variables"
        )
    product = functools.partial(np.dot, matrix)
    return Constraint(product, limits, on_numbers=True, keep_feasible=kept, matrix=np.array(matrix))


def read_constraint_function(constraint: Any, space: Space) -> Constraint:
    if isinstance(constraint, Mapping):
        return read_dict(constraint)
    if hasattr(constraint, "lb") and hasattr(constraint, "ub"):
        if hasattr(constraint, "fun"):
            kept = read_kept(constraint)
            return Constraint(constraint.fun, read_limits(constraint), keep_feasible=kept)
        return read_linear(constraint, space)
    if callable(constraint):
        return Constraint(constraint, AT_MOST_ZERO)
    raise TypeError(
        "a constraint must be a function meaning g(x) <= 0, or one of SciPy's "
        f"NonlinearConstraint, LinearConstraint and dicts, not {shown(constraint)}"
    )


def is_scipys(constraint: Mapping[str, Any]) -> bool:
    """Whether a dict is one constraint in SciPy's form, perhaps misspelt, and not one of names."""
    return any(isinstance(value, str) for value in constraint.values()) or (
        "fun" in constraint and constraint.keys() <= set(DICT_KEYS)
    )


def read_constraint_functions(constraints: Any, space: Space) -> tuple[Constraint, ...]:
    if constraints is None:
        return ()
    if isinstance(constraints, Mapping) and not is_scipys(constraints):
        return tuple(
            dataclasses.replace(read_constraint_function(constraint, space), name=check_name(name))
            for name, constraint in constraints.items()
        )
    several = isinstance(constraints, Iterable) and not isinstance(constraints, Mapping | str)
    given = MAX_CONSTRAINTS.listed("constraints", constraints if several else [constraints])
    return tuple(read_constraint_function(each, space) for each in given)
