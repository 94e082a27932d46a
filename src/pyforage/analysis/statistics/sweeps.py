"""The results of methods that differ only in an option's value, set against that value."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pyforage.analysis.columns import CASE
from pyforage.analysis.results import Results, columns_of

COLUMNS = ["option", "series", "value", "method", *CASE, "lower", "median", "upper", "evaluations"]


def settings_in(label: str, options: dict[str, Any]) -> Iterator[tuple[str, str, Any]]:
    """Each option that the label names as a sweep does, the label without it, and its value."""
    names = "|".join(map(re.escape, options))
    for option, value in options.items():
        if hit := re.search(rf" {re.escape(option)}=.*?(?= (?:{names})=|$)", label):
            yield option, label[: hit.start()] + label[hit.end() :], value


def sweeps(results: Results) -> pd.DataFrame:
    """A row for each value of each swept option on each problem.

    A `series` is the methods that differ in nothing else. Its quartiles are of the errors, or of
    the values where no optimum is known, and a run with no feasible result counts as infinite.
    Where every run on a problem succeeded they are of the `evaluations` to the target instead.
    """
    runs, rows = columns_of(results), []
    if "method_settings" not in results.cells:
        return pd.DataFrame(columns=COLUMNS)
    settings = dict(zip(results.cells["method"], results.cells["method_settings"], strict=True))
    swept = {label: list(settings_in(label, each["options"])) for label, each in settings.items()}
    for case, samples in runs.samples.items() if any(swept.values()) else ():
        own = {method: sample for method, sample in samples.items() if swept[method]}
        solved = all(sample["success"].all() for sample in own.values())
        for method, sample in own.items():
            errors = np.where(sample["feasible"], sample["measured"], np.inf)
            found = np.sort(sample["evals_to_target"] if solved else errors)
            quarter, half = (len(found) - 1) // 4, (len(found) - 1) // 2
            spread = found[quarter], found[half] / 2 + found[-1 - half] / 2, found[-1 - quarter]
            rows += [(*each, method, *case, *spread, solved) for each in swept[method]]
    table = pd.DataFrame(rows, columns=COLUMNS, dtype=object)
    table = table.astype(dict.fromkeys(["lower", "median", "upper"], float) | {"dim": int})
    return table[table.groupby(["option", "series", *CASE])["method"].transform("size") > 1]
