"""Every count has a limit that the manual states, and what lies within it is not slow."""

import itertools
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import pyforage
from pyforage import Choice, Integer, Optimizer, Outcome, Real, Residuals, limits
from pyforage.space.space import Space

BOX, HUGE = [(0, 1)] * 3, 10**9


def run(function=np.sum, bounds=BOX, **arguments):
    return pyforage.minimize(function, bounds, **{"max_evals": 120, "seed": 1} | arguments)


def plan(**arguments):
    return pyforage.study.Plan(["abc"], ["sphere"], **arguments)


def test_the_manuals_table_is_that_of_the_source():
    text = (Path(__file__).parents[1] / "docs" / "formats.md").read_text(encoding="utf-8")
    lines = text.split("## Limits")[1].split("\n## ")[0].splitlines()
    expected = [
        f"| {each.what} | {each // limits.MEGABYTE} MB |"
        if each.what.startswith("Bytes")
        else f"| {each.what} | {'2⁶²' if each == 2**62 else f'{each:,}'} |"
        for each in vars(limits).values()
        if isinstance(each, limits.Limit)
    ]
    assert [line for line in lines if line.startswith("| ")][1:] == expected


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: Real(0, 1, when={"n": range(2, 10**30)}), "when .* 'n'"),
        (lambda: Optimizer(BOX, max_evals=HUGE).ask(HUGE), "ask wants"),
        (lambda: run(method="pso", options={"population": HUGE}), "population"),
        (lambda: run(bounds=BOX * 100, method="pso", options={"population": 10**6}), "population"),
        (lambda: run(method="lshade", options={"memory": HUGE}), "memory"),
        (lambda: run(method="sade", options={"learning_period": 10**6}), "learning_period"),
        (lambda: run(method="jade", options={"archive": 1e9}), "archive"),
        (lambda: run(method="bees", options={"scouts": HUGE}), "scouts"),
        (lambda: run(bounds=BOX * 3000, method="cmaes", options={"separable": False}), "separable"),
        (lambda: run(bounds=zip(range(HUGE), range(HUGE), strict=True)), "bounds"),
        (lambda: run(x0=range(HUGE)), "x0"),
        (lambda: run(known=(range(HUGE), range(HUGE))), "known"),
        (lambda: run(rules=["x0 < 1"] * 10**5), "rules"),
        (lambda: run(rules=itertools.repeat("x0 < 1")), "rules"),
        (lambda: run(constraints=itertools.repeat(np.sum)), "constraints"),
        (lambda: run(integrality=range(HUGE)), "integrality"),
        (lambda: run(method="jade", options={"archive": 1e300}), "archive"),
        (lambda: pyforage.methods.DiscreteABC(scout_moves=HUGE), "scout_moves"),
        (lambda: run(lambda x: Residuals(range(HUGE))), "Residuals"),
        (lambda: run(lambda x: Outcome(0, range(HUGE))), "returned"),
        (lambda: pyforage.pareto(np.abs, BOX, maximize=itertools.repeat(True)), "maximize"),
        (lambda: pyforage.Fidelity([1, 2], range(1, HUGE)), "cost"),
        (lambda: pyforage.Command(["true"], exit_codes=range(HUGE)), "exit_codes"),
        (lambda: Optimizer(BOX).tell(itertools.repeat(0.0)), "values"),
        (lambda: Optimizer(BOX).cancel(range(HUGE)), "points"),
        (lambda: run(lambda x: Outcome(0, np.zeros(100_001))), "constraint values"),
        (lambda: pyforage.pareto(lambda x: np.zeros(101), BOX), "objectives"),
        (lambda: plan(shifts=range(HUGE)), "shifts"),
        (lambda: plan(dims=[2, 3], runs=9_000_000), "18,000,000 runs"),
        (lambda: plan(shifts=range(1000), rotations=range(1000)), "shifts and rotations"),
        (lambda: pyforage.problems.suite("cec2005", range(HUGE)), "dims"),
    ],
)
def test_what_is_too_large_is_refused_by_name(call, named):
    with pytest.raises(ValueError, match=named):
        call()


def test_a_huge_ask_gives_what_a_small_budget_leaves():
    assert len(Optimizer(BOX, max_evals=50, seed=1).ask(HUGE)) == 50


@pytest.mark.parametrize("seed", range(8))
def test_when_has_one_gate_whatever_its_values_and_counts_its_points(seed):
    random = np.random.default_rng(seed)
    own = list(range(-6, 30, 3))
    some = random.choice(own, random.integers(1, len(own) + 1), replace=False).tolist()
    variables = {
        "n": Integer(-6, 29, step=3),
        "kind": Choice(["a", "b", "c"], when={"n": some}),
        "m": Integer(0, 3, when={"kind": ["c", "a"]}),
    }
    space, seen = Space(variables), []
    assert len(space.gates) == 2
    assert space.size() == len(own) + 8 * len(some)
    for method in ("auto", "random"):
        run(lambda p: seen.append(p) or 0.0, variables, method=method, max_evals=15)
    assert all(("kind" in p) == (p["n"] in some) for p in seen)
    assert all(("m" in p) == (p.get("kind") in ("a", "c")) for p in seen)


def test_an_integer_of_any_range_may_decide():
    variables = {"n": Integer(0, 10**12), "x": Real(0, 1, when={"n": range(1, 100)})}
    assert run(lambda p: len(p), variables, max_evals=12, x0={"n": 7, "x": 0.5}).fun == 1


def test_a_hypervolume_in_many_objectives_is_estimated_with_a_warning():
    units = 10.0 ** np.arange(8)
    points = np.array([c for c in itertools.product([0, 1], repeat=8) if sum(c) == 4] * 2)
    front = pyforage.pareto(lambda x: x * units, [(0, 1)] * 8, method="nsga2", max_evals=4)
    vars(front)["fun"] = points * units
    with pytest.warns(UserWarning, match="140 points in 8 objectives is an estimate"):
        volume = front.hypervolume(2 * units)
    cells = sum(sum(c) >= 4 for c in itertools.product([0, 1], repeat=8))
    assert volume == pytest.approx(cells * units.prod(), rel=0.01)


def test_a_population_does_not_hold_the_residuals_of_all_its_members():
    misses, options = np.ones(100_000), {"population": 120}
    run(lambda x: Residuals(x[0] * misses), method="jde", max_evals=2)
    tracemalloc.start()
    try:
        run(lambda x: Residuals(x[0] * misses), method="jde", options=options)
        assert tracemalloc.get_traced_memory()[1] < 40 * misses.nbytes
    finally:
        tracemalloc.stop()
