"""Under noise: the points that the global model believes best, in place of the luckiest draws."""

import math
from typing import NamedTuple

import numpy as np

from pyforage.compiler.arrays import Flags, Indices
from pyforage.record.record import Record
from pyforage.record.scores import key_of
from pyforage.surrogate.global_model import GlobalModel, Prediction
from pyforage.surrogate.sizes import GLOBAL_VARIABLES
from pyforage.surrogate.threads import one_thread

CAUTION = 0.5  # standard deviations above the mean, in choosing the best
# The best of many predictions is a little lucky too, and the hyperparameters are uncertain. With
# this factor on its error, the benchmark `noisy_campaigns` finds that two errors cover the truth.
WIDENING = 1.5


class Beliefs(NamedTuple):
    rows: Indices  # of the record: the first evaluation of the best point, or of each of the front
    predicted: Prediction  # at those


def predicted(model: GlobalModel, record: Record, rows: Indices) -> Prediction:
    """Predict at evaluated points. One whose draws break a clipped limit does not meet it."""
    points, clipped = record.points[rows], np.isfinite(model.floors)
    found = model.predict(points)
    if not clipped.any():
        return found
    g = record.constraint_values[:, clipped]
    draws = (np.nanmean(g[record.rows_at(point) & record.worked], axis=0) for point in points)
    measured = np.zeros(found.constraint_values.shape)
    measured[:, clipped] = np.fmax(list(draws), 0.0)
    broken = measured.sum(axis=1)
    if (found.violations + broken).all():  # too few met it to show by how much
        found = model.predict(points, clipped_margin=False)
    return found._replace(
        constraint_values=np.where(measured > 0, measured, found.constraint_values),
        violations=np.maximum(found.violations, broken),
    )


def contradicted(model: GlobalModel, rows: Indices, feasible: Flags) -> Flags:
    """Select the points whose own draws speak against them, whatever their neighbours suggest.

    Each draw is an outlier, or among the worst quarter, as beyond a cliff that the model smooths.
    """
    columns, against = model.columns, model.outlying
    if not model.formulation.several and feasible.any():
        poor = np.quantile(columns.values[rows[feasible]], 0.75, method="higher")
        against = against | (columns.values[model.rows] > poor)
    supported = {key_of(point) for point in columns.points[model.rows[~against]]}
    return np.array([key_of(point) not in supported for point in columns.points[rows]])


def beliefs(record: Record) -> Beliefs | None:
    """Judge each evaluated point by all the real evaluations, unless there are too few to do so."""
    columns = record.rows
    if record.space.dim > GLOBAL_VARIABLES or not (record.worked & record.inside).any():
        return None
    with one_thread(), np.errstate(all="ignore"):
        model = GlobalModel(record, cheap=False)  # whose bias would pass into the answer
        rows = model.rows[
            (columns.values[model.rows] < math.inf) & (columns.inside[model.rows] > 0)
        ]
        rows = np.array(list({key_of(columns.points[k]): k for k in rows[::-1]}.values()))
        if not model.objectives or not len(rows):
            return None
        found = predicted(model, record, rows)
    values = found.objectives * model.signs
    feasible = found.violations == 0
    doubted = contradicted(model, rows, feasible)
    if record.formulation.several:
        import moocore

        chosen = np.flatnonzero(feasible & ~doubted if (feasible & ~doubted).any() else feasible)
        chosen = chosen[moocore.is_nondominated(values[chosen])] if len(chosen) else chosen
    else:
        cautious = values[:, 0] + CAUTION * found.errors[:, 0]
        chosen = np.lexsort((cautious, doubted, found.violations))[:1]
    found = found._replace(errors=WIDENING * found.errors)
    return Beliefs(rows[chosen], Prediction(*(part[chosen] for part in found)))
