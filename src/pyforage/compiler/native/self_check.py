"""A quick check that our pipeline, on the Numba at hand, computes what Python does."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Indices, Matrix, Vector

NUMBERS = (-0.0, -2.75, 1.5, math.inf, math.nan)  # whose powers are exact


def probe(out: Vector, table: Matrix, order: Indices, a: float, b: float, i: int) -> None:
    """Use each thing that `shortcuts.py` translates, in loops and through two views of one row."""
    out[0], out[1], out[2], out[3] = min(a, b), max(a, b, i), a**2, a**5
    out[4] = int(min(max(-9.5, a), 9.5)) + int(a > b) + i // 2 + (i - 1) % 3
    row, total, k = table[i], 0.0, 0
    while k < len(order):
        table[i, order[k]] += total
        total = row[order[k]] / 2 if k != i else total - row[1:][-1]
        order[k], k = k - i, k + 1
    out[-1], table[-1, i] = total, b


def is_sound(compile_for: Callable[..., Any]) -> bool:
    """`compile_for` takes a function and examples of its arguments, and gives machine code."""

    def arguments(*numbers: float) -> tuple[Any, ...]:
        table, order = np.arange(12.0).reshape(3, 4), np.array([2, -1, 0, 2], np.int64)
        return np.zeros(6), table, order, *numbers

    def results(version: Callable[..., None], numbers: tuple[float, ...]) -> str:
        version(*(given := arguments(*numbers)))
        return repr([array.tolist() for array in given[:3]])

    compiled = compile_for(probe, *arguments(0.0, 0.0, 0))
    cases = itertools.product(NUMBERS, NUMBERS, (-2, 0, 1))
    return all(results(compiled, case) == results(probe, case) for case in cases)
