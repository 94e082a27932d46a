"""Variation operators: children of a point on or near the front that has room around it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pyforage.compiler.arrays import Flags, Indices, Matrix, Vector
from pyforage.engine.box import Box
from pyforage.methods.auto.contributions import best_together, contributions
from pyforage.methods.auto.solvers.front_view import FrontView

ENTRANTS = 12  # in the tournament for the parent
DOMINATED_ENTRANTS, LEAST_LAGGING = 30, 0.3  # in that for a dominated one, from this share of them
LEAST_DOMINATED, LEAST_LAG = 10, 0.003
NEIGHBOUR = 6  # the distance to this nearest evaluation is the room around a dominated parent
MATES = 6  # the parents nearest to it, and two more for each child
CANDIDATES, ROUNDS = 48, 3  # on the model
MOST_NODES = 120
MOST_MODELLED = 100  # variables
NODES = 2.6  # of a model, for each term of a quadratic
SMOOTHING = 0.5  # of the model of a wide region
REACH = 0.2  # of wide steps, in box widths
TO_BOUND = 0.25  # of the leaps go all the way to a bound, where designs often lie
RIVALS = 60  # the parents that candidates are judged against
LATE, REPAIR_CHANCE, REPAIR_STEPS = 6, 0.4, 6  # evaluations that may be moved onto equalities
MOST_ACTIVE = 12  # constraints that a candidate is moved onto
MARGIN = 0.02  # of a miss, by which the move overshoots


def nearest(distances: Vector, count: int) -> Indices:
    if count >= len(distances):
        return distances.argsort(kind="stable")
    rows = distances.argpartition(count)[:count]
    return rows[distances[rows].argsort(kind="stable")]


class Family:
    """A parent with its neighbours. Each operator gives coordinates in box widths from it."""

    def __init__(
        self,
        view: FrontView,
        box: Box,
        random: np.random.Generator,
        size: int,
        *,
        dominated: bool,
        thorough: bool,
        warps: bool,
    ) -> None:
        """With `dominated`, the parent is from behind the front, if there are enough such.

        Unless it is `thorough`, a model that is there to explore has one round of candidates. If it
        `warps`, a model of the objectives alone is fitted by likelihood, at a higher cost.
        """
        self.thorough, self.warps = thorough, warps
        self.view, self.box, self.random, self.size = view, box, random, size
        parents, front, dim = view.parents, view.front, box.dim
        row = self.choose_dominated() if dominated else None
        self.place = self.choose_parent() if row is None else None  # among the view's parents
        self.row = int(parents[self.place]) if row is None else row
        self.origin = view.seen.x[self.row]
        self.x = (view.seen.x - self.origin) / box.width
        self.low = (box.low - self.origin) / box.width
        self.high = (box.high - self.origin) / box.width
        along = view.seen.violations[parents]
        if len(front):
            along = abs(front - view.scaled(view.seen.objectives[self.row])).sum(axis=1)
        self.rivals = nearest(along, RIVALS + 2 * size)
        self.mates = self.x[parents[self.rivals[: MATES + 2 * size]]]
        distances = np.einsum("ij,ij->i", self.x, self.x)
        self.near = nearest(distances, min(max(int(NODES * math.comb(dim + 2, 2)), 30), MOST_NODES))
        self.distances = distances
        self.radius = math.sqrt(distances[self.near[len(self.near) // 2]]) or 0.1
        if row is not None:  # its neighbours on the front are in other valleys
            self.mates = self.x[np.append(np.full(2 * size, row), self.near[1:5])]
            self.radius = math.sqrt(distances[self.near[NEIGHBOUR]]) or 0.1

    def choose_dominated(self) -> int | None:
        """Choose a point that lags little, far from the front's points, and with few around it.

        It may lie in a deeper valley than the front does, of which only a side has been seen.
        """
        from pyforage.surrogate.gaussian_process import squared_distances

        view, (rows, lags) = self.view, self.view.dominated
        if len(rows) < LEAST_DOMINATED:
            return None
        entrants = self.random.permutation(int(LEAST_LAGGING * len(rows)) + 2)[:DOMINATED_ENTRANTS]
        x = (view.seen.x - view.seen.x[rows[0]]) / self.box.width
        squares = squared_distances(x[rows[entrants]], x)
        apart = squares[:, view.parents].min(axis=1)
        room = np.partition(squares, NEIGHBOUR, axis=1)[:, NEIGHBOUR]
        merits = apart * room / (lags[entrants] + LEAST_LAG)
        return int(rows[entrants[merits.argmax()]])

    def choose_parent(self) -> int:
        """The one that adds most volume, of a few, the less if its children keep failing."""
        view, random = self.view, self.random
        entrants = random.integers(len(view.parents), size=ENTRANTS)
        if len(view.front) < 2:
            return int(entrants[:2].min())
        entrants[0] = view.front[:, random.integers(view.front.shape[1])].argmin()
        merits = view.own_contributions(entrants)
        return int(entrants[np.argmax(merits / (1 + view.misses[entrants]))])

    def pick(self, rows: Matrix, count: int) -> Matrix:
        return rows.take((len(rows) * self.random.random(count)).astype(np.int64), axis=0)

    def bases(self, count: int) -> Matrix:
        """The parent, and in a large family its mates too."""
        return self.pick(self.mates[: 2 * self.size - 1], count)

    def scales(self, count: int, least: float, most: float) -> Matrix:
        return least * (most / least) ** self.random.random((count, 1))

    def wide_radii(self, count: int) -> Matrix:
        widest = REACH * math.sqrt(self.box.dim)
        return self.scales(count, min(max(self.radius, widest / 10), widest), widest)

    def afar(self, count: int) -> Matrix:
        """Normal steps that may reach another valley."""
        steps = self.random.normal(size=(count, self.box.dim)) / math.sqrt(self.box.dim)
        return self.bases(count) + self.wide_radii(count) * steps

    def between(self, count: int) -> Matrix:
        """On the line to a neighbour on the front, or a little beyond either."""
        bases = self.bases(count)
        shares = self.random.uniform(-0.6, 0.9, (count, 1))
        return bases + shares * (self.pick(self.mates, count) - bases)

    def around(self, count: int) -> Matrix:
        """Normal steps, about as long as the nearest evaluations are far."""
        steps = self.random.normal(size=(count, self.box.dim)) / math.sqrt(self.box.dim)
        return self.bases(count) + self.radius * self.scales(count, 0.1, 2.0) * steps

    def differential(self, count: int) -> Matrix:
        """Steps like the differences between the nearest evaluations, which follow a valley."""
        near = self.x[self.near]
        steps = self.pick(near, count) - self.pick(near, count)
        return self.bases(count) + self.scales(count, 0.2, 1.5) * steps

    def axial(self, count: int) -> Matrix:
        """A leap in a variable or two, or some variables of any other parent."""
        random, dim, bases = self.random, self.box.dim, self.bases(count)
        changed = random.random((count, dim)) < 0.3 / dim
        changed[np.arange(count), random.integers(dim, size=count)] = True
        least = np.where(self.box.categorical, 1.0, self.box.discrete / self.box.width)
        leaps = np.maximum(self.scales(count, 0.01, 0.7), least) * random.normal(size=(count, dim))
        whole_way = (random.random((count, 1)) < TO_BOUND) & ~self.box.categorical
        leaps = np.where(whole_way, np.sign(leaps), leaps)
        other = self.pick(self.x[self.view.parents], count)
        mixed = np.where(changed | (random.random((count, dim)) < 0.3), other, bases)
        return np.where(random.random((count, 1)) < 0.25, mixed, bases + changed * leaps)

    def smoothed(self, count: int) -> Matrix:
        """As `modelled`, but by the trend of a wider region, which ripples do not mislead."""
        wanted = min(3 * len(self.near), MOST_NODES)
        self.radius = self.wide_radii(1)[0, 0]
        unlike = np.log(self.distances / self.radius**2 + 0.1) ** 2
        self.near = nearest(unlike - self.random.gumbel(size=len(unlike)), wanted)
        return self.modelled(count, SMOOTHING)

    def modelled(self, count: int, smoothing: float = 0.0) -> Matrix:
        """The candidates that a model expects most of, after some rounds of evolution on it."""
        from pyforage.surrogate.interpolant import Interpolant, WarpedInterpolant

        view = self.view
        outputs = view.seen.constraint_values[self.near]
        if len(view.front):
            outputs = np.hstack([view.scaled(view.seen.objectives[self.near]), outputs])
            outputs[view.seen.objectives[self.near, 0] == math.inf] = math.nan
        usable = (abs(outputs) < 1e100).all(axis=1)
        if usable.sum() < 4 or self.box.dim > MOST_MODELLED:
            return self.between(count)
        nodes, outputs = self.x[self.near[usable]], outputs[usable]
        model: Interpolant | WarpedInterpolant
        if self.warps and not (smoothing or any(view.setting.shape)):
            model = WarpedInterpolant(nodes, outputs)
        else:
            model = Interpolant(nodes, outputs, smoothing)
        rivals = view.front[self.rivals] if len(view.front) else None
        third = CANDIDATES // 3 + count
        if smoothing and rivals is not None:
            rivals = model(self.x[view.parents[self.rivals]])[:, : rivals.shape[1]]
        x = np.vstack([self.between(third), self.around(third), self.differential(third)])
        x, values, merits = self.predict(model, x, rivals)
        exploring = smoothing or self.place is None
        for _ in range(0 if exploring and not self.thorough else ROUNDS - 1):
            best = np.argsort(-merits, kind="stable")[: third // 2 + count]
            steps = self.pick(x[best], 2 * third) - self.pick(x[best], 2 * third)
            more = self.predict(
                model, self.pick(x[best[: 2 + count]], 2 * third) + 0.6 * steps, rivals
            )
            x, values, merits = (
                np.concatenate([old[best], new])
                for old, new in zip((x, values, merits), more, strict=True)
            )
        if rivals is None:
            return x[nearest(-merits, count)]
        return x[best_together(values, rivals, merits, count)]

    def predict(
        self, model: Any, x: Matrix, rivals: Matrix | None
    ) -> tuple[Matrix, Matrix, Vector]:
        """Candidates, moved onto the constraints that they miss, and their values and merits."""
        setting, box = self.view.setting, self.box
        first = 0 if rivals is None else rivals.shape[1]
        x = self.valid(x)
        outputs = model(x)
        if rivals is not None and not any(setting.shape):
            return x, outputs, contributions(outputs, rivals)
        active = equality = np.arange(sum(setting.shape)) >= setting.shape[0]
        for _ in range(2 * bool(len(equality))):
            active = active | (outputs[:, first:] > 0)
            if active.any():
                movable = (self.low < x) & (x < self.high) & ~box.discrete
                jacobian = model.jacobian()[first:]
                moved = onto_constraints(x, outputs[:, first:], jacobian, active, equality, movable)
                x = np.clip(moved, self.low, self.high)
                outputs = model(x)
        values, constraint_values = outputs[:, :first], outputs[:, first:]
        missed = np.maximum(
            np.where(equality, abs(constraint_values) - setting.tolerance, constraint_values), 0.0
        )
        merits = np.zeros(len(x)) if rivals is None else contributions(values, rivals)
        return x, values, np.where(missed.any(axis=1), -1e3 * (1 + missed.sum(axis=1)), merits)

    def repaired(self) -> Matrix | None:
        """Move a late point that only an equality keeps off the front onto its own model of that.

        A long step seldom lands within an equality's tolerance, so without this only short ones do.
        """
        from pyforage.surrogate.interpolant import Interpolant

        view, seen, (split, count) = self.view, self.view.seen, self.view.setting.shape
        if not (count and len(view.front)) or self.box.dim > MOST_MODELLED:
            return None
        usable = np.flatnonzero((seen.violations < 1e100) & (seen.values < math.inf))
        late = usable[-LATE:][seen.violations[usable[-LATE:]] > 0]
        gains = contributions(view.scaled(seen.objectives[late]), view.front)
        if not (gains > 0).any() or len(usable) < 4 or self.random.random() > REPAIR_CHANCE:
            return None
        row = self.random.choice(late[gains > 0])
        x, g = self.x[[row]], seen.constraint_values[[row]]
        near = usable[nearest(np.sum((self.x[usable] - x) ** 2, axis=1), len(self.near))]
        model = Interpolant(self.x[near] - x, seen.constraint_values[near], 0.0)
        equality, jacobian = np.arange(split + count) >= split, model.jacobian()
        for _ in range(REPAIR_STEPS):
            movable = (self.low < x) & (x < self.high) & ~self.box.discrete
            moved = onto_constraints(x, g, jacobian, equality | (g > 0), equality, movable)
            x = np.clip(moved, self.low, self.high)
            g = model(x - self.x[row])
        return np.asarray(x)

    def valid(self, x: Matrix) -> Matrix:
        if not self.box.discrete.any():
            return np.asarray(np.minimum(np.maximum(x, self.low), self.high))
        valid: Matrix = self.box.valid(self.origin + x * self.box.width) - self.origin
        return np.asarray(valid / self.box.width)

    def children(self, operator: int) -> Matrix:
        """Give an operator's children, in the coordinates that are searched."""
        try:
            x = self.repaired()
            x = OPERATORS[operator](self, self.size) if x is None else x
        except np.linalg.LinAlgError:
            x = self.around(self.size)
        at_bound = np.where(x <= self.low, self.box.low, self.box.high)
        inside = (self.low < x) & (x < self.high)
        return self.box.valid(np.where(inside, self.origin + x * self.box.width, at_bound))


