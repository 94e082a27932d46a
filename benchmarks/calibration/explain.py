"""Whether `explain`'s errors can be believed and its rankings are right; and what a page costs.

    python -m benchmarks explain [--tables coverage page] [--set test|development] [--seeds 3]

Each problem gets two variables that do nothing, and is run by `auto` at three budgets. The errors
are tried at 300 uniform points, and at 300 within about 3% of each range from the best point.
A run's width is its errors as a multiple of those that would cover just 95% of such points.
"""

import argparse
import functools
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import pyforage
from benchmarks.harness.choices import shuffled
from benchmarks.harness.common import header, print_tables, row
from pyforage import Choice, Integer, Ordinal, Real

BUDGETS, POINTS, TRUSTED = (40, 150, 1000), 300, 0.5


def cube(fun, dim):
    """Make a problem of a function on the unit cube."""
    names = [f"x{j}" for j in range(dim)]
    return dict.fromkeys(names, Real(0, 1)), lambda p: fun(np.array([p[name] for name in names]))


def built_in(name, dim):
    problem = pyforage.problems.get(name, dim)
    low, high = np.array(problem.bounds).T
    return cube(lambda u: problem(low + (high - low) * (0.07 + 0.85 * u)), dim)


def borehole(u):
    low, high = np.array([0.05, 990, 700, 1120, 9855]), np.array([0.15, 1110, 820, 1680, 12045])
    radius, upper, lower, length, conductivity = low + (high - low) * u
    logs = math.log(25000 / radius)
    return 5.6e5 * (upper - lower) / (logs + 1.8e5 * length / (radius**2 * conductivity))


def ishigami(u):
    a, b, c = math.pi * (2 * u - 1)
    return math.sin(a) * (1 + 0.1 * c**4) + 7 * math.sin(b) ** 2


def friedman(u):
    return 10 * math.sin(math.pi * u[0] * u[1]) + 20 * (u[2] - 0.5) ** 2 + 10 * u[3] + 5 * u[4]


def wells(u):
    centres = np.array([[0.2, 0.3, 0.7], [0.8, 0.6, 0.3], [0.5, 0.9, 0.9]])
    return -np.exp(-8 * ((u - centres) ** 2).sum(axis=1)) @ [1.0, 0.8, 0.6]


def beam():
    space = {
        "metal": Choice([70, 110, 200]),
        "depth": Real(10, 100, log=True),
        "ribs": Integer(1, 6),
        "wall": Ordinal([1.0, 1.5, 2.2, 3.3, 4.7]),
    }
    return (
        space,
        lambda p: (
            3e5 / (p["metal"] * p["depth"] ** 1.5 * p["wall"] * p["ribs"] ** 0.5)
            + p["depth"] * p["wall"] * (3 + p["ribs"]) * p["metal"] / 2e4
        ),
    )


def reaction():
    space = {"solvent": Choice(list("abcd")), "heat": Real(20, 120), "hours": Real(1, 24, log=True)}

    def loss(p):
        k = "abcd".index(p["solvent"])
        peak = math.exp(-(((p["heat"] - 55 - 10 * k) / 35) ** 2))
        return -[60, 90, 45, 75][k] * peak * -math.expm1(-p["hours"] / 4)

    return space, loss


def learner():
    space = {
        "kind": Choice(["tree", "net"]),
        "rate": Real(1e-4, 1, log=True),
        "depth": Integer(1, 12, when={"kind": "tree"}),
        "width": Real(8, 512, log=True, when={"kind": "net"}),
    }

    def loss(p):
        own = 1 + (p["depth"] - 7) ** 2 / 12 if "depth" in p else math.log(p["width"] / 90) ** 2
        return own + (math.log10(p["rate"]) + 1.5 + ("width" in p)) ** 2

    return space, loss


def gears():
    space = {name: Integer(12, 60) for name in "abc"} | {"oil": Choice([0.0, 0.3, 1.0])}
    return space, lambda p: abs(math.log(p["a"] * p["b"] / p["c"] / 25)) + p["oil"] * p["c"] / 50


def coating():
    space = {"resin": Choice([0, 1, 2]), "filler": Choice([0, 1, 2, 3]), "cure": Real(0, 1)}
    space |= {"layers": Ordinal([1, 2, 4, 8])}
    pairs = np.random.default_rng(5).normal(size=(3, 4))
    return (
        space,
        lambda p: (
            pairs[p["resin"], p["filler"]]
            + 6 * (p["cure"] - 0.3 * p["resin"]) ** 2
            + 2 / p["layers"]
        ),
    )


def problems(which):
    """Give each family's problems. A noisy one has noise of a tenth of its values' deviation."""
    if which == "development":
        smooth = [built_in("sphere", 4), built_in("rosenbrock", 3), cube(borehole, 5)]
        smooth += [
            cube(ishigami, 3),
            cube(lambda u: np.sin(5 * u[0]) * np.cos(3 * u[1]) + u[0], 2),
            cube(lambda u: u @ [3, -2, 1], 3),
        ]
        smooth += [cube(lambda u: (u[0] + 2 * u[1] - 1) ** 2 + 3 * (u[0] - u[2] - 0.2) ** 2, 3)]
        smooth += [cube(lambda u: np.log(0.05 + ((u - 0.35) ** 2).sum()), 3)]
        rugged = [built_in("rastrigin", 3), built_in("ackley", 2)]
        rugged += [cube(lambda u: np.floor(5 * u[0]) + 4 * abs(u[1] - 0.4), 2)]
        rugged += [cube(lambda u: np.linalg.norm(u - 0.6) + 0.5 * abs(u[0] - u[1]), 3)]
        mixed = [beam(), learner()]
        noisy = [smooth[0], smooth[2], smooth[3], mixed[0]]
    else:
        smooth = [cube(friedman, 5), cube(wells, 3), built_in("schwefel-1.2", 3)]
        smooth += [cube(lambda u: np.exp(2 * u[0] - u[1]) / (0.3 + u[2]) + (u[3] + 0.5) ** 3, 4)]
        rugged = [built_in("griewank", 4), built_in("schwefel", 2), built_in("schwefel-2.22", 3)]
        rugged += [cube(lambda u: abs(u - [0.3, 0.6, 0.5]).max() + 0.05 * np.sin(90 * u).sum(), 3)]
        mixed = [reaction(), gears(), coating()]
        noisy = [smooth[0], smooth[1], mixed[0], mixed[2]]
    return {"smooth": smooth, "rugged": rugged, "mixed": mixed, "noisy": noisy}


