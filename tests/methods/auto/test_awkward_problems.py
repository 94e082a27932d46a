"""Problems as people pose them: with failures, kinks, switches and bounds that mean nothing."""

import itertools
import math
import sys
import zlib

import numpy as np
import pytest
from helpers import Recorder
from scipy import optimize

import pyforage
from pyforage import Choice, Integer, Real
from pyforage.methods import Auto

SEEDS = (1, 2, 3)
TILT = (
    np.geomspace(1, 20, 5)[:, None] * np.linalg.qr(np.random.default_rng(3).normal(size=(5, 5)))[0]
)
BOX = [(-4, 4)] * 5


def valley(x, centre=1.0):
    return float(np.sum((TILT @ (x - centre)) ** 2))


def solve_all(function, bounds=BOX, **arguments):
    return [pyforage.minimize(function, bounds, seed=seed, **arguments) for seed in SEEDS]


def least_within(function, constraints, dim=5):
    return optimize.minimize(function, np.full(dim, 0.1), constraints=constraints, tol=1e-13).fun


def test_the_descent_finds_its_way_into_a_region_outside_which_nothing_has_a_value():
    def outside(x):
        return np.sum(((x - 2.5) / [0.2, 0.3, 0.2, 0.4, 0.3]) ** 2) - 1

    def cost(x):
        return math.nan if outside(x) > 0 else valley(x)

    edge = optimize.NonlinearConstraint(outside, -np.inf, 0)
    least = optimize.minimize(valley, np.full(5, 2.5), constraints=edge, tol=1e-13).fun
    for result in solve_all(cost, constraints=outside, max_evals=1200):
        assert result.fun == pytest.approx(least, rel=1e-4)


def test_kept_constraints_are_followed_to_a_corner():
    walls = optimize.LinearConstraint(np.tril(np.ones((5, 5))), ub=0.5, keep_feasible=True)
    recorder = Recorder(valley)
    result = pyforage.minimize(recorder, BOX, constraints=walls, max_evals=600, seed=1)
    assert (recorder.x @ walls.A.T <= 0.5).all()
    assert result.fun == pytest.approx(
        least_within(valley, optimize.LinearConstraint(walls.A, ub=0.5)), rel=1e-5
    )


def test_scattered_failures_do_not_spoil_a_descent():
    def cost(x):
        return math.nan if zlib.crc32(x.tobytes()) % 4 == 0 else valley(x)

    assert max(r.fun for r in solve_all(cost, max_evals=600)) < 1e-8


@pytest.mark.parametrize("written", [abs, lambda h: [h, -h]], ids=["abs", "pair"])
def test_a_curved_equality_in_disguise(written):
    def sphere(x):
        return x @ x - 2

    least = least_within(valley, {"type": "eq", "fun": sphere})
    for result in solve_all(valley, constraints=lambda x: written(sphere(x)), max_evals=2500):
        assert result.violation < 1e-12
        assert result.fun == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize(
    "written",
    [np.max, lambda g: np.maximum(g, 0), lambda g: np.maximum(g, 0).sum()],
    ids=["max", "clipped", "summed"],
)
def test_limits_folded_or_clipped(written):
    def limits(x):
        return np.r_[x[:3] - [0.2, 0.5, -0.1], x @ x - 1.5, -x[4] - 3]

    least = least_within(valley, optimize.NonlinearConstraint(limits, -np.inf, 0))
    for result in solve_all(valley, constraints=lambda x: written(limits(x)), max_evals=2500):
        assert result.feasible
        assert result.fun == pytest.approx(least, rel=1e-4)


def test_there_is_no_cliff_in_many_constrained_variables():
    n = 500
    aims = np.linspace(-1, 2, n)
    least = optimize.minimize_scalar(
        lambda t: (np.clip(aims - t, 0, 1).sum() - n / 5) ** 2, bounds=(0, 2)
    ).x
    result = pyforage.minimize(
        lambda x: np.sum((x - aims) ** 2),
        [(0, 1)] * n,
        constraints=lambda x: x.sum() - n / 5,
        max_evals=15 * n,
        seed=1,
    )
    assert result.fun == pytest.approx(np.sum((np.clip(aims - least, 0, 1) - aims) ** 2), rel=1e-5)


def test_populations_stay_on_linear_equalities():
    recorder, shares = Recorder(valley), optimize.LinearConstraint(np.ones(5), 1, 1)
    method = Auto(quasi_newton=False, exchanges=False, repair_rate=0.0)
    pyforage.minimize(
        recorder, [(0, 1)] * 5, constraints=shares, method=method, max_evals=1500, seed=1
    )
    assert abs(recorder.x.sum(axis=1) - 1).max() < 1e-9


@pytest.mark.parametrize("bounds", [[(-1e12, 1e12)] * 5, [(0, None)] * 5, None])
def test_the_scale_comes_from_x0_where_bounds_give_none(bounds):
    for result in solve_all(lambda x: valley(x, 40.0), bounds, x0=[2.0] * 5, max_evals=600):
        assert result.fun < 1e-8


