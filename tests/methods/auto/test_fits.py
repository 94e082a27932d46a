"""`Residuals`: least squares, and its standard errors."""

import pickle
import sys

import numpy as np
import pytest
from helpers import outcome_of, points_of
from scipy import optimize

import pyforage
from pyforage import Integer, Real, Residuals
from pyforage.surrogate.residuals import ResidualModel


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def arrhenius(t, a, energy):
    return a * np.exp(-energy / (8.314 * t))


def line(t, height, centre, width):
    return height * np.exp(-(((t - centre) / width) ** 2))


MODELS = {
    "decay": (decay, np.linspace(0, 5, 30), [2.5, 1.3, 0.5], [(0, 50), (0, 20), (-9, 9)]),
    "arrhenius": (arrhenius, np.linspace(300, 420, 25), [3e6, 5e4], [(1e3, 1e8), (1e4, 2e5)]),
    "line": (
        line,
        np.linspace(4e-7, 7e-7, 60),
        [4e3, 6e-7, 3e-8],
        [(0, 1e5), (4e-7, 7e-7), (1e-9, 2e-7)],
    ),
}


def posed(name):
    model, t, truth, bounds = MODELS[name]
    exact = model(t, *truth)
    data = exact + 0.02 * exact.std() * np.random.default_rng(1).normal(size=len(t))
    scaled = optimize.curve_fit(
        lambda t, *u: model(t, *(u * np.array(truth))), t, data, np.ones(len(truth))
    )
    return (
        (lambda x: model(t, *x) - data),
        bounds,
        scaled[0] * truth,
        scaled[1] * np.outer(truth, truth),
    )


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("each", [100, 1500])
def test_the_fit_and_its_covariance_are_those_of_curve_fit(name, each):
    misfits, bounds, x, covariance = posed(name)
    result = pyforage.minimize(
        lambda x: Residuals(misfits(x)), bounds, max_evals=each * len(x), seed=1
    )
    assert result.x == pytest.approx(x, rel=1e-4, abs=0)
    errors = np.sqrt(np.diag(covariance))
    assert (abs(result.covariance - covariance) < 0.01 * np.outer(errors, errors)).all()
    assert result.fun == np.sum(misfits(result.x) ** 2)
    assert f"± {np.sqrt(result.covariance[0, 0]):.3g}" in repr(result)


def test_log_fixed_and_whole_variables_keep_their_places():
    misfits, _, x, covariance = posed("decay")
    variables = {
        "k": Real(1e-3, 1e2, log=True),
        "one": Real(1, 1),
        "n": Integer(1, 3),
        "a": Real(0, 50),
        "c": Real(-9, 9),
    }
    result = pyforage.minimize(
        lambda p: Residuals(p["n"] * misfits([p["a"], p["k"], p["c"]])),
        variables,
        max_evals=600,
        seed=1,
    )
    expected = np.diag(covariance)
    assert np.diag(result.covariance) == pytest.approx(
        [expected[1], 0, 0, expected[0], expected[2]], rel=0.01
    )
    assert result.x["k"] == pytest.approx(x[1], rel=1e-4)


def test_variables_that_the_data_cannot_tell_apart_are_named():
    misfits, bounds, _, covariance = posed("decay")
    result = pyforage.minimize(
        lambda x: Residuals(misfits([x[0], x[1] + x[3], x[2]])),
        [*bounds, (0, 20)],
        max_evals=500,
        seed=1,
    )
    assert np.isinf(np.diag(result.covariance)).tolist() == [False, True, False, True]
    assert result.covariance[0, 0] == pytest.approx(covariance[0, 0], rel=0.05)
    assert repr(result).count("the data do not determine it") == 2


def test_a_fit_under_constraints():
    misfits, bounds, _, _ = posed("decay")
    limit = optimize.NonlinearConstraint(lambda x: x[0] * x[1], -np.inf, 2)
    least = optimize.minimize(
        lambda x: np.sum(misfits(x) ** 2), [2, 1, 0.5], constraints=limit, tol=1e-13
    ).fun
    result = pyforage.minimize(
        lambda x: Residuals(misfits(x), [x[0] * x[1] - 2]), bounds, max_evals=300, seed=1
    )
    assert (result.feasible, result.fun) == (True, pytest.approx(least, rel=1e-6))


def test_misfits_printed_to_five_digits_still_give_a_fit():
    misfits, bounds, x, covariance = posed("decay")
    result = pyforage.minimize(
        lambda x: Residuals(np.round(misfits(x), 4)), bounds, max_evals=450, seed=1
    )
    # The rounding moves the sum of squares by as much as a step of a seventh of an error does.
    assert (abs(result.x - x) < 0.3 * np.sqrt(np.diag(covariance))).all()
    assert np.diag(result.covariance) == pytest.approx(np.diag(covariance), rel=0.2)


def test_other_methods_see_the_sum_of_squares():
    misfits, bounds, _, _ = posed("decay")
    plain = points_of("jde", lambda x: np.sum(misfits(x) ** 2), bounds)
    assert np.array_equal(points_of("jde", lambda x: Residuals(misfits(x)), bounds), plain)


