"""What must hold of every point: the arguments `rules` and `candidates`, and `fixed` variables."""

import contextlib
import copy
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pyforage import expressions
from pyforage.compiler.arrays import Flags, Matrix, Vector
from pyforage.errors import ArgumentError, listed, shown, unknown
from pyforage.expressions import Expression, Operation
from pyforage.limits import MAX_RULES
from pyforage.space import drawing, linear, misses, repair
from pyforage.space.linear import Linear
from pyforage.space.polytope import Polytope
from pyforage.space.space import Space, key_of

TRIES = 50, 1000  # batches of random points, and their size, before rules are said never to hold
SEARCHES = 4  # of those batches are also searched from
SCARCE = 0.05  # the share of random points that keep the rules, below which others are constructed
QUICK_SWEEPS = 12  # of projections, where a point that does not get there can be dropped
NEWTON_WORK = 4000  # the most points times variables times rules, for Newton's method at once
ROOMY = 0.3  # the share above which a local search can do with being refused now and then
PROBES = 200  # the random points by which that is judged
MOST_NUMBERS = 2**20  # in a batch of those
ARITHMETIC = ("+", "-", "*", "/", "**")

chained = itertools.chain.from_iterable


def stacked(parts: Sequence[Linear]) -> Linear | None:
    return Linear(*map(np.concatenate, zip(*parts, strict=True))) if parts else None


def met_by_chance(node: expressions.Node, space: Space, wanted: bool = True) -> list[str]:
    """Name the continuous variables of an equality that a rule asks for and no search would hit.

    That is one with a sum or with linear sides, unless it puts one variable on its bound.
    `wanted` is what the rule would have this part be.
    """
    if not isinstance(node, Operation):
        return []
    if node.operator in ("and", "or", "not"):
        wanted = wanted != (node.operator == "not")
        found = (met_by_chance(operand, space, wanted) for operand in node.operands)
        return next(filter(None, found), [])
    if node.operator != ("==" if wanted else "!="):
        return []
    sides = [each for each in node.operands if getattr(each, "operator", "") in ARITHMETIC]
    names = set().union(*map(linear.summed, sides))
    if row := linear.row_of(Operation("==", node.operands), space):
        j, *others = np.flatnonzero(row.matrix[0]).tolist()
        on_bound = not others and row.low[0] / row.matrix[0, j] in (space.low[j], space.high[j])
        names = set() if on_bound else {space.names[k] for k in (j, *others)}
    return [name for name in itertools.compress(space.names, space.continuous) if name in names]


