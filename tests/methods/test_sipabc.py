"""SiPABC_Sf against Algorithm 1 of Das et al. (2014), with its distances in double precision."""

import math

import numpy as np
import pytest
from helpers import bowl
from replay import cost, replay

from pyforage.methods import SiPABC

MODES = {"EXr": 0.1, "Exr": 0.3, "ER": 0.7, "ExR'": 0.9, "EXR'": 1.0}  # Eq. 10
PARTNERS = {"EXr": 0, "Exr": 2, "ER": 3, "ExR'": 4, "EXR'": 2}


def table_i(mode, delta):
    return {
        "EXr": "centre",
        "EXR'": "seek" if delta > 0 else "escape" if delta < 0 else "centre",
        "ER": "seek" if delta >= 1 else "escape",
    }.get(mode, "seek" if delta >= 1 else "centre")


def locomotion(mode, own, elite, k, phi):
    if mode == "ER":
        return k[0] + phi * (k[1] - k[2])  # Eq. 6b
    if mode == "EXr":
        return own + phi * (elite - own)  # Eq. 7a
    if mode == "EXR'":
        return own + phi * ((elite - own) + (k[0] - k[1]))  # Eq. 7b
    if mode == "Exr":
        return k[0] + phi * (elite - k[1])  # Eq. 7c
    return k[0] + phi * ((elite - k[1]) + (k[2] - k[3]))  # Eq. 7d


def rise(share, m):
    return (math.exp(m * share) - 1) / (math.exp(m) - 1)


def fly(world, options, x, f, i, mean_colour):
    """One bee's colour and trial."""
    size, order, progress = len(x), np.argsort(f, kind="stable"), rise(world.spent, 10)

    def factor():  # Eq. 11 and 12
        drawn = (0.2 - 0.1 * progress) * world.cauchy()
        return min(abs(drawn), 1) if options.factor == "positive-per-bee" else drawn

    elite = x[order[world.below(round((0.35 - 0.25 * progress) * size))]]
    while not 0 <= (colour := mean_colour + 0.2 * world.normal()) <= 1:  # Eq. 9
        pass
    mode = next(name for name, top in MODES.items() if colour <= top)

    distance = np.linalg.norm((x - x[i]) / world.width, ord=1.5, axis=1)
    partners = []
    while len(partners) < PARTNERS[mode]:
        k = world.other(size, i)
        if world.unit() <= 0.9 * distance[k] / distance.max() + 0.1 and k not in partners:  # Eq. 14
            partners.append(k)
    response = table_i(mode, sum(1 if k in order[: size // 2] else -1 for k in partners))
    world.events[mode, response] += 1

    ratio = (f[i] - f) / np.where(distance > 0, distance, np.nan)
    best, worst = np.nanargmax(ratio), np.nanargmin(ratio)
    if response == "seek":  # Eq. 15
        correction = factor() * (x[best] - x[i])
    elif response == "escape":
        correction = factor() * (x[i] - x[worst])
    else:
        correction = abs(f[best] - f[i]) / abs(f[best] - f[worst]) * (x[best] - x[i])
        correction -= abs(f[worst] - f[i]) / np.ptp(f) * (x[i] - x[worst])

    draws = world.dim if options.factor == "signed-per-coordinate" else 1
    moved = locomotion(mode, x[i], elite, x[partners], np.array([factor() for _ in range(draws)]))
    rate, chance = options.modification_rate, world.unit(world.dim)
    corrected = (chance - rate) / (1 - rate) < 1 - rate  # of the coordinates left unchanged
    trial = np.where(chance < rate, moved, np.where(corrected, moved + correction, x[i]))  # Eq. 16
    return colour, world.redrawn(trial)


def plain_sipabc(world, options):
    sources, mean_colour = world.population(options.sources), 0.5
    while True:
        x, f = np.array([s.x for s in sources]), np.array([s.value for s in sources])
        flights = [fly(world, options, x, f, i, mean_colour) for i in range(len(x))]
        rewarded = []
        for i, (colour, trial) in enumerate(flights):
            if cost(found := world.evaluate(trial)) < cost(sources[i]):
                sources[i] = found
                rewarded.append(colour)
        if rewarded:  # Eq. 13
            p, w = 1 + rise(world.spent, 5), 1 - 0.05 * world.unit()
            mean_colour = w * mean_colour + (1 - w) * np.mean(np.power(rewarded, p)) ** (1 / p)


@pytest.mark.parametrize("factor", ["positive-per-bee", "signed-per-bee", "signed-per-coordinate"])
def test_every_mode_and_response(factor):
    events = replay(SiPABC(sources=24, factor=factor), plain_sipabc)
    assert events.pop("redrawn") > 10
    assert len(events) == 10  # the rows of Table I


def test_distances_stay_true_as_the_sources_converge():
    """Here they fall far below the range of the single precision that they are summed in."""
    method, bounds = SiPABC(sources=16, factor="signed-per-bee"), [(-1.0, 2.0)] * 2
    replay(method, plain_sipabc, lambda x: float(x @ x), bounds=bounds, max_evals=9000)
    replay(method.replace(modification_rate=0.3), plain_sipabc, bowl, max_evals=500)
