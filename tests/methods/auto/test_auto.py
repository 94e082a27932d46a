"""The parts of `auto`, each on the kind of problem that it is there for."""

import pickle

import numpy as np
import pytest
from helpers import batches_of, points_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from scipy.stats import ortho_group

import pyforage
from pyforage import problems
from pyforage.methods import Auto
from pyforage.methods.auto.solvers.inverse_hessian import InverseHessian
from pyforage.methods.auto.solvers.quadratic_program import QuadraticProgram

CUBE = [(-5, 5)] * 8
CENTRE = np.linspace(-3, 4, 8)
STRETCHED = np.logspace(0, 3, 8)[:, None] * ortho_group.rvs(8, random_state=1)


def ellipsoid(x):
    return float(((STRETCHED @ (x - CENTRE)) ** 2).sum())


def solve(function, bounds=None, seed=1, **arguments):
    return pyforage.minimize(function, bounds, seed=seed, **arguments)


def test_it_is_the_default_and_a_descent_solves_a_smooth_problem_early():
    result = solve(ellipsoid, CUBE, target=1e-8)
    assert result.method == Auto(population=10)
    assert (result.found_by, result.stop) == ("quasi-newton", "target")
    assert result.nfev < 600


def test_the_descent_holds_variables_at_their_bounds():
    low, high = np.full(8, -1.0), np.full(8, 2.0)
    exact = optimize.lsq_linear(STRETCHED, STRETCHED @ CENTRE, (low, high), method="bvls")
    result = solve(ellipsoid, np.column_stack([low, high]), max_evals=800)
    assert result.fun == pytest.approx(2 * exact.cost, rel=1e-6)


def test_differences_widen_for_an_objective_that_prints_six_digits():
    def printed(x):
        return float(f"{1 + ((x - CENTRE) ** 2).sum():.6g}")

    result = solve(printed, CUBE, method=Auto(cmaes=False, lshade=False), max_evals=150)
    assert result.fun < 1.001


def test_curvature_is_that_of_bfgs():
    steps = np.random.default_rng(1).normal(size=(5, 8))
    curvature, changes = InverseHessian(8), steps @ STRETCHED.T @ STRETCHED
    for s, y in zip(steps, changes, strict=True):
        curvature.update(s, y)
    inverse = curvature.gamma * np.eye(8)
    for s, y in zip(steps, changes, strict=True):
        across = np.eye(8) - np.outer(s, y) / (s @ y)
        inverse = across @ inverse @ across.T + np.outer(s, s) / (s @ y)
    divided = CENTRE.copy()
    curvature.multiply(divided)
    assert divided == pytest.approx(inverse @ CENTRE)


@given(seed=st.integers(0, 10**6), rows=st.integers(1, 9), dim=st.integers(1, 4))
def test_the_quadratic_program_is_solved_or_found_infeasible(seed, rows, dim):
    random, program = np.random.default_rng(seed), QuadraticProgram(rows, dim)
    normals = random.normal(size=(rows, dim))
    program.normals[:] = normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    program.low[:], program.high[:] = random.uniform([[-2], [0.3]], [[0.3], [2]], (2, rows))
    curvature, free = InverseHessian(dim), 3 * random.normal(size=dim)
    curvature.gamma, d = 2.0, free.copy()
    sides, limits = np.vstack([normals, -normals]), np.r_[program.high, -program.low]
    feasible = optimize.linprog(np.zeros(dim), sides, limits, bounds=(None, None)).success
    assert program.solve(curvature, d) == feasible
    if feasible:  # the conditions of Karush, Kuhn and Tucker
        pull, level = program.multipliers, normals @ d
        assert (sides @ d <= limits + 1e-9).all()
        assert (free - d) / 2 == pytest.approx(pull @ normals, abs=1e-7)
        assert level[pull > 0] == pytest.approx(program.high[pull > 0])
        assert level[pull < 0] == pytest.approx(program.low[pull < 0])


@pytest.mark.parametrize("name", ["g03", "g04", "g05", "g06"])
def test_smooth_constraints_are_met_and_solved_in_few_evaluations(name):
    problem = problems.get(name)
    results = [solve(problem, seed=seed, target=problem.optimum + 1e-4) for seed in range(15)]
    assert {result.stop for result in results} == {"target"}
    plain = {"target": problem.optimum + 1e-4, "options": {"model": False}}  # with no opening
    counts = [solve(problem, seed=seed, **plain).nfev for seed in range(15)]
    assert np.median(counts) < 50 * problem.dim


def test_independent_variables_are_searched_along_the_axes():
    problem = problems.shifted(problems.get("rastrigin", 30), 1)
    result = solve(problem, target=1e-4)
    assert (result.found_by, result.stop) == ("coordinates", "target")
    assert result.nfev < 6000


def test_the_axes_are_given_up_at_once_when_variables_interact():
    method = Auto(quasi_newton=False, model=False, population=9)
    sizes = [len(points) for points, _ in batches_of(method, ellipsoid, CUBE, 1800)]
    assert sizes[:3] == [9, 8, 1]
    assert sizes[3] == sizes[4] == sizes[5] >= 9  # generations of CMA-ES


def test_noise_goes_to_cmaes():
    problem = problems.get("cec2005/f4", 10)
    result = solve(problem, target=problem.optimum + 1e-8)
    assert (result.found_by, result.stop) == ("cmaes", "target")


def test_the_gear_train_is_solved_among_integers():
    problem = problems.get("gear-train")
    assert solve(problem, target=problem.optimum + 1e-8).stop == "target"


def test_fm_sound():
    problem = problems.get("fm-sound")
    stops = [solve(problem, seed=seed, max_evals=10**6, target=1e-3).stop for seed in range(10)]
    assert stops.count("target") >= 9


PARTS = [name for name, default in Auto.defaults().items() if default is True]


@pytest.mark.parametrize(
    "kept", ["", "quasi_newton", "coordinates", "cmaes", "lshade", "exchanges", "model"]
)
def test_any_one_part_or_none_runs_alone(kept):
    method, budget = Auto(**{part: part == kept for part in PARTS}), 90 if kept == "model" else 3000
    result = solve(lambda x: abs(x - 1).sum(), CUBE[:3], method=method, max_evals=budget)
    assert result.nfev == budget
    assert result.found_by == (kept.replace("_", "-") or "sample")


def test_the_centre_of_the_box_gets_no_visit():
    points = points_of("auto", lambda x: float(np.cos(7 * x + CENTRE + 0.3).sum()), CUBE, 5000)
    assert (points != 0).all()


def test_found_by_names_the_start_and_plain_methods():
    assert solve(ellipsoid, CUBE, x0=CENTRE, max_evals=99).found_by == "start"
    assert solve(ellipsoid, CUBE, method="abc", max_evals=999).found_by == "abc"


@pytest.mark.parametrize("method", [Auto(), Auto(coordinates=False)])
def test_thousands_of_variables_go_in_batches_of_bounded_size(method):
    def state_after_solving(dim):
        bounds = [(-5, 5)] * dim
        optimizer = pyforage.Optimizer(bounds, method=method, seed=1, target=1e-6)
        while not optimizer.done:
            optimizer.tell(((optimizer.ask() - 1) ** 2).sum(axis=1))
        assert optimizer.result.nfev < 20 * dim
        return len(pickle.dumps(optimizer))

    assert state_after_solving(3000) < 3 * state_after_solving(1000)
