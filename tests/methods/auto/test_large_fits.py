"""Fits of many variables: their blocks, and restarts of their parts."""

import numpy as np
import pytest

import pyforage
from pyforage import Residuals
from pyforage.methods.auto.solvers.blocks import blocks_in


@pytest.mark.parametrize("seed", range(10))
def test_blocks_are_found_in_any_order_of_variables_and_residuals(seed):
    random = np.random.default_rng(seed)
    count, shared = random.integers(8, 20), random.integers(3)
    owners = random.permutation(np.repeat(np.arange(count), random.integers(2, 5, count)))
    rows = random.permutation(np.repeat(np.arange(count), random.integers(20, 30, count)))
    changed = (owners[:, None] == rows) & (random.random((len(owners), len(rows))) < 0.9)
    changed = np.vstack([changed, random.random((shared, len(rows))) < 0.7])
    found = blocks_in(changed, np.arange(len(changed)))
    expected = [np.flatnonzero(owners == k).tolist() for k in range(count)]
    assert sorted(block.variables.tolist() for block in found) == sorted(expected)
    assert not blocks_in(np.ones_like(changed), np.arange(len(changed)))


def waves(count, seed):
    """Each curve has its own size and frequency, and so local minima; they share a decay."""
    random, t = np.random.default_rng(seed), np.linspace(0, 4, 25)

    def model(p):
        size, frequency = p[1:].reshape(2, count, 1)
        return size * np.exp(-p[0] * t) * np.cos(frequency * t)

    truth = np.r_[0.3, random.uniform(1, 3, count), random.uniform(1, 7, count)]
    bounds = [(0, 2)] + [(0, 5)] * count + [(0.5, 8)] * count
    return lambda p: Residuals(model(p) - model(truth) + 0.01 * np.cos(40 * t)), bounds, truth


def test_a_joint_fit_gets_every_curve_out_of_its_local_minimum_and_has_errors():
    residuals, bounds, truth = waves(20, seed=1)
    result = pyforage.minimize(residuals, bounds, max_evals=40 * len(truth), seed=1)
    assert result.x == pytest.approx(truth, abs=0.05)
    assert np.isfinite(result.covariance).all()


def test_a_joint_fit_goes_on_from_its_journal_through_the_same_points(tmp_path):
    residuals, bounds, _ = waves(7, seed=2)
    arguments = {"max_evals": 150, "seed": 1}
    whole = pyforage.minimize(residuals, bounds, **arguments)
    arguments["journal"] = tmp_path / "fit.sqlite"
    pyforage.minimize(residuals, bounds, callback=lambda so_far: so_far.nfev > 90, **arguments)
    assert pyforage.minimize(residuals, bounds, **arguments).fun == whole.fun


def test_a_chain_of_local_minima_is_mended_link_by_link():
    def residuals(x):  # each variable has a false minimum near -1, and is tied to the next
        return Residuals(np.r_[x**2 - 1, 0.3 * (x - 1), 0.05 * np.diff(x)])

    start = np.where(np.arange(42) % 7, 0.8, -1.2)
    result = pyforage.minimize(
        residuals, [(-3, 3)] * 42, x0=start, max_evals=3000, target=1e-9, seed=1
    )
    assert result.stop == "target"


def test_a_descent_steps_although_one_jacobian_is_more_than_it_would_hold(monkeypatch):
    monkeypatch.setattr("pyforage.methods.auto.runners.MOST_RESIDUALS", 1000)
    weights = np.random.default_rng(1).normal(size=(400, 45)) / 7
    result = pyforage.minimize(
        lambda x: Residuals(np.tanh(weights @ x) - np.tanh(weights.sum(axis=1))),
        [(-3, 3)] * 45,
        max_evals=900,
        target=1e-12,
        seed=1,
    )
    assert result.stop == "target"


def test_the_first_descent_is_from_the_users_start_although_a_drawn_point_is_lower():
    def two_wells(x):
        return Residuals(np.append(30 * (x[0] - 8) * np.exp(-((x[0] - 8) ** 2)), 0.1 * (x - 8)))

    seen = []
    pyforage.minimize(
        lambda x: seen.append(x[0]) or two_wells(x), [(0, 10)], x0=[8.3], max_evals=12, seed=1
    )
    assert abs(np.array(seen) - 8).min() < 0.01
