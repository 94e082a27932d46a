"""The global model's Gaussian process, fitted with more care and checked by cross-validation.

A search needs only a rough model at once. Here the priors of the `Anova` kernel are wider, and the
likelihood chooses whether main effects are parabolas and whether to take logarithms.

Each point that is held out is predicted from all the others (Rasmussen and Williams 2006, eq.
5.12), with hyperparameters that were found without it. An optimizer's points crowd together, so
most are far easier to predict than a new one. A new point's error is therefore scaled by the misses
at those that the process was about as unsure of. Without noise it is scaled again by the misses at
its neighbours: a prediction is Σ λ_i y_i, and point i counts as |λ_i| times its own deviation given
the others. Both steps are our own. The constants were tuned on the development set of
benchmarks/calibration/explain.py.
"""

import math
from typing import NamedTuple

import numpy as np

from pyforage.compiler.arrays import Flags, Indices, Matrix, Vector
from pyforage.surrogate import anova
from pyforage.surrogate.gaussian_process import GaussianProcess, matern

MOST_POINTS, MOST_FITTED, MOST_VARIABLES = 400, 150, 30
FOLDS, ENOUGH_HELD, FEWEST_CHECKED = 4, 100, 8
# Of the priors of θ, v, w and the noise: factors on their deviations, and shifts for parabolas
BREADTH, SMOOTH = (2.0, 2.0, 3.0, 4.0), (-2.0, 1.0, 1.0, -3.0)
WARP_COST = 2.0  # in log likelihood
COVERED = 0.93  # the share of the points held out that is to lie within two errors
NORMAL_LIMIT = 1.81  # deviations, within which that share of a normal distribution lies
ALIKE = 5  # points held out, on each side in the order of their deviations, count as alike
FEW = 2.5  # an error that rests on n misses is widened by 1 + FEW / n
FEWEST_LOCAL = 30  # points, from which the misses at a point's neighbours scale its error
OPTIMISM = 15  # those misses flatter hyperparameters fitted to n points, by OPTIMISM / n
MEAN_MISS = math.sqrt(2 / math.pi)  # of a normal distribution, in deviations
OUTSIDE = 2.0  # an error grows by this for each width of the data that a point lies beyond them
FLOOR, RIDGE = 1e-11, 1e-10  # the least error, in the response's deviations; and the least noise
ROUNDING = 1e-15  # of the response's size, which no error is below either
LOST = 4.0  # in variances: the most that one point's squared error takes from the quality
AT_ONCE = 1000  # predictions


class Warp(NamedTuple):
    """A warp takes y to sign log(sign y - shift), or leaves it if the sign is 0."""

    sign: float = 0.0
    shift: float = 0.0

    def __call__(self, y: Vector) -> Vector:
        return self.sign * np.log(self.sign * y - self.shift) if self.sign else y

    def standardised(self, y: Vector) -> Matrix:
        return np.asarray((self(y) - self(y).mean()) / (self(y).std() or 1.0))[:, None]

    def cost(self, y: Vector) -> float:
        """Give what it adds to minus the log likelihood of the standardised values."""
        stretch = len(y) * math.log(self(y).std() + 1e-300) + self.sign * self(y).sum()
        return float(stretch + WARP_COST * abs(self.sign))


def likeliest_warp(kernel: anova.Anova, x: Matrix, y: Vector) -> Warp:
    warps = [Warp()]
    for sign in (1.0, -1.0):
        least = (sign * y).min()
        typical = np.median((sign * y - least)[sign * y > least])
        warps += [Warp(sign, least - typical)] + [Warp(sign)] * bool(0.01 < least / typical < 30)
    targets = np.hstack([warp.standardised(y) for warp in warps])
    amplitudes = GaussianProcess(kernel, x, targets, kernel.noise + RIDGE).amplitudes
    return warps[np.argmin(len(y) * np.log(amplitudes) + [warp.cost(y) for warp in warps])]


