"""Tests on arrays of scores, where lower is better and ±inf may occur."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from kalmanswarm._numerics.arrays import Floats

_MOST_PAIRS_FOR_EXACT_TEST = 100
_EPSILON = math.ulp(1.0)


class Outcome(NamedTuple):
    """What a test gave. `r_minus` sums the ranks of the negative differences: the wins."""

    wins: int
    ties: int
    losses: int
    r_plus: float
    r_minus: float
    p: float


def differences(first: Floats, second: Floats) -> Floats:
    """first − second, where equal infinities tie."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(first == second, 0.0, first - second)


def rounding(scores: Floats, optimal: float) -> Floats:
    """How far rounding may have moved these scores. An error also inherits its optimum's."""
    sizes = np.where(np.isfinite(scores), np.abs(scores), 0.0)
    return 4 * _EPSILON * sizes + (0.0 if math.isnan(optimal) else _EPSILON * abs(optimal))


def tied(gaps: Floats, rounding: Floats | float) -> Floats:
    """The differences, with sizes that only rounding tells apart made equal along the last axis.

    Otherwise 0.3 − 0.2 would rank below 0.2 − 0.1, and a test would depend on the unit.
    """
    order = np.argsort(np.abs(gaps), axis=-1)
    sizes, slack = (
        np.take_along_axis(np.broadcast_to(it, gaps.shape), order, -1)
        for it in (np.abs(gaps), rounding)
    )
    steps = differences(sizes[..., 1:], sizes[..., :-1])
    sizes[..., 1:][(steps <= slack[..., 1:] + slack[..., :-1]) & (sizes[..., :-1] > 0)] = 0
    merged = np.empty(gaps.shape)
    np.put_along_axis(merged, order, np.maximum.accumulate(sizes, axis=-1), -1)
    return np.copysign(merged, gaps)


def median_draw(gaps: Floats) -> Floats:
    """Of rows of differences, the one whose sum of signed ranks is the median."""
    if len(gaps) == 1:
        return gaps[0]
    sums = (np.sign(gaps) * stats.rankdata(np.abs(gaps), axis=1)).sum(axis=1)
    return gaps[np.argmax(sums == np.median(sums))]


def signed_rank(*groups: Floats) -> Outcome:
    """The two-sided test of differences, which are ranked within each group.

    So the groups need not share a unit. Zeros are ranked and then left out of both sums, as Pratt
    proposed.
    """
    signed = np.concatenate([np.sign(group) * stats.rankdata(np.abs(group)) for group in groups])
    ranks = np.abs(signed[signed != 0])
    r_plus, r_minus = float(signed[signed > 0].sum()), float(abs(signed[signed < 0].sum()))
    if len(ranks) <= _MOST_PAIRS_FOR_EXACT_TEST:
        p = _exact_p(ranks, min(r_plus, r_minus))
    else:
        p = math.erfc(abs(r_plus - r_minus) / math.sqrt(2 * (ranks @ ranks)))
    wins, losses = int((signed < 0).sum()), int((signed > 0).sum())
    return Outcome(wins, len(signed) - wins - losses, losses, r_plus, r_minus, p)


def _exact_p(ranks: Floats, smaller_sum: float) -> float:
    # With ties, scipy turns to a normal approximation, which finds 4 wins and 21 ties significant.
    # Solved problems tie often, so count the sign patterns. Doubled ranks are whole numbers.
    chance = np.zeros(round(2 * smaller_sum) + 1)
    chance[0] = 1.0
    for rank in np.rint(2 * ranks).astype(int).tolist():
        chance[rank:] += chance[:-rank].copy()
    return min(1.0, math.ldexp(2 * chance.sum(), -len(ranks)))


def holm(p: ArrayLike, family: int = 0) -> Floats:
    """Holm's adjusted p-values. A larger `family` counts further tests, as if they had p = 1."""
    p = np.asarray(p, dtype=float)
    order = np.argsort(p, kind="stable")
    scaled = p[order] * (max(family, len(p)) - np.arange(len(p)))
    adjusted = np.empty(len(p))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return adjusted


def pairs_needed(family: int, alpha: float) -> int:
    """The fewest pairs with which one of `family` tests can be significant: 2^(1−n) · m < α."""
    return math.floor(1 + math.log2(family / alpha)) + 1


def can_be_significant(pairs: float, family: int, alpha: float) -> bool:
    return 2.0 ** (1 - pairs) * family < alpha


def verdicts(p: ArrayLike, r_plus: ArrayLike, r_minus: ArrayLike, alpha: float) -> list[str]:
    direction = np.where(np.less(r_plus, r_minus), "better", "worse")
    found = np.where(np.less(p, alpha), direction, "not significant")
    return np.where(np.isnan(np.asarray(p, float)), "not tested", found).tolist()


@functools.lru_cache(maxsize=64)  # scipy integrates for milliseconds to find the quantile
def critical_difference(count: int, blocks: int, alpha: float) -> float:
    """Nemenyi's: mean ranks that are further apart differ significantly."""
    if blocks < 1 or count < 2:
        return math.nan
    quantile = stats.studentized_range.ppf(1 - alpha, count, np.inf) / math.sqrt(2)
    return float(quantile * math.sqrt(count * (count + 1) / (6 * blocks)))
