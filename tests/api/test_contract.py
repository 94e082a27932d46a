"""What every method owes its caller, over the whole registry and the documented custom method."""

import math
import pickle
import random
import traceback

import guided  # noqa: F401 (registers itself)
import numba
import numpy as np
import own_method  # noqa: F401 (registers itself)
import pytest
from helpers import BOX, Recorder, batches_of, bowl, outcome_of, points_of
from hypothesis import given
from hypothesis import strategies as st

import pyforage
from pyforage import Choice, Integer, Real

pytestmark = pytest.mark.parametrize("method", pyforage.method_names())


@numba.njit
def jitted_bowl(x):
    a, b, c = x[0] - 1, x[1] - 1, x[2] - 1
    return a * a + b * b + c * c  # a power would round differently when interpreted


def solve(method, function=bowl, bounds=BOX, max_evals=6000, seed=1, **arguments):
    return pyforage.minimize(
        function, bounds, method=method, max_evals=max_evals, seed=seed, **arguments
    )


def good(method):
    """A value of the bowl that 6,000 evaluations should reach; the first 100 give about 2."""
    return 0.5 if method == "random" else 0.02


@pytest.mark.parametrize("budget", [1, 5, 1003])
def test_calls_equal_the_budget_and_the_best_is_reported(method, budget):
    recorder = Recorder()
    result = solve(method, recorder, max_evals=budget)
    assert len(recorder.values) == result.nfev == budget
    assert result.fun == min(recorder.values) == bowl(result.x)
    assert result.stop == "max_evals"
    assert result.success
    assert result.history["fun"][-1] == result.fun


def test_repairs_are_counted(method):
    recorder = Recorder()
    on_plane = {"type": "eq", "fun": lambda x: x.sum() - 1}
    assert solve(method, recorder, max_evals=1003, constraints=on_plane).nfev == 1003
    assert len(recorder.values) == 1003
    assert (abs(recorder.x) <= 5).all()


def test_no_point_leaves_the_box_when_the_optimum_is_outside(method):
    assert (abs(points_of(method, lambda x: bowl(x - 9), max_evals=5000)) <= 5).all()


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_failures_on_half_the_box(method, bad):
    recorder = Recorder(lambda x: bad if x[0] < 0 else bowl(x))
    result = solve(method, recorder)
    assert result.nfail == (recorder.x[:, 0] < 0).sum() > 0
    assert 0 <= result.fun < good(method)
    assert np.isfinite(recorder.x).all()


def test_nan_everywhere(method):
    result = solve(method, lambda x: math.nan, max_evals=2000)
    assert (result.nfev, result.nfail, result.success) == (2000, 2000, False)
    assert math.isnan(result.fun)
    assert "no finite value" in result.message


@pytest.mark.parametrize(
    ("value", "named"), [(None, "None"), ("1.5", "'1.5'"), ((1.0, 2.0), r"\(1.0, 2.0\)")]
)
def test_a_wrong_return_is_an_error_at_that_call(method, value, named):
    recorder = Recorder(lambda x: value if len(recorder.points) == 250 else bowl(x))
    with pytest.raises(TypeError, match=named):
        solve(method, recorder, on_error="skip")
    assert len(recorder.points) == 250


def test_numpy_scalars_and_one_element_arrays_are_fine(method):
    for wrap in (np.float64, np.longdouble, np.array, lambda value: np.array([value])):
        wrapped = solve(method, lambda x, wrap=wrap: wrap(bowl(x)), max_evals=300)
        assert wrapped.fun == solve(method, max_evals=300).fun


def fragile(x):
    if x[0] < 0:
        raise KeyError("left")
    return bowl(x)


def test_an_exception_reaches_the_caller_or_is_skipped(method):
    with pytest.raises(KeyError, match="left") as caught:
        solve(method, fragile, x0=[-1, 0, 0])
    assert traceback.extract_tb(caught.tb)[-1].name == "fragile"
    skipped = solve(method, fragile, on_error="skip")
    with_nan = solve(method, lambda x: math.nan if x[0] < 0 else bowl(x))
    assert outcome_of(skipped) == outcome_of(with_nan)


