"""A kernel over all kinds of variable together, and the search for its hyperparameters.

    k(a, b) = 1 + Σ v_j m_j(a, b) + w matern(√(5 Σ θ_j d_j(a, b)))

For a choice, d_j is 0 or 1 as a and b agree in it or not, and m_j is 1 - d_j. For a number, d_j is
the squared difference in ranges, and m_j a Matérn correlation. A variable that is absent from just
one of the two counts as a different choice. The sum holds the main effects, which carry what is
learnt of one value of a choice to every combination with it; the last term holds the interactions
(compare Duvenaud, Nickisch and Rasmussen 2011). The v_j, w, θ_j and the noise are the most probable
under log-normal priors, which were tuned on the development set of benchmarks/quality/campaigns.py.

A choice with descriptors counts twice, the second time with the squared distance between its
values' descriptors as d_j. So its two v_j and θ_j learn how far the descriptors can be trusted.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pyforage.compiler.arrays import Flags, Indices, Matrix, Vector
from pyforage.surrogate.gaussian_process import GaussianProcess, matern, squared_distances

MAIN_LENGTH = 0.5  # of a number's main effect, in ranges
# The share of a described choice's effect that its descriptors are first taken to explain, and the
# length of their main effect in typical distances. Neither was tuned.
DESCRIBED, DESCRIBED_LENGTH = 0.5, 1.0
FEW_VALUES = 3  # of a choice, up to which its main effect is taken to be as large as a number's
BLOCK = 2**13  # covariances at a time, so that the arrays stay in the processor's cache
ABSENT = 0.3  # the d_j of a number that only one of two points has


def parabola(products: Matrix) -> Matrix:
    return products * (1 + products)


def differences(
    a: Vector, b: Vector, categorical: bool, quadratic: bool = False, table: Matrix | None = None
) -> tuple[Matrix, Matrix]:
    """Give d_j and m_j for each pair of these values of one variable.

    A `table` has the d_j of a choice's descriptors. Its last row is for values that have none.
    """
    if table is not None:
        pairs = np.ix_(*(np.fmin(v, len(table) - 1).astype(np.int64) for v in (a, b)))
        return table[pairs], matern(np.sqrt(5 * table) / DESCRIBED_LENGTH)[pairs]
    gaps, alone = abs(a[:, None] - b), None
    if np.isnan(a).any() or np.isnan(b).any():
        gaps[np.isnan(gaps)], alone = 0.0, np.isnan(a)[:, None] != np.isnan(b)
    if categorical:
        differ = (gaps > 0 if alone is None else (gaps > 0) | alone).astype(float)
        return differ, 1 - differ
    if quadratic:
        return gaps**2, parabola(np.outer(2 * a - 1, 2 * b - 1))
    squares, main = gaps**2, matern(math.sqrt(5) / MAIN_LENGTH * gaps)
    if alone is not None:
        squares[alone], main[alone] = ABSENT, 0.0
    return squares, main


def indicators(a: Matrix, b: Matrix) -> tuple[Indices, Matrix, Matrix]:
    """For each value that a choice has in `a`, give its column, and which rows of both have it.

    Being absent counts as one more value.
    """
    a, b, count = np.fmax(a, -1), np.fmax(b, -1), max(a.shape[1], 1)
    codes = np.unique(a.astype(np.int64) * count + np.arange(a.shape[1]))
    values, columns = np.divmod(codes, count)
    return columns, 1.0 * (a[:, columns] == values), 1.0 * (b[:, columns] == values)


class Anova(NamedTuple):
    """An ANOVA kernel's `logs` are those of each θ_j, each v_j, w and the noise's variance."""

    categorical: Flags
    logs: Vector
    quadratic: bool = False  # a number's main effect is a parabola; none may then be absent
    tables: tuple[Matrix, ...] = ()  # for the last columns, which repeat the described choices

    @property
    def noise(self) -> float:
        return math.exp(self.logs[-1])

    def part(self, j: int, a: Vector, b: Vector) -> tuple[Matrix, Matrix]:
        """Give d_j and m_j for these values of a column."""
        described = j - len(self.categorical) + len(self.tables)
        table = self.tables[described] if described >= 0 else None
        return differences(a, b, self.categorical[j], self.quadratic, table)

    def parts(self, a: Matrix, b: Matrix) -> Iterator[tuple[Matrix, Matrix]]:
        return (self.part(j, a[:, j], b[:, j]) for j in range(len(self.categorical)))

    def __call__(self, a: Matrix, b: Matrix) -> Matrix:
        """Choices are compared by a product of indicators, and the numbers in blocks of rows.

        A number with few values is worked out once for each.
        """
        count, weights = len(self.categorical), np.exp(self.logs)
        plain = self.categorical & (np.arange(count) < count - len(self.tables))
        theta, v = 5 * weights[:count][plain], weights[count:-2][plain]
        columns, ours, theirs = indicators(a[:, plain], b[:, plain])
        agreeing = np.stack([-theta[columns], v[columns]])[:, :, None] * theirs.T
        listed, others = [], []
        for j in np.flatnonzero(~plain).tolist():
            if 4 * len(values := np.unique(a[:, j])) > len(a):
                others.append(j)
                continue
            squares, main = self.part(j, values, b[:, j])
            table = np.stack([5 * weights[j] * squares, weights[count + j] * main])
            listed.append((table, np.searchsorted(values, a[:, j])))
        covariances, size = np.empty((len(a), len(b))), BLOCK // (len(b) + 1) + 1
        for rows in (slice(first, first + size) for first in range(0, len(a), size)):
            sums = ours[rows] @ agreeing
            sums[0] += theta.sum()
            for table, places in listed:
                sums += table.take(places[rows], axis=1)
            for j in others:
                squares, main = self.part(j, a[rows, j], b[:, j])
                sums[0] += 5 * weights[j] * squares
                sums[1] += weights[count + j] * main
            covariances[rows] = 1 + sums[1] + weights[-2] * matern(np.sqrt(abs(sums[0])))
        return covariances

    def variances(self, a: Matrix) -> Vector:
        if self.quadratic:
            mains = np.where(self.categorical, 1.0, parabola((2 * a - 1) ** 2))
            return np.asarray(
                1 + np.c_[mains, np.ones(len(a))] @ np.exp(self.logs[a.shape[1] : -1])
            )
        return np.full(len(a), 1 + self.signal)

    @property
    def signal(self) -> float:
        """The variance of a value about the mean."""
        return float(np.exp(self.logs[len(self.categorical) : -1]).sum())


def prior(categorical: Flags, noisy: bool) -> tuple[Vector, Vector]:
    """Give the mean and the standard deviation of each of an `Anova`'s logs."""
    count = len(categorical)
    thetas = np.where(categorical, 3.0, 15.0) / count
    mains = np.full(count, 1.5 / count)
    means = np.log([*thetas, *mains, 0.5, 0.05 if noisy else 5e-4])
    deviations = [0.8] * 2 * count + [0.5, 2.0 if noisy else 1.0]
    return means, np.array(deviations)


