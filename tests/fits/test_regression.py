"""A noisy fit's covariance, from the evaluations near its answer."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

import pyforage
from pyforage import Residuals

T = np.linspace(0, 5, 25)


def saturation(t, top, half):
    return top * t / (half + t)


def test_wide_bounds_do_not_inflate_the_errors_of_a_noisy_fit():
    data, ratios = saturation(T, 2, 1) + 0.02 * np.random.default_rng(0).normal(size=25), []
    best, covariance = curve_fit(saturation, T, data)
    for seed in range(7):
        random = np.random.default_rng(seed)
        result = pyforage.minimize(
            lambda x, random=random: Residuals(random.normal(saturation(T, *x), 0.01) - data),
            [(0, 20), (0.01, 20)],
            noisy=True,
            max_evals=200,
            seed=seed,
        )
        if result.covariance is not None:
            squares = np.diag(covariance) + (result.x - best) ** 2
            ratios.append(np.sqrt(np.diag(result.covariance) / squares))
    assert len(ratios) >= 5
    assert np.median(ratios, axis=0) == pytest.approx([1, 1], abs=0.3)
