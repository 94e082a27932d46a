"""A model of the objectives and constraints near one point, by which candidates are chosen."""

import math

import numpy as np

from pyforage.compiler.arrays import Flags, Matrix, Vector

TREND = 10.0  # the weight of the quadratic beside the radial functions
RIDGE = 1e-10
ROUNDNESS = 0.1  # no direction is taken to be narrower than this share of the average
MOST_ACTIVE = 12  # constraints that a candidate is moved onto
MARGIN = 0.02  # of a miss, by which the move overshoots


def squared_distances(a: Matrix, b: Matrix) -> Matrix:
    squares: Matrix = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
    return np.maximum(squares, 0.0)


class Forecast:
    """Cubic radial functions with a quadratic trend, in coordinates in which the data are round."""

    def __init__(self, centre: Vector, x: Matrix, outputs: Matrix, smoothing: float = 0.0) -> None:
        self.centre, offsets = centre, x - centre
        variances, axes = np.linalg.eigh(offsets.T @ offsets / len(x))
        deviations = np.sqrt(np.maximum(variances, 0.0) + ROUNDNESS**2 * variances.mean())
        self.whitening = axes / np.maximum(deviations * math.sqrt(len(centre)), 1e-100)
        self.nodes, self.level = offsets @ self.whitening, outputs.mean(axis=0)
        system = self.kernel(self.nodes)
        system[np.diag_indices(len(x))] += RIDGE * system.diagonal().mean() + smoothing
        self.weights = np.linalg.solve(system, outputs - self.level)

    def kernel(self, points: Matrix) -> Matrix:
        squares = squared_distances(points, self.nodes)
        found: Matrix = squares * np.sqrt(squares) + TREND * (3 + points @ self.nodes.T) ** 2
        return found

    def __call__(self, x: Matrix) -> Matrix:
        outputs: Matrix = (
            self.level + self.kernel((x - self.centre) @ self.whitening) @ self.weights
        )
        return outputs

    def slopes(self) -> Matrix:
        """At the centre, with a row for each output."""
        lengths = np.sqrt((self.nodes**2).sum(axis=1))
        found: Matrix = (self.weights.T * (6 * TREND - 3 * lengths)) @ self.nodes @ self.whitening.T
        return found


def onto_constraints(
    x: Matrix,
    constraint_values: Matrix,
    slopes: Matrix,
    active: Flags,
    equality: Flags,
    movable: Flags,
) -> Matrix:
    """Each point after the shortest step that meets its active constraints, taken as linear."""
    count = min(active.any(axis=0).sum(), MOST_ACTIVE)
    some = np.argsort(-active.sum(axis=0), kind="stable")[:count]
    normals = slopes[some] * active[:, some, None] * movable[:, None, :]
    lengths = np.sqrt((normals**2).sum(axis=2)) + 1e-100
    normals /= lengths[:, :, None]
    misses = constraint_values[:, some] + MARGIN * abs(constraint_values[:, some]) * ~equality[some]
    misses = np.where(lengths > 1e-99, misses / lengths, 0.0)
    system = normals @ normals.transpose(0, 2, 1) + 1e-6 * np.eye(len(some))
    moved: Matrix = x - (np.linalg.solve(system, misses[:, :, None]) * normals).sum(axis=1)
    return moved
