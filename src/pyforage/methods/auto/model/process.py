"""A Gaussian process with a quadratic trend, about the origin of its coordinates.

Its kernel is a sum: a linear term, a quadratic one, and Matérn's 5/2 for what those leave. So on a
smooth valley it is the interpolating quadratic of Powell's methods, and on a rugged surface a
regression. Points far from the origin may be trusted less. All its outputs share one kernel, whose
settings are found by likelihood, in one round of single steps from those of the last fit.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pyforage.compiler.arrays import Matrix, Vector

ROOT_5 = math.sqrt(5)
JITTER = 1e-14
WARP_COST = 0.3  # in log likelihood, for each step away from the values as they are


class Shape(NamedTuple):
    """The kernel's settings, each in the steps that it is searched by."""

    length: int = 1  # of Matérn's term: 2 ** (0.7 * length)
    quadratic: int = 0  # that term's variance: 10 ** quadratic
    far: int = -6  # the variance of an error that grows with distance: 10 ** far
    warp: int = 0  # the values are raised to the power 1 + warp / 2, by Box and Cox's form
    noise: int = -2  # the variance of an error that is the same everywhere: 10 ** (noise / 2)


LEAST, MOST = Shape(-2, -3, -12, -2, -24), Shape(4, 9, 0, 1, 6)
PARABOLA = Shape(3, 4, -8)  # always tried, since single steps do not lead from a warp to it


class Fit(NamedTuple):
    cost: float  # minus the log likelihood
    shape: Shape
    factor: Matrix
    targets: Matrix
    amplitude: Vector


def matern(r: Matrix) -> Matrix:
    """Of distances times √5 over the length."""
    return (1 + r + r * r / 3) * np.exp(-r)


