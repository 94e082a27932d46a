"""The five kinds of differential evolution, each against a plain twin."""

import collections

import numpy as np
import pytest
from helpers import batches_of
from replay import cost, hills, replay, terraces

from pyforage.methods import JADE, JDE, LSHADE, LSRTDE, SaDE

with_and_without_ties = pytest.mark.parametrize("function", [hills, terraces])


def positions(members):
    return np.array([member.x for member in members])


def binomial(world, parent, mutant, rate):
    forced = np.arange(world.dim) == world.below(world.dim)
    return np.where(forced | (world.unit(world.dim) < rate), mutant, parent)


def lehmer(numbers, weights=1.0):
    return np.sum(weights * numbers**2) / np.sum(weights * numbers)


def plain_jde(world, options):
    size = options.population
    members, own = world.population(size), [(0.5, 0.9)] * size
    while True:
        x = positions(members)
        for i in range(size):
            f = world.uniform(0.1, 1) if world.unit() < options.tau_f else own[i][0]
            cr = world.unit() if world.unit() < options.tau_cr else own[i][1]
            a, b, c = x[world.distinct(3, size, i)]
            found = world.evaluate(binomial(world, x[i], a + f * (b - c), cr))
            if cost(found) < cost(members[i]):
                members[i], own[i] = found, (f, cr)


@with_and_without_ties
def test_jde(function):
    replay(JDE(population=12, tau_cr=0.3), plain_jde, function)


def sade_trial(world, x, i, best, strategy, mean_cr):
    f = 0.5 + 0.3 * world.normal()
    while not 0 <= (cr := mean_cr + 0.1 * world.normal()) <= 1:
        pass
    a, b, c, d, e = x[world.distinct(5, len(x), i)]
    if strategy == 3:  # current-to-rand/1
        return cr, x[i] + world.unit() * (a - x[i]) + f * (b - c)
    mutants = [
        a + f * (b - c),
        x[i] + f * (best - x[i]) + f * (b - c) + f * (d - e),
        a + f * (b - c) + f * (d - e),
    ]
    return cr, binomial(world, x[i], mutants[strategy], cr)


def plain_sade(world, options):
    size, members = options.population, world.population(options.population)
    memory = collections.deque(maxlen=options.learning_period)
    rates, mean_cr = np.ones(4), np.full(4, 0.5)
    while True:
        for k in range(4 if len(memory) == memory.maxlen else 0):
            tried = [(cr, won) for log in memory for strategy, cr, won in log if strategy == k]
            good = [cr for cr, won in tried if won]
            world.events["learnt" if good else "no success"] += 1
            mean_cr[k] = np.median(good) if good else world.unit()
            rates[k] = len(good) / max(len(tried), 1) + 0.01
        pointers = (np.arange(size) + world.unit()) / size
        strategies = np.searchsorted(np.cumsum(rates / rates.sum()), pointers)
        world.shuffle(strategies)
        x, best, log = positions(members), min(members, key=cost).x, []
        for i, k in enumerate(strategies):
            cr, trial = sade_trial(world, x, i, best, k, mean_cr[k])
            found = world.evaluate(world.redrawn(trial))
            log.append((k, cr, cost(found) <= cost(members[i])))
            members[i] = min(found, members[i], key=cost)
        memory.append(log)


@with_and_without_ties
def test_sade(function):
    events = replay(SaDE(population=14, learning_period=4), plain_sade, function)
    assert min(events["learnt"], events["redrawn"]) > 20
    assert events["no success"] > 0 or function is terraces


def pbest_trial(world, members, archive, i, p, mean_f, mean_cr):
    """F, CR and the trial of current-to-pbest/1. A mean CR of None is L-SHADE's terminal one."""
    noise = 0.1 * world.normal()
    cr = 0.0 if mean_cr is None else np.clip(mean_cr + noise, 0, 1)
    while (f := min(mean_f + 0.1 * world.cauchy(), 1)) <= 0:
        pass
    size, x = len(members), positions(members + archive)
    pbest = sorted(members, key=cost)[world.below(max(2, int(p * size + 0.5)))].x
    r1 = world.other(size, i)
    while (r2 := world.other(len(x), i)) == r1:
        pass
    v = x[i] + f * (pbest - x[i]) + f * (x[r1] - x[r2])
    world.events.update(archived=r2 >= size, repaired=int(world.outside(v).any()))
    v = np.where(world.outside(v), (np.clip(v, world.low, world.high) + x[i]) / 2, v)
    return f, cr, binomial(world, x[i], v, cr)


def trim(world, archive, capacity):
    while len(archive) > capacity:
        archive[world.below(len(archive))] = archive[-1]
        archive.pop()


def plain_jade(world, options):
    size, c = options.population, options.c
    members, archive, mean_f, mean_cr = world.population(size), [], 0.5, 0.5
    while True:
        trials = [
            pbest_trial(world, members, archive, i, options.p, mean_f, mean_cr) for i in range(size)
        ]
        good = []
        for i, (f, cr, trial) in enumerate(trials):
            if cost(found := world.evaluate(trial)) < cost(members[i]):
                archive.append(members[i])
                members[i] = found
                good.append((f, cr))
        trim(world, archive, options.archive * size)
        if good:
            f, cr = np.transpose(good)
            mean_f, mean_cr = (1 - c) * mean_f + c * lehmer(f), (1 - c) * mean_cr + c * cr.mean()


