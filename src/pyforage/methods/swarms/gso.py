"""Group search optimizer: He, Wu and Saunders, IEEE Trans. Evolutionary Computation 13, 2009.

Directions have unit length, which those of the authors' program do not; each member counts its own
failures; the producer is not evaluated again; and lengths are in box widths.
"""

import math

import numpy as np

from pyforage.compiler.arrays import Indices, Matrix, Vector, indices
from pyforage.compiler.intrinsics import copy
from pyforage.compiler.jit import inline, kernel
from pyforage.compiler.state import State
from pyforage.engine.maths import add_scaled, cos, sin
from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.methods.base import Method, Share, Size

SCANS = 3  # ahead, and to either side


class GSO(Method):
    """Group search: a producer scans, scroungers follow it and rangers roam (He et al. 2009).

    Attributes:
        population: The number of members.
        scrounging: The chance that a member other than the producer follows it.
    """

    name = "gso"

    population: Size = 48
    scrounging: Share = 0.8

    def first_size(self, dim: int, max_evals: int) -> int:
        return self.population

    def start(self, run: Run, population: Points) -> "Group":
        run.reserve(self.population - 1 + SCANS)
        return Group(self, run, population)


class Group(State):
    """The batch holds the producer's scans and then the other members, in order."""

    scrounging: float
    a: int
    theta: float  # the widest pursuit angle
    size: int
    members: Points
    heads: Matrix
    rewarded_heads: Matrix  # each member's angles at its last success as producer
    failures: Indices
    producer: int
    turns: Matrix  # each member's draws r
    scan_heads: Matrix

    def __init__(self, options: GSO, run: Run, population: Points) -> None:
        self.scrounging, self.size, self.members = options.scrounging, len(population), population
        self.a = round(math.sqrt(run.dim + 1))
        self.theta = math.pi / self.a**2
        self.heads = np.full((self.size, run.dim - 1), math.pi / 4)
        self.rewarded_heads, self.turns = self.heads.copy(), np.zeros_like(self.heads)
        self.failures = indices(self.size)
        self.scan_heads = np.zeros((SCANS, run.dim - 1))

    @kernel
    def walk(self, run: Run, x: Vector, head: Vector, distance: float, trial: Vector) -> None:
        """Go a multiple of the box's diagonal. A coordinate that would leave stays as it was."""
        reach = distance * math.sqrt(run.dim)
        for j in range(run.dim - 1, -1, -1):
            moved = x[j] + run.width[j] * reach * (sin(head[j - 1]) if j else 1.0)
            trial[j] = moved if run.inside(j, moved) else x[j]
            reach *= cos(head[j - 1]) if j else 1.0
            reach = reach if abs(reach) > 1e-200 else 0.0  # subnormal numbers are slow

    @inline
    def turn(self, i: int) -> None:
        add_scaled(self.heads[i], 0.5 * self.theta, self.turns[i])

    @kernel
    def scan(self, run: Run, i: int) -> None:
        if self.failures[i] >= self.a:
            copy(self.heads[i], self.rewarded_heads[i])
            self.failures[i] = 0
        distance = run.random.normal()
        for row, side in enumerate((0.0, 0.5, -0.5)):
            copy(self.scan_heads[row], self.heads[i])
            add_scaled(self.scan_heads[row], side * self.theta, self.turns[i])
            self.walk(run, self.members.x[i], self.scan_heads[row], distance, run.batch.x[row])

    @kernel
    def propose(self, run: Run) -> int:
        self.producer = run.best_of(self.members, self.size)
        found, row = self.members.x[self.producer], SCANS
        for i in range(self.size):
            for j in range(run.dim - 1):
                self.turns[i, j] = run.random.unit()
            if i == self.producer:
                self.scan(run, i)
                continue
            self.turn(i)
            x, trial = self.members.x[i], run.batch.x[row]
            if run.random.unit() < self.scrounging:
                for j in range(run.dim):
                    trial[j] = x[j] + run.random.unit() * (found[j] - x[j])
            else:
                self.walk(run, x, self.heads[i], self.a * run.random.normal(), trial)
            row += 1
        return row

    @kernel
    def accept(self, run: Run, count: int) -> bool:
        producer, best = self.producer, run.best_of(run.batch, SCANS)
        if run.keep_better(self.members, producer, run.batch, best):
            copy(self.heads[producer], self.scan_heads[best])
            copy(self.rewarded_heads[producer], self.scan_heads[best])
            self.failures[producer] = 0
        else:
            self.turn(producer)
            self.failures[producer] += 1
        for other in range(self.size - 1):
            self.members.put(other + (other >= producer), run.batch, SCANS + other)
        return True
