"""What rank statistics do when the methods do not differ, given the ties that the data have.

Ranks are whole or halves, so each is doubled to index a table of chances. SciPy's exact tests take
no ties, and its permutation tests list every case, which 20 runs already put out of reach.
"""

import functools
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from pyforage.analysis.cellwise import Floats, Integers

FEW_PROBLEMS, FEW_FOR_THREE = 30, 100
MOST_LISTED = 150_000  # the vectors of totals that one step of the enumeration may make
MOST_CHECKED = 1500  # ranks, up to which the approximations are checked by permutations
MOST_SIGNED = 300  # problems
DRAWS = 19_999


def few(problems: int, methods: int) -> bool:
    """Whether the ranks are too coarse for the usual approximations. Those of two always are."""
    return methods == 2 or problems < (FEW_FOR_THREE if methods == 3 else FEW_PROBLEMS)


def doubled(ranks: Any) -> Integers:
    return np.asarray(np.rint(2 * ranks), dtype=np.intp)


@dataclass(frozen=True)
class RankTotals:
    """The totals of the methods' ranks when each problem's ranks are dealt at random."""

    totals: Floats  # a row an outcome, less the mean total
    chances: Floats
    sampled: bool = False

    def at_most(self, share: Any) -> Any:
        """A sample's share counts the data as one more draw, and two standard errors more."""
        margin = self.sampled * (1 / (DRAWS + 1) + 2 * np.sqrt(abs(share * (1 - share)) / DRAWS))
        return np.minimum(share + margin, 1.0)

    def p_of_squares(self, squares: float, approximate: float) -> float:
        """The approximation serves only beyond all the draws."""
        tail = float(self.chances[(self.totals**2).sum(axis=1) >= squares].sum())
        p = float(self.at_most(tail))
        return min(p, approximate) if self.sampled and not tail else p

    def critical_range(self, alpha: float) -> float:
        """The least gap between two totals that is exceeded with a chance of at most alpha."""
        chances = np.bincount(doubled(np.ptp(self.totals, axis=1)), self.chances)
        beyond = self.at_most(chances[::-1].cumsum()[::-1])
        return float(np.flatnonzero(beyond > alpha).max(initial=0) / 2)


def rank_totals(ranks: Floats) -> RankTotals:
    """Exact if the outcomes are few enough to list, and otherwise a seeded sample."""
    k = ranks.shape[1]
    rows = np.sort(ranks[np.ptp(ranks, axis=1) > 0], axis=1) - (k + 1) / 2
    if k == 2:
        wins = np.arange(len(rows) + 1)
        totals = np.outer(wins - len(rows) / 2, [1, -1])
        return RankTotals(totals, stats.binom.pmf(wins, len(rows), 0.5))
    return dealt(tuple(sorted(map(tuple, rows.tolist()))), k)


@functools.lru_cache(maxsize=4)
def dealt(rows: tuple[tuple[float, ...], ...], k: int) -> RankTotals:
    totals, chances = np.array(rows[:1] or [[0.0] * k]), np.ones(1)
    for row in rows[1:]:
        if len(totals) * math.factorial(k) > MOST_LISTED:
            return drawn(rows, k)
        orders = np.array(sorted(set(itertools.permutations(row))))
        grown = np.sort((totals[:, np.newaxis] + orders).reshape(-1, k))  # order does not matter
        digits = doubled(grown - grown.min()).T
        codes = np.ravel_multi_index(tuple(digits), tuple(digits.max(axis=1) + 1))
        _, first, same = np.unique(codes, return_index=True, return_inverse=True)
        totals = grown[first]
        chances = np.bincount(same, np.repeat(chances, len(orders))) / len(orders)
    return RankTotals(totals, chances)


def drawn(rows: Iterable[tuple[float, ...]], k: int) -> RankTotals:
    random, totals = np.random.default_rng(0), np.zeros((DRAWS, k))
    for row in rows:
        totals += random.permuted(np.tile(row, (DRAWS, 1)), axis=1)
    return RankTotals(totals, np.full(DRAWS, 1 / (DRAWS + 1)), sampled=True)


def two_sided(chances: Floats, gaps: Any) -> Any:
    """The chance of lying this many places or more from the middle of a symmetric table."""
    below = np.append(0.0, chances.cumsum())
    places = np.floor((len(chances) - 1) / 2 - gaps + 1e-6).astype(np.intp)
    return np.minimum(1.0, 2 * below[np.maximum(places + 1, 0)])


def rank_gap_p(ranks: Floats, gaps: Floats) -> Any:
    """For gaps between two methods' totals of ranks (Eisinga et al., BMC Bioinformatics, 2017)."""
    k = ranks.shape[1]
    if k == 2:  # the sign test
        return two_sided(rank_totals(ranks).chances, gaps / 2)
    chances = np.ones(1)
    for row in doubled(ranks):
        counts = np.bincount(row - row.min())
        pairs = np.convolve(counts, counts[::-1])
        pairs[len(counts) - 1] -= k  # a method is not paired with itself
        chances = np.convolve(chances, pairs / (k * (k - 1)))
    return two_sided(chances, 2 * gaps)


def signed_rank_p(ranks: Floats, plus: float) -> float:
    """For the sum of those ranks that have a positive sign."""
    gap = abs(plus - ranks.sum() / 2)
    if len(ranks) > MOST_SIGNED:
        return min(1.0, 2 * float(stats.norm.sf((gap - 0.5) / math.sqrt((ranks**2).sum() / 4))))
    chances = np.ones(1)
    for rank in doubled(ranks):
        chances = (np.append(chances, np.zeros(rank)) + np.append(np.zeros(rank), chances)) / 2
    return float(two_sided(chances, 2 * gap))


@functools.lru_cache(maxsize=256)
def rank_sum_tails(ties: tuple[int, ...], chosen: int) -> Floats:
    """The two-sided p-value of each doubled distance of Mann and Whitney's U from its mean.

    `ties` has the sizes of the groups of equal runs, in order, and `chosen` that of one sample.
    """
    sizes, total = np.array(ties), sum(ties)
    ranks = np.repeat(2 * sizes.cumsum() - sizes + 1, sizes)
    ways = np.zeros((chosen + 1, ranks[-chosen:].sum() + 1))  # by the runs taken, and their sum
    ways[0, 0] = 1.0
    for rank in ranks:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    distances = abs(np.arange(ways.shape[1]) - chosen * (total + 1))
    tails = np.bincount(distances, ways[-1])[::-1].cumsum()[::-1]
    return np.asarray(tails / tails[0])
