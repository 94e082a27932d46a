"""What a run found, and why it stopped."""

import enum
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pyforage.methods.base import Method


class Stop(enum.StrEnum):
    """Why a run stopped. Each member equals its text."""

    MAX_EVALS = "max_evals"
    MAX_TIME = "max_time"
    TARGET = "target"
    CALLBACK = "callback"
    INTERRUPTED = "interrupted"
    FAILURES = "failures"
    FIXED = "fixed"
    RUNNING = "running"


REASONS = {
    Stop.MAX_EVALS: "The budget of evaluations was used",
    Stop.MAX_TIME: "The time limit was reached",
    Stop.TARGET: "The target was reached",
    Stop.CALLBACK: "The callback asked to stop",
    Stop.INTERRUPTED: "The run was interrupted",
    Stop.FAILURES: "The run was given up because its first evaluations all failed",
    Stop.FIXED: "Every variable is fixed, so there was one point to evaluate",
    Stop.RUNNING: "The run is under way",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The best point of a run. Values are in the user's sign, also for `maximize`.

    Attributes:
        x: The best feasible point, or failing that the least violating, as the objective got it.
        fun: The objective's value at `x`; NaN if no evaluation gave a finite value.
        nfev: The evaluations made.
        nit: The method's cycles, counting one that the end of the run cut short.
        success: Whether `x` is feasible and has a finite value. It does not claim optimality.
        message: `stop` and `success` in words.
        stop: Why the run stopped.
        feasible: Whether `x` meets every constraint.
        violation: The sum of what `x` misses its constraints by.
        nfail: The evaluations that gave NaN or infinity, or failed and were skipped.
        seed: The seed that repeats this run.
        method: The method's options, with the defaults that depend on the problem filled in.
        found_by: What proposed `x`: "start" for `x0` or the first uniform points, "journal" for
            an earlier run, and otherwise the method's name or, for `auto`, the name of its part.
        history: The best point's `nfev`, `fun` and `violation` as it improved, in a structured
            array. Of improvements less than 1/64 apart in `nfev`, it keeps the last.
    """

    x: Any
    fun: float
    nfev: int
    nit: int
    success: bool
    message: str
    stop: Stop
    feasible: bool
    violation: float
    nfail: int
    seed: int
    method: "Method"
    found_by: str
    history: NDArray[np.void]

    def __repr__(self) -> str:
        with np.printoptions(threshold=50, linewidth=85):
            lines = {"message": self.message, "success": self.success, "fun": self.fun}
            lines["x"] = str(self.x).replace("\n", "\n" + " " * 11)
        if not self.feasible:
            lines["violation"] = self.violation
        lines |= {"nfev": self.nfev, "nit": self.nit}
        if self.nfail:
            lines["nfail"] = self.nfail
        lines |= {"seed": self.seed, "method": self.method}
        if self.method.part_names:
            lines["found_by"] = self.found_by
        return "\n".join(f"{name:>9}: {value}" for name, value in lines.items())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the best value against evaluations, dotted while it is infeasible."""
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(layout="constrained")[1]
        history = np.append(self.history, self.history[-1:])
        history["nfev"][-1:] = self.nfev
        infeasible = np.count_nonzero(history["violation"])
        early, late = history[:infeasible], history[infeasible:]
        (line,) = ax.step(late["nfev"], late["fun"], where="post", label=self.method.name)
        if infeasible:
            early = history[: infeasible + 1]
            ax.step(early["nfev"], early["fun"], ":", where="post", color=line.get_color())
        values = history["fun"]
        if len(values) and 0 <= values.min() < values.max() / 100:
            ax.set_yscale("log", nonpositive="clip")
        ax.set(xlabel="evaluations", ylabel="best value")
        return ax


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds the best point found until then."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return (
            f"stopped after {self.result.nfev:,} evaluations; the best value is {self.result.fun}"
        )


def message(stop: Stop, nfev: int, violation: float, last_failure: str) -> str:
    reason = REASONS[stop]
    if nfev == 0:
        return f"{reason}, and nothing has been evaluated."
    if violation == math.inf:
        cause = f" The last failure: {last_failure}" if last_failure else ""
        return f"{reason}, and no finite value was seen.{cause}"
    if violation > 0:
        return f"{reason}, and no feasible point was found: x is the least violating."
    return f"{reason}."
