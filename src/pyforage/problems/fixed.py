"""Unconstrained test functions and engineering models with a fixed number of variables."""

import math

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.compiler.intrinsics import add
from pyforage.compiler.jit import inline, kernel
from pyforage.engine.maths import sin, squared_distance
from pyforage.problems.coefficients import ICEO, KOWALIK_DILUTIONS, KOWALIK_RATES, MEYER_ROTH

FM_SOLUTION = (1.0, 5.0, -1.5, 4.8, 2.0, 4.9)
FM_ANGLES = np.arange(101) * (2 * math.pi / 100)


@kernel
def beale(x: Vector) -> float:
    a, b = x[0], x[1]
    first, second = 1.5 - a * (1 - b), 2.25 - a * (1 - b**2)
    return float(first**2 + second**2 + (2.625 - a * (1 - b**3)) ** 2)


@kernel
def colville(x: Vector) -> float:
    a, b, c, d = x[0], x[1], x[2], x[3]
    valleys = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return float(valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1))


@kernel
def kowalik(x: Vector) -> float:
    total = 0.0
    for i in range(len(KOWALIK_RATES)):
        b = 1.0 / KOWALIK_DILUTIONS[i]
        total += (KOWALIK_RATES[i] - x[0] * (b * b + b * x[1]) / (b * b + b * x[2] + x[3])) ** 2
    return total


@kernel
def goldstein_price(x: Vector) -> float:
    a, b = x[0], x[1]
    first = 19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return float((1 + (a + b + 1) ** 2 * first) * (30 + (2 * a - 3 * b) ** 2 * second))


@kernel
def easom(x: Vector) -> float:
    hole = math.exp(-((x[0] - math.pi) ** 2) - (x[1] - math.pi) ** 2)
    return -math.cos(x[0]) * math.cos(x[1]) * hole


@kernel
def dekkers_aarts(x: Vector) -> float:
    square = x[0] ** 2 + x[1] ** 2
    return float(1e5 * x[0] ** 2 + x[1] ** 2 - square**2 + 1e-5 * square**4)


@kernel
def mccormick(x: Vector) -> float:
    return float(math.sin(x[0] + x[1]) + (x[0] - x[1]) ** 2 - 1.5 * x[0] + 2.5 * x[1] + 1)


@kernel
def meyer_roth(x: Vector) -> float:
    total = 0.0
    for i in range(len(MEYER_ROTH)):
        t, v, y = MEYER_ROTH[i, 0], MEYER_ROTH[i, 1], MEYER_ROTH[i, 2]
        total += (x[0] * x[2] * t / (1 + x[0] * t + x[1] * v) - y) ** 2
    return total


@kernel
def shubert(x: Vector) -> float:
    first = second = 0.0
    for j in range(1, 6):
        first += j * math.cos((j + 1) * x[0] + j)
        second += j * math.cos((j + 1) * x[1] + j)
    return first * second


@kernel
def foxholes(x: Vector) -> float:
    """De Jong's grid of 25 holes, 16 apart."""
    total = 1 / 500
    for j in range(25):
        a, b = 16.0 * (j % 5 - 2), 16.0 * (j // 5 - 2)
        total += 1 / (j + 1 + (x[0] - a) ** 6 + (x[1] - b) ** 6)
    return 1 / total


@kernel
def six_hump_camel(x: Vector) -> float:
    a, b = x[0], x[1]
    return float(4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4)


@kernel
def martin_gaddy(x: Vector) -> float:
    return float((x[0] - x[1]) ** 2 + ((x[0] + x[1] - 10) / 3) ** 2)


@inline
def schaffer_term(a: float, b: float) -> float:
    square = a * a + b * b
    wave, damping = sin(math.sqrt(square)), 1.0 + 0.001 * square
    return 0.5 + (wave * wave - 0.5) / (damping * damping)


@kernel
def schaffer(x: Vector) -> float:
    return schaffer_term(x[0], x[1])


@kernel
def langermann(x: Vector) -> float:
    """With Pham and Castellani's plus sign, under which the minimum is a whole sphere."""
    total = 0.0
    for i in range(5):
        d = squared_distance(x, ICEO[i])
        total += ICEO[i, 10] * math.exp(-d / math.pi) * math.cos(math.pi * d)
    return total


@kernel
def shekel(x: Vector) -> float:
    total = 0.0
    for i in range(len(ICEO)):
        total -= 1 / (squared_distance(x, ICEO[i]) + ICEO[i, 10])
    return total


@inline
def fm_wave(a1: float, w1: float, a2: float, w2: float, a3: float, w3: float, t: float) -> float:
    return a1 * sin(w1 * t + a2 * sin(w2 * t + a3 * sin(w3 * t)))


FM_TARGET = np.array([fm_wave(*FM_SOLUTION, angle) for angle in FM_ANGLES.tolist()])


@kernel
def fm_sound(x: Vector) -> float:
    """The squared error of a frequency-modulated wave (Dasgupta et al., Eq. 33-35)."""
    a1, w1, a2, w2, a3, w3 = x[0], x[1], x[2], x[3], x[4], x[5]
    total = 0.0
    for t in range(len(FM_ANGLES)):
        error = fm_wave(a1, w1, a2, w2, a3, w3, FM_ANGLES[t]) - FM_TARGET[t]
        total = add(total, error * error)
    return total


@kernel
def gas_production(x: Vector) -> float:
    q = (40 - x[0]) * np.log(x[1] / 200)
    return float(61.8 + 5.72 * x[0] + 0.2623 * q**-0.85 + 0.087 * q + 700.23 * x[1] ** -0.75)


@kernel
def air_heater(x: Vector) -> float:
    """Minus the thermohydraulic performance, which the paper maximises."""
    smooth = 0.079 * x[2] ** -0.25
    rough = 2 / (0.95 * x[2] ** 0.53 + 2.5 * np.log(1 / (2 * x[0])) ** 2 - 3.75) ** 2
    e = x[0] * x[2] * np.sqrt((smooth + rough) / 4)
    return float(-(2.51 * np.log(e) + 5.5 - 0.095 * x[1] ** 0.53 - 4.5 * e**0.28 * 0.7**0.57))


@kernel
def gear_train(x: Vector) -> float:
    return float((1 / 6.931 - x[0] * x[1] / (x[2] * x[3])) ** 2)


@kernel
def gas_compressor(x: Vector) -> float:
    length, ratio, diameter = x[0], x[1], x[2]
    pipe = 8.61e5 * length**0.5 * ratio * diameter ** (-2 / 3) * (ratio**2 - 1) ** -0.5
    return float(pipe + 3.69e4 * diameter + (7.72e8 * ratio**0.219 - 7.6543e8) / length)
