"""What an evaluation can come to, in the form the engine takes."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Constrained:
    """A value with the residuals of its constraints: g <= 0 and h = 0."""

    value: float
    inequalities: tuple[float, ...]
    equalities: tuple[float, ...] = ()

    def violation(self, tolerance: float) -> float:
        """As `Constraints.violation` finds it, for a score that is not in a batch."""
        total = 0.0
        for excess in (*self.inequalities, *(abs(h) - tolerance for h in self.equalities)):
            total += 0.0 if excess <= 0.0 else excess
        return total


@dataclass(frozen=True, slots=True)
class Failure:
    """An evaluation that gave no value."""

    reason: str


Score = float | Constrained | Failure
