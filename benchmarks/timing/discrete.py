"""The CPU time of an evaluation of `auto` on choices and on integers, beside the usual peers.

The objectives are cheap, and their own time is included. Each peer has its default settings.
"""

import time

import numpy as np

import pyforage
from benchmarks.harness.common import duration, header, row

SEEDS, VALUES = (1, 2, 3), list("abcdef")
RANDOM = np.random.default_rng(1)
EFFECTS, MIXING = RANDOM.random((8, len(VALUES))), RANDOM.normal(size=(10, 10))


def of_choices(choices, numbers):
    effects = [EFFECTS[j, VALUES.index(value)] for j, value in enumerate(choices)]
    return sum(effects) + effects[0] * effects[1] + sum((u - 0.3) ** 2 for u in numbers)


def on_choices(choices, numbers):
    names, amounts = [f"c{j}" for j in range(choices)], [f"u{j}" for j in range(numbers)]

    def auto(budget, seed):
        variables = dict.fromkeys(names, pyforage.Choice(VALUES))
        variables |= dict.fromkeys(amounts, pyforage.Real(0, 1))

        def objective(point):
            return of_choices([point[name] for name in names], [point[name] for name in amounts])

        return pyforage.minimize(objective, variables, max_evals=budget, seed=seed).nfev

    def tpe(budget, seed):
        import optuna

        def objective(trial):
            values = [trial.suggest_categorical(name, VALUES) for name in names]
            return of_choices(values, [trial.suggest_float(name, 0, 1) for name in amounts])

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
        study.optimize(objective, n_trials=budget)
        return budget

    return auto, "Optuna's TPE", tpe


def on_integers(most):
    settings = {"bounds": [(0, most)] * 10, "integrality": [True] * 10}

    def objective(x):
        z = MIXING @ (x - np.linspace(0.2, 0.8, 10) * most)
        return z @ z

    def auto(budget, seed):
        return pyforage.minimize(objective, **settings, max_evals=budget, seed=seed).nfev

    def evolution(budget, seed):
        from scipy.optimize import differential_evolution

        more = {"maxiter": budget // 150, "tol": 0, "polish": False, "rng": seed}
        return differential_evolution(objective, **settings, **more).nfev

    return auto, "SciPy's differential evolution", evolution


WORK = {
    "Four choices of six, and two numbers": (on_choices(4, 2), [200]),
    "Four choices of six": (on_choices(4, 0), [200]),
    "Eight choices of six": (on_choices(8, 0), [200]),
    "Ten integers from 0 to 20": (on_integers(20), [200, 1000]),
    "Ten integers from 0 to 100": (on_integers(100), [200, 1000]),
}


def seconds_each(solver, budget, seed):
    began = time.process_time()
    count = solver(budget, seed)
    return (time.process_time() - began) / count


def main():
    on_integers(100)[0](20_000, 0)  # which loads the compiled solvers
    header("Variables", "Evaluations", "`auto`", "Peer", "Its time", "Ratio")
    for title, ((auto, name, peer), budgets) in WORK.items():
        auto(30, 0), peer(30, 0)
        for budget in budgets:
            turns = [[seconds_each(each, budget, seed) for each in (auto, peer)] for seed in SEEDS]
            ours, theirs = np.mean(turns, axis=0)
            row(title, budget, duration(ours), name, duration(theirs), f"{ours / theirs:.1f}")


if __name__ == "__main__":
    main()
