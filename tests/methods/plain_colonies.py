"""The bee colonies as their papers give them: one bee after another, with no batches."""

import itertools

import numpy as np
from replay import cost, fitness


def total(numbers):
    """Added in order. From Python 3.12, `sum` compensates for rounding."""
    return list(itertools.accumulate(numbers))[-1]


class PlainABC:
    """Karaboga's program. The options must leave nothing as None."""

    def __init__(self, world, options, sources=None):
        self.world, self.options, self.size = world, options, options.sources
        self.sources = sources or world.population(self.size)
        self.trials = [0] * self.size
        self.best = min(self.sources, key=cost)
        self.cycles = self.successes = 0

    @classmethod
    def run(cls, world, options):
        colony = cls(world, options)
        while True:
            colony.cycle()

    def cycle(self):
        self.prob = self.probabilities()
        for i in range(self.size):
            self.select(i, self.employed(i))
        self.prob = self.probabilities()
        for i in itertools.islice(self.onlookers_choices(), self.size):
            self.select(i, self.onlooker(i))
        self.best = min([self.best, *self.sources], key=cost)
        self.cycles += 1
        if self.cycles % self.options.scout_period == 0:
            for i in self.exhausted():
                self.abandon(i)

    def improves(self, found, i):
        tie = cost(found) == cost(self.sources[i])
        self.world.events["tie"] += tie
        return cost(found) < cost(self.sources[i]) or (tie and self.options.accept_ties)

    def select(self, i, x):
        self.world.events["clipped"] += self.world.outside(x).any()
        found = self.world.evaluate(x)
        self.trials[i] += 1
        if self.improves(found, i):
            self.sources[i], self.trials[i] = found, 0
            self.successes += 1

    def abandon(self, i):
        found = self.world.evaluate(self.scout(i))
        self.world.events["scout"] += 1
        if self.improves(found, i) or not getattr(self.options, "greedy_scout", False):
            self.sources[i] = found
        self.trials[i] = 0

    def probabilities(self):
        fit = [fitness(source.value) for source in self.sources]
        if self.world.constraint:
            missed = [source.violation for source in self.sources]
            self.world.events["mixed"] += 0 < np.count_nonzero(missed) < self.size
            return [
                0.5 * (1 - violation / total(missed)) if violation else 0.5 + 0.5 * (f / total(fit))
                for f, violation in zip(fit, missed, strict=True)
            ]
        return [0.9 * (f / max(fit)) + 0.1 for f in fit]

    def onlookers_choices(self):
        wheel = self.prob if self.world.constraint else [fitness(s.value) for s in self.sources]
        for i in itertools.cycle(range(self.size)):
            if self.options.onlookers == "roulette":
                yield self.world.roulette(wheel)
            elif self.world.unit() < self.prob[i]:
                yield i

    def exhausted(self):
        most = int(np.argmax(self.trials))
        return [most] if self.trials[most] >= self.options.limit else []

    def step(self, x, partner, j):
        return x[j] + self.world.uniform(-1, 1) * (x[j] - partner[j])

    def employed(self, i):
        world, rate = self.world, self.options.modification_rate
        x, partner = self.sources[i].x, self.sources[world.other(self.size, i)].x
        v, changed = x.copy(), False
        for j in range(world.dim):
            if rate and world.unit() < rate:
                v[j], changed = self.step(x, partner, j), True
        if not changed:
            j = world.below(world.dim)
            v[j] = self.step(x, partner, j)
        return v

    def onlooker(self, i):
        return self.employed(i)

    def scout(self, i):
        return self.world.anywhere()


class PlainGbest(PlainABC):
    def step(self, x, partner, j):
        moved = super().step(x, partner, j)
        return moved + self.world.uniform(0, self.options.c) * (self.best.x[j] - x[j])


