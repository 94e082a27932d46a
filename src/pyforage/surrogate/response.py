"""A local Gaussian process of some outputs, with its hyperparameters found by likelihood.

The kernel is `MaternQuadratic` about the origin, and points far from there may be trusted less. The
hyperparameters take single steps from those of the last fit, since the data change
little between two fits. The steps and limits were tuned on BBOB's instances from 101 up.
"""

import math
from typing import NamedTuple

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.surrogate.gaussian_process import (
    JITTER,
    GaussianProcess,
    MaternQuadratic,
    matern,
)

TRIED = 2  # of the hyperparameters in a fit that is not thorough, as one for a single point is not
WARP_COST = 0.3  # in log likelihood, for each step away from the values as they are


class Hyperparameters(NamedTuple):
    """Each is given in the steps that it is searched by."""

    length: int = 1  # of Matérn's term: 2 ** (0.7 * length)
    quadratic: int = 0  # the quadratic's weight: 10 ** quadratic
    far: int = -6  # the variance of an error that grows with distance: 10 ** far
    warp: int = 0  # the Box-Cox power of the values: 1 + warp / 2
    noise: int = -2  # the variance of an error that is the same everywhere: 10 ** (noise / 2)


LEAST, MOST = Hyperparameters(-2, -3, -12, -2, -24), Hyperparameters(4, 9, 0, 1, 6)
PARABOLA = Hyperparameters(3, 4, -8)  # always tried, as single steps do not lead from a warp to it


class Response:
    """A response's process models `(values - base) / unit`, warped if only their order matters."""

    def __init__(
        self,
        z: Matrix,
        values: Matrix,
        start: Hyperparameters,
        random: np.random.Generator,
        *,
        warps: bool,
        noisy: bool,
        thorough: bool = True,
    ) -> None:
        self.base = values.min(axis=0) if warps else values[0]
        sizes = abs(values - self.base)
        typical, largest = np.median(sizes, axis=0), sizes.max(axis=0)
        self.unit = np.where(typical > 1e-12 * largest, typical, largest) + 1e-300
        heights = (values - self.base) / self.unit
        logs = np.log(0.1 + heights) if warps else heights
        products, squares = z @ z.T, (z * z).sum(axis=1)
        distances = np.sqrt(np.maximum(squares[:, None] + squares - 2 * products, 0))
        linear = 1 + products
        trend, materns = products**2 + np.outer(squares, squares) + linear, dict[int, Matrix]()

        def fit(settings: Hyperparameters) -> tuple[float, Hyperparameters, GaussianProcess]:
            length, quadratic, far, warp, noise = settings
            kernel = MaternQuadratic(math.sqrt(5) / 2 ** (0.7 * length), 10.0**quadratic)
            if length not in materns:
                materns[length] = matern(kernel.rate * distances) + linear
            errors = 10.0**far * (0.1 + squares) ** 2 + noisy * 10 ** (noise / 2)
            targets, cost, power = heights, 0.0, 1 + warp / 2
            if warps:
                targets = np.expm1(power * logs) / power if power else logs
                cost = WARP_COST * abs(warp) - (power - 1) * logs.sum()
            covariances = kernel.weight * trend
            covariances += materns[length]
            process = GaussianProcess(kernel, z, targets, errors, covariances)
            return process.cost + cost if cost < math.inf else math.inf, settings, process

        best = fit(start)
        names = ["length", "quadratic", "far", *["warp"] * warps, *["noise"] * noisy, "parabola"]
        for name in random.permutation(names)[: None if thorough else TRIED].tolist():
            if name == "parabola":
                best = min(best, fit(PARABOLA._replace(noise=start.noise)), key=lambda fit: fit[0])
                continue
            for step in random.permutation([-1, 1]).tolist():
                moved = getattr(best[1], name) + step
                if getattr(LEAST, name) <= moved <= getattr(MOST, name):
                    trial = fit(best[1]._replace(**{name: moved}))
                    if trial[0] < best[0]:
                        best = trial
                        break
        _, self.settings, self.process = (
            best if best[0] < math.inf else fit(Hyperparameters(far=-2))
        )
        assert isinstance(self.process.kernel, MaternQuadratic)
        self.kernel, self.amplitudes = self.process.kernel, self.process.amplitudes
        self.noise_variance = 10 ** (self.settings.noise / 2) if noisy else 0.0
        self.noise = self.amplitudes * math.sqrt(self.noise_variance)

    def bound(self, point: Vector, kappas: Vector) -> tuple[Vector, Matrix]:
        """Give each output's mean plus kappa standard deviations, and the gradients of those."""
        process, weight = self.process, self.kernel.weight
        covariances, gradients = self.kernel.with_gradients(point, process.z)
        bounds, rows = covariances @ process.weights, process.weights.T @ gradients
        if kappas.any():
            whitened = process.inverse_factor @ covariances
            variance = max(float(self.kernel.variances(point) - whitened @ whitened), 0.0)
            deviation = math.sqrt(variance + JITTER * (1 + weight))
            gradient = (4 * weight * (point @ point) + 1 + weight) * point
            gradient -= whitened @ process.inverse_factor @ gradients
            bounds = bounds + kappas * self.amplitudes * deviation
            rows = rows + np.outer(kappas * self.amplitudes, gradient / deviation)
        return bounds, rows

    def hessian(self, point: Vector) -> Matrix:
        """Give the Hessian of the first output's mean."""
        return self.kernel.hessian(point, self.process.z, self.process.weights[:, 0])