def searched(
    x: Matrix, y: Vector, categorical: Flags, noisy: bool
) -> tuple[Warp, list[tuple[Flags, anova.Anova]]]:
    """Choose the warp, and give for each fold the points that it holds out, and its kernel."""
    (means, deviations), counts = anova.prior(categorical, noisy), [len(categorical)] * 2 + [1, 1]
    breadth, shifts = np.repeat(BREADTH, counts), np.repeat(SMOOTH, counts)
    if noisy:
        breadth[-1], shifts[-1] = breadth[-1] / 2, 0.0
    starts = (
        anova.Anova(categorical, means),
        anova.Anova(categorical, means + shifts, quadratic=True),
    )

    def fit(warp: Warp, start: anova.Anova) -> tuple[float, anova.Anova, Warp, anova.Anova]:
        targets = warp.standardised(y[rows])
        kernel, cost = anova.fitted(x[rows], targets, start, breadth * deviations)
        return cost + warp.cost(y[rows]), kernel, warp, start

    places, folds = np.arange(len(y)), list[tuple[Flags, anova.Anova]]()
    while len(folds) < FOLDS and sum(held.sum() for held, _ in folds) < ENOUGH_HELD:
        rows = places[(places + 1 + len(folds)) % FOLDS > 0]
        rows = rows[np.unique(np.arange(MOST_FITTED) * len(rows) // MOST_FITTED)]
        if not folds:
            fits = [fit(Warp(), start) for start in starts]
            if (warp := likeliest_warp(min(fits, key=lambda f: f[0])[1], x, y)).sign:
                fits += [fit(warp, start) for start in starts]
            _, kernel, warp, start = min(fits, key=lambda f: f[0])
        folds.append((~np.isin(places, rows), fit(warp, start)[1] if folds else kernel))
    return warp, folds


def conditioned(
    kernel: anova.Anova, x: Matrix, targets: Vector
) -> tuple[GaussianProcess, Vector, float]:
    """Give the posterior, each point's precision given the others, and the noise that was used."""
    covariances = kernel(x, x)
    for ridge in (RIDGE, 1e-7, 1e-3):
        noise = kernel.noise + ridge
        process = GaussianProcess(kernel, x, targets[:, None], noise, covariances.copy())
        if process.cost < math.inf:
            break
    return process, (process.inverse_factor**2).sum(axis=0), noise


def screened(x: Matrix, y: Vector, categorical: Flags) -> Indices:
    """Select the variables that vary or, of too many, those that alone explain most of y."""
    varying = np.flatnonzero(np.ptp(x, axis=0))
    if len(varying) <= MOST_VARIABLES:
        return varying

    def explained(j: int) -> float:
        terms = x[:, [j]] == np.unique(x[:, j]) if categorical[j] else np.vander(x[:, j], 3)
        return float(np.var(terms @ np.linalg.lstsq(terms, y, rcond=None)[0]))

    return np.sort(sorted(varying.tolist(), key=explained)[-MOST_VARIABLES:])


def bell(offsets: Matrix) -> Matrix:
    return np.exp(-(offsets**2) / 2)


class Calibrated:
    """A calibrated model fits values that differ, at points of which the first are the most spread.

    Under noise an error is that of the mean. Without noise, what the process takes for noise is
    detail that it has not resolved, and is part of the error.
    """

    def __init__(self, x: Matrix, values: Vector, categorical: Flags, noisy: bool) -> None:
        self.size, self.noisy = abs(values).max(), noisy
        y = values / self.size
        wide = slice(max(len(y) // 3, 15))
        low, self.middle, high = np.quantile(y[wide], [0.1, 0.5, 0.9])
        self.reach = 2 * (high - low) or np.ptp(y)
        self.used = screened(x, self.tamed(y), categorical)
        x = x[:, self.used]
        self.warp, folds = searched(x, y, categorical[self.used], noisy)
        warped = self.warp(y)
        self.centre, self.unit = warped[wide].mean(), warped.std()
        self.ends = np.array([warped.min(), warped.max()]) + np.ptp(warped) * np.array([-0.3, 0.3])
        targets, (guesses, deviations) = (warped - self.centre) / self.unit, np.zeros((2, len(y)))
        for held, kernel in folds:
            process, precisions, self.noise = conditioned(kernel, x, targets)
            guesses[held] = (targets - process.weights[:, 0] / precisions)[held]
            deviations[held] = (process.amplitudes / np.sqrt(precisions))[held]
        self.kernel = kernel._replace(logs=np.mean([each.logs for _, each in folds], axis=0))
        if len(folds) > 1:
            process, precisions, self.noise = conditioned(self.kernel, x, targets)
        self.process = process

        # The points held out, from the one that the process is surest of
        order = np.array([k for k in np.argsort(-precisions) if deviations[k] > 0])
        self.doubts, places = -np.log(precisions[order]) / 2, np.arange(len(order))
        self.checks = self.tamed(y[order]), self.tamed(self.unwarped(guesses[order]))
        misses = abs(guesses - targets)[order] / deviations[order]
        alike = bell((places[:, None] - places) / max(ALIKE, len(order) / 10))
        alike = alike * bell(self.doubts[:, None] - self.doubts) + 1 / len(order)
        typical = np.sqrt(alike @ misses**2 / alike.sum(axis=1)) + 1e-12
        limit = np.quantile(misses / typical, min(COVERED * (1 + 1 / len(order)), 1.0))
        limit = max(limit, NORMAL_LIMIT)  # many near misses in a crowd say nothing of a lone point
        self.scales = typical * limit / 2 * (1 + FEW / alike.sum(axis=1))
        if len(y) < FEWEST_CHECKED:
            self.scales = np.maximum(self.scales, 3.0)

        # Each point's deviation given the others, and its miss as a multiple of the usual there
        self.deviations = 1 / np.sqrt(precisions)
        usual = MEAN_MISS * np.interp(np.log(self.deviations), self.doubts, self.scales)
        self.misses = abs(process.weights[:, 0]) * self.deviations / process.amplitudes / usual

    def by_neighbours(self, influences: Matrix) -> Vector:
        """Give the factors on the errors of predictions that have these rows of λ."""
        weights = abs(influences) * self.deviations
        weights /= weights.sum(axis=1, keepdims=True)
        neighbours = 1 / (weights**2).sum(axis=1)
        margin = 1 + FEW / neighbours + OPTIMISM / len(self.misses)
        return np.asarray(weights @ self.misses * margin)

    def tamed(self, y: Vector) -> Vector:
        """Leave the usual values nearly as they are, and draw in those far beyond them."""
        return np.asarray(np.arcsinh((y - self.middle) / self.reach))

    def unwarped(self, means: Vector) -> Vector:
        sign, shift = self.warp
        levels = self.centre + self.unit * means
        return np.asarray(
            sign * (np.exp(sign * levels.clip(*self.ends)) + shift) if sign else levels
        )

    def posterior(self, x: Matrix) -> tuple[Vector, Vector, Vector]:
        """Give values and errors in units of `size`, and the logs of the process's deviations."""
        x, z, (sign, shift) = x[:, self.used], self.process.z, self.warp
        covariances, inverse = self.kernel(x, z), self.process.inverse_factor
        means, whitened = covariances @ self.process.weights, covariances @ inverse.T
        deviations = np.sqrt(np.maximum(self.kernel.variances(x) - (whitened**2).sum(axis=1), 0))
        doubts = np.log(deviations**2 + self.noise) / 2
        beyond = np.maximum(np.maximum(z.min(axis=0) - x, x - z.max(axis=0)), 0) / np.ptp(z, axis=0)
        scales = np.interp(doubts, self.doubts, self.scales)
        scales *= np.exp(np.maximum(doubts - self.doubts[-3:].min(), 0) / 2)  # beyond any check
        scales *= 1 + OUTSIDE * np.linalg.norm(beyond * ~self.kernel.categorical, axis=1)
        if not self.noisy and len(z) >= FEWEST_LOCAL:  # under noise a miss is mostly noise
            scales *= self.by_neighbours(whitened @ inverse)
        deviations = self.process.amplitudes * (deviations if self.noisy else np.exp(doubts))
        y, errors = self.unwarped(means[:, 0]), self.unit * np.maximum(scales * deviations, FLOOR)
        if sign:
            errors = (sign * y - shift) * np.expm1(np.minimum(errors, 20))
        return y, np.maximum(errors, ROUNDING), doubts

    def predict(self, x: Matrix) -> tuple[Vector, Vector]:
        """Give the values and their errors, in the response's own units."""
        parts = np.array_split(x, 1 + len(x) // AT_ONCE)
        y, errors, _ = self.size * np.hstack([self.posterior(part) for part in parts])
        return y, errors

    def quality(self, x: Matrix) -> float:
        """Give the share of variance explained at points held out that are as hard as these.

        It is less if the errors at these say so, and 0 if there are too few points to tell.
        """
        (truth, guesses), (y, errors, doubts) = self.checks, self.posterior(x)
        places = np.arange(len(truth))
        weights = bell((np.interp(doubts, self.doubts, places)[:, None] - places) / ALIKE).sum(0)
        spread = weights @ (truth - np.average(truth, weights=weights)) ** 2
        if len(truth) < FEWEST_CHECKED or not spread > 0:
            return 0.0
        variance, squares = (
            self.tamed(y).var(),
            (self.tamed(y + errors) - self.tamed(y - errors)) ** 2,
        )
        expected = np.minimum(squares / 4, LOST * variance).mean()
        shares = weights @ (guesses - truth) ** 2 / spread, expected / (variance + expected)
        return float(np.fmax(1 - np.max(shares), 0.0))

    def total_effects(self, base: Matrix, swapped: list[Matrix]) -> Vector:
        """Give the mean squared change from the base to each variable's points (Jansen 1999).

        The kernel's two sums are updated for just the columns that change.
        """
        (categorical, logs, quadratic, _), z = self.kernel, self.process.z
        thetas, mains = np.exp(logs[:-2]).reshape(2, -1)

        def sums(x: Matrix, columns: Indices) -> Matrix:
            found = np.zeros((2, len(x), len(z)))
            for j in columns:
                squares, main = anova.differences(
                    x[:, self.used[j]], z[:, j], categorical[j], quadratic
                )
                found[0] += thetas[j] * squares
                found[1] += mains[j] * main
            return found

        def levels(terms: Matrix) -> Vector:
            joint = math.exp(logs[-2]) * matern(np.sqrt(5 * np.maximum(terms[0], 0)))
            return self.tamed(self.unwarped((1 + terms[1] + joint) @ self.process.weights[:, 0]))

        before, effects = (
            levels(whole := sums(base, np.arange(len(categorical)))),
            np.zeros(len(swapped)),
        )
        for j in self.used:
            moved = np.flatnonzero((swapped[j] != base)[:, self.used].any(axis=0))
            after = levels(whole - sums(base, moved) + sums(swapped[j], moved))
            effects[j] = np.mean((after - before) ** 2)
        return effects
