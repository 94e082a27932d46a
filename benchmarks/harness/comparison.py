"""`auto` beside peers whose results are kept in scores/, on a development set or a report set.

A run is a problem, an instance and a budget for each variable. A slow peer has fewer runs than the
rest, so each peer is compared with `auto` on the runs that it has.
"""

import argparse
import ast
import contextlib
import fnmatch
import functools
import importlib.metadata
import itertools
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness.common import header, row

SCORES = Path(__file__).parents[1] / "scores"


class Peer(NamedTuple):
    solve: Callable
    package: str
    planned: bool = False  # by its budget, so run once for each; any other is read off one run


class Set(NamedTuple):
    problems: list
    instances: list


def option(text):
    name, value = text.split("=", 1)
    with contextlib.suppress(ValueError, SyntaxError):
        value = ast.literal_eval({"true": "True", "false": "False"}.get(value, value))
    return name, value


def add_tuning(command):
    add = command.add_argument
    add("--develop", action="store_true", help="use the set for tuning, not that for the report")
    add("--option", type=option, action="append", default=[], help="name=value, for `auto`")
    add("--each", action="store_true", help="print a row for each problem")
    return command


def add_choice_of_runs(command):
    add = command.add_argument
    add("--budgets", type=int, nargs="+", help="evaluations for each variable")
    add("--instances", "--seeds", type=int, nargs="+")
    add("--problems", nargs="+", default=["*"], help="names, or patterns with * and ?")
    return command


def parser(description):
    command = add_choice_of_runs(add_tuning(argparse.ArgumentParser(description=description)))
    add = command.add_argument
    add("--only", nargs="+", metavar="SOLVER", help="only these solvers")
    add("--peers", action="store_true", help="make and keep the peers' runs that are missing")
    add("--record", metavar="NAME", help="keep the runs of `auto` under this name")
    return command


def chosen(problems, patterns):
    matched = [p for p in problems if any(fnmatch.fnmatchcase(str(p), each) for each in patterns)]
    if not matched:
        raise SystemExit(f"no such problem; this set has {', '.join(map(str, problems))}")
    return matched


def share(error, targets):
    return float(np.mean(error <= targets))


class Scores:
    """`results[solver][problem, instance, budget]`, and a file with a line for each instance."""

    def __init__(self, name):
        self.path, self.results, self.versions = SCORES / f"{name}.jsonl", {}, {}
        for line in self.path.read_text().splitlines() if self.path.exists() else []:
            solver, version, instance, budget, results = json.loads(line)
            for problem, result in results.items():
                self.add(solver, version, (problem, instance, budget), result)

    def add(self, solver, version, run, result):
        if self.versions.setdefault(solver, version) != version:
            raise SystemExit(f"{self.path} has {self.versions[solver]}: delete its lines first")
        self.results.setdefault(solver, {})[run] = result

    def keep(self, solver, package, results):
        version = f"{package} {importlib.metadata.version(package)}"
        for run, result in results.items():
            self.add(solver, version, run, result)
        lines = {}
        for name, runs in self.results.items():
            for (problem, *rest), result in runs.items():
                rounded = float(f"{result:.9g}") if np.isfinite(result) else np.inf
                lines.setdefault((name, self.versions[name], *rest), {})[problem] = rounded
        text = [json.dumps([*key, lines[key]], separators=(",", ":")) for key in sorted(lines)]
        self.path.write_text("\n".join(text) + "\n")


class Comparison:
    """A benchmark. It sets the attributes below, and says how to `measure` and `score` a run."""

    name: str
    budgets: tuple
    report: Set
    develop: Set
    targets: np.ndarray
    ours: Callable
    peers: dict

    def measure(self, solve, problem, instance, budgets):
        """The result of one run at each of the budgets; lower is better."""
        raise NotImplementedError

    def score(self, problem, result):
        return share(result, self.targets)

    def results(self, solve, planned, problem, instance, budgets):
        groups = [[budget] for budget in budgets] if planned else [budgets]
        found = [result for g in groups for result in self.measure(solve, problem, instance, g)]
        return {(problem, instance, b): result for b, result in zip(budgets, found, strict=True)}

    def main(self, arguments):
        whole, began = self.develop if arguments.develop else self.report, time.process_time()
        problems = chosen(whole.problems, arguments.problems)
        cases = list(itertools.product(problems, arguments.instances or whole.instances))
        budgets, self.scores = sorted(arguments.budgets or self.budgets), Scores(self.name)
        solvers = arguments.only or list(self.peers | self.scores.results | {"auto": None})
        if unknown := set(solvers) - {"auto", *self.peers, *self.scores.results}:
            raise SystemExit(f"no such solver as {unknown}; the peers are {list(self.peers)}")
        if arguments.peers:
            for name in filter(self.peers.__contains__, solvers):
                self.run_peer(name, cases, budgets)
        elif "auto" in solvers:
            self.run_ours(cases, budgets, dict(arguments.option), arguments.record)
        for budget in budgets:
            self.show(solvers, [(*case, budget) for case in cases], arguments.each)
        print(f"\n{time.process_time() - began:.0f} s of CPU time")

    def run_peer(self, name, cases, budgets):
        solve, package, planned = self.peers[name]
        for case in cases:
            have = self.scores.results.get(name, {})
            if missing := [budget for budget in budgets if (*case, budget) not in have]:
                self.scores.keep(name, package, self.results(solve, planned, *case, missing))

    def run_ours(self, cases, budgets, options, record):
        solve, results = functools.partial(type(self).ours, options=options), {}
        for case in cases:
            results |= self.results(solve, True, *case, budgets)
        if record:
            self.scores.keep(record, "pyforage", results)
        self.scores.results["auto"] = results

    def mean(self, solver, runs):
        """The share of targets over those of the runs that the solver has, or NaN."""
        results = self.scores.results.get(solver, {})
        shares = [self.score(run[0], results[run]) for run in runs if run in results]
        return np.mean(shares) if shares else np.nan

    def show(self, solvers, runs, each):
        having = {
            s: [run for run in runs if run in self.scores.results.get(s, {})] for s in solvers
        }
        solvers, ratios = [s for s in solvers if having[s]], {}
        title = f"{runs[0][2]:,} evaluations a variable"
        if each:
            header(title, *solvers)
            for problem, own in itertools.groupby(runs, lambda run: run[0]):
                own = list(own)
                row(problem, *(cell(self.mean(s, own), 2) for s in solvers))
        header(title, "Version", "Runs", "Share of targets", "`auto` on those runs", "Ratio")
        for solver in solvers:
            theirs, ours = self.mean(solver, having[solver]), self.mean("auto", having[solver])
            ratio = ours / theirs if theirs else ours * np.inf
            if solver in self.peers and not np.isnan(ours):
                ratios[solver] = ratio
            version = self.scores.versions.get(solver, "")
            row(solver, version, len(having[solver]), cell(theirs), cell(ours), cell(ratio, 2))
        if ratios:
            best = min(ratios, key=ratios.get)
            print(f"\nRatio to the best peer, {best}: {ratios[best]:.2f}")


def cell(number, decimals=3):
    return "" if np.isnan(number) else f"{number:.{decimals}f}"
