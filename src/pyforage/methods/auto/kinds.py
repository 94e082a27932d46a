"""The kinds of turn, and the part that makes each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyforage.compiler.hooks import foresee
from pyforage.engine.points import Points
from pyforage.engine.run import Run
from pyforage.engine.setting import Setting
from pyforage.methods.auto import turn
from pyforage.methods.auto.lanes import Context, Script
from pyforage.methods.auto.solvers import starts
from pyforage.methods.auto.solvers.bfgs import BFGS
from pyforage.methods.auto.solvers.coordinates import CoordinateSearch
from pyforage.methods.auto.solvers.cuts import cuts
from pyforage.methods.auto.solvers.exchanges import Exchanges
from pyforage.methods.auto.solvers.least_squares import least_squares
from pyforage.methods.auto.solvers.neighbours import neighbours
from pyforage.methods.auto.solvers.populations import Differential, Evolution
from pyforage.methods.auto.solvers.sqp import SQP

SOLVER_NAMES = (
    "sample",
    "quasi-newton",
    "coordinates",
    "cmaes",
    "lshade",
    "model",
    "least-squares",
    "neighbours",
    "cuts",
    "exchanges",
)
NEARLY_CONTINUOUS = 50  # values of an integer, from which a descent moves it

# Nearly every run needs the descent early. Of the rest, the slowest to compile comes first.
foresee(turn.Part, "advance", BFGS, Evolution, Differential, Exchanges)


def sloped(setting: Setting, relaxed: bool = False) -> Any:
    """The coordinates that a descent moves.

    Under constraints only a `relaxed` one moves integers, since it has to keep clear of the edges.
    """
    decoder, levels = setting.decoder, setting.decoder.levels()
    plain = ~(decoder.log | decoder.choice)[decoder.free] & (relaxed or not any(setting.shape))
    return np.flatnonzero((levels == 0) | (plain & (levels >= NEARLY_CONTINUOUS))).astype(np.int64)


def sample(run: Run, first_points: Points, setting: Setting) -> starts.Sample:
    return starts.Sample()


def axes(run: Run, first_points: Points, setting: Setting) -> CoordinateSearch:
    return CoordinateSearch(run)


def exchanges(run: Run, first_points: Points, setting: Setting) -> Exchanges:
    return Exchanges(run, min(len(run.batch), 256))


def descent(run: Run, first_points: Points, setting: Setting) -> BFGS:
    free = sloped(setting)
    return SQP(run, free, setting.tolerance) if run.constrained else BFGS(run, free)


def relaxed_descent(run: Run, first_points: Points, setting: Setting) -> SQP:
    return SQP(run, sloped(setting, relaxed=True), setting.tolerance)


@dataclass(frozen=True)
class Kind:
    name: str  # of the part, as `found_by` gives it
    compiled: Any = None  # makes the state of a compiled part
    script: Callable[[Context], Script] | None = None  # or else this makes its generator
    repairs: bool = False  # whether its infeasible points may be repaired
    projects: int = 0  # as `Stage` has it

    @property
    def solver(self) -> int:
        return SOLVER_NAMES.index(self.name) + 1


KINDS = {
    "sample": Kind("sample", sample, projects=turn.ALL),
    "newton": Kind("quasi-newton", descent),
    "relaxed": Kind("quasi-newton", relaxed_descent),
    "axes": Kind("coordinates", axes),
    # CMA-ES does not learn where a point was moved to, and would stray beyond an inequality.
    "large": Kind("cmaes", Evolution, repairs=True, projects=turn.EQUALITIES),
    "small": Kind("cmaes", Evolution, repairs=True, projects=turn.EQUALITIES),
    "differential": Kind("lshade", Differential, repairs=True, projects=turn.ALL),
    "exchanges": Kind("exchanges", exchanges),
    "seeds": Kind("sample", script=starts.seeds),
    "fit": Kind("least-squares", script=least_squares),
    "neighbours": Kind("neighbours", script=neighbours),
    "cuts": Kind("cuts", script=cuts),
    "probe": Kind("sample", script=starts.noise_probe),
}
