"""The analysis of chemotaxis in Dasgupta et al. 2009 (Section IV and the appendix), beside runs of
`bfoa` and `abfoa1` on J(x) = x².

    python examples/chemotaxis.py [FOLDER]      # writes three figures
"""

import itertools
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pyforage
from pyforage.methods import ABFOA1, BFOA

K = 10  # the steepness of the logistic curve that stands in for "move only if better" (Eq. 9)
# The analysis has lone tumbles in absolute units: no swims, reproduction or dispersal.
ANALYSED = {"swim_length": 0, "chemotactic_steps": 10**9, "scale_free": False, "keep_worse": False}
PAIR = BFOA.paper()  # for the constants of the signal


def walk(method, starts, steps, objective=np.square, seed=1):
    """Each bacterium's positions, (steps + 1, n), and tumbles, (steps, n), in a real run.

    A run shows only the points it tries. But each is one step from where its bacterium stands,
    which tells whether the move before it was taken.
    """
    starts = np.asarray(starts, dtype=float)
    optimizer = pyforage.Optimizer(
        [(-50, 50)],
        method=method.replace(bacteria=len(starts), **ANALYSED),
        x0=starts[:, None],
        max_evals=len(starts) * (steps + 2),
        seed=seed,
    )
    tried = []
    while not optimizer.done:
        tried.append(optimizer.ask()[:, 0])
        optimizer.tell(objective(tried[-1]))

    def misfit(position, following):
        value = objective(position)
        step = value / (value + method.lambda_) if isinstance(method, ABFOA1) else method.step
        return abs(abs(following - position) - step)

    path = [starts]
    for trial, following in itertools.pairwise(tried[1:]):
        moved = misfit(trial, following) < misfit(path[-1], following)
        path.append(np.where(moved, trial, path[-1]))
    return np.array(path), np.sign(np.array(tried[1:-1]) - path[:-1])


def velocity(gradient, tumble, step):
    """Eq. 12: gradient descent at the rate k C² / 8, and a random term."""
    return -K * step**2 / 8 * gradient + step * tumble / 2


def modelled(start, tumbles, step):
    """Eq. 13 and 14: the model's positions, given the tumbles."""
    path = [np.full(tumbles.shape[1:], start)]
    for tumble in tumbles:
        path.append(path[-1] + velocity(2 * path[-1], tumble, step))
    return np.array(path)


def locked_share(lambda_, starts):
    """The share of ABFOA1's bacteria that come to a halt short of the minimum."""
    path, _ = walk(ABFOA1(lambda_=lambda_), starts, 80)
    return np.mean((path[-1] == path[-41]) & (abs(path[-1]) > 1e-3))


def psi(gap):
    """The slope of the signal between two bacteria this far apart (above Eq. 39)."""
    attraction = PAIR.attract_depth * PAIR.attract_width * np.exp(-PAIR.attract_width * gap**2)
    repulsion = PAIR.repel_height * PAIR.repel_width * np.exp(-PAIR.repel_width * gap**2)
    return 2 * gap * (attraction - repulsion)


def swarming_term(first, second, step, tumble=1):
    """Eq. 47's tau: what the second bacterium adds to the first's velocity, from Eq. 44 and 45."""
    rate = K * step * tumble

    def solved(slope):
        rows = [[2 * first - slope, slope], [-slope, 2 * second + slope]]
        return np.linalg.solve(4 * np.eye(2) + rate * np.array(rows), [2 * step * tumble] * 2)[0]

    return solved(psi(second - first)) - solved(0.0)


def gaps_of_a_pair(gap, steps=300, seed=1):
    """How far apart two bacteria are on level ground, where only their signals guide them."""
    path, _ = walk(BFOA(step=0.01, swarming=True), [0, gap], steps, np.zeros_like, seed)
    return path[:, 1] - path[:, 0]


def panels(left_title, right_title):
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.set_title(left_title)
    right.set_title(right_title)
    return figure, left, right


def model_figure(step=0.2, start=-2.0):
    figure, left, right = panels("Position (Eq. 14)", "Velocity (Eq. 12)")
    path, tumbles = walk(BFOA(step=step), [start] * 500, 50)
    model = modelled(start, tumbles, step)
    for positions, colour, name in ((path, "C0", "bfoa"), (model, "C1", "model")):
        left.plot(positions[:, 0], colour, label=f"{name}, one bacterium")
        left.plot(positions.mean(axis=1), colour, linestyle=":", label=f"{name}, mean of 500")
    right.stairs(np.diff(path[:, 0]), baseline=None, label="bfoa")
    right.stairs(velocity(2 * path[:-1, 0], tumbles[:, 0], step), baseline=None, label="model")
    left.set(xlabel="chemotactic step", ylabel="θ")
    right.set(xlabel="chemotactic step", ylabel="change of θ")
    return figure


def lock_in_figure():
    figure, left, right = panels("From θ = 0.6", "ABFOA1 from 400 starts between 0 and 1")
    for name, method in {
        "bfoa, C = 0.43": BFOA(step=0.43),
        "abfoa1, λ = 0.03": ABFOA1(lambda_=0.03),
        "abfoa1, λ = 0.104": ABFOA1(lambda_=0.104),
    }.items():
        left.semilogy(abs(walk(method, [0.6, 0.6], 60)[0][:, 0]), label=name)
    lambdas, starts = np.linspace(0.0025, 0.1, 40), np.linspace(0.001, 1, 400)
    right.plot(lambdas, [locked_share(lambda_, starts) for lambda_ in lambdas], ".-")
    right.axvline(1 / 16, color="0.4", linestyle="--", label="λ = 1/16")
    left.set(xlabel="chemotactic step", ylabel="distance from the minimum")
    right.set(xlabel="λ", ylabel="share locked in")
    return figure


def pair_figure():
    figure, left, right = panels("Terms of Eq. 47 at θ = 0.1 and 0.3", "bfoa on level ground")
    steps = np.geomspace(0.003, 0.3, 30)
    left.loglog(steps, steps / 2, label="random")
    left.loglog(steps, abs(velocity(0.2, 0, steps)), label="gradient")
    left.loglog(steps, [abs(swarming_term(0.1, 0.3, step)) for step in steps], label="swarming")
    for gap in (0.05, 0.3, 1.2, 2.0):
        right.plot(gaps_of_a_pair(gap), "C0")
    widths = PAIR.repel_width, PAIR.attract_width
    balance = np.sqrt(np.log(np.divide(*widths)) / np.subtract(*widths))
    right.axhline(balance, color="0.4", linestyle="--", label="ψ = 0")
    left.set(xlabel="step size C", ylabel="size of the term")
    right.set(xlabel="chemotactic step", ylabel="gap between two bacteria")
    return figure


def main(folder="."):
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, draw in (("model", model_figure), ("lock-in", lock_in_figure), ("pair", pair_figure)):
        figure, path = draw(), Path(folder, f"chemotaxis-{name}.png")
        for axes in figure.axes:
            axes.legend(fontsize="small")
        figure.savefig(path, dpi=100)
        print(f"Wrote {path}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
