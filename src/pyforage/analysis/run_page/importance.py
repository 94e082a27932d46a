"""Which variables matter: their total effects in a Gaussian process fitted to the evaluations.

An optimizer's points crowd together as its values improve, in the variables that do nothing as
well, so anything that correlates a variable with the value (or with its rank) finds that they all
matter. Hence the points are thinned until they are spread out, and one model takes all variables.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from pyforage.analysis.run_page.history import Column, Rows
from pyforage.compiler.arrays import Matrix, Vector

FEWEST, MOST, CANDIDATES = 15, 400, 4000  # points
NEAREST = 0.01  # of the ranges: a point this near to one that is taken adds nothing
WIDEST = 20  # the first points taken, whose values say what a large difference is
HELD_OUT = 5  # one point in this many tests the model
SHUFFLES = 4
SPARSITY = 1.0  # the rate of an exponential prior on each inverse length scale
TRUSTED = 0.5  # the least share of the held-out variance that a model should explain


class Importance(NamedTuple):
    shares: Vector  # of each variable; they sum to one
    explained: float  # R² on points that the model was not fitted to
    points: int


def encode(column: Column, rows: Rows, random: np.random.Generator) -> Matrix:
    """A number within [0, 1], or a flag for each choice.

    Where the variable is absent it gets a random one of its values. A fixed one would tell the
    model of the absence, and so take the credit from the choice that caused it.
    """
    numbers = column.numbers[rows]
    present = ~np.isnan(numbers)
    seen = np.unique(numbers[present])
    if len(seen) < 2:
        return np.zeros((len(rows), 1))
    if column.choices:
        coded = (numbers[:, None] == seen) / np.sqrt(2)
    else:
        numbers = np.log(numbers) if column.about["log"] and seen[0] > 0 else numbers / 2
        low, high = np.nanmin(numbers), np.nanmax(numbers)
        coded = (numbers[:, None] - low) / (high - low or 1.0)
    coded[~present] = random.choice(coded[present], np.count_nonzero(~present))
    return np.asarray(coded)


def spread_out(features: Matrix) -> Rows:
    """Farthest-point sampling: each point taken is the farthest from those before it."""
    squares = (features**2).sum(axis=1)
    taken, gaps = [0], np.full(len(features), np.inf)
    while len(taken) < MOST:
        last = taken[-1]
        gaps = np.minimum(gaps, squares + squares[last] - 2 * features @ features[last])
        if gaps.max() < NEAREST**2:
            break
        taken.append(int(gaps.argmax()))
    return np.array(taken)


def tamed(values: Vector) -> Vector | None:
    """Standard scores, in which a few huge values do not drown the rest. None if all are equal."""
    excess = values / 2 - values.min() / 2
    scale = np.median(excess[:WIDEST]) or excess.max()
    if not scale:
        return None
    logs = np.log(excess / 2 + scale / 2)
    return (logs - logs.mean()) / logs.std() if logs.std() else None


def matern(squares: Matrix) -> tuple[Matrix, Matrix]:
    """The Matérn 5/2 correlation at squared distances, and its slope in them."""
    r = np.sqrt(5 * np.maximum(squares, 0.0))
    decay = np.exp(-r)
    return (1 + r + r * r / 3) * decay, -5 / 6 * (1 + r) * decay


def squared_distances(x: Matrix) -> Matrix:
    norms = (x**2).sum(axis=1)
    return np.asarray(norms[:, None] + norms - 2 * x @ x.T)


def first_guess(x: Matrix, owners: Rows, y: Vector) -> Vector:
    """Inverse length scales by what a parabola in each variable explains.

    From equal ones, a fit in many variables starts nearly linear, and never finds a valley.
    """
    explained = np.full(owners[-1] + 1, 1 / len(y))
    for j in range(len(explained)):
        own = x[:, owners == j]
        terms = np.column_stack([np.ones(len(y)), own, own**2])
        explained[j] += np.var(terms @ np.linalg.lstsq(terms, y, rcond=None)[0])
    return np.asarray(np.sqrt(3 * explained / explained.sum()))


def fit(x: Matrix, owners: Rows, y: Vector) -> tuple[Vector, float]:
    """The most probable inverse length scale of each feature, and the noise's share of variance.

    The signal's variance is profiled out of the likelihood (Rasmussen and Williams 2006, 5.4.1).
    """
    n, dim = len(y), owners[-1] + 1

    def cost(logs: Vector) -> tuple[float, Vector]:
        weights, noise = np.exp(logs[:-1]), np.exp(logs[-1])
        scaled = x * weights[owners]
        correlation, slope = matern(squared_distances(scaled))
        factor = linalg.cho_factor(correlation + noise * np.eye(n), lower=True)
        inverse = linalg.cho_solve(factor, np.eye(n))
        alpha = inverse @ y
        variance = y @ alpha / n
        pull = (inverse - np.outer(alpha, alpha) / variance) / 2
        pairs = pull * slope
        each = 4 * (pairs.sum(axis=1) @ scaled**2 - (scaled * (pairs @ scaled)).sum(axis=0))
        total = n / 2 * np.log(variance) + np.log(np.diag(factor[0])).sum()
        gradient = np.append(np.bincount(owners, each) + SPARSITY * weights, noise * pull.trace())
        return total + SPARSITY * weights.sum(), gradient

    start = np.log(np.append(first_guess(x, owners, y), 0.03))
    bounds = [(-9.0, 3.5)] * dim + [(np.log(1e-5), np.log(100))]
    found = optimize.minimize(
        cost,
        start,
        jac=True,
        bounds=bounds,
        method="L-BFGS-B",
        options={"maxfun": 60, "ftol": 1e-5},
    )
    return np.exp(found.x[:-1])[owners], float(np.exp(found.x[-1]))


def importance(columns: Sequence[Column], values: Vector, rows: Rows) -> Importance | None:
    """Of `values`, as minimised, at these rows. None if too few differ to tell anything."""
    if len(rows) < FEWEST:
        return None
    if len(rows) > CANDIDATES:  # a run's first points are its widest
        later = np.linspace(CANDIDATES // 2, len(rows) - 1, CANDIDATES // 2).astype(int)
        rows = np.append(rows[: CANDIDATES // 2], rows[later])
    random = np.random.default_rng(0)
    blocks = [encode(column, rows, random) for column in columns]
    owners = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    features = np.hstack(blocks)
    taken = spread_out(features)
    x, y = features[taken], tamed(values[rows[taken]])
    if y is None or len(y) < FEWEST:
        return None

    held = np.arange(len(y)) % HELD_OUT == HELD_OUT - 1
    if not y[~held].any():
        return None
    weights, noise = fit(x[~held], owners, y[~held])
    x = x * weights
    squares = squared_distances(x)
    covariance = matern(squares)[0] + noise * np.eye(len(y))
    guesses = covariance[held][:, ~held] @ linalg.solve(covariance[~held][:, ~held], y[~held])
    explained = 1 - np.mean((guesses - y[held]) ** 2) / (y[held].var() or 1.0)

    # Jansen's (1999) total effect: the mean squared change when one variable is drawn anew.
    alpha = linalg.solve(covariance, y)
    fitted = matern(squares)[0] @ alpha
    effects = np.zeros(len(columns))
    for j, column in enumerate(columns):
        own = x[:, owners == j]
        part = cdist(own, own, "sqeuclidean")
        present = np.flatnonzero(~np.isnan(column.numbers[rows[taken]]))
        others = (squares - part)[present]
        for _ in range(SHUFFLES if len(columns) <= 50 else 1):
            changed = matern(others + part[random.permutation(present)])[0] @ alpha
            effects[j] += np.sum((changed - fitted[present]) ** 2)
    return Importance(effects / effects.sum(), float(explained), len(y)) if effects.any() else None
