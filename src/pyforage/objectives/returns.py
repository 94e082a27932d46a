"""Reading what users' functions return."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.engine.scores import Label, Measured, Score
from pyforage.errors import shown
from pyforage.objectives.outcome import Outcome, Residuals

SEVERAL = (
    ". For several objectives use pyforage.pareto, [objectives] in problem.toml, or an Optimizer "
    "with a list as maximize; for a fit, return Residuals"
)


class BadReturn(TypeError, ValueError):
    """A function returned the wrong kind of thing. That is a mistake, so it is never skipped."""


class EvaluationError(RuntimeError):
    """An evaluation gave no value. A run records that as a failure, whatever `on_error` says."""


class Labelled(list[float]):
    """These constraint values know what their constraints are called."""

    def __init__(self, constraint_values: Iterable[float], labels: Iterable[Label]) -> None:
        super().__init__(constraint_values)
        self.labels = tuple(labels)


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
        several = isinstance(returned, Mapping) or (array is not None and array.size > 1)
        raise BadReturn(
            f"the objective must give one real number, but gave {shown(returned)}"
            + SEVERAL * several
        )
    return float(array.item())


def has_boolean(returned: Any) -> bool:
    """Among numbers, NumPy would turn one into 1 for met and 0 for missed: the wrong way round."""
    if isinstance(returned, list | tuple):
        return any(not isinstance(item, float) and has_boolean(item) for item in returned)
    array = np.asarray(returned)
    if array.dtype.kind == "O":
        return any(isinstance(item, bool | np.bool_) for item in array.flat)
    return array.dtype.kind == "b"


def read_constraint_values(returned: Any) -> list[float]:
    if isinstance(returned, float):
        return [float(returned)]
    if type(returned) in (list, tuple) and all(isinstance(item, float) for item in returned):
        return list(map(float, returned))
    array = as_floats(returned)
    if array is None or has_boolean(returned):
        raise BadReturn(
            f"a constraint must give numbers that say by how much it is met or missed, "
            f"but gave {shown(returned)}"
        )
    constraint_values: list[float] = array.ravel().tolist()
    return constraint_values


def check_name(name: object) -> str:
    if not isinstance(name, str) or not name:
        raise BadReturn(f"a constraint's name must be text, not {shown(name)}")
    return name


def read_constraints(returned: Any) -> tuple[tuple[float, ...], tuple[Label, ...]]:
    """Read the constraint values that an objective gave, named ones in the order of their names."""
    if isinstance(returned, list | tuple) or not isinstance(returned, Mapping):
        return tuple(read_constraint_values(returned)), getattr(returned, "labels", ())
    constraint_values: list[float] = []
    labels: list[Label] = []
    for name in sorted(map(check_name, returned)):
        found = read_constraint_values(returned[name])
        constraint_values += found
        labels += [Label(name, k if len(found) > 1 else None) for k in range(len(found))]
    return tuple(constraint_values), tuple(labels)


def read_residuals(returned: Any) -> Vector:
    array = as_floats(returned)
    if array is None or not array.size:
        raise BadReturn(f"Residuals takes real numbers, at least one, not {shown(returned)}")
    return array.ravel()


def checked_outputs(outcome: Outcome) -> Mapping[str, Any]:
    outputs = outcome.outputs
    if not isinstance(outputs, Mapping) or not all(isinstance(k, str) and k for k in outputs):
        raise BadReturn(f"outputs must be a dict of names to numbers, not {shown(outputs)}")
    return outputs


def read_outputs(outcome: Outcome) -> dict[str, float | str] | None:
    """Read an outcome's other outputs, of which None is NaN."""
    if not vars(outcome):
        return None
    outputs: dict[str, float | str] = {}
    for name, given in checked_outputs(outcome).items():
        if isinstance(given, str):
            outputs[name] = str(given)
            continue
        array = as_floats(math.nan if given is None else given)
        if array is None or array.size != 1:
            raise BadReturn(f"the output {name!r} must be one number or a text, not {shown(given)}")
        outputs[name] = float(array.item())
    return outputs or None


