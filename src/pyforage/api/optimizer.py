"""`Optimizer`: a run whose evaluations the caller makes."""

from collections.abc import Iterable, Mapping
from typing import Any

from pyforage.api.setup import new_search, read_space, result_of
from pyforage.errors import shown
from pyforage.loop.result import Result
from pyforage.methods.base import Method
from pyforage.methods.registry import DEFAULT, as_method
from pyforage.objectives.conditions import read_conditions
from pyforage.objectives.objective import constrained
from pyforage.objectives.returns import read_score
from pyforage.problems.problem import Problem


class Optimizer:
    """Ask for points, evaluate them in any way, and tell their values.

    It takes the arguments of `minimize` and proposes the same points. It can be pickled at any
    moment, to be loaded by the same version of pyforage.

    Args:
        bounds: As for `minimize`, or a built-in problem for its bounds, constraints and integers.
        maximize: Whether higher values are better.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        method: str | Method = DEFAULT,
        options: Mapping[str, Any] | None = None,
        x0: Any = None,
        constraints: Any = (),
        integrality: Any = None,
        max_evals: int | None = None,
        target: float | None = None,
        seed: int | None = None,
        maximize: bool = False,
    ) -> None:
        problem = bounds if isinstance(bounds, Problem) else None
        self._space = read_space(problem, None if problem else bounds, integrality)
        own = read_conditions(problem and problem.constraints, self._space)
        self._conditions = own + read_conditions(constraints, self._space)
        self._asked = False
        self._search = new_search(
            self._space,
            problem,
            as_method(method, options),
            x0=x0,
            max_evals=max_evals,
            target=target,
            seed=seed,
            sign=-1.0 if maximize else 1.0,
        )

    @property
    def done(self) -> bool:
        """Whether the budget is used or the target reached."""
        return self._search.done

    @property
    def result(self) -> Result:
        """The result so far."""
        return result_of(self._search, self._space)

    def ask(self) -> Any:
        """The points to evaluate next: an (n, d) array, or a list of dicts for named variables.

        Their number varies. Asking again before `tell` gives the same points.
        """
        if self.done:
            raise RuntimeError("the run is done; read `result`")
        self._asked = True
        points = self._search.pending()
        return [self._space.present(point) for point in points] if self._space.variables else points

    def tell(self, values: Iterable[Any]) -> None:
        """Give the points last asked for their values, in order: numbers, or `Outcome`s.

        Tell NaN for an evaluation that failed. After an error, the call can be made again.
        """
        if not self._asked:
            raise RuntimeError("there is nothing to tell: call `ask` first")
        if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
            raise TypeError(f"tell takes a list with one value for each point, not {shown(values)}")
        scores, points = [read_score(value) for value in values], self._search.pending()
        if len(scores) != len(points):
            raise ValueError(f"{len(points)} points were asked for, but {len(scores)} values told")
        pairs = zip(scores, points, strict=True)
        self._search.score([constrained(*pair, self._conditions, self._space) for pair in pairs])
        self._asked = False
