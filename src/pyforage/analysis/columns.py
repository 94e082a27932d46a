"""`Columns`: the runs as arrays, from which every cell's statistics are computed at once."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from pyforage.analysis.cellwise import Cellwise, Floats

CASE = ["problem", "dim"]
KEY = ["method", *CASE]


class Columns:
    """The runs as arrays, and the cell of each. Only problems and methods with runs have cells.

    Attributes:
        cases: The problems, each with its size, in the order planned.
        methods: In the order planned.
        each: Reduces any of the arrays to a matrix of problems by methods.
    """

    def __init__(self, runs: pd.DataFrame, cells: pd.DataFrame, higher_is_better: bool) -> None:
        self.runs, self.cells, self.sign = runs, cells, -1.0 if higher_is_better else 1.0
        self.arrays: dict[str, Any] = {}
        (method, methods), (problem, problems), (dim, dims) = (
            pd.factorize(np.concatenate([np.asarray(cells[key]), np.asarray(runs[key])]))
            for key in KEY
        )
        case, cases = pd.factorize(problem * len(dims) + dim)
        has_case = np.bincount(case[len(cells) :], minlength=len(cases)) > 0
        has_method = np.bincount(method[len(cells) :], minlength=len(methods)) > 0
        self.methods: list[str] = methods[has_method].tolist()
        codes = np.divmod(cases[has_case], len(dims))
        self.cases = pd.MultiIndex.from_arrays([problems[codes[0]], dims[codes[1]]], names=CASE)
        places = (has_case.cumsum() - 1)[case] * len(self.methods)
        places += (has_method.cumsum() - 1)[method]
        self.planned = np.where(has_case[case] & has_method[method], places, -1)[: len(cells)]
        self.each = Cellwise(places[len(cells) :].copy(), (len(self.cases), len(self.methods)))
        self.complete = (self.each.count > 0).all(axis=1)  # the problems that every method has run

    def __getitem__(self, column: str) -> Any:
        if column not in self.arrays:
            blank = False if column in ("feasible", "success") else np.nan
            self.arrays[column] = self.runs[column].to_numpy(type(blank), na_value=blank)
        return self.arrays[column]

    def condition(self, name: str) -> Floats:
        """A column of the planned cells, such as their optimum, as a matrix."""
        found = np.full(self.each.count.size + 1, np.nan)
        found[self.planned] = self.cells[name].to_numpy(np.float64)
        return np.where(self.each.count > 0, found[:-1].reshape(self.each.shape), np.nan)

    def frame(self, matrix: Any) -> pd.DataFrame:
        return pd.DataFrame(matrix, self.cases, pd.Index(self.methods, name="method"), float)

    @functools.cached_property
    def has_target(self) -> Any:
        return ~np.isnan(self.condition("optimum"))

    @functools.cached_property
    def slack(self) -> Any:
        """For each problem, what rounding leaves in an error when the optimum is taken off."""
        sizes = np.nan_to_num(abs(self.condition("optimum"))).max(axis=1)
        return np.where(sizes > 0, 2 * np.spacing(sizes), 0.0)

    @functools.cached_property
    def failed(self) -> Any:
        return self.runs["failure"].notna().to_numpy()

    @functools.cached_property
    def measured(self) -> Any:
        """Errors, or values where the optimum is not known."""
        return np.where(self.each.by_run(self.has_target), self["error"], self["value"])

    @functools.cached_property
    def costs(self) -> Floats:
        """What is compared, lower being better: 0 for a success, infinite unless feasible."""
        costs = np.where(self["success"], 0.0, self.sign * self.measured)
        return np.where(self["feasible"], costs, np.inf)

    @property
    def violations(self) -> Any:
        """Infinite for a run that failed."""
        return np.where(np.isnan(self["violation"]), np.inf, self["violation"])

    @property
    def delays(self) -> Floats:
        """What separates equal costs: where runs stop at the target, the evaluations to it."""
        racing = self.each.by_run(self.condition("stop_at_target") == 1)
        return np.where(racing & self["success"], self["evals_to_target"], 0.0)

    @functools.cached_property
    def evaluations(self) -> Any:
        """Each run's evaluations to the target, or else the budget."""
        budget = self.each.by_run(self.condition("max_evals"))
        return np.where(self["success"], self["evals_to_target"], budget)
