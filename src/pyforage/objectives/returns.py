"""Reading what users' functions return."""

import math
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.engine.scores import Constrained, Score
from pyforage.errors import shown
from pyforage.objectives.outcome import Outcome


class BadReturn(TypeError, ValueError):
    """A function returned the wrong kind of thing. That is a mistake, so it is never skipped."""


class EvaluationError(RuntimeError):
    """An evaluation gave no value. A run records that as a failure, whatever `on_error` says."""


def as_floats(returned: Any) -> Vector | None:
    """Real numbers of any shape as an array, and anything else as None."""
    try:
        if np.ma.isMaskedArray(returned):
            returned = np.ma.filled(returned.astype(np.float64), math.nan)
        array = np.asarray(returned)
        if array.dtype.kind in "biuf":
            return array.astype(np.float64)
        if array.dtype.kind == "O" and all(hasattr(item, "__float__") for item in array.flat):
            return np.array([as_float(item) for item in array.flat]).reshape(array.shape)
    except (TypeError, ValueError, RuntimeError):  # such as a tensor that tracks gradients
        if hasattr(returned, "__float__") and math.prod(getattr(returned, "shape", ())) == 1:
            return np.array(float(returned))
    return None


def as_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf


def read_number(returned: Any) -> float:
    if isinstance(returned, float):
        return returned
    array = as_floats(returned)
    if array is None or array.size != 1:
        raise BadReturn(f"the objective must give one real number, but gave {shown(returned)}")
    return float(array.item())


def read_residuals(returned: Any) -> list[float]:
    if isinstance(returned, float):
        return [returned]
    array = as_floats(returned)
    if array is None or np.asarray(returned).dtype.kind == "b":
        raise BadReturn(
            f"a constraint must give numbers that say by how much it is met or missed, "
            f"but gave {shown(returned)}"
        )
    residuals: list[float] = array.ravel().tolist()
    return residuals


def read_score(returned: Any) -> Score:
    if isinstance(returned, Outcome):
        value, residuals = read_number(returned.value), read_residuals(returned.constraints)
        return Constrained(value, tuple(residuals)) if residuals else value
    return read_number(returned)


def read_scores(returned: Any, shape: tuple[int, ...]) -> list[Score]:
    """The scores from a vectorized call on points of this shape."""
    values, residuals = returned if isinstance(returned, Outcome) else (returned, ())
    count, array = shape[0], as_floats(values)
    if array is None:
        raise BadReturn(f"a vectorized objective must give numbers, but gave {shown(values)}")
    if array.shape not in ((count,), (count, 1)):
        raise BadReturn(
            f"given points of shape {shape}, a vectorized objective must return shape "
            f"({count},), but returned shape {array.shape}"
        )
    if not read_residuals(residuals):
        return [*array.ravel().tolist()]
    if np.shape(residuals)[:1] != (count,):
        raise BadReturn(
            f"given points of shape {shape}, an Outcome's constraints must have shape "
            f"({count}, m), not {np.shape(residuals)}"
        )
    rows = zip(array.ravel(), np.asarray(residuals), strict=True)
    return [read_score(Outcome(value, row)) for value, row in rows]
