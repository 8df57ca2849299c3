"""Choosing among a few points by evaluating each again and again."""

from typing import Self

import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._problem.fitness import is_infeasible, is_usable
from kalmanswarm._util.stored import Stored, record

_ROUNDS = 3
_FEWEST_DRAWS = 2
# Standard errors by which an entrant must trail to be dropped, and to lose its precedence.
_DROPPED_AT, _PASSED_AT = 3.5, 2.5


def mean_and_error(values: Floats) -> tuple[float, float]:
    """The mean of `values` and its standard error, which is NaN for fewer than two."""
    if not len(values):
        return np.nan, np.nan
    if (values == values[0]).all():
        return values.item(0), 0.0 if len(values) > 1 else np.nan
    unit = float(abs(values).max())  # squares could overflow or vanish
    scaled = values / unit
    return unit * float(scaled.mean()), unit * float(scaled.std(ddof=1) / len(values) ** 0.5)


@record
class Race(Stored):
    """The first entrant wins unless the draws speak clearly for another.

    A race can only tell large differences, whereas the order rests on all of the search's values.
    """

    entrants: Floats
    left: int
    """How many evaluations it has left."""
    running: list[int]
    draws: list[Floats]
    """The fitness that each entrant has had."""
    rounds_left: int = _ROUNDS

    @classmethod
    def among(cls, entrants: Floats, evaluations: int) -> Self:
        count = min(len(entrants), max(evaluations // (2 * _FEWEST_DRAWS), 2))
        return cls(entrants, evaluations, list(range(count)), [np.empty(0)] * count)

    @property
    def is_over(self) -> bool:
        return len(self.running) == 1

    def lineup(self) -> Indices:
        """The entrant of each evaluation in the next round. They take turns."""
        affordable = self.left // len(self.running)
        each = max(affordable // self.rounds_left, min(_FEWEST_DRAWS, affordable), 1)
        return np.tile(self.running, each)

    def tell(self, fitness: Floats) -> None:
        lineup = self.lineup()[: len(fitness)]
        for entrant in self.running:
            self.draws[entrant] = np.append(self.draws[entrant], fitness[lineup == entrant])
        self.left, self.rounds_left = self.left - len(fitness), self.rounds_left - 1
        self.running = self._within(_DROPPED_AT)
        if not self.rounds_left or self.left < len(self.running):
            self.running = self._within(_PASSED_AT)[:1]

    def _within(self, errors: float) -> list[int]:
        """The running entrants that are not so many standard errors behind any other."""
        draws = [self.draws[entrant] for entrant in self.running]
        flaws = np.array([is_infeasible(it).mean() if is_usable(it).any() else 2 for it in draws])
        sound = np.flatnonzero(flaws == flaws.min())
        means, own = np.transpose([mean_and_error(draws[k][is_usable(draws[k])]) for k in sound])
        own = np.nan_to_num(own)
        is_behind = (means[:, None] - means > errors * np.hypot(own[:, None], own)).any(axis=1)
        return [self.running[k] for k in sound[~is_behind]]
