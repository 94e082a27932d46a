"""Which variables matter: their total effects in a Gaussian process fitted to the evaluations.

An optimizer's points crowd together as its values improve, in the variables that do nothing as
well, so anything that correlates a variable with the value (or with its rank) finds that they all
matter. Hence the points are thinned until they are spread out, and one model takes all variables.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from pyforage.analysis.run_page.history import Column, Rows
from pyforage.compiler.arrays import Matrix, Vector
from pyforage.surrogate import relevance
from pyforage.surrogate.gaussian_process import GaussianProcess, matern, squared_distances

FEWEST, MOST, CANDIDATES = 15, 400, 4000  # points
NEAREST = 0.01  # of the ranges: a point this near to one that is taken adds nothing
WIDEST = 20  # the first points taken, whose values say what a large difference is
HELD_OUT = 5  # one point in this many tests the model
SHUFFLES = 4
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
    kernel, noise = relevance.fit(x[~held], owners, y[~held])
    guesses = GaussianProcess(kernel, x[~held], y[~held, None], noise).means(x[held])[:, 0]
    explained = 1 - np.mean((guesses - y[held]) ** 2) / (y[held].var() or 1.0)

    # Jansen's (1999) total effect: the mean squared change when one variable is drawn anew.
    process = GaussianProcess(kernel, x, y[:, None], noise)
    alpha, fitted, x = process.weights[:, 0], process.means(x)[:, 0], x * kernel.rates
    squares = squared_distances(x, x)
    effects = np.zeros(len(columns))
    for j, column in enumerate(columns):
        own = x[:, owners == j]
        part = cdist(own, own, "sqeuclidean")
        present = np.flatnonzero(~np.isnan(column.numbers[rows[taken]]))
        others = (squares - part)[present]
        for _ in range(SHUFFLES if len(columns) <= 50 else 1):
            distances = np.sqrt(np.maximum(others + part[random.permutation(present)], 0.0))
            changed = matern(distances) @ alpha
            effects[j] += np.sum((changed - fitted[present]) ** 2)
    return Importance(effects / effects.sum(), float(explained), len(y)) if effects.any() else None
