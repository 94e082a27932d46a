"""Whether a fit's errors can be believed: against SciPy, against lmfit, and against the truth.

Each data set is drawn from a known truth, and fitted from the bounds alone. The peers start from
the truth. `--coverage N` sets the data sets for each model in the last table.
"""

import argparse
import warnings
from typing import Any, NamedTuple

import lmfit
import numpy as np
from scipy.optimize import curve_fit

import pyforage
from benchmarks.harness.common import header, row
from pyforage import Real

LOSSES = ("linear", "soft_l1", "huber", "cauchy", "arctan")
COMPARED = 10  # data sets for each model


class Model(NamedTuple):
    function: Any
    t: Any
    truth: list
    variables: dict
    deviation: float

    def data(self, seed, wild=0.0):
        """A share `wild` of the measurements have 15 times the deviation."""
        random = np.random.default_rng(seed)
        deviations = self.deviation * np.where(random.random(len(self.t)) < wild, 15, 1)
        return random.normal(self.function(self.t, *self.truth), deviations)

    def fit(self, data, seed, **settings):
        def fun(p):
            return pyforage.Residuals(self.function(self.t, *p.values()) - data, **settings)

        budget = 100 * len(self.truth)
        return fun, pyforage.minimize(fun, self.variables, max_evals=budget, seed=seed)


MODELS = {
    "decay": Model(
        lambda t, a, k, c: a * np.exp(-k * t) + c,
        np.linspace(0, 5, 40),
        [2.5, 1.3, 0.5],
        {"a": Real(0, 100), "k": Real(0, 50), "c": Real(-10, 10)},
        0.05,
    ),
    "Arrhenius": Model(
        lambda t, a, e: a * np.exp(-e / (8.314 * t)),
        np.linspace(300, 360, 12),
        [3e6, 5e4],
        {"a": Real(1, 1e16, log=True), "e": Real(1e4, 2e5)},
        0.01,
    ),
    "saturation": Model(
        lambda t, top, half: top * t / (half + t),
        np.linspace(20, 700, 15),
        [600, 3000],
        {"top": Real(0, 1e5), "half": Real(0, 1e6)},
        3.0,
    ),
}


def against_scipy():
    """The gaps are of the fits at SciPy's minimum. The others have their ratio of values."""
    header("Loss", "At SciPy's minimum", "Gap in x, in errors", "Gap in the errors", "The others")
    for loss in LOSSES:
        gaps, others = [], []
        for model, seed in ((m, s) for m in MODELS.values() for s in range(COMPARED)):
            data, units = model.data(seed, 0.05 * (loss != "linear")), np.array(model.truth)
            sigma = model.deviation * np.linspace(0.8, 1.2, len(data)) if seed % 2 else None
            scale = 2 if seed % 2 else 2 * model.deviation
            x, covariance = curve_fit(
                lambda t, *u, model=model, units=units: model.function(t, *(u * units)),
                *(model.t, data, np.ones(len(units)), sigma, sigma is not None),
                bounds=np.transpose([v.ends for v in model.variables.values()]) / units,
                **{"loss": loss, "f_scale": scale, "ftol": 1e-14, "max_nfev": 10**4},
                **{"x_scale": "jac", "jac": "3-point", "xtol": 1e-14},
            )
            fun, result = model.fit(data, seed, sigma=sigma, loss=loss, scale=scale)
            errors = np.sqrt(np.diag(covariance)) * units
            ours = np.inf if result.covariance is None else np.sqrt(np.diag(result.covariance))
            shift = abs([*result.x.values()] - x * units) / errors
            if shift.max() < 0.1:
                gaps.append([shift.max(), abs(ours / errors - 1).max()])
            else:
                theirs = dict(zip(model.variables, x * units, strict=True))
                value = pyforage.minimize(fun, model.variables, x0=theirs, max_evals=1).fun
                others.append(f"{result.fun / value:.4f}")
        shift, ratio = np.max(gaps, axis=0)
        count = f"{len(gaps)} of {len(gaps) + len(others)}"
        row(loss, count, f"{shift:.2g}", f"{ratio:.2%}", ", ".join(others))


def against_lmfit():
    header("Model", "Ends compared", "Largest gap, of the end's distance from x", "Evaluations")
    for name, model in MODELS.items():
        gaps, calls = [], []
        for seed in range(COMPARED):
            data = model.data(seed)
            fun, result = model.fit(data, seed)
            ours = pyforage.intervals(
                lambda p, fun=fun: calls.append(p) or fun(p),  # noqa: B023
                model.variables,
                result,
            )
            for key, theirs in lmfit_intervals(model, fun).items():
                pairs = zip(ours.loc[key], theirs, strict=True)
                gaps += [abs((a - b) / (b - result.x[key])) for a, b in pairs if np.isfinite(b)]
        ends = 2 * COMPARED * len(model.truth)
        row(name, f"{len(gaps)} of {ends}", f"{max(gaps):.2%}", len(calls) // COMPARED)


def lmfit_intervals(model, fun):
    """It gets a log variable's logarithm, since its steps reach no end that is decades away."""
    parameters, variables = lmfit.Parameters(), model.variables
    for (key, variable), truth in zip(variables.items(), model.truth, strict=True):
        start, low, high = (np.log if variable.log else np.array)([truth, *variable.ends])
        parameters.add(key, start, min=low, max=high)

    def plain(key, value):
        return np.exp(value) if variables[key].log and np.isfinite(value) else value

    minimizer = lmfit.Minimizer(
        lambda p: fun({key: plain(key, p[key].value) for key in variables}).r, parameters
    )
    with warnings.catch_warnings(action="ignore"):
        found = lmfit.conf_interval(minimizer, minimizer.leastsq(), sigmas=[0.95])
    return {key: [plain(key, ends[k][1]) for k in (0, 2)] for key, ends in found.items()}


def coverage(count):
    header("Model", "Given", "Covered by intervals, %", "By x ± 1.96 errors")
    for name, wild, settings in (
        ("Arrhenius", 0, {}),
        ("saturation", 0, {"sigma": 3.0}),
        ("decay", 0, {}),
        ("decay", 0.1, {"loss": "soft_l1", "scale": 0.05}),
    ):
        model, held = MODELS[name], []
        for seed in range(count):
            fun, result = model.fit(model.data(seed, wild), seed, **settings)
            low, high = pyforage.intervals(fun, model.variables, result).to_numpy().T
            errors = 0 if result.covariance is None else np.sqrt(np.diag(result.covariance))
            near = abs(np.subtract([*result.x.values()], model.truth)) <= 1.96 * errors
            held.append([(low <= model.truth) & (model.truth <= high), near])
        shares = (", ".join(f"{100 * s:.1f}" for s in each) for each in np.mean(held, axis=0))
        row(name, settings, *shares)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coverage", type=int, default=300)
    count = parser.parse_args().coverage
    against_scipy()
    against_lmfit()
    if count:
        coverage(count)
