"""The constrained problems g01 to g06 of CEC 2006 (Liang et al.).

Each has a second function that writes its residuals: inequalities g <= 0, then equalities.
"""

import math

from pyforage.compiler.arrays import Vector
from pyforage.compiler.jit import kernel
from pyforage.engine.maths import cos, dot


@kernel
def g01(x: Vector) -> float:
    total = 0.0
    for j in range(13):
        total += 5 * (x[j] - x[j] ** 2) if j < 4 else -x[j]
    return total


@kernel
def g01_constraints(x: Vector, g: Vector) -> None:
    g[0] = 2 * x[0] + 2 * x[1] + x[9] + x[10] - 10
    g[1] = 2 * x[0] + 2 * x[2] + x[9] + x[11] - 10
    g[2] = 2 * x[1] + 2 * x[2] + x[10] + x[11] - 10
    for k in range(3):
        g[3 + k] = x[9 + k] - 8 * x[k]
        g[6 + k] = x[9 + k] - 2 * x[3 + 2 * k] - x[4 + 2 * k]


@kernel
def g02(x: Vector) -> float:
    fourths, product, weighted = 0.0, 1.0, 0.0
    for j in range(len(x)):
        square = cos(x[j]) ** 2
        fourths += square * square
        product *= square
        weighted += (j + 1) * x[j] ** 2
    return float(-abs(fourths - 2 * product) / weighted**0.5)


@kernel
def g02_constraints(x: Vector, g: Vector) -> None:
    product, total = 1.0, 0.0
    for j in range(len(x)):
        product *= x[j]
        total += x[j]
    g[0], g[1] = 0.75 - product, total - 150


@kernel
def g03(x: Vector) -> float:
    product = -1e5
    for j in range(len(x)):
        product *= x[j]
    return product


@kernel
def g03_constraints(x: Vector, h: Vector) -> None:
    h[0] = dot(x, x) - 1


@kernel
def g04(x: Vector) -> float:
    return float(5.3578547 * x[2] ** 2 + 0.8356891 * x[0] * x[4] + 37.293239 * x[0] - 40792.141)


@kernel
def g04_constraints(x: Vector, g: Vector) -> None:
    u = 85.334407 + 0.0056858 * x[1] * x[4] + 0.0006262 * x[0] * x[3] - 0.0022053 * x[2] * x[4]
    v = 80.51249 + 0.0071317 * x[1] * x[4] + 0.0029955 * x[0] * x[1] + 0.0021813 * x[2] ** 2
    w = 9.300961 + 0.0047026 * x[2] * x[4] + 0.0012547 * x[0] * x[2] + 0.0019085 * x[2] * x[3]
    g[0], g[1], g[2], g[3], g[4], g[5] = u - 92, -u, v - 110, 90 - v, w - 25, 20 - w


@kernel
def g05(x: Vector) -> float:
    return float(3 * x[0] + 1e-6 * x[0] ** 3 + 2 * x[1] + 2e-6 / 3 * x[1] ** 3)


@kernel
def g05_constraints(x: Vector, g: Vector) -> None:
    a, b = x[2], x[3]
    g[0], g[1] = a - b - 0.55, b - a - 0.55
    g[2] = 1000 * math.sin(-a - 0.25) + 1000 * math.sin(-b - 0.25) + 894.8 - x[0]
    g[3] = 1000 * math.sin(a - 0.25) + 1000 * math.sin(a - b - 0.25) + 894.8 - x[1]
    g[4] = 1000 * math.sin(b - 0.25) + 1000 * math.sin(b - a - 0.25) + 1294.8


@kernel
def g06(x: Vector) -> float:
    return float((x[0] - 10) ** 3 + (x[1] - 20) ** 3)


@kernel
def g06_constraints(x: Vector, g: Vector) -> None:
    g[0] = 100 - (x[0] - 5) ** 2 - (x[1] - 5) ** 2
    g[1] = (x[0] - 6) ** 2 + (x[1] - 5) ** 2 - 82.81
