"""The batched colonies visit exactly the points of the sequential ones."""

import numpy as np
import plain_colonies as plain
import pytest
from helpers import batches_of, bowl, points_of
from replay import BOUNDS, hills, replay, terraces

import pyforage
from pyforage.methods import ABC, QABC, SAABC, BestSoFarABC, GaussianABC, GbestABC, ModifiedABC
from pyforage.methods.colonies.pham_abc import PhamABC

TWINS = {
    ABC: plain.PlainABC,
    GbestABC: plain.PlainGbest,
    ModifiedABC: plain.PlainModified,
    BestSoFarABC: plain.PlainBestSoFar,
    SAABC: plain.PlainSAABC,
    GaussianABC: plain.PlainGaussian,
    QABC: plain.PlainQABC,
}
every_colony = pytest.mark.parametrize("kind", TWINS)


def same_points(kind, function=hills, *, bounds=BOUNDS, constraint=None, **options):
    """Bit for bit, except that QABC rearranges its scout's formula against cancellation."""
    settings = {"sources": 7, "modification_rate": 0.0, "scout_period": 1}
    settings |= {} if kind is SAABC else {"limit": 9}
    method, tolerance = kind(**settings | options), 1e-7 if kind is QABC else 0
    twin = TWINS[kind].run
    arguments = {"bounds": bounds, "constraint": constraint, "tolerance": tolerance}
    return replay(method, twin, function, max_evals=4000 if kind is SAABC else 2000, **arguments)


@every_colony
@pytest.mark.parametrize(
    "options", [{}, {"onlookers": "roulette"}, {"modification_rate": 0.4, "scout_period": 3}]
)
def test_the_batched_colony_is_the_sequential_one(kind, options):
    events = same_points(kind, **options)
    assert events["scout"] > 0
    assert events["clipped"] > 5


@every_colony
@pytest.mark.parametrize("accept_ties", [False, True])
def test_ties(kind, accept_ties):
    assert same_points(kind, terraces, accept_ties=accept_ties)["tie"] > 100


@every_colony
@pytest.mark.parametrize("onlookers", ["walk", "roulette"])
def test_under_debs_rules(kind, onlookers):
    options = {"constraint_handling": "deb", "modification_rate": 0.4, "onlookers": onlookers}
    events = same_points(kind, constraint=lambda x: 8 - x.sum(), **options)
    assert events["mixed"] > 2


@pytest.mark.parametrize("kind", [ABC, SAABC])
def test_one_variable_and_two_sources(kind):
    same_points(kind, bounds=BOUNDS[:1], sources=2)


@pytest.mark.parametrize("kind", [ABC, QABC, GaussianABC])
@pytest.mark.parametrize("greedy", [False, True])
def test_either_rule_for_a_scouts_find(kind, greedy):
    assert same_points(kind, greedy_scout=greedy)["scout"] > 5


def test_the_one_fifth_rule():
    events = same_points(ModifiedABC, adapt_scaling=True, adaptation_period=2, scaling_factor=2.0)
    assert min(events["shorter"], events["longer"]) > 3


def test_phams_colony_has_a_scout_in_every_cycle_and_a_limit_in_cycles():
    method = PhamABC.paper(sources=7, limit=4, scout_period=1, optimum=-3.0)
    events = replay(method, plain.PlainPham.run, hills, max_evals=3000, bounds=BOUNDS)
    assert min(events["scout"], events["lucky scout"]) > 0
    result = pyforage.minimize(hills, BOUNDS, method=PhamABC.paper(), max_evals=1050, seed=1)
    assert (result.nit, result.method.limit) == (10, 50 * len(BOUNDS))


def test_best_so_far_with_one_coordinate():
    same_points(BestSoFarABC, all_coordinates=False)


def test_saabc_abandons_several_sources_at_once_by_their_own_limits():
    options = {"r": 0.3, "c1": 1.4, "c2": 1.2, "epsilon": 0.8, "gamma": 3.0}
    assert same_points(SAABC, terraces, **options)["several scouts"] > 0
    same_points(SAABC, **options)


def test_the_quadratic_scout_lands_on_the_vertex_of_a_parabola():
    method = QABC(sources=5, limit=1)
    (x,) = points_of(method, lambda x: 3 * (x[0] - 1.25) ** 2 - 7, [(-5, 5)], 5 + 10 + 1)[-1]
    assert x == pytest.approx(1.25, abs=1e-12)


@pytest.mark.parametrize(("name", "onlooker"), [("abc", 1), ("gbest-abc", 1), ("saabc", 2)])
def test_a_bee_changes_only_its_coordinates(name, onlooker):
    """On a constant no move is taken, so each can be traced to its first source."""
    points = points_of(name, lambda x: 0.0, [(-5, 5)] * 8, 25 + 100)
    changed = (points[25:, np.newaxis] != points[:25]).sum(axis=2)
    assert changed.argmin(axis=1)[:25].tolist() == list(range(25))
    assert changed.min(axis=1).tolist() == ([1] * 25 + [onlooker] * 25) * 2


@pytest.mark.parametrize(("best", "others"), [(0.0, 1e6), (-1e6, -1.0)])
@pytest.mark.parametrize(("onlookers", "share"), [("walk", 1 / 1.4), ("roulette", 1.0)])
def test_onlookers_favour_the_fittest_source_whatever_the_sign(best, others, onlookers, share):
    values = iter([others, others, best, others, others])
    method = ABC(sources=5, limit=10**6, onlookers=onlookers)
    points = points_of(method, lambda x: next(values, 1e9), [(-5, 5)] * 4, 5 + 10 * 400)
    visits = points[5:].reshape(400, 2, 5, 4)[:, 1].reshape(-1, 4)
    assert ((visits == points[2]).sum(axis=1) == 3).mean() == pytest.approx(share, abs=0.06)


def test_moves_are_judged_by_value_below_the_resolution_of_fitness():
    assert pyforage.minimize(bowl, BOUNDS, method="abc", max_evals=20_000, seed=1).fun < 1e-25


def test_batches_are_wide_enough_for_workers():
    sizes = [len(x) for x, _ in batches_of(ABC(sources=50), bowl, [(-5, 5)] * 30, 3000)]
    assert np.mean(sizes[1:]) > 10


@pytest.mark.parametrize(
    ("name", "constrained", "filled"),
    [
        ("abc", False, (0.0, 1)),
        ("abc", True, (0.8, 100)),
        ("modified-abc", False, (0.4, 1)),
        ("modified-abc", True, (0.8, 100)),
        ("saabc", False, (0.0, 1)),
        ("saabc", True, (0.4, 100)),
    ],
)
def test_defaults_that_depend_on_the_problem(name, constrained, filled):
    constraints = [lambda x: x[0]] * constrained
    result = pyforage.minimize(bowl, BOUNDS, method=name, constraints=constraints, max_evals=99)
    assert (result.method.modification_rate, result.method.scout_period) == filled
    assert name == "saabc" or result.method.limit == 25 * 4