def test_a_knapsack_of_exactly_k_is_packed_by_swaps():
    worth, weight = np.random.default_rng(1).uniform(1, 9, (2, 18))
    fits = (c for c in map(list, itertools.combinations(range(18), 4)) if weight[c].sum() <= 17)
    most = max(worth[chosen].sum() for chosen in fits)
    limits = optimize.LinearConstraint([np.ones(18), weight], [4, 0], [4, 17])
    for result in solve_all(
        lambda x: -worth @ x,
        [(0, 1)] * 18,
        integrality=True,
        constraints=limits,
        max_evals=3000,
        target=1e-9 - most,
    ):
        assert result.stop == "target"


def test_a_switch_is_flipped_and_the_amounts_solved_again():
    rent, rate = np.array([9, 4, 7, 2.5]), np.array([1, 2.2, 1.3, 3])

    def cost(x):
        return rent @ x[4:] + rate @ x[:4] ** 2

    def limits(x):
        return np.r_[x[:4] - 5 * x[4:], 4 - x[:4].sum()]

    least = min(
        rent @ on + 16 / (on @ (1 / rate))
        for on in np.array(list(itertools.product((0, 1), repeat=4)))[1:]
    )
    for result in solve_all(
        cost,
        [(0, 5)] * 4 + [(0, 1)] * 4,
        integrality=[0] * 4 + [1] * 4,
        constraints=limits,
        max_evals=3000,
    ):
        assert result.fun == pytest.approx(least, rel=1e-6)


def test_wide_integers_are_descended_on_like_reals():
    centre, method = np.array([7000, -310, 52, 4444, -9000]), Auto(model=False)
    for result in solve_all(
        lambda x: valley(x, centre),
        [(-10_000, 10_000)] * 5,
        integrality=True,
        method=method,
        max_evals=900,
    ):
        assert result.fun < valley(centre + np.eye(5)[0], centre)


@pytest.mark.parametrize("declared", [False, True])
def test_each_choice_gets_a_fair_try(declared):
    floors, kinds = (
        {"gear": 0.5, "belt": 0.25, "chain": 0.0, "cam": 0.75},
        ["gear", "belt", "chain", "cam"],
    )
    variables = {"drive": Choice(kinds)}
    variables |= {k: Real(0, 1, when={"drive": [k]} if declared else None) for k in kinds}

    def cost(x):
        steep = 30 if x["drive"] == "chain" else 1  # the best drive looks the worst at first
        return floors[x["drive"]] + steep * (x[x["drive"]] - 0.85) ** 2

    found = [pyforage.minimize(cost, variables, max_evals=70, seed=s).x["drive"] for s in range(6)]
    assert found.count("chain") >= 5


def test_a_small_space_is_gone_through_once():
    seen, variables = (
        [],
        {"n": Integer(1, 5), "k": Integer(1, 100, log=True), "c": Choice(["a", "b"])},
    )
    result = pyforage.minimize(
        lambda x: seen.append(str(x)) or x["n"] * x["k"], variables, max_evals=5000, seed=1
    )
    assert (len(seen), len(set(seen)), result.stop) == (1000, 1000, "exhausted")


def test_a_total_held_by_a_penalty_is_shared_out_by_exchanges():
    n = 30
    rate = np.linspace(1, 3, n)

    def cost(x):
        return rate @ x**2 + 1e4 * abs(x.sum() - 10) + np.sum(abs(np.sin(9 * x)))

    found = [
        pyforage.minimize(cost, [(0, 2)] * n, max_evals=1000 * n, seed=1, options={"exchanges": on})
        for on in (True, False)
    ]
    assert found[0].fun < 0.9 * found[1].fun


def test_a_tiny_x0_does_not_set_the_scale_within_finite_bounds():
    result = pyforage.minimize(valley, [(-1e5, 1e5)] * 5, x0=[1e-7] * 5, max_evals=600, seed=1)
    assert result.fun < 1e-8


def test_wide_bounds_are_still_searched_and_not_taken_to_be_met():
    def cost(x):
        return (x[0] - 1e-3) ** 2 + (min(abs(x[1] - 1), 1) if x[1] < 4e5 else -1)

    result = pyforage.minimize(cost, [(0, 1e6)] * 2, x0=[1, 1], max_evals=2000, seed=1)
    assert result.fun == pytest.approx(-1)
    assert "x0 (lower)" not in result.message


def test_limits_whose_misses_are_squared():
    def limits(x):
        return np.r_[x[:3] - [0.2, 0.5, -0.1], x @ x - 1.5]

    least = least_within(valley, optimize.NonlinearConstraint(limits, -np.inf, 0))
    for result in solve_all(
        valley, constraints=lambda x: np.maximum(limits(x), 0) ** 2, max_evals=2500
    ):
        assert result.feasible
        assert result.fun == pytest.approx(least, rel=1e-3)