def drawn(space, random, about=None):
    """Draw a point anywhere or, in its numbers, close to another."""
    point = {}
    for name, kind in space.items():
        if any(point[parent] not in values for parent, values in (kind.when or {}).items()):
            continue
        if not isinstance(kind, Real):
            values = getattr(kind, "choices", None) or range(kind.low, kind.high + 1)
            point[name] = about[name] if about else values[random.integers(len(values))]
            continue
        there, back = (math.log, math.exp) if kind.log else (float, float)
        low, high = there(kind.low), there(kind.high)
        u = (there(about[name]) - low) / (high - low) if about else 0
        u = 1 - abs(1 - abs(random.normal(u, 0.03))) if about else random.random()
        point[name] = back(low + u * (high - low))
    return point


def trial(problem, noisy, budget, seed):
    """Give a run, and two sets of points with their true values."""
    space, fun = problem[0] | {"idle": Real(0, 1), "spare": Real(0, 1)}, problem[1]
    random = np.random.default_rng(seed)
    anywhere = [drawn(space, random) for _ in range(POINTS)]
    noise = noisy * 0.1 * np.std([fun(point) for point in anywhere])
    listed, settings = shuffled(space, seed), {"max_evals": budget, "seed": seed, "noisy": noisy}
    result = pyforage.minimize(lambda p: fun(p) + noise * random.normal(), listed, **settings)
    near = [drawn(space, random, result.x) for _ in range(POINTS)]
    return result, [(points, np.array([*map(fun, points)])) for points in (anywhere, near)]


def judged(result, sets):
    explanation = pyforage.explain(result)
    shares, found = explanation.importance["value"], {"quality": explanation.quality["value"]}
    found["last"] = shares.iloc[-2:].max() < shares.iloc[:-2].min()
    for name, (points, truth) in zip(("anywhere", "near"), sets, strict=True):
        predicted = explanation.predict(points)
        misses = abs(predicted["value"] - truth) / predicted["value_error"]
        found[name], found[f"{name} width"] = np.mean(misses <= 2), 2 / misses.quantile(0.95)
        if name == "anywhere":
            found["R²"] = 1 - np.mean((predicted["value"] - truth) ** 2) / truth.var()
    return found


def coverage(arguments):
    first_seed = 11 if arguments.set == "test" else 1
    columns = "Below 85%", "Above 99%", "Median width", "Width above 10"
    header(
        *("Family", "Runs", "Not poor", "Mean coverage", *columns),
        *("Near the best: mean", *columns, "Inert last", "Median quality", "R²"),
    )
    for family, members in problems(arguments.set).items():
        runs = pd.DataFrame(
            judged(*trial(problem, family == "noisy", budget, seed))
            for problem in members
            for budget in BUDGETS
            for seed in range(first_seed, first_seed + arguments.seeds)
        )
        good = runs[runs["quality"] >= TRUSTED]
        cells = []
        for name in "anywhere", "near":
            share, width = good[name], good[f"{name} width"]
            cells += [f"{share.mean():.0%}", (share < 0.85).sum(), (share > 0.99).sum()]
            cells += [f"{width.median():.1f}", (width > 10).sum()]
        medians = (f"{good[name].median():.3f}" for name in ("quality", "R²"))
        row(family, len(runs), len(good), *cells, good["last"].sum(), *medians)


def design(x, outputs):
    more = {f"output{k}": x[k % len(x)] * np.cos(k + x[0]) for k in range(outputs)}
    return pyforage.Outcome(x @ x + np.sin(3 * x).sum(), [1 - x[0], x[1] * x[2] - 2], outputs=more)


def page(_):
    header("Variables", "Other outputs", "CPU seconds", "MB")
    for dim, outputs in (5, 0), (10, 5), (20, 30), (200, 0):
        with tempfile.TemporaryDirectory() as folder:
            journal, fun = Path(folder, "run.sqlite"), functools.partial(design, outputs=outputs)
            more = {"method": "jde", "max_evals": 100_000, "seed": 1, "journal": journal}
            pyforage.minimize(fun, [(-5, 5)] * dim, **more)
            before = sum(os.times()[2:4])
            command = [sys.executable, "-m", "pyforage", "report", journal]
            subprocess.run(command, check=True, capture_output=True)
            seconds, size = (
                sum(os.times()[2:4]) - before,
                journal.with_suffix(".html").stat().st_size,
            )
            row(dim, outputs, f"{seconds:.1f}", f"{size / 1e6:.1f}")


if __name__ == "__main__":
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("--set", choices=["development", "test"], default="test")
    command.add_argument("--seeds", type=int, default=3)
    print_tables(command, coverage, page)
