"""Comparing means and medians fairly, whatever the numbers of runs.

With skewed errors, the mean of a few runs is usually below the mean of many. So of two algorithms,
the one with more runs is represented by random draws of as many runs as the other has. Two equal
algorithms then have equal chances in every draw, which is what the tests across problems assume.
"""

import zlib
from typing import NamedTuple

import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm.studies._analysing import statistics

DRAWS = 201  # odd, so that one of them is the median


def drawn(runs: Floats, count: float, problem: str) -> Floats:
    """A row of `count` runs for each draw, or one row if there are no more runs than that."""
    if len(runs) <= count:
        return runs[None]
    # Sorted, and seeded by the name, so that the order of a table's rows does not matter.
    rng = np.random.default_rng(zlib.crc32(problem.encode(errors="replace")))
    return rng.permuted(np.tile(np.sort(runs), (DRAWS, 1)), axis=1)[:, : int(count)]


def centre(runs: Floats, statistic: str) -> Floats:
    """The mean or the median along the last axis. Where +inf meets −inf, the bad run prevails."""
    with np.errstate(invalid="ignore", over="ignore"):
        if statistic == "median":
            value = np.median(runs, axis=-1)
        else:
            value = runs.mean(axis=-1)
            # A second pass takes out the rounding of the sum, which depends on the number of runs.
            rest = (runs - value[..., None]).mean(axis=-1)
            value = np.where(np.isfinite(rest), value + rest, value)
    return np.where(np.isnan(value), np.inf, value)


class Typical(NamedTuple):
    """What stands for an algorithm's runs on a problem, in each draw."""

    lost: Floats
    """The share of runs that score +inf, which a mean leaves out and which counts before it."""
    value: Floats
    rounding: Floats

    @classmethod
    def of(cls, runs: Floats, statistic: str, optimal: float) -> "Typical":
        lost = (runs == np.inf) & (statistic == "mean")
        kept, share = np.where(lost, 0.0, runs), lost.mean(axis=-1)
        scale = np.where(share < 1, 1 - share, 1)
        value, size = centre(np.array([kept, np.abs(kept)]), statistic) / scale
        return cls(share, value, statistics.rounding(size, optimal))

    def minus(self, other: "Typical") -> tuple[Floats, Floats]:
        """The differences, which are 0 if rounding explains them, and their own rounding."""
        gaps = statistics.differences(self.value, other.value)
        rounding = self.rounding + other.rounding
        gaps = np.where(np.abs(gaps) <= rounding, 0.0, gaps)
        lost = self.lost - other.lost
        return np.where(lost == 0, gaps, np.copysign(np.inf, lost)), rounding
