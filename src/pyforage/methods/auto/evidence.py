"""What `auto` knows of its objective, in the coordinates that it searches."""

import math
from typing import NamedTuple

import numpy as np

from pyforage.compiler.arrays import Flags, Matrix, Vector
from pyforage.engine.decoder import decode_all
from pyforage.engine.entries import Entry
from pyforage.engine.memo import Memo, find_row, remember
from pyforage.engine.scores import Measured, Score, in_full
from pyforage.engine.setting import Setting

DECODE, FIND, REMEMBER = Entry(decode_all), Entry(find_row), Entry(remember)
MOST_SPOTS = 4000
MOST_NUMBERS = 2**22  # 32 MB of coordinates, residuals and misfits
FIRST_ROOM = 2**19  # points in the memo


class Spot(NamedTuple):
    """An evaluated point. Its value is as minimised, and infinite for a failure."""

    x: Vector
    value: float
    violation: float
    residuals: Vector | None = None  # of the constraints, where they are known
    misfits: Vector | None = None

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better, by Deb's rules."""
        return self.violation, self.value

    @property
    def numbers(self) -> int:
        """What it takes up, in floats."""
        return 40 + sum(len(part) for part in (self.x, *self[3:]) if part is not None)


class Box:
    """The searched coordinates, as the parts written in NumPy see them."""

    def __init__(self, setting: Setting) -> None:
        decoder = self.decoder = setting.decoder
        self.low, self.high = decoder.encode_box(*decoder.box)
        self.start, end = decoder.encode_box(*setting.start)
        self.width, self.levels = end - self.start, decoder.levels()
        self.dim, self.discrete = len(self.low), self.levels > 0
        self.choice, self.log = decoder.choice[decoder.free], decoder.log[decoder.free]
        self.narrowed = bool((self.high - self.low > 2 * self.width).any())

    def decode(self, coordinates: Matrix) -> Matrix:
        points = np.empty((len(coordinates), len(self.decoder.low)))
        if self.decoder.identity:
            points[:] = coordinates
        else:
            DECODE(self.decoder, np.ascontiguousarray(coordinates), points)
        return points

    def valid(self, coordinates: Matrix) -> Matrix:
        """Within the bounds, with each discrete coordinate at the middle of its value's range."""
        inside: Matrix = np.clip(np.nan_to_num(coordinates), self.low, self.high)
        if not self.discrete.any():
            return inside
        exact = self.decoder.encode(self.decode(np.atleast_2d(inside))).reshape(inside.shape)
        return np.where(self.discrete, exact, inside)

    def holds(self, coordinates: Matrix) -> Flags:
        return np.asarray(((self.low <= coordinates) & (coordinates <= self.high)).all(axis=1))

    def absent(self, coordinates: Matrix) -> Flags:
        return np.isnan(self.decode(coordinates))[:, self.decoder.free]

    def anywhere(self, random: np.random.Generator, points: Matrix) -> Matrix:
        """The points with each coordinate that has two bounds drawn afresh between them."""
        drawn = self.low + (self.high - self.low) * random.random(points.shape)
        return np.where(self.high - self.low < 1e100, drawn, points)

    def uniform(self, random: np.random.Generator, count: int) -> Matrix:
        points: Matrix = self.start + self.width * random.random((count, self.dim))
        return points


class Evidence:
    """The latest and the best evaluations in full, and the scores of all in a memo."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.memo = None if setting.noisy else Memo(min(setting.ledger.budget + 1, FIRST_ROOM))
        self.spots: list[Spot] = []
        self.added = 0  # ever
        self.misfits: dict[bytes, Vector] = {}  # of the spots, which the memo has no room for

    def spot(self, x: Vector, score: Score) -> Spot:
        full = in_full(score)
        residuals = np.array(full.residuals) if full.residuals else None
        misfits = full.misfits if self.setting.sign > 0 else None
        return Spot(x, *self.setting.judge(score), residuals, misfits)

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
        residuals = np.array(full.residuals or (math.nan,) * sum(self.setting.shape))
        REMEMBER(self.memo, point, float(full.value), residuals)
        if full.misfits is not None:
            self.misfits[point.tobytes()] = full.misfits
            if len(self.misfits) > max(min(MOST_SPOTS, MOST_NUMBERS // len(full.misfits)), 8):
                del self.misfits[next(iter(self.misfits))]

    def recall(self, point: Vector) -> Score | None:
        row = -1 if self.memo is None else FIND(self.memo, point)
        if self.memo is None or row < 0:
            return None
        value, *residuals = self.memo.scores[row].tolist()
        g, h = residuals[: self.setting.shape[0]], residuals[self.setting.shape[0] :]
        return Measured(value, tuple(g), tuple(h), misfits=self.misfits.get(point.tobytes()))
