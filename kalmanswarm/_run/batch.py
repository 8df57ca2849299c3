"""One batch of points, whose values may come a few at a time."""

from typing import Any

import attrs
import numpy as np

from kalmanswarm._evaluation.evaluations import Evaluations
from kalmanswarm._numerics.arrays import Flags, Floats
from kalmanswarm._problem.constraints import Levels
from kalmanswarm._solvers.solver import Owners, owners_of
from kalmanswarm._util.stored import Stored, record
from kalmanswarm.outputs import Outputs, blank, forget_residuals, joined

_MOST_UNREAD = 2**22  # residuals of one batch: 32 MB


@record
class Batch(Stored):
    """One object serves batch after batch."""

    waiting: Floats | None = None
    """The points that have no value yet; None between batches."""
    positions: Floats = attrs.field(default=None)
    """What the solver proposed for the whole batch."""
    owners: Owners = ""
    levels: Levels = attrs.Factory(dict)
    """What the constraints that have been called gave for the first of the waiting points."""
    fitness_so_far: list[Floats] = attrs.Factory(list)
    outputs_so_far: list[Outputs] = attrs.Factory(list)
    """Kept only if they will be read."""
    screened: tuple[Flags, Floats] | None = None
    """Which of the batch's points `keep_feasible` keeps from the objective, and their fitness."""
    screened_levels: Levels = attrs.Factory(dict)
    kept_residuals: tuple[int, int] | None = None
    """The place in `outputs_so_far` of the residuals that `keep` has spared."""

    def drop(self, kept: Any) -> None:
        """Leave only the rows `kept` waiting."""
        assert self.waiting is not None
        self.waiting, self.owners = self.waiting[kept], owners_of(self.owners, kept)
        self.levels = {index: levels[kept] for index, levels in self.levels.items()}

    def settle(self, fitness: Floats) -> None:
        """Note the fitness of the first waiting points."""
        self.fitness_so_far.append(fitness)
        self.drop(slice(len(fitness), None))

    def keep(
        self, outputs: Outputs, fitness: Floats, told: Evaluations, not_reading: list[str]
    ) -> None:
        """Note the outputs of the first waiting points.

        If the batch has very many residuals, those that no operator reads are kept only for its
        best point, which a hybrid may hand over.
        """
        assert self.waiting is not None
        parts = self.outputs_so_far
        parts.append(outputs)
        width = 0 if told.residuals is None else told.residuals.shape[1]
        if (len(self.waiting) + sum(map(len, self.fitness_so_far))) * width <= _MOST_UNREAD:
            return
        owners = np.broadcast_to(owners_of(self.owners, slice(len(fitness))), len(fitness))
        unread, best = np.isin(owners, not_reading), fitness.argmin()
        earlier = [it.min(initial=np.inf) for it in self.fitness_so_far]
        if fitness[best] < min(earlier, default=np.inf):
            if self.kept_residuals is not None:
                part, row = self.kept_residuals
                parts[part] = forget_residuals(parts[part], [row], width)
            self.kept_residuals = (len(parts) - 1, int(best)) if unread[best] else None
            unread = unread & (np.arange(len(fitness)) != best)
        parts[-1] = forget_residuals(parts[-1], unread, width)

    def close(self, last: Floats, of_screened: Outputs | None) -> tuple[Floats, Outputs | None]:
        """Add `last`, and return the batch's fitness and outputs up to its first untold point."""
        assert self.waiting is not None
        fitness, untold = last, len(self.waiting) - len(last)
        if untold or self.fitness_so_far:
            fitness = np.concatenate([*self.fitness_so_far, last, np.full(untold, np.nan)])
        parts = self.outputs_so_far
        outputs = None if not parts else parts[0] if len(parts) == 1 else joined(parts)
        if self.screened is not None:
            (screened, theirs), evaluated, told = self.screened, fitness, outputs
            fitness = np.empty(len(screened))
            fitness[screened], fitness[~screened] = theirs, evaluated
            if like := told or of_screened:
                outputs = blank(like, len(screened))
                if told:
                    outputs[np.flatnonzero(~screened)[: len(told)]] = told
                if of_screened:
                    outputs[screened] = of_screened
        self.waiting = self.screened = self.kept_residuals = None
        self.fitness_so_far, self.outputs_so_far, self.levels, self.screened_levels = [], [], {}, {}
        if untold:
            fitness = fitness[: np.isnan(fitness).argmax()]
            outputs = outputs and outputs[: len(fitness)]
        return fitness, outputs
