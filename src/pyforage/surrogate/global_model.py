"""The global model: a Gaussian process of each response over the whole space, on `Anova` kernels.

It works on points rather than coordinates, so that it also learns from known points at other values
of a variable that is now fixed.
"""

import dataclasses
import functools
import math
import weakref
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pyforage.compiler.arrays import Flags, Indices, Matrix, Vector
from pyforage.record.record import Record
from pyforage.record.related import RelatedTask
from pyforage.record.related_record import RelatedRecord
from pyforage.surrogate import anova
from pyforage.surrogate.clipping import floor_of, unclipped
from pyforage.surrogate.composite import moments, operands_of, samples_of
from pyforage.surrogate.gaussian_process import GaussianProcess, without_outliers
from pyforage.surrogate.transfer import slopes_of

MOST_ROWS, MOST_FITTED = 300, 120  # in a process, and in the search for its hyperparameters
MOST_OWN_KERNELS = 6  # constraints; any more have the priors' hyperparameters
COMPRESSION = 10.0  # median excesses over the best, beyond which values count by their logarithm
REFIT = 1.15  # the growth in rows after which hyperparameters are searched for again
CONFIDENCE = 1.645  # standard deviations, by which a noisy constraint that is reported met is met


class Inputs(NamedTuple):
    """The inputs of regressions at some points are features, and related tasks' predictions."""

    x: Matrix
    guesses: Mapping[str, Matrix]  # by response, with a column for each task that has it

    def at(self, rows: Flags) -> "Inputs":
        return Inputs(self.x[rows], {name: each[rows] for name, each in self.guesses.items()})


class Regression:
    """A regression is one response's process, standardised, and warped if only its best matters.

    Attributes:
        kept: The points that it was given and has not left out as outliers.
        slopes: Of its trend, in each related task's prediction.
    """

    def __init__(
        self,
        name: str,
        inputs: Inputs,
        values: Vector,
        prior: tuple[anova.Anova, Vector],
        *,
        noisy: bool,
        warps: bool,
        logs: Vector | None,
    ) -> None:
        """Without `logs`, the hyperparameters are searched for."""
        self.name, x, values = name, inputs.x, np.clip(values, -1e150, 1e150)
        excess = values - values.min()
        self.shift = values.min() - COMPRESSION * (np.median(excess) or excess.max() or 1.0)
        self.warps = warps and self.shift < values.min()
        warped = np.log(values - self.shift) if self.warps else values
        self.centre, self.unit = warped.mean(), warped.std() or 1.0
        y = (warped[:, None] - self.centre) / self.unit
        kernel = prior[0] if logs is None else prior[0]._replace(logs=logs)
        self.slopes, self.offset, self.kept = np.zeros(0), 0.0, np.ones(len(x), dtype=bool)
        if (guesses := inputs.guesses.get(name)) is not None:
            process = GaussianProcess(prior[0], x, y, prior[0].noise + 1e-8)
            self.slopes = slopes_of(process, prior[0].signal, guesses)
            self.offset = float(guesses.mean(axis=0) @ self.slopes)
            y = y - self.trend(inputs)[:, None]
        if noisy:
            self.kept = without_outliers(GaussianProcess(kernel, x, y, kernel.noise), y)
            self.kept |= of_noisier_choices(x[:, kernel.categorical], ~self.kept)
            x, y = x[self.kept], y[self.kept]
        some = spread(len(x), MOST_FITTED)
        if logs is None and y[some].std():
            kernel = anova.fitted(x[some], y[some], *prior)[0]
        self.kernel, self.process = kernel, GaussianProcess(kernel, x, y, kernel.noise + 1e-8)
        least = 0.1 / math.sqrt(len(x)) * (max(float(y.std()), 0.01) if len(self.slopes) else 1.0)
        self.amplitude = max(float(self.process.amplitudes[0]), least)

    def trend(self, inputs: Inputs) -> Vector:
        if not len(self.slopes):
            return np.zeros(len(inputs.x))
        return np.asarray(inputs.guesses[self.name] @ self.slopes - self.offset)

    def means(self, inputs: Inputs) -> Vector:
        return np.asarray(self.process.means(inputs.x)[:, 0] + self.trend(inputs))

    def fitted(self, seen: Inputs) -> Vector:
        """Give the means at the points from which the regression's own were taken."""
        if len(self.process.z) < len(seen.x):
            return self.means(seen)
        return np.asarray(self.process.smoothed()[:, 0] + self.trend(seen))

    def evidence_for_descriptors(self, k: int) -> float:
        """Give the log likelihood that is lost without the k-th described choice's descriptors."""
        tables, process = list(self.kernel.tables), self.process
        tables[k] = 1 - np.eye(len(tables[k]))
        without = self.kernel._replace(tables=tuple(tables))
        plain = GaussianProcess(without, process.z, process.targets, process.noise)
        return plain.cost - process.cost

    def natural(self, means: Vector, deviations: Vector) -> tuple[Vector, Vector]:
        """Turn predictions back into the response's own units."""
        levels, deviations = self.centre + self.unit * means, self.unit * deviations
        if not self.warps:
            return levels, deviations
        levels = np.exp(np.minimum(levels, 700))
        return levels + self.shift, levels * deviations

    def predict(self, inputs: Inputs) -> tuple[Vector, Vector]:
        means, deviations = self.process.predict(inputs.x)
        return means[:, 0] + self.trend(inputs), self.amplitude * deviations


