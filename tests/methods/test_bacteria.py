"""Bacterial foraging against the pseudo-code of Dasgupta et al. (2009)."""

import numpy as np
import pytest
from helpers import batches_of, bowl, points_of
from replay import cost, hills, replay

from pyforage.methods import ABFOA1, ABFOA2, BFOA, BSO

KINDS = [BFOA, ABFOA1, ABFOA2, BSO]
SHORT_LIVES = {"bacteria": 7, "chemotactic_steps": 3, "reproductions": 2, "swim_length": 3}


class PlainCulture:
    """Bacteria move in lockstep, and sense the others where the step began."""

    def __init__(self, world, options):
        self.world, self.options, self.size = world, options, options.bacteria
        self.cells = world.population(self.size)
        self.best = min(self.cells, key=cost)
        self.velocity = np.zeros((self.size, world.dim))
        self.length = self.worth = 1.0
        if options.scale_free:
            values = sorted(cell.value for cell in self.cells)
            self.length = world.width / options.box_side
            self.worth = (values[self.size // 2] - values[0]) / options.value_spread

    def evaluate(self, x):
        found = self.world.evaluate(x)
        self.best = min(self.best, found, key=cost)
        return found

    def swarming(self, i, x, others):
        """Eq. 2, in which a bacterium's own position is the one it has reached."""
        o, everyone = self.options, np.array([x if k == i else c.x for k, c in enumerate(others)])
        squares = (((everyone - x) / self.length) ** 2).sum(axis=1)
        terms = o.repel_height * np.exp(-o.repel_width * squares)
        terms -= o.attract_depth * np.exp(-o.attract_width * squares)
        return terms.sum() * self.worth if o.swarming else 0.0

    def step_size(self, cell):
        if isinstance(self.options, BFOA):
            return self.options.step
        lambda_, size = self.options.lambda_, abs(cell.value)  # Eq. 26
        if isinstance(self.options, ABFOA2):  # Eq. 27
            size = cell.value - min(other.value for other in self.cells)
            if size == 0:
                return 1 / lambda_
        return size / (size + lambda_ * self.worth)

    def chemotaxis(self):
        """Returns the swarming terms before the step and after it."""
        world, began, strides = self.world, list(self.cells), []
        for cell in began:
            delta = world.uniform(-1, 1, world.dim)
            strides.append(self.step_size(cell) * delta / np.linalg.norm(delta) * self.length)
        before = np.array([self.swarming(i, cell.x, began) for i, cell in enumerate(began)])
        signal, moving = before.copy(), list(range(self.size))
        for _ in range(1 + self.options.swim_length):
            for i in list(moving):
                found = self.evaluate(self.cells[i].x + strides[i])
                felt = self.swarming(i, found.x, began)
                better = found.value + felt < self.cells[i].value + signal[i]
                world.events["swayed"] += better != (found.value < self.cells[i].value)
                if better or self.options.keep_worse:
                    self.cells[i], signal[i] = found, felt
                if not better:
                    moving.remove(i)
        world.events["full swim"] += len(moving)
        return before, signal

    def drift(self):
        x = np.array([cell.x for cell in self.cells])
        pull = self.options.c * self.world.unit(x.shape) * (self.best.x - x)
        self.velocity = self.options.inertia * self.velocity + pull
        self.cells = [self.evaluate(moved) for moved in x + self.velocity]

    def generation(self):
        """Eq. 3: health sums the cost at the Nc + 1 places between steps."""
        health = np.array([cell.value for cell in self.cells])
        for step in range(self.options.chemotactic_steps):
            before, after = self.chemotaxis()
            if isinstance(self.options, BSO):
                self.drift()
            health += [cell.value for cell in self.cells] + after + (step == 0) * before
        order = np.argsort(health, kind="stable")
        for parent, child in zip(order[: self.size // 2], order[::-1], strict=False):
            self.cells[child], self.velocity[child] = self.cells[parent], self.velocity[parent]

    @classmethod
    def run(cls, world, options):
        culture = cls(world, options)
        while True:
            for _ in range(options.reproductions):
                culture.generation()
            for i in range(culture.size):
                if world.unit() < options.dispersal_chance:
                    world.events["dispersed"] += 1
                    culture.cells[i], culture.velocity[i] = culture.evaluate(world.anywhere()), 0


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("literal", [True, False])
def test_all_four_mechanisms(kind, literal):
    method = kind.paper(**SHORT_LIVES) if literal else kind(**SHORT_LIVES)
    events = replay(method, PlainCulture.run)
    assert min(events["dispersed"], events["full swim"]) > 5


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale_free", [False, True])
def test_swarming_that_is_strong_enough_to_steer(kind, scale_free):
    depth = 3e4 if scale_free else 5.0
    signals = {"attract_depth": depth, "repel_height": 0.7 * depth, "repel_width": 2.0}
    method = kind.paper(**SHORT_LIVES, **signals, scale_free=scale_free)
    assert replay(method, PlainCulture.run)["swayed"] > 20


def test_a_lone_bacterium_is_not_drawn_to_where_it_was():
    """With no slope and no neighbour within reach, nothing is better, so no one swims."""
    method = BFOA.paper(bacteria=2)
    points = points_of(method, lambda x: 0.0, [(-1e3, 1e3)] * 3, 22).reshape(11, 2, 3)
    strides = np.diff(points, axis=0)
    assert not np.isclose(strides[1:], strides[:-1]).all(axis=2).any()


def test_a_swim_keeps_its_heading_and_its_step_for_ns_moves():
    method = BFOA.paper(bacteria=20, swarming=False, step=0.01)
    batches = [x for x, _ in batches_of(method, lambda x: x[0], [(-1e3, 1e4)] * 3, 400)]
    strides = batches[1] - batches[0]
    assert np.linalg.norm(strides, axis=1) == pytest.approx(0.01)
    downhill = strides[:, 0] < 0
    for swum in range(1, 13):
        expected = (batches[1] + swum * strides)[downhill]
        assert batches[1 + swum] == pytest.approx(expected, abs=1e-9)
    assert len(batches[14]) == 20


@pytest.mark.parametrize("kind", KINDS)
def test_the_defaults_do_not_depend_on_units(kind):
    units = np.array([2.0**-20, 1.0, 2.0**30])
    scaled = points_of(kind(), lambda x: 2.0**40 * hills(x / units), np.outer(units, [-5, 5]), 3000)
    assert np.array_equal(scaled / units, points_of(kind(), hills, max_evals=3000))


def test_an_infeasible_bacterium_steps_by_its_violation():
    """The objective is zero here, by which Eq. 26 would give no step at all."""
    method = ABFOA1.paper(bacteria=4, constraint_handling="deb", lambda_=1e6)
    first, moved = points_of(
        method, lambda x: 0.0, [(-50, 50)] * 3, 8, constraints=lambda x: bowl(x) + 1
    ).reshape(2, 4, 3)
    violation = np.array([bowl(x) + 1 for x in first])
    assert np.linalg.norm(moved - first, axis=1) == pytest.approx(violation / (violation + 1e6))
