"""The suite's shifts and matrices: published ones from optproblems, the rest generated."""

import functools
import importlib
import runpy
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Matrices, Vector
from pyforage.problems.transforms import orthogonal

OFFICIAL_DIMS = (2, 10, 30, 50)
MAX_DIM = 100  # the length of the published shifts
MATRIX_SEED = 2005

# The condition numbers of each function's matrices, and the functions that use another's.
CONDITIONS = {
    3: (1,),
    7: (3,),
    8: (100,),
    10: (2,),
    11: (5,),
    14: (3,),
    16: (2,) * 10,
    18: (2, 3, 2, 3, 2, 3, 20, 30, 200, 300),
    21: (1,) * 10,
    22: (10, 20, 50, 100, 200, 1000, 2000, 3000, 4000, 5000),
    24: (100, 50, 30, 10, 5, 5, 4, 3, 2, 2),
}
SHARED = {17: 16, 19: 18, 20: 18, 23: 21, 25: 24}


@functools.cache
def source(number: int) -> Any:
    """The class of optproblems that holds a function's constants.

    Making an instance of its F8 edits the class's own shift, so that one is read from a private
    copy of the module, which no other user of optproblems can have touched.
    """
    shared = getattr(importlib.import_module("optproblems.cec2005"), f"F{number}")
    if number != 8:
        return shared
    return runpy.run_path(str(importlib.import_module(shared.__module__).__file__))["F8"]


def published(number: int, name: str, dim: int) -> Any:
    """A published vector or table, cut to `dim` columns."""
    return np.array(getattr(source(number), name), dtype=np.float64)[..., :dim].copy()


def shift(number: int, dim: int) -> Vector:
    """The optimum of one of F1 to F14, moved onto the bounds for F5 and F8."""
    centre: Vector = published(number, "alpha" if number == 12 else "offsets", dim)
    if number == 5:
        centre[: -(-dim // 4)] = -100.0
        centre[max(3 * dim // 4, 1) - 1 :] = 100.0
    if number == 8:
        centre[: 2 * (dim // 2) : 2] = -32.0
    return centre


def has_matrices(number: int) -> bool:
    return number in CONDITIONS or number in SHARED


def generated(dim: int, condition: float, generator: np.random.Generator) -> Any:
    """A matrix with this condition number, by the organisers' recipe."""
    p, q, u = orthogonal(dim, generator), orthogonal(dim, generator), generator.random(dim)
    return p if condition == 1 else (p * condition ** ((u - u.min()) / np.ptp(u))) @ q


@functools.lru_cache(maxsize=32)
def matrices(number: int, dim: int) -> Matrices:
    """A function's matrices, transposed: the suite multiplies a row by them, and we a column."""
    number = SHARED.get(number, number)
    if dim in OFFICIAL_DIMS:
        found = published(number, f"{'matrix' if number < 15 else 'matrices'}{dim}D", dim)
    else:
        generator = np.random.default_rng([MATRIX_SEED, number, dim])
        found = np.array([generated(dim, c, generator) for c in CONDITIONS[number]])
        if number == 7:
            found *= 1 + 0.3 * generator.standard_normal(found.shape)
    return np.ascontiguousarray(found.reshape(-1, dim, dim).transpose(0, 2, 1))
