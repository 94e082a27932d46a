"""What `Residuals` takes: deviations, losses, and complex or masked numbers."""

import numpy as np
import pytest
from scipy import optimize

import pyforage
from pyforage import Outcome, Residuals
from pyforage.objectives.programs.last_line import read_report, value_in
from pyforage.objectives.returns import EvaluationError
from pyforage.record.residuals import LOSSES

T = np.linspace(0, 1, 6)
GAPS = np.ma.masked_invalid([0.1, np.nan, 0.5, 0.4, np.nan, 1.2])
KINDS = {
    "plain": lambda x: Residuals(x[0] * T - 1),
    "weighted": lambda x: Residuals(x[0] * T - 1, sigma=1 + T, loss="huber", scale=0.2),
    "complex": lambda x: Residuals((x[0] * T - 1j * T**2).reshape(2, 3), sigma=[1, 2, 3]),
    "masked": lambda x: Residuals(x[0] * T - GAPS, sigma=GAPS),
}


def value_of(returned):
    return pyforage.minimize(lambda x: returned, [(0, 1)], max_evals=1).fun


@pytest.mark.parametrize("loss", LOSSES)
def test_the_value_is_twice_scipys_cost(loss):
    r, sigma = np.array([0, 1e-9, -0.2, 0.7, -3, 40]), 1 + T
    theirs = optimize.least_squares(lambda x: r / sigma, [0.0], loss=loss, f_scale=0.3)
    assert value_of(Residuals(r, (), sigma, loss, 0.3)) == pytest.approx(2 * theirs.cost, rel=1e-12)
    assert np.isnan(value_of(Residuals([1, np.inf], loss=loss)))


def test_complex_residuals_count_twice_and_masked_ones_not_at_all():
    assert value_of(Residuals([3 + 4j, 2], sigma=[1, 2])) == 26
    assert value_of(Residuals([np.ma.array([1, 9], mask=[0, 1]), np.array([2, 3])])) == 14
    assert value_of(Residuals([1, 9], sigma=np.ma.masked_equal([0.5, 0], 0))) == 4
    assert value_of(Outcome(Residuals([4], sigma=2), [-1.0])) == 4


@pytest.mark.parametrize("kind", KINDS)
def test_the_residuals_come_back_as_they_were_given(kind, tmp_path):
    fun, run = KINDS[kind], {"bounds": [(0, 5)], "max_evals": 20, "seed": 1}

    def at_once(xs):
        one = fun(xs[0])
        return Residuals([fun(x).r for x in xs], (), one.sigma, one.loss, one.scale)

    results = [
        pyforage.minimize(fun, journal=tmp_path / "j", constraints=lambda x: -1.0, **run),
        pyforage.minimize(
            lambda x: 1 / 0, journal=tmp_path / "j", constraints=lambda x: -1.0, **run
        ),
        pyforage.minimize(at_once, vectorized=True, **run),
        pyforage.minimize(fun, noisy=True, method="random", **run),
        pyforage.maximize(fun, method="random", **run),
    ]
    for result in results:
        given = fun(result.x).r
        assert (type(result.residuals), result.residuals.shape) == (type(given), given.shape)
        assert np.array_equal(np.ma.getmaskarray(result.residuals), np.ma.getmaskarray(given))
        assert np.ma.allclose(result.residuals, given, rtol=1e-14)
        assert result.fun == pytest.approx(value_of(fun(result.x)))
    assert pyforage.minimize(np.sum, **run).residuals is None


def test_nan_in_the_data_is_named_as_the_fault():
    result = pyforage.minimize(lambda x: Residuals(x - GAPS.data), [(0, 1)], max_evals=5)
    assert "the residuals are NaN at 1, 4. If the data have gaps" in result.message


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"r": "text"}, "takes numbers"),
        ({"r": []}, "at least one"),
        ({"sigma": [1, 2]}, r"one for each of the residuals, whose shape is \(6,\)"),
        ({"sigma": np.eye(6)}, "one for each"),
        ({"sigma": "wide"}, "one real number"),
        ({"sigma": 1j}, "one real number"),
        ({"sigma": T}, "above 0, but holds 0.0"),
        ({"sigma": np.nan}, "finite"),
        ({"loss": "hubert"}, "did you mean 'huber'"),
        ({"scale": 0}, "above 0"),
    ],
)
def test_bad_residuals_are_refused(given, said):
    with pytest.raises(ValueError, match=said):
        value_of(Residuals(**{"r": T} | given))


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"loss": "cauchy"}, "to the loss cauchy at the scale 1.0 without sigma"),
        ({"scale": 2}, "to the loss huber at the scale 2.0 without sigma"),
        ({"sigma": 0.1}, "to the loss huber at the scale 1.0 with sigma"),
    ],
)
def test_a_journal_is_not_continued_with_another_loss(tmp_path, change, said):
    def fit(budget, **given):
        def fun(x):
            return Residuals(x[0] * T - 1, **{"loss": "huber"} | given)

        return pyforage.minimize(fun, [(0, 9)], max_evals=budget, journal=tmp_path / "fit.sqlite")

    fit(5)
    with pytest.raises(Exception, match=f"{said} since the journal .* Use a new file"):
        fit(10, **change)
    assert fit(10).nreused == 5


def test_data_sets_of_unequal_length_are_to_be_joined():
    with pytest.raises(ValueError, match=r"numpy\.concatenate"):
        value_of(Residuals([T, T[:3]]))


def printed(line):
    return value_of(value_in(read_report(line)))


def test_a_program_gives_its_settings_as_it_does_other_numbers():
    assert printed('{"residuals": {"r": [1, 2], "sigma": ["0.5", 2.0D0], "loss": null}}') == 5
    with pytest.raises(EvaluationError, match="gave True as sigma"):
        printed('{"residuals": {"r": [1, 2], "sigma": true}}')


@pytest.mark.parametrize("setting", ['"sigma": [0.5, 2]', '"loss": "huber"'])
def test_a_setting_beside_a_programs_residuals_is_pointed_out(setting):
    with pytest.warns(UserWarning, match="does not enter the fit"):
        assert printed(f'{{"residuals": [3, 4], {setting}}}') == 25


def test_a_journal_makes_a_fits_callback_no_dearer(tmp_path, monkeypatch):
    from pyforage.fits import regression

    regressions, seen = [], []
    monkeypatch.setattr(regression, "regressed_covariance", lambda *_: regressions.append(1))
    settings = {"max_evals": 60, "seed": 1, "journal": tmp_path / "j", "callback": seen.append}
    pyforage.minimize(lambda x: pyforage.Residuals(np.sin(9 * x) + x), [(0, 3)] * 12, **settings)
    assert len(seen) > 8
    assert len(regressions) <= 3
