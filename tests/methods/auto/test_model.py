"""The part "model", alone and in wide rounds."""

import math
import pickle

import numpy as np
import pytest
from helpers import outcome_of
from scipy import optimize

import pyforage
from pyforage import Choice, Integer, Real
from pyforage.surrogate.response import Hyperparameters, Response

BOX = [(-5, 5)] * 4
TILT = (
    np.geomspace(1, 30, 4)[:, None] * np.linalg.qr(np.random.default_rng(2).normal(size=(4, 4)))[0]
)


def valley(x):
    return float(np.sum((TILT @ (x - 1.3)) ** 2))


def test_a_process_has_the_slopes_and_curvature_of_its_predictions():
    random = np.random.default_rng(1)
    z, at = random.normal(size=(25, 3)), np.array([0.3, -0.2, 0.1])
    values = np.sin(z).sum(axis=1)[:, None]
    response = Response(z, values, Hyperparameters(), random, warps=False, noisy=False)
    process = response.process
    process.believe(np.ones(3))

    def bound(point, kappa=-1.5):
        means, deviations = process.predict(point[None])
        return means[0, 0] + kappa * process.amplitudes[0] * deviations[0]

    value, gradient = response.bound(at, np.array([-1.5]))
    assert value[0] == pytest.approx(bound(at))
    assert gradient[0] == pytest.approx(optimize.approx_fprime(at, bound, 1e-6), abs=1e-4)
    hessian = optimize.approx_fprime(at, lambda p: response.bound(p, np.zeros(1))[1][0], 1e-6)
    assert response.hessian(at) == pytest.approx(hessian, abs=1e-4)
    assert process.predict(np.ones((1, 3)))[1][0] < 1e-4


def test_it_solves_a_valley_in_fewer_points_than_a_descent_needs():
    found = [
        pyforage.minimize(valley, BOX, max_evals=28, seed=1, options={"model": on})
        for on in (True, False)
    ]
    assert found[0].found_by == "model"
    assert found[0].fun < 1e-6 < 1e-2 < found[1].fun


def test_it_follows_a_constraint():
    limit = optimize.NonlinearConstraint(lambda x: x @ x, -np.inf, 3)
    least = optimize.minimize(valley, np.zeros(4), constraints=limit, tol=1e-12).fun
    result = pyforage.minimize(valley, BOX, constraints=limit, max_evals=70, seed=1)
    assert (result.found_by, result.feasible) == ("model", True)
    assert result.fun == pytest.approx(least, rel=1e-2)


def test_it_keeps_away_from_a_region_that_fails():
    result = pyforage.minimize(
        lambda x: math.nan if x[0] < 0.8 else valley(x), BOX, max_evals=80, seed=1
    )
    assert result.fun < 1e-4
    assert result.nfail < 25


def test_it_tunes_named_variables_of_every_kind():
    variables = {
        "rate": Real(1e-5, 1, log=True),
        "depth": Integer(1, 20),
        "trees": Integer(10, 1000, log=True),
        "loss": Choice(["l1", "l2", "huber"]),
        "delta": Real(0, 2, step=0.1, when={"loss": "huber"}),
    }

    def error(p):
        fit = (
            (math.log10(p["rate"]) + 2) ** 2
            + ((p["depth"] - 7) / 4) ** 2
            + math.log10(p["trees"] / 200) ** 2
        )
        return fit + {"l1": 0.6, "l2": 0.3}.get(p["loss"], (p.get("delta", 0) - 1.2) ** 2)

    result = pyforage.minimize(error, variables, max_evals=80, seed=1)
    assert (result.x["loss"], result.x["depth"], result.x["delta"]) == ("huber", 7, 1.2)
    assert result.fun < 1e-2


def test_known_points_inform_it_even_from_outside_the_bounds():
    points = np.random.default_rng(1).uniform(1.5, 4, (40, 4))
    known = points, [valley(x) for x in points]
    assert pyforage.minimize(valley, [(-5, 1.45)] * 4, known=known, max_evals=8, seed=1).fun < 1e-3


def test_it_gives_one_run_for_a_seed_through_pickles():
    optimizer = pyforage.Optimizer(BOX, max_evals=30, seed=1)
    while not optimizer.done:
        optimizer.tell([valley(x) for x in optimizer.ask()])
        optimizer = pickle.loads(pickle.dumps(optimizer))
    assert outcome_of(optimizer.result) == outcome_of(
        pyforage.minimize(valley, BOX, max_evals=30, seed=1)
    )


@pytest.mark.parametrize(("rounds", "level"), [(8, 1e-6), (150, 1e-15)])
def test_wide_rounds_are_full_of_new_points_that_pay(rounds, level):
    optimizer, seen = pyforage.Optimizer(BOX, max_evals=16 * rounds, seed=1), set()
    for _ in range(rounds):
        points = optimizer.ask(16)
        seen |= {x.tobytes() for x in points}
        optimizer.tell([valley(x) for x in points])
    assert len(seen) == 16 * rounds
    assert optimizer.result.fun < level


def test_it_searches_the_whole_box_until_something_has_a_value():
    result = pyforage.minimize(
        lambda x: valley(x) if x[0] > 3.5 else math.nan, BOX, max_evals=60, seed=1
    )
    assert result.success
