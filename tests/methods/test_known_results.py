"""Whole seeded runs: the papers' figures, the constrained problems, and boxes of any size."""

import functools

import numba
import numpy as np
import pytest

import pyforage
from pyforage import problems
from pyforage.methods.registry import BUILT_IN, method_class


def to_target(method, name):
    problem = problems.get(name)
    arguments = {"target": problem.optimum + problem.tolerance, "max_evals": problem.max_evals}
    return [pyforage.minimize(problem, method=method, seed=seed, **arguments) for seed in range(30)]


@pytest.mark.parametrize(
    ("method", "problem", "cycles"),
    [
        ("bees", "sphere", 82.88),  # Table 14
        ("bees", "ackley", 121.86),
        ("ea", "sphere", 363.76),  # Table 13
        ("ea", "ackley", 503.44),
        ("pso", "sphere", 2230.82),  # Table 12
        ("pso", "ackley", 2616.08),
    ],
)
def test_cycles_in_pham_and_castellani(method, problem, cycles):
    results = to_target(method_class(method).paper(), f"pham2009/{problem}")
    assert np.mean([result.nit for result in results]) == pytest.approx(cycles, rel=0.15)


@pytest.mark.parametrize(
    ("method", "sphere", "ackley"),
    [
        ("abc", 9014, 16767),
        ("gbest-abc", 5586, 9366),
        ("modified-abc", 8702, 14189),
        ("best-so-far-abc", 18122, 31224),
        ("saabc", 8869, 19052),  # Table 2 prints 4868.5, which its Table 4 shows to be 8868.5
    ],
)
def test_evaluations_in_bansal_et_al(method, sphere, ackley):
    for problem, printed in {"shifted-sphere": sphere, "shifted-ackley": ackley}.items():
        results = to_target(method_class(method).paper(), f"bansal2014/{problem}")
        assert np.mean([result.nfev for result in results]) == pytest.approx(printed, rel=0.15)


@pytest.mark.parametrize("name", ["g01", "g02", "g03", "g04", "g05", "g06"])
def test_saabc_on_the_constrained_problems(name):
    problem = problems.get(name)
    results = [
        pyforage.minimize(problem, method="saabc", max_evals=600_000, seed=seed)
        for seed in range(10)
    ]
    assert all(result.feasible and problem.violation(result.x) == 0 for result in results)
    solved = sum(result.fun - problem.optimum <= 1e-4 for result in results)
    assert solved >= 8 or name == "g02"


@numba.njit
def sphere(x, centre):
    return ((x - centre) ** 2).sum()


@functools.cache
def off_centre_errors(method, low, high):
    centre = low + (high - low) * np.random.default_rng(0).uniform(0.1, 0.9, 10)
    arguments = {"args": (centre,), "method": method, "max_evals": 100_000}
    return [
        pyforage.minimize(sphere, [(low, high)] * 10, seed=s, **arguments).fun for s in range(3)
    ]


@pytest.mark.parametrize("method", [name for name in BUILT_IN if name != "random"])
@pytest.mark.parametrize("box", [(-1e-3, 1e-3), (-100, 100), (900, 1100)])
def test_defaults_end_a_hundred_times_below_random_in_any_box(method, box):
    assert max(off_centre_errors(method, *box)) < min(off_centre_errors("random", *box)) / 100
