"""How far it pays to move each variable that lacks a bound, by steps that grow ever faster."""

from typing import Self

import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._problem.space import Space
from kalmanswarm._util.stored import Stored, record
from kalmanswarm.swarm import Known

_GROWTH, _GROWTH_OF_LOGARITHM = 4.0, 2.0


@record
class Bracketing(Stored):
    """Line searches, each of which moves one coordinate of `base` one way while that gains."""

    base: Floats
    reached: Floats
    """Each coordinate's best value so far, with the others as in `base`."""
    fitness: Floats
    """What each of those gave."""
    columns: Indices
    steps: Floats
    """For each search that goes on, its column and its signed distance from `base`."""
    is_over: bool = False

    @classmethod
    def around(cls, best: Known, steps: Floats, space: Space) -> Self:
        columns, base = np.flatnonzero(space.open_sides.any(axis=0)), best.x[0]
        both_ways = np.tile(columns, 2), np.append(-steps[columns], steps[columns])
        return cls(base, base.copy(), best.values.repeat(len(base)), *both_ways)

    def ask(self, space: Space) -> Floats | None:
        """The searches' next positions; then `reached`, if that is new; then None."""
        ends = self.base[self.columns] + self.steps
        inside = ends.clip(*space.limits[:, self.columns])
        # None goes to a bound of the user's, where an objective is most likely to fail.
        may = (inside == ends) | space.open_sides[(self.steps > 0).astype(int), self.columns]
        may &= inside != self.reached[self.columns]
        self.columns, self.steps = self.columns[may], self.steps[may]
        if may.any():
            positions = np.tile(self.base, (len(self.columns), 1))
            positions[np.arange(len(positions)), self.columns] = inside[may]
            return positions
        was_over, self.is_over = self.is_over, True
        return None if was_over or (self.reached != self.base).sum() < 2 else self.reached[None]

    def tell(self, told: Known, space: Space) -> None:
        gaining = []
        for row, column in enumerate(self.columns[: len(told)]):
            if told.values[row] < self.fitness[column]:
                self.fitness[column], self.reached[column] = told.values[row], told.x[row, column]
                gaining.append(row)
        self.columns, steps = self.columns[gaining], self.steps[gaining]
        so_far = abs(steps) / (space.upper - space.lower)[self.columns]
        growth = np.maximum(_GROWTH, np.cbrt(so_far))
        is_logarithm = space.logs[space.free][self.columns]
        with np.errstate(over="ignore"):
            self.steps = steps * np.where(is_logarithm, _GROWTH_OF_LOGARITHM, growth)
