"""Gaussian process regression (Rasmussen and Williams 2006, chapter 2).

Given n points Z, targets Y with a column for each output, and noise variances on the diagonal of D,

    K = k(Z, Z) + D = L L',    mean(z) = k(z, Z) K⁻¹ Y,    variance(z) = k(z, z) - |L⁻¹ k(Z, z)|².

The outputs share the kernel, and each has an amplitude of its own, s² = y' K⁻¹ y / n, which
maximises its likelihood. Minus the log likelihood is then n log s + log det L, but for a constant.
"""

import functools
import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from pyforage.compiler.arrays import Flags, Matrix, Vector

OUTLYING = 4.0  # robust standard deviations
JITTER = 1e-14  # of the kernel's diagonal, for the Cholesky factor's sake


class Kernel(Protocol):
    def __call__(self, a: Matrix, b: Matrix) -> Matrix:
        """Give the covariance of each row of `a` with each of `b`."""

    def variances(self, a: Matrix) -> Vector:
        """Give the covariance of each row with itself."""


def squared_distances(a: Matrix, b: Matrix) -> Matrix:
    squares: Matrix = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
    return np.maximum(squares, 0.0)


def matern(r: Matrix) -> Matrix:
    """Give Matérn's correlation of smoothness 5/2, at distances r = √5 |a - b| / length."""
    return (1 + r + r * r / 3) * np.exp(-r)


class MaternQuadratic(NamedTuple):
    """k(a, b) = matern(rate |a - b|) + w ((a·b)² + |a|² |b|²) + (1 + w) (1 + a·b).

    The last two terms are a random quadratic about the origin. With a large weight w the mean is
    the interpolating quadratic of Powell's methods, and with a small one a kriging model. The sum
    is our own.
    """

    rate: float
    weight: float

    def __call__(self, a: Matrix, b: Matrix) -> Matrix:
        products, own, theirs = a @ b.T, (a * a).sum(axis=1)[:, None], (b * b).sum(axis=1)
        r = self.rate * np.sqrt(np.maximum(own + theirs - 2 * products, 0))
        trend = self.weight * (products**2 + own * theirs) + (1 + self.weight) * (1 + products)
        return np.asarray(matern(r) + trend)

    def variances(self, a: Matrix) -> Vector:
        squares = (a * a).sum(axis=-1)
        return np.asarray(1 + 2 * self.weight * squares**2 + (1 + self.weight) * (1 + squares))

    def with_gradients(self, point: Vector, z: Matrix) -> tuple[Vector, Matrix]:
        """Give a point's covariance with each row of `z`, and its gradient in the point."""
        rate, weight = self
        offsets, products, squares = point - z, z @ point, np.einsum("ij,ij->i", z, z)
        r = rate * np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        decay, linear = np.exp(-r), 1 + weight
        covariances = (1 + r + r * r / 3) * decay + linear * (1 + products)
        covariances += weight * (products**2 + (point @ point) * squares)
        radial = -(rate**2) / 3 * (1 + r) * decay
        gradients = (2 * weight * products + linear - radial)[:, None] * z
        return covariances, gradients + np.outer(radial + 2 * weight * squares, point)

    def hessian(self, point: Vector, z: Matrix, weights: Vector) -> Matrix:
        """Give the Hessian at a point of the sum of these multiples of k(·, z)."""
        offsets = point - z
        r = self.rate * np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        decayed, trend = weights * np.exp(-r), (z.T * (2 * self.weight * weights)) @ z
        outer = (offsets.T * (self.rate**4 / 3 * decayed)) @ offsets + trend
        diagonal = trend.trace() - self.rate**2 / 3 * (decayed @ (1 + r))
        return np.asarray(outer + diagonal * np.eye(len(outer)))


