"""What each point of a pool promises under the global model: its expected improvement."""

import math

import numpy as np
from scipy.special import expit

from pyforage.compiler.arrays import Flags, Matrix, Vector
from pyforage.engine.box import Box
from pyforage.methods.auto.contributions import contributions
from pyforage.space.rules import Rules
from pyforage.surrogate.composite import moments, samples_of
from pyforage.surrogate.global_model import GlobalModel, PoolPosterior, expected_improvement

OPTIMISM = 1.0  # standard deviations, for several objectives
STALLED = 0.02  # standard deviations of the values: a smaller gain in 2n points is polishing
SOFTNESS = 0.05  # of a limit's samples' deviation: so much is blurred, since the samples are few


def screened_choices(model: GlobalModel, box: Box, budget: int) -> list[int]:
    """Give the axes whose every value is worth a try: there is room, and nothing else tells of it.

    The rule was tuned on the tables of benchmarks/quality/campaigns.py but arylation.
    """
    formulation, decoder = model.formulation, box.decoder
    able = decoder.categorical & (decoder.high - decoder.low < budget / 2) & (not model.related)
    return [j for j in np.flatnonzero(able).tolist() if j not in formulation.space.descriptors]


class Acquisition:
    """An acquisition says how much each of some points promises, given those that are believed.

    Attributes:
        means: The objectives that are predicted at the points, standardised and as minimised.
        chances: That each point meets the constraints and does not fail.
        best: The same objectives of the feasible points so far.
    """

    means: Matrix
    deviations: Matrix
    chances: Vector

    def __init__(
        self, model: GlobalModel, points: Matrix, box: Box, rules: Rules, budget: int
    ) -> None:
        self.model, self.points, self.inputs = model, points, model.inputs(points)
        columns, rows = model.columns, model.rows
        self.open_pools()
        self.update()
        feasible = (columns.violations[rows] == 0) & (columns.inside[rows] > 0)
        if not (feasible.any() or model.constraints):
            feasible = columns.values[rows] < math.inf
        self.best = self.at_evaluated(feasible)
        self.evaluated, self.had = columns.points[rows][feasible], self.best[:, 0]
        if (rules.holding or not (columns.inside[rows] > 0).any()) and len(points):
            self.best = self.means[self.chances > 0.5]  # since the best so far may be out of reach
        self.sift()
        self.screened = screened_choices(model, box, budget)
        earlier = self.had[: -2 * box.dim - 2].min(initial=math.inf)
        stalled = not self.several and earlier < self.had.min(initial=math.inf) + STALLED
        self.choices = np.flatnonzero(
            box.decoder.categorical & (stalled and not box.discrete.all())
        )

    @property
    def several(self) -> bool:
        return len(self.model.objectives) > 1

    def open_pools(self) -> None:
        self.pools = [PoolPosterior(each, self.inputs) for each in self.model.objectives]
        self.chances = self.model.chances(self.inputs)

    def update(self) -> None:
        self.means = np.column_stack([pool.means for pool in self.pools])
        self.deviations = np.column_stack([pool.deviations for pool in self.pools])

    def at_evaluated(self, rows: Flags) -> Matrix:
        return self.model.fitted[rows]

    def improvements(self, best: float) -> Vector:
        return expected_improvement(self.means[:, 0], self.deviations[:, 0], best) * self.chances

    def first_feasible(self) -> Vector:
        """Give the merits while no point is feasible."""
        return np.asarray(self.chances * self.deviations[:, 0])

    def fair_merits(self, taken: Matrix) -> Vector:
        """Give the merits, but keep some points for the choices that have been tried least.

        While some values have never been tried, three points in five have one. While the search is
        stalled, two in three improve on the least tried choice: one that is good only in a narrow
        range of the amounts looks bad from anywhere else.
        """
        untried = np.zeros(len(self.points), dtype=bool)
        for k in self.screened if len(taken) % 5 >= 2 else ():
            column = self.points[:, k]
            untried |= np.isfinite(column) & (column[:, None] != np.unique(taken[:, k])).all(axis=1)
        if (untried := untried & (self.chances > 0.05)).any():
            return np.where(untried, np.nan_to_num(self.merits()), -1e300)
        tries = [
            ((taken[:, j] == value).sum(), j, value)
            for j in self.choices
            for value in dict.fromkeys(self.points[np.isfinite(self.points[:, j]), j].tolist())
        ]
        if not tries or len(taken) % 3 == 0:
            return self.merits()
        _, j, value = min(tries, key=lambda each: each[0])
        own = self.had[self.evaluated[:, j] == value].min(initial=self.had.max(initial=0))
        return np.where(self.points[:, j] == value, self.improvements(own), -1.0)

    def sift(self) -> None:
        self.best = self.best[np.isfinite(self.best).all(axis=1)]
        if self.several and len(self.best):
            import moocore

            self.best = self.best[moocore.is_nondominated(self.best)][:200]

    def believe(self, k: int) -> None:
        is_likely = self.chances[k] > 0.5
        for pool in self.pools:
            pool.believe(k)
        self.update()
        if is_likely:
            self.best = np.vstack([self.best, self.means[k]])
            self.sift()

    def merits(self) -> Vector:
        if not len(self.best):
            return self.first_feasible()
        if not self.several:
            return self.improvements(self.best.min())
        hopes = np.nan_to_num(self.means - OPTIMISM * self.deviations, nan=1e6)
        ideal, ranges = self.best.min(axis=0), np.maximum(np.ptp(self.best, axis=0), 0.5)
        gains = contributions((hopes - ideal) / ranges, (self.best - ideal) / ranges)
        return np.where(gains > 0, gains * self.chances, gains - (1 - self.chances))


