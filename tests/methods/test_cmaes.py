"""CMA-ES against the equations of Hansen's tutorial, and its restarts."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import batches_of, bowl, points_of
from replay import cost, replay

from pyforage.methods import CMAES


def parameters(n, size, *, separable=False, active=True):
    mu, raw = size // 2, math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    mu_eff, mu_minus = (part.sum() ** 2 / (part**2).sum() for part in (raw[:mu], raw[mu:]))
    c_s = (mu_eff + 2) / (n + mu_eff + 5)
    d_s = 1 + c_s + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
    c_c, c_1 = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n), 2 / ((n + 1.3) ** 2 + mu_eff)
    c_mu = 2 * (mu_eff - 2 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff)
    if separable:
        c_c = (1 + 1 / n + mu_eff / n) / (math.sqrt(n) + 1 / n + 2 * mu_eff / n)
        c_1 = 1 / (n + 2 * math.sqrt(n) + mu_eff / n)
        c_mu = (mu_eff + 1 / mu_eff - 1.75) / (n + 4 * math.sqrt(n) + mu_eff / 2)
    minus = min(1 + c_1 / c_mu, 1 + 2 * mu_minus / (mu_eff + 2), (1 - c_1 - c_mu) / (n * c_mu))
    w = np.append(raw[:mu] / raw[:mu].sum(), -active * minus * raw[mu:] / raw[mu:].sum())
    return SimpleNamespace(w=w, mu=mu, mu_eff=mu_eff, c_s=c_s, d_s=d_s, c_c=c_c, c_1=c_1, c_mu=c_mu)


def test_the_twins_parameters_are_the_published_ones():
    p = parameters(10, 10)
    found = [p.w[0], p.mu_eff, p.c_s, p.c_c, p.c_1, p.c_mu]
    assert found == pytest.approx([0.45627, 3.1673, 0.28443, 0.29499, 0.015284, 0.020154], rel=5e-5)


def plain_cma(world, options):
    """Eigenvectors have no fixed sign or order, so a sample is checked by its Mahalanobis length,
    which must be that of the normal draws behind it. The run must stay clear of the bounds."""
    n, size = world.dim, options.population
    p = parameters(n, size, separable=options.separable, active=options.active)
    chi = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
    world.unit((size, n))  # the first population, which begins with x0
    first = [world.evaluate(world.upcoming()) for _ in range(size)]
    mean, sigma = min(first, key=cost).x, options.sigma
    covariance, p_s, p_c = np.eye(n), np.zeros(n), np.zeros(n)
    gap = 1 if options.separable else math.ceil(0.5 / (n * (p.c_1 + p.c_mu)))
    for g in itertools.count(1):
        if (g - 1) % gap == 0:
            squares, axes = np.linalg.eigh(covariance)
            whiten = axes / np.sqrt(squares) @ axes.T
        offspring = [world.evaluate(world.upcoming()) for _ in range(size)]
        y = np.array([(point.x - mean) / world.width / sigma for point in offspring])
        drawn = [np.linalg.norm(world.normals(n)) for _ in range(size)]
        assert np.linalg.norm(y @ whiten, axis=1) == pytest.approx(drawn, rel=1e-6), g

        y = y[np.argsort([point.value for point in offspring])]
        y_w = p.w[: p.mu] @ y[: p.mu]
        mean = mean + sigma * y_w * world.width
        p_s = (1 - p.c_s) * p_s + math.sqrt(p.c_s * (2 - p.c_s) * p.mu_eff) * whiten @ y_w
        length = np.linalg.norm(p_s)
        h = bool(length / math.sqrt(1 - (1 - p.c_s) ** (2 * g)) < (1.4 + 2 / (n + 1)) * chi)
        world.events[h] += 1
        p_c = (1 - p.c_c) * p_c + h * math.sqrt(p.c_c * (2 - p.c_c) * p.mu_eff) * y_w
        weights = np.where(p.w < 0, p.w * n / ((y @ whiten) ** 2).sum(axis=1), p.w)
        covariance *= 1 + p.c_1 * (1 - h) * p.c_c * (2 - p.c_c) - p.c_1 - p.c_mu * p.w.sum()
        covariance += p.c_1 * np.outer(p_c, p_c) + p.c_mu * (weights * y.T) @ y
        if options.separable:
            covariance = np.diag(np.diag(covariance))
        sigma *= math.exp(p.c_s / p.d_s * (length / chi - 1))


REACH = np.array([1.0, 10.0, 0.1, 3.0, 1.0])


def ridge(x):
    return bowl(10 * (x / REACH).cumsum()) + 3 * bowl(10 * x / REACH)


@pytest.mark.parametrize("separable", [False, True])
@pytest.mark.parametrize("active", [False, True])
def test_each_generation_is_drawn_from_the_updated_distribution(separable, active):
    method = CMAES(population=9, sigma=1e-4, separable=separable, active=active)
    bounds = np.outer(REACH, [-1, 1])
    events = replay(method, plain_cma, ridge, bounds=bounds, max_evals=600, x0=np.zeros(5))
    assert events[True] > events[False] > 0  # the path was stalled while the step grew


def descents(restarts):
    """The population and the evaluations of each descent, where the first differs from the last."""
    sizes = [len(x) for x, _ in batches_of(CMAES(restarts=restarts), max_evals=30_000)][1:-1]
    return [(size, sum(run)) for size, run in itertools.groupby(sizes)]


def test_ipop_doubles_the_population():
    sizes = [size for size, _ in descents("ipop")]
    assert len(sizes) > 3
    assert sizes == [7 * 2**k for k in range(len(sizes))]


def test_bipop_runs_whichever_regime_has_spent_less():
    small = large = doublings = 0
    for size, spent in descents("bipop"):
        if small and small >= large:
            doublings += 1
            assert size == 7 * 2**doublings
            large += spent
        else:
            assert 7 <= size <= 7 * 2**doublings
            small += spent
    assert doublings >= 3


def test_a_restart_starts_afresh_once_the_descent_has_converged():
    spreads = [x.std(axis=0).max() for x, _ in batches_of(CMAES(restarts="same"), max_evals=5000)]
    jumps = [g for g in range(1, len(spreads) - 1) if spreads[g] > 1000 * spreads[g - 1]]
    assert len(jumps) >= 3
    assert all(spreads[g - 1] < 1e-6 and spreads[g] > 0.5 for g in jumps)


def test_the_bounds_fold_samples_back_rather_than_clip_them():
    points = points_of("cmaes", lambda x: bowl(x - 9), max_evals=1000)
    assert (points[:200] < 5).all()
    assert (5 - points).sum(axis=1).min() < 1e-9
