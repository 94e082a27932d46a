"""The classic problems: their formulas, their optima and the papers' suites."""

import math
import pickle

import numpy as np
import pytest
from numpy import cos, exp, pi, sin, sqrt

import pyforage
from pyforage import problems
from pyforage.problems import coefficients

CLASSIC = [name for name in problems.names() if not name.startswith(("cec", "das2014", "bbob"))]


def pairs_energy(x):
    atoms = x.reshape(-1, 3)
    r = np.array([np.linalg.norm(a - b) for k, a in enumerate(atoms) for b in atoms[:k]])
    return (r**-12 - 2 * r**-6).sum()


def fm(x):
    t = np.arange(101) * 2 * pi / 100
    return x[0] * sin(x[1] * t + x[2] * sin(x[3] * t + x[4] * sin(x[5] * t)))


# The textbook forms of those that the product rearranges.
PLAIN = {
    "rosenbrock": lambda x: (100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2).sum(),
    "rastrigin": lambda x: (x**2 - 10 * cos(2 * pi * x) + 10).sum(),
    "griewank": lambda x: x @ x / 4000 - cos(x / sqrt(np.arange(1, 11))).prod() + 1,
    "ackley": lambda x: 20 + np.e - 20 * exp(-0.2 * sqrt(x @ x / 10)) - exp(cos(2 * pi * x).mean()),
    "step": lambda x: (np.floor(x + 0.5) ** 2).sum(),
    "schwefel-1.2": lambda x: (x.cumsum() ** 2).sum(),
    "schwefel-2.22": lambda x: abs(x).sum() + abs(x).prod(),
    "schwefel": lambda x: -(x * sin(sqrt(abs(x)))).sum(),
    "sinusoidal": lambda x: -2.5 * sin(t := np.radians(x - 30)).prod() - sin(5 * t).prod(),
    "schaffer": lambda x: 0.5 + (sin(sqrt(x @ x)) ** 2 - 0.5) / (1 + 0.001 * x @ x) ** 2,
    "lennard-jones": pairs_energy,
    "fm-sound": lambda x: ((fm(x) - fm([1, 5, -1.5, 4.8, 2, 4.9])) ** 2).sum(),
}


def sample(problem, count):
    return np.random.default_rng(0).uniform(*problem.bounds.T, (count, problem.dim))


@pytest.mark.parametrize("name", PLAIN)
def test_formula(name):
    problem = problems.get(name)
    points = sample(problem, 30)
    assert problem(points) == pytest.approx([PLAIN[name](x) for x in points], rel=1e-11, abs=1e-13)


@pytest.mark.parametrize("name", CLASSIC)
def test_the_solution_has_the_optimum_and_nothing_found_is_lower(name):
    problem = problems.get(name)
    slack = 1e-9 * abs(problem.optimum) + 1e-20
    assert problem(problem.solution) == pytest.approx(problem.optimum, rel=0, abs=slack)
    assert problem.violation(problem.solution) < 1e-9
    low, high = problem.bounds.T
    assert ((low <= problem.solution) & (problem.solution <= high)).all()
    for x0 in (None, problem.solution):
        result = pyforage.minimize(problem, method="jade", max_evals=20_000, seed=1, x0=x0)
        assert not result.feasible or result.fun >= problem.optimum - slack


def test_check_values():
    assert problems.get("fm-sound")(np.zeros(6)) == pytest.approx(31.014046918142)
    assert problems.get("step", 4)([0.5, -0.5, 1.5, 2.5]) == 1 + 0 + 4 + 9
    assert problems.get("lennard-jones", 6)([0, 0, 0, 0, 0, 1]) == -1
    assert problems.get("gas-production")([40, 400]) == math.inf
    assert problems.get("bansal2014/f9").solution[0] == -16.823


def test_coefficients_match_the_published_tables(reference_data):
    def table(name):
        return np.loadtxt(reference_data / "classic" / f"{name}.csv", delimiter=",", skiprows=1)[
            :, 1:
        ]

    assert np.array_equal(coefficients.ICEO, table("shekel_10d"))
    assert np.array_equal(coefficients.MEYER_ROTH, table("meyer_roth"))
    kowalik = [coefficients.KOWALIK_RATES, coefficients.KOWALIK_DILUTIONS]
    assert np.array_equal(kowalik, table("kowalik").T)


def test_suites_have_the_papers_sizes():
    counts = {"bansal2014": 16, "dasgupta2009": 32, "pham2009": 12, "sharma-pant": 19}
    counts |= {"cec2005": 75, "das2014": 75}
    assert {name: len(problems.suite(name)) for name in counts} == counts
    assert [p.dim for p in problems.suite("sharma-pant", [7])][3:6] == [7, 13, 20]
    assert [p.dim for p in problems.suite("sharma-pant", [50]) if "jones" in p.name] == [30]
    assert problems.get("dasgupta2009/f3", 45).max_evals == 500_000
    assert problems.get("sharma-pant/g05").max_evals == 600_000
    assert problems.get("dasgupta2009/rastrigin").bounds[0].tolist() == [-10, 10]
    assert problems.get("pham2009/griewank").solution.tolist() == [100] * 10


@pytest.mark.parametrize(
    ("ask", "said"),
    [
        (lambda: problems.get("rastrign"), "did you mean 'rastrigin'"),
        (lambda: problems.get("beale", 3), "has 2 variables, not 3"),
        (lambda: problems.get("lennard-jones", 10), "steps of 3"),
        (lambda: problems.get("cec2005"), "is a suite"),
        (lambda: problems.suite("pham"), "did you mean 'pham2009'"),
        (lambda: problems.get("sphere", 3)([1, 2]), r"\(3,\) or \(n, 3\), not \(2,\)"),
        (lambda: problems.shifted(problems.get("g01")), "cannot be shifted"),
        (lambda: pyforage.minimize(problems.get("beale"), [(0, 1)]), "needs bounds of 2"),
    ],
)
def test_refusals(ask, said):
    with pytest.raises(ValueError, match=said):
        ask()


@pytest.mark.parametrize("name", ["rosenbrock", "schwefel", "cec2005/f10"])
def test_shifting_and_rotating_keep_the_optimum(name):
    plain = problems.get(name, 10)
    moved = problems.rotated(problems.shifted(plain, seed=3), seed=4)
    moved = pickle.loads(pickle.dumps(moved))
    assert moved(moved.solution) == pytest.approx(plain.optimum)
    assert (moved(sample(moved, 2000)) > plain.optimum).all()
    assert not np.allclose(moved.solution, plain.solution)
    assert np.array_equal(problems.shifted(plain, 3).solution, moved.solution)
    assert not np.allclose(problems.shifted(plain, 5).solution, moved.solution)


def test_rotation_keeps_distances_and_mixes_axes():
    points = sample(problems.get("sphere"), 5)
    assert problems.rotated(problems.get("sphere"))(points) == pytest.approx((points**2).sum(1))
    turned = problems.rotated(problems.get("step"))
    assert (turned(points) != problems.get("step")(points)).all()
