"""`Auto`: the default method's options, and the parts that it gives a run."""

from typing import Annotated, Self

from pyforage.compiler.hooks import foresee
from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.methods.auto.axes import Axes
from pyforage.methods.auto.descent import Descent
from pyforage.methods.auto.populations import Differential, Evolution
from pyforage.methods.auto.schedule import PART_NAMES, Schedule
from pyforage.methods.auto.sqp import SQP
from pyforage.methods.auto.turn import Part
from pyforage.methods.base import LARGEST_COUNT, Method, Range
from pyforage.methods.evolution.cma import default_population
from pyforage.methods.evolution.cmaes import largest_population

SQP_LIMIT = 200  # variables; its quadratic programs grow with their cube

foresee(Part, "advance", Evolution, Descent, Differential)  # the slowest to compile first


class Auto(Method):
    """Quasi-Newton descents, a search along the axes, CMA-ES and L-SHADE, taking turns.

    Attributes:
        population: The first uniform points, and the least population of CMA-ES and L-SHADE.
            None is 4 + 3 ln(dim).
        quasi_newton: Whether to descend on the continuous variables, by finite differences.
        coordinates: Whether to search each axis globally, if the variables act independently.
        cmaes: Whether to run CMA-ES.
        lshade: Whether to run L-SHADE.
    """

    name = "auto"
    part_names = PART_NAMES

    population: Annotated[int, Range(4, LARGEST_COUNT)] | None = None
    quasi_newton: bool = True
    coordinates: bool = True
    cmaes: bool = True
    lshade: bool = True

    def first_size(self, dim: int, max_evals: int) -> int:
        return self.population or default_population(dim)

    def resolved(self, run: Run) -> Self:
        return self.filled(population=self.first_size(run.dim, run.max_evals))

    def start(self, run: Run, population: Points) -> Schedule:
        run.reserve(largest_population(len(population), run.dim, doublings=7))
        schedule = Schedule(run, population)
        descent, by_axis = self.descent(run), self.coordinates and not run.constrained
        schedule.newton = Part(descent.advance if descent else None)
        schedule.axes = Part(Axes(run).advance if by_axis else None)
        schedule.differential = Part(Differential(run).advance if self.lshade else None)
        evolve = Evolution(run, population).advance if self.cmaes else None
        schedule.large, schedule.small = Part(evolve), Part(evolve)
        return schedule

    def descent(self, run: Run) -> Descent | None:
        if not self.quasi_newton or run.levels.all():
            return None
        if not run.constrained:
            return Descent(run)
        return SQP(run, self.equality_tolerance) if run.dim <= SQP_LIMIT else None