@with_and_without_ties
@pytest.mark.parametrize("archive", [0.0, 1.0])
def test_jade(function, archive):
    events = replay(JADE(population=20, p=0.2, archive=archive), plain_jade, function)
    assert events["repaired"] > 5
    assert (events["archived"] > 0) == (archive > 0)


def survivors(members, size):
    """The best `size`. Those beyond the new end take the places of the dropped."""
    order = sorted(range(len(members)), key=lambda i: cost(members[i]))
    gaps, movers = (i for i in order[size:] if i < size), (i for i in order[:size] if i >= size)
    swaps = dict(zip(gaps, movers, strict=True))
    return [members[swaps.get(i, i)] for i in range(size)]


def plain_lshade(world, options):
    first = options.population
    members, archive = world.population(first), []
    memory, slot = [(0.5, 0.5)] * options.memory, 0
    while True:
        trials = [
            pbest_trial(world, members, archive, i, options.p, *memory[world.below(len(memory))])
            for i in range(len(members))
        ]
        good = []
        for i, (f, cr, trial) in enumerate(trials):
            found, parent = world.evaluate(trial), members[i]
            members[i] = min(found, parent, key=cost)
            if cost(found) < cost(parent):
                good.append((f, cr, parent.value - found.value))
                if len(archive) < round(options.archive * len(members)):
                    archive.append(parent)
                else:
                    archive[world.below(len(archive))] = parent
        if good:
            f, cr, gain = np.transpose(good)
            terminal = memory[slot][1] is None or not cr.any()
            world.events["terminal"] += terminal
            memory[slot] = lehmer(f, gain), None if terminal else lehmer(cr, gain)
            slot = (slot + 1) % len(memory)
        members = survivors(members, int(first + (4 - first) * world.spent + 0.5))
        trim(world, archive, round(options.archive * len(members)))


@with_and_without_ties
def test_lshade(function):
    events = replay(LSHADE(population=40), plain_lshade, function)
    assert min(events["archived"], events["repaired"]) > 20


def test_lshades_terminal_memory():
    """A separable function of many variables rewards a CR of zero."""
    method, bounds = LSHADE(population=20, memory=1), [(-5, 5)] * 20
    assert replay(method, plain_lshade, bounds=bounds, max_evals=5000)["terminal"] > 5


def test_lshades_population_falls_from_18_a_variable_to_4():
    sizes = [len(x) for x, _ in batches_of("lshade", max_evals=3000)]
    assert (sizes[0], sizes[-2]) == (54, 4)
    assert sizes[2:-1] == pytest.approx(54 - 50 * np.cumsum(sizes)[1:-2] / 3000, abs=0.501)


def draw_until(draw, *excluded):
    while (drawn := draw()) in excluded:
        pass
    return drawn


def lsrtde_trial(world, newest, best, ranks, rate, memory):
    """The parent's place, the realised CR and the trial."""
    size = len(newest)
    weights = np.cumsum(np.exp(-3 * np.arange(size) / size))
    b = world.below(size)
    pbest = draw_until(lambda: world.below(max(2, int(0.7 * size * np.exp(-7 * rate)))), b)
    r1 = draw_until(lambda: ranks[np.searchsorted(weights, world.unit() * weights[-1])], pbest)
    r2 = draw_until(lambda: world.below(size), pbest, r1)
    while not 0 <= (f := 0.4 + 0.25 * np.tanh(5 * rate) + 0.02 * world.normal()) <= 1:
        pass
    cr = np.clip(memory[world.below(len(memory))] + 0.05 * world.normal(), 0, 1)
    x = newest[b].x
    mutant = x + f * (best[pbest].x - x) + f * (newest[r1].x - best[r2].x)
    crossed = binomial(world, False, True, cr)
    return b, crossed.mean(), world.redrawn(np.where(crossed, mutant, x))


def plain_lsrtde(world, options):
    """It makes and scores one trial at a time."""
    first = options.population
    newest = sorted(world.population(first), key=cost)
    best, memory, rate, slot, t = list(newest), [1.0] * options.memory, 0.5, 0, 0
    while True:
        good, aside = [], []
        ranks = sorted(range(len(newest)), key=lambda i: cost(newest[i]))
        for _ in ranks:
            b, cr, trial = lsrtde_trial(world, newest, best, ranks, rate, memory)
            if cost(found := world.evaluate(trial)) <= cost(newest[b]):
                good.append((cr, newest[b].value - found.value))
                aside.append(found)
                newest[t], t = found, (t + 1) % len(newest)
        rate, size = len(good) / len(newest), int(first + (4 - first) * world.spent)
        staying = sorted(range(len(newest)), key=lambda i: cost(newest[i]))[:size]
        newest, t = [newest[i] for i in sorted(staying)], t % size
        best = sorted(best + aside, key=cost)[:size]
        if good:
            cr, gain = np.transpose(good)
            world.events["no gain"] += not gain.any()
            memory[slot] = (memory[slot] + (lehmer(cr, gain) if gain.any() else 1)) / 2
            slot = (slot + 1) % len(memory)


@with_and_without_ties
def test_lsrtde(function):
    events = replay(LSRTDE(population=40), plain_lsrtde, function)
    assert events["redrawn"] > 20
    assert events["no gain"] > 0 or function is hills
