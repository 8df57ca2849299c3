"""Free repeats: in an ablation, a point that the run has evaluated costs no second evaluation."""

from typing import Any

import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._numerics.point_index import PointIndex
from kalmanswarm._problem.space import Space
from kalmanswarm._solvers.solver import ITERATED, UNFINISHED, Envelope, Machine
from kalmanswarm.outputs import Outputs, blank, joined

STALL_ITERATIONS = 500
MOST_POINTS = 2**21  # about 100 MB
_MOST_OUTPUTS = 2**23  # residuals and levels: 64 MB


class Repeats:
    """What a run's points gave, and how often they came again. When full, it begins anew."""

    def __init__(self) -> None:
        self.count = self.idle_iterations = 0
        self.forget()

    @property
    def has_stalled(self) -> bool:
        return self.idle_iterations >= STALL_ITERATIONS

    def forget(self) -> None:
        self.index, self.capacity = PointIndex(), MOST_POINTS
        self.ranks = np.empty(0)
        self.outputs: Outputs | None = None

    def note(self, ranks: Floats, outputs: Outputs | None, start: int) -> None:
        """Take what the points gave that the index numbers from `start`."""
        rows = slice(start, start + len(ranks))
        if rows.stop > len(self.ranks):
            self.ranks = np.append(self.ranks, np.empty(rows.stop))
        self.ranks[rows] = ranks
        if outputs is not None and len(outputs):
            width = 2 + outputs.levels.shape[1] + outputs[ranks.argmin()].residuals.size
            self.capacity = min(self.capacity, _MOST_OUTPUTS // width)
            self.outputs = self.outputs or blank(outputs, len(self.ranks))
            if lacking := len(self.ranks) - len(self.outputs):
                self.outputs = joined([self.outputs, blank(outputs, lacking)])
            self.outputs[rows] = outputs


class FreeRepeats(Envelope):
    """Answers the points that `repeats` knows, and hands out only the others: perhaps none."""

    def __init__(self, inner: Machine, space: Space, repeats: Repeats, encoded: bool) -> None:
        self.inner, self._space, self._repeats, self._encoded = inner, space, repeats, encoded
        self._rows: Indices
        self._start = 0

    def propose(self, progress: float, pace: float) -> Floats:
        repeats, space = self._repeats, self._space
        points = proposed = self.inner.propose(progress, pace)
        if self._encoded or not space.is_plain:
            points = space.points_at(proposed) if self._encoded else space.points(proposed)
        if repeats.index.count > repeats.capacity:
            repeats.forget()
        self._start, self.owners = repeats.index.count, self.inner.owners
        self._rows, new = repeats.index.add(points)
        if len(new):
            repeats.idle_iterations = -1  # this iteration has yet to end
        if len(new) == len(proposed):
            return proposed
        repeats.count += len(proposed) - len(new)
        if not isinstance(self.owners, str):
            self.owners = self.owners[new]
        return proposed[new]

    def absorb(self, ranks: Floats, outputs: Outputs | None = None) -> int:
        repeats, rows = self._repeats, self._rows
        repeats.note(ranks, outputs, self._start)
        is_cut = (known := self._start + len(ranks)) < repeats.index.count
        if is_cut:  # a leg ended within the batch
            rows = rows[: (rows >= known).argmax()]
        ranks, outputs = repeats.ranks[rows], repeats.outputs and repeats.outputs[rows]
        if is_cut:
            repeats.forget()
        event = self.inner.absorb(ranks, outputs) if len(rows) else UNFINISHED
        repeats.idle_iterations += event == ITERATED
        return event

    def state(self) -> dict[str, Any]:
        raise NotImplementedError("the runs of an ablation have no checkpoints")

    def restore(self, state: dict[str, Any]) -> None:
        raise NotImplementedError("the runs of an ablation have no checkpoints")
