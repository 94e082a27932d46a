"""A journal as arrays, and the best of what it holds."""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.scores import in_full, named_constraints
from pyforage.files.text import FilePath
from pyforage.loop.confirming import measurements_for
from pyforage.memory.journal_format import KNOWN_NUMBER, Contents, load
from pyforage.memory.journal_table import column_name
from pyforage.methods.base import Method

Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]
LONGEST_TEXT = 200


def cut(text: str) -> str:
    return text if len(text) <= LONGEST_TEXT else f"{text[: LONGEST_TEXT - 1]}…"


@dataclass(frozen=True, eq=False)
class Column:
    """A variable's numbers: places for a choice, and NaN where the variable is absent."""

    about: dict[str, Any]
    numbers: Vector

    @property
    def name(self) -> str:
        return cut(self.about["name"])

    @property
    def choices(self) -> list[Any]:
        return list(self.about.get("choices", ()))

    @property
    def ends(self) -> tuple[float, float]:
        if "choices" in self.about:
            return 0, len(self.about["choices"]) - 1
        return self.about["low"], self.about["high"]

    def text(self, number: float, digits: int = 10) -> str:
        if math.isnan(number):
            return "absent"
        if "choices" in self.about:
            return cut(str(self.about["choices"][int(number)]))
        return f"{number:.0f}" if self.about["integer"] else f"{number:.{digits}g}"


class Limit(NamedTuple):
    name: str
    value: float
    excess: float  # by which it is missed


class History:
    """Every evaluation of every run in a journal, in the order they finished.

    The last run says which way is better, whether there is noise, and how near an equality must be.
    """

    def __init__(self, contents: Contents, maximize: bool = False) -> None:
        self.contents, rows = contents, contents.evaluations
        variables = contents.description.get("variables", [])
        last = contents.runs[-1] if contents.runs else None
        settings, options = (last.settings, last.options) if last else ({}, {})
        if maximize and settings.get("maximize", True) is not True:
            raise ValueError("--maximize is for a journal of format 1; this one has its direction")
        self.direction_is_known = maximize or "maximize" in settings
        self.several = bool(contents.description.get("several"))
        aims = contents.objectives or {"value": settings.get("maximize", maximize) is True}
        self.names = [cut(name) for name in aims]
        self.signs = np.where(list(aims.values()), -1.0, 1.0)
        self.noisy = bool(settings.get("noisy"))
        self.tolerance = options.get("equality_tolerance", Method.equality_tolerance)

        self.scores = [in_full(row.score) for row in rows]
        self.points = np.array([row.point for row in rows]).reshape(len(rows), len(variables))
        self.columns = [Column(*pair) for pair in zip(variables, self.points.T, strict=True)]
        values = [score.objectives or (score.value,) * len(aims) for score in self.scores]
        self.values: Matrix = np.array(values).reshape(len(rows), len(aims))
        self.violations = np.array([score.violation(self.tolerance) for score in self.scores])
        self.worked: Mask = np.isfinite(self.values).all(axis=1) & ~np.isnan(self.violations)
        self.feasible: Mask = self.worked & (self.violations == 0)
        self.known: Mask = np.array([row.number == KNOWN_NUMBER for row in rows], dtype=bool)
        self.runs = np.array([row.run for row in rows], dtype=int)
        self.spent = np.cumsum(~self.known)
        self.inside: Mask = np.ones(len(rows), dtype=bool)  # a known point may not be
        for column in self.columns:
            low, high = column.ends
            self.inside &= ~(self.known & ((column.numbers < low) | (column.numbers > high)))

    def __len__(self) -> int:
        return len(self.scores)

    @functools.cached_property
    def measured(self) -> Rows:
        """The repeats of one point with which a noisy run ends, if it has come that far."""
        if not (self.noisy and len(self)):
            return np.arange(0)
        own = np.flatnonzero((self.runs == self.contents.runs[-1].id) & ~self.known)
        wanted = measurements_for(len(own))
        last = own[len(own) - wanted :]
        points = np.nan_to_num(self.points[last], nan=math.inf)
        repeats = last[np.logical_and.accumulate((points == points[-1:]).all(axis=1)[::-1])[::-1]]
        usable = repeats[self.worked[repeats]]
        return usable if len(repeats) >= min(wanted, 20) and len(usable) > 1 else np.arange(0)

    @functools.cached_property
    def best(self) -> Rows:
        """The evaluations of the best point, by Deb's rules. There are several only under noise."""
        if len(self.measured):
            return self.measured
        rows = np.flatnonzero(self.worked & self.inside)
        return rows[np.lexsort((self.signs[0] * self.values[rows, 0], self.violations[rows]))[:1]]

    @functools.cached_property
    def front(self) -> Rows:
        """The feasible points that no other dominates, once each, by the first objective."""
        rows = np.flatnonzero(self.feasible & self.inside)
        if not (self.several and len(rows)):
            return rows[:0]
        import moocore

        rows = rows[moocore.is_nondominated(self.values[rows] * self.signs, keep_weakly=True)]
        rows = np.array(list({self.points[k].tobytes(): k for k in rows[::-1]}.values()))
        return rows[np.lexsort(self.values[rows].T[::-1])]

    def limits(self, rows: Rows) -> list[Limit]:
        """Each constraint, as the mean of these evaluations of one point."""
        score = self.scores[rows[0]]
        constraint_values = np.mean([self.scores[k].constraint_values for k in rows], axis=0)
        count = len(score.inequalities)
        values = named_constraints(tuple(constraint_values.tolist()), count, score.labels)
        excesses = dict.fromkeys(values, 0.0)
        for c, g in enumerate(constraint_values):
            named = score.labels and score.labels[c].name
            plain = f"g{c}" if c < count else f"h{c - count}"
            excess = g if c < count else abs(g) - self.tolerance
            excesses[score.labels[c][:2] if named else (plain, None)] += max(excess, 0.0)
        return [Limit(cut(column_name(*key)), values[key], excesses[key]) for key in values]


def read_history(path: FilePath, maximize: bool = False) -> History:
    """`maximize` is for a journal of format 1, which does not hold its direction."""
    return History(load(path), maximize)
