"""Which runs form pairs: those that had the same seed on the same problem."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm.studies._analysing import statistics


class Samples(NamedTuple):
    """Two algorithms' scores on one problem. If they are `paired`, like places share a seed."""

    first: Floats
    second: Floats
    paired: bool
    optimal: float

    @classmethod
    def of(cls, first: Floats, second: Floats, shared: int, optimal: float) -> "Samples":
        """From two rows of `Scores.values`, whose first `shared` places each stand for a seed."""
        has_first, has_second = ~np.isnan(first), ~np.isnan(second)
        both = np.flatnonzero((has_first & has_second)[:shared])
        # A few seeds that agree by chance are no reason to leave most runs out.
        if len(both) and 2 * len(both) >= min(has_first.sum(), has_second.sum()):
            return cls(first[both], second[both], True, optimal)
        return cls(first[has_first], second[has_second], False, optimal)

    @property
    def differences(self) -> Floats:
        """Of paired runs: first − second."""
        rounding = sum(statistics.rounding(it, self.optimal) for it in (self.first, self.second))
        return statistics.tied(statistics.differences(self.first, self.second), rounding)

    @property
    def evidence(self) -> float:
        """How many pairs these runs are worth: their least two-sided p is 2^(1 − evidence)."""
        if self.paired:
            return len(self.first)
        return math.log2(math.comb(len(self.first) + len(self.second), len(self.first)))


def places_of(
    algorithms: Indices, problems: Indices, frame: pd.DataFrame, problem_count: int
) -> tuple[Indices, Indices]:
    """Each run's place among the runs on its problem, and by problem how many places are shared.

    The shared places come first, one for each seed that several algorithms had. Each algorithm's
    other runs follow in their own order.
    """
    numbers, seeds = pd.factorize(frame["run"], sort=True)[0], pd.factorize(frame["seed"])[0]
    # A seed that one algorithm has twice does not name a run, so the numbers must agree too.
    by_seed = _groups(problems, seeds)
    twice = np.isin(by_seed, by_seed[_is_repeated(_groups(by_seed, algorithms))])
    group = _groups(by_seed, np.where(twice, numbers, -1))
    is_shared = (seeds >= 0) & _is_repeated(group)
    least_number = np.full(len(frame), len(frame))
    np.minimum.at(least_number, group, numbers)
    order = _groups(problems[is_shared], least_number[group[is_shared]], group[is_shared])
    _, firsts = np.unique(order, return_index=True)
    counts = np.bincount(problems[is_shared][firsts], minlength=problem_count)
    places = counts[problems]
    places[is_shared] = order - (counts.cumsum() - counts)[problems[is_shared]]
    own = pd.Series(_groups(algorithms, problems)[~is_shared])
    places[~is_shared] += own.groupby(own).cumcount().to_numpy()
    return places, counts


def _groups(*keys: Indices) -> Indices:
    """A number for each combination of the keys, counted in their sorted order. Keys may be −1."""
    groups = np.zeros(len(keys[0]), np.intp)
    for key in keys:
        groups = np.unique(groups * (key.max(initial=0) + 2) + key, return_inverse=True)[1]
    return groups


def _is_repeated(groups: Indices) -> np.ndarray:
    return np.bincount(groups)[groups] > 1