def test_the_objective_may_overwrite_or_keep_its_point(method):
    def vandal(x):
        value = bowl(x)
        x[:] = math.nan
        return value

    assert outcome_of(solve(method, vandal)) == outcome_of(solve(method))
    kept = []
    solve(method, lambda x: kept.append(x) or bowl(x), max_evals=600)
    assert np.array_equal(kept, points_of(method))


@pytest.mark.parametrize(
    ("factor", "offset"), [(1, -500), (1, -9), (1e-20, 0), (1e20, 0), (1, 1e6)]
)
def test_scale_and_sign_of_the_values(method, factor, offset):
    result = solve(method, lambda x: factor * bowl(x) + offset)
    assert result.nfev == 6000
    assert bowl(result.x) < good(method)


@pytest.mark.parametrize("value", [0.0, -3.0, 1e308])
def test_a_constant(method, value):
    result = solve(method, lambda x: value)
    assert (result.nfev, result.fun, result.stop) == (6000, value, "max_evals")


def test_maximize_mirrors_minimize(method):
    recorder = Recorder(lambda x: -bowl(x))
    target = solve(method, max_evals=400).fun
    arguments = {"method": method, "max_evals": 400, "seed": 1}
    high = pyforage.maximize(recorder, BOX, target=-target, **arguments)
    low = pyforage.minimize(bowl, BOX, target=target, **arguments)
    assert np.array_equal(recorder.x, points_of(method, max_evals=400)[: low.nfev])
    assert (high.fun, high.stop) == (-low.fun, "target")
    assert np.array_equal(high.history["fun"], -low.history["fun"])


def test_one_variable(method):
    assert solve(method, bounds=[(-5, 5)]).fun < 1e-4


def test_a_fixed_variable_costs_nothing(method):
    points = points_of(method, lambda x: bowl(x[[0, 2, 3]]), [BOX[0], (0.1, 0.1), *BOX[1:]])
    assert (points[:, 1] == 0.1).all()
    assert np.array_equal(points[:, [0, 2, 3]], points_of(method))


def test_lopsided_ranges(method):
    units = np.array([1e-20, 1.0, 1e28])
    result = solve(method, lambda x: bowl(x / units), np.outer(units, [-5, 5]))
    assert result.fun < good(method)


def test_mixed_variables_arrive_decoded(method):
    variables = {
        "rate": Real(1e-6, 1e2, log=True),
        "teeth": Integer(-2, 7),
        "metal": Choice(["steel", None, 3.5]),
    }

    def cost(x):
        assert 1e-6 <= x["rate"] <= 1e2
        assert type(x["teeth"]) is int
        assert -2 <= x["teeth"] <= 7
        penalty = {"steel": 1, None: 0, 3.5: 2}[x["metal"]]
        return (math.log10(x["rate"]) + 4) ** 2 + abs(x["teeth"] - 3) + penalty

    result = solve(method, cost, variables)
    assert result.fun == cost(result.x) < 1.1


def test_x0_comes_first_and_exactly(method):
    for x0 in ([[0.1, 0.2, 0.3]], np.linspace([-5] * 3, [1] * 3, 150)):
        recorder = Recorder()
        result = solve(method, recorder, x0=x0, max_evals=400)
        assert np.array_equal(recorder.x[: len(x0)], x0)
        assert result.fun <= min(map(bowl, np.array(x0)))


def test_constraints_give_the_best_feasible_point(method):
    recorder = Recorder()
    result = solve(method, recorder, constraints=[lambda x: x.sum()])
    feasible = recorder.x.sum(axis=1) <= 0
    assert result.fun == np.array(recorder.values)[feasible].min() == bowl(result.x)
    assert (result.feasible, result.violation) == (True, 0)
    assert 3 - 1e-9 <= result.fun < (4.5 if method == "random" else 3.3)


def test_with_nothing_feasible_the_least_violating_is_given(method):
    recorder = Recorder()
    result = solve(method, recorder, constraints=[lambda x: 1 + x @ x], max_evals=1500)
    assert (result.success, result.feasible) == (False, False)
    assert result.violation == min(1 + x @ x for x in recorder.x)
    assert "no feasible point" in result.message


