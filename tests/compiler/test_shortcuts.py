"""Our own translations of common operations give what Numba's give."""

import itertools
import math

import numba
import numpy as np
import pytest

from pyforage.compiler import jit
from pyforage.compiler.native import linking


def mixture(out, table, a, b, i):
    out[0], out[1], out[2], out[3] = min(a, b), max(a, b), max(a, b, i), min(i, 0)
    out[4], out[5], out[6] = a**2, a**5, int(min(max(-9.5, a), 9.5)) + int(a > b)
    out[7], out[8], out[-1] = table[i, -1], table[i][i], table[-1][1:][i + 1]
    table[i, i] = a


@pytest.mark.skipif(not jit.ENABLED, reason="nothing is compiled")
def test_extremes_powers_and_indices_from_the_end(monkeypatch):
    monkeypatch.setattr(linking, "is_ours", lambda function: True)
    ours = jit.entry(mixture, np.zeros(1), np.zeros((1, 1)), 0.0, 0.0, 0)
    numbas = numba.njit(mixture)
    numbers = (-0.0, 0.0, -2.7, 1.1, math.inf, math.nan)
    for a, b, i in itertools.product(numbers, numbers, (-2, 0, 1)):
        written = []
        for version in (ours, numbas):
            out, table = np.zeros(10), np.arange(12.0).reshape(3, 4)
            version(out, table, a, b, i)
            written.append(repr((out.tolist(), table.tolist())))
        assert written[0] == written[1]
