"""Finding the few variables that matter, by sequential bifurcation (Bettonvil and Kleijnen 1997).

Groups of variables are moved together from one point, and each group that changes the value is
halved. A variable always makes the same move, so one half's effect often tells the other's. The
constants were tuned on the tuning families of the benchmark `many_variables`.
"""

from typing import NamedTuple

import numpy as np

from pyforage.compiler.arrays import Indices, Vector
from pyforage.methods.auto.solvers.incumbent import WILD, Incumbent, Steps

GROUPS, FIRST_GROUPS = 16, 8
FEWEST_IDLE = 2  # of the first groups must have no effect, or else most variables matter
SHORTEST, LONGEST = 0.15, 0.3  # moves, in box widths
NEGLIGIBLE = 5e-3  # of the largest effect of a group


class Screened(NamedTuple):
    few: Indices  # among the incumbent's variables
    rest: float  # about how much the others change the value


def negligible(rises: Vector, value: float) -> float:
    """Give the size of a rise from this value that counts as none. A penalty sets no scale."""
    return NEGLIGIBLE * float(abs(rises[rises < WILD * abs(value)]).max(initial=0.0))


def screen(best: Incumbent, most: int, again: bool) -> Steps[Screened | None]:
    """Find the variables that matter, unless there are more than `most`.

    If it is done `again`, on variables that did not matter before, it first moves them all at once.
    """
    random, start, before, axes = best.random, best.x, best.value, np.arange(best.n)
    moves = np.maximum(random.uniform(SHORTEST, LONGEST, best.n), best.least)
    moved = best.inward(axes, moves * random.choice([-1, 1], best.n))

    def rises_of(groups: list[Indices]) -> Steps[Vector]:
        points = np.array([np.where(np.isin(axes, group), moved, start) for group in groups])
        return (yield from best.evaluate(points))[1] - before

    if again and abs((yield from rises_of([axes]))[0]) <= 1e-13 * abs(before):
        return Screened(axes[:0], 0.0)
    groups = np.array_split(random.permutation(best.n), GROUPS)
    rises = yield from rises_of(groups[:FIRST_GROUPS])
    least = negligible(rises, before)
    if np.sum(abs(rises) <= least) < FEWEST_IDLE:
        return None
    rises = np.r_[rises, (yield from rises_of(groups[FIRST_GROUPS:]))]
    least = negligible(rises, before)
    rest = float(abs(rises[abs(rises) <= least]).sum())
    acting = [(group, rise) for group, rise in zip(groups, rises, strict=True) if abs(rise) > least]
    while len(acting) <= most and (wide := [each for each in acting if len(each[0]) > 1]):
        acting = [each for each in acting if len(each[0]) == 1]
        firsts = yield from rises_of([group[::2] for group, _ in wide])
        for (group, rise), first in zip(wide, firsts, strict=True):
            if abs(first) > least:
                acting.append((group[::2], first))
            if not abs(rise - first) <= least:
                acting.append((group[1::2], rise - first))
    if len(acting) > most:
        return None
    return Screened(np.array(sorted(group[0] for group, _ in acting), dtype=np.int64), rest)
