"""How far a run's cheaper information has proved right: related tasks, levels and descriptors."""

import math
from collections.abc import Iterator

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.record.record import Record
from pyforage.record.scores import key_of
from pyforage.surrogate.sizes import GLOBAL_VARIABLES
from pyforage.surrogate.threads import one_thread

FEWEST_PAIRS, FEWEST_ROWS = 3, 6  # from which two levels, and two tasks, are compared
ALIKE = 0.9, 0.5, -0.5  # the least rank correlations for each of these words but the last
RANKS = (
    "ranks points as {} does",
    "ranks points roughly as {} does",
    "says little of {}",
    "ranks points the opposite way to {}",
)
STEADY = 0.5  # of a level's mean bias: if its biases scatter less, that is worth giving
EVIDENCE = math.log(3)  # in likelihood, for or against descriptors


def trust_in_words(record: Record) -> list[str]:
    """Give a sentence on each cheaper level, related task and described choice."""
    with one_thread(), np.errstate(all="ignore"):
        return [*of_levels(record), *of_related(record), *of_descriptors(record)]


def ranking_in_words(theirs: Vector, own: Vector, other: str) -> tuple[str, str]:
    """Say how two sets of values agree in their order, and what that rests on."""
    from scipy.stats import rankdata

    correlation = float(np.nan_to_num(np.corrcoef(rankdata(theirs), rankdata(own))[0, 1]))
    words = RANKS[sum(correlation < least for least in ALIKE)].format(other)
    return words, f"rank correlation {correlation:.2f} at {len(own):,} points"


def of_levels(record: Record) -> Iterator[str]:
    space = record.space
    if (j := space.fidelity) is None:
        return
    axis, levels = space.axes[j], record.points[:, j]
    real = {
        key_of(record.points[k]): k for k in np.flatnonzero(record.worked & (levels == axis.high))
    }
    quantities = record.quantities(record.constraint_values)
    responses = dict(zip(record.names, record.objectives.T, strict=True))
    responses |= {name: quantities[:, sides[0]] for name, sides in record.constraints.items()}
    for level in np.intersect1d(levels[record.worked], range(int(axis.high))).tolist():
        rows = np.flatnonzero(record.worked & (levels == level))
        keys = map(key_of, space.at_last_level(record.points[rows]))
        pairs = {real[key]: row for key, row in zip(keys, rows, strict=True) if key in real}
        subject, last = (f"{axis.name} = {axis.text(each)}" for each in (level, axis.high))
        if len(pairs) < FEWEST_PAIRS:
            yield f"{subject} shares too few points with {last} to be compared with it."
            continue
        for name, values in responses.items():
            cheap, own = values[list(pairs.values())], values[list(pairs)]
            if np.allclose(cheap, own, 1e-9, 0) and len(responses) > 1:
                continue
            words, basis = ranking_in_words(cheap, own, last)
            start = f"In {name}, " if len(responses) > 1 else ""
            yield f"{start}{subject} {words}{bias_in_words(cheap, own)} ({basis})."


def bias_in_words(cheap: Vector, real: Vector) -> str:
    """Say how far a level reads off, by a share or by an amount, if either is steady."""
    shares, gaps = (cheap - real) / abs(real), cheap - real
    scatters = [
        np.nan_to_num(each.std() / abs(each.mean()), nan=math.inf) for each in (shares, gaps)
    ]
    if min(scatters) > STEADY:
        return ""
    relative = scatters[0] <= scatters[1] and abs(shares.mean()) < 0.995
    size = f"{100 * abs(shares.mean()):.2g}%" if relative else f"{abs(gaps.mean()):.3g}"
    return f", and reads {size} {'high' if gaps.mean() > 0 else 'low'}"


def of_related(record: Record) -> Iterator[str]:
    if not record.formulation.related or record.space.dim > GLOBAL_VARIABLES:
        return
    from pyforage.surrogate.global_model import model_of, spread

    rows = np.flatnonzero(record.worked)
    rows = rows[[record.space.cost_of(point) == 1 for point in record.points[rows]]]
    rows = rows[spread(len(rows), 500)]
    for task in record.formulation.related:
        if len(rows) < FEWEST_ROWS or not (model := model_of(task, record)).objectives:
            yield f"There are too few evaluations to compare the related {task.name} with."
            continue
        predicted = model.predict(record.points[rows]).objectives
        for k, name in enumerate(record.names):
            words, basis = ranking_in_words(predicted[:, k], record.objectives[rows, k], "this run")
            start = f"In {name}, the" if len(record.names) > 1 else "The"
            yield f"{start} related {task.name} {words} ({basis})."


def of_descriptors(record: Record) -> Iterator[str]:
    space = record.space
    if not space.descriptors or space.dim > GLOBAL_VARIABLES or record.worked.sum() < FEWEST_ROWS:
        return
    from pyforage.surrogate.global_model import GlobalModel

    model = GlobalModel(record)
    for k, column in enumerate(model.descriptors if model.objectives else ()):
        evidence = sum(each.evidence_for_descriptors(k) for each in model.objectives)
        verdict = "have so far neither helped nor misled"
        if abs(evidence) > EVIDENCE:
            verdict = (
                "tell which of its values behave alike"
                if evidence > 0
                else "mislead, and count for little"
            )
        yield f"The descriptors of {space.names[model.varying[column]]} {verdict}."
