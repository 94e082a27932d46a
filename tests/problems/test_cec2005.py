import copy

import numpy as np
import pytest
from helpers import outcome_of
from optproblems import cec2005

import pyforage
from pyforage import problems
from pyforage.problems.cec2005 import constants

every_function = pytest.mark.parametrize("number", range(1, 26))
NOISY = (4, 17, 24, 25)


def quiet(number, dim):
    return problems.get(f"cec2005/f{number}", dim, noise=False)


@every_function
def test_official_check_values(number, reference_data):
    path = reference_data / "cec2005" / "verification" / f"test_data_func{number}.txt"
    numbers = np.array(path.read_text().split(), dtype=float)
    points, values = numbers[:500].reshape(10, 50), numbers[500:]
    assert quiet(number, 50)(points) == pytest.approx(values, rel=1e-9)


@every_function
@pytest.mark.parametrize("dim", [10, 30, 50])
def test_agreement_with_optproblems(number, dim, monkeypatch):
    monkeypatch.setattr("random.gauss", lambda *_: 0.0)
    kind = getattr(cec2005, f"F{number}")
    if number == 8:  # making one edits its class
        monkeypatch.setattr(kind, "offsets", copy.copy(kind.offsets))
    ours, theirs = quiet(number, dim), kind(dim)
    low, high = (ours.bounds if ours.start is None else ours.start).T
    points = np.random.default_rng(number).uniform(low, high, (5, dim))
    expected = [theirs.objective_function(x) for x in points.tolist()]
    assert ours(points) == pytest.approx(expected, rel=1e-9)


@every_function
@pytest.mark.parametrize("dim", [2, 7, 50, 100])
def test_the_optimum_is_exact(number, dim):
    problem = problems.get(f"cec2005/f{number}", dim)
    assert problem(problem.solution) == problem.optimum


@every_function
def test_errors_of_1e_12_are_resolved(number):
    """Walking in to the optimum, the error passes through every decade and is never negative."""
    problem = quiet(number, 10)
    steps = np.geomspace(1e-3, 1e-17, 600)[:, np.newaxis] * np.linspace(-1, 1, 10)
    errors = problem(problem.solution + steps) - problem.optimum
    assert errors.min() == 0
    tiniest = errors[errors > 0].min()
    neighbour = problem(np.nextafter(problem.solution, np.inf)) - problem.optimum
    assert tiniest <= max(1e-12, 4 * neighbour)  # or as near as a float's x can come


@pytest.mark.parametrize("number", NOISY)
def test_noise_is_fresh_follows_the_runs_seed_and_only_adds(number):
    problem = problems.get(f"cec2005/f{number}", 10)
    points = np.full((2000, 10), 2.5)
    values, clean = problem(points), quiet(number, 10)(points[0])
    assert len(set(values)) > 1990
    assert values.min() >= clean
    if number in (4, 17):
        excess = (values - problem.optimum) / (clean - problem.optimum) - 1
        assert excess.mean() == pytest.approx({4: 0.4, 17: 0.2}[number] * 0.7979, rel=0.08)

    def run(seed, **more):
        return pyforage.minimize(problem, method="jde", max_evals=500, seed=seed, **more)

    assert outcome_of(run(1)) == outcome_of(run(1)) == outcome_of(run(1, constraints=lambda x: -1))
    assert run(1, x0=problem.solution + 1e-3).fun != run(2, x0=problem.solution + 1e-3).fun


@pytest.mark.parametrize(("number", "start"), [(7, (0, 600)), (25, (2, 5))])
def test_f7_and_f25_start_in_their_range_and_leave_it(number, start):
    problem = quiet(number, 10)
    first = pyforage.Optimizer(problem, method="jde", seed=1).ask()
    assert start[0] <= first.min() < first.max() <= start[1]
    for method in ("jde", "cmaes", "abc"):
        assert (
            pyforage.minimize(problem, method=method, max_evals=20_000, seed=1).x.min() < start[0]
        )


def test_far_from_every_centre_the_weights_are_equal():
    assert np.isfinite(quiet(25, 10)(np.full(10, 200.0)))


def test_generated_matrices_are_labelled_and_have_the_suites_condition_numbers():
    official = [number for number in range(1, 26) if quiet(number, 100).official]
    assert official == [1, 2, 4, 5, 6, 9, 12, 13, 15]
    assert "unofficial" in repr(quiet(3, 100))
    assert "unofficial" not in repr(quiet(3, 50))
    for number in (8, 18, 22):
        conditions = np.linalg.cond(constants.matrices(number, 20))
        assert conditions == pytest.approx(constants.CONDITIONS[number])


def test_optproblems_editing_its_own_data_does_not_reach_ours(monkeypatch):
    monkeypatch.setattr(cec2005.F8, "offsets", [-32.0] * 100)
    constants.source.cache_clear()
    assert problems.get("shifted-ackley").solution[0] == -16.823