def test_a_fit_is_the_same_vectorized_pickled_and_resumed(tmp_path):
    misfits, bounds, _, _ = posed("decay")
    run = {"max_evals": 80, "seed": 1}
    first = pyforage.minimize(
        lambda x: Residuals(misfits(x)), bounds, journal=tmp_path / "j", **run
    )
    optimizer = pyforage.Optimizer(bounds, **run)
    while not optimizer.done:
        optimizer.tell([Residuals(misfits(x)) for x in optimizer.ask()])
        optimizer = pickle.loads(pickle.dumps(optimizer))
    together = pyforage.minimize(
        lambda xs: Residuals([misfits(x) for x in xs]), bounds, vectorized=True, **run
    )
    for other in (
        optimizer.result,
        together,
        pyforage.minimize(lambda x: 1 / 0, bounds, journal=tmp_path / "j", **run),
    ):
        assert outcome_of(other) == outcome_of(first)
        assert np.array_equal(other.covariance, first.covariance)


@pytest.mark.parametrize(
    ("printed", "variance"), [("r", 14 / 2 / 3), ('{"r": r, "sigma": 2}', 4 / 3)]
)
def test_a_program_may_print_residuals(printed, variance):
    source = f"""if True:
        import json
        x = json.loads(input())["x0"]
        r = [x - 1, x - 2, x - 6]
        print(json.dumps(dict(residuals={printed})))"""
    result = pyforage.minimize(
        pyforage.Command([sys.executable, "-S", "-c", source]), [(0, 9)], max_evals=16, seed=1
    )
    assert (result.x[0], result.covariance[0, 0]) == pytest.approx((3, variance), rel=1e-4)


def test_a_rule_that_ties_two_variables_gives_the_errors_of_one():
    misfits, bounds, _, _ = posed("decay")
    run = {"max_evals": 200, "seed": 1}
    tied = pyforage.minimize(lambda x: Residuals(misfits(x)), bounds, rules="x0 + x2 == 3", **run)
    one = pyforage.minimize(lambda x: Residuals(misfits([*x, 3 - x[0]])), bounds[:2], **run)
    assert np.diag(tied.covariance) == pytest.approx(np.diag(one.covariance)[[0, 1, 0]], rel=0.02)


def test_noisy_misfits_get_a_word_on_noise_and_no_errors():
    misfits, bounds, _, _ = posed("decay")
    random = np.random.default_rng(1)
    result = pyforage.minimize(
        lambda x: Residuals(random.normal(misfits(x), 0.02)), bounds, max_evals=300, seed=1
    )
    assert (result.covariance, "noisy=True" in result.message) == (None, True)


@pytest.mark.filterwarnings("ignore:(overflow|invalid value) encountered")
@pytest.mark.parametrize("seed", range(6))
def test_a_variable_far_smaller_than_its_range_gets_its_true_error(seed):
    misfits, bounds, x, covariance = posed("decay")
    random, units, bounds = np.random.default_rng(seed), np.ones(3), list(bounds)
    units[seed % 3], bounds[seed % 3] = 10 ** -random.uniform(8, 20), (-(seed % 2), 1)
    result = pyforage.minimize(
        lambda x: Residuals(misfits(x / units)),
        bounds,
        x0=random.uniform(0.7, 1.4, 3) * x * units,
        max_evals=200,
        seed=seed,
    )
    assert np.diag(result.covariance) / units**2 == pytest.approx(np.diag(covariance), rel=0.02)
    assert result.message == "The budget of evaluations was used."


def test_a_fit_that_a_bound_holds_says_so():
    misfits, bounds, _, _ = posed("decay")
    result = pyforage.minimize(
        lambda x: Residuals(misfits(x - [0, 0, -1])), [*bounds[:2], (0, 1)], max_evals=200, seed=1
    )
    assert result.message.endswith("At a bound: x2 (lower).")


@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy", "arctan"])
@pytest.mark.parametrize("known", [False, True])
def test_deviations_and_losses_give_the_fit_and_the_errors_of_curve_fit(loss, known):
    _, t, truth, bounds = MODELS["decay"]
    sigma = 0.02 + 0.01 * t if known else None
    data = decay(t, *truth) + 0.03 * np.random.default_rng(2).normal(size=len(t))
    data[[4, 20]] += 1.5, -0.8
    scale = 2 if known else 0.08
    x, covariance = optimize.curve_fit(
        decay, t, data, truth, sigma, known, method="trf", loss=loss, f_scale=scale, ftol=1e-14
    )
    result = pyforage.minimize(
        lambda x: Residuals(decay(t, *x) - data, sigma=sigma, loss=loss, scale=scale),
        bounds,
        max_evals=600,
        seed=1,
    )
    errors = np.sqrt(np.diag(covariance))
    assert (abs(result.x - x) < 0.02 * errors).all()
    assert (abs(result.covariance - covariance) < 0.02 * np.outer(errors, errors)).all()


