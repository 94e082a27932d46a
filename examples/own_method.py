"""A method of one's own: a (1 + lambda) evolution strategy with a success rule."""

from typing import Annotated

import pyforage
from pyforage.extend import Method, Points, Range, Run, State, kernel, register


@register
class OnePlusLambda(Method):
    """Gaussian steps from the best point, longer after a success and shorter after a failure."""

    name = "one-plus-lambda"

    population: Annotated[int, Range(1)] = 8

    def first_size(self, dim: int, max_evals: int) -> int:
        return self.population

    def start(self, run: Run, population: Points) -> "Climber":
        return Climber(population.select(run.ranked(population)[:1]), self.population)


class Climber(State):
    parent: Points
    children: int
    step: float  # in box widths

    def __init__(self, parent: Points, children: int) -> None:
        self.parent, self.children, self.step = parent, children, 0.2

    @kernel
    def propose(self, run: Run) -> int:
        for row in range(self.children):
            for j in range(run.dim):
                move = self.step * run.width[j] * run.random.normal()
                run.batch.x[row, j] = self.parent.x[0, j] + move
        return self.children

    @kernel
    def accept(self, run: Run, count: int) -> bool:
        improved = run.keep_better(self.parent, 0, run.batch, run.best_of(run.batch, count))
        self.step *= 1.3 if improved else 0.8
        if not 1e-12 < self.step < 1.0:
            self.step = 0.2
        return True  # each batch is a whole cycle


if __name__ == "__main__":
    print(pyforage.minimize(pyforage.problems.get("sphere"), method="one-plus-lambda", seed=1))
