"""`Auto`: the default method's options."""

from typing import Annotated, Self

from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.engine.setting import Proposer, Setting
from pyforage.methods.auto.parts import PART_NAMES
from pyforage.methods.auto.portfolio import Portfolio
from pyforage.methods.auto.turn import Stage
from pyforage.methods.base import LARGEST_COUNT, Method, Range
from pyforage.methods.evolution.cma import default_population
from pyforage.methods.evolution.cmaes import largest_population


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
    adaptive = True

    population: Annotated[int, Range(4, LARGEST_COUNT)] | None = None
    quasi_newton: bool = True
    coordinates: bool = True
    cmaes: bool = True
    lshade: bool = True

    def first_size(self, dim: int, max_evals: int) -> int:
        return self.population or default_population(dim)

    def resolved(self, run: Run) -> Self:
        return self.filled(population=self.first_size(run.dim, run.max_evals))

    def proposer(self, setting: Setting) -> Proposer:
        return Portfolio(self, setting) if len(setting.decoder.free) else super().proposer(setting)

    def start(self, run: Run, population: Points) -> Stage:
        """The state of one lane."""
        run.reserve(
            largest_population(self.first_size(run.dim, run.max_evals), run.dim, doublings=7)
        )
        return Stage(run)
