"""Dasgupta's genetic algorithm and Pham's evolutionary one, against their papers' equations."""

import itertools

import numpy as np
import pytest
from replay import cost, replay

from pyforage.methods import EA, GA


def plain_ga(world, options):
    size, unit = options.population, 0.1 * world.width if options.scale_free else 1.0
    members = world.population(size)
    for t in itertools.count():
        offspring = []
        for i, member in enumerate(members):
            crossed, mutated = world.unit(2) < [options.crossover_rate, options.mutation_rate]
            x = member.x
            if crossed:
                mate, r = members[world.other(size, i)].x, world.unit()
                x = r * x + (1 - r) * mate  # Eq. 32
            if mutated:
                x = x + unit * np.array([world.cauchy() for _ in x]) / (1 + t)  # Eq. 30 and 31
            world.events[bool(crossed), bool(mutated)] += 1
            offspring.append(world.evaluate(x) if crossed or mutated else member)
        members = [
            min(offspring[i], offspring[world.other(size, i)], key=cost) for i in range(size)
        ]


@pytest.mark.parametrize("method", [GA(population=9), GA.paper(population=9)])
def test_ga(method):
    assert len(replay(method, plain_ga)) == 4  # neither operator, either and both


def crossed(world, kind, x, y):
    if kind == "binary":
        cut = world.below(len(x) + 1)
        first, last = sorted([cut, world.other(len(x) + 1, cut)])
        return np.concatenate([x[:first], y[first:last], x[last:]])
    if kind == "interpolation":
        r = world.unit(len(x))
        return x * (1 - r) + y * r  # Eq. 8
    if kind == "extrapolation":
        return x + world.uniform(-1, 1, len(x)) * (x - y)  # Eq. 9
    return x


def plain_ea(world, options):
    """A member is a scored point and its mutation width."""
    size = options.population
    members = [(point, options.mutation_width) for point in world.population(size)]
    while True:
        ranked = sorted(members, key=lambda member: cost(member[0]))
        genes = [np.append(point.x, a) for point, a in ranked]
        members = []
        for _ in range(size - 1):
            parents = [genes[world.roulette(range(size, 0, -1))] for _ in range(2)]
            *x, a = crossed(world, options.crossover, *parents)
            if world.unit() < options.mutation_rate:
                a += (
                    options.rho * world.uniform(-1, 1) * (a if options.relative_rho else 1)
                )  # Eq. 7
            a = min(abs(a), 2)
            if world.unit() < options.mutation_rate:
                x = x + a * world.uniform(-1, 1, world.dim) * world.width / 2  # Eq. 6
            members.append((world.evaluate(x), a))
        members.append(ranked[0])


@pytest.mark.parametrize("crossover", ["none", "binary", "interpolation", "extrapolation"])
@pytest.mark.parametrize("relative", [True, False])
def test_ea(crossover, relative):
    method = EA(population=15, crossover=crossover, mutation_rate=0.5, relative_rho=relative)
    replay(method, plain_ea, max_evals=700)
