"""Single machine operations that Numba does not offer by name.

Fast-math is never switched on for a whole kernel, since NaN and infinity carry meaning. A sum that
may be vectorised says so with `add`. Each function's Python body is what runs in the interpreter,
and gives the same bits, except for `add` and `multiply`. Those are for the built-in problems, which
are always compiled.
"""

import ctypes
import sys

import numpy as np

from pyforage.compiler.arrays import NARROW, STRANDS, WIDE, Vector
from pyforage.compiler.interpreter import Work
from pyforage.compiler.jit import operation

fma = (ctypes.CDLL("ucrtbase") if sys.platform == "win32" else ctypes.pythonapi)["fma"]
fma.restype, fma.argtypes = ctypes.c_double, [ctypes.c_double] * 3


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
    """`a * b + c`, rounded once."""
    return np.float64(fma(a, b, c))


def folded(lanes: list[float]) -> float:
    half = len(lanes) // 2
    return folded([lanes[k] + lanes[half + k] for k in range(half)]) if half else lanes[0]


def ordered_sum(terms: Vector) -> float:
    """Add in an order that suits vector units, and is the same on every processor.

    Blocks of 32 terms are added side by side, then blocks of 4, and then the rest in turn.
    """
    Work.turns += 3 + len(terms) // NARROW
    total, done = 0.0, 0
    for strands, width in ((STRANDS, WIDE), (1, NARROW)):
        block, start = strands * width, done
        done += (len(terms) - start) // block * block
        if done > start:
            first = np.zeros(block)
            first[0] = total
            sums = sum(terms[start:done].reshape(-1, block), first).reshape(strands, width)
            total = folded(sum(sums[1:], sums[0]).tolist())
    for term in terms[done:].tolist():
        total += term
    return np.float64(total)


@operation
def dot(a: Vector, b: Vector) -> float:
    """The inner product of `a` with as much of `b`."""
    return ordered_sum(a * b[: len(a)])


@operation
def squared_distance(a: Vector, b: Vector) -> float:
    return ordered_sum(np.square(a - b[: len(a)]))


@operation
def nearest(x: float) -> float:
    """The nearest whole number, halves going to the even one."""
    return np.float64(np.rint(x))


@operation
def copy(target: Vector, source: Vector) -> None:
    """`target[:] = source` for rows of equal length, without Numba's broadcasting."""
    target[:] = source


@operation
def unsigned(index: int) -> int:
    """An index that is never negative, so that using it needs no test for counting from the end."""
    assert index >= 0
    return index


@operation
def seldom(condition: bool) -> bool:
    """A condition that is rarely true, so that the usual path does none of its branch's work."""
    return condition
