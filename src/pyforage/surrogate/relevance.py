"""A Gaussian process with a length scale for each variable: automatic relevance determination.

The kernel is k(a, b) = matern(√5 |w (a - b)|). The inverse lengths w and the noise maximise the
likelihood (Rasmussen and Williams 2006, section 5.4.1), under an exponential prior on each w.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from pyforage.compiler.arrays import Indices, Matrix, Vector
from pyforage.surrogate.gaussian_process import GaussianProcess, matern, squared_distances

SPARSITY = 1.0  # the rate of that prior


class Matern(NamedTuple):
    rates: Vector  # √5 w, for each feature

    def __call__(self, a: Matrix, b: Matrix) -> Matrix:
        return matern(np.sqrt(squared_distances(a * self.rates, b * self.rates)))

    def variances(self, a: Matrix) -> Vector:
        return np.ones(len(a))


def first_guess(x: Matrix, owners: Indices, y: Vector) -> Vector:
    """Guess the inverse lengths by what a parabola in each variable explains.

    From equal ones, a fit in many variables starts nearly linear, and never finds a valley.
    """
    explained = np.full(owners[-1] + 1, 1 / len(y))
    for j in range(len(explained)):
        own = x[:, owners == j]
        terms = np.column_stack([np.ones(len(y)), own, own**2])
        explained[j] += np.var(terms @ np.linalg.lstsq(terms, y, rcond=None)[0])
    return np.asarray(np.sqrt(3 * explained / explained.sum()))


def fit(x: Matrix, owners: Indices, y: Vector) -> tuple[Matern, float]:
    """Find the kernel and the noise's share of variance. `owners` has each feature's variable."""

    def cost(logs: Vector) -> tuple[float, Vector]:
        weights, noise = np.exp(logs[:-1]), np.exp(logs[-1])
        kernel = Matern(math.sqrt(5) * weights[owners])
        scaled = x * kernel.rates
        r = np.sqrt(squared_distances(scaled, scaled))
        process = GaussianProcess(kernel, x, y[:, None], noise, matern(r))
        pull = process.cost_gradient()
        pairs = pull * -(1 + r) * np.exp(-r) / 6
        each = 4 * (pairs.sum(axis=1) @ scaled**2 - (scaled * (pairs @ scaled)).sum(axis=0))
        gradient = np.append(np.bincount(owners, each) + SPARSITY * weights, noise * pull.trace())
        return process.cost + SPARSITY * weights.sum(), gradient

    start = np.log(np.append(first_guess(x, owners, y), 0.03))
    bounds = [(-9.0, 3.5)] * (len(start) - 1) + [(np.log(1e-5), np.log(100))]
    options = {"maxfun": 60, "ftol": 1e-5}
    found = optimize.minimize(cost, start, jac=True, bounds=bounds, options=options)  # type: ignore[call-overload]
    return Matern(math.sqrt(5) * np.exp(found.x[:-1])[owners]), float(np.exp(found.x[-1]))
