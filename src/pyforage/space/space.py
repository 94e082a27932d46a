"""The variables of a problem: what the user gave, checked, and the form their function gets."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from pyforage.compiler.arrays import Flags, IndexMatrix, Matrix, Vector, flags
from pyforage.errors import ArgumentError, shown
from pyforage.limits import MAX_VARIABLES, check_range
from pyforage.space.arrangement import arrange
from pyforage.space.axis import Axis
from pyforage.space.columns import Column
from pyforage.space.gates import admits, count_points, read_gates
from pyforage.space.kinds import as_variable, described
from pyforage.space.labels import has_twins
from pyforage.space.numbers import LARGEST_INTEGER, Integer, Real, decimals_of, range_fault
from pyforage.space.variable import Numbers, Variable

Defaults = Mapping[str, Numbers]  # by name, the numbers of variables that a point need not give


def key_of(point: Vector) -> bytes:
    """Two points are the same if they have the same key."""
    return (point + 0.0).tobytes()  # minus zero is zero


def numbers_in(name: str, given: Any) -> Any:
    """An argument as an array of floats. Text is not read as numbers."""
    check_range(name, given)
    try:
        array = np.asarray(given)
        if array.dtype.kind in "biuf" or not any(
            item is None or isinstance(item, str | bytes | complex) for item in array.flat
        ):
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ArgumentError(name, f" must hold numbers, in rows of equal length, not {shown(given)}")


def check_count(count: int) -> None:
    if count == 0:
        raise ValueError("bounds is empty: give one (low, high) pair for each variable")
    MAX_VARIABLES.check(count, "there are {} variables")


def without_none(bounds: Any) -> Any:
    """Pairs in which None, for no bound, has become an infinity."""
    if not isinstance(bounds, Sequence) or not all(isinstance(b, list | tuple) for b in bounds):
        return bounds
    return [
        [math.inf * (2 * side - 1) if end is None else end for side, end in enumerate(pair)]
        for pair in bounds
    ]


class Space:
    """A space is a problem's variables. A point of it is a row of numbers, one for each axis.

    An absent variable's numbers are NaN. The arrays hold each trait of `Axis`, for all the axes.
    """

    low: Vector
    high: Vector
    integer: Flags
    gates: IndexMatrix
    admitted: Vector
    arrangements: IndexMatrix  # rows of a variable's first axis, its end, and its `Arrangement`

    def __init__(self, bounds: Any, integrality: Any = None, *, open_sides: bool = False) -> None:
        self.variables: dict[str, Variable] = {}  # empty unless they are named
        if isinstance(bounds, Mapping):
            if integrality is not None:
                raise ValueError("integrality is for arrays; among named variables use Integer")
            self.read_variables(bounds)
        else:
            self.read_pairs(bounds)
            self.read_integrality(integrality)
            self.log, self.categorical, self.listed = (flags(len(self.low)) for _ in range(3))
            self.step, self.decimals = self.integer.astype(np.float64), np.ones(len(self.low))
        self.dim = len(self.low)
        levelled = [j for j, axis in enumerate(self.axes if self.variables else ()) if axis.costs]
        if len(levelled) > 1:
            raise ValueError("only one variable may be a Fidelity; list pairs as its levels")
        self.fidelity = next(iter(levelled), None)  # the axis whose numbers are levels
        self.gates, self.admitted = read_gates(
            self.variables, self.places if self.variables else {}
        )
        self.tied = {k: v for k, v in self.variables.items() if v.arrangement}
        rows = [(*self.span_of(k), *(v.arrangement or ())) for k, v in self.tied.items()]
        self.arrangements = np.array(rows, dtype=np.int64).reshape(-1, 5)
        for j in np.flatnonzero(np.isinf(self.high - self.low) & (not open_sides)).tolist():
            raise ValueError(
                f"the bounds of variable {self.called(j)} must be finite, not ({self.low[j]}, "
                f"{self.high[j]}); only the method auto, given x0, can do without a bound"
            )

    def span_of(self, name: str) -> tuple[int, int]:
        return self.places[name].start, self.places[name].stop

    def called(self, j: int | np.integer[Any]) -> str:
        return repr(self.names[j]) if self.variables else str(j)

    def owner_of(self, j: int) -> str:
        """Name the variable that an axis belongs to."""
        return next(name for name, places in self.places.items() if j < places.stop)

    def size(self) -> float:
        """The number of different points."""
        spans = self.high - self.low
        if not self.step[spans > 0].all():
            return math.inf
        return count_points(self.levels(), self.low, self.step, self.gates, self.admitted)

    @property
    def continuous(self) -> Flags:
        """The axes that have no steps, and are not fixed."""
        return np.asarray((self.step == 0) & (self.low < self.high))

    @functools.cached_property
    def descriptors(self) -> dict[int, Matrix]:
        """The descriptors of the axes that have some."""
        axes = enumerate(self.axes if self.variables else ())
        return {j: axis.descriptors for j, axis in axes if axis.descriptors is not None}

    @functools.cached_property
    def usual(self) -> Defaults:
        """The numbers of the variables that a given point may leave out."""
        return {k: v.usual for k, v in self.variables.items() if v.usual is not None}

    def cost_of(self, point: Vector) -> float:
        """Give the cost of evaluating a point, as a share of that at the last level of fidelity."""
        if (j := self.fidelity) is None or point[j] not in range(len(self.axes[j].costs)):
            return 1.0
        return self.axes[j].costs[int(point[j])]

    def at_last_level(self, points: Matrix) -> Matrix:
        """Give the real evaluations that these stand for."""
        if (j := self.fidelity) is None:
            return points
        real = points.copy()
        real[..., j] = np.where(
            np.isin(real[..., j], range(int(self.high[j]))), self.high[j], real[..., j]
        )
        return real

    def levels(self) -> Vector:
        """Count each axis's values. Of axes that are tied together, the first has them all."""
        levels: Vector = np.rint((self.high - self.low) / np.where(self.step, self.step, 1)) + 1
        for name, variable in self.tied.items():
            levels[self.places[name]], count = 1, variable.count()
            levels[self.places[name].start] = count if count < 1e300 else math.inf
        return levels

    def arranged(self, keys: Matrix) -> Matrix:
        """Give the points that these numbers stand for, on their steps and validly arranged."""
        points = np.array(keys, dtype=float)
        arrange(np.atleast_2d(points), self.arrangements)
        return self.nearest_step(points)

    def misarranged(self, points: Matrix) -> Any:
        """Say of each number whether it breaks its variable's arrangement."""
        valid = points.copy()
        arrange(np.atleast_2d(valid), self.arrangements)
        return abs(valid - points) > 0

    def grid_size(self) -> float:
        """Count the combinations of values, whether or not each variable is present in them."""
        finite = self.step[self.high > self.low].all()
        return math.prod(self.levels().tolist()) if finite else math.inf

    def grid(self, first: int, count: int) -> Matrix:
        """Give so many of those combinations as points, from this place in their order on."""
        levels = self.levels().astype(np.int64)
        places = np.arange(first, min(first + count, int(self.grid_size())))[:, None]
        digits = places // (np.cumprod(levels) // levels) % levels
        points = self.low + self.step * digits
        for name, variable in self.tied.items() if len(points) else ():
            own = digits[:, self.places[name].start]
            window = itertools.islice(variable.all_numbers(), int(own.min()), int(own.max()) + 1)
            points[:, self.places[name]] = np.array(list(window))[own - own.min()]
        points = self.nearest_step(points)
        return np.where(self.presence(points), points, math.nan)

    def uniform(self, random: np.random.Generator, count: int, corners: Matrix) -> Matrix:
        """Draw every variable between two corners, by its logarithm if it is searched so."""
        ends = corners + np.outer([-0.5, 0.5], self.step)
        low, high = np.log(ends, where=self.log, out=ends)
        x = low + (high - low) * random.random((count, self.dim))
        points = self.arranged(np.exp(x, where=self.log, out=x))
        return np.asarray(np.clip(points, self.low, self.high))

    @functools.cached_property
    def names(self) -> list[str]:
        """The names of the axes."""
        if self.variables:
            return [axis.name for axis in self.axes]
        return [f"x{j}" for j in range(self.dim)]

    @functools.cached_property
    def all_variables(self) -> dict[str, Variable]:
        """The variables by name, also if they were given as pairs."""
        if self.variables:
            return self.variables
        kinds: Any = (Integer if integer else Real for integer in self.integer)
        ranges = zip(self.names, kinds, self.low.tolist(), self.high.tolist(), strict=True)
        return {name: kind(low, high) for name, kind, low, high in ranges}

    @functools.cached_property
    def axes_of(self) -> dict[str, list[Axis]]:
        found, count = {}, 0
        for name, variable in self.all_variables.items():
            found[name] = variable.axes(name)
            count += len(found[name])
            MAX_VARIABLES.check(count, "there are {} variables or more")
        return found

    @functools.cached_property
    def axes(self) -> list[Axis]:
        return [axis for own in self.axes_of.values() for axis in own]

    @functools.cached_property
    def places(self) -> dict[str, slice]:
        """Where each variable's numbers are in a point."""
        found, first = {}, 0
        for name, own in self.axes_of.items():
            found[name], first = slice(first, first + len(own)), first + len(own)
        return found

    @functools.cached_property
    def columns(self) -> dict[str, Column]:
        """The variables' columns in a table, by their headers."""
        found = []
        for name, variable in self.all_variables.items():
            if variable.textual:
                found.append(Column(name, name, variable, self.places[name], False))
                continue
            for j, axis in enumerate(self.axes_of[name], self.places[name].start):
                found.append(Column(axis.name, name, variable, slice(j, j + 1), axis.integer))
        columns = {column.header: column for column in found}
        for column in (column for column in found if columns[column.header] is not column):
            raise ValueError(f"{column.header!r} names both a variable and a number of an array")
        return columns

    @functools.cached_property
    def series(self) -> list[str]:
        """The names of the variables whose values are lists or arrays."""
        return [k for k, v in self.variables.items() if v.is_list or k not in self.columns]

    def table(self, points: Matrix) -> dict[str, Any]:
        """Give points as the columns of a DataFrame."""
        rows = np.reshape(points, (-1, self.dim))
        return {header: column.cells(rows) for header, column in self.columns.items()}

    def description(self) -> list[dict[str, Any]]:
        """Describe the variables for a journal."""
        found = []
        for name, variable in self.all_variables.items():
            found.append({"name": name, "kind": variable.kind, **variable.description()})
            found[-1] |= variable.heading.description() if self.variables else {}
            if variable.when:
                found[-1]["when"] = {
                    parent: sorted(self.variables[parent].gate(values)[0], key=repr)
                    for parent, values in variable.when.items()
                }
        return found

    @classmethod
    def described(cls, description: Sequence[Mapping[str, Any]], named: bool | None) -> Self:
        """Make the space that a journal describes, with labels for its choices.

        The formats before 4 did not say whether the variables were `named`.
        """
        if named is None:
            plain = {"name", "low", "high", "integer", "log"}
            named = not all(
                about["name"] == f"x{j}" and about.keys() == plain and not about["log"]
                for j, about in enumerate(description)
            )
        if named:
            return cls({about["name"]: described(about) for about in description}, open_sides=True)
        pairs = [(about["low"], about["high"]) for about in description]
        return cls(pairs, [about["integer"] for about in description], open_sides=True)

    def changes_from(self, earlier: "Space") -> Iterator[str]:
        """Yield in words each way in which the variables differ from those of an earlier space."""
        before = earlier.all_variables
        then, now = (
            {about["name"]: about.get("when") for about in each.description()}
            if len(each.gates)
            else {}
            for each in (earlier, self)
        )
        alike = (
            {k for k, axes in earlier.axes_of.items() if has_twins(axes[0].labels)}
            if then
            else set()
        )
        for name, variable in self.all_variables.items():
            if name not in before:
                yield f"the variable {name} is new"
                continue
            if change := variable.change_from(before[name]):
                yield f"{name} {change}"
            when = then.get(name)
            if repr(when) != repr(now.get(name)) and not alike.intersection(when or ()):
                yield f"{name} exists for other values than before"
        if [name for name in self.all_variables if name in before] != list(before):
            yield "the variables are in another order"

    def with_variables(self, variables: Mapping[str, Variable]) -> "Space":
        """Give the space with other forms of its variables, or itself if they are the same."""
        same = all(variables[name] is own for name, own in self.all_variables.items())
        return self if same else Space(variables, open_sides=True)

    def relaxed(self) -> "Space":
        """Give the space in which a prediction may be asked for, between a list's sizes too."""
        deciding = {parent for each in self.variables.values() for parent in each.when or ()}
        pairs = self.all_variables.items()
        return self.with_variables({k: v if k in deciding else v.relaxed() for k, v in pairs})

    def read_variables(self, bounds: Mapping[str, Any]) -> None:
        check_count(len(bounds))
        self.variables = {name: as_variable(name, given) for name, given in bounds.items()}
        axes = self.axes
        numbers = [(axis.low, axis.high, axis.step) for axis in axes]
        check_count(len(self.columns))
        self.low, self.high, self.step = np.array(numbers, dtype=np.float64).T.copy()
        traits = [(axis.log, axis.integer, axis.categorical, bool(axis.labels)) for axis in axes]
        self.log, self.integer, self.categorical, self.listed = np.array(traits).T.copy()
        self.decimals = np.array([decimals_of(a.low, a.step) if a.step else 1.0 for a in axes])

    def read_pairs(self, bounds: Any) -> None:
        if bounds is None:
            raise TypeError("bounds is missing: give one (low, high) pair for each variable")
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        elif isinstance(bounds, zip):
            bounds = MAX_VARIABLES.listed("bounds", bounds)
        if isinstance(bounds, Sequence):
            check_count(len(bounds))
        for each in bounds if isinstance(bounds, Sequence) else [bounds]:
            if isinstance(each, Variable):
                kind = type(each).__name__
                raise ValueError(
                    f'variables such as {kind} need names: give bounds as a dict, such as {{"a": '
                    f"{kind}(...)}}, or else as (low, high) pairs with integrality"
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
        numbers, variables = point.tolist(), self.variables
        return {
            name: variables[name].decode(numbers[places])
            for name, places in self.places.items()
            if not math.isnan(numbers[places.start])
        }

    def by_axis(self, point: Vector) -> dict[str, Any]:
        """Give a point's value on each axis that exists: its variable's, or else the number."""
        own, pairs = (
            self.present(point) if self.variables else {},
            zip(self.names, point.tolist(), strict=True),
        )
        return {name: own.get(name, number) for name, number in pairs if not math.isnan(number)}

    def present_all(self, points: Matrix) -> Any:
        """Points as a vectorized function gets them: an (n, d) array, or a dict of columns.

        An absent number is NaN, and an absent choice None.
        """
        if not self.variables:
            return points.copy()
        return {
            name: variable.decode_all(points[:, self.places[name]])
            for name, variable in self.variables.items()
        }

    def takes(self, points: Matrix) -> Any:
        """Say of each number whether it is within its bounds, on a step and validly arranged."""
        on_step = np.clip(self.nearest_step(points), self.low, self.high) == points
        valid = (self.low <= points) & (points <= self.high) & on_step
        return valid & ~self.misarranged(points) if self.tied else valid

    def contains(self, points: Matrix) -> Flags:
        """Select the points that a run could propose, but for its rules."""
        valid = np.where(self.presence(points), self.takes(points), np.isnan(points))
        return np.asarray(valid.all(axis=1))

    def nearest_step(self, points: Matrix) -> Matrix:
        origin, step = np.where(self.step, self.low, 0), np.where(self.step, self.step, 1)
        stepped = origin + np.rint((points - origin) / step) * step
        found: Matrix = np.rint(stepped * self.decimals) / self.decimals
        return np.where(self.step, found, points)

    def snapped(self, points: Matrix) -> Matrix:
        """With what misses a step only by rounding, as 3 * 0.1 does, put on it."""
        nearest = self.nearest_step(points)
        return np.where(abs(nearest - points) <= 1e-9 * self.step, nearest, points)

    def barring(
        self, points: Matrix, gates: IndexMatrix | None = None
    ) -> Iterator[tuple[int, int, Flags]]:
        """Yield each gate's two axes, and the points at which it makes the first absent.

        A value from outside the space makes nothing absent.
        """
        for j, deciding, first, end in (self.gates if gates is None else gates).tolist():
            numbers, low = points[:, deciding], self.low[deciding]
            own = (low <= numbers) & (numbers <= self.high[deciding])
            own &= np.where(own, numbers - low, 0) % self.step[deciding] == 0
            yield j, deciding, own & ~admits(self.admitted[first:end], numbers)

    def presence(self, points: Matrix) -> Any:
        """Which variables exist at each point, given its choices."""
        present = np.ones(points.shape, dtype=bool)
        for j, deciding, barred in self.barring(np.nan_to_num(points)) if len(self.gates) else ():
            present[:, j] &= present[:, deciding] & ~barred
        return present

    def existence(self, points: Matrix, j: int) -> tuple[Flags, Flags]:
        """Say at which points an axis exists, and at which it may, by the axes that decide.

        It only may where one of those has a value from outside the space.
        """
        own = self.gates[self.gates[:, 0] == j]
        may = np.ones(len(points), dtype=bool)
        for _, deciding, barred in self.barring(points, own):
            may &= ~barred & ~np.isnan(points[:, deciding])
        return may & self.takes(points)[:, own[:, 1]].all(axis=1) if len(own) else may, may

    def columns_in_order_of_need(self) -> list[Column]:
        """Give each column before those of the variables that depend on it."""

        def depth(name: str) -> int:
            return max(
                (1 + depth(parent) for parent in self.all_variables[name].when or ()), default=0
            )

        return sorted(self.columns.values(), key=lambda column: depth(column.name))
