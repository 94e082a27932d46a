"""The Bees Algorithm against Sections 2.2 and 2.3 of Pham and Castellani (2009)."""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import batches_of
from replay import Point, cost, hills, replay, terraces

from pyforage.methods import Bees


@dataclass
class Site:
    point: Point
    ngh: float
    failures: int = 0


def search_patch(world, options, site, foragers):
    half = site.ngh * world.width / 2  # Eq. 1
    low = np.maximum(site.point.x - half, world.low)
    high = np.minimum(site.point.x + half, world.high)
    best = min(
        (world.evaluate(world.uniform(low, high, world.dim)) for _ in range(foragers)), key=cost
    )
    if cost(best) < cost(site.point):
        return Site(best, site.ngh)
    return Site(site.point, options.shrink * site.ngh, site.failures + 1)  # Eq. 2


def plain_bees(world, options):
    recruits = [options.elite_foragers] * options.elite_sites
    recruits += [options.foragers] * (options.sites - options.elite_sites)
    recruits[-1] -= options.lend_forager
    hive = [Site(point, options.patch) for point in world.population(options.first_scouts)]
    while True:
        selected = sorted(hive, key=lambda site: cost(site.point))[: options.sites]
        world.events["scout promoted"] += any(hive[-1] is site for site in selected)
        hive = []
        for site, foragers in zip(selected, recruits, strict=True):
            if options.abandon and site.failures == options.stagnation_limit:
                world.events["abandoned"] += 1
                hive.append(Site(world.evaluate(world.anywhere()), options.patch))
            else:
                hive.append(search_patch(world, options, site, foragers))
        hive += [Site(point, options.patch) for point in world.population(options.scouts)]


def test_the_improved_algorithm():
    method = Bees(
        sites=3, elite_sites=1, elite_foragers=6, foragers=3, stagnation_limit=4, scouts=2
    )
    events = replay(method, plain_bees, max_evals=4000)
    assert min(events["abandoned"], events["scout promoted"]) > 5


@pytest.mark.parametrize(
    "method", [Bees(), Bees.basic(), Bees(scouts=0, lend_forager=False, patch=0.3, shrink=0.5)]
)
def test_other_settings(method):
    replay(method, plain_bees, max_evals=6000)


def test_patches_shrink_while_nothing_improves_and_are_then_abandoned():
    method = Bees(sites=1, elite_sites=1, elite_foragers=400, scouts=0, lend_forager=False)
    arguments = {"bounds": [(-5, 5), (-50, 50)], "max_evals": 5000, "x0": [0, 0]}
    batches = [x for x, _ in batches_of(method, lambda x: terraces(x + 1), **arguments)]
    sides = np.array([np.ptp(x, axis=0) for x in batches[1:11]])
    assert sides == pytest.approx(np.outer(0.8 ** np.arange(10), [10, 100]), rel=0.03)
    assert len(batches[11]) == 1
    assert (np.ptp(batches[12], axis=0) > [4.9, 49]).all()


@pytest.mark.parametrize("configuration", range(1, 13))
def test_each_configuration_of_table_6_costs_100_evaluations_a_cycle(configuration):
    method = Bees.paper(configuration=configuration)
    assert [len(x) for x, _ in batches_of(method, hills, max_evals=450)] == [100] * 4 + [50]


def test_a_configuration_beyond_the_table_is_refused():
    with pytest.raises(ValueError, match=r"configuration must be .* at most 12, not 13"):
        Bees.paper(configuration=13)
