"""Our own translations of common operations give what Numba's give."""

import itertools
import math
import sys

import numba
import numpy as np
import pytest
from helpers import BOX, bowl, run_python
from numba.core import compiler

import pyforage
from pyforage.compiler import jit
from pyforage.compiler.native import linking, pipeline, shortcuts

pytestmark = pytest.mark.skipif(not jit.ENABLED, reason="nothing is compiled")


def mixture(out, table, a, b, i):
    out[0], out[1], out[2], out[3] = min(a, b), max(a, b), max(a, b, i), min(i, 0)
    out[4], out[5], out[6] = a**2, a**5, int(min(max(-9.5, a), 9.5)) + int(a > b)
    out[7], out[8], out[-1] = table[i, -1], table[i][i], table[-1][1:][i + 1]
    table[i, i] = a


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


def at_first_place(lower, array, index, locate=shortcuts.Lower.locate):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lower.builder, "select", lambda test, wrapped, place: place.type(0))
        return locate(lower, array, index)


def last_squared(row, place):
    return row[place] ** 2


FAULTS = {
    "wrong powers": lambda patch: patch.setattr(shortcuts.Lower, "power", lambda _, x, k: x),
    "wrong places": lambda patch: patch.setattr(shortcuts.Lower, "locate", at_first_place),
    "a pass is gone": lambda patch: patch.delattr(pipeline, "untyped_passes"),
    "no import": lambda patch: patch.setitem(sys.modules, pipeline.__name__, None),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_pipeline_that_fails_its_self_check_gives_way_to_numbas(fault, monkeypatch):
    assert linking.checked_pipeline() is pipeline.Pipeline
    FAULTS[fault](monkeypatch)
    chosen = linking.checked_pipeline.__wrapped__()
    assert chosen is compiler.Compiler
    monkeypatch.setattr(linking, "checked_pipeline", lambda: chosen)
    monkeypatch.setattr(linking, "is_ours", lambda function: True)
    arguments = (numba.float64[::1], numba.int64)
    compiled = linking.compile_kernel(last_squared, arguments, {"no_cpython_wrapper": False})
    assert compiled.entry_point(np.array([2.0, 3.0]), -1) == 9.0


def test_after_a_failed_self_check_a_whole_run_is_compiled_and_the_same(tmp_path):
    source = """
        import warnings, numba, pyforage
        from pyforage.compiler import aside, jit
        warnings.simplefilter("error")
        jit.pays(10**9)
        aside.spare_cores = lambda: 0  # another process would not have the fault
        from pyforage.compiler.native import linking, shortcuts
        shortcuts.Lower.power = lambda _, x, k: x
        def bowl(x): return float(((x - 1) ** 2).sum())
        print(pyforage.minimize(bowl, [(-5, 5)] * 3, method="abc", max_evals=600, seed=1).fun)
        assert linking.checked_pipeline() is numba.core.compiler.Compiler
    """
    printed = run_python(source, env={"NUMBA_CACHE_DIR": str(tmp_path)}).stdout
    assert float(printed) == pyforage.minimize(bowl, BOX, method="abc", max_evals=600, seed=1).fun
    assert list(tmp_path.rglob("drive-*"))
