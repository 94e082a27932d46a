"""The features crossed at random, against a plain list of what was told."""

import math
import tempfile
from pathlib import Path

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import pyforage
from pyforage import Choice, Integer, Optimizer, Outcome, Real, Residuals

SPACES = {
    "real": {"a": Real(-2, 3), "b": Real(0, 1)},
    "log": {"a": Real(0.01, 3, log=True), "b": Real(0, 1, step=0.05)},
    "mixed": {"a": Real(-2, 3), "c": Choice(["p", "q"]), "b": Integer(0, 9, when={"c": "q"})},
    "finite": {"a": Integer(-2, 3), "b": Real(0, 1, step=0.25)},
}
BUDGET = 60


class Campaign:
    """One random problem, and what has been told of it."""

    def __init__(self, chance):
        def pick(*options):
            return options[chance.integers(len(options))]

        self.chance, self.told, self.out, self.paid = chance, [], [], 0
        self.space, self.kind = pick(*SPACES), pick("plain", "maximize", "fit", "several")
        self.several, self.limits = self.kind == "several", pick("", "own", "function", "linear")
        self.noisy = not self.several and pick(False, False, True)
        self.sign = -1 if self.kind == "maximize" else 1
        self.arguments = {
            "method": pick("auto", "auto", "nsga2" if self.several else "pso"),
            "maximize": [False, False] if self.several else self.sign < 0,
            "target": None if self.several else pick(None, None, 0.3 * self.sign),
            "noisy": self.noisy,
            "max_evals": BUDGET,
            "seed": int(chance.integers(1000)),
        }
        if self.limits == "linear" and self.space != "mixed":
            self.arguments["constraints"] = LinearConstraint([1, 1], ub=1.4)
        elif self.limits in ("function", "linear"):
            self.arguments["constraints"] = self.limit
        if pick(False, True):
            points = list({str(p): p for p in (self.draw() for _ in range(3))}.values())
            self.arguments["known"] = points, [self.measure(point) for point in points]

    def draw(self):
        point = Optimizer(SPACES[self.space], method="random", seed=self.chance).ask(1)[0]
        return dict(point)

    def limit(self, p):
        return p["a"] + p.get("b", 0) - 1.4

    def measure(self, p):
        residuals = np.array([p["a"] - 1.1, p.get("b", 2) - 0.6, 0.4 * math.sin(5 * p["a"])])
        residuals += self.noisy * self.chance.normal(0, 0.05, 3)
        value = self.sign * float(np.sum(residuals**2))
        values = (value, p["a"] ** 2) if self.several else (value,)
        failed = self.chance.random() < 0.1
        self.told.append((p, None if failed else values))
        if failed:
            return math.nan
        given = Residuals(residuals) if self.kind == "fit" else values if self.several else value
        return Outcome(given, [self.limit(p)]) if self.limits == "own" else given

    def check(self, optimizer):
        found = optimizer.front if self.several else optimizer.result
        assert sorted(map(str, optimizer.pending)) == sorted(map(str, self.out))
        assert self.paid <= found.nfev <= BUDGET - len(self.out)
        table, worked = found.evaluations, [(p, values) for p, values in self.told if values]
        column = table["f0" if self.several and worked else table.columns[len(SPACES[self.space])]]
        held = column.dropna().tolist() if worked else []
        told = [values[0] for _, values in worked]
        repeats = self.arguments["method"] != "auto" and not self.noisy  # are rows, but not asked
        assert set(held) == set(told) if repeats else sorted(held) == sorted(told)
        feasible = np.array([v for p, v in worked if not self.limits or self.limit(p) <= 0])
        if self.several:
            best = feasible[moocore.is_nondominated(feasible)] if len(feasible) else []
            assert set(map(tuple, found.fun)) == set(map(tuple, best))
        elif len(feasible) and not self.noisy:
            assert (found.fun, found.feasible) == (self.sign * (self.sign * feasible).min(), True)
            assert (found.x, (found.fun,)) in worked
        elif "fun is the mean" in found.message:
            draws = [values[0] for p, values in worked if p == found.x]
            assert min(draws) <= found.fun <= max(draws)
        return found.nfev, found.nfail, str(found.fun), found.stop


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_a_reopened_journal_and_an_open_optimizer_both_hold_what_was_told(seed):
    campaign = Campaign(chance := np.random.default_rng(seed))
    with tempfile.TemporaryDirectory() as folder:

        def opened(name):
            space = SPACES[campaign.space]
            return Optimizer(space, journal=Path(folder) / name, **campaign.arguments)

        steady = opened("steady")
        for _ in range(12):
            if chance.random() < 0.5 or not campaign.out:
                count = int(chance.integers(1, 14))
                asked = steady.ask(count)
                assert opened("reopened").ask(count) == asked
                if not campaign.noisy:
                    assert not any(p in asked for p in campaign.out + [p for p, _ in campaign.told])
                campaign.out += asked
            else:
                chance.shuffle(campaign.out)
                count = int(chance.integers(len(campaign.out) // 2, len(campaign.out))) + 1
                points, campaign.out = campaign.out[:count], campaign.out[count:]
                campaign.paid += count
                if campaign.space == "real" and chance.random() < 0.3:
                    points.append(campaign.draw())
                values = [campaign.measure(point) for point in points]
                for optimizer in (steady, opened("reopened")):
                    optimizer.tell(values, points)
            assert campaign.check(opened("reopened")) == campaign.check(steady)
        assert len(pyforage.read_journal(Path(folder) / "reopened")) == len(campaign.told)


@pytest.mark.parametrize("kind", ["rugged", "constrained", "mixed", "fit", "noisy", "several"])
def test_a_run_broken_off_anywhere_visits_the_points_of_an_unbroken_one(kind, tmp_path):
    def function(x):
        if len(visited) in breaks:
            breaks.remove(len(visited))
            raise ZeroDivisionError
        visited.append(x.tolist())
        residuals = np.append(x - 1, 2 * np.sin(3 * x))
        value = residuals @ residuals + (kind == "noisy") * math.sin(1e3 * len(visited))
        return {"fit": Residuals(residuals), "several": (value, x @ x)}.get(kind, value)

    arguments = {"max_evals": 1500 if kind == "noisy" else 2500, "seed": 1}
    arguments |= {
        "constrained": {"constraints": lambda x: abs(x @ x - 3)},
        "mixed": {"integrality": [1, 0]},
        "noisy": {"noisy": True, "options": {"model": False}},
        "several": {"max_evals": 700},
    }.get(kind, {})
    solve, visited, breaks = pyforage.pareto if kind == "several" else pyforage.minimize, [], set()
    unbroken, points = solve(function, [(-5, 5)] * 2, **arguments), visited
    visited, breaks = [], set(np.geomspace(3, len(points) - 2, 14).astype(int).tolist())
    for _ in range(len(breaks)):
        with pytest.raises(ZeroDivisionError):
            solve(function, [(-5, 5)] * 2, journal=tmp_path / "journal", **arguments)
    resumed = solve(function, [(-5, 5)] * 2, journal=tmp_path / "journal", **arguments)
    assert visited == points
    assert (resumed.nit, str(resumed.fun)) == (unbroken.nit, str(unbroken.fun))