class Rules:
    """A point is *moved* onto the linear rules and the candidates, and *refused* by any other rule.

    Attributes:
        fixed: For each variable, the number at which it is held for now, or NaN.
        corners: Of the box that points are drawn from.
        faces: The linear rules, with the kept constraints even where those only refuse.
    """

    def __init__(
        self,
        space: Space,
        given: Any = (),
        kept: Linear | None = None,
        candidates: Matrix | None = None,
        recorded: bool = False,
    ) -> None:
        """`kept` are linear constraints with `keep_feasible`. Inequalities alone only refuse.

        Rules `recorded` in a journal only judge its points, and have been checked before.
        """
        self.space = space
        self.fixed = self.unfixed = np.full(space.dim, math.nan)
        self.corners = np.clip([space.low, space.high], -1e6, 1e6)
        self.corners = np.where(
            np.isinf([space.low, space.high]), self.corners, [space.low, space.high]
        )
        self.others: list[Expression | Callable[[Any], Any]] = []
        self.texts: list[str] = []
        self.zeros: dict[str, dict[str, float]] = {}  # of each rule: what absent amounts count as
        rows = []
        several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        given = given if several else [] if given is None else [given]
        for rule in MAX_RULES.listed("rules", given):
            if callable(rule):
                self.others.append(rule)
            else:
                rows += self.read(rule)
        for rule in self.others if candidates is None and not recorded else ():
            if isinstance(rule, Expression) and (names := met_by_chance(rule.tree, space)):
                raise ValueError(
                    f"the rule {shown(rule.text)} has an equality that only chance could meet. "
                    f"Give {listed(names)} a step, or make the equality a linear rule of its own "
                    "in which any Ordinal is evenly spaced, or allow it a margin with <= and >="
                )
        if kept is not None and (rows or (kept.low == kept.high).any()):
            rows.append(kept)
        rows += linear.orders_of(space) if rows else []
        self.linear, self.candidates = stacked(rows), None
        self.faces = self.linear or kept
        if candidates is not None:
            points = candidates if recorded else candidates[self.select(candidates)]
            once = {key_of(point): point for point in points}
            if not once:
                raise ValueError("no candidate lies within the variables' bounds and the rules")
            self.keys, self.candidates = set(once), np.array(list(once.values()))
        self.restricts = bool(rows or self.others) or candidates is not None

    def read(self, text: Any) -> list[Linear]:
        """Parse a rule, and give the linear parts of it."""
        if not isinstance(text, str):
            raise TypeError(
                f'a rule must be text such as "a + b <= 1" or a function, not {shown(text)}'
            )
        rule, rows = (
            expressions.parse(
                text, list(self.space.variables) or self.space.names, self.space.series
            ),
            [],
        )
        if not rule.names:
            raise ValueError(f"the rule {shown(text)} names no variable")
        if (j := self.space.fidelity) is not None and self.space.names[j] in rule.names:
            raise ValueError(
                f"the rule {shown(text)} names the Fidelity {self.space.names[j]}, but every level "
                "has the same points. Write it for the level at which it is strictest"
            )
        self.texts.append(text)
        self.zeros[text] = dict.fromkeys(linear.summed(rule.tree), 0.0)
        parts = [rule.tree]
        while parts:
            part = parts.pop()
            if isinstance(part, Operation) and part.operator == "and":
                parts += part.operands
            elif row := linear.row_of(part, self.space):
                rows.append(row)
            else:
                self.check_values(part, text, whole=True)
                self.others.append(Expression(text, part, rule.names))
        return rows

    def check_values(self, node: expressions.Node, text: str, whole: bool = False) -> None:
        """Refuse a rule that is no condition, or compares a choice with what it never is."""
        operation = node if isinstance(node, Operation) else Operation("", ())
        if whole and operation.operator in ARITHMETIC:
            raise ValueError(f"the rule {shown(text)} is a number; compare it with something")
        for operand in operation.operands:
            self.check_values(operand, text)
        names = [each.name for each in operation.operands if isinstance(each, expressions.Name)]
        if operation.operator in ("contains", "position") and len(names) == 1:
            item, variable = operation.operands[1], self.space.variables.get(names[0])
            sought = variable and isinstance(item, expressions.Constant)
            if sought and (said := variable.check_item(names[0], item.value)):  # type: ignore[union-attr]
                raise ValueError(f"the rule {shown(text)} has an {said}")
        if operation.operator in ("==", "!=", "in") and len(names) == 1:
            variable = self.space.variables.get(names[0])
            values = [e.value for e in operation.operands if isinstance(e, expressions.Constant)]
            for value in values:
                if variable and (said := variable.check_comparison(names[0], value)):
                    raise ValueError(f"the rule {shown(text)} has an {said}")

    @property
    def functions(self) -> int:
        """The number of rules that are Python functions."""
        return sum(not isinstance(rule, Expression) for rule in self.others)

    @property
    def has_faces(self) -> bool:
        """Whether a linear inequality limits some continuous variable."""
        if self.faces is None or self.candidates is not None:
            return False
        matrix, low, high = self.faces
        return bool(matrix[low < high][:, self.space.continuous].any())

    @property
    def holding(self) -> bool:
        return self.fixed is not self.unfixed

    def allows(self, point: Vector) -> bool:
        """Whether a point keeps every rule. A rule that needs an absent variable is kept."""
        if self.candidates is not None:
            return key_of(point) in self.keys
        if self.linear is not None and not self.linear.holds(point[None])[0]:
            return False
        return all(self.keeps(rule, point) for rule in self.others)

    def select(self, points: Matrix) -> Flags:
        """Select the points that keep every rule."""
        if self.candidates is not None:
            return np.array([key_of(point) in self.keys for point in points], dtype=bool)
        kept = (
            np.ones(len(points), dtype=bool) if self.linear is None else self.linear.holds(points)
        )
        if self.others:
            kept[kept] = [all(self.keeps(rule, x) for rule in self.others) for x in points[kept]]
        return kept

    def keeps(self, rule: Expression | Callable[[Any], Any], point: Vector) -> bool:
        given = self.space.present(point)
        if not isinstance(rule, Expression):
            if not isinstance(said := rule(given), bool | np.bool_):
                raise TypeError(f"a rule must return True or False, not {shown(said)}")
            return bool(said)
        if not isinstance(given, dict):
            given = dict(zip(self.space.names, given.tolist(), strict=True))
        return rule.allows(self.zeros[rule.text] | given)

    def with_fixed(self, points: Matrix) -> Matrix:
        if not self.holding:
            return points
        middle = self.space.nearest_step(self.corners.mean(axis=0))
        points = np.where(
            np.isnan(self.fixed), np.where(np.isnan(points), middle, points), self.fixed
        )
        return np.where(self.space.presence(points), points, math.nan)

    def offered(self) -> Matrix:
        """Give the candidates that agree with the fixed variables."""
        assert self.candidates is not None
        if not self.holding:
            return np.asarray(self.candidates)
        agree = (self.candidates == self.fixed) | np.isnan(self.fixed)
        return np.asarray(self.candidates[agree.all(axis=1)])

    def distances(self, points: Matrix, point: Vector) -> Vector:
        """Give squared distances in ranges, in which two values of a choice are 1 apart."""
        gaps = abs(points - point) / np.maximum(np.ptp(self.corners, axis=0), 1e-300)
        gaps = np.where(self.space.categorical, gaps > 0, np.nan_to_num(gaps))
        return np.asarray(np.einsum("ij,ij->i", gaps, gaps))

    def nearest(self, points: Matrix, sweeps: int = linear.SWEEPS) -> Matrix:
        """Move many points onto the linear rules. A few may fail to get there."""
        points = self.with_fixed(points)
        if self.linear is None:
            return points
        widths, held = np.ptp(self.corners, axis=0), ~np.isnan(self.fixed)
        held[self.space.gates[:, 1]] = True  # since they decide which variables there are
        return linear.nearest(self.linear, points, self.space, widths, held, sweeps)

    def moved(self, point: Vector) -> Vector:
        """Give the nearest point that keeps the linear rules and is a candidate, if any is."""
        if self.candidates is not None:
            if not self.holding and self.allows(point):
                return point
            offered = self.offered()
            return np.array(offered[self.distances(offered, point).argmin()])
        point = self.with_fixed(point[None])[0]
        if self.linear is None or self.linear.holds(point[None])[0]:
            return np.asarray(point)
        (near,) = self.nearest(point[None])
        if self.linear.holds(near[None])[0]:
            return np.asarray(near)
        held = ~np.isnan(self.fixed) | np.isnan(point)
        held[self.space.gates[:, 1]] = True
        found = linear.exactly(self.linear, point, self.space, np.ptp(self.corners, axis=0), held)
        return point if found is None else found

    @functools.cached_property
    def polytope(self) -> Polytope:
        assert self.linear is not None
        return Polytope(self.linear, self.space, np.array([self.space.low, self.space.high]))

    def repaired(self, points: Matrix) -> Matrix:
        """Move points onto the rules by the quick means that `auto` uses. Some may stay outside."""
        points = self.with_fixed(points)
        if self.linear is not None and not (kept := self.linear.holds(points)).all():
            points, near = points.copy(), points[~kept]
            if not len(self.space.gates):
                near = self.with_fixed(self.polytope.ordered(near))
            if not (inside := self.linear.holds(near)).all():
                near[~inside] = self.nearest(near[~inside], QUICK_SWEEPS)
            points[~kept] = near
        return self.mended(points)

    def inside(self, points: Matrix) -> Flags:
        """Select the points of the space that keep the linear rules."""
        inside = self.space.contains(points)
        return inside if self.linear is None else inside & self.linear.holds(points)

    def columns(self, points: Matrix) -> misses.Columns:
        if self.space.variables:
            return dict(self.space.present_all(points))
        return dict(zip(self.space.names, points.T, strict=True))

    @functools.cached_property
    def measured(self) -> list[Expression]:
        """The rules, other than linear ones, whose misses can be had for many points at once."""
        space, found = self.space, []
        columns = self.columns(space.uniform(np.random.default_rng(0), 2, self.corners))
        optional = {name for name, variable in space.variables.items() if variable.when}
        for rule in self.others:
            if isinstance(rule, Expression) and not optional & expressions.names_in(rule.tree):
                with contextlib.suppress(misses.NoMeasure), np.errstate(all="ignore"):
                    misses.miss(rule.tree, columns)
                    found.append(rule)
        return found

    def misses(self, points: Matrix) -> Vector:
        """Give by how much each point misses the `measured` rules, in all."""
        columns = self.columns(points) if self.measured else {}
        with np.errstate(all="ignore"):
            each = (misses.miss(rule.tree, columns) for rule in self.measured)
            return sum(each, np.zeros(len(points)))

    def bands(self, points: Matrix) -> Matrix:
        """Give the levels, lower limits and upper limits of the comparisons, at each point."""
        columns, found = self.columns(points), list[tuple[Vector, Any, Any]]()
        for rule in self.measured:
            with contextlib.suppress(misses.NoMeasure):
                found += filter(None, [misses.band(rule.tree, columns)])
        if self.linear is not None:
            matrix, low, high = self.linear
            found += zip(matrix @ np.nan_to_num(points).T, low, high, strict=True)
        bands = np.zeros((3, len(points), len(found) + 1))
        for k, band in enumerate(found):
            bands[0, :, k], bands[1, :, k], bands[2, :, k] = band
        return bands

    def sifted(self, points: Matrix) -> Matrix:
        """Leave out the points that are quickly seen to break a rule.

        Rules that take a point at a time are asked only if they refuse most points.
        """
        points = points if self.linear is None else points[self.linear.holds(points)]
        points = points[self.misses(points) == 0]
        slow = len(self.measured) < len(self.others)
        if slow and self.scarce:
            measured = set(map(id, self.measured))
            for rule in (rule for rule in self.others if id(rule) not in measured):
                points = points[np.array([self.keeps(rule, x) for x in points], dtype=bool)]
        return np.asarray(points)

    @functools.cached_property
    def share(self) -> float:
        """The share of random points within the linear rules that keep the others too."""
        if not self.others or self.candidates is not None:
            return 1.0
        free = copy.copy(self)
        free.fixed = free.unfixed
        points = drawing.evenly(free, np.random.default_rng(0), min(PROBES, self.largest_batch))
        return int(self.select(points[self.misses(points) == 0]).sum()) / max(len(points), 1)

    @property
    def scarce(self) -> bool:
        return self.share < SCARCE

    @functools.cached_property
    def smooth(self) -> bool:
        """Whether the rules leave one region in which continuous steps can be taken.

        A rule that is not linear may split the space, and so must allow much of it.
        """
        space = self.space
        if self.candidates is not None or len(space.gates):
            return False
        if self.linear is not None and self.linear.matrix[:, space.step > 0].any():
            return False
        return self.share >= (ROOMY if space.continuous.all() else 1)

    @property
    def largest_batch(self) -> int:
        return max(MOST_NUMBERS // self.space.dim, 4)

    def mended(self, points: Matrix) -> Matrix:
        """Move points onto the comparisons that they miss, if rejection would leave too few."""
        if not (self.scarce and self.measured and self.space.continuous.any()):
            return points
        most = max(NEWTON_WORK // (self.space.dim * len(self.measured)), 8)
        points, missing = points.copy(), np.flatnonzero(self.misses(points))[:most]
        with np.errstate(all="ignore"):
            near = repair.newton(self, points[missing])
        points[missing] = np.where(self.inside(near)[:, None], near, points[missing])
        return points

    def draw(self, random: np.random.Generator, count: int, search: bool = True) -> Matrix:
        """Draw at most so many points that keep the linear rules, and are likely to keep all.

        If few are found so, there is a `search` for more, which takes far longer.
        """
        if self.candidates is not None:
            offered = self.offered()
            return offered[random.permutation(len(offered))[:count]]
        return drawing.likely_valid(self, random, count, search)

    def near(self, random: np.random.Generator, points: Matrix) -> Matrix:
        """Give neighbours of these points, by moves that are likely to keep the rules."""
        return self.sifted(self.mended(repair.varied(self, random, points)))

    def check(self, x0: Matrix, known: Iterable[Vector] = ()) -> None:
        """Raise an error if `x0` breaks a rule, or if no point seems to keep them all."""
        if not self.restricts:
            return
        for point in (point for point in x0 if not self.allows(point)):
            said = shown(self.space.present(point))
            raise ArgumentError("x0", f" breaks a rule, or is no candidate: {said}")
        if len(x0) or (self.candidates is not None and len(self.offered())):
            return
        if self.candidates is not None:
            raise ValueError("no candidate has the values that are fixed")
        random = np.random.default_rng(0)
        functions = (rule for rule in self.others if not isinstance(rule, Expression))
        names = [f"the function {getattr(rule, '__name__', shown(rule))}" for rule in functions]
        said = "; ".join(self.texts) or "the rules"
        if self.holding:
            said += " with those variables fixed"
        if self.linear and not len(self.space.gates) and not len(drawing.evenly(self, random, 4)):
            middle = self.with_fixed(self.space.nearest_step(self.corners.mean(axis=0))[None])[0]
            if not self.linear.holds(self.moved(self.repaired(middle[None])[0])[None])[0]:
                raise ValueError(f"no point within the variables' bounds and steps can keep {said}")
        size = min(TRIES[1], self.largest_batch)
        searched = (self.draw(random, size if k else 20) for k in range(SEARCHES))
        others = (
            self.sifted(
                drawing.patterned(self, random, size)
                if k % 2
                else drawing.evenly(self, random, size)
            )
            for k in range(TRIES[0])
        )
        if not any(map(self.allows, itertools.chain(known, chained(searched), chained(others)))):
            held = " with those variables fixed" if self.holding else ""
            said = ("; ".join(self.texts + names) or "the rules") + held
            advice = (
                "Fix them at other values"
                if self.holding
                else "If there are some, give one as x0; and write an equality that is not linear "
                "as a constraint"
            )
            raise ValueError(f"no point that keeps {said} was found among many tried. {advice}")

    def read_fixed(self, given: Any) -> Vector:
        """Read the argument `fixed`: values by name or, for unnamed variables, by place."""
        space, fixed = self.space, np.full(self.space.dim, math.nan)
        if not isinstance(given, Mapping):
            raise TypeError(
                f"fixed must be a dict of variables' names to values, not {shown(given)}"
            )
        for name, value in given.items():
            name = f"x{name}" if isinstance(name, int) and not space.variables else name
            if name not in space.places:
                raise ValueError(f"cannot fix the {unknown('variable', name, space.places)}")
            places, variable = space.places[name], space.all_variables[name]
            with contextlib.suppress(TypeError, ValueError):  # it then stays NaN
                fixed[places] = variable.encode(value)
            fixed[places] = space.snapped(fixed)[places]
            if space.cost_of(fixed) < 1:
                raise ValueError(f"{name} is a Fidelity, and can be fixed only at its last level")
            if not (space.takes(fixed) & np.isfinite(fixed))[places].all():
                raise ValueError(
                    f"{name} cannot be fixed at {shown(value)}: it is {variable.values_in_words()}"
                )
        for j, deciding, (barred,) in space.barring(fixed[None]):
            if barred and not math.isnan(fixed[j]):
                name, other = space.names[j], space.names[deciding]
                raise ValueError(f"{name} cannot be fixed: it is absent at the fixed {other}")
        return fixed
