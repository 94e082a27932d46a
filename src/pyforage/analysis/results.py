"""`Results`: the runs that every measure, test and figure is computed from."""

import dataclasses
import functools
import itertools
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pyforage.analysis.cellwise import Floats, Integers
from pyforage.analysis.columns import KEY, Columns
from pyforage.errors import shown, unknown

Case = tuple[str, int]  # a problem and its size, which is 0 where a user's table gives none

RUN_COLUMNS = [
    *KEY,
    *("run", "seed", "value", "error", "violation", "feasible", "success"),
    *("nfev", "nit", "evals_to_target", "seconds", "failure"),
]


class Conditions(NamedTuple):
    """What a method met on a problem. A number that is not known is NaN."""

    optimum: float
    tolerance: float
    max_evals: float
    stop_at_target: bool


class Reading(NamedTuple):
    """How a user's table was read."""

    source: str
    layout: str
    measure: str  # empty if the table does not name it
    assumed: bool  # whether the direction was taken for granted


@dataclass(frozen=True, eq=False)
class Sample:
    """The runs of one method on one problem at one size."""

    results: "Results"
    rows: Integers
    conditions: Conditions

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> Any:
        """A column of the runs, or one that `Columns` derives."""
        columns = self.results._columns
        return (columns[column] if column in RUN_COLUMNS else getattr(columns, column))[self.rows]

    @property
    def has_target(self) -> bool:
        return not np.isnan(self.conditions.optimum)

    @property
    def measured(self) -> Floats:
        """The feasible runs' errors, or their values where the optimum is not known."""
        found: Floats = self["measured"][self["feasible"]]
        return found

    @property
    def traces(self) -> list[bytes]:
        return list(self.results._traces.loc[self.results.runs.index[self.rows]])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Results:
    """What `study.run`, `study.load` and `read_table` return.

    Attributes:
        runs: A row a run. docs/study-format.md describes the columns.
        cells: A row for each method on each problem at each size, with its settings.
        higher_is_better: The direction of the values. A study's are always minimised.
        versions: The package versions that made the runs, each set with its count of `runs`.
    """

    runs: pd.DataFrame
    cells: pd.DataFrame
    higher_is_better: bool = False
    versions: pd.DataFrame = field(default_factory=pd.DataFrame)
    _traces: Any = None  # bytes, in a Series with the index of `runs`; None for a user's table
    _points: Any = None
    _notes: tuple[str, ...] = ()  # on what was left out of a user's table, or assumed
    _reading: Reading | None = None

    def __repr__(self) -> str:
        counts = len(self.methods), len(self._columns.cases), len(self.runs)
        return "<Results of {} methods on {} problems, {:,} runs>".format(*counts)

    @property
    def methods(self) -> list[str]:
        """The labels of those that have runs, in the order planned."""
        return list(self._columns.methods)

    @property
    def points(self) -> "pd.Series[Any]":
        """Each run's best point, under the index of `runs`. A failed run's is empty."""
        if self._points is None:
            raise ValueError("a table of results holds no points; a study does")
        points: pd.Series[Any] = self._points.loc[self.runs.index].map(np.frombuffer)
        return points

    def select(
        self,
        *,
        methods: Iterable[str] | str | None = None,
        problems: Iterable[str] | str | None = None,
        dims: Iterable[int] | int | None = None,
    ) -> Self:
        """The results of only these methods, problems and sizes."""
        runs, cells = self.runs, self.cells
        for column, given in zip(KEY, (methods, problems, dims), strict=True):
            if given is None:
                continue
            several = isinstance(given, Iterable) and not isinstance(given, str)
            names: list[Any] = list(given) if several else [given]  # type: ignore[arg-type]
            valid = self.cells[column].unique().tolist()
            for name in names:
                if name not in valid:
                    raise ValueError(unknown(column, name, map(str, valid)))
            runs, cells = runs[runs[column].isin(names)], cells[cells[column].isin(names)]
        return dataclasses.replace(self, runs=runs, cells=cells)

    @functools.cached_property
    def _columns(self) -> Columns:
        return Columns(self.runs, self.cells, self.higher_is_better)

    @property
    def _counted(self) -> bool:
        """Whether the runs have counts of evaluations, as a study and its export do."""
        return bool(self.cells["max_evals"].notna().any())

    @functools.cached_property
    def _samples(self) -> dict[Case, dict[str, Sample]]:
        """Those that have runs, by problem and then by method, in the order planned."""
        columns, cases = self._columns, self._columns.cases.tolist()
        found: dict[Case, dict[str, Sample]] = {case: {} for case in cases}
        counts, order = columns.each.count.ravel(), np.argsort(columns.each.places, kind="stable")
        settings = zip(*(columns.condition(name).flat for name in Conditions._fields), strict=True)
        parts = zip(np.split(order, counts.cumsum()[:-1]), settings, strict=True)
        for place, (rows, (optimum, tolerance, budget, stops)) in enumerate(parts):
            if len(rows):
                case, method = divmod(place, len(columns.methods))
                conditions = Conditions(optimum, tolerance, budget, bool(stops))
                found[cases[case]][columns.methods[method]] = Sample(self, rows, conditions)
        return found

    @property
    def _complete(self) -> dict[Case, dict[str, Sample]]:
        """The problems on which every method has runs."""
        return dict(itertools.compress(self._samples.items(), self._columns.complete))

    @functools.cached_property
    def _names(self) -> dict[Case, str]:
        """What each problem is called in a report: with its size, if it has several.

        A suite's name is dropped if all have it.
        """
        cases = self._columns.cases.tolist()
        sizes = Counter(problem for problem, _ in cases)
        suite, *others = {problem.partition("/")[0] for problem in sizes}
        shared = "" if others or len(sizes) == 1 or not self._counted else f"{suite}/"
        return {
            (problem, dim): problem.removeprefix(shared) + f" ({dim}-D)" * (sizes[problem] > 1)
            for problem, dim in cases
        }

    def _case(self, problem: str, dim: int | None) -> Case:
        sizes = [size for name, size in self._samples if name == problem]
        if not sizes:
            raise ValueError(unknown("problem", problem, dict(self._samples.keys())))
        if dim not in sizes and (dim is not None or len(sizes) > 1):
            raise ValueError(f"{problem} has runs with dim = {' or '.join(map(str, sizes))}")
        return problem, sizes[0] if dim is None else dim

    def _method(self, name: str) -> str:
        if name not in self.methods:
            raise ValueError(unknown("method", name, self.methods))
        return name


def checked(results: object, *, counts: bool = False, traces: bool = False) -> Results:
    """The first argument of a public function."""
    if not isinstance(results, Results):
        raise TypeError(
            f"results must come from study.run, study.load or analysis.read_table, not be "
            f"{'a DataFrame' if isinstance(results, pd.DataFrame) else shown(results)}"
        )
    if results.runs.empty:
        raise ValueError("there are no runs to analyse")
    if (counts and not results._counted) or (traces and results._traces is None):
        raise ValueError("this needs counts of evaluations, which a study has and a table has not")
    return results