class GaussianProcess:
    """A process is the posterior given targets at points `z`. If that fails, its `cost` is inf."""

    def __init__(
        self,
        kernel: Kernel,
        z: Matrix,
        targets: Matrix,
        noise: Vector | float,
        covariances: Matrix | None = None,
    ) -> None:
        """`covariances` is k(z, z), if the caller has it. It is written over."""
        self.kernel, self.z, self.targets, self.noise = kernel, z, targets, noise
        matrix = kernel(z, z) if covariances is None else covariances
        matrix.flat[:: len(z) + 1] = matrix.diagonal() * (1 + JITTER) + noise
        self.factor, failed = lapack.dpotrf(matrix.T, lower=1, clean=1, overwrite_a=1)
        self.whitened = lapack.dtrtrs(self.factor, targets, lower=1)[0]
        self.amplitudes = np.sqrt((self.whitened**2).sum(axis=0) / len(z) + 1e-30)
        costs = len(z) * np.log(self.amplitudes) + np.log(self.factor.diagonal()).sum()
        self.costs = np.where((costs < math.inf) & (not failed), costs, math.inf)  # of each output
        self.cost = float(self.costs.mean())

    @functools.cached_property
    def weights(self) -> Matrix:
        """The weights are K⁻¹ Y."""
        return np.asarray(lapack.dtrtrs(self.factor, self.whitened, lower=1, trans=1)[0])

    @functools.cached_property
    def inverse_factor(self) -> Matrix:
        """The inverse of the Cholesky factor is L⁻¹."""
        return np.asarray(lapack.dtrtri(self.factor, lower=1)[0])

    def smoothed(self) -> Matrix:
        """Give the means at the process's own points, which are Y - D K⁻¹ Y."""
        return np.asarray(self.targets - (self.noise * self.weights.T).T)

    def cost_gradient(self) -> Matrix:
        """Give the derivative of `cost` by each entry of K, for one output."""
        alpha = self.weights / self.amplitudes
        return np.asarray((self.inverse_factor.T @ self.inverse_factor - alpha @ alpha.T) / 2)

    def means(self, points: Matrix) -> Matrix:
        return np.asarray(self.kernel(points, self.z) @ self.weights)

    def predict(self, points: Matrix) -> tuple[Matrix, Vector]:
        """Give each output's mean, and the standard deviation in units of an output's amplitude."""
        covariances = self.kernel(points, self.z)
        explained = ((covariances @ self.inverse_factor.T) ** 2).sum(axis=1)
        variances = np.maximum(self.kernel.variances(points) - explained, 0)
        return covariances @ self.weights, np.sqrt(variances)

    def believe(self, point: Vector, noise: float = 0.0) -> None:
        """Take a point as evaluated at its predicted mean, so that the next one goes elsewhere.

        This is the kriging believer of Ginsbourger, Le Riche and Carraro (2010).
        """
        count, inverse = len(self.z), self.inverse_factor
        column = inverse @ self.kernel(point[None], self.z)[0]
        prior = self.kernel.variances(point[None])[0]
        pivot = math.sqrt(max(prior - column @ column, 0.0) + 10 * JITTER * prior + noise)
        self.weights = np.vstack([self.weights, np.zeros(self.weights.shape[1])])
        self.z, self.inverse_factor = np.vstack([self.z, point]), np.zeros((count + 1, count + 1))
        self.inverse_factor[:count, :count] = inverse
        self.inverse_factor[count] = np.append(-column @ inverse, 1.0) / pivot


def without_outliers(process: GaussianProcess, targets: Matrix) -> Flags:
    """Select the points whose first target is not far above what the others predict of it.

    The worst is left out, and the others' errors are updated for that, until none is far off.
    """
    precision = process.inverse_factor.T @ process.inverse_factor
    kept, y = np.ones(len(targets), dtype=bool), targets[:, 0]
    for _ in range(len(y) // 5 if len(y) >= 10 and process.cost < math.inf else 0):
        scores = (precision @ y)[kept] / np.sqrt(precision.diagonal()[kept])
        if not scores.max() > OUTLYING * 1.48 * np.median(abs(scores)) > 0:
            break
        k = np.flatnonzero(kept)[scores.argmax()]
        precision = precision - np.outer(precision[k], precision[k]) / precision[k, k]
        kept[k] = False
    return kept