@pytest.mark.parametrize("seed", range(3))
def test_complex_data_with_gaps_are_fitted_as_their_parts_without_them(seed):
    random, omega = np.random.default_rng(seed), np.geomspace(0.1, 100, 24).reshape(2, 12)
    truth, kept = random.uniform(0.5, 2, 3), random.random(omega.shape) < 0.8

    def impedance(x):
        return x[0] + x[1] / (1 + 1j * omega * x[2])

    data = impedance(truth) + random.normal(0, 0.02, (*omega.shape, 2)) @ [1, 1j]
    x, covariance = optimize.curve_fit(
        lambda _, *x: impedance(x)[kept].view(float), None, data[kept].view(float), truth
    )
    gaps = np.ma.masked_invalid(np.where(kept, data, np.nan))
    result = pyforage.minimize(
        lambda x: Residuals(gaps - impedance(x)), [(0, 9)] * 3, max_evals=150, seed=seed
    )
    assert result.x == pytest.approx(x, rel=1e-4)
    assert np.diag(result.covariance) == pytest.approx(np.diag(covariance), rel=0.02)


def test_what_numpy_masks_for_overflowing_is_a_failure_and_no_gain():
    _, t, truth, bounds = MODELS["decay"]
    data = np.ma.masked_where(t == 0, decay(t, *truth))

    def fun(x):
        return Residuals((np.where(t * x[1] > 50, np.inf, decay(t, *x)) - data) / 0.1)

    result = pyforage.minimize(fun, bounds, x0=[1, 1, 1], max_evals=200, seed=1)
    assert (result.x, result.nfail > 0) == (pytest.approx(truth), True)


@pytest.mark.parametrize("noise", [0, 0.003])
def test_a_noisy_fit_has_errors(noise):
    misfits, _, x, covariance = posed("decay")
    random, errors = np.random.default_rng(1), np.sqrt(np.diag(covariance))
    result = pyforage.minimize(
        lambda x: Residuals(random.normal(misfits(x), noise)),
        [(1, 5), (0, 3), (-1, 1)],
        max_evals=400,
        noisy=True,
        seed=1,
    )
    expected = np.hypot(errors, result.x - x)
    assert np.sqrt(np.diag(result.covariance)) == pytest.approx(expected, rel=0.01 + 100 * noise)


def test_a_journal_gives_the_errors_to_a_run_that_measures_none(tmp_path):
    misfits, bounds, _, covariance = posed("decay")
    run = {"bounds": bounds, "journal": tmp_path / "j"}
    pyforage.minimize(lambda x: Residuals(misfits(x)), max_evals=200, seed=1, **run)
    for seed in (1, 2):
        result = pyforage.Optimizer(max_evals=200, seed=seed, **run).result
        assert result.covariance == pytest.approx(covariance, rel=0.02)


def test_a_curved_valley_is_followed_in_few_evaluations():
    """Far below saturation only the product of the two parameters shows at first."""
    dose, solved = np.linspace(10, 500, 20), 0
    for seed in range(10):
        random = np.random.default_rng(seed)
        top, rate = random.uniform(200, 900), random.uniform(1e-4, 4e-4)
        measured = top * -np.expm1(-rate * dose)
        result = pyforage.minimize(
            lambda p, measured=measured: Residuals(p[0] * -np.expm1(-p[1] * dose) - measured),
            [(0, 2000), (0, 1e-3)],
            max_evals=50,
            seed=seed,
        )
        solved += np.allclose(result.x, [top, rate], rtol=1e-3)
    assert solved >= 8


def test_the_model_of_the_residuals_finds_the_linear_parameters():
    random, t = np.random.default_rng(1), np.linspace(0, 1, 30)
    z, relevance = random.normal(size=(14, 3)), np.ones(3)

    def residuals(z):
        return 1 + z[0] * t + z[1] * t**2 + (0.3 * z[2] + 0.2 * z[2] ** 2) * np.cos(5 * t)

    for _ in range(10):
        model = ResidualModel(z, residuals([0, 0, 0]), np.array([*map(residuals, z)]), relevance)
        relevance = model.relevance
    assert relevance[2] > 10 * relevance[:2].max()
    point = np.array([0.5, -0.4, 0.7])
    assert np.linalg.norm(model(point)[0]) == pytest.approx(np.linalg.norm(residuals(point)), 1e-3)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_loss_that_levels_off_is_fitted_from_the_bounds_alone(seed):
    t, bounds = np.linspace(0, 5, 40), [(0, 100), (0, 50), (-10, 10)]
    measured = decay(t, 2.5, 1.3, 0.5) + np.random.default_rng(seed).normal(0, 0.02, 40)
    measured[[3, 17]] += 1

    def misses(x):
        return decay(t, *x) - measured

    theirs = optimize.least_squares(misses, [2.5, 1.3, 0.5], loss="arctan", f_scale=0.04)
    ours = pyforage.minimize(
        lambda x: Residuals(misses(x), loss="arctan", scale=0.04), bounds, max_evals=150, seed=seed
    )
    assert ours.fun == pytest.approx(2 * theirs.cost, rel=1e-4)
