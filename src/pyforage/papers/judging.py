"""The rule by which a measured figure agrees with a printed one."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from scipy import stats

from pyforage.analysis.results import Floats, Sample
from pyforage.analysis.statistics.metrics import deviation_of, mean_of, median_of
from pyforage.analysis.statistics.significance import t_test

AGREES, BETTER, WORSE, IMPOSSIBLE = "agrees", "better", "worse", "printed value impossible"
VERDICTS = (AGREES, BETTER, WORSE, IMPOSSIBLE)
NOT_QUOTED, NOT_MEASURED = "not quoted", "not measured"

LOOSELY = "over twofold apart, but within the noise"
LEVEL, CLOSE, DERIVED_CLOSE = 0.01, 0.10, 0.20
RULE = (
    "A mean agrees if it is within 10% or the printed rounding, or if both errors are within the "
    "tolerance. Otherwise it is better or worse if Welch's test finds a difference at the 1% "
    "level, taking the measured deviation as at least the printed one, or if the measured mean and "
    "median both miss it by a factor of 2 and by 3 printed deviations; if not, it agrees, "
    "but only loosely if the means are over twofold apart. "
    "Counts of successes are judged by Fisher's exact test at 1%. "
    "Acceleration rates and robustness points agree within 20%. A printed value is impossible if "
    "no runs could give it."
)


class Figure(NamedTuple):
    """One cell of a paper's table. `printed` is its text, and `note` gives any reason."""

    table: str
    problem: str
    dim: int
    method: str
    measure: str
    printed: str
    measured: float
    verdict: str
    printed_std: float = math.nan
    measured_std: float = math.nan
    runs: int = 0
    note: str = ""


def rounding(text: str) -> float:
    """Half a unit in the last place. A bare integer is taken as exact."""
    return (
        0.0 if text.lstrip("-").isdigit() else 0.5 * 10.0 ** int(Decimal(text).as_tuple().exponent)
    )


def direction(printed: float, measured: float) -> str:
    """Where lower is better."""
    return BETTER if measured < printed else WORSE


def mean_verdict(mean: float, std: float, count: int, slack: float, measured: Floats) -> str:
    """For positive numbers of which lower is better. `std` is NaN if none is printed."""
    ours = mean_of(measured), deviation_of(measured), len(measured)
    if abs(ours[0] - mean) <= max(CLOSE * mean, slack):
        return AGREES
    # With no printed deviation, the paper's runs are taken to vary as the measured ones do. And a
    # few runs that all hit a limit have no deviation, which says little of the runs not made.
    theirs = ours[1] if math.isnan(std) else std
    _, p = t_test((mean, theirs, count), (ours[0], max(ours[1], theirs), ours[2]), pooled=False)
    reach, centres = 0.0 if math.isnan(std) else 3 * std, (ours[0], median_of(measured))
    far = min(centres) > max(2 * mean, mean + reach) or max(centres) < min(mean / 2, mean - reach)
    return direction(mean, ours[0]) if p < LEVEL or far else AGREES


def doubt(verdict: str, printed: float, measured: float, slack: float) -> str:
    """A note for an agreement that rests only on the noise in the runs."""
    low, high = sorted((printed, measured))
    return LOOSELY if verdict == AGREES and high > 2 * low + slack else ""


def derived_verdict(printed: float, measured: float) -> str:
    """For a figure made from several cells, of which higher is better."""
    close = abs(measured - printed) <= DERIVED_CLOSE * printed
    return AGREES if close else direction(-printed, -measured)


