"""Cheap local models of several outputs, which are fitted afresh for every few points.

The constants were tuned on the development set of benchmarks/quality/fronts.py.
"""

import math

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.surrogate.gaussian_process import GaussianProcess

ROUNDNESS = 0.1  # no direction is taken to be narrower than this share of the average
RIDGE = 1e-10
RATE, TREND = 0.3, 10.0
POWERS, OFFSET = (0, 1, 2), 0.2  # of Box and Cox; and of the median height, added to each
WARP_COST = 1.0  # in log likelihood, of any power but one
ROUGHNESS, NEAR = (0.0, 0.01, 1.0, 100.0), 0.1  # variances of an error; its share at the origin


class CubicQuadratic:
    """k(a, b) = 3 (1 + c r) exp(-c r) / c³ + TREND (3 + a·b)², with r = |a - b| and c = RATE.

    The first term is Matérn's of smoothness 3/2, which for a small c is the cubic radial basis
    function r³. That overshoots less on a rugged surface than smoother kernels do.
    """

    def __call__(self, a: Matrix, b: Matrix) -> Matrix:
        products = a @ b.T  # the arrays are written over, to save making new ones
        r = np.add.outer((a * a).sum(axis=1), (b * b).sum(axis=1))
        r -= products
        r -= products
        np.sqrt(np.abs(r, out=r), out=r)
        r *= -RATE
        covariances = np.exp(r)
        r -= 1
        r *= -3 / RATE**3
        covariances *= r
        products += 3
        products *= products
        products *= TREND
        covariances += products
        return np.asarray(covariances)

    def variances(self, a: Matrix) -> Vector:
        return np.asarray(3 / RATE**3 + TREND * (3 + (a * a).sum(axis=1)) ** 2)


def whitening_of(x: Matrix) -> Matrix:
    """Give the matrix that makes these points round about the origin, about one away."""
    variances, axes = np.linalg.eigh(x.T @ x / len(x))
    deviations = np.sqrt(np.maximum(variances, 0.0) + ROUNDNESS**2 * variances.mean())
    return np.asarray(axes / np.maximum(deviations * math.sqrt(x.shape[1]), 1e-100))


class Interpolant:
    """An interpolant is a process with fixed hyperparameters, and costs one factorisation."""

    def __init__(self, x: Matrix, outputs: Matrix, smoothing: float = 0.0) -> None:
        self.whitening = whitening_of(x)
        z, self.level = x @ self.whitening, outputs.mean(axis=0)
        noise = RIDGE * CubicQuadratic().variances(z).mean() + smoothing
        self.process = GaussianProcess(CubicQuadratic(), z, outputs - self.level, noise)
        if self.process.cost == math.inf:
            raise np.linalg.LinAlgError("the points or their values are out of all range")

    def __call__(self, x: Matrix) -> Matrix:
        return np.asarray(self.level + self.process.means(x @ self.whitening))

    def jacobian(self) -> Matrix:
        """Give each output's gradient at the origin."""
        z = self.process.z
        radial = 3 / RATE * np.exp(-RATE * np.linalg.norm(z, axis=1, keepdims=True))
        gradients = (radial + 6 * TREND) * z
        return np.asarray(self.process.weights.T @ gradients @ self.whitening.T)


class WarpedInterpolant:
    """Each output has the Box-Cox power, and the error away from the origin, that are likeliest.

    A square makes a parabola of a sharp ridge, a logarithm tames a steep wall, and a large error
    smooths ripples.
    """

    def __init__(self, x: Matrix, outputs: Matrix) -> None:
        self.whitening, kernel, count = whitening_of(x), CubicQuadratic(), outputs.shape[1]
        z, lowest = x @ self.whitening, outputs.min(axis=0)
        typical = np.median(outputs - lowest, axis=0)
        typical = np.where(typical > 0, typical, np.ptp(outputs, axis=0)) + 1e-300
        self.z, self.base, self.unit = z, lowest - OFFSET * typical, (1 + OFFSET) * typical
        logs = np.log((outputs - lowest) / self.unit + OFFSET / (1 + OFFSET))
        targets = np.hstack([np.expm1(p * logs) / p if p else logs for p in POWERS])
        warping = np.hstack([WARP_COST * (p != 1) - (p - 1) * logs.sum(axis=0) for p in POWERS])
        covariances, far = kernel(z, z), (NEAR + (z * z).sum(axis=1)) / (1 + NEAR)
        least, self.powers = np.full(count, math.inf), np.ones(count)
        self.weights = np.zeros(outputs.shape)
        for roughness in ROUGHNESS:
            noise = RIDGE * covariances.diagonal().mean() + roughness * far
            process = GaussianProcess(kernel, z, targets, noise, covariances.copy())
            costs = (process.costs + warping).reshape(-1, count)
            for j in np.flatnonzero(costs.min(axis=0) < least):
                k = int(costs[:, j].argmin())
                least[j], self.powers[j] = costs[k, j], POWERS[k]
                self.weights[:, j] = process.weights[:, k * count + j]
        if not np.isfinite(least).all():
            raise np.linalg.LinAlgError("the points or their values are out of all range")

    def __call__(self, x: Matrix) -> Matrix:
        warped = CubicQuadratic()(x @ self.whitening, self.z) @ self.weights
        powers = np.where(self.powers, self.powers, 1.0)
        floor = 1e-3 * np.exp(np.minimum(warped, 0.0))  # keeps the order of what is below zero
        heights = np.maximum(1 + powers * warped, floor) ** (1 / powers)
        heights = np.where(self.powers, heights, np.exp(np.minimum(warped, 50)))
        return np.asarray(self.base + self.unit * heights)
