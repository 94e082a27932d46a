"""`Fidelity`: levels of one evaluation, of which only the last gives results."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from pyforage.errors import real_number, shown
from pyforage.limits import MAX_LEVELS
from pyforage.space.axis import Axis
from pyforage.space.choices import Ordinal
from pyforage.space.variable import Numbers, Variable, When, Words

LEAST_SHARE = 1e-12  # of a real evaluation's cost, so that budgets can be divided by it


@dataclass(frozen=True, init=False, repr=False)
class Fidelity(Ordinal):
    """Levels of the same evaluation, such as meshes or epochs, of which the last is the real one.

    `auto` uses the cheaper levels as far as they prove alike, and any other method only the last.
    `max_evals` counts a cheaper evaluation as its share of a real one's cost.

    Args:
        levels: The values that the function gets.
        cost: What an evaluation costs at each level, in any unit.
    """

    kind, _called = "fidelity", "a Fidelity"

    cost: tuple[float, ...] = ()

    def __init__(
        self,
        levels: Iterable[Any],
        cost: Iterable[float],
        *,
        unit: str | None = None,
        column: str | None = None,
        words: Words = None,
    ) -> None:
        super().__init__(levels, unit=unit, column=column, words=words)
        if not 2 <= len(self.choices) <= MAX_LEVELS:
            raise ValueError(f"a Fidelity needs from 2 to {MAX_LEVELS} levels")
        if isinstance(cost, str | Mapping) or not isinstance(cost, Iterable):
            raise TypeError(f"cost must be a list with a number for each level, not {shown(cost)}")
        costs = tuple(real_number("cost", each) for each in MAX_LEVELS.listed("cost", cost))
        if len(costs) != len(self.choices):
            raise ValueError(f"there are {len(self.choices)} levels, but {len(costs)} costs")
        if not all(0 < each < math.inf for each in costs):
            raise ValueError(f"each cost must be finite and above 0, unlike {shown(list(costs))}")
        if max(costs[:-1]) >= costs[-1]:
            raise ValueError(
                f"the last level is the real one, so must cost most, unlike {shown(list(costs))}"
            )
        object.__setattr__(self, "cost", costs)

    def __repr__(self) -> str:
        return f"Fidelity({list(self.choices)!r}, cost={list(self.cost)!r})"

    @property
    def ends(self) -> tuple[float, float]:
        """A point of the problem itself has the last level."""
        return len(self.choices) - 1, len(self.choices) - 1

    @property
    def usual(self) -> Numbers:
        return self.ends[:1]

    def axes(self, name: str) -> list[Axis]:
        shares = tuple(max(each / self.cost[-1], LEAST_SHARE) for each in self.cost)
        return [dataclasses.replace(axis, costs=shares) for axis in super().axes(name)]

    def description(self) -> dict[str, Any]:
        return super().description() | {"cost": list(self.cost)}

    @classmethod
    def described(cls, description: Mapping[str, Any], when: When) -> Self:
        variable = super().described(description, when)
        vars(variable)["cost"] = tuple(description["cost"])
        return variable

    def _place_beside(self, former: Any, earlier: Variable, count: int) -> float:
        return -1.0 - count  # so that it is taken for no level

    def relaxed(self) -> Variable:
        return self

    def linear_terms(self) -> None:
        return None

    def gate(self, values: Sequence[Any]) -> tuple[list[Any], list[int]]:
        raise ValueError("it is a Fidelity, and every level must have the same variables")
