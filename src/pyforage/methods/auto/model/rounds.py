"""One request to the model: fitting each region's processes, and choosing points by them."""

import math
from collections.abc import Callable

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.methods.auto.model import acquisition
from pyforage.methods.auto.model.local import Local
from pyforage.methods.auto.model.region import Region
from pyforage.methods.auto.standing import Standing

BOLDNESS = 1.6  # deviations below the mean, in the bound that is minimised
NOISY_BOLDNESS = 1.5  # a factor on that: points near the centre tell little through the noise
# The first points of a batch are optimised, with these factors on the radius and on the boldness.
# The rest are the best of many drawn, which is several times cheaper.
STEPS = ((1.0, 0.0), (0.4, 1.0), (2.0, 1.0), (1.0, 2.0))
MOST_EXPECTED = 64  # points under way that the process is told of
REFIT = 12  # under noise, once its points have been renewed by one in so many
CAUTION = 0.5  # deviations above the mean, in choosing the point believed best


class Round:
    def __init__(
        self,
        standing: Standing,
        random: np.random.Generator,
        pending: list[Vector],
        is_new: Callable[[Vector], bool],
    ) -> None:
        self.standing, self.box, self.random, self.is_new = standing, standing.box, random, is_new
        self.noisy, self.pending = standing.setting.noisy, pending
        self.points: list[Vector] = []
        self.taken: set[bytes] = set()

    def first_new(self, ranked: Matrix) -> list[Vector]:
        for x, point in zip(ranked, self.box.decode(ranked), strict=True):
            if self.noisy or (point.tobytes() not in self.taken and self.is_new(point)):
                self.taken.add(point.tobytes())
                return [np.array(x)]
        return []

    def points_of(self, region: Region, count: int) -> list[Vector]:
        found: list[Vector] = []
        if count and (region.centre.violation == math.inf or not len(region.free)):
            found += self.first_new(region.centre.x[None]) if not region.tried else []
        if not len(region.free):
            region.over = not self.noisy
        elif len(found) < count and not region.over:
            if len(region.queue) < count - len(found):
                try:
                    region.queue = self.choose(region, count - len(found))
                except np.linalg.LinAlgError:  # from values out of all range
                    region.queue = []
                region.over |= not region.queue
            wanted = count - len(found)
            found, region.queue = found + region.queue[:wanted], region.queue[wanted:]
        self.points += found
        return found

    def choose(self, region: Region, count: int) -> list[Vector]:
        """This many points or, under noise, enough to last until the next fit."""
        results = region.resize()
        local = Local(region, self.standing.evidence.spots, self.standing.setting, self.random)
        if self.noisy:
            self.recentre(region, local, results)
            count = max(count, len(local.spots) // REFIT)
        others = [x for x in (*self.pending, *self.points) if region.shares_choices(x)]
        failures = local.failures[:MOST_EXPECTED]
        for z in (*failures, *local.from_box(np.array(others[-MOST_EXPECTED:]))):
            local.expect(z)

        boldness = BOLDNESS * (NOISY_BOLDNESS if self.noisy else 1)
        alone = count == 1 and not others
        chosen: list[Vector] = []
        for place in range(len(others), len(others) + count):
            if place < len(STEPS) or not chosen:
                wider, bolder = STEPS[place % len(STEPS)]
                bolder = 1.0 if alone or self.noisy else bolder
                ranked = acquisition.best_points(local, wider, bolder * boldness, self.random)
            else:
                ranked = acquisition.candidates(
                    local, 1.0, self.random, local.from_box(chosen[0])[0] / 2
                )
                ranked = ranked[acquisition.ranking(local, local.from_box(ranked), 2 * boldness)[0]]
            if not (new := self.first_new(ranked)):
                break
            chosen += new
            if len(chosen) < min(count, MOST_EXPECTED):
                local.expect(local.from_box(new[0])[0])

        if local.value is not None and len(local.spots) > 2 * len(region.free) and results:
            region.reshape(local.value, local.reach, 1 if self.noisy else results)
        region.judge(local.spots, self.standing.scale)
        return chosen

    def recentre(self, region: Region, local: Local, results: int) -> None:
        """Under noise the centre is where the model is lowest; the radius follows the signal."""
        own = [spot for spot in local.spots if region.shares_choices(spot.x)]
        if local.value is None or not own:
            return
        lowest = acquisition.best_points(local, 1.0, -CAUTION, self.random)[0]
        x = np.array([lowest, region.centre.x, *(spot.x for spot in own)])
        z = local.from_box(x := x[self.box.holds(x)])
        k = acquisition.ranking(local, z, -CAUTION)[0][0]
        means = local.value.predict(
            local.from_box(acquisition.candidates(local, 1.0, self.random, z[k]))
        )[0]
        signal = float((np.median(means) - means[0, 0]) / local.value.noise[0])
        region.move(x[k], own, signal, float(np.linalg.norm(z[k])) / local.reach, results)