# Each operator, with the chance that is added to its own while few evaluations reach the front
TABLE: tuple[tuple[Callable[[Family, int], Matrix], float], ...] = (
    (Family.modelled, 0.0),
    (Family.smoothed, 0.6),
    (Family.between, 0.0),
    (Family.around, 0.0),
    (Family.differential, 0.0),
    (Family.afar, 0.0),
    (Family.axial, 0.07),
    (Family.modelled, 0.5),
)
OPERATORS, EXPLORING = [row[0] for row in TABLE], np.array([row[1] for row in TABLE])
FROM_DOMINATED = len(OPERATORS) - 1  # the operator whose parent is a dominated point


def onto_constraints(
    x: Matrix,
    g: Matrix,
    jacobian: Matrix,
    active: Flags,
    equality: Flags,
    movable: Flags,
) -> Matrix:
    """Move each point by the shortest step that meets its active constraints, taken as linear."""
    count = min(active.any(axis=0).sum(), MOST_ACTIVE)
    some = np.argsort(-active.sum(axis=0), kind="stable")[:count]
    normals = jacobian[some] * active[:, some, None] * movable[:, None, :]
    lengths = np.sqrt((normals**2).sum(axis=2)) + 1e-100
    normals /= lengths[:, :, None]
    misses = g[:, some] + MARGIN * abs(g[:, some]) * ~equality[some]
    misses = np.where(lengths > 1e-99, misses / lengths, 0.0)
    system = normals @ normals.transpose(0, 2, 1) + 1e-6 * np.eye(len(some))
    moved: Matrix = x - (np.linalg.solve(system, misses[:, :, None]) * normals).sum(axis=1)
    return moved
