"""The evolutionary algorithm that Pham and Castellani (2009) compare with: their Eq. 6-9.

Readings. Ranking is linear, the best of n members being n times as likely a parent as the worst.
A mutation rate is the chance that a child is mutated, in all its variables. Eq. 8 and 9 draw a
number for each gene, as the paper's boxes show. Two-point crossover yields one child a mating.

Departure. Eq. 7 as printed adds up to rho to the mutation width, which then never becomes small,
and without crossover the sphere is never solved. Here rho is a share of the width, which gives the
paper's Tables 8 and 13; `relative_rho=False` is the equation as printed.
"""

from typing import Literal, Self

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.compiler.intrinsics import copy
from pyforage.compiler.jit import kernel
from pyforage.compiler.state import State
from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.methods.base import Method, NonNegative, Positive, Share, Size

NONE, BINARY, INTERPOLATION, EXTRAPOLATION = range(4)
CROSSOVERS = ("none", "binary", "interpolation", "extrapolation")


class EA(Method):
    """Generational algorithm with self-adapting mutation (as in Pham and Castellani 2009).

    Attributes:
        population: The number of members, of which the best survives each generation.
        crossover: "none"; "binary", at two points; "interpolation", between the parents; or
            "extrapolation", around the first.
        mutation_rate: The chance that a child's variables are mutated, and again that its mutation
            width is. None is 0.05, or 0.8 without crossover.
        mutation_width: The first range of a mutation, in half widths of the box (a).
        rho: The range of a change of that width.
        relative_rho: Whether that range is a share of the width, or absolute.
    """

    name = "ea"
    published = {"crossover": "none"}  # the most robust of the four (Table 13)

    population: Size = 100
    crossover: Literal["none", "binary", "interpolation", "extrapolation"] = "extrapolation"
    mutation_rate: Share | None = None
    mutation_width: Positive = 0.1
    rho: NonNegative = 0.1
    relative_rho: bool = True

    def first_size(self, dim: int, max_evals: int) -> int:
        return self.population

    def resolved(self, run: Run) -> Self:
        return self.filled(mutation_rate=0.8 if self.crossover == "none" else 0.05)

    def start(self, run: Run, population: Points) -> "Breeding":
        return Breeding(self, run, population)


class Breeding(State):
    crossover: int
    mutation_rate: float
    rho: float
    relative_rho: bool
    size: int
    members: Points
    genes: Matrix  # each member's variables, then its mutation width
    children: Matrix
    cumulative: Vector  # the running weights of the ranks

    def __init__(self, options: EA, run: Run, population: Points) -> None:
        self.crossover = CROSSOVERS.index(options.crossover)
        self.mutation_rate, self.rho = options.mutation_rate or 0.0, options.rho
        self.relative_rho = options.relative_rho
        self.size, self.members = len(population), population
        self.genes = np.hstack([population.x, np.full((self.size, 1), options.mutation_width)])
        self.children = np.zeros_like(self.genes)
        self.cumulative = np.cumsum(np.arange(self.size, 0.0, -1.0))

    @kernel
    def cross(self, run: Run, child: Vector, mate: Vector) -> None:
        random, genes = run.random, len(child)
        if self.crossover == BINARY:
            cut = random.below(genes + 1)
            other_cut = random.other(genes + 1, cut)
            for j in range(min(cut, other_cut), max(cut, other_cut)):
                child[j] = mate[j]
        elif self.crossover == INTERPOLATION:
            for j in range(genes):
                child[j] += random.unit() * (mate[j] - child[j])  # Eq. 8
        elif self.crossover == EXTRAPOLATION:
            for j in range(genes):
                child[j] += random.uniform(-1.0, 1.0) * (child[j] - mate[j])  # Eq. 9

    @kernel
    def mutate(self, run: Run, child: Vector) -> None:
        random, width = run.random, child[run.dim]
        if random.unit() < self.mutation_rate:
            unit = width if self.relative_rho else 1.0
            width += self.rho * random.uniform(-1.0, 1.0) * unit  # Eq. 7
        width = child[run.dim] = min(abs(width), 2.0)  # at 2 a mutation spans the box
        if random.unit() < self.mutation_rate:
            for j in range(run.dim):
                child[j] += width * random.uniform(-1.0, 1.0) * 0.5 * run.width[j]  # Eq. 6

    @kernel
    def propose(self, run: Run) -> int:
        order = run.rank(self.members, self.size)
        for row in range(self.size - 1):
            child = self.children[row]
            copy(child, self.genes[order[run.random.roulette(self.cumulative)]])
            self.cross(run, child, self.genes[order[run.random.roulette(self.cumulative)]])
            self.mutate(run, child)
            copy(run.batch.x[row], child[: run.dim])
        return self.size - 1

    @kernel
    def accept(self, run: Run, count: int) -> bool:
        elite = self.members.order[0]
        self.members.put(count, self.members, elite)
        copy(self.genes[count], self.genes[elite])
        for row in range(count):
            self.members.put(row, run.batch, row)
            copy(self.genes[row][: run.dim], run.batch.x[row])
            self.genes[row, run.dim] = self.children[row, run.dim]
        return True
