"""Writes the files that a release is held to: `python write.py FOLDER`, with it installed.

The tests import the calls from here, and repeat them on copies of those files.
"""

import importlib
import inspect
import json
import math
import sys
from pathlib import Path

import numpy as np

import pyforage
from pyforage import Choice, Integer, Real

PACKAGES = ("", ".analysis", ".extend", ".methods", ".papers", ".problems", ".sound", ".study")
PUMP = {"speed": Real(1, 100, log=True), "vanes": Integer(3, 9), "seal": Choice(["lip", "gland"])}
TIMES = np.linspace(0, 3, 6)


def pump(p):
    if p["vanes"] == 4:
        raise RuntimeError("it cavitates")
    loss = math.log(p["speed"] / 20) ** 2 + abs(p["vanes"] - 7) + len(p["seal"])
    return pyforage.Outcome(loss, [p["speed"] - 60])


def plain(method):
    def call(journal, wrap=lambda f: f, max_evals=40):
        arguments = {"method": method, "seed": 2, "on_error": "skip", "max_evals": max_evals}
        return pyforage.minimize(wrap(pump), PUMP, journal=journal, **arguments)

    return call


def fit(journal, wrap=lambda f: f, max_evals=40):
    def residuals(p):
        return pyforage.Residuals(p[0] / (1 + p[1] * TIMES) - np.exp(-TIMES))

    bounds = [(0, 5)] * 2
    return pyforage.minimize(wrap(residuals), bounds, max_evals=max_evals, seed=2, journal=journal)


def front(journal, wrap=lambda f: f, max_evals=40):
    def aims(x):
        return pyforage.Outcome({"cost": x @ x, "reach": x.sum()}, {"tilt": x[0] - x[1] - 1})

    arguments = {"maximize": ["reach"], "max_evals": max_evals, "seed": 2, "journal": journal}
    return pyforage.pareto(wrap(aims), [(0, 2)] * 2, **arguments)


def noisy(method):
    def call(journal, wrap=lambda f: f, max_evals=40):
        random = np.random.default_rng(2)
        draw = wrap(lambda x: x @ x + 0.1 * random.normal())
        arguments = {"method": method, "noisy": True, "max_evals": max_evals, "seed": 2}
        return pyforage.minimize(draw, [(-1, 2)] * 2, journal=journal, **arguments)

    return call


def rounds(journal):
    return pyforage.Optimizer(PUMP, max_evals=20, seed=2, journal=journal)


CALLS = {"abc": plain("abc"), "auto": plain("auto")}
SINCE_FORMAT_2 = {"fit": fit, "front": front, "noisy": noisy("auto"), "noisy-pso": noisy("pso")}


def arguments_of(thing):
    """Those that may be given by place, in order, and the others with "=" before them."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    kinds = {inspect.Parameter.POSITIONAL_OR_KEYWORD: "", inspect.Parameter.KEYWORD_ONLY: "="}
    return [kinds[p.kind] + p.name for p in parameters if p.kind in kinds]


def surface():
    import typer.main

    from pyforage.cli.app import app

    found = {"methods": [f"={name}" for name in pyforage.method_names()]}
    for package in (importlib.import_module(f"pyforage{name}") for name in PACKAGES):
        for name in package.__all__:
            thing = getattr(package, name)
            found[f"{package.__name__}.{name}"] = arguments_of(thing)
            if package is pyforage and isinstance(thing, type):
                for member in (member for member in vars(thing) if member[0] != "_"):
                    found[f"pyforage.{name}.{member}"] = arguments_of(getattr(thing, member))
    for name, command in typer.main.get_command(app).commands.items():
        found[f"$ {name}"] = [f"={f}" for p in command.params for f in p.opts if f[0] == "-"]
    return found


if __name__ == "__main__":
    folder, answers = Path(sys.argv[1]), {}
    folder.mkdir()
    for name, call in (CALLS | (SINCE_FORMAT_2 if hasattr(pyforage, "pareto") else {})).items():
        answers[name] = np.asarray(call(folder / f"{name}.sqlite").fun).tolist()
        pyforage.read_journal(folder / f"{name}.sqlite").to_csv(folder / f"{name}.csv", index=False)
    if hasattr(pyforage, "pareto"):
        optimizer = rounds(folder / "rounds.sqlite")
        points = optimizer.ask(7)
        optimizer.tell([p["speed"] for p in points[2:]], points[2:])
        answers["pending"] = points[:2]
    plan = pyforage.study.Plan(problems=["sphere"], methods=["abc", "pso"], runs=2, max_evals=60)
    pyforage.study.run(plan, folder / "study.sqlite")
    pyforage.study.load(folder / "study.sqlite").runs.to_csv(folder / "study.csv", index=False)
    (folder / "answers.json").write_text(json.dumps(answers) + "\n")
    (folder / "surface.json").write_text(json.dumps(surface(), separators=(",", ":")) + "\n")
