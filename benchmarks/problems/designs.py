"""Constrained problems: classic designs in continuous variables, and those of CEC 2006.

An optimum here meets its equalities exactly, so nothing is gained by leaning on their tolerance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import pi, sqrt

import pyforage


class Design(NamedTuple):
    evaluate: Callable  # gives the value, then the equalities, then inequalities g <= 0
    bounds: np.ndarray
    optimum: float
    equalities: int = 0


def welded_beam(x):
    h, length, t, b = x
    radius = sqrt(length**2 + (h + t) ** 2) / 2
    polar = 2 * sqrt(2) * h * length * (length**2 / 12 + (h + t) ** 2 / 4)
    direct, twist = 6000 / (sqrt(2) * h * length), 6000 * (14 + length / 2) * radius / polar
    shear = sqrt(direct**2 + direct * twist * length / radius + twist**2)
    buckling = 4.013 * 30e6 * t * b**3 / 6 / 14**2 * (1 - t / 28 * sqrt(30 / 48))
    bar = 0.04811 * t * b * (14 + length)
    return [
        1.10471 * h**2 * length + bar,
        shear - 13_600,
        504_000 / (b * t**2) - 30_000,
        h - b,
        0.10471 * h**2 + bar - 5,
        0.125 - h,
        2.1952 / (t**3 * b) - 0.25,
        6000 - buckling,
    ]


def pressure_vessel(x):
    shell, head, r, length = x
    cost = 0.6224 * shell * r * length + 1.7781 * head * r**2
    cost += shell**2 * (3.1661 * length + 19.84 * r)
    volume = pi * r**2 * (length + 4 / 3 * r)
    return [cost, 0.0193 * r - shell, 0.00954 * r - head, 1_296_000 - volume]


def spring(x):
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12_566 * (coil * wire**3 - wire**4))
    return [
        (turns + 2) * coil * wire**2,
        1 - coil**3 * turns / (71_785 * wire**4),
        shear + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (coil + wire) / 1.5 - 1,
    ]


def speed_reducer(x):
    b, m, z, l1, l2, d1, d2 = x
    gears = 0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934)
    shafts = 7.4777 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    ratios = [
        27 / (b * m**2 * z),
        397.5 / (b * m**2 * z**2),
        1.93 * l1**3 / (m * z * d1**4),
        1.93 * l2**3 / (m * z * d2**4),
        sqrt((745 * l1 / (m * z)) ** 2 + 16.9e6) / (110 * d1**3),
        sqrt((745 * l2 / (m * z)) ** 2 + 157.5e6) / (85 * d2**3),
        m * z / 40,
        5 * m / b,
        b / (12 * m),
        (1.5 * d1 + 1.9) / l1,
        (1.1 * d2 + 1.9) / l2,
    ]
    return [gears + shafts - 1.508 * b * (d1**2 + d2**2), *(ratio - 1 for ratio in ratios)]


def three_bar_truss(x):
    a, b = x
    stiffness = sqrt(2) * a**2 + 2 * a * b
    stresses = np.array([(sqrt(2) * a + b) / stiffness, b / stiffness, 1 / (a + sqrt(2) * b)])
    return [100 * (2 * sqrt(2) * a + b), *(2 * stresses - 2)]


def cantilever(x):
    return [0.0624 * x.sum(), np.dot([61, 37, 19, 7, 1], x**-3.0) - 1]


def tubular_column(x):
    d, t = x
    buckling = 8 * 2500 * 250**2 / (pi**3 * 0.85e6 * d * t * (d**2 + t**2))
    return [9.82 * d * t + 2 * d, 2500 / (pi * d * t * 500) - 1, buckling - 1]


REDUCER = [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]
FORMULAS = {
    "welded-beam": (welded_beam, [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], 1.724852309),
    "pressure-vessel": (pressure_vessel, [(0, 99)] * 2 + [(10, 200)] * 2, 5885.332774),
    "spring": (spring, [(0.05, 2), (0.25, 1.3), (2, 15)], 0.01266523279),
    "speed-reducer": (speed_reducer, REDUCER, 2994.471066),
    "three-bar-truss": (three_bar_truss, [(0, 1)] * 2, 263.8958434),
    "cantilever": (cantilever, [(0.01, 100)] * 5, 1.339956361),
    "tubular-column": (tubular_column, [(2, 14), (0.2, 0.8)], 26.53132788),
}
# Where CEC 2006 has equalities, its best known values miss them by 1e-4.
EXACT = {3: -1, 5: 5126.498110, 11: 0.75, 13: 0.05394984777, 14: -47.76109086, 15: 961.7151721}
EXACT |= {21: 193.7869253, 23: -400}


def shipped(number):
    problem = pyforage.problems.get(f"g{number:02}")
    parts = {constraint["type"]: constraint["fun"] for constraint in problem.constraints}
    equal, above = (parts.get(kind, lambda x: np.empty(0)) for kind in ("eq", "ineq"))

    def evaluate(x):
        return np.concatenate([[problem(x)], equal(x), -above(x)])

    optimum = EXACT.get(number, problem.optimum)
    return Design(evaluate, problem.bounds, optimum, len(equal(problem.solution)))


def from_pygmo(number):
    import pygmo

    definition = pygmo.cec2006(number)
    problem = pygmo.problem(definition)
    optimum = EXACT.get(number, problem.fitness(definition.best_known())[0])
    return Design(problem.fitness, np.transpose(problem.get_bounds()), optimum, problem.get_nec())


def design(name):
    if name in FORMULAS:
        formula, bounds, optimum = FORMULAS[name]
        return Design(lambda x: np.array(formula(x)), np.array(bounds, dtype=float), optimum)
    number = int(name[1:])
    return shipped(number) if number <= 6 else from_pygmo(number)
