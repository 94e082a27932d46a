"""The variables of a problem: what the user gave, checked, and the form their function gets."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Flags, IndexMatrix, Matrix, Vector, flags
from pyforage.errors import shown, unknown
from pyforage.space.gates import count_points, read_gates
from pyforage.space.variables import (
    LARGEST_INTEGER,
    Choice,
    Integer,
    Ordinal,
    Real,
    Variable,
    decimals_of,
    range_fault,
)

MAX_VARIABLES = 100_000


def key_of(point: Vector) -> bytes:
    """Two points are the same if they have the same key."""
    return (point + 0.0).tobytes()  # minus zero is zero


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
    raise TypeError(
        f"variable {name!r} must be a Real, Integer, Choice or Ordinal, not {shown(given)}"
    )


def without_none(bounds: Any) -> Any:
    """Pairs in which None, for no bound, has become an infinity."""
    if not isinstance(bounds, Sequence) or not all(isinstance(b, list | tuple) for b in bounds):
        return bounds
    return [
        [math.inf * (2 * side - 1) if end is None else end for side, end in enumerate(pair)]
        for pair in bounds
    ]


class Space:
    """A point is a row of numbers, one a variable.

    A choice's number is its place in its list, and an absent variable's is NaN.
    """

    low: Vector
    high: Vector
    integer: Flags  # choices included
    gates: IndexMatrix

    def __init__(self, bounds: Any, integrality: Any = None, *, open_sides: bool = False) -> None:
        self.variables: dict[str, Variable] = {}  # empty unless they are named
        if isinstance(bounds, Mapping):
            if integrality is not None:
                raise ValueError("integrality is for arrays; among named variables use Integer")
            self.read_variables(bounds)
        else:
            self.read_pairs(bounds)
            self.read_integrality(integrality)
        self.dim, self.gates = len(self.low), read_gates(self.variables)
        self.log, self.choice, self.ordered = flags(self.dim), flags(self.dim), flags(self.dim)
        self.step, self.decimals = self.integer.astype(np.float64), np.ones(self.dim)
        for j, variable in enumerate(self.variables.values()):
            if isinstance(variable, Choice):
                (self.ordered if isinstance(variable, Ordinal) else self.choice)[j] = True
            else:
                self.log[j], self.step[j] = variable.log, variable.step or 0.0
                self.decimals[j] = decimals_of(variable.low, variable.step) if variable.step else 1
        for j in np.flatnonzero(np.isinf(self.high - self.low) & (not open_sides)).tolist():
            raise ValueError(
                f"the bounds of variable {self.called(j)} must be finite, not ({self.low[j]}, "
                f"{self.high[j]}); only the method auto, given x0, can do without a bound"
            )

    def called(self, j: int | np.integer[Any]) -> str:
        return repr(list(self.variables)[j]) if self.variables else str(j)

    def size(self) -> float:
        """The number of different points."""
        spans = self.high - self.low
        if not self.step[spans > 0].all():
            return math.inf
        return count_points(self.levels(), self.low, self.step, self.gates)

    def levels(self) -> Vector:
        return np.asarray(np.rint((self.high - self.low) / np.where(self.step, self.step, 1)) + 1)

    def grid_size(self) -> float:
        """Count the combinations of values, whether or not each variable is present in them."""
        finite = self.step[self.high > self.low].all()
        return math.prod(self.levels().tolist()) if finite else math.inf

    def grid(self, first: int, count: int) -> Matrix:
        """Give so many of those combinations as points, from this place in their order on."""
        levels = self.levels().astype(np.int64)
        places = np.arange(first, min(first + count, int(self.grid_size())))[:, None]
        digits = places // (np.cumprod(levels) // levels) % levels
        points = self.nearest_step(self.low + self.step * digits)
        return np.where(self.presence(points), points, math.nan)

    def uniform(self, random: np.random.Generator, count: int, corners: Matrix) -> Matrix:
        """Draw every variable between two corners, by its logarithm if it is searched so."""
        ends = corners + np.outer([-0.5, 0.5], self.step)
        low, high = np.log(ends, where=self.log, out=ends)
        x = low + (high - low) * random.random((count, self.dim))
        points = self.nearest_step(np.exp(x, where=self.log, out=x))
        return np.asarray(np.clip(points, self.low, self.high))

    @property
    def names(self) -> list[str]:
        return list(self.variables) or [f"x{j}" for j in range(self.dim)]

    def read_variables(self, bounds: Mapping[str, Any]) -> None:
        check_count(len(bounds))
        self.variables = {name: as_variable(name, given) for name, given in bounds.items()}
        kinds = self.variables.values()
        self.low, self.high = np.array([v.ends for v in kinds], dtype=np.float64).T.copy()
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
            if any(isinstance(each, Variable) for each in bounds):
                raise ValueError(
                    'Real, Integer and Choice need names: give bounds as a dict, such as {"a": '
                    "Real(0, 1)}, or else as (low, high) pairs with integrality"
                )
        pairs = numbers_in("bounds", without_none(bounds))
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
            if not math.isnan(number)
        }

    def present_all(self, points: Matrix) -> Any:
        """Points as a vectorized function gets them: an (n, d) array, or a dict of columns.

        An absent number is NaN, and an absent choice None.
        """
        if not self.variables:
            return points.copy()
        columns = {}
        for (name, variable), column in zip(self.variables.items(), points.T, strict=True):
            if isinstance(variable, Choice):
                values = (decoded(variable, number) for number in column)
                columns[name] = np.fromiter(values, dtype=object, count=len(column))
            else:
                whole = isinstance(variable, Integer) and not variable.when
                columns[name] = column.astype(np.int64 if whole else float)
        return columns

    def read_points(self, x0: Any) -> Matrix:
        """The argument `x0` as rows, each a valid point."""
        points = np.zeros((0, self.dim)) if x0 is None else self.read_rows("x0", x0)
        valid = self.snapped(points)
        inside = (self.low <= valid) & (valid <= self.high)
        on_step = np.where(self.step > 0, self.nearest_step(points) == valid, True)
        for row, j in np.argwhere(~(inside & on_step) & ~np.isnan(points)):
            kind = "an integer" if self.step[j] == 1 else f"in steps of {self.step[j]:g}"
            raise ValueError(
                f"x0 has {points[row, j]} for variable {self.called(j)}, which is "
                f"{f'not {kind}' if inside[row, j] else 'outside its bounds'} "
                f"({self.low[j]}, {self.high[j]})"
            )
        return valid

    def nearest_step(self, points: Matrix) -> Matrix:
        origin, step = np.where(self.step, self.low, 0), np.where(self.step, self.step, 1)
        stepped = origin + np.rint((points - origin) / step) * step
        found: Matrix = np.rint(stepped * self.decimals) / self.decimals
        return np.where(self.step, found, points)

    def snapped(self, points: Matrix) -> Matrix:
        """With what misses a step only by rounding, as 3 * 0.1 does, put on it."""
        nearest = self.nearest_step(points)
        return np.where(abs(nearest - points) <= 1e-9 * self.step, nearest, points)

    def read_rows(self, what: str, given: Any) -> Matrix:
        """One point or several as rows, which may lie outside the bounds."""
        if hasattr(given, "to_dict") and hasattr(given, "columns") and self.variables:
            given = given.to_dict("records")
        if self.variables:
            several = isinstance(given, Sequence) and not isinstance(given, str)
            given = [self.read_named(what, point) for point in (given if several else [given])]
        numbers = numbers_in(what, given)
        points: Matrix = np.atleast_2d(numbers) if numbers.size else np.zeros((0, self.dim))
        if points.ndim != 2 or points.shape[1] != self.dim:
            raise ValueError(
                f"{what} must have shape ({self.dim},) or (n, {self.dim}), not {np.shape(given)}"
            )
        present = self.presence(points)
        for row, j in np.argwhere(present & ~np.isfinite(points)):
            found = "no value" if np.isnan(points[row, j]) else points[row, j]
            raise ValueError(f"{what} has {found} for variable {self.called(j)}")
        return np.where(present, points, math.nan)

    def presence(self, points: Matrix) -> Any:
        """Which variables exist at each point, given its choices."""
        present = np.ones(points.shape, dtype=bool)
        for variable, deciding, number in self.gates.tolist():
            present[:, variable] &= present[:, deciding] & (
                np.nan_to_num(points[:, deciding]) != number
            )
        return present

    def read_named(self, what: str, point: Any) -> list[Any]:
        if not isinstance(point, Mapping):
            raise TypeError(
                f"{what} must be a dict of the variables, or a list of such: {shown(point)}"
            )
        for name in point.keys() - self.variables.keys():
            raise ValueError(f"{what} has an {unknown('variable', name, self.variables)}")
        row: list[Any] = []
        for name, variable in self.variables.items():
            value = point.get(name)
            blank = value is None or (isinstance(value, float) and math.isnan(value))
            if not isinstance(variable, Choice) or name not in point:
                row.append(math.nan if blank else value)
                continue
            try:
                row.append(variable.index(value))
            except ValueError as error:
                if not blank:
                    raise ValueError(f"{what}'s value for variable {name!r}: {error}") from None
                row.append(math.nan)
        return row


def decoded(variable: Variable, number: float) -> Any:
    if isinstance(variable, Choice):
        return None if math.isnan(number) else variable.choices[int(number)]
    return int(number) if isinstance(variable, Integer) else number
