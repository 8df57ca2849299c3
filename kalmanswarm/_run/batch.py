"""The books of one batch of points, whose values may come a few at a time."""

from typing import Any, Self

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats
from kalmanswarm._problem.constraints import Levels
from kalmanswarm.outputs import Outputs, blank, forget_residuals, joined


@attrs.define
class Batch:
    """Its fields are plain data, and part of a checkpoint. One object serves batch after batch."""

    waiting: Floats | None = None
    """The points that have no value yet; None between batches."""
    owners: str | np.ndarray = ""
    """In a hybrid, the member that proposed the waiting points, or one for each."""
    levels: Levels = attrs.Factory(dict)
    """What the constraints that have been called gave for the first of the waiting points."""
    ranks_so_far: list[Floats] = attrs.Factory(list)
    outputs_so_far: list[Outputs] = attrs.Factory(list)
    """Kept only if they will be read."""
    barred: tuple[Flags, Floats] | None = None
    """Which of the batch's points `keep_feasible` keeps from the objective, and their ranks."""
    barred_levels: Levels = attrs.Factory(dict)
    spared: tuple[int, int] | None = None
    """The place in `outputs_so_far` of the residuals that `thin` has kept."""

    def state(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        """From a state that holds its fields, or those of them that an older version had."""
        return cls(**{name: state[name] for name in attrs.fields_dict(cls) if name in state})

    def owners_of(self, rows: Any) -> str | np.ndarray:
        return self.owners if isinstance(self.owners, str) else self.owners[rows]

    def drop(self, kept: Any) -> None:
        """Leave only the rows `kept` waiting."""
        assert self.waiting is not None
        self.waiting, self.owners = self.waiting[kept], self.owners_of(kept)
        self.levels = {index: levels[kept] for index, levels in self.levels.items()}

    def settle(self, ranks: Floats) -> None:
        """Note the ranks of the first waiting points."""
        self.ranks_so_far.append(ranks)
        self.drop(slice(len(ranks), None))

    def thin(self, ranks: Floats, unread: Flags, width: int) -> None:
        """Of the rows just told, with `ranks`, forget the `unread` residuals but for the best's."""
        parts, best = self.outputs_so_far, ranks.argmin()
        earlier = [it.min(initial=np.inf) for it in self.ranks_so_far]
        if ranks[best] < min(earlier, default=np.inf):
            if self.spared is not None:
                part, row = self.spared
                parts[part] = forget_residuals(parts[part], [row], width)
            self.spared = (len(parts) - 1, int(best)) if unread[best] else None
            unread = unread & (np.arange(len(ranks)) != best)
        parts[-1] = forget_residuals(parts[-1], unread, width)

    def close(self, last: Floats, of_barred: Outputs | None) -> tuple[Floats, Outputs | None]:
        """End the batch with the ranks `last`: all ranks and outputs, up to the first untold."""
        assert self.waiting is not None
        untold = np.full(len(self.waiting) - len(last), np.nan)
        ranks = np.concatenate([*self.ranks_so_far, last, untold])
        parts = self.outputs_so_far
        outputs = None if not parts else parts[0] if len(parts) == 1 else joined(parts)
        if self.barred is not None:
            (barred, theirs), evaluated, told = self.barred, ranks, outputs
            ranks = np.empty(len(barred))
            ranks[barred], ranks[~barred] = theirs, evaluated
            if like := told or of_barred:
                outputs = blank(like, len(barred))
                if told:
                    outputs[np.flatnonzero(~barred)[: len(told)]] = told
                if of_barred:
                    outputs[barred] = of_barred
        self.waiting = self.barred = self.spared = None
        self.ranks_so_far, self.outputs_so_far, self.levels, self.barred_levels = [], [], {}, {}
        if len(untold):
            ranks = ranks[: np.isnan(ranks).argmax()]
            outputs = outputs and outputs[: len(ranks)]
        return ranks, outputs
