"""The engine's building blocks against NumPy."""

import math
import pickle

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pyforage.compiler import jit
from pyforage.compiler.arrays import Vector
from pyforage.compiler.packed import Packed
from pyforage.compiler.state import State
from pyforage.engine import linalg, maths
from pyforage.engine.points import Points
from pyforage.engine.randomness import Random
from pyforage.engine.run import Run


@numba.njit
def draw(random, count):
    draws = np.empty((4, count))
    random.fill_unit(draws[0])
    for k in range(count):
        place = random.place()
        random.normal()
        random.rewind(place)
        draws[1, k] = random.unit()
    random.fill_normal(draws[2])
    for k in range(count):
        draws[3, k] = random.cauchy()
    return draws


def test_the_stream_is_numpys_and_can_be_rewound():
    random = Random(np.random.SeedSequence(5))
    first, draws = random.sample(2, 3), draw(random, 20_001)
    expected = np.random.Generator(np.random.SFC64(5)).random(6 + 2 * 20_001)
    assert np.array_equal(np.concatenate([first.ravel(), draws[0], draws[1]]), expected)
    assert stats.kstest(draws[2], "norm").pvalue > 0.01
    assert stats.kstest(draws[3], "cauchy").pvalue > 0.01


@numba.njit
def trigonometry(x):
    return maths.sin(x), maths.cos(x), maths.sin_pi_squared(x)


@given(st.floats(-1e4, 1e4))
def test_trigonometry(x):
    expected = (math.sin(x), math.cos(x), math.sin(math.pi * x) ** 2)
    assert trigonometry(x) == pytest.approx(expected, rel=0, abs=1e-15 * (1 + abs(x)))


def test_sine_squared_keeps_its_relative_accuracy_near_zero():
    assert trigonometry(1e-20)[2] == pytest.approx((math.pi * 1e-20) ** 2, rel=1e-15, abs=0)


@given(st.lists(st.integers(-3, 3) | st.floats(-1e9, 1e9), min_size=1, max_size=40))
def test_median(numbers):
    array = np.array(numbers, dtype=float)
    assert jit.entry(maths.median, array)(array.copy()) == pytest.approx(np.median(array))


@pytest.mark.parametrize("n", [1, 2, 3, 10, 47])
@pytest.mark.parametrize("condition", [1, 1e3, 1e13])
def test_eigen(n, condition):
    q = np.linalg.qr(np.random.default_rng(n).standard_normal((n, n)))[0]
    matrix = (q * np.geomspace(1, 1 / condition, n)) @ q.T
    arguments = ((matrix + matrix.T) / 2, np.empty((n, n)), np.empty(n), np.empty((2, n)))
    jit.entry(linalg.eigen, *arguments)(*arguments)
    _, rows, values, _ = arguments
    assert rows @ rows.T == pytest.approx(np.eye(n), abs=1e-13)
    assert (rows.T * values) @ rows == pytest.approx(matrix, abs=1e-13)


times = numba.njit(lambda packed, k, x: packed.times(k, x).copy())


@pytest.mark.parametrize("shape", [(2, 1, 1), (2, 16, 5), (3, 17, 34)])
def test_packed_product_survives_pickling(shape):
    generator = np.random.default_rng(0)
    matrices, x = generator.random(shape), generator.random(shape[2])
    packed = pickle.loads(pickle.dumps(Packed(matrices)))
    assert times(packed, 1, x) == pytest.approx(matrices[1] @ x, rel=1e-14)


rank = numba.njit(lambda run, points: run.rank(points, len(points.value)).copy())


@given(st.lists(st.tuples(st.integers(-3, 3), st.integers(0, 3)), min_size=1), st.integers(0, 2))
def test_ranking_follows_the_epsilon_rule_and_is_stable(scores, epsilon):
    box = np.array([[0.0], [1.0]])
    run, points = Run(box, box, np.zeros(1), 1, 0), Points(len(scores), 1)
    run.epsilon = epsilon
    points.value[:], points.violation[:] = np.transpose(scores)
    expected = sorted(range(len(scores)), key=lambda i: (max(scores[i][1], epsilon), scores[i][0]))
    assert rank(run, points).tolist() == run.ranked(points).tolist() == expected


def test_a_state_refuses_what_a_kernel_would_misread():
    class Holder(State):
        row: Vector
        points: Points

    for wrong in (np.zeros(4)[::2], np.zeros(2, dtype=int), np.zeros((2, 2)), [1.0]):
        with pytest.raises(TypeError, match="contiguous 1-D array of float64"):
            Holder().row = wrong
    with pytest.raises(TypeError, match="exactly a Points"):
        Holder().points = Holder()
    with pytest.raises(TypeError, match="cannot hold"):
        type("Wrong", (State,), {"__annotations__": {"name": str}})
