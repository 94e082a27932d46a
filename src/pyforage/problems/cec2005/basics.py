"""The suite's basic functions that are not among the classic ones."""

import math

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.compiler.intrinsics import add, larger, multiply_add, nearest
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.packed import Packed
from pyforage.compiler.state import State
from pyforage.engine.maths import cos, dot, sin, sin_pi_squared
from pyforage.problems.fixed import schaffer_term
from pyforage.problems.noise import Noise
from pyforage.problems.scalable import rosenbrock_term, schwefel_1_2

WEIERSTRASS_TERMS = 21


@kernel
def elliptic(z: Vector) -> float:
    ratio, total = 1e6 ** (1.0 / (len(z) - 1)), 0.0
    for j in range(len(z) - 1, -1, -1):
        total = total * ratio + z[j] * z[j]
    return total


@inline
def tripled(square: float) -> float:
    """sin²(3 t) from sin²(t). Rounding errors grow ninefold, so it is used only twice in a row."""
    factor = multiply_add(-4.0, square, 3.0)
    return square * factor * factor


@kernel
def weierstrass(z: Vector) -> float:
    """Each term less its constant is 0.5^k (1 - cos(2 pi 3^k z)), which is zero at the optimum."""
    total, amplitude, frequency = 0.0, 2.0, 1.0
    for _ in range(WEIERSTRASS_TERMS // 3):
        ripple = 0.0
        for j in range(len(z)):
            first = sin_pi_squared(frequency * z[j])
            second = tripled(first)
            ripple = add(ripple, first + 0.5 * second + 0.25 * tripled(second))
        total += amplitude * ripple
        amplitude, frequency = amplitude / 8.0, frequency * 27.0
    return total


@kernel
def expanded_schaffer(z: Vector) -> float:
    total = schaffer_term(z[len(z) - 1], z[0])
    for j in range(len(z) - 1):
        total = add(total, schaffer_term(z[j], z[j + 1]))
    return total


@inline
def griewank_of_rosenbrock_term(a: float, b: float) -> float:
    r = rosenbrock_term(a, b)
    return r * r / 4000.0 + 2.0 * sin_pi_squared(r * (0.5 / math.pi))


@kernel
def griewank_of_rosenbrock(z: Vector) -> float:
    total = griewank_of_rosenbrock_term(z[len(z) - 1], z[0])
    for j in range(len(z) - 1):
        total = add(total, griewank_of_rosenbrock_term(z[j], z[j + 1]))
    return total


@kernel
def largest_size(z: Vector) -> float:
    largest = 0.0
    for j in range(len(z)):
        largest = larger(largest, abs(z[j]))
    return math.nan if math.isnan(z[0]) else largest


@inline
def to_halves(x: float, distance: float) -> float:
    """`x` if the distance is under a half, or else the nearest half, ties going away from zero."""
    doubled = abs(2.0 * x)
    whole = nearest(doubled)
    whole += doubled - whole == 0.5
    return x if abs(distance) < 0.5 else math.copysign(0.5 * whole, x)


class NoisySchwefel(State):
    """F4, before its shift and bias."""

    noise: Noise

    def __init__(self, noise: Noise) -> None:
        self.noise = noise

    @kernel
    def value(self, z: Vector) -> float:
        return schwefel_1_2(z) * self.noise.factor(0.4)


class Schwefel213(State):
    """F12: the sum of squares of (a b) times the change in the sines and cosines from alpha."""

    coefficients: Packed
    alpha: Vector
    bias: float
    change: Vector

    def __init__(self, a: Matrix, b: Matrix, alpha: Vector, bias: float) -> None:
        self.coefficients, self.alpha, self.bias = Packed(np.hstack([a, b])), alpha, bias
        self.change = np.zeros(2 * len(alpha))

    @kernel
    def value(self, x: Vector) -> float:
        sines, cosines = self.change[: len(x)], self.change[len(x) :]
        for j in range(len(x)):  # as products, which do not cancel near the optimum
            middle, chord = 0.5 * (x[j] + self.alpha[j]), 2.0 * sin(0.5 * (x[j] - self.alpha[j]))
            sines[j], cosines[j] = chord * cos(middle), -chord * sin(middle)
        rows = self.coefficients.times(0, self.change)
        return dot(rows, rows) + self.bias
