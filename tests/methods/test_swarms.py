"""The swarms, the group search and the hybrid, each against a plain twin."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import bowl
from plain_colonies import PlainABC
from replay import BOUNDS, cost, fitness, hills, replay, terraces

from pyforage.methods import CLPSO, GSO, HPA, HPSOTVAC, PSO, RandomSearch


class Flock:
    def __init__(self, world, points, limit):
        self.world, self.pbest, self.limit = world, points, limit
        self.x = np.array([point.x for point in points])
        self.v = limit * world.uniform(-1, 1, self.x.shape)

    def steer(self, i, guide, w, c1, c2):
        r1, r2 = self.world.unit((2, self.world.dim))
        v = w * self.v[i] + c1 * r1 * (self.pbest[i].x - self.x[i]) + c2 * r2 * (guide - self.x[i])
        self.world.events["limited"] += (abs(v) > self.limit).any()
        self.v[i] = np.clip(v, -self.limit, self.limit)

    def land(self, i, x):
        """Returns whether the particle did better than ever."""
        found = self.world.evaluate(x)
        self.x[i], self.pbest[i] = found.x, min(self.pbest[i], found, key=cost)
        return self.pbest[i] is found

    def move(self):
        for i, x in enumerate(self.x + self.v):
            self.land(i, x)


def between(first, last, share):
    return first + (last - first) * share


def plain_pso(world, options):
    """Eq. 10 to 13 of Pham and Castellani."""
    size, side = options.population, options.neighbours // 2
    flock = Flock(world, world.population(size), options.max_velocity * world.width / 2)
    while True:
        w = between(options.first_inertia, options.last_inertia, world.spent)
        for i in range(size):
            ring = [(i + offset) % size for offset in range(-side, side + 1) if offset]
            circle = range(size) if options.neighbours >= size else ring
            guide = min((flock.pbest[k] for k in circle), key=cost)
            flock.steer(i, guide.x, w, options.c1, options.c2)
        flock.move()


@pytest.mark.parametrize("neighbours", [2, 4, 10, 11, 100])
def test_pso(neighbours):
    method = PSO(population=11, neighbours=neighbours, max_velocity=0.2, c1=1.7)
    assert replay(method, plain_pso)["limited"] > 50


def plain_hpso(world, options):
    flock = Flock(world, world.population(options.population), world.width / 2)
    while True:
        c1 = between(options.first_c1, options.last_c1, world.spent)
        c2 = between(options.first_c2, options.last_c2, world.spent)
        for i in range(options.population):
            flock.steer(i, min(flock.pbest, key=cost).x, options.inertia, c1, c2)
            for j in np.flatnonzero(flock.v[i] == 0):
                world.events["restarted"] += 1
                flock.v[i, j] = world.uniform(-1, 1) * (1 - 0.9 * world.spent) * flock.limit[j]
        flock.move()


def test_hpso_tvac():
    assert replay(HPSOTVAC(population=9), plain_hpso)["restarted"] > 50
    dasgupta = {"first_c1": 0.35, "last_c1": 2.4, "first_c2": 2.4, "last_c2": 0.35}
    replay(HPSOTVAC(population=9, inertia=0.794, **dasgupta), plain_hpso)


def exemplars_for(world, flock, i):
    size = len(flock.pbest)
    chance = 0.05 + 0.45 * (math.exp(10 * i / (size - 1)) - 1) / (math.exp(10) - 1)
    chosen = [i] * world.dim
    for j in range(world.dim):
        if world.unit() < chance:
            pair = world.other(size, i), world.other(size, i)
            chosen[j] = min(pair, key=lambda k: cost(flock.pbest[k]))
    if set(chosen) == {i}:
        j = world.below(world.dim)
        chosen[j] = world.other(size, i)
    return chosen


def plain_clpso(world, options):
    size, gap = options.population, options.refreshing_gap
    flock = Flock(world, world.population(size), 0.2 * world.width)
    exemplars, stalled, absent = [None] * size, [gap] * size, [0] * size
    while True:
        w, waiting = between(0.9, 0.4, world.spent), []
        for i in range(size):
            if stalled[i] >= gap:
                world.events["refreshed"] += 1
                exemplars[i], stalled[i] = exemplars_for(world, flock, i), 0
            model = np.array([flock.pbest[k].x[j] for j, k in enumerate(exemplars[i])])
            v = w * flock.v[i] + options.c * world.unit(world.dim) * (model - flock.x[i])
            flock.v[i] = np.clip(v, -flock.limit, flock.limit)
            flock.x[i] += flock.v[i]
            absent[i] += 1
            if world.outside(flock.x[i]).any() and absent[i] < 25:
                world.events["unevaluated"] += 1
            else:
                world.events["brought back"] += absent[i] == 25
                absent[i] = 0
                waiting.append(i)
            while waiting and (i == size - 1 or not options.synchronous):
                k = waiting.pop(0)
                stalled[k] = 0 if flock.land(k, flock.x[k]) else stalled[k] + 1


@pytest.mark.parametrize("synchronous", [False, True])
def test_clpso_in_batches_is_the_sequential_one_bit_for_bit(synchronous):
    events = replay(CLPSO(population=9, synchronous=synchronous), plain_clpso, tolerance=0)
    assert min(events["refreshed"], events["unevaluated"]) > 30


def test_clpso_brings_back_a_particle_that_stays_outside():
    events = replay(CLPSO(population=5), plain_clpso, np.sum, bounds=[(0, 1)] * 40, max_evals=500)
    assert events["brought back"] > 0


def walk(world, x, head, length):
    """`length` is in diagonals of the box, whose sides count as 1."""
    direction = [
        (math.sin(head[j - 1]) if j else 1) * np.cos(head[j:]).prod() for j in range(world.dim)
    ]
    assert np.linalg.norm(direction) == pytest.approx(1)
    moved = x + length * math.sqrt(world.dim) * world.width * direction
    return np.where(world.outside(moved), x, moved)


def plain_gso(world, options):
    size, a = options.population, round(math.sqrt(world.dim + 1))
    theta = math.pi / a**2
    members, failures = world.population(size), [0] * size
    heads = np.full((size, world.dim - 1), math.pi / 4)
    rewarded = heads.copy()
    while True:
        p, moves = best_index(members), {}
        for i, (x, *_) in enumerate(members):
            r = world.unit(world.dim - 1)
            if i == p:
                if failures[p] == a:
                    world.events["turned back"] += 1
                    heads[p], failures[p] = rewarded[p], 0
                z, turn = world.normal(), r * theta / 2
                looks = [heads[p].copy(), heads[p] + turn, heads[p] - turn]
                continue
            heads[i] += r * theta / 2
            if world.unit() < options.scrounging:
                moves[i] = x + world.unit(world.dim) * (members[p].x - x)
            else:
                moves[i] = walk(world, x, heads[i], a * world.normal())
        scans = [world.evaluate(walk(world, members[p].x, look, z)) for look in looks]
        best = best_index(scans)
        if cost(scans[best]) < cost(members[p]):
            world.events["produced"] += 1
            members[p], heads[p], rewarded[p], failures[p] = scans[best], *[looks[best]] * 2, 0
        else:
            heads[p] += turn
            failures[p] += 1
        for i, x in moves.items():
            members[i] = world.evaluate(x)


def best_index(points):
    return min(range(len(points)), key=lambda i: cost(points[i]))


@pytest.mark.parametrize("dim", [1, 4, 12])
def test_gso(dim):
    events = replay(GSO(population=5), plain_gso, bowl, bounds=(BOUNDS * 3)[:dim])
    assert events["turned back"] > 5
    assert events["produced"] > 0 or dim == 1


class LedColony(PlainABC):
    def onlooker(self, i):
        v, j = self.sources[i].x.copy(), self.world.below(self.world.dim)
        v[j] = self.step(v, self.mixed, j)
        return v


def plain_hpa(world, options):
    points = world.population(options.sources + options.particles)
    settings = SimpleNamespace(**options.as_dict(), limit=options.sources * world.dim)
    colony = LedColony(world, settings, points[: options.sources])
    flock = Flock(world, points[options.sources :], 0.2 * world.width)
    while True:
        b, g = colony.best, min(flock.pbest, key=cost)
        q = fitness(b.value) / (fitness(b.value) + fitness(g.value))
        colony.mixed = np.where(world.unit(world.dim) < q, b.x, g.x)
        for i in range(options.particles):
            flock.steer(i, colony.mixed, 1 - world.spent, options.c1, options.c2)
        flock.move()
        colony.cycle()


@pytest.mark.parametrize("function", [hills, terraces])
def test_hpa_bit_for_bit(function):
    method = HPA(sources=5, particles=6, c1=1.5, modification_rate=0.0, scout_period=1)
    assert replay(method, plain_hpa, function, tolerance=0)["scout"] > 0


def test_random_search_is_the_generators_stream():
    replay(RandomSearch(batch=7), lambda world, _: world.population(10**6), tolerance=0)
