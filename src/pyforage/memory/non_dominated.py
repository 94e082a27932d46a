"""The feasible evaluations that no other dominates."""

import itertools

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.scores import Measured

LEAST_BACKLOG = 2000


class NonDominated:
    """New evaluations wait until they are twice as many as those kept, and are then sifted."""

    def __init__(self, dim: int) -> None:
        self.dim = dim
        self.rows: Matrix | None = None  # the point, its objectives and its residuals
        self.points: list[Vector] = []
        self.numbers: list[tuple[float, ...]] = []
        self.limit = LEAST_BACKLOG

    def add(self, point: Vector, score: Measured, signs: tuple[float, ...]) -> None:
        self.points.append(point)
        self.numbers.append(score.objectives + score.inequalities + score.equalities)
        if len(self.points) >= self.limit:
            self.sift(signs)

    def sift(self, signs: tuple[float, ...]) -> None:
        if self.points:
            import moocore

            numbers = np.fromiter(itertools.chain.from_iterable(self.numbers), float)
            rows = np.hstack(
                [a.reshape(len(self.points), -1) for a in (np.concatenate(self.points), numbers)]
            )
            rows = rows if self.rows is None else np.vstack([self.rows, rows])
            values = rows[:, self.dim :][:, : len(signs)] * signs
            rows = rows[moocore.is_nondominated(values, keep_weakly=True)]
            whole_rows = rows.view(f"V{rows[0].nbytes}")[:, 0].tolist()
            once = dict(zip(whole_rows, itertools.count()))  # a method may repeat a point
            self.rows, self.points, self.numbers = rows[list(once.values())], [], []
            self.limit = max(LEAST_BACKLOG, 2 * len(self.rows))

    def tables(self, signs: tuple[float, ...]) -> list[Matrix]:
        """Copies of the points, objectives and residuals, in the order of the objectives."""
        self.sift(signs)
        ends = [self.dim, self.dim + len(signs)]
        rows = np.zeros((0, ends[1])) if self.rows is None else self.rows
        keys = np.roll(rows[:, : ends[1]], len(signs), axis=1)
        return np.split(rows[np.lexsort(keys.T[::-1])], ends, axis=1)
