"""Long random moves of single variables, more often of those that have mattered.

The moves are those of dynamically dimensioned search (Tolson and Shoemaker 2007) in its last stage.
As in DYCORS (Regis and Shoemaker 2013), each is the one of a few candidates that lies farthest from
what is known. The rest is our own: a round's better moves are also tried together, and an axis
keeps its points, so that a parabola can refine its best. The constants were tuned on the tuning
families of the benchmark `many_variables`.
"""

import collections
import math

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.methods.auto.solvers.incumbent import Incumbent, Steps

ROUNDS_A_SWEEP = 10
STEP, CANDIDATES = 0.2, 3  # the deviation of a move, in box widths
PARABOLAS = 0.6  # of the moves on an axis whose best point is bracketed
STALE = 0.02  # box widths: an axis forgets its points when another search moves it farther
LOSS = 0.2  # the weight of a rise in a variable's effect, beside that of a gain
LEAST_EFFECT = 0.01  # of the largest: so no variable waits ten times as long as another


class AxisMoves:
    """`rises` gives, for each axis, how much worse than the best its known places are.

    `tried` has the latest points and their values, for a model to take.
    """

    def __init__(self, best: Incumbent) -> None:
        self.best = best
        self.count = min(max(best.n // ROUNDS_A_SWEEP, 2), best.n)
        self.rises: list[dict[float, float]] = [{} for _ in range(best.n)]
        self.tried: collections.deque[tuple[Vector, float]] = collections.deque(maxlen=3 * best.n)
        self.effects, self.waits = np.full(best.n, math.nan), np.ones(best.n)

    def next_place(self, j: int) -> float:
        best, rises = self.best, self.rises[j]
        here, least = float(best.x[j]), float(best.least[j])
        if best.categorical[j]:
            return (here + best.random.uniform(least / 2, 1 - least / 2)) % 1
        if here not in rises:
            nearest = min(rises, key=lambda place: abs(place - here), default=math.inf)
            if abs(nearest - here) < STALE:
                del rises[nearest]
            else:
                rises.clear()
            rises[here] = 0.0
        places = sorted(rises)
        k = places.index(here)
        if len(places) == 2 and rises[places[1 - k]] > 0:
            away = here + math.copysign(max(STEP, least), here - places[1 - k])
            if abs((away := min(max(away, best.low[j]), best.high[j])) - here) > 0.6 * least:
                return float(away)
        if 0 < k < len(places) - 1 and best.random.random() < PARABOLAS:
            left, right = here - places[k - 1], places[k + 1] - here
            down, up = -rises[places[k - 1]] / left, rises[places[k + 1]] / right
            bend = (up - down) / (left + right)
            shift = -0.5 * (down + bend * left) / bend if bend > 0 else 0.0
            if -left < shift < right and abs(shift) > max(least / 2, 1e-9):
                return here + shift
        moves = STEP * best.random.normal(size=CANDIDATES)
        moves = np.copysign(np.maximum(abs(moves), least), moves)
        drawn = np.clip(here + moves, best.low[j] + least / 2, best.high[j] - least / 2)
        gaps = abs(drawn[:, None] - places).min(axis=1)
        return float(drawn[np.argmax(gaps / (abs(drawn - here) + STEP))])

    def round(self) -> Steps[None]:
        best, effects = self.best, self.effects
        largest = np.nanmax(effects, initial=1e-200)
        weights = np.sqrt(np.nan_to_num(effects / largest, nan=1e6) + LEAST_EFFECT)
        urgency = weights * self.waits * best.random.uniform(0.7, 1, best.n)
        axes = np.argsort(-urgency, kind="stable")[: self.count]
        self.waits += 1
        self.waits[axes] = 1
        before = best.value
        points = best.along_axes(axes, np.array([self.next_place(j) for j in axes]))
        points, values = yield from best.evaluate(points)
        places, better = points[np.arange(len(axes)), axes], values < before
        self.tried += zip(points, values.tolist(), strict=True)
        if (best.x[axes] != places)[better].any():
            together = best.x.copy()
            together[axes[better]] = places[better]
            points, (value,) = yield from best.evaluate(together[None])
            self.tried.append((points[0], value))
        for j, place, rise in zip(axes, places.tolist(), (values - before).tolist(), strict=True):
            effect = max(-rise, LOSS * rise) if rise < math.inf else 0.0
            effects[j] = effect if np.isnan(effects[j]) else (effects[j] + effect) / 2
            if rise < math.inf:
                self.rises[j][place] = rise
                if best.x[j] == place:
                    self.rises[j] = {each: old - rise for each, old in self.rises[j].items()}
