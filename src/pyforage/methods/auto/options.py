"""`Auto`: the default method's options."""

from typing import Annotated, Self

from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.engine.setting import Proposer, Setting
from pyforage.methods.auto.kinds import SOLVER_NAMES
from pyforage.methods.auto.portfolio import Portfolio
from pyforage.methods.auto.turn import Stage
from pyforage.methods.base import LARGEST_COUNT, Method, Range
from pyforage.methods.evolution.cma import default_population
from pyforage.methods.evolution.cmaes import largest_population


class Auto(Method):
    """A model of the objective, descents, CMA-ES, L-SHADE and other parts, taking turns.

    Attributes:
        population: The first uniform points, and the least population of CMA-ES and L-SHADE.
            None is 4 + 3 ln(dim).
        quasi_newton: Whether to descend on the continuous variables, by finite differences.
        coordinates: Whether to search each axis globally, if the variables act independently.
        cmaes: Whether to run CMA-ES.
        lshade: Whether to run L-SHADE.
        model: Whether to model the objective, where the budget is small or the values are noisy.
        least_squares: Whether to take Levenberg-Marquardt steps on `Residuals`.
        neighbours: Whether to descend on the discrete variables.
        cuts: Whether to go on by cutting planes where the constraints have kinks.
        hops: Whether to descend again from changed copies of the best point.
        exchanges: Whether to move one variable at a time, or an amount from one to another.
    """

    name = "auto"
    solver_names = SOLVER_NAMES
    adaptive = True

    population: Annotated[int, Range(4, LARGEST_COUNT)] | None = None
    quasi_newton: bool = True
    coordinates: bool = True
    cmaes: bool = True
    lshade: bool = True
    model: bool = True
    least_squares: bool = True
    neighbours: bool = True
    cuts: bool = True
    hops: bool = True
    exchanges: bool = True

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
