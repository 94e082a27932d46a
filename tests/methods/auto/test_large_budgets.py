"""What `auto` does with thousands of evaluations a variable."""

import itertools

import numpy as np
import pytest
from helpers import Recorder, batches_of
from scipy.stats import ortho_group

import pyforage
from pyforage import problems
from pyforage.methods import Auto
from pyforage.methods.auto.solvers.groups import adds_up, merged

ONLY = dict.fromkeys(["model", "coordinates", "quasi_newton", "exchanges", "hops"], False)


def rastrigin(z):
    return float(np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z)))


@pytest.mark.parametrize("seed", range(4))
def test_variables_that_interact_only_in_groups_are_searched_a_group_at_a_time(seed):
    random = np.random.default_rng(seed)
    groups = np.split(random.permutation(12), [3, 7])
    turns = [ortho_group.rvs(len(group), random_state=random) for group in groups]
    centre = random.uniform(-3, 3, 12)
    cost = Recorder(
        lambda x: sum(rastrigin(turn @ (x - centre)[g]) for g, turn in zip(groups, turns))  # noqa: B905
    )
    result = pyforage.minimize(cost, [(-5, 5)] * 12, max_evals=12_000, seed=seed, options=ONLY)
    moved = np.diff(np.array(cost.points)[500:9000], axis=0) != 0
    within = [~np.delete(moved, group, axis=1).any(axis=1) for group in groups]
    assert np.any(within, axis=0).mean() > 0.95
    assert all(each.any() for each in within)
    assert result.fun == min(map(cost, list(cost.points)))


def test_variables_that_all_interact_are_moved_together():
    turn = ortho_group.rvs(8, random_state=1)
    cost = Recorder(lambda x: rastrigin(turn @ (x - 1)))
    pyforage.minimize(cost, [(-5, 5)] * 8, max_evals=8000, seed=1, options=ONLY)
    assert (np.diff(np.array(cost.points)[100:2000], axis=0) != 0).mean() > 0.95


@pytest.mark.parametrize("seed", range(4))
def test_a_kink_that_joins_the_groups_is_not_overlooked(seed):
    """The best point lies just off the kink, so that moves to one side of it add up."""
    cost = Recorder(lambda x: x[0] * x[1] + x[2] * x[3] + x @ x + 100 * abs(x.sum() - 2))
    x0 = np.full(8, 0.251)
    pyforage.minimize(cost, [(0, 2)] * 8, x0=x0, max_evals=8000, seed=seed, options=ONLY)
    assert (np.diff(np.array(cost.points)[200:2000], axis=0) != 0).mean() > 0.9


def test_a_failed_evaluation_does_not_show_that_effects_add_up():
    assert adds_up(1, 2, 3, 10)
    assert not any(adds_up(*effects, 10) for effects in [(1, 2, np.inf), (np.inf, 2, 5), (1, 2, 4)])


@pytest.mark.parametrize("seed", range(4))
def test_a_gain_after_the_polish_is_polished_too(seed):
    """A deeper bowl opens when the polish, which needs few of its 3% of the budget, is over."""
    calls = itertools.count()

    def cost(x):
        deeper = next(calls) >= 9750 and x[0] > 0
        return float(np.sum((x - 1) ** 2) - 1000 if deeper else np.sum((x + 1) ** 2))

    assert pyforage.minimize(cost, [(-5, 5)] * 4, max_evals=10_000, seed=seed).fun < -1000 + 1e-6


def test_groups_too_small_for_a_population_are_merged():
    assert merged([[4], [0, 5, 6, 7], [1, 2], [3]]) == [[1, 2, 3, 4], [0, 5, 6, 7]]


def test_the_colony_solves_a_composition_of_rugged_independent_variables():
    problem = problems.get("cec2005/f15", 10)
    alone = ONLY | dict.fromkeys(["cmaes", "lshade", "lsrtde", "groups"], False)
    results = [pyforage.minimize(problem, seed=seed, options=alone) for seed in range(3)]
    assert min(result.fun for result in results) < problem.optimum + 1e-3
    assert {result.found_by for result in results} == {"gbest-abc"}


def test_the_steps_of_a_generation_of_cmaes_are_at_right_angles():
    method = Auto(**ONLY, lshade=False, population=6)
    batches = list(batches_of(method, lambda x: float(x @ x), [(-1, 1)] * 40, 600))
    # Late in the run no point is reflected, and the shape is still nearly round.
    steps = batches[-10][0] - batches[-10][0].mean(axis=0)
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    cosines = (steps @ steps.T)[np.triu_indices(6, 1)]
    assert cosines.std() < 0.08  # independent steps give 0.15
