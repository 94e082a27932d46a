"""The kinds of turn, and the part that makes each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pyforage.compiler.hooks import foresee
from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.engine.setting import Setting
from pyforage.methods.auto.axes import Axes
from pyforage.methods.auto.descents.descent import Descent
from pyforage.methods.auto.descents.sqp import SQP
from pyforage.methods.auto.lanes import Script
from pyforage.methods.auto.populations import Differential, Evolution
from pyforage.methods.auto.turn import Part, Sample

PART_NAMES = ("sample", "quasi-newton", "coordinates", "cmaes", "lshade", "model")

foresee(Part, "advance", Evolution, Descent, Differential)  # the slowest to compile first


def sample(run: Run, first_points: Points, setting: Setting) -> Sample:
    return Sample()


def axes(run: Run, first_points: Points, setting: Setting) -> Axes:
    return Axes(run)


def descent(run: Run, first_points: Points, setting: Setting) -> Descent:
    return SQP(run, setting.tolerance) if run.constrained else Descent(run)


@dataclass(frozen=True)
class Kind:
    name: str  # of the part, as `found_by` gives it
    compiled: Any = None  # makes the state of a compiled part
    script: Callable[..., Script] | None = None  # or else this makes its generator

    @property
    def part(self) -> int:
        return PART_NAMES.index(self.name) + 1


KINDS = {
    "sample": Kind("sample", sample),
    "newton": Kind("quasi-newton", descent),
    "axes": Kind("coordinates", axes),
    "large": Kind("cmaes", Evolution),  # with a growing population
    "small": Kind("cmaes", Evolution),  # with the usual one
    "differential": Kind("lshade", Differential),
}
