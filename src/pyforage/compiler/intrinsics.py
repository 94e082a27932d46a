"""Single machine operations that Numba does not offer by name.

Fast-math is never switched on for a whole kernel, since NaN and infinity carry meaning. A sum that
may be vectorised says so with `add`. Each function's Python body is what runs without the compiler.
"""

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.compiler.jit import operation


@operation
def add(total: float, term: float) -> float:
    """`total + term` in a sum whose terms may be added in any order."""
    return total + term


@operation
def multiply(product: float, factor: float) -> float:
    """`product * factor` in a product whose factors may be taken in any order."""
    return product * factor


@operation
def larger(a: float, b: float) -> float:
    """The larger of two numbers that are not NaN, in a search that may go in any order."""
    return max(a, b)


@operation
def multiply_add(a: float, b: float, c: float) -> float:
    """`a * b + c`, as one instruction where the processor has it."""
    return a * b + c


@operation
def nearest(x: float) -> float:
    """The nearest whole number, halves going to the even one."""
    return float(np.rint(x))


@operation
def copy(target: Vector, source: Vector) -> None:
    """`target[:] = source` for rows of equal length, without Numba's broadcasting."""
    target[:] = source


@operation
def unsigned(index: int) -> int:
    """An index that is never negative, so that using it needs no test for counting from the end."""
    assert index >= 0
    return index
