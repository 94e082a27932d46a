"""What `auto` knows of its objective, in the coordinates that it searches."""

import math
from typing import NamedTuple

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.engine.entries import Entry
from pyforage.engine.memo import Memo, find_row, remember
from pyforage.engine.scores import Measured, Score, in_full
from pyforage.engine.setting import Setting

FIND, REMEMBER = Entry(find_row), Entry(remember)
MOST_SPOTS = 4000
MOST_NUMBERS = 2**22  # 32 MB of coordinates, residuals and misfits
FIRST_ROOM = 2**19  # points in the memo


class Spot(NamedTuple):
    """An evaluated point. Its value is as minimised, and infinite for a failure."""

    x: Vector
    value: float
    violation: float
    constraint_values: Vector | None = None  # of the constraints, where they are known
    residuals: Vector | None = None

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better, by Deb's rules."""
        return self.violation, self.value

    @property
    def numbers(self) -> int:
        """What it takes up, in floats."""
        return 40 + sum(len(part) for part in (self.x, *self[3:]) if part is not None)


class Evidence:
    """The latest and the best evaluations in full, and the scores of all in a memo."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.memo = None if setting.noisy else Memo(min(setting.ledger.budget + 1, FIRST_ROOM))
        self.spots: list[Spot] = []
        self.added = 0  # ever
        self.residuals: dict[bytes, Vector] = {}  # of the spots, which the memo has no room for

    def spot(self, x: Vector, score: Score) -> Spot:
        full = in_full(score)
        constraint_values = np.array(full.constraint_values) if full.constraint_values else None
        residuals = full.residuals if self.setting.sign > 0 else None
        return Spot(x, *self.setting.judge(score), constraint_values, residuals)

    def add(self, spot: Spot) -> None:
        self.spots.append(spot)
        self.added += 1
        most = max(min(MOST_SPOTS, MOST_NUMBERS // spot.numbers), 8)
        if len(self.spots) > most:
            older = sorted(self.spots[: -most // 2], key=lambda spot: spot.rank)
            self.spots = older[: most // 4] + self.spots[-most // 2 :]

    def make_room(self, points: int) -> None:
        if self.memo is not None:
            left = self.setting.ledger.budget - self.setting.ledger.nfev
            self.memo.make_room_for(min(points, max(left, 1)), sum(self.setting.shape))

    def remember(self, point: Vector, score: Score) -> None:
        if self.memo is None:
            return
        self.make_room(1)
        full = in_full(score)
        constraint_values = np.array(
            full.constraint_values or (math.nan,) * sum(self.setting.shape)
        )
        REMEMBER(self.memo, point, float(full.value), constraint_values)
        if full.residuals is not None:
            self.residuals[point.tobytes()] = full.residuals
            if len(self.residuals) > max(min(MOST_SPOTS, MOST_NUMBERS // len(full.residuals)), 8):
                del self.residuals[next(iter(self.residuals))]

    def recall(self, point: Vector) -> Score | None:
        row = -1 if self.memo is None else FIND(self.memo, point)
        if self.memo is None or row < 0:
            return None
        value, *constraint_values = self.memo.scores[row].tolist()
        g, h = (
            constraint_values[: self.setting.shape[0]],
            constraint_values[self.setting.shape[0] :],
        )
        return Measured(value, tuple(g), tuple(h), residuals=self.residuals.get(point.tobytes()))
