"""What all the scores of a run have in common."""

import dataclasses
from dataclasses import dataclass
from typing import Self

from pyforage.engine.scores import Label, Measured, Score, has_value, in_full
from pyforage.files.storage import StorageError


def names_in(labels: tuple[Label, ...]) -> list[str]:
    return list(dict.fromkeys(label.name for label in labels if label.name))


@dataclass(frozen=True)
class Form:
    """The first score with a value sets it. Until then, a failure's constraints are a guess."""

    shape: tuple[int, int] = (0, 0)
    labels: tuple[Label, ...] = ()
    misfits: int = 0  # how many a fit gives
    certain: bool = False
    origin: str = ""  # the journal or known points that set it, if the objective did not

    def after(self, score: Score, origin: str = "") -> Self:
        """The form once this score is taken too, or an error if it does not fit."""
        if self.certain and not isinstance(score, Measured) and self.shape == (0, 0):
            return self
        full = in_full(score)
        if not has_value(full):
            more = not self.certain and sum(full.shape) > sum(self.shape)
            return type(self)(full.shape, full.labels) if more else self
        misfits = 0 if full.misfits is None else len(full.misfits)
        if not self.certain:
            return type(self)(full.shape, full.labels, misfits, True, origin)
        if full.shape != self.shape:
            raise self.change("number of constraints", sum(self.shape), sum(full.shape), origin)
        if misfits and self.misfits not in (0, misfits):
            raise self.change("number of residuals", self.misfits, misfits, origin)
        labels = full.labels or self.labels
        if labels != self.labels and self.labels and names_in(labels) != names_in(self.labels):
            raise self.change("constraints", names_in(self.labels), names_in(labels), origin)
        if labels == self.labels and misfits <= self.misfits:
            return self
        return dataclasses.replace(self, labels=labels, misfits=max(misfits, self.misfits))

    def change(self, what: str, then: object, now: object, origin: str) -> Exception:
        text = f"the {what} changed from {then} to {now}"
        if self.origin.startswith("the journal") and not origin:
            return StorageError(f"{text} since {self.origin} was written. Use a new file")
        if self.origin and not origin:
            return ValueError(
                f"{text}: {self.origin} must give all that the objective does. Give their values "
                "as Outcomes, or their constraints in columns g0, g1 and so on"
            )
        return ValueError(f"{text}{origin and f' in {origin}'}; it must be the same at every point")

    def fitted(self, score: Measured) -> Measured:
        """A failure lacks the constraints that the objective gives: they are taken as met."""
        lacking = self.shape[0] - score.shape[0]
        if score.shape in (self.shape, (0, 0)):
            return score
        if lacking < 0 or score.shape[1] != self.shape[1]:
            return Measured(score.value, reason=score.reason)
        return dataclasses.replace(score, inequalities=(0.0,) * lacking + score.inequalities)
