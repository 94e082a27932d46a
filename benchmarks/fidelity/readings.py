"""Every reading that the text allows of the two results that do not reproduce.

    python -m benchmarks readings [--runs 5] [--db readings.sqlite]

The readings were listed before any was run, and all are printed. The study file resumes.
"""

import argparse
import dataclasses
import itertools

import numpy as np

from benchmarks.harness.common import header, row
from pyforage import problems, study
from pyforage.papers.protocol import printed
from pyforage.problems.problem import formula_of
from pyforage.problems.transforms import Moved

CLASSIC, CLASSIC_DIM = ("sphere", "rosenbrock", "rastrigin"), 15
CEC, CEC_DIM = ("f1", "f2", "f6", "f9"), 50

STARTS = ("whole box", "upper quarter")  # the second as in Angeline 1998, whom the paper cites
UNITS = ("absolute", "box")
SWARMING = {"on": True, "off": False}
WORSE_STEPS = {"kept": True, "refused": False}  # by the pseudo-code, and by the analysis
BACTERIA = {
    "BFOA": {"name": "bfoa"},
    "ABFOA1, 400": {"name": "abfoa1", "lambda_": 400.0},  # Table III's lambda
    "ABFOA1, 4000": {"name": "abfoa1", "lambda_": 4000.0},  # the text's
    "ABFOA2, 400": {"name": "abfoa2", "lambda_": 400.0},
    "ABFOA2, 4000": {"name": "abfoa2", "lambda_": 4000.0},
}
FACTORS = ("signed-per-coordinate", "signed-per-bee", "positive-per-bee")


def setting(name, start, unit):
    """Steps in box units are absolute steps on the problem shrunk to a box of side 1."""
    problem = problems.get(f"dasgupta2009/{name}", CLASSIC_DIM)
    if unit == "box":
        width = np.ptp(problem.bounds, axis=1)
        stretched = Moved(formula_of(problem), np.zeros(CLASSIC_DIM), matrix=np.diag(width))
        shrunk = {"bounds": problem.bounds / width[:, None], "solution": problem.solution / width}
        problem = dataclasses.replace(problem, _function=stretched.value, **shrunk)
    if start == "upper quarter":
        high = problem.bounds[:, 1]
        problem = dataclasses.replace(problem, start=np.column_stack([high / 2, high]))
    return {"name": problem, "label": f"{name}; {start}; {unit}"}


def plans(runs):
    bacteria = [
        options
        | {"label": f"{kind}; {swarming}; {worse}", "paper": True}
        | {"swarming": SWARMING[swarming], "keep_worse": WORSE_STEPS[worse]}
        for kind, options in BACTERIA.items()
        for swarming, worse in itertools.product(SWARMING, WORSE_STEPS)
    ]
    settings = [setting(*each) for each in itertools.product(CLASSIC, STARTS, UNITS)]
    yield study.Plan(bacteria, settings, runs=runs, stop_at_target=True)
    bees = [{"name": "sipabc", "label": factor, "factor": factor} for factor in FACTORS]
    yield study.Plan(bees, [f"das2014/{name}" for name in CEC], dims=CEC_DIM, runs=runs)


def quoted(paper, problem, dim, method):
    key = [problem, str(dim), method]
    return next(float(each["mean"]) for each in printed(paper) if list(each.values())[:3] == key)


def figures(values):
    return " / ".join(f"{value:.2g}" for value in values)


def show(runs):
    means = runs.groupby(["method", "problem"])["error"].mean()
    print(f"Mean error on {' / '.join(CLASSIC)}, {CLASSIC_DIM}-D")
    header("Start", "Steps", "Swarming", "Worse steps", *BACTERIA)
    for start, unit, swarming, worse in itertools.product(STARTS, UNITS, SWARMING, WORSE_STEPS):
        cells = [
            figures(means[f"{kind}; {swarming}; {worse}", f"{f}; {start}; {unit}"] for f in CLASSIC)
            for kind in BACTERIA
        ]
        row(start, unit, swarming, worse, *cells)
    cells = [
        figures(quoted("dasgupta2009", f, CLASSIC_DIM, kind.partition(",")[0]) for f in CLASSIC)
        for kind in BACTERIA
    ]
    row("Printed", "", "", "", *cells)
    header(f"Mean error, {CEC_DIM}-D", *CEC)
    for factor in FACTORS:
        row(factor, *(f"{means[factor, f'das2014/{name}']:.2g}" for name in CEC))
    row("Printed", *(f"{quoted('das2014', name, CEC_DIM, 'SiPABC_Sf'):.2g}" for name in CEC))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--db", default="readings.sqlite")
    arguments = parser.parse_args()
    for plan in plans(arguments.runs):
        results = study.run(plan, arguments.db, progress=True)
    show(results.runs.query("run <= @arguments.runs"))