@dataclass(frozen=True)
class Judge:
    """Sets one method's runs on one problem beside the paper's row, which may be empty."""

    key: tuple[str, int, str]
    sample: Sample
    row: dict[str, str]
    paper_runs: int

    def number(self, column: str) -> float:
        return float(self.row.get(column) or math.nan)

    def figure(self, table: str, measure: str, column: str, measured: Floats) -> Figure:
        """Without a verdict yet, if it can have one."""
        text = self.row.get(column, "")
        verdict = NOT_QUOTED if not text else "" if len(measured) else NOT_MEASURED
        std = self.number("std" if column == "mean" else f"{column}_std")
        spreads = std, deviation_of(measured), len(self.sample)
        return Figure(table, *self.key, measure, text, mean_of(measured), verdict, *spreads)

    def mean(
        self,
        table: str,
        *,
        origin: float | None = None,
        sign: float = 1.0,
        floored: bool = False,
        flaw: str = "",
    ) -> Figure:
        """The column "mean": of values, times `sign`, or of their distances from `origin`.

        With `floored`, a success counts as 0. `flaw` is the caller's reason that it is impossible.
        """
        sample, (optimum, tolerance) = self.sample, self.sample.conditions[:2]
        errors = sample.costs[sample["feasible"]] if floored else sample.measured
        offset = optimum - (origin or 0.0)
        measure = "mean value" if origin is None else "mean error"
        figure = self.figure(table, measure, "mean", sign * (errors + offset))
        if not figure.printed:
            return figure
        error, slack = sign * float(figure.printed) - offset, rounding(figure.printed)
        slack += 4 * math.ulp(optimum)
        if flaw := flaw or self.flaw_of_mean(error, slack, sign):
            return figure._replace(verdict=IMPOSSIBLE, note=flaw)
        if not len(errors):
            return figure._replace(verdict=WORSE, note="no run was feasible")
        if max(error, mean_of(errors)) <= tolerance * (1 + 1e-9):
            return figure._replace(verdict=AGREES)
        verdict = mean_verdict(max(error, 0), figure.printed_std, self.paper_runs, slack, errors)
        partial = f"over the {len(errors)} feasible runs" * (len(errors) < len(sample))
        loose = doubt(verdict, error, mean_of(errors), slack)
        return figure._replace(verdict=verdict, note="; ".join(filter(None, (loose, partial))))

    def flaw_of_mean(self, error: float, slack: float, sign: float) -> str:
        if error < -slack:
            return "it is beyond the optimum"
        if self.row.get("best") and self.row.get("worst"):
            best, mean, worst = (sign * self.number(name) for name in ("best", "mean", "worst"))
            low, high = best - rounding(self.row["best"]), worst + rounding(self.row["worst"])
            if not low - slack <= mean <= high + slack:
                return "it is not between the printed best and worst"
        # The deviation is largest when one run has all the error.
        most = (error + slack) * math.sqrt(self.paper_runs)
        if self.row.get("std") and self.number("std") - rounding(
            self.row["std"]
        ) > most + 1e-12 * abs(self.sample.conditions.optimum):
            return "its deviation is too large for a mean so near the optimum"
        return ""

    def rate(
        self, table: str, measure: str, column: str, flags: Floats, *, flaw: str = ""
    ) -> Figure:
        """A column that counts runs, or gives a percentage if its name says so."""
        whole, runs = 100 if column.endswith("percent") else self.paper_runs, self.paper_runs
        figure = self.figure(table, measure, column, whole * flags.astype(np.float64))
        figure = figure._replace(measured_std=math.nan)
        if figure.verdict:
            return figure
        count, ours = round(self.number(column) / whole * runs), int(flags.sum())
        if abs(count / runs * whole - self.number(column)) >= 1:
            flaw = f"no count of {runs} runs gives it"
        if flaw:
            return figure._replace(verdict=IMPOSSIBLE, note=flaw)
        p = stats.fisher_exact(np.array([[count, runs - count], [ours, len(flags) - ours]])).pvalue
        verdict = direction(-self.number(column), -figure.measured) if p < LEVEL else AGREES
        return figure._replace(verdict=verdict)

    def cost(
        self, table: str, measure: str, column: str, costs: Floats, count: float | None = None
    ) -> Figure:
        """Mean evaluations or cycles, which the paper took over `count` runs."""
        figure, mean = self.figure(table, measure, column, costs), self.number(column)
        if mean > 1.01 * self.sample.conditions.max_evals:  # a last cycle may run over
            return figure._replace(verdict=IMPOSSIBLE, note="it is above the budget")
        if figure.verdict:
            return figure
        runs = self.paper_runs if count is None else round(count)
        verdict = mean_verdict(mean, figure.printed_std, runs, rounding(figure.printed), costs)
        return figure._replace(verdict=verdict, note=doubt(verdict, mean, figure.measured, 0.0))

    def acceleration(self, table: str, ratio: float, *, percent: bool = False) -> Figure:
        """`ratio` is this method's cost over that of the paper's own method."""
        shown = np.array([100 * (1 - 1 / ratio) if percent else ratio])
        figure = self.figure(table, "acceleration" + " %" * percent, "acceleration", shown)
        if figure.verdict:
            return figure
        rate = self.number("acceleration")
        return figure._replace(
            verdict=derived_verdict(100 / (100 - rate) if percent else rate, ratio)
        )
