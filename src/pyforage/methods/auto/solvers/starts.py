"""Where a descent starts afresh."""

import numpy as np

from pyforage.compiler.arrays import Vector
from pyforage.compiler.jit import kernel
from pyforage.compiler.state import State
from pyforage.engine.box import Box
from pyforage.engine.run import Run
from pyforage.methods.auto.lanes import Context, Script
from pyforage.methods.auto.solvers.neighbours import single_moves
from pyforage.methods.auto.turn import SubrunState

BY_MAGNITUDE = 0.7  # of a fit's starts: bounds on a rate or a size are usually far too generous
SMALLEST = 0.01  # of its upper bound, for such a parameter whose lower is zero
NOISE_PROBE = 1e-13  # of a variable's size: too short a step for anything but noise to show
ROUNDING = 1e-7  # of a value: a smaller change is no noise to speak of
LONGEST_HOP, SHORTEST_HOP = 0.15, 0.015  # in box widths, to a neighbouring basin
DISCRETE_HOPS = 0.9  # of the hops, where there are both kinds of variable
OUTWARD_HOPS = 0.7  # of them, where the bounds are far wider than the box
TRIES = 20  # for a move not made before, until two moves are made at once, and then three


class Sample(State):
    """The solver "sample": uniform points."""

    @kernel
    def advance(self, run: Run, subrun: SubrunState, scored: int) -> int:
        count = 0 if scored else subrun.size
        for row in range(count):
            run.scatter(run.batch.x[row])
        return count


def seeds(context: Context) -> Script:
    """Starts for a fit. Given a radius, only that share of the variables leaves the best point."""
    box, random, order = context.box, context.random, context.order
    x, low, high = box.uniform(random, order.size), box.start, box.start + box.width
    sign = np.sign(np.where(low >= 0, high, np.where(high <= 0, low, 0.0)))
    most = np.maximum(abs(low), abs(high))
    least = np.maximum(np.minimum(abs(low), abs(high)), SMALLEST * most)
    chosen = (sign != 0) & ~box.discrete & ~box.log & (random.random((len(x), 1)) < BY_MAGNITUDE)
    x = np.where(chosen, sign * least * (most / least) ** random.random(x.shape), x)
    draws = random.random(x.shape)
    moved = (draws < (order.radius or 1.0)) | (draws == draws.min(axis=1, keepdims=True))
    yield np.where(moved, x, order.start.x)


def noise_probe(context: Context) -> Script:
    """One point all but on the start. It notes what that changes, if more than rounding would."""
    box, start = context.box, context.order.start
    sizes = np.maximum(abs(start.x), 1e-3 * np.minimum(box.width, 1)) * ~box.discrete
    inward = np.sign((box.low + box.high) / 2 - start.x)
    (probe,) = yield (start.x + NOISE_PROBE * inward * sizes)[None]
    if max(probe.value, start.value) < np.inf:
        before, after = (
            np.append(spot.value, [] if spot.constraint_values is None else spot.constraint_values)
            for spot in (start, probe)
        )
        changes = abs(after - before) if len(after) == len(before) else np.zeros(1)
        context.notes["noise"] = changes * (
            changes > ROUNDING * np.maximum(abs(after[: len(changes)]), 1e-3 * abs(after).max())
        )


class Hops:
    """Changed copies of the best point: basin hopping, or a switch flipped."""

    def __init__(self, box: Box, random: np.random.Generator) -> None:
        self.box, self.random = box, random
        self.visited: set[bytes] = set()  # values of the discrete variables
        self.outward = 0  # hops beyond a narrowed box; every other one goes anywhere in the bounds

    def away_from(self, best: Vector) -> Vector:
        box, random, x = self.box, self.random, best.copy()
        if box.discrete.all() or (box.discrete.any() and random.random() < DISCRETE_HOPS):
            return self.flipped(best)
        if box.narrowed and random.random() < OUTWARD_HOPS:
            decades = min(np.log10(((box.high - box.low) / box.width).max()), 8)
            x += box.width * 10 ** random.uniform(0, decades) * random.normal(size=box.dim)
            self.outward += 1
            x = box.anywhere(random, x[None])[0] if self.outward % 2 else x
        elif random.random() < 0.5:
            moved = random.choice(box.dim, min(random.geometric(0.4), box.dim))
            x[moved] = box.uniform(random, 1)[0, moved]
        else:
            length = LONGEST_HOP * (SHORTEST_HOP / LONGEST_HOP) ** random.random()
            x += box.width * length * random.normal(size=box.dim)
        return box.valid(x)

    def flipped(self, best: Vector) -> Vector:
        """With nothing continuous to solve again, fewer than three moves would only be undone."""
        discrete, x = self.box.discrete, best
        variables, places = single_moves(self.box, best, self.random)
        self.visited = self.visited if len(self.visited) < 10_000 else set()
        self.visited.add(best[discrete].tobytes())
        for attempt in range(3 * TRIES if len(variables) else 0):
            moves = self.random.choice(len(variables), 1 + attempt // TRIES + 2 * discrete.all())
            x = best.copy()
            x[variables[moves]] = places[moves]
            if x[discrete].tobytes() not in self.visited:
                break
        self.visited.add(x[discrete].tobytes())
        return x
