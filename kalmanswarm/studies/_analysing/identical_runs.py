"""Algorithms whose runs are identical."""

import collections
from collections.abc import Iterable, Mapping

from kalmanswarm.studies._storing.records import Record


def first_identical(records: Iterable[Record]) -> dict[str, str]:
    """For each algorithm, the first whose finished runs took the same course to the same points."""
    outcomes = collections.defaultdict(set)
    for run in records:
        if run.failure is None and not run.imported:  # a table holds too little to tell
            outcomes[run.algorithm].add((run.problem, run.run, run.best, run.x, run.curve))
    firsts: dict[frozenset[tuple[object, ...]], str] = {}
    return {name: firsts.setdefault(frozenset(runs), name) for name, runs in outcomes.items()}


def cancel(weights: Mapping[str, float], same_as: Mapping[str, str]) -> bool:
    """Whether a weighted sum of algorithms is 0 because it takes identical runs from each other."""
    totals: dict[str, float] = collections.defaultdict(float)
    for name, weight in weights.items():
        totals[same_as.get(name, name)] += weight
    return all(abs(total) < 1e-9 for total in totals.values())
