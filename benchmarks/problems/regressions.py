"""Least-squares problems within bounds. Each is a function of a seed that gives a `Fit`."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import arctan, cos, exp, geomspace, linspace, log, pi, sin, sqrt
from scipy.optimize import least_squares


class Fit(NamedTuple):
    residuals: Callable
    bounds: np.ndarray
    least: float  # the sum of squares at the optimum


def regression(model, t, truth, bounds, seed):
    """Data from `model(t, *truth)`, with normal noise of 2% of their own deviation."""
    exact, bounds = model(t, *truth), np.array(bounds, dtype=float)
    data = exact + 0.02 * exact.std() * np.random.default_rng([seed, 1]).normal(size=len(t))

    def residuals(x):
        return model(t, *x) - data

    size, tight = np.abs(truth), dict.fromkeys(["ftol", "xtol", "gtol"], 1e-15)
    end = least_squares(
        lambda u: residuals(u * size) / exact.std(), np.sign(truth), bounds=bounds.T / size, **tight
    )
    return Fit(residuals, bounds, float(np.sum(residuals(end.x * size) ** 2)))


def regressions(table):
    return {name: functools.partial(regression, *rest) for name, rest in table.items()}


def peak(t, height, centre, width):
    return height * exp(-(((t - centre) / width) ** 2))


# Each is a model, where it is measured, its true parameters and their bounds.
# fmt: off
BADLY_SCALED = regressions({
    "arrhenius": (
        lambda t, a, energy: a * exp(-energy / (8.314 * t)),
        linspace(300, 420, 25), [3e6, 5.2e4], [(1e3, 1e8), (1e4, 2e5)]),
    "diode": (
        lambda i, leak, ideality, r: 0.02585 * ideality * log(i / leak + 1) + r * i,
        geomspace(1e-6, 0.1, 30), [4e-10, 1.7, 2.5], [(1e-13, 1e-7), (0.5, 4), (0, 100)]),
    "resonator": (
        lambda w, r, coil, c: 1 / sqrt(r**2 + (w * coil - 1 / (w * c)) ** 2),
        geomspace(2e4, 5e5, 50), [47, 2.2e-3, 4.7e-8], [(1, 1e3), (1e-4, 0.05), (1e-9, 1e-6)]),
    "dose": (
        lambda t, uptake, loss, volume: 500 / volume * (exp(-loss * t) - exp(-uptake * t)),
        linspace(60, 86400, 40), [4e-4, 3e-5, 3.2e4], [(1e-5, 1e-2), (1e-6, 1e-3), (1e3, 5e5)]),
    "hardening": (
        lambda e, first, gain, rate, slope: first + gain * (1 - exp(-rate * e)) + slope * e,
        linspace(0, 0.2, 40), [2.5e8, 1.8e8, 35, 6e8], [(0, 2e9), (0, 2e9), (0, 500), (0, 1e10)]),
    "line": (
        lambda t, a, centre, width, floor, tilt: peak(t, a, centre, width) + floor + tilt * t,
        linspace(4e-7, 7e-7, 80), [4200, 5.9e-7, 1.2e-8, 300, 8e8],
        [(0, 5e4), (4e-7, 7e-7), (1e-9, 1e-7), (-5e3, 5e3), (-1e10, 1e10)]),
    "beats": (
        lambda t, a, f, b, g: a * sin(2 * pi * f * t) + b * sin(2 * pi * g * t),
        linspace(0, 0.01, 90), [3e-3, 440, 1e-3, 710], [(0, 0.02), (50, 1500)] * 2),
    "viscosity": (
        lambda t, high, low, lag, n: log(low + (high - low) * np.hypot(1, lag * t) ** (n - 1)),
        geomspace(1e-2, 1e6, 40), [900, 0.4, 3, 0.3], [(10, 1e4), (1e-3, 10), (0, 100), (0, 1)]),
})

REGRESSIONS = regressions({
    "saturation": (
        lambda t, a, k: a * (1 - exp(-k * t)),
        linspace(50, 900, 16), [240, 1.5e-3], [(0, 2000), (0, 0.1)]),
    "two-decays": (
        lambda t, a, k, b, m, c: a * exp(-k * t) + b * exp(-m * t) + c,
        linspace(0, 60, 60), [8, 0.6, 3, 0.05, 0.7], [(0, 50), (0, 5)] * 2 + [(-10, 10)]),
    "three-decays": (
        lambda t, a, k, b, m, c, n: a * exp(-k * t) + b * exp(-m * t) + c * exp(-n * t),
        geomspace(0.01, 30, 60), [1, 0.15, 2, 1.3, 3, 11], [(0, 20), (0, 50)] * 3),
    "stretched": (
        lambda t, a, time, power: a * exp(-((t / time) ** power)),
        linspace(1, 500, 40), [12, 85, 0.6], [(0, 100), (1, 5000), (0.05, 5)]),
    "damped-ratio": (
        lambda t, k, a, b: exp(-k * t) / (a + b * t),
        linspace(0.5, 6, 50), [0.18, 6e-3, 1.1e-2], [(0, 5), (1e-5, 1), (0, 1)]),
    "quadratic-ratio": (
        lambda t, a, b, c, d, e: (a + b * t + c * t**2) / (1 + d * t + e * t**2),
        linspace(1, 370, 70), [2, -0.14, 2.6e-3, -2e-3, 2.2e-5],
        [(-20, 20), (-2, 2), (-0.1, 0.1), (-0.05, 0.05), (0, 1e-3)]),
    "cubic-ratio": (
        lambda t, a, b, c, d, e, f, g: np.polyval([d, c, b, a], t) / np.polyval([g, f, e, 1], t),
        linspace(-3, 2.2, 40), [1300, 1500, 580, 75, 0.97, 0.4, 0.05],
        [(0, 5000), (0, 5000), (0, 2000), (0, 500), (0, 5), (0, 2), (0, 0.5)]),
    "inhibition": (
        lambda t, top, half, block: top * t / (half + t + t**2 / block),
        geomspace(0.05, 200, 24), [95, 1.8, 40], [(0, 1000), (0, 100), (0.1, 1000)]),
    "narrow-peak": (
        peak, linspace(400, 500, 50), [0.38, 462, 5.5], [(0, 10), (400, 500), (0.5, 50)]),
    "peaks-on-decay": (
        lambda t, a, k, *two: a * exp(-k * t) + peak(t, *two[:3]) + peak(t, *two[3:]),
        linspace(1, 250, 125), [97, 0.011, 100, 105, 23, 72, 153, 19],
        [(0, 500), (0, 0.2)] + [(0, 500), (0, 250), (1, 100)] * 2),
    "lorentzians": (
        lambda t, a, m, v, b, n, w: a / (1 + ((t - m) / v) ** 2) + b / (1 + ((t - n) / w) ** 2),
        linspace(1200, 1800, 100), [800, 1350, 40, 1300, 1590, 18],
        [(0, 1e4), (1200, 1800), (1, 200)] * 2),
    "richards": (
        lambda t, top, lag, rate, shape: top / (1 + exp(lag - rate * t)) ** (1 / shape),
        linspace(1, 15, 30), [700, 5.3, 0.76, 1.3], [(0, 5000), (0, 30), (0, 5), (0.1, 10)]),
    "hill": (
        lambda t, low, high, half, slope: low + (high - low) / (1 + (half / t) ** slope),
        geomspace(0.01, 1000, 30), [4, 96, 7.5, 1.4], [(-50, 100), (0, 500), (1e-3, 1e3), (0, 10)]),
    "arctangent": (
        lambda t, a, tilt, step, at, width: a + tilt * t + step * arctan((t - at) / width),
        linspace(-500, 500, 50), [0.2, 2e-4, 0.35, 130, 45],
        [(-5, 5), (-0.01, 0.01), (-5, 5), (-500, 500), (1, 1000)]),
    "ring-down": (
        lambda t, a, k, w, phase, c: a * exp(-k * t) * cos(w * t + phase) + c,
        linspace(0, 10, 100), [2.4, 0.3, 4.7, 0.8, 0.5],
        [(0, 20), (0, 5), (0, 20), (-pi, pi), (-10, 10)]),
    "two-cycles": (
        lambda t, mean, a, b, p, c, d, q: mean + a * cos(2 * pi * t / p) + b * sin(2 * pi * t / p)
        + c * cos(2 * pi * t / q) + d * sin(2 * pi * t / q),
        linspace(1, 168, 168), [10.5, -1.6, 0.9, 44, 0.7, 1.5, 27],
        [(0, 50)] + [(-10, 10), (-10, 10), (10, 100)] * 2),
})
# fmt: on
