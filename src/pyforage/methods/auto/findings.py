"""What `auto` adds to a result: the covariance of a fit, and a word on any noise."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.box import Box
from pyforage.engine.setting import Findings
from pyforage.methods.auto.evidence import Spot
from pyforage.methods.auto.solvers.least_squares import Jacobian
from pyforage.methods.auto.standing import Standing

SHARE_OF_NULL = 1e-3  # of a direction that changes nothing: a variable with more is undetermined
CLOSE, TOO_FAR = 0.02, 1.0  # standard errors from the best point, for slopes to be of use
NOISE_SHARE = 1e-3  # of the best value or of the values' spread, from which noise matters


class Notebook:
    def __init__(self, standing: Standing) -> None:
        self.standing = standing
        self.jacobian: Jacobian | None = None
        self.noise: Vector = np.zeros(1)  # of the value, then of each constraint

    def take(self, notes: dict[str, Any]) -> None:
        """From a turn that has ended."""
        self.jacobian = self.nearest(self.standing.best, [notes])
        self.standing.spacing = self.jacobian.spacing if self.jacobian else None
        self.noise = notes.get("noise", self.noise)

    def nearest(self, best: Spot, notes: Iterable[dict[str, Any]]) -> Jacobian | None:
        """The best of the Jacobians in hand for this point."""
        known = filter(None, [*(note.get("jacobian") for note in notes), self.jacobian])
        box = self.standing.box
        return min(
            known, key=lambda j: (max(distance(j, best, box), CLOSE), not j.central), default=None
        )

    def has_covariance(self) -> bool:
        """Whether another descent would tell no more about the best point."""
        jacobian, standing = self.jacobian, self.standing
        near = jacobian is not None and distance(jacobian, standing.best, standing.box) < CLOSE
        return near and jacobian is not None and jacobian.central

    def findings(self, best: Spot, notes: Iterable[dict[str, Any]]) -> Findings:
        """With the notes of the turns that are under way."""
        standing, remarks, matrix = self.standing, [], None
        jacobian = self.nearest(best, notes)
        noisy = self.noise[0] > NOISE_SHARE * min(standing.scale, abs(best.value))
        sound = jacobian is not None and jacobian.accuracy < math.inf and not noisy
        if jacobian and sound and distance(jacobian, best, standing.box) <= TOO_FAR:
            matrix = covariance(jacobian, best, standing.box)
            remarks += ["The data do not determine all the variables."] * bool(
                np.isinf(matrix).any()
            )
        elif standing.has("fit") and best.value < math.inf:
            remarks.append(
                "The fit has no standard errors: its slopes at x were not measured well."
            )
        if noisy or self.noise[1:].any():
            what, size = (
                ("Values", self.noise[0]) if noisy else ("Constraints", self.noise[1:].max())
            )
            remarks.append(
                f"{what} differ by about {size:.1g} between points that are all but the same; if "
                "that is noise, pass noisy=True."
            )
        return Findings(tuple(remarks), matrix)


@np.errstate(all="ignore")
def distance(jacobian: Jacobian, best: Spot, box: Box) -> float:
    """How far the slopes were measured from the best point, in its standard errors.

    A perfect fit has none, so there a thousandth of each variable's size counts as one.
    """
    step = best.x - jacobian.at.x
    if np.delete(step, jacobian.free).any():
        return math.inf
    size = abs(best.x) + 1e-6 * box.width
    variance = best.value / max(len(jacobian.matrix) - len(jacobian.free), 1) + 1e-300
    in_errors = np.linalg.norm(jacobian.matrix @ step[jacobian.free]) / math.sqrt(variance)
    relative = abs(step / size).max()
    return float(np.nan_to_num(min(max(in_errors, 10 * relative), 1e3 * relative), nan=math.inf))


@np.errstate(all="ignore")
def covariance(jacobian: Jacobian, best: Spot, box: Box) -> Matrix:
    """Of the variables that are present: inv(J'J) times the variance of the misfits."""
    decoder, (count, fitted) = box.decoder, jacobian.matrix.shape
    point, places = box.decode(best.x[None])[0], decoder.free[jacobian.free]
    matrix = jacobian.matrix / np.where(decoder.log, point, 1.0)[places]
    matrix = np.nan_to_num(matrix, posinf=0.0, neginf=0.0)
    lengths = abs(matrix).max(axis=0)
    lengths[lengths == 0] = 1.0
    _, values, axes = np.linalg.svd(np.linalg.qr(matrix / lengths, mode="r"))
    values = np.r_[values, np.zeros(fitted - len(values))]
    seen = values > min(jacobian.accuracy, 1e-3) * values.max()
    root = axes[seen] / values[seen, None] / lengths
    block = root.T @ root * best.value / max(count - fitted, 1)
    lost = (np.linalg.norm(axes[~seen], axis=0) > SHARE_OF_NULL) | (count <= fitted)
    block[lost], block[:, lost] = math.inf, math.inf
    whole, present = np.zeros((len(point), len(point))), ~np.isnan(point)
    whole[np.ix_(places, places)] = block
    return np.asarray(whole[np.ix_(present, present)])
