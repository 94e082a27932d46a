"""`auto` beyond the variables that its local model takes."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import pyforage
from pyforage import Choice, Integer, Real
from pyforage.methods.auto.solvers import smoothing
from pyforage.surrogate import quadratic

N = 50
BOUNDS = [(0, 1)] * N
BEST = 0.5 + np.random.default_rng(0).choice([-0.3, -0.15, 0.15, 0.3], N)


def bowl(x):
    return float(np.linspace(1, 10, N) @ (x - BEST) ** 2)


def test_the_model_finds_a_chain_from_four_points_a_variable():
    random = np.random.default_rng(1)
    links = random.normal(size=N - 1)
    hessian = np.diag(random.uniform(3, 6, N)) + np.diag(links, 1) + np.diag(links, -1)
    gradient, z = random.normal(size=N), random.normal(size=(4 * N, N))
    model = quadratic.fit(z, z @ gradient + np.sum(z @ hessian * z, axis=1) / 2, None, 12)
    assert model.gradient == pytest.approx(gradient, abs=0.1)
    assert model.hessian == pytest.approx(hessian, abs=0.2)


@pytest.mark.parametrize("seed", range(5))
def test_a_step_keeps_to_its_ball_and_box_and_lowers_the_model(seed):
    random = np.random.default_rng(seed)
    half = random.normal(size=(8, 8))
    model = quadratic.Quadratic(random.normal(size=8), half + half.T + seed * np.eye(8), None)
    low, high = -random.random(8) * (np.arange(8) > 1), random.random(8)
    step = quadratic.trust_region_step(model, 0.7, low, high)
    assert np.linalg.norm(step) <= 0.7 + 1e-12
    assert ((low <= step) & (step <= high)).all()
    assert model(step) < 0


def test_a_bowl_is_solved_in_five_evaluations_a_variable():
    result = pyforage.minimize(bowl, BOUNDS, max_evals=5 * N, seed=1)
    assert result.fun < 1e-2 * bowl(np.full(N, 0.5))
    assert result.found_by == "many-variables"


def test_the_few_variables_that_matter_are_found_and_modelled():
    def three(x):
        a, b, c = x[[7, 80, 151]] - [0.2, 0.9, 0.3]
        return a**2 + 5 * (b - a) ** 2 + 2 * (c + b) ** 2

    result = pyforage.minimize(three, [(0, 1)] * 200, max_evals=100, seed=1)
    assert result.fun < 1e-4
    assert result.found_by == "model"


@pytest.mark.parametrize(("ripples", "turned", "smoothed"), [(0, 1, 0), (1, 0, 0), (1, 1, 1)])
def test_only_a_rugged_surface_whose_variables_interact_is_smoothed(
    ripples, turned, smoothed, monkeypatch
):
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(N, N)))[0] if turned else np.eye(N)
    generations, generation = [], smoothing.Smoothing.generation

    def counted(strategy):
        generations.append(strategy)
        return generation(strategy)

    def surface(x):
        z = turn @ (x - BEST)
        return z @ z - 0.2 * ripples * np.cos(90 * z).sum()

    monkeypatch.setattr(smoothing.Smoothing, "generation", counted)
    pyforage.minimize(surface, BOUNDS, max_evals=3 * N, seed=1)
    assert (len(generations) > 3) == smoothed


def test_integers_choices_failures_and_penalties_do_not_stop_it():
    variables = {f"x{j}": Real(0, 1) for j in range(N + 12)}
    variables |= {"count": Integer(0, 6), "kind": Choice(["a", "b", "c"])}

    def cost(p):
        x = np.array([p[f"x{j}"] for j in range(N)])
        if abs(x[:2] - BEST[:2]).max() > 0.4:
            return np.nan if x[0] > x[1] else 1e30
        return bowl(x) + (p["count"] - 5) ** 2 + (p["kind"] != "c")

    assert pyforage.minimize(cost, variables, max_evals=12 * N, seed=1).fun < 0.5


def test_a_wide_run_keeps_its_workers_on_the_search():
    optimizer = pyforage.Optimizer(BOUNDS, max_evals=10 * N, seed=1)
    while not optimizer.done:
        optimizer.tell([bowl(x) for x in optimizer.ask(8)])
    assert optimizer.result.fun < 1e-2 * bowl(np.full(N, 0.5))


def test_asynchronous_workers_are_kept_on_the_search():
    optimizer = pyforage.Optimizer(BOUNDS, max_evals=8 * N, seed=1)
    pending, random = list(optimizer.ask(8)), np.random.default_rng(1)
    while pending:
        x = pending.pop(random.integers(min(len(pending), 4)))
        optimizer.tell([bowl(x)], [x])
        pending += [] if optimizer.done else list(optimizer.ask(1))
    assert optimizer.result.fun < 3e-2 * bowl(np.full(N, 0.5))


def slack_constraint(p):
    return pyforage.Outcome(named_bowl(p), [p["x0"] + p["x1"] - 3])


def named_bowl(p):
    return bowl(np.array([p[f"x{j}"] for j in range(N)]))


def noisy_bowl(p):
    value = named_bowl(p)
    return value * np.random.default_rng(int(1e9 * value)).normal(1, 0.005)


REALS = {f"x{j}": Real(0, 1) for j in range(N)}
CHOICE = {"kind": Choice(["a", "b", "c"])}
FEATURES = {
    "a slack constraint": (slack_constraint, REALS, {}),
    "a slack rule": (named_bowl, REALS, {"rules": ["x0 + x1 <= 1.9"]}),
    "noise": (noisy_bowl, REALS, {"noisy": True}),
    "steps": (named_bowl, dict.fromkeys(REALS, Real(0, 1, step=0.01)), {}),
    "a choice": (named_bowl, REALS | CHOICE, {}),
    "a condition": (named_bowl, REALS | CHOICE | {"y": Real(0, 1, when={"kind": "b"})}, {}),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_another_feature_does_not_turn_it_off(feature):
    objective, variables, settings = FEATURES[feature]
    result = pyforage.minimize(objective, variables, max_evals=3 * N, seed=1, **settings)
    assert named_bowl(result.x) < 0.2 * bowl(np.full(N, 0.5))


def test_it_makes_way_where_a_constraint_is_active():
    def constrained(x):
        return pyforage.Outcome(bowl(x), [np.sum((x - 0.5) ** 2) - 0.5])

    result = pyforage.minimize(constrained, BOUNDS, max_evals=15 * N, seed=1)
    assert result.found_by == "quasi-newton"
    assert result.fun < 0.4 * bowl(np.full(N, 0.5))


@pytest.mark.parametrize("n", [200, 1000])
def test_a_penalty_does_not_hide_the_few_variables(n):
    def two(x):
        return 1e10 if x[5] > 0.65 or x[6] < 0.35 else (x[7] - 0.2) ** 2 + (x[80] - 0.9) ** 2

    assert pyforage.minimize(two, [(0, 1)] * n, max_evals=150, seed=1).fun < 1e-3


def test_a_raised_budget_goes_on_with_the_search(tmp_path):
    for budget in N, 4 * N:
        result = pyforage.minimize(bowl, BOUNDS, max_evals=budget, seed=1, journal=tmp_path / "j")
    assert result.found_by == "many-variables"


@pytest.mark.parametrize("spacing", [1, 20], ids=["all matter", "few matter"])
def test_a_reopened_journal_gives_the_same_points(spacing, tmp_path):
    def points(journal, rounds):
        optimizer = pyforage.Optimizer(BOUNDS, max_evals=200, seed=1, journal=journal)
        for _ in range(rounds):
            batch = optimizer.ask(8)
            optimizer.tell([np.sum(abs(x - BEST)[::spacing] ** 2.5) for x in batch])
            yield np.array(batch).tolist()

    parts = [*points(tmp_path / "parts", 9), *points(tmp_path / "parts", 2)]
    assert parts == list(points(tmp_path / "whole", 11))


def test_it_works_beside_the_search_by_groups_in_a_large_budget():
    result = pyforage.minimize(
        lambda x: (x[:3] - 0.3) @ (x[:3] - 0.3), [(0, 1)] * 41, max_evals=10**5, target=1e-9, seed=1
    )
    assert result.stop == "target"


@pytest.mark.parametrize(("power", "solver"), [(2, "quasi-newton"), (1, "many-variables")])
def test_differences_take_over_on_an_ill_conditioned_surface_without_kinks(power, solver):
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(N, N)))[0]

    def valley(x):
        return np.sum(abs(np.geomspace(1, 300, N) * (turn @ (x - BEST))) ** power)

    def stop(result):
        return result.nfev > 7 * N

    result = pyforage.minimize(valley, BOUNDS, max_evals=20 * N, seed=1, callback=stop)
    assert result.evaluations["found_by"].iloc[-1] == solver


@pytest.mark.parametrize("most", [2, 8, 10])
def test_integers_alone_are_searched_whatever_their_count_of_values(most):
    best = np.arange(N + 12) % (most + 1)
    settings = {"integrality": [True] * len(best), "max_evals": 6 * len(best), "seed": 1}
    result = pyforage.minimize(lambda x: abs(x - best).sum(), [(0, most)] * len(best), **settings)
    assert result.fun < 0.25 * abs(most / 2 - best).sum()


def test_a_short_run_ends_on_a_curved_equality():
    on_sphere = NonlinearConstraint(lambda x: np.sum((x - 0.5) ** 2), 1, 1)
    result = pyforage.minimize(bowl, BOUNDS, constraints=on_sphere, max_evals=10 * N, seed=1)
    assert result.feasible
    assert result.fun < 0.4 * bowl(np.full(N, 0.5))