def prior_kernel(
    categorical: Flags, sizes: Vector, noisy: bool, descriptors: Mapping[int, Matrix]
) -> tuple[Anova, Vector]:
    """Give the priors' kernel and deviations, with a further column for each described choice.

    `sizes` count each choice's values. One of many values tends to have a larger main effect.
    """
    (means, deviations), count = prior(categorical, noisy), len(categorical)
    means[count:-2] += np.log(np.where(categorical, np.clip(sizes / FEW_VALUES, 1, 4), 1.0))
    described, tables = list(descriptors), []
    for places in descriptors.values():
        places = np.vstack([places, np.zeros(places.shape[1])])
        tables.append(squared_distances(places, places))
    order = np.r_[:count, described, count : 2 * count, np.add(described, count), -2, -1].astype(
        int
    )
    shares = np.where(np.isin(range(count), described), 1 - DESCRIBED, 1.0)
    shares = np.append(shares, [1.5 * DESCRIBED] * len(described))
    flags = np.append(categorical, np.ones(len(described), dtype=bool))
    logs = means[order] + np.log([*shares, *shares, 1.0, 1.0])
    return Anova(flags, logs, tables=tuple(tables)), deviations[order]


def fitted(x: Matrix, y: Matrix, start: Anova, deviations: Vector) -> tuple[Anova, float]:
    """Fit the hyperparameters to one column of targets, by L-BFGS from their priors' means.

    The second part of the result is minus the logarithm of their posterior density.
    """
    from scipy.optimize import minimize

    count, means, pairs = len(start.categorical), start.logs, start.parts(x, x)
    squares, mains = (np.reshape(part, (count, -1)) for part in zip(*pairs, strict=True))

    def cost(steps: Vector) -> tuple[float, Vector]:
        kernel = start._replace(logs=means + deviations * steps)
        weights = np.exp(kernel.logs)
        r = np.sqrt(5 * weights[:count] @ squares)
        decay = weights[-2] * np.exp(-r)
        joint = (1 + r + r * r / 3) * decay
        covariances = (1 + weights[count:-2] @ mains + joint).reshape(len(x), -1)
        process = GaussianProcess(kernel, x, y, kernel.noise, covariances)
        if process.cost == math.inf:
            return 1e10, np.zeros(len(steps))
        pull = process.cost_gradient()
        flat = pull.ravel()
        by_theta = squares @ (flat * -5 / 6 * (1 + r) * decay)
        gradient = np.r_[by_theta, mains @ flat, joint @ flat / weights[-2], pull.trace()] * weights
        return process.cost + float(steps @ steps) / 2, gradient * deviations + steps

    options = {"maxfun": 25, "ftol": 1e-4}
    bounds = [(-5.0, 5.0)] * len(means)
    found = minimize(cost, np.zeros(len(means)), jac=True, bounds=bounds, options=options)  # type: ignore[call-overload]
    return start._replace(logs=means + deviations * found.x), float(found.fun)
