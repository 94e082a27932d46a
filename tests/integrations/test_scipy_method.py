import numpy as np
import pytest
from helpers import BOX, Recorder, bowl, points_of
from scipy import optimize

from pyforage.integrations import scipy_method
from pyforage.methods.registry import DEFAULT


def solve(fun=bowl, x0=(0, 0, 0), bounds=BOX, options=(), **arguments):
    options = {"seed": 1, "max_evals": 2000} | dict(options)
    return optimize.minimize(
        fun, x0, method=scipy_method, bounds=bounds, options=options, **arguments
    )


def test_it_is_the_run_of_minimize():
    recorder = Recorder()
    result = solve(recorder, options={"method": "abc", "maxfev": 600})
    assert (recorder.x == points_of("abc", x0=[0, 0, 0])).all()
    assert isinstance(result, optimize.OptimizeResult)
    assert (result.fun, result.nfev, result.status) == (min(recorder.values), 600, 0)
    assert "fun:" in repr(result)


@pytest.mark.parametrize("bounds", [BOX, np.array(BOX), optimize.Bounds(-5, 5), [(-5, 5)]])
def test_each_form_of_bounds(bounds):
    result = solve(lambda x, shift: bowl(x - shift), bounds=bounds, args=(2,))
    assert result.x == pytest.approx([3, 3, 3], abs=1e-3)
    assert result.method.name == DEFAULT


def test_constraints_have_scipys_meaning():
    result = solve(constraints={"type": "ineq", "fun": lambda x: x[0] - 2})
    assert result.x == pytest.approx([2, 1, 1], abs=0.01)
    result = solve(constraints=optimize.LinearConstraint([[1, 0, 0]], 6, 7))
    assert (result.success, result.status, result.maxcv) == (False, 1, pytest.approx(1, abs=0.01))


def test_maxcv_is_the_largest_violation_and_not_their_sum():
    out_of_reach = [
        {"type": "ineq", "fun": lambda x: np.array([-1.0, -2.0, 9.0])},
        {"type": "eq", "fun": lambda x: -3.0},
    ]
    for constraints, worst in ((out_of_reach, 3), ({"high": out_of_reach[0]}, 2), ((), 0)):
        assert solve(constraints=constraints, options={"max_evals": 5}).maxcv == worst


@pytest.mark.parametrize("bounds", [None, [(0, None)] * 3, optimize.Bounds(0, np.inf)])
def test_auto_needs_no_bounds(bounds):
    assert solve(bounds=bounds).x == pytest.approx([1, 1, 1], abs=1e-3)


def test_a_gradient_is_left_unused():
    assert solve(lambda x: (bowl(x), 2 * (x - 1)), jac=True).fun < 1e-6


def test_x0_is_moved_to_a_valid_point():
    recorder = Recorder()
    solve(recorder, x0=[9, 0.7, 0.7], options={"integrality": [0, 1, 0]})
    assert recorder.x[0].tolist() == [5, 1, 0.7]


def test_both_forms_of_callback():
    seen = []
    result = solve(callback=lambda xk: seen.append(xk) or True, options={"maxiter": 3})
    assert (len(seen), result.nit, result.success) == (3, 3, True)
    assert (seen[-1] == result.x).all()
    assert result.message == "maxiter was reached."

    def stop(intermediate_result):
        seen.append(intermediate_result.fun)
        raise StopIteration

    result = solve(callback=stop)
    assert (result.status, result.success, result.fun) == (99, False, seen[-1])


def test_tol_is_not_dropped_in_silence():
    with pytest.warns(optimize.OptimizeWarning, match="tol is ignored"):
        solve(tol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"bounds": None, "options": {"method": "abc"}}, "must be finite"),
        ({"bounds": BOX[:2]}, "x0 has 3 variables"),
        ({"options": {"max_eval": 5}}, "did you mean 'max_evals'"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ValueError, match=words):
        solve(**arguments)
