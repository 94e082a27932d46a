"""The variables of a problem: what the user gave, checked, and the form their function gets."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Flags, Matrix, Vector, flags
from pyforage.errors import shown, unknown
from pyforage.space.variables import LARGEST_INTEGER, Choice, Integer, Real, Variable, range_fault

MAX_VARIABLES = 100_000


def numbers_in(name: str, given: Any) -> Any:
    """An argument as an array of floats. Text is not read as numbers."""
    try:
        array = np.asarray(given)
        if array.dtype.kind in "biuf" or not any(
            item is None or isinstance(item, str | bytes | complex) for item in array.flat
        ):
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} must hold numbers, in rows of equal length, not {shown(given)}")


def check_count(count: int) -> None:
    if count == 0:
        raise ValueError("bounds is empty: give one (low, high) pair for each variable")
    if count > MAX_VARIABLES:
        raise ValueError(f"there are {count:,} variables, and the limit is {MAX_VARIABLES:,}")


def as_variable(name: object, given: Any) -> Variable:
    if not isinstance(name, str):
        raise TypeError(f"a variable's name must be text, not {shown(name)}")
    if isinstance(given, Variable):
        return given
    if isinstance(given, tuple) and len(given) == 2:
        try:
            return Real(*given)
        except (TypeError, ValueError) as error:
            raise type(error)(f"variable {name!r}: {error}") from None
    raise TypeError(f"variable {name!r} must be a Real, Integer or Choice, not {shown(given)}")


class Space:
    """A point is a row of numbers, one a variable; a choice's number is its place in its list."""

    low: Vector
    high: Vector
    integer: Flags  # choices included

    def __init__(self, bounds: Any, integrality: Any = None) -> None:
        self.variables: dict[str, Variable] = {}  # empty unless they are named
        if isinstance(bounds, Mapping):
            if integrality is not None:
                raise ValueError("integrality is for arrays; among named variables use Integer")
            self.read_variables(bounds)
        else:
            self.read_pairs(bounds)
            self.read_integrality(integrality)
        self.dim = len(self.low)
        self.log, self.choice = flags(self.dim), flags(self.dim)
        for j, variable in enumerate(self.variables.values()):
            self.log[j] = isinstance(variable, Real) and variable.log
            self.choice[j] = isinstance(variable, Choice)

    @property
    def names(self) -> list[str]:
        return list(self.variables) or [f"x{j}" for j in range(self.dim)]

    def read_variables(self, bounds: Mapping[str, Any]) -> None:
        check_count(len(bounds))
        self.variables = {name: as_variable(name, given) for name, given in bounds.items()}
        kinds = self.variables.values()
        ends = [
            (0, len(v.choices) - 1) if isinstance(v, Choice) else (v.low, v.high) for v in kinds
        ]
        self.low, self.high = np.array(ends, dtype=np.float64).T.copy()
        self.integer = np.array([not isinstance(v, Real) for v in kinds])

    def read_pairs(self, bounds: Any) -> None:
        if bounds is None:
            raise TypeError("bounds is missing: give one (low, high) pair for each variable")
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        elif isinstance(bounds, zip):
            bounds = list(bounds)
        if isinstance(bounds, Sequence):
            check_count(len(bounds))
        pairs = numbers_in("bounds", bounds)
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise ValueError(
                f"bounds must be one (low, high) pair for each variable, such as "
                f"[(0, 1), (-5, 5)], not {shown(bounds)}"
            )
        check_count(len(pairs))
        for j, (low, high) in enumerate(pairs.tolist()):
            if fault := range_fault(low, high):
                raise ValueError(f"the bounds of variable {j} {fault}")
        self.low, self.high = pairs.T.copy()

    def read_integrality(self, integrality: Any) -> None:
        self.integer = flags(len(self.low))
        if integrality is None:
            return
        marks = numbers_in("integrality", integrality)
        if marks.shape not in ((), (1,), self.low.shape) or not np.isin(marks, (0, 1)).all():
            raise ValueError(
                f"integrality must be True or False for each of the {len(self.low)} variables, "
                f"not {shown(integrality)}"
            )
        self.integer[:] = marks
        for j in np.flatnonzero(self.integer):
            ends = f"({self.low[j]}, {self.high[j]})"
            self.low[j], self.high[j] = np.ceil(self.low[j]) + 0.0, np.floor(self.high[j])
            if self.low[j] > self.high[j]:
                raise ValueError(f"the bounds of integer variable {j} hold no integer: {ends}")
            if max(-self.low[j], self.high[j]) > LARGEST_INTEGER:
                raise ValueError(f"the bounds of integer variable {j} exceed 2**52: {ends}")

    def present(self, point: Vector) -> Any:
        """A point as the user's function gets it: a new array, or a dict of decoded values."""
        if not self.variables:
            return point.copy()
        return {
            name: decoded(variable, number)
            for (name, variable), number in zip(self.variables.items(), point.tolist(), strict=True)
        }

    def present_all(self, points: Matrix) -> Any:
        """Points as a vectorized function gets them: an (n, d) array, or a dict of columns."""
        if not self.variables:
            return points.copy()
        columns = {}
        for (name, variable), column in zip(self.variables.items(), points.T, strict=True):
            if isinstance(variable, Choice):
                values = (decoded(variable, number) for number in column)
                columns[name] = np.fromiter(values, dtype=object, count=len(column))
            else:
                columns[name] = column.astype(np.int64 if isinstance(variable, Integer) else float)
        return columns

    def read_points(self, x0: Any) -> Matrix:
        """The argument `x0` as rows, each a valid point."""
        if x0 is None:
            return np.zeros((0, self.dim))
        if self.variables:
            several = isinstance(x0, Sequence) and not isinstance(x0, str)
            x0 = [self.read_named(point) for point in (x0 if several else [x0])]
        points: Matrix = np.atleast_2d(numbers_in("x0", x0))
        if points.ndim != 2 or points.shape[1] != self.dim:
            raise ValueError(
                f"x0 must have shape ({self.dim},) or (n, {self.dim}), not {np.shape(x0)}"
            )
        inside = (self.low <= points) & (points <= self.high)
        for row, j in np.argwhere(~inside | (self.integer & (points != np.rint(points)))):
            name = repr(list(self.variables)[j]) if self.variables else j
            fault = "not an integer" if inside[row, j] else "outside its bounds"
            raise ValueError(
                f"x0 has {points[row, j]} for variable {name}, which is {fault} "
                f"({self.low[j]}, {self.high[j]})"
            )
        return points

    def read_named(self, point: Any) -> list[Any]:
        if not isinstance(point, Mapping):
            raise TypeError(
                f"x0 must be a dict of the variables, or a list of such: {shown(point)}"
            )
        for name in point.keys() - self.variables.keys():
            raise ValueError(f"x0 has an {unknown('variable', name, self.variables)}")
        row = []
        for name, variable in self.variables.items():
            if name not in point:
                raise ValueError(f"x0 has no value for variable {name!r}")
            try:
                row.append(
                    variable.index(point[name]) if isinstance(variable, Choice) else point[name]
                )
            except ValueError as error:
                raise ValueError(f"x0's value for variable {name!r}: {error}") from None
        return row


def decoded(variable: Variable, number: float) -> Any:
    if isinstance(variable, Choice):
        return variable.choices[int(number)]
    return int(number) if isinstance(variable, Integer) else number
