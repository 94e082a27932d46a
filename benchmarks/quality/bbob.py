"""The share of BBOB's 51 targets, from 1e2 to 1e-8, that `auto` and its peers reach.

`auto` is tuned on instances from 101 up: --develop runs it alone on those, in 10-D, at the two
smaller budgets. With --ablation, it runs with each part left out.
"""

import dataclasses
import functools
import math

import ioh
import numpy as np

import pyforage
from benchmarks.harness import peers
from benchmarks.harness.common import header, row
from benchmarks.harness.comparison import Set, add_choice_of_runs, add_tuning, cell, chosen, share
from benchmarks.harness.kept import Kept, parser
from pyforage.methods import Auto

TARGETS = 10.0 ** np.linspace(2, -8, 51)
BUDGETS = (100, 1000, 10_000)  # evaluations for each variable
FUNCTIONS = range(1, 25)
NAMES = {f"f{function}": function for function in FUNCTIONS}
REPORT, DEVELOP = Set(list(NAMES), range(1, 13)), Set(list(NAMES), [101, 102, 103])
PARTS = [field.name for field in dataclasses.fields(Auto) if field.default is True]


def ours(fun, low, high, budget, seed, **more):
    bounds = np.column_stack([low, high])
    pyforage.minimize(fun, bounds, max_evals=budget, seed=seed, **more)


# Each has whether it plans by its budget, and so is run once for each, and the largest it is given.
# The surrogate takes milliseconds an evaluation, and is made for small budgets.
PEERS = {
    "pygmo ABC": (peers.pygmo_abc, False, math.inf),
    "SciPy differential evolution": (peers.scipy_de, False, math.inf),
    "SciPy SLSQP, restarted": (peers.slsqp, False, 1000),
    "pycma BIPOP": (peers.pycma_bipop, False, math.inf),
    "pycma with its quadratic surrogate": (peers.pycma_surrogate, False, 100),
    "minionpy jSO": (functools.partial(peers.minion, "jSO"), True, math.inf),
}
AUTO = {"auto": (ours, True, math.inf)}
ABLATIONS = {f"auto without {part}": {part: False} for part in PARTS}
SOLVERS = PEERS | AUTO | dict.fromkeys(ABLATIONS, AUTO["auto"])


def errors(solve, dim, function, instance, checkpoints):
    """How far one run is above the optimum after each of these numbers of evaluations."""
    problem = ioh.get_problem(function, instance, dim)
    counted = peers.Counted(problem, checkpoints, problem.optimum.y + TARGETS[-1])
    bests = counted.run(solve, problem.bounds.lb, problem.bounds.ub, seed=100 * instance + function)
    return [best - problem.optimum.y for best in bests]


def shares(solver, dim, function, instance, budgets, options):
    solve, planned, largest = SOLVERS[solver]
    if solver not in PEERS:
        solve = functools.partial(solve, options=options | ABLATIONS.get(solver, {}))
    within = [dim * budget for budget in budgets if budget <= largest]
    runs = [[budget] for budget in within] if planned else [within] * bool(within)
    found = [share(e, TARGETS) for run in runs for e in errors(solve, dim, function, instance, run)]
    return found + [math.nan] * (len(budgets) - len(found))


def main():
    command = add_choice_of_runs(add_tuning(parser(__doc__)))
    command.add_argument("--dims", type=int, nargs="+")
    command.add_argument("--ablation", nargs="*", metavar="PART", help="of all parts, or of these")
    arguments = command.parse_args()
    kept, options, develop = Kept(arguments.keep), dict(arguments.option), arguments.develop
    budgets = sorted(arguments.budgets or (BUDGETS[:2] if develop else BUDGETS))
    instances = arguments.instances or (DEVELOP if develop else REPORT).instances
    names = chosen(NAMES, arguments.problems)
    solvers = list(AUTO if develop else PEERS | AUTO)
    if arguments.ablation is not None:
        solvers = ["auto", *(f"auto without {part}" for part in arguments.ablation or PARTS)]
    for dim in arguments.dims or ([10] if develop else [10, 20]):
        header(f"{dim}-D, evaluations per variable", *(f"{budget:,}" for budget in budgets))
        means = {}
        for solver in arguments.only or solvers:
            runs = [
                [kept(shares, solver, dim, NAMES[name], i, budgets, options) for i in instances]
                for name in names
            ]
            for name, own in zip(names, runs, strict=True) if arguments.each else ():
                row(f"{solver}, {name}", *(cell(mean, 2) for mean in np.mean(own, axis=0)))
            means[solver] = np.mean(runs, axis=(0, 1))
            row(solver, *map(cell, means[solver]))
        if "auto" in means and (rivals := [means[name] for name in means if name in PEERS]):
            ratios = means["auto"] / np.fmax.reduce(rivals)
            row("Ratio to the best peer", *(cell(ratio, 2) for ratio in ratios))


if __name__ == "__main__":
    main()
