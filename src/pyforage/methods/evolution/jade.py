"""JADE: Zhang and Sanderson, IEEE Transactions on Evolutionary Computation 13, 2009.

The authors' program also removes duplicates from the archive. Only a converged population makes
any, so that step is left out.
"""

from typing import Self

from pyforage.compiler.intrinsics import copy
from pyforage.compiler.jit import kernel
from pyforage.engine.maths import square
from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.methods.base import Method, NonNegative, Share
from pyforage.methods.evolution.differential import PBest, Population


class JADE(Method):
    """Adaptive differential evolution with an archive (Zhang and Sanderson 2009).

    Attributes:
        population: The number of members (NP). None is 30 up to 10 variables, 400 from 100, and
            100 between.
        p: The share of the members that mutants are drawn toward.
        c: The rate at which the means of F and CR adapt.
        archive: The archive's capacity, in populations; 0 for none.
    """

    name = "jade"

    population: Population | None = None
    p: Share = 0.05
    c: Share = 0.1
    archive: NonNegative = 1.0

    def first_size(self, dim: int, max_evals: int) -> int:
        return self.population or (30 if dim <= 10 else 100 if dim < 100 else 400)

    def resolved(self, run: Run) -> Self:
        return self.filled(population=self.first_size(run.dim, run.max_evals))

    def start(self, run: Run, population: Points) -> "Adapting":
        return Adapting(self, population)


class Adapting(PBest):
    p: float
    c: float
    capacity: int
    mean_f: float
    mean_cr: float

    def __init__(self, options: JADE, population: Points) -> None:
        capacity = round(options.archive * len(population))
        super().__init__(population, capacity + len(population))
        self.capacity = capacity
        self.p, self.c = options.p, options.c
        self.mean_f = self.mean_cr = 0.5

    @kernel
    def propose(self, run: Run) -> int:
        run.rank(self.members, self.size)
        for i in range(self.size):
            self.draw_parameters(run, i, self.mean_f, self.mean_cr)
            self.make_trial(run, i, self.p)
        return self.size

    @kernel
    def accept(self, run: Run, count: int) -> bool:
        successes, sum_cr, sum_f, sum_f_squared = 0, 0.0, 0.0, 0.0
        for i in range(count):
            if run.beats(run.batch, i, self.members, i):
                copy(self.archive[self.archived], self.members.x[i])
                self.archived += 1
                self.members.put(i, run.batch, i)
                successes += 1
                sum_cr += self.cr[i]
                sum_f += self.f[i]
                sum_f_squared += square(self.f[i])
        self.trim_archive(run, self.capacity)
        if successes:
            self.mean_cr += self.c * (sum_cr / successes - self.mean_cr)
            self.mean_f += self.c * (sum_f_squared / sum_f - self.mean_f)
        return True
