"""Families of models to fit, whose true parameters and bounds are drawn at random.

A parameter is drawn log-uniformly from its range, with bounds from zero, or nearly, to 2 to 20
times its value. A location is drawn uniformly, and may lie anywhere among the measurements.
"""

import functools

import numpy as np
from numpy import exp, geomspace, linspace, tanh

from benchmarks.problems.regressions import peak, regression


class Location(tuple):
    pass


def drawn(number, model, t, ranges, seed):
    random, truth, bounds = np.random.default_rng([seed, number]), [], []
    for limits in ranges:
        if isinstance(limits, Location):
            truth.append(random.uniform(*limits))
            bounds.append((t[0], t[-1]))
        else:
            truth.append(np.exp(random.uniform(*np.log(limits))))
            high = truth[-1] * 2 * 10 ** random.random()
            bounds.append((high * random.choice([1e-6, 1e-2]), high))
    return regression(model, t, truth, bounds, seed)


def integrated(rates, start, t, steps=2):
    """Give the states at the evenly spaced times `t`, by the classical Runge-Kutta method."""
    y, states, h = list(start), [], float(t[1] - t[0]) / steps
    for _ in range(len(t) * steps):
        a = rates(*y)
        b = rates(*(v + h / 2 * s for v, s in zip(y, a, strict=True)))
        c = rates(*(v + h / 2 * s for v, s in zip(y, b, strict=True)))
        d = rates(*(v + h * s for v, s in zip(y, c, strict=True)))
        slopes = zip(y, a, b, c, d, strict=True)
        y = [min(max(v + h / 6 * (p + 2 * (q + r) + s), 0.0), 1e6) for v, p, q, r, s in slopes]
        states.append(y)
    return np.array(states[steps - 1 :: steps])


def system(rates, start, seen):
    """Make the model that measures the states `seen` in turn."""

    def model(t, *p):
        states = integrated(functools.partial(rates, *map(float, p)), start, t)
        return states[range(len(t)), np.resize(seen, len(t))]

    return model


def lorentzian(t, height, centre, width):
    return height / (1 + ((t - centre) / width) ** 2)


TIME, LOG_TIME, AXIS = linspace(0.5, 20, 30), geomspace(0.02, 50, 50), linspace(100, 200, 100)
SIZE, WIDTH, RATE = (1, 10), (3, 9), (0.1, 0.8)
LEFT, MIDDLE, RIGHT = Location((115, 135)), Location((143, 157)), Location((165, 185))

# fmt: off
MODELS = {
    "growth": {
        "monod": (lambda t, a, k: a * t / (k + t), TIME, [SIZE, (1, 100)]),
        "rise": (lambda t, a, k: a * (1 - exp(-k * t)), TIME, [SIZE, (0.01, 0.5)]),
        "logistic": (
            lambda t, a, k, at: a * (1 + tanh(k * (t - at))), TIME,
            [SIZE, RATE, Location((5, 15))]),
        "gompertz": (lambda t, a, b, k: a * exp(-b * exp(-k * t)), TIME, [SIZE, (2, 9), RATE]),
        "weibull": (
            lambda t, a, time, power, c: c + a * (1 - exp(-((t / time) ** power))), TIME,
            [SIZE, (4, 12), (0.8, 3), SIZE]),
    },
    "exponentials": {
        "offset": (lambda t, a, k, c: a * exp(-k * t) + c, TIME, [SIZE, RATE, SIZE]),
        "two": (
            lambda t, a, k, b, m: a * exp(-k * t) + b * exp(-m * t), LOG_TIME,
            [SIZE, (0.05, 0.2), SIZE, (0.8, 5)]),
        "absorption": (
            lambda t, a, k, m: a * (exp(-k * t) - exp(-m * t)), LOG_TIME,
            [SIZE, (0.05, 0.2), (0.5, 3)]),
        "three": (
            lambda t, a, k, b, m, c, n: a * exp(-k * t) + b * exp(-m * t) + c * exp(-n * t),
            LOG_TIME, [SIZE, (0.04, 0.1), SIZE, (0.5, 1), SIZE, (5, 12)]),
    },
    "peaks": {
        "one": (lambda t, c, *p: c + peak(t, *p), AXIS, [SIZE, SIZE, Location((115, 185)), WIDTH]),
        "two": (
            lambda t, *p: peak(t, *p[:3]) + peak(t, *p[3:]), AXIS,
            [SIZE, LEFT, WIDTH, SIZE, RIGHT, WIDTH]),
        "lorentzians": (
            lambda t, c, *p: c + lorentzian(t, *p[:3]) + lorentzian(t, *p[3:]), AXIS,
            [SIZE, SIZE, LEFT, WIDTH, SIZE, MIDDLE, WIDTH]),
        "three": (
            lambda t, *p: peak(t, *p[:3]) + peak(t, *p[3:6]) + peak(t, *p[6:]), AXIS,
            [SIZE, LEFT, WIDTH, SIZE, MIDDLE, WIDTH, SIZE, RIGHT, WIDTH]),
    },
    "rational": {
        "first": (lambda t, a, b, c: (a + b * t) / (1 + c * t), TIME, [SIZE, (0.01, 0.1), RATE]),
        "inhibited": (
            lambda t, a, k, m: a * t / (k + t + t**2 / m), LOG_TIME, [SIZE, (0.2, 2), (3, 30)]),
        "enzyme": (
            lambda t, a, b, c, d: a * (t**2 + b * t) / (t**2 + c * t + d), LOG_TIME,
            [SIZE, (3, 10), RATE, (0.5, 3)]),
        "second": (
            lambda t, a, b, c, d, e: (a + b * t + c * t**2) / (1 + d * t + e * t**2), LOG_TIME,
            [SIZE, (10, 40), RATE, RATE, (0.3, 2)]),
    },
    "odes": {
        "epidemic": (
            system(lambda b, g, s, i: (-b * s * i, b * s * i - g * i), (0.99, 0.01), [1]), TIME,
            [(0.6, 1.2), (0.1, 0.3)]),
        "chain": (
            system(lambda k, m, back, a, b: (back * b - k * a, k * a - (m + back) * b), (1, 0),
                   [0, 1]), TIME, [(0.1, 0.4), (0.05, 0.3), (0.05, 0.3)]),
        "culture": (
            system(lambda top, half, need, death, x, s: (
                (top * s / (half + abs(s)) - death) * x, -need * top * s / (half + abs(s)) * x),
                (0.1, 5), [0, 1]), TIME, [(0.4, 0.8), (1, 3), (0.8, 2), (0.02, 0.1)]),
        "predators": (
            system(lambda a, b, c, d, x, y: (x * (a - b * y), y * (d * x - c)), (2, 1), [0, 1]),
            TIME, [(0.2, 0.5)] * 4),
    },
}
# fmt: on
FAMILIES = {
    f"{family}/{name}": functools.partial(drawn, len(family + name), *model)
    for family, models in MODELS.items()
    for name, model in models.items()
}
