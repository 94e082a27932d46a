"""Fourteen of the least-squares functions of Moré and Wild (2009), within lopsided bounds.

They come with starting points and no bounds, so the bounds are ours.
"""

import numpy as np
from numpy import arange, cos, exp, sin, sqrt

from benchmarks.problems.regressions import Fit

# fmt: off
BARD = np.array([14, 18, 22, 25, 29, 32, 35, 39, 37, 58, 73, 96, 134, 210, 439]) / 100
KOWALIK = np.array([1957, 1947, 1735, 1600, 844, 627, 456, 342, 323, 235, 246]) / 1e4
KOWALIK_AT = np.array([4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625])
MEYER = np.array([34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744, 8261, 7030, 6005, 5147,
                  4427, 3820, 3307, 2872])
OSBORNE = np.array([844, 908, 932, 936, 925, 908, 881, 850, 818, 784, 751, 718, 685, 658, 628, 603,
                    580, 558, 538, 522, 506, 490, 478, 467, 457, 448, 438, 431, 424, 420, 414, 411,
                    406]) / 1e3
# fmt: on


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def helical_valley(x):
    turn = np.arctan(x[1] / x[0]) / (2 * np.pi) + 0.5 * (x[0] < 0)
    return np.array([10 * (x[2] - 10 * turn), 10 * (np.hypot(x[0], x[1]) - 1), x[2]])


def powell_singular(x):
    a, b, c, d = x
    return np.array([a + 10 * b, sqrt(5) * (c - d), (b - 2 * c) ** 2, sqrt(10) * (a - d) ** 2])


def freudenstein_roth(x):
    a, b = x
    return np.array([a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((1 + b) * b - 14) * b])


def bard(x):
    u = arange(1, 16)
    return BARD - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2])


def kowalik_osborne(x):
    u = KOWALIK_AT
    return KOWALIK - x[0] * u * (u + x[1]) / (u * (u + x[2]) + x[3])


def meyer(x):
    return x[0] * exp(x[1] / (45 + 5 * arange(1, 17) + x[2])) - MEYER


def watson(x):
    powers = np.vander(arange(1, 30) / 29, len(x), increasing=True)
    slope = powers[:, :-1] @ (arange(1, len(x)) * x[1:])
    return np.append(slope - (powers @ x) ** 2 - 1, [x[0], x[1] - x[0] ** 2 - 1])


def box(x):
    t = arange(1, 11) / 10
    return exp(-t * x[0]) - exp(-t * x[1]) - x[2] * (exp(-t) - exp(-10 * t))


def jennrich_sampson(x):
    i = arange(1, 11)
    return 2 + 2 * i - exp(i * x[0]) - exp(i * x[1])


def brown_dennis(x):
    t = arange(1, 21) / 5
    return (x[0] + t * x[1] - exp(t)) ** 2 + (x[2] + x[3] * sin(t) - cos(t)) ** 2


def chebyquad(x):
    means = np.polynomial.chebyshev.chebvander(2 * x - 1, len(x)).mean(axis=0)[1:]
    means[1::2] += 1 / (arange(2, len(x) + 1, 2) ** 2 - 1)
    return means


def osborne(x):
    t = 10 * arange(33)
    return OSBORNE - x[0] - x[1] * exp(-t * x[3]) - x[2] * exp(-t * x[4])


def cube(x):
    return np.append(x[0] - 1, 10 * (x[1:] - x[:-1] ** 3))


MORE_WILD = {
    residuals.__name__.replace("_", "-"): Fit(residuals, np.array(bounds, dtype=float), least)
    for residuals, bounds, least in [
        (rosenbrock, [(-5, 10)] * 2, 0),
        (helical_valley, [(-10, 7)] * 3, 0),
        (powell_singular, [(-4, 9)] * 4, 0),
        (freudenstein_roth, [(-20, 30), (-10, 8)], 0),
        (bard, [(-5, 10), (0.01, 20), (0.01, 20)], 8.214877307e-3),
        (kowalik_osborne, [(-2, 5)] * 4, 3.075056038e-4),
        (meyer, [(0, 1), (100, 20_000), (10, 1000)], 87.94585517),
        (watson, [(-5, 8)] * 6, 2.287670054e-3),
        (box, [(0, 20), (0, 30), (-5, 20)], 0),
        (jennrich_sampson, [(-2, 1)] * 2, 124.3621824),
        (brown_dennis, [(-50, 30), (-30, 50), (-20, 10), (-10, 20)], 85822.20163),
        (chebyquad, [(0, 1)] * 8, 3.516873726e-3),
        (osborne, [(0, 5), (-10, 10), (-10, 10), (0, 0.5), (0, 0.5)], 5.464894697e-5),
        (cube, [(-2, 3)] * 5, 0),
    ]
}