def test_a_curved_equality_whose_miss_is_squared():
    def balance(x):
        return x[0] * x[1] + x[2] - 1.5

    least = least_within(valley, {"type": "eq", "fun": balance})
    for result in solve_all(valley, constraints=lambda x: [balance(x) ** 2], max_evals=3000):
        assert result.feasible
        assert result.fun == pytest.approx(least, rel=1e-3)


def test_two_equalities_each_written_with_abs():
    def balances(x):
        return np.array([x @ x - 2, x[0] + 2 * x[1] - x[4] - 0.5])

    least = least_within(valley, {"type": "eq", "fun": balances})
    results = solve_all(valley, constraints=lambda x: abs(balances(x)), max_evals=2500)
    assert np.median([r.violation for r in results]) < 1e-12
    assert np.median([r.fun for r in results]) == pytest.approx(least, rel=1e-4)


def test_wide_integers_are_descended_on_under_a_constraint():
    centre, room = np.array([7000, -310, 52, 4444, -9000]), -3000
    inverse = np.linalg.inv(TILT.T @ TILT)
    least = (centre.sum() - room) ** 2 / inverse.sum()  # of real numbers
    for result in solve_all(
        lambda x: valley(x, centre),
        [(-10_000, 10_000)] * 5,
        integrality=True,
        constraints=lambda x: x.sum() - room,
        method=Auto(model=False),
        max_evals=1500,
    ):
        assert result.feasible
        assert result.fun == pytest.approx(least, rel=2e-3)


def test_switches_whose_amounts_have_a_least_size():
    rent, rate = np.array([9, 4, 7, 2.5]), np.array([1, 2.2, 1.3, 3])

    def limits(x):
        return np.r_[x[:4] - 5 * x[4:], 0.5 * x[4:] - x[:4], 4 - x[:4].sum()]

    least = min(
        rent @ on + 16 / (on @ (1 / rate))
        for on in np.array(list(itertools.product((0, 1), repeat=4)))[1:]
    )
    for result in solve_all(
        lambda x: rent @ x[4:] + rate @ x[:4] ** 2,
        [(0, 5)] * 4 + [(0, 1)] * 4,
        integrality=[0] * 4 + [1] * 4,
        constraints=limits,
        max_evals=3000,
    ):
        assert result.fun == pytest.approx(least, rel=1e-6)


def on_a_plane(seed):
    """With terms this large beside 0.3, the computed miss is never zero near the solution."""
    random = np.random.default_rng(seed)
    aim, normal = random.uniform(1, 3, 4) * [1, 1, -1, -1], random.uniform(2, 3, 4)

    def miss(x):
        return (normal[:2] @ x[:2] + normal[2:] @ x[2:]) - 0.3

    return lambda x: np.sum((x - aim) ** 2) + 1, miss, miss(aim) ** 2 / (normal @ normal) + 1


@pytest.mark.parametrize("written", [abs, lambda h: [h, -h]], ids=["abs", "pair"])
@pytest.mark.parametrize("seed", range(3))
def test_an_equality_in_disguise_that_rounding_never_meets(written, seed, tmp_path):
    cost, miss, least = on_a_plane(seed)
    settings = {"constraints": lambda x: written(miss(x)), "max_evals": 1000, "seed": seed}
    result = pyforage.minimize(cost, [(-4, 4)] * 4, journal=tmp_path / "run.db", **settings)
    assert result.success
    assert result.fun == pytest.approx(least, rel=1e-6)
    assert 0 < abs(miss(result.x)) < 1e-13
    assert "holds to rounding" in result.message
    again = pyforage.minimize(cost, [(-4, 4)] * 4, journal=tmp_path / "run.db", **settings)
    assert (again.fun, again.success) == (result.fun, True)


@pytest.mark.parametrize("seed", range(3))
def test_many_curved_limits_that_all_bind_folded_by_max(seed):
    loads = np.random.default_rng(seed).uniform(1, 20, 8)
    result = pyforage.minimize(
        np.sum,
        [(0.4, 5)] * 8,
        constraints=lambda x: max(loads / x**3) - 1,
        max_evals=2400,
        seed=seed,
    )
    assert result.feasible
    assert result.fun == pytest.approx(np.cbrt(loads).sum(), rel=1e-3)


def test_thousands_of_constraints_are_modelled_by_those_nearly_active():
    angles = np.linspace(0, 2 * np.pi, 5000)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])

    def polygon(x):
        return pyforage.Outcome(x[0] + x[1], normals @ x - 1)

    result = pyforage.minimize(polygon, [(-3, 3)] * 2, max_evals=30, seed=1)
    assert result.feasible
    assert result.fun < -1.35


@pytest.mark.parametrize("penalty", [1e60, 1e160, sys.float_info.max])
def test_a_huge_penalty_on_an_order_is_only_a_poor_value(penalty):
    def cost(p):
        return penalty if sum(p["order"][:2]) % 3 == 0 else float(np.dot(p["order"], range(8)))

    variables = {"order": pyforage.Permutation(range(8))}
    assert pyforage.minimize(cost, variables, max_evals=100, seed=0).fun < 90
