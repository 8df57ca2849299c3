"""The rank-sum test, for runs that share no seeds."""

import functools
import math

import numpy as np
from scipy import fft, stats

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm.studies._analysing.statistics import Outcome

_MOST_RUNS_ALWAYS_COUNTED = 120
_MOST_WORK = 120 * 60**2 * 240  # what counting takes for 60 runs against 60
_FEWEST_LEVELS = 8
_LEAST_RESOLVED_P = 1e-12  # below it, the rounding of a Fourier transform would show


def rank_sum(*groups: tuple[Floats, Floats]) -> Outcome:
    """The two-sided test of Wilcoxon, Mann and Whitney, on runs ranked within each group.

    A group of N runs has van Elteren's weight, 1 / (N + 1). `wins`, `ties` and `losses` count each
    run of the first sample against each of the second. `r_minus` and `r_plus` are the weighted U
    statistics of the wins and of the losses, with the weights scaled to 1 for the smallest group.
    """
    sizes = np.array([len(first) + len(second) for first, second in groups])
    weights = (sizes.min() + 1) / (sizes + 1)
    counts = np.array([_meetings(*group) for group in groups])
    r_minus, r_plus = (float(weights @ (counts[:, k] + counts[:, 1] / 2)) for k in (0, 2))
    ranked = [_Ranked(*group, weight) for group, weight in zip(groups, weights, strict=True)]
    ranked = [it for it in ranked if it.others]
    p = _p(ranked, abs(r_plus - r_minus) / 2, sizes.sum()) if ranked else 1.0
    wins, ties, losses = counts.sum(axis=0).tolist()
    return Outcome(wins, ties, losses, r_plus, r_minus, p)


def _meetings(first: Floats, second: Floats) -> tuple[int, int, int]:
    """How often a run of `first` wins, ties and loses against a run of `second`."""
    ordered = np.sort(second)
    below, not_above = (int(np.searchsorted(ordered, first, it).sum()) for it in ("left", "right"))
    return len(first) * len(second) - not_above, not_above - below, below


class _Ranked:
    """One group's weighted ranks, measured from the commonest, with the smaller sample first."""

    def __init__(self, first: Floats, second: Floats, weight: float) -> None:
        self.sign = 1 if len(first) <= len(second) else -1
        both = np.concatenate([first, second][:: self.sign])
        _, levels, ties = np.unique(both, return_inverse=True, return_counts=True)
        ranks = weight * (ties.cumsum() - ties / 2)
        self.ranks = (ranks - ranks[ties.argmax()])[levels]
        self.weight, self.count = weight, min(len(first), len(second))
        self.others = len(both) - int(ties.max())
        self.has_few_ties = ties.max() <= max(1, len(both) / 10)
        self.least_gap = np.diff(ranks).min(initial=np.inf)
        self.variance = self.count * (len(both) - self.count) / (len(both) - 1) * self.ranks.var()

    @property
    def affordable_levels(self) -> float:
        return _MOST_WORK / (self.others * min(self.count, self.others) ** 2)


def _p(groups: list[_Ranked], distance: float, runs: int) -> float:
    """The normal approximation serves only large samples that have few ties or defy counting.

    With many ties the rank sum is lumpy and skewed however many runs there are: two failures in 25
    runs against none in 100 would get p = 0.005, where counting gives 0.077.
    """
    distance -= min(it.least_gap for it in groups) / 2  # corrected for continuity
    normal = math.erfc(max(distance, 0) / math.sqrt(2 * sum(it.variance for it in groups)))
    if runs > _MOST_RUNS_ALWAYS_COUNTED and (
        all(it.has_few_ties for it in groups)
        or min(it.affordable_levels for it in groups) < _FEWEST_LEVELS
    ):
        return normal
    p = _counted_p(groups)
    return p if p > _LEAST_RESOLVED_P or len(groups) == 1 else min(normal, _LEAST_RESOLVED_P)


def _counted_p(groups: list[_Ranked]) -> float:
    """Twice the smaller tail, over all the ways to deal each group's ranks to its two samples."""
    # Counting needs whole numbers. Ranks are halves, unless weights differ or the work calls for
    # a coarser step. Rounding treats both samples alike, so the test keeps its level even then.
    weights = {it.weight for it in groups}
    step = min(weights) / (2 if len(weights) == 1 else 8)
    step = max(step, *(np.ptp(it.ranks) / it.affordable_levels for it in groups))
    chances, seen = [], 0
    for it in groups:
        scores = np.rint(it.ranks / step).astype(np.intp)
        chance, least = _chance_of_each_sum(np.sort(scores).tobytes(), it.count)
        place = max(0, int(scores[: it.count].sum()) - least)
        chances.append(chance[:: it.sign])
        seen += place if it.sign > 0 else len(chance) - 1 - place
    total = _convolved(chances)
    return min(1.0, 2 * float(min(total[: seen + 1].sum(), total[seen:].sum())))


@functools.lru_cache(maxsize=512)
def _chance_of_each_sum(packed: bytes, count: int) -> tuple[Floats, int]:
    """The distribution of the sum of `count` of these sorted scores, and the sum it starts at."""
    scores: Indices = np.frombuffer(packed, np.intp)
    low = int(scores[0])
    others = (scores[scores != 0] - low).tolist()  # the zeros are dealt all at once, below
    fewest, most = max(0, count - (len(scores) - len(others))), min(count, len(others))
    ways = np.zeros((most + 1, sum(others[-most:]) + 1))  # by how many are drawn, and their sum
    ways[0, 0] = 1
    for place, score in enumerate(others):
        first, last = max(0, fewest - (len(others) - place)), min(place, most - 1)
        reach = sum(others[place - last : place]) + 1
        ways[first + 1 : last + 2, score : score + reach] += ways[first : last + 1, :reach].copy()
    numbers = np.arange(fewest, most + 1)
    shares = np.exp(stats.hypergeom.logpmf(numbers, len(scores), len(others), count))
    chance = np.zeros(ways.shape[1] - (most - fewest) * low)
    for number, share in zip(numbers, shares, strict=True):
        chance[(number - most) * low :][: ways.shape[1]] += (
            share * ways[number] / ways[number].sum()
        )
    start = int(np.flatnonzero(chance)[0])
    return chance[start:] / chance.sum(), most * low + start


def _convolved(chances: list[Floats]) -> Floats:
    if len(chances) == 1:
        return chances[0]
    first, second = _convolved(chances[::2]), _convolved(chances[1::2])
    length = len(first) + len(second) - 1
    padded = fft.next_fast_len(length, real=True)
    return fft.irfft(fft.rfft(first, padded) * fft.rfft(second, padded), padded)[:length]
