"""The share of BBOB's 51 targets, from 1e2 to 1e-8, that `auto` and its peers reach.

`auto` was tuned on instances from 101 up. With --ablation, it runs with each part left out.
"""

import functools

import ioh
import numpy as np
import peers
from common import header, row
from kept import Kept, parser

import pyforage

TARGETS = 10.0 ** np.linspace(2, -8, 51)
BUDGETS = (100, 1000, 10_000)  # evaluations for each variable
FUNCTIONS = range(1, 25)
PARTS = ("quasi_newton", "coordinates", "cmaes", "lshade")


def ours(fun, low, high, budget, seed, **more):
    bounds = np.column_stack([low, high])
    pyforage.minimize(fun, bounds, max_evals=budget, seed=seed, **more)


# A solver that plans by its budget is run once for each; any other is read off along one run.
# The surrogate takes milliseconds an evaluation, and is made for small budgets.
PLANNED, READ_OFF = [[budget] for budget in BUDGETS], [BUDGETS]
PEERS = {
    "pygmo ABC": (peers.pygmo_abc, READ_OFF),
    "SciPy differential evolution": (peers.scipy_de, READ_OFF),
    "SciPy SLSQP, restarted": (peers.slsqp, [BUDGETS[:2]]),
    "pycma BIPOP": (peers.pycma_bipop, READ_OFF),
    "pycma with its quadratic surrogate": (peers.pycma_surrogate, [BUDGETS[:1]]),
    "minionpy jSO": (peers.minionpy_jso, PLANNED),
}
AUTO = {"auto": (ours, PLANNED)}
ABLATED = {
    f"auto without {part}": (functools.partial(ours, options={part: False}), PLANNED)
    for part in PARTS
}
SOLVERS = PEERS | AUTO | ABLATED


def shares(solver, dim, function, instance):
    problem = ioh.get_problem(function, instance, dim)
    solve, runs = SOLVERS[solver]
    low, high, optimum, bests = problem.bounds.lb, problem.bounds.ub, problem.optimum.y, []
    for budgets in runs:
        counted = peers.Counted(problem, [dim * b for b in budgets], optimum + TARGETS[-1])
        bests += counted.run(solve, low, high, seed=100 * instance + function)
    return [float(np.mean(best <= optimum + TARGETS)) for best in bests]


def main():
    command = parser(__doc__)
    command.add_argument("--dims", type=int, nargs="+", default=[5, 10, 20])
    command.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3])
    command.add_argument("--ablation", action="store_true")
    arguments = command.parse_args()
    kept = Kept(arguments.keep)
    for dim in arguments.dims:
        header(f"{dim}-D, evaluations per variable", *(f"{budget:,}" for budget in BUDGETS))
        for solver in arguments.only or (AUTO | ABLATED if arguments.ablation else PEERS | AUTO):
            runs = [kept(shares, solver, dim, f, i) for f in FUNCTIONS for i in arguments.instances]
            cells = [f"{share:.2f}" for share in np.mean(runs, axis=0)]
            row(solver, *cells, *[""] * (len(BUDGETS) - len(cells)))


if __name__ == "__main__":
    main()