class CompositeAcquisition(Acquisition):
    """A composite acquisition has the objectives and limits from samples of what is measured."""

    def open_pools(self) -> None:
        model = self.model
        self.pools = [PoolPosterior(each, self.inputs) for each in model.measured.values()]
        self.other_chances = model.chances(self.inputs, without=model.formulation.limit_places)
        had = model.columns.objectives[model.rows] * model.signs
        self.centres, units = moments(had)
        self.units, self.worst = np.where(units > 0, units, 1.0), np.fmax.reduce(had[:, 0])

    def standardised(self, objectives: Matrix) -> Matrix:
        return np.asarray((objectives * self.model.signs - self.centres) / self.units)

    def update(self) -> None:
        pairs = zip(self.model.measured, self.pools, strict=True)
        found = {k: pool.regression.natural(pool.means, pool.deviations) for k, pool in pairs}
        objectives, g = self.model.formulation.evaluate(self.points, samples_of(found))
        self.samples, (misses, scatters) = self.standardised(objectives), moments(g)
        met = np.nan_to_num(expit((1e-300 - g) / (SOFTNESS * scatters + 1e-302))).prod(axis=2)
        self.met = met * np.isfinite(self.samples).all(axis=2) * self.other_chances
        self.chances, (self.means, self.deviations) = self.met.mean(axis=0), moments(self.samples)
        excess = np.nan_to_num(np.fmax(misses, 0) / (scatters + 1e-300), posinf=1e9).sum(axis=1)
        self.nearness = 1e-9 / (1 + excess)  # which decides where no sample is feasible

    def at_evaluated(self, rows: Flags) -> Matrix:
        model = self.model
        seen, points = model.seen.at(rows), model.columns.points[model.rows[rows]]
        found = {k: v.natural(m := v.means(seen), 0 * m)[0] for k, v in model.measured.items()}
        return self.standardised(model.formulation.evaluate(points, found)[0])

    def improvements(self, best: float) -> Vector:
        gains = (np.fmax(best - self.samples[:, :, 0], 0.0) * self.met).mean(axis=0)
        smooth = np.nan_to_num(
            expected_improvement(self.means[:, 0], self.deviations[:, 0] + 1e-9, best)
        )
        return np.asarray(gains + smooth * (1e-3 * self.chances + self.nearness))

    def first_feasible(self) -> Vector:
        return self.improvements((self.worst - self.centres[0]) / self.units[0] + 1)


def acquisition_of(
    model: GlobalModel, points: Matrix, box: Box, rules: Rules, budget: int
) -> Acquisition:
    return (CompositeAcquisition if model.measured else Acquisition)(
        model, points, box, rules, budget
    )