def of_noisier_choices(choices: Matrix, outlying: Flags) -> Flags:
    """Select the points of each choice with so many outliers that they are just its noise."""
    selected = np.zeros(len(choices), dtype=bool)
    for column in choices.T:
        for value in np.unique(column[outlying]):
            if outlying[column == value].sum() > max(1, 0.2 * (column == value).sum()):
                selected |= column == value
    return selected


def spread(count: int, most: int) -> Indices:
    return np.unique(np.linspace(0, count - 1, min(count, most)).astype(np.int64))


class Prediction(NamedTuple):
    """A prediction is in the user's units and signs, with a column for each response."""

    objectives: Matrix
    errors: Matrix
    constraint_values: Matrix
    violations: Vector  # of the constraints' upper confidence limits


class GlobalModel:
    """A row that has only some of its objectives informs the processes of those.

    Attributes:
        rows: Of the record's `columns`, that it uses: the best, and others from all over the run.
        objectives: A regression of each, as minimised; empty until each has two values.
        measured: A regression of each measured quantity, if formulas are modelled through those.
        outlying: Those of its rows that, under noise, are far worse than the others predict.
        related: A model of each related task.
        floors: The value at which each noisy inequality is clipped, or else minus infinity.
    """

    def __init__(
        self, record: Record, memory: dict[str, list[Vector]] | None = None, cheap: bool = True
    ) -> None:
        """Hyperparameters are kept in the `memory`, and used again until the record has grown.

        Without `cheap`, only the rows at the last level of fidelity are used.
        """
        formulation, columns = record.formulation, record.rows
        self.formulation, self.columns, noisy = formulation, columns, formulation.noisy
        rows = columns.modelled(formulation)
        if not cheap and (j := record.space.fidelity) is not None:
            rows = rows[columns.points[rows, j] == record.space.high[j]]
        if len(rows) > MOST_ROWS:
            merits = -columns.front[rows] if formulation.several else columns.values[rows]
            best = np.lexsort((-rows, merits, columns.violations[rows]))[: MOST_ROWS // 2]
            rows = rows[np.union1d(best, spread(len(rows), MOST_ROWS // 2))]
        self.rows, points = rows, columns.points[rows]
        self.low = np.fmin(record.start[0], np.fmin.reduce(points, initial=math.inf))
        self.high = np.fmax(record.start[1], np.fmax.reduce(points, initial=-math.inf))
        self.varying = np.flatnonzero(self.low < self.high)
        self.signs = formulation.signs if formulation.objectives else np.ones(1)
        space, columns_of = record.space, {j: k for k, j in enumerate(self.varying.tolist())}
        self.descriptors = {
            columns_of[j]: v for j, v in space.descriptors.items() if j in columns_of
        }
        tasks = formulation.related if len(rows) else ()
        self.related = [model_of(task, record) for task in tasks]
        self.seen = self.inputs(points)
        memory = {} if memory is None else memory
        if record.count > REFIT * memory.get("count", [np.zeros(1)])[0][0]:
            memory.clear()
            memory["count"] = [np.array([record.count])]

        sizes = (self.high - self.low + 1)[self.varying]

        def regression(name: str, values: Vector, warps: bool, own: bool = True) -> Regression:
            had, logs, rough = (
                np.isfinite(values),
                memory.get(name, [None])[0],
                noisy or name == "failure",
            )
            prior = anova.prior_kernel(
                space.categorical[self.varying], sizes, rough, self.descriptors
            )
            logs = logs if own else prior[0].logs
            logs = None if logs is None or len(logs) != len(prior[0].logs) else logs
            found = Regression(
                name, self.seen.at(had), values[had], prior, noisy=rough, warps=warps, logs=logs
            )
            memory[name] = [found.kernel.logs]
            return found

        values, g = columns.objectives[rows] * self.signs, columns.constraint_values[rows]
        self.objectives: list[Regression] = []
        self.constraints: list[Regression] = []
        self.failure: Regression | None = None
        self.measured: dict[str, Regression] = {}
        self.floors = np.full(g.shape[1], -math.inf)
        self.outlying = np.zeros(len(rows), dtype=bool)
        if len(self.varying) and np.isfinite(np.hstack([values, g])).sum(axis=0).min() > 1:
            self.objectives = [regression(f"f{k}", v, True) for k, v in enumerate(values.T)]
            for each, given in zip(self.objectives, np.isfinite(values.T), strict=True):
                self.outlying[given] |= ~each.kept
            own, x = g.shape[1] <= MOST_OWN_KERNELS, self.features(points)
            for c in range(formulation.form.shape[0] if noisy else 0):
                had = np.isfinite(g[:, c])
                self.floors[c], g[had, c] = floor_of(g[had, c]), unclipped(x[had], g[had, c])
            self.constraints = [regression(f"g{k}", v, False, own) for k, v in enumerate(g.T)]
            operands = operands_of(record, rows)
            self.measured = {k: regression(f"m {k}", v[rows], False) for k, v in operands.items()}
            # An outlier counts as a failure too, so that a cliff is learnt and not only left out.
            if (failed := ~np.isfinite(values).any(axis=1) | self.outlying).any():
                self.failure = regression("failure", failed.astype(float), False)

    @functools.cached_property
    def fitted(self) -> Matrix:
        """The means of the objectives at its rows, standardised and as minimised."""
        return np.column_stack([each.fitted(self.seen) for each in self.objectives])

    def inputs(self, points: Matrix) -> Inputs:
        x, guesses = self.features(points), dict[str, list[Vector]]()
        for model in self.related:
            theirs = model.inputs(points)
            for each in (*model.objectives, *model.constraints):
                guesses.setdefault(each.name, []).append(each.means(theirs))
        x = np.hstack([x, x[:, list(self.descriptors)]])
        return Inputs(x, {name: np.column_stack(each) for name, each in guesses.items()})

    def features(self, points: Matrix) -> Matrix:
        """Scale numbers to their ranges, by their logarithms where the search does."""
        space, varying = self.formulation.space, self.varying
        x = np.vstack([self.low, self.high, points])[:, varying]
        x = np.log(x, where=space.log[varying], out=x)
        return np.where(space.categorical[varying], x[2:], (x[2:] - x[0]) / (x[1] - x[0]))

    def chances(self, x: Inputs, without: Collection[int] = ()) -> Vector:
        """Give the probability that each point meets the constraints and does not fail."""
        chances = np.ones(len(x.x))
        for c, regression in enumerate(self.constraints):
            if c in without:
                continue
            g, deviations = regression.natural(*regression.predict(x))
            band = self.formulation.tolerance + 0.05 * regression.unit
            excess = g if c < self.formulation.form.shape[0] else abs(g) - band
            chances *= np.maximum(
                ndtr(-excess / (deviations + 1e-300)), 1e-9 / (1 + abs(excess) / regression.unit)
            )
        if self.failure:
            risks = self.failure.natural(*self.failure.predict(x))[0]
            chances *= np.clip(1 - risks, 0.01, 1.0) ** 3
        return np.asarray(chances)

    def predict(self, points: Matrix, clipped_margin: bool = True) -> Prediction:
        """Without `clipped_margin`, a clipped limit is judged by its mean alone."""
        x, formulation = self.inputs(points), self.formulation
        found = [each.natural(*each.predict(x)) for each in (*self.objectives, *self.constraints)]
        means, errors = (np.column_stack(part) for part in zip(*found, strict=True))
        count = len(self.objectives)
        if self.measured:
            samples = samples_of({k: v.natural(*v.predict(x)) for k, v in self.measured.items()})
            objectives, g = formulation.evaluate(points, samples)
            places = [*range(count), *(count + c for c in formulation.limit_places)]
            derived = moments(np.concatenate([objectives * self.signs, g], axis=2))
            for own, better in zip((means, errors), derived, strict=True):
                own[:, places] = np.where(np.isnan(better), own[:, places], better)
        g, equality = (
            means[:, count:],
            np.arange(len(self.constraints)) >= formulation.form.shape[0],
        )
        margins = CONFIDENCE * errors[:, count:] * (clipped_margin or np.isinf(self.floors))
        excess = np.where(equality, abs(g) - formulation.tolerance, g) + margins
        g = np.maximum(g, self.floors)
        violations = np.maximum(excess, 0.0).sum(axis=1)
        return Prediction(means[:, :count] * self.signs, errors[:, :count], g, violations)


MODELS: "weakref.WeakKeyDictionary[RelatedTask, GlobalModel]" = weakref.WeakKeyDictionary()


def model_of(task: RelatedTask, guided: Record) -> GlobalModel:
    """Give a related task's own model, which is made once."""
    if task not in MODELS:
        MODELS[task] = GlobalModel(RelatedRecord(dataclasses.replace(task), guided))
    return MODELS[task]


class PoolPosterior:
    """A regression's posterior at a pool of points changes as further ones are taken as evaluated.

    Each is believed to give its predicted mean, which leaves the means and lowers the variances.
    """

    def __init__(self, regression: Regression, inputs: Inputs) -> None:
        x = inputs.x
        self.regression, self.x, process = regression, x, regression.process
        covariances = regression.kernel(x, process.z)
        self.means = (covariances @ process.weights)[:, 0] + regression.trend(inputs)
        self.whitened = covariances @ process.inverse_factor.T
        self.variances = regression.kernel.variances(x) - (self.whitened**2).sum(axis=1)

    @property
    def deviations(self) -> Vector:
        return np.asarray(self.regression.amplitude * np.sqrt(np.maximum(self.variances, 1e-12)))

    def believe(self, k: int) -> None:
        kernel = self.regression.kernel
        column = kernel(self.x[[k]], self.x)[0] - self.whitened @ self.whitened[k]
        column /= math.sqrt(max(self.variances[k], 0.0) + kernel.noise + 1e-8)
        self.whitened = np.column_stack([self.whitened, column])
        self.variances = self.variances - column**2


def expected_improvement(means: Vector, deviations: Vector, best: float) -> Vector:
    """Give E max(best - f, 0) for normal f (Jones, Schonlau and Welch 1998)."""
    z = np.maximum((best - means) / deviations, -30.0)
    return np.asarray(deviations * (z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi)))