class Process:
    def __init__(
        self,
        z: Matrix,
        values: Matrix,
        shape: Shape,
        random: np.random.Generator,
        *,
        warps: bool,
        noisy: bool,
    ) -> None:
        """With `warps`, there is one output, and only its order matters to the caller."""
        self.z, self.warps, self.noisy = z, warps, noisy
        self.products, self.squares = z @ z.T, np.sum(z * z, axis=1)
        self.distances = np.sqrt(
            np.maximum(self.squares[:, None] + self.squares - 2 * self.products, 0)
        )
        self.trend = self.products**2 + np.outer(self.squares, self.squares)
        self.base = values.min(axis=0) if warps else values[0]
        sizes = abs(values - self.base)
        typical = np.median(sizes, axis=0)
        self.unit = (
            np.where(typical > 1e-12 * sizes.max(axis=0), typical, sizes.max(axis=0)) + 1e-300
        )
        self.heights, self.materns = (values - self.base) / self.unit, {}  # type: ignore[var-annotated]

        best = min(
            self.fit(shape),
            self.fit(PARABOLA._replace(noise=shape.noise)),
            key=lambda fit: fit.cost,
        )
        for name in ("length", "quadratic", "far", *["warp"] * warps, *["noise"] * noisy):
            for step in random.permutation([-1, 1]).tolist():
                moved = getattr(best.shape, name) + step
                if getattr(LEAST, name) <= moved <= getattr(MOST, name):
                    trial = self.fit(best.shape._replace(**{name: moved}))
                    if trial.cost < best.cost:
                        best = trial
                        break
        if best.cost == math.inf:
            best = self.fit(Shape(far=-2))
        self.shape, self.amplitude = best.shape, best.amplitude
        self.rate, self.weight = ROOT_5 / 2 ** (0.7 * best.shape.length), 10.0**best.shape.quadratic
        self.whitener = lapack.dtrtri(best.factor, lower=1)[0]
        self.weights = self.whitener.T @ (self.whitener @ best.targets)
        self.noise = self.amplitude * 10 ** (best.shape.noise / 4) * noisy
        del self.products, self.distances, self.trend, self.materns

    def fit(self, shape: Shape) -> Fit:
        weight, power, count = 10.0**shape.quadratic, 1 + shape.warp / 2, len(self.z)
        if shape.length not in self.materns:
            self.materns[shape.length] = matern(
                self.distances * (ROOT_5 / 2 ** (0.7 * shape.length))
            )
        kernel = (
            self.materns[shape.length] + weight * self.trend + (1 + weight) * (1 + self.products)
        )
        errors = 10.0**shape.far * (0.1 + self.squares) ** 2 + self.noisy * 10 ** (shape.noise / 2)
        kernel.flat[:: count + 1] = kernel.diagonal() * (1 + JITTER) + errors
        factor, failed = lapack.dpotrf(kernel, lower=1, clean=1)
        targets, cost = self.heights, 0.0
        if self.warps:
            logs = np.log(0.1 + self.heights)
            targets = np.expm1(power * logs) / power if power else logs
            cost = WARP_COST * abs(shape.warp) - (power - 1) * logs.sum()
        whitened = lapack.dtrtrs(factor, targets, lower=1)[0]
        variances = np.sum(whitened**2, axis=0) / count + 1e-30
        cost += 0.5 * count * np.log(variances).mean() + np.log(factor.diagonal()).sum()
        return Fit(
            cost if not failed and cost < math.inf else math.inf,
            shape,
            factor,
            targets,
            np.sqrt(variances),
        )

    def covariances(self, points: Matrix, others: Matrix) -> Matrix:
        products = points @ others.T
        own = np.sum(points**2, axis=1)[:, None]
        theirs = np.sum(others**2, axis=1)
        r = self.rate * np.sqrt(np.maximum(own + theirs - 2 * products, 0))
        return np.asarray(
            matern(r)
            + self.weight * (products**2 + own * theirs)
            + (1 + self.weight) * (1 + products)
        )

    def prior(self, squares: Vector) -> Vector:
        return 1 + 2 * self.weight * squares**2 + (1 + self.weight) * (1 + squares)

    def expect(self, point: Vector) -> None:
        """Count a point as evaluated at the value predicted, so that the next goes elsewhere."""
        column = self.whitener @ self.covariances(point[None], self.z)[0]
        prior, error = self.prior(point @ point), self.noisy * 10 ** (self.shape.noise / 2)
        pivot = math.sqrt(max(prior - column @ column, 0.0) + 10 * JITTER * prior + error)
        self.whitener = np.block(
            [
                [self.whitener, np.zeros((len(column), 1))],
                [-column @ self.whitener / pivot, 1 / pivot],
            ]
        )
        self.z, self.squares = np.vstack([self.z, point]), np.append(self.squares, point @ point)
        self.weights = np.vstack([self.weights, np.zeros(self.weights.shape[1])])

    def predict(self, points: Matrix) -> tuple[Matrix, Vector]:
        """Each output's mean, and the deviation in units of an output's amplitude."""
        covariances = self.covariances(points, self.z)
        explained = np.sum((covariances @ self.whitener.T) ** 2, axis=1)
        variances = self.prior(np.sum(points**2, axis=1)) - explained
        return covariances @ self.weights, np.sqrt(np.maximum(variances, 0))

    def bound(self, point: Vector, deviations: Vector) -> tuple[Vector, Matrix]:
        """Each output's mean plus so many of its deviations, and the gradients of those."""
        offsets = point - self.z
        products = self.z @ point
        square = point @ point
        weight = self.weight
        r = self.rate * np.sqrt(np.sum(offsets**2, axis=1))
        decay = np.exp(-r)
        covariances = (
            (1 + r + r * r / 3) * decay
            + weight * (products**2 + square * self.squares)
            + (1 + weight) * (1 + products)
        )
        slopes = (-(self.rate**2) / 3 * (1 + r) * decay)[:, None] * offsets
        slopes += (2 * weight * products + 1 + weight)[:, None] * self.z + np.outer(
            2 * weight * self.squares, point
        )
        values, gradients = covariances @ self.weights, self.weights.T @ slopes
        if deviations.any():
            whitened, prior = self.whitener @ covariances, self.prior(square)
            spread = math.sqrt(max(prior - whitened @ whitened, 0.0) + JITTER * (1 + weight))
            slope = (
                (4 * weight * square + 1 + weight) * point - whitened @ self.whitener @ slopes
            ) / spread
            values = values + deviations * self.amplitude * spread
            gradients = gradients + np.outer(deviations * self.amplitude, slope)
        return values, gradients

    def hessian(self) -> Matrix:
        """Of the first output's mean, at the origin."""
        r, weights = self.rate * np.sqrt(self.squares), self.weights[:, 0]
        decayed = weights * np.exp(-r)
        outer = (self.z.T * (self.rate**4 / 3 * decayed + 2 * self.weight * weights)) @ self.z
        diagonal = 2 * self.weight * (weights @ self.squares) - self.rate**2 / 3 * (
            decayed @ (1 + r)
        )
        return np.asarray(outer + diagonal * np.eye(len(outer)))
