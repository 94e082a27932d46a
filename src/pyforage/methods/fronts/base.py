"""What the methods for several objectives share."""

import itertools
import math
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.engine.scores import Score
from pyforage.engine.setting import Setting
from pyforage.methods.base import Method


class FrontMethod(Method):
    """Its proposer is written in NumPy. Of the shared options it takes `equality_tolerance`."""

    several = True

    def check(self) -> None:
        if self.constraint_handling == "epsilon" or self.repair_rate:
            raise ValueError("with several objectives there is no epsilon method and no repair")

    def start(self, run: Run, population: Points) -> NoReturn:
        raise TypeError(f"{self.name} for several objectives has no kernels for a driver to run")


def judged(scores: Sequence[Score], setting: Setting) -> tuple[Matrix, Vector]:
    """The objectives as minimised, and the violations. A failure's objectives are infinite."""
    signs = np.array(setting.signs or (1.0, 1.0))
    failed = (math.nan,) * len(signs)
    rows = (getattr(score, "objectives", ()) or failed for score in scores)
    objectives = (
        np.fromiter(itertools.chain.from_iterable(rows), float).reshape(-1, len(signs)) * signs
    )
    worked = np.isfinite(objectives).all(axis=1)
    violations = np.where(worked, 0.0, math.inf)
    if setting.shape != (0, 0):
        violations = np.array([setting.judge(score)[1] for score in scores])
    objectives[~worked | (violations == math.inf)] = math.inf
    return objectives, violations


def widened(table: Matrix, columns: int, fill: float) -> Matrix:
    """A table of failures, from before it was known how many columns there are."""
    return table if table.shape[1] == columns else np.full((len(table), columns), fill)