def read_score(returned: Any) -> Score:
    if isinstance(returned, float):
        return returned
    outputs = read_outputs(returned) if isinstance(returned, Outcome) else None
    if isinstance(returned, Outcome) and isinstance(fit := returned.value, Residuals):
        if not read_constraints(returned.constraints)[0]:
            returned = fit
        elif read_constraints(fit.constraints)[0]:
            raise BadReturn("give constraints to the Outcome or to its Residuals, not to both")
        else:
            returned = Residuals(fit.r, returned.constraints)
    if isinstance(returned, Residuals):
        residuals = read_residuals(returned.r)
        constraint_values, labels = read_constraints(returned.constraints)
        with np.errstate(all="ignore"):
            value = float(np.sum(residuals**2))
        return Measured(value, constraint_values, (), labels, residuals, outputs=outputs)
    if isinstance(returned, Outcome):
        value = read_number(returned.value)
        constraint_values, labels = read_constraints(returned.constraints)
        if constraint_values or outputs:
            return Measured(value, constraint_values, (), labels, outputs=outputs)
        return value
    return read_number(returned)


def outcomes_by_point(values: Any, returned: Outcome, shape: tuple[int, ...]) -> list[Outcome]:
    """Give each point of a vectorized call its value, constraints and outputs."""
    columns = {name: np.asarray(given, object) for name, given in checked_outputs(returned).items()}
    for name in (name for name, column in columns.items() if column.shape != shape[:1]):
        raise BadReturn(
            f"given points of shape {shape}, the output {name!r} must have shape ({shape[0]},), "
            f"not {columns[name].shape}"
        )
    rows = zip(values, constraints_by_point(returned.constraints, shape), strict=True)
    return [
        Outcome(*row, outputs={name: column[k] for name, column in columns.items()} or None)
        for k, row in enumerate(rows)
    ]


def constraints_by_point(given: Any, shape: tuple[int, ...]) -> list[Any]:
    """The constraints that a vectorized call gave, for each of its points."""
    count = shape[0]
    if isinstance(given, Mapping):
        columns = {name: constraints_by_point(column, shape) for name, column in given.items()}
        return [{name: column[k] for name, column in columns.items()} for k in range(count)]
    if not read_constraint_values(given):
        return [()] * count
    if np.shape(given)[:1] != (count,):
        raise BadReturn(
            f"given points of shape {shape}, an Outcome's constraints must have shape "
            f"({count}, m), not {np.shape(given)}"
        )
    return list(np.asarray(given))


def read_scores(returned: Any, shape: tuple[int, ...]) -> list[Score]:
    """The scores from a vectorized call on points of this shape."""
    inner = returned.value if isinstance(returned, Outcome) else returned
    fit, count = isinstance(inner, Residuals), shape[0]
    values = inner.r if fit else inner
    array = as_floats(values)
    if array is None:
        raise BadReturn(
            f"a vectorized objective must give numbers, but gave {shown(values)}"
            + SEVERAL * isinstance(values, Mapping)
        )
    if array.shape[:1] != (count,) or not (fit or array.shape[1:] in ((), (1,))):
        raise BadReturn(
            f"given points of shape {shape}, a vectorized objective must return shape "
            f"({count},{' m' * fit}), but returned shape {array.shape}"
            + SEVERAL
            * (array.ndim == 2 and len(array) == count)
        )
    if values is returned:
        return [*array.ravel().tolist()]
    if not fit:
        return list(map(read_score, outcomes_by_point(array, returned, shape)))
    own = constraints_by_point(inner.constraints, shape)
    fits = list(map(Residuals, array, own))
    return list(
        map(read_score, fits if inner is returned else outcomes_by_point(fits, returned, shape))
    )
