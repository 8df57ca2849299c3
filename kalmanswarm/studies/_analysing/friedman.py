"""Friedman's test of whether any algorithms differ in their ranks."""

import functools
import itertools
import math
from typing import TypeAlias

import numpy as np
from scipy import stats

from kalmanswarm._numerics.arrays import Floats, Indices

_MOST_BLOCKS_WITHOUT_CHI_SQUARE = 100
_MOST_ALGORITHMS_COUNTED, _MOST_WORK = 7, 500_000
_SHUFFLES = 19_999

_Blocks: TypeAlias = tuple[tuple[int, ...], ...]
"""Each block's ranks, centred on 0 and doubled, which makes them whole numbers."""


def friedman_p(ranks: Floats) -> float:
    """From (blocks, algorithms) ranks. For two algorithms it is the sign test.

    The chi-square approximation serves only for many blocks. With three algorithms on four
    problems it would reject 6.9% of the time, and more with ties.
    """
    blocks, count = ranks.shape
    if blocks < 2 or count < 2:
        return math.nan
    ranks = ranks[(ranks != ranks[:, :1]).any(axis=1)]
    if not len(ranks):
        return 1.0
    if count == 2:
        wins = math.ceil((2 - ranks).sum(axis=0).min() - 1e-9)
        return min(1.0, 2 * float(stats.binom.cdf(wins, len(ranks), 0.5)))
    seen = ((2 * ranks - count - 1).sum(axis=0) ** 2).sum()
    # Ranks that are averaged over draws vary less than ranks do, but are skewed. So they are
    # judged against rankings without ties, which errs on the safe side.
    is_ranking = (ranks == stats.rankdata(ranks, axis=1)).all(axis=1, keepdims=True)
    dealt = 2 * np.where(is_ranking, np.sort(ranks), np.arange(1, count + 1)) - count - 1
    chi_square = float(stats.chi2.sf((count - 1) * seen / (dealt**2).sum(), count - 1))
    if len(ranks) > _MOST_BLOCKS_WITHOUT_CHI_SQUARE:
        return chi_square
    own = tuple(sorted(map(tuple, dealt.astype(int).tolist())))
    if counted := _counted(own):
        squares, chances = counted
        return min(1.0, float(chances[squares >= seen - 1e-6].sum() / chances.sum()))
    reached = int((_shuffled(own) >= seen - 1e-6).sum())
    p = (reached + 1) / (_SHUFFLES + 1)
    return p if reached else min(p, chi_square)  # the shuffles cannot resolve a smaller p


@functools.lru_cache(maxsize=64)
def _counted(blocks: _Blocks) -> tuple[Indices, Floats] | None:
    """Each sum of squared rank sums with its chance, or None if counting takes too long."""
    count, work = len(blocks[0]), 0
    if count > _MOST_ALGORITHMS_COUNTED:
        return None
    sums, chances = np.zeros((1, count), np.int16), np.ones(1)
    for block in blocks:
        orders = np.array(sorted(set(itertools.permutations(block))), np.int16)
        if (work := work + len(sums) * len(orders)) > _MOST_WORK:
            return None
        # It does not matter which algorithm has which sum, so sorted sums that agree are merged.
        sums = np.sort((sums[:, None] + orders).reshape(-1, count))
        order = np.lexsort(sums.T)
        sums, chances = sums[order], chances[order // len(orders)] / len(orders)
        firsts = np.flatnonzero(np.r_[True, (sums[1:] != sums[:-1]).any(axis=1)])
        sums, chances = sums[firsts], np.add.reduceat(chances, firsts)
    return (sums.astype(np.intp) ** 2).sum(axis=1), chances


@functools.lru_cache(maxsize=64)
def _shuffled(blocks: _Blocks) -> Indices:
    """The sum of squared rank sums, in each of many seeded shuffles within the blocks."""
    rng, sums = np.random.default_rng(0), np.zeros((_SHUFFLES, len(blocks[0])), np.intp)
    for block in blocks:
        sums += rng.permuted(np.tile(block, (_SHUFFLES, 1)), axis=1)
    return (sums**2).sum(axis=1)
