"""The pool of valid points among which Bayesian optimization chooses.

A fresh pool is drawn, and refined twice about its most promising points. A run of one point at a
time carries those over instead, and refines them once for each point, since the model changes
little in between. That needs a tenth of the predictions, and comes closer to the acquisition's
optimum. Its sizes were tuned on BBOB's instances from 101 up, made discrete.
"""

from collections.abc import Callable

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.methods.auto.state import PortfolioState

LISTED = 5000  # points of a space that a fresh pool holds whole
DRAWN, MUTATED, PASSES = 600, 300, 2  # in a fresh pool for one point; a round's is larger
CARRIED_FROM = 25  # evaluations
CARRIED, CARRIED_PARENTS, CARRIED_DRAWN, CARRIED_MUTATED = 16, 6, 30, 130
MIXED_DRAWN = 120  # with choices and numbers: a rare choice may be good in only a narrow range
CARRIED_LISTED = 300  # points of a space that is still gone through whole


def mutated(state: PortfolioState, parents: Matrix, count: int) -> Matrix:
    """Change a variable or two of these points, or all their numbers a little."""
    box, random, rules = state.box, state.random, state.setting.rules
    points = parents[random.integers(len(parents), size=count)]
    fresh = box.uniform(random, count)
    x = np.where(np.isnan(points[:, box.decoder.free]), fresh, box.encode(points))
    changed = random.random(x.shape) < 0.7 / box.dim
    changed[np.arange(count), random.integers(box.dim, size=count)] = True
    changed |= (random.random((count, 1)) < 0.4) & ~box.discrete
    scales = 0.3 * 0.02 ** random.random((count, 1)) * box.width
    steps = np.maximum(scales, box.discrete) * random.normal(size=x.shape)
    moved = rules.repaired(
        box.decode(box.valid(np.where(changed, np.where(box.categorical, fresh, x + steps), x)))
    )
    if rules.scarce:
        near = rules.near(random, rules.with_fixed(points))
        return np.vstack([rules.sifted(moved), near[rules.inside(near)]])
    return rules.sifted(moved)


def fresh_pool(
    state: PortfolioState, merits: Callable[[Matrix], Vector], best: Matrix, size: int
) -> Matrix:
    """Give all the points there are, or else many, with more near the promising ones."""
    rules, random = state.setting.rules, state.random
    if rules.candidates is not None:
        points = rules.offered()
        if len(points) <= LISTED:
            return points
        nearness = np.min([rules.distances(points, point) for point in best[:3]], axis=0)
        near = np.argpartition(nearness, LISTED // 2)[: LISTED // 2]
        return np.asarray(points[np.union1d(near, random.integers(len(points), size=LISTED // 2))])
    if rules.space.grid_size() <= LISTED:
        return rules.sifted(rules.with_fixed(rules.space.grid(0, LISTED)))
    drawn = rules.draw(random, DRAWN * size, search=False)
    points = np.vstack([drawn, mutated(state, best, MUTATED * size)])
    drawn = points[: DRAWN * size // 2]
    for _ in range(PASSES if len(points) else 0):
        promising = points[np.argsort(-merits(points))[: 8 * size]]
        points = np.vstack([promising, mutated(state, promising, MUTATED * size)])
    return np.vstack([points, drawn])


def may_carry(state: PortfolioState) -> bool:
    """Whether the next point's pool may be grown from the last one's most promising points."""
    rules = state.setting.rules
    listed = rules.candidates is not None or rules.space.grid_size() <= CARRIED_LISTED
    return state.nfev >= CARRIED_FROM and not (listed or state.in_rounds or rules.holding)


def carried_pool(state: PortfolioState, carried: Matrix, best: Matrix, taken: Matrix) -> Matrix:
    """Give the carried points, their mutants and those of the best, and a few drawn, each once.

    Only under noise may the pool repeat a point that is `taken`.
    """
    mixed = state.box.categorical.any() and not state.box.discrete.all()
    count = MIXED_DRAWN if mixed else CARRIED_DRAWN
    drawn = state.setting.rules.draw(state.random, count, search=False)
    mutants = mutated(state, np.vstack([best, carried[:CARRIED_PARENTS]]), CARRIED_MUTATED)
    taken = taken[:0] if state.setting.noisy else taken
    rows = np.ascontiguousarray(np.vstack([taken, carried, mutants, drawn]))
    firsts = np.unique(rows.view(f"V{rows.strides[0]}")[:, 0], return_index=True)[1]
    return np.asarray(rows[np.sort(firsts[firsts >= len(taken)])])