class PlainModified(PlainABC):
    def __init__(self, world, options):
        super().__init__(world, options)
        self.factor = options.scaling_factor

    def step(self, x, partner, j):
        return x[j] + self.world.uniform(-self.factor, self.factor) * (x[j] - partner[j])

    def cycle(self):
        super().cycle()
        period = self.options.adaptation_period
        if self.options.adapt_scaling and self.cycles % period == 0:
            rate, self.successes = self.successes / (2 * self.size * period), 0
            if rate != 1 / 5:
                self.world.events["shorter" if rate < 1 / 5 else "longer"] += 1
                self.factor = self.factor * 0.85 if rate < 1 / 5 else self.factor / 0.85
                self.factor = min(max(self.factor, 1e-6), 10)


class PlainBestSoFar(PlainABC):
    def onlooker(self, i):
        world, x = self.world, self.sources[i].x
        j = world.below(world.dim)
        reach = fitness(self.best.value) * (x[j] - self.best.x[j])
        v = x.copy()
        for d in range(world.dim) if self.options.all_coordinates else [j]:
            v[d] = x[j] + world.uniform(-1, 1) * reach
        return v

    def scout(self, i):
        radius = 1 - 0.8 * self.world.spent
        return self.sources[i].x * (1 + self.world.uniform(-1, 1, self.world.dim) * radius)


class PlainSAABC(PlainABC):
    """Algorithms 2 to 4 of Bansal et al."""

    def move(self, i, coordinates, chance):
        world, options = self.world, self.options
        x, partner = self.sources[i].x, self.sources[world.other(self.size, i)].x
        v = x.copy()

        def update(j):
            if world.unit() < chance:
                phi = world.uniform(-options.r, options.r) * (options.c1 - self.prob[i])
                psi = world.uniform(0, options.c1 - self.prob[i])
            else:
                phi, psi = world.uniform(-1, 1), world.uniform(0, options.c2)
            v[j] = x[j] + phi * (x[j] - partner[j]) + psi * (self.best.x[j] - x[j])
            return j

        moved = [update(world.below(world.dim))]
        if coordinates == 2 and world.dim > 1:
            moved.append(update(world.other(world.dim, moved[0])))
        for j in range(world.dim if options.modification_rate else 0):
            if j not in moved and world.unit() < options.modification_rate:
                update(j)
        return v

    def employed(self, i):
        return self.move(i, 1, self.prob[i])

    def onlooker(self, i):
        return self.move(i, 2, self.options.epsilon * self.prob[i])

    def exhausted(self):
        whole = self.world.dim * self.size
        limits = np.maximum(whole * np.array(self.probabilities()), whole / self.options.gamma)
        past = np.flatnonzero(self.trials > limits)
        self.world.events["several scouts"] += len(past) > 1
        return past


class PlainQABC(PlainABC):
    def scout(self, i):
        three = [self.sources[k] for k in self.world.distinct(3, self.size)]
        (a, fa, _), (b, fb, _), (c, fc, _) = three
        above = (b**2 - c**2) * fa + (c**2 - a**2) * fb + (a**2 - b**2) * fc
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.world.redrawn(0.5 * above / ((b - c) * fa + (c - a) * fb + (a - b) * fc))


class PlainGaussian(PlainABC):
    def scout(self, i):
        def inside():
            return next(share for share in iter(self.world.normal, None) if 0 <= share <= 1)

        return self.world.low + [inside() for _ in range(self.world.dim)] * self.world.width


class PlainPham(PlainABC):
    """Section 4.5 of Pham and Castellani. Here `trials` counts cycles."""

    def cycle(self):
        before = list(self.sources)
        for i in range(self.size):
            self.try_near(i)
        wheel = [fitness(source.value - self.options.optimum) for source in self.sources]
        for _ in range(self.size - 1):
            self.try_near(self.world.roulette(wheel))
        gained = [now is not then for now, then in zip(self.sources, before, strict=True)]
        self.trials = [0 if gain else n + 1 for gain, n in zip(gained, self.trials, strict=True)]
        if exhausted := self.exhausted():
            self.abandon(*exhausted)
            return
        worst = max(range(self.size), key=lambda i: cost(self.sources[i]))
        if self.improves(found := self.world.evaluate(self.scout(worst)), worst):
            self.world.events["lucky scout"] += 1
            self.sources[worst], self.trials[worst] = found, 0

    def try_near(self, i):
        if self.improves(found := self.world.evaluate(self.employed(i)), i):
            self.sources[i] = found
