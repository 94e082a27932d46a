"""`auto` on several objectives, where the true front is known."""

import moocore
import numpy as np
import pytest
from beam import SECTION, beam, design
from helpers import BOX, bowl

import pyforage
from pyforage.methods.auto.contributions import best_together, contributions
from pyforage.surrogate.interpolant import Interpolant, WarpedInterpolant


def test_the_gain_of_a_point_in_a_gap_is_its_hypervolume():
    front = np.array([[0.0, 1.0], [0.2, 0.5], [1.0, 0.0]])
    points = np.array([[0.1, 0.7], [0.5, 0.2], [0.3, 0.8]])
    volumes = [moocore.hypervolume(np.vstack([front, p]), ref=[2, 2]) for p in points[:2]]
    added = np.array(volumes) - moocore.hypervolume(front, ref=[2, 2])
    assert contributions(points, front) == pytest.approx([*added, -0.1])


@pytest.mark.parametrize("seed", range(10))
def test_many_points_have_the_gains_that_each_has_alone(seed):
    random = np.random.default_rng(seed)
    front, points = random.random((40, 2)), random.uniform(-0.3, 1.3, (200, 2))
    if seed % 2:  # with ties
        front, points = np.round(8 * front) / 8, np.round(8 * points) / 8
    alone = [contributions(point[None], front)[0] for point in points]
    assert contributions(points, front) == pytest.approx(alone)


@pytest.mark.parametrize("objectives", [2, 3, 5])
def test_each_point_of_a_family_adds_most_to_the_front_and_those_before_it(objectives):
    random = np.random.default_rng(objectives)
    front, points = random.dirichlet(np.ones(objectives), (2, 60))
    chosen = best_together(points, front, contributions(points, front), 10)
    for k in range(10):
        assert chosen[k] == contributions(points, np.vstack([front, points[chosen[:k]]])).argmax()


def test_an_interpolant_reproduces_its_data_and_knows_its_own_jacobian():
    x = np.random.default_rng(1).normal(size=(30, 3)) * [1, 0.1, 3]
    outputs = np.column_stack([np.sin(x).sum(axis=1), x[:, 0] * x[:, 2] + x[:, 1]])
    model, steps = Interpolant(x, outputs), 1e-4 * np.eye(3)
    assert model(x) == pytest.approx(outputs, abs=1e-3)
    assert model.jacobian() == pytest.approx((model(steps) - model(-steps)).T / 2e-4, abs=1e-4)


def test_it_is_far_ahead_of_nsga2_between_two_bowls():
    def gap(method):
        front = pyforage.pareto(
            lambda x: (bowl(x) / 12, bowl(-x) / 12), BOX, method=method, max_evals=300, seed=1
        )
        return 5 / 6 - front.hypervolume([1, 1])  # under (t², (1 - t)²)

    assert 0 < gap("auto") < min(0.01, gap("nsga2") / 5)


def test_weighted_sums_come_back_throughout_a_run():
    def aims(x):
        return bowl(x) + np.sum(np.cos(9 * x)), bowl(-x) + np.sum(np.cos(7 * x))

    table = pyforage.pareto(aims, [(-5, 5)] * 3, max_evals=3000, seed=1).evaluations
    assert (np.diff(1 * (table["found_by"] == "weighted-sums")) > 0).sum() >= 2


def test_it_follows_an_equality():
    circle, volumes = {"type": "eq", "fun": lambda x: x @ x - 1}, []
    for seed in range(9):
        front = pyforage.pareto(list, [(-2, 2)] * 2, constraints=circle, max_evals=350, seed=seed)
        assert abs((front.x**2).sum(axis=1) - 1).max() <= 1e-4
        volumes.append(front.hypervolume([0, 0]))
    assert np.median(volumes) > 0.97 * np.pi / 4  # which nine runs in ten reach


def test_weighted_sums_run_and_the_table_is_bounded_but_not_the_front(monkeypatch):
    monkeypatch.setattr("pyforage.record.record.MOST_ROWS", 100)
    values = []

    def aims(x):
        values.append((bowl(x), bowl(-x)))
        return values[-1]

    front = pyforage.pareto(aims, [(-5, 5)] * 2, max_evals=1500, seed=1)
    assert len(front) == moocore.is_nondominated(values, keep_weakly=True).sum() > 100
    assert "weighted-sums" in set(front.evaluations["found_by"])


def test_the_worked_example_reaches_the_best_of_a_fine_grid():
    front = design()
    sizes = np.meshgrid(np.linspace(40, 300, 131), np.linspace(40, 200, 81), np.arange(4, 21) / 2)
    aims, limits = beam(dict(zip(SECTION, sizes, strict=True)))
    feasible = np.max([*limits.values()], axis=0) <= 0
    grid = np.column_stack([aim[feasible] for aim in aims.values()])
    best = moocore.hypervolume(grid, ref=[160, 0], maximise=[False, True])
    assert front.hypervolume([160, 0]) > 0.99 * best
    assert max(map(max, front.constraints.values())) <= 0


def test_a_warped_interpolant_finds_each_outputs_power():
    random = np.random.default_rng(1)
    x, new = random.normal(size=(40, 3)), random.normal(0, 0.5, (50, 3))

    def outputs(x):
        bowl = np.sum((x - 0.3) ** 2, axis=1)
        return np.column_stack([bowl, np.exp(x @ [1.5, -1, 1])])

    warped, plain = WarpedInterpolant(x, outputs(x)), Interpolant(x, outputs(x))
    assert warped.powers.tolist() == [1, 0]
    misses = [abs(model(new) - outputs(new)).mean(axis=0) for model in (warped, plain)]
    assert misses[0][0] < 1e-2
    assert misses[0][1] < misses[1][1] / 2