def test_every_kind_of_objective_sees_the_same_points(method):
    expected = points_of(method, jitted_bowl.py_func)
    together = []

    def vectorized(points):
        together.extend(points)
        return [jitted_bowl.py_func(x) for x in points]

    plain = solve(method, vectorized, max_evals=600, vectorized=True)
    assert np.array_equal(together, expected)
    asked = np.vstack([points for points, _ in batches_of(method, jitted_bowl.py_func)])
    assert np.array_equal(asked, expected)
    assert np.array_equal(points_of(method, jitted_bowl.py_func, max_time=1e3), expected)
    assert outcome_of(solve(method, jitted_bowl, max_evals=600)) == outcome_of(plain)


def test_an_optimizer_pickles_at_any_moment(method):
    optimizer = pyforage.Optimizer(BOX, method=method, max_evals=400, seed=1)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell([bowl(x) for x in points])
        optimizer = pickle.loads(pickle.dumps(optimizer))
    assert outcome_of(optimizer.result) == outcome_of(solve(method, max_evals=400))


def test_without_a_seed_one_is_drawn_and_reported(method):
    np.random.seed(0)
    random.seed(0)
    before = pickle.dumps((np.random.get_state(), random.getstate()))
    first, second = (solve(method, max_evals=300, seed=None) for _ in range(2))
    assert pickle.dumps((np.random.get_state(), random.getstate())) == before
    assert first.seed != second.seed
    again = solve(first.method, max_evals=300, seed=first.seed)
    assert outcome_of(again) == outcome_of(first)


def test_callback_stops(method):
    seen = []
    result = solve(method, callback=lambda now: seen.append(now) or len(seen) == 3)
    assert (result.stop, result.nfev) == ("callback", seen[-1].nfev)
    assert [now.nit for now in seen] == [1, 2, 3]


def test_no_call_follows_the_target(method):
    for more in ({}, {"max_time": 1e3}):
        recorder = Recorder()
        result = solve(method, recorder, target=good(method), **more)
        assert (result.stop, result.nfev) == ("target", len(recorder.values))
        assert recorder.values[-1] <= good(method) < min(recorder.values[:-1])


def test_max_time_stops(method):
    for function in (bowl, jitted_bowl):
        assert solve(method, function, max_evals=10**12, max_time=0.02).stop == "max_time"


def test_ctrl_c_keeps_the_result(method):
    def impatient(x):
        if len(recorder.values) == 333:
            raise KeyboardInterrupt
        return bowl(x)

    for more in ({}, {"max_time": 1e3}):
        recorder = Recorder(impatient)
        with pytest.raises(pyforage.Interrupted) as caught:
            solve(method, recorder, **more)
        result = caught.value.result
        assert (result.stop, result.nfev, result.fun) == ("interrupted", 333, min(recorder.values))


def test_memory_does_not_grow_with_the_budget(method):
    def size(budget):
        optimizer = pyforage.Optimizer(BOX, method=method, max_evals=budget, seed=1)
        while optimizer.result.nfev < 300:
            optimizer.tell(np.ones(len(optimizer.ask())))
        return len(pickle.dumps(optimizer))

    assert size(10**9) < size(10**5) + 20_000


def test_a_vectorized_objective_of_the_wrong_shape(method):
    with pytest.raises(ValueError, match=r"shape \(\d+, 3\).*shape \(\d+,\).*shape \(\d+, 3\)"):
        solve(method, lambda points: points, vectorized=True)


ranges = st.tuples(st.floats(-1e150, 1e150), st.floats(-1e150, 1e150)).map(sorted)


@given(
    bounds=st.lists(ranges, min_size=1, max_size=5),
    values=st.lists(st.floats(), min_size=1, max_size=11),
    residuals=st.lists(st.floats(), max_size=7),
    budget=st.integers(1, 700),
    seed=st.integers(0, 2**64),
)
def test_any_box_and_any_values(method, bounds, values, residuals, budget, seed):
    def hostile(x):
        n = len(recorder.values)
        return pyforage.Outcome(
            values[n % len(values)], residuals and residuals[n % len(residuals)]
        )

    recorder = Recorder(hostile)
    result = solve(method, recorder, bounds, budget, seed)
    low, high = np.transpose(bounds)
    assert ((low <= recorder.x) & (recorder.x <= high)).all()
    assert result.nfev == len(recorder.values) == (budget if (low < high).any() else 1)
    feasible = [v for v, g in recorder.values if math.isfinite(v) and (g == [] or g <= 0)]
    assert result.success == bool(feasible)
    if feasible:
        assert result.fun == min(feasible)
