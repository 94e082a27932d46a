"""The solver "model" where few of many variables matter: a trust region in those alone."""

import math

import numpy as np

from pyforage.engine.views import Observation, Observations
from pyforage.methods.auto import schedule
from pyforage.methods.auto.solver import Solver
from pyforage.surrogate.threads import one_thread
from pyforage.surrogate.trust_region import FIRST_RADIUS, TrustRegion

PATIENCE = 3  # points a variable, over which a region's gain is judged
HOPELESS = 0.05  # a region ends when it gains less than this share of its lag behind the best
LONGEST = 40  # points a variable


class FewVariables(Solver):
    """The solver leads for one region each time that the evidence names the few variables.

    The region is about the best point if the variables are new, and else about a uniform one. Its
    notes hold the `region`, its best `values` so far, and the numbers of the points `given`.
    """

    name, option, priority, one_at_a_time = "model", "model", 6, True

    def applies(self) -> bool:
        return self.n > schedule.MODEL_VARIABLES

    def leads(self) -> bool:
        return self.state.evidence.few is not None

    def begin(self) -> None:
        state, box, few = self.state, self.box, self.state.evidence.few
        assert few is not None
        free, start = few[~box.categorical[few]], state.best
        if np.array_equal(self.notes.get("few", ()), few):
            x = start.x.copy()
            x[few] = box.valid(box.uniform(state.random, 1))[0, few]
            start = Observation(x)
        radius = FIRST_RADIUS * math.sqrt(len(free))
        region = TrustRegion(box, start, False, free, np.eye(len(free)), radius)
        self.notes.update(few=few, region=region, values=[], given=[])

    def distinct(self, seen: Observations) -> Observations:
        """Keep the best of any points that differ only in variables that do not matter."""
        order = np.argsort(seen.values, kind="stable")
        firsts = np.unique(seen.x[:, self.notes["few"]][order], axis=0, return_index=True)[1]
        rows = np.sort(order[firsts])
        return Observations(*(column[rows] for column in seen))  # type: ignore[arg-type]

    def is_over(self) -> bool:
        state, region, values = self.state, self.notes["region"], self.notes["values"]
        window = PATIENCE * (len(region.free) + 2)
        if len(values) <= window:
            return bool(region.over)
        least = max(state.evidence.rest, HOPELESS * (values[-1] - state.best.value))
        gaining = values[-1 - window] - values[-1] > least
        return region.over or not gaining or len(values) > LONGEST * len(region.free)

    def propose(self, count: int, fill: bool) -> None:
        if not self.leads():
            return
        from pyforage.surrogate.acquisition import Round

        state, notes, seen = self.state, self.notes, self.state.observations()
        if "region" not in notes:
            self.begin()
        region = notes["region"]
        for number in [n for n in notes["given"] if n not in state.table.unsettled]:
            notes["given"].remove(number)
            if (row := seen.row_of(number)) is not None:
                region.learn(seen.at(row))
            notes["values"].append(region.centre.value)
        given = len(notes["given"])
        if not self.is_over():
            batch = Round(
                state.table,
                self.box,
                self.distinct(seen),
                state.pending(),
                state.scale,
                state.random,
            )
            with one_thread(), np.errstate(all="ignore"):
                points = batch.points_of(region, count if fill else 1)
            numbers = [state.submit(point, self.name) for point in self.box.decode(points)]
            notes["given"] += [number for number in numbers if number is not None]
        if len(notes["given"]) == given:
            state.evidence.few = None
            del notes["region"]
