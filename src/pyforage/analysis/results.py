"""`Results`: the runs that every measure, test and figure is computed from."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyforage.errors import shown, unknown

Floats = NDArray[np.float64]
Case = tuple[str, int]  # a problem and its size, which is 0 where a user's table gives none

CASE = ["problem", "dim"]
KEY = ["method", *CASE]
RUN_COLUMNS = [
    *KEY,
    *("run", "seed", "value", "error", "violation", "feasible", "success"),
    *("nfev", "nit", "evals_to_target", "seconds", "failure"),
]
BITS_COMPARED = 40  # about 12 digits


def denoised(numbers: Any) -> Any:
    """Rounded so that 200 and 200.00000000000003 tie."""
    fraction, exponent = np.frexp(numbers)
    with np.errstate(over="ignore"):
        return np.ldexp(np.rint(fraction * 2.0**BITS_COMPARED), exponent - BITS_COMPARED)


class Conditions(NamedTuple):
    """What a method met on a problem. A number that is not known is NaN."""

    optimum: float
    tolerance: float
    max_evals: float
    stop_at_target: bool


@dataclass(frozen=True, eq=False)
class Sample:
    """The runs of one method on one problem at one size."""

    results: "Results"
    rows: NDArray[np.intp]
    conditions: Conditions

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> Any:
        return self.results._arrays[column][self.rows]

    @property
    def has_target(self) -> bool:
        return not np.isnan(self.conditions.optimum)

    @property
    def measured(self) -> Floats:
        """The feasible runs' errors, or their values where the optimum is not known."""
        found: Floats = self["error" if self.has_target else "value"][self["feasible"]]
        return found

    @functools.cached_property
    def costs(self) -> Floats:
        """What is compared, lower being better: 0 for a success, infinite unless feasible."""
        sign = -1.0 if self.results.higher_is_better else 1.0
        costs = sign * denoised(self["error" if self.has_target else "value"])
        return np.where(self["feasible"], np.where(self["success"], 0.0, costs), np.inf)

    @property
    def violations(self) -> Floats:
        """Infinite for a run that failed."""
        violations: Floats = np.where(np.isnan(self["violation"]), np.inf, self["violation"])
        return violations

    @property
    def delays(self) -> Floats:
        """What separates equal costs: where runs stop at the target, the evaluations to it."""
        if not self.conditions.stop_at_target:
            return np.zeros(len(self))
        return np.where(self["success"], self["evals_to_target"], 0.0)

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
    _notes: tuple[str, ...] = ()  # on how a user's table was read

    def __repr__(self) -> str:
        counts = len(self.methods), len(self._samples), len(self.runs)
        return "<Results of {} methods on {} problems, {:,} runs>".format(*counts)

    @property
    def methods(self) -> list[str]:
        """The labels of those that have runs, in the order planned."""
        return list(self._methods)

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
    def _methods(self) -> list[str]:
        present = set(self.runs["method"].unique())
        return [method for method in self.cells["method"].unique() if method in present]

    @functools.cached_property
    def _arrays(self) -> dict[str, Any]:
        numbers = ("value", "error", "violation", "nfev", "nit", "evals_to_target", "seconds")
        arrays: dict[str, Any] = {
            name: self.runs[name].to_numpy(np.float64, na_value=np.nan) for name in numbers
        }
        for name in ("feasible", "success"):
            arrays[name] = self.runs[name].to_numpy(np.bool_, na_value=False)
        return arrays | {"failed": self.runs["failure"].notna().to_numpy()}

    @functools.cached_property
    def _samples(self) -> dict[Case, dict[str, Sample]]:
        """Those that have runs, by problem and then by method, in the order planned."""
        rows: Any = self.runs.groupby(KEY, sort=False).indices
        found: dict[Case, dict[str, Sample]] = {}
        cells = self.cells[[*KEY, *Conditions._fields]].itertuples(index=False)
        for method, problem, dim, *conditions in cells:
            if (method, problem, dim) in rows:
                sample = Sample(self, rows[method, problem, dim], Conditions(*conditions))
                found.setdefault((problem, int(dim)), {})[method] = sample
        return {
            case: {method: samples[method] for method in self._methods if method in samples}
            for case, samples in found.items()
        }

    @functools.cached_property
    def _complete(self) -> dict[Case, dict[str, Sample]]:
        """The problems on which every method has runs."""
        count = len(self._methods)
        return {case: each for case, each in self._samples.items() if len(each) == count}

    @functools.cached_property
    def _names(self) -> dict[Case, str]:
        """What each problem is called in a report: with its size, if it has several.

        A suite's name is dropped if all have it.
        """
        sizes = Counter(problem for problem, _ in self._samples)
        suite, *others = {problem.partition("/")[0] for problem in sizes}
        shared = "" if others or len(sizes) == 1 or self._traces is None else f"{suite}/"
        return {
            (problem, dim): problem.removeprefix(shared) + f" ({dim}-D)" * (sizes[problem] > 1)
            for problem, dim in self._samples
        }

    def _case(self, problem: str, dim: int | None) -> Case:
        sizes = [size for name, size in self._samples if name == problem]
        if not sizes:
            raise ValueError(unknown("problem", problem, dict(self._samples.keys())))
        if dim not in sizes and (dim is not None or len(sizes) > 1):
            raise ValueError(f"{problem} has runs with dim = {' or '.join(map(str, sizes))}")
        return problem, sizes[0] if dim is None else dim

    def _method(self, name: str) -> str:
        if name not in self._methods:
            raise ValueError(unknown("method", name, self._methods))
        return name


def checked(results: object, *, traces: bool = False) -> Results:
    """The first argument of a public function."""
    if not isinstance(results, Results):
        raise TypeError(
            f"results must come from study.run, study.load or analysis.read_table, not be "
            f"{'a DataFrame' if isinstance(results, pd.DataFrame) else shown(results)}"
        )
    if results.runs.empty:
        raise ValueError("there are no runs to analyse")
    if traces and results._traces is None:
        raise ValueError("this needs counts of evaluations, which a study has and a table has not")
    return results


def by_case(rows: dict[Case, Any], methods: list[str]) -> pd.DataFrame:
    """A table with a row a problem and a column a method."""
    index = pd.MultiIndex.from_tuples(list(rows), names=CASE)
    return pd.DataFrame(list(rows.values()), index, pd.Index(methods, name="method"), float)
