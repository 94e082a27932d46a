from pyforage.extend import Colony, register


@register
class Guided(Colony):
    name = "guided-abc"
    pull: float = 1.5

    def neighbour(self, run, i, k, j):
        x, best = self.sources.x[i, j], self.best.x[0, j]
        step = run.random.uniform(-1.0, 1.0) * (x - self.seen(run, k, j))
        return x + step + run.random.uniform(0.0, self.pull) * (best - x)
