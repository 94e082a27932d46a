"""Reading what users' functions return."""

import dataclasses
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.errors import listed, shown, unknown
from pyforage.limits import check_range
from pyforage.objectives.outcome import Outcome, Residuals
from pyforage.record.residuals import LOSSES, Fit
from pyforage.record.scores import FullScore, Label, Score

SEVERAL = (
    ". For several objectives use pyforage.pareto, [objectives] in problem.toml, or an Optimizer "
    "with a list as maximize; for a fit, return Residuals"
)


class BadReturn(TypeError, ValueError):
    """A function returned the wrong kind of thing. That is a mistake, so it is never skipped."""


class EvaluationError(RuntimeError):
    """An evaluation gave no value. A run records that as a failure, whatever `on_error` says."""


class Labelled(list[float]):
    """Labelled constraint values know what their constraints are called."""

    def __init__(self, constraint_values: Iterable[float], labels: Iterable[Label]) -> None:
        super().__init__(constraint_values)
        self.labels = tuple(labels)


def as_floats(returned: Any) -> Vector | None:
    """Real numbers of any shape as an array, and anything else as None."""
    check_range("a range that was returned", returned)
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


def as_residuals(given: Any) -> Any:
    """Copy real or complex numbers into an array, with any mask. Anything else gives None."""
    if type(given) is np.ndarray and given.dtype.kind == "f":
        return given.astype(np.float64)
    check_range("a range in Residuals", given)
    try:
        if isinstance(given, list | tuple) and any(map(np.ma.isMaskedArray, given)):
            given = np.ma.stack(given)
        data = np.ma.getdata(given) if np.ma.isMaskedArray(given) else given
        array = as_floats(data)
        if array is None and np.iscomplexobj(data):
            array = np.array(data, np.complex128)
    except (TypeError, ValueError):
        return None
    if array is None or not np.ma.isMaskedArray(given):
        return array
    return np.ma.array(array, mask=np.ma.getmaskarray(given).copy())


def read_fit(given: Residuals) -> Fit:
    r, sigma, scale = as_residuals(given.r), given.sigma, given.scale
    if r is None or not r.size:
        parts = given.r if isinstance(given.r, list | tuple) else ()
        ragged = any(isinstance(part, np.ndarray | list) for part in parts)
        advice = "; join arrays of unequal length with numpy.concatenate" if ragged else ""
        raise BadReturn(f"Residuals takes numbers, at least one, not {shown(given.r)}{advice}")
    if not isinstance(given.loss, str) or given.loss not in LOSSES:
        raise BadReturn(unknown("loss", given.loss, LOSSES))
    if isinstance(scale, bool) or not (
        isinstance(scale, float | numbers.Real) and 0 < float(scale) < math.inf
    ):
        raise BadReturn(f"the scale of a loss must be a number above 0, not {shown(scale)}")
    r = r if r.ndim else r.reshape(1)
    if sigma is not None:
        sigma = as_residuals(sigma)
        try:
            each = np.broadcast_to(np.ma.getdata(sigma), r.shape).astype(float, casting="safe")
        except (TypeError, ValueError):
            raise BadReturn(
                f"sigma must be one real number, or one for each of the residuals, whose shape is "
                f"{r.shape}; not {shown(given.sigma)}"
            ) from None
        if np.ma.is_masked(sigma):
            r = np.ma.array(r, mask=np.broadcast_to(sigma.mask, r.shape).copy())
        wrong = ~((each > 0) & (each < math.inf) | np.ma.getmaskarray(r))
        if wrong.any():
            raise BadReturn(f"sigma must be finite and above 0, but holds {each[wrong][0]}")
        sigma = np.ma.getdata(sigma)
    return Fit(r, sigma, given.loss, float(scale))


def score_of_fit(fit: Fit, constraints: Any, outputs: Mapping[str, Any] | None) -> FullScore:
    (constraint_values, labels), vector = read_constraints(constraints), fit.vector()
    with np.errstate(all="ignore"):
        value = float((vector**2).sum()) if len(vector) else math.nan
    if not math.isnan(value):
        return FullScore(value, constraint_values, (), labels, vector, outputs=outputs, fit=fit)
    gaps, reason = np.isnan(vector), "every residual is masked"
    if gaps.any():
        places = listed(list(dict.fromkeys(fit.places(np.flatnonzero(gaps)))))
        reason = f"the residuals are NaN at {places}. If the data have gaps there, mask them"
        reason = "every residual is NaN" if gaps.all() else f"{reason} with numpy.ma.masked_invalid"
    return FullScore(value, constraint_values, (), labels, None, reason, outputs=outputs)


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
            returned = dataclasses.replace(fit, constraints=returned.constraints)
    if isinstance(returned, Residuals):
        return score_of_fit(read_fit(returned), returned.constraints, outputs)
    if isinstance(returned, Outcome):
        value = read_number(returned.value)
        constraint_values, labels = read_constraints(returned.constraints)
        if constraint_values or outputs:
            return FullScore(value, constraint_values, (), labels, outputs=outputs)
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
    array = as_residuals(values) if fit else as_floats(values)
    if array is None:
        raise BadReturn(
            f"a vectorized objective must give numbers, but gave {shown(values)}"
            + SEVERAL * isinstance(values, Mapping)
        )
    if array.shape[:1] != (count,) or not (fit or array.shape[1:] in ((), (1,))):
        raise BadReturn(
            f"given points of shape {shape}, a vectorized objective must return shape "
            f"({count},{' m' if fit else ''}), but returned shape {array.shape}"
            + (SEVERAL if array.ndim == 2 and len(array) == count else "")
        )
    if values is returned:
        return [*array.ravel().tolist()]
    if not fit:
        return list(map(read_score, outcomes_by_point(array, returned, shape)))
    own = constraints_by_point(inner.constraints, shape)
    sigma = inner.sigma
    sigmas = sigma if np.ndim(sigma) == array.ndim and len(sigma) == count else [sigma] * count
    fits = [
        Residuals(*row, inner.loss, inner.scale) for row in zip(array, own, sigmas, strict=True)
    ]
    return list(
        map(read_score, fits if inner is returned else outcomes_by_point(fits, returned, shape))
    )
