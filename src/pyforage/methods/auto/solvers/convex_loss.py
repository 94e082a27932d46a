"""Searching a fit under "soft_l1" in place of a loss that levels off.

Far from the answer such a loss takes every residual for an outlier, and a few that happen to be
small make a local minimum. A convex loss leads to the right valley first, as in the method of
graduated non-convexity.
"""

import dataclasses
import math

import numpy as np

from pyforage.engine.views import Observation
from pyforage.methods.auto.solver import Search


@np.errstate(all="ignore")
def convex(seen: Observation) -> Observation:
    """Give an observation as it would be under the loss "soft_l1"."""
    if seen.fit is None:
        return Observation(seen.x)
    residuals = seen.fit._replace(loss="soft_l1").vector()
    value = float(residuals @ residuals)
    if not value < math.inf:
        return Observation(seen.x)
    return dataclasses.replace(seen, value=value, residuals=residuals)


def under_convex_loss(search: Search, start: Observation) -> Search:
    """Show a search only `convex` observations, and give its best point as that really was."""
    best, rank, shown = start, (math.inf, math.inf), None
    while True:
        try:
            points = next(search) if shown is None else search.send(shown)
        except StopIteration:
            return best
        seen = yield points
        shown = list(map(convex, seen))
        for real, each in zip(seen, shown, strict=True):
            if each.rank < rank:
                best, rank = real, each.rank
