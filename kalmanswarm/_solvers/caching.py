"""Evaluating no point twice."""

from typing import Any

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._problem.space import Space
from kalmanswarm._solvers.cache import Ledger, keys_of
from kalmanswarm._solvers.solver import UNFINISHED, Envelope, Machine, first_owner
from kalmanswarm.outputs import Outputs, blank
from kalmanswarm.swarm import Known


@attrs.define
class _Pending:
    """A batch of the inner machine, and the points that were handed out for it."""

    ranks: Floats
    """Those that were known, with NaN for the others."""
    outputs: Outputs | None
    sources: Indices
    """For each of the others, its place among the points that were handed out; else -1."""
    handed_out: Floats
    points: Floats


class Sparing(Envelope):
    """Answers a point that has been evaluated from the ledger, and hands out only the others.

    A swarm that has settled would then go round for ever at no cost. So for a batch with nothing
    new, it hands out new points near the best, and the algorithm receives one that is better.
    """

    def __init__(self, inner: Machine, space: Space, ledger: Ledger, encoded: bool) -> None:
        self.inner, self._space, self._ledger, self._encoded = inner, space, ledger, encoded
        self.pending: _Pending | None = None
        self.idle = 0
        """How many batches in a row had nothing new."""

    def _points(self, proposed: Floats) -> Floats:
        return self._space.points_at(proposed) if self._encoded else self._space.points(proposed)

    def propose(self, progress: float, pace: float) -> Floats:
        ledger, proposed = self._ledger, self.inner.propose(progress, pace)
        points, owners = self._points(proposed), self.inner.owners
        keys = keys_of(points)
        rows = np.array([ledger.rows.get(key, -1) for key in keys])
        known, places = rows >= 0, dict[bytes, int]()
        sources = np.full(len(keys), -1)
        sources[~known] = [places.setdefault(keys[k], len(places)) for k in np.flatnonzero(~known)]
        ranks, outputs = np.full(len(keys), np.nan), None
        ranks[known] = ledger.ranks[rows[known]]
        if ledger.outputs is not None and known.any():
            theirs = ledger.outputs[rows[known]]
            outputs = blank(theirs, len(keys))
            outputs[known] = theirs
        self.idle = 0 if places else self.idle + 1
        if places:
            first = np.unique(sources, return_index=True)[1][-len(places) :]
            proposed, points = proposed[first], points[first]
            self.owners = owners if isinstance(owners, str) else owners[first]
        else:
            proposed = self._unseen(min(self.idle, len(keys)), otherwise=proposed[:1])
            points, self.owners = self._points(proposed), first_owner(owners)
        self.pending = _Pending(ranks, outputs, sources, proposed, points)
        return proposed

    def _unseen(self, count: int, otherwise: Floats) -> Floats:
        space = self._space
        if not len(positions := self._ledger.unseen(space, count)):
            return otherwise.copy()
        return (
            (positions - space.lower) / (space.upper - space.lower) if self._encoded else positions
        )

    def absorb(self, ranks: Floats, outputs: Outputs | None = None) -> int:
        pending, self.pending, told = self.pending, None, len(ranks)
        assert pending is not None
        points = pending.points[:told]
        has_improved = self._ledger.note(keys_of(points), points, ranks, outputs)
        answered = (pending.sources >= 0) & (pending.sources < told)
        whole, all_outputs = pending.ranks, pending.outputs
        whole[answered] = ranks[pending.sources[answered]]
        if outputs is not None:
            all_outputs = all_outputs or blank(outputs, len(whole))
            all_outputs[answered] = outputs[pending.sources[answered]]
        count = int(np.append(np.isnan(whole), True).argmax())  # a leg may end within a batch
        event = UNFINISHED
        if count:
            event = self.inner.absorb(whole[:count], all_outputs and all_outputs[:count])
        if self.idle and has_improved and not self._encoded:
            self.inner.receive(Known.pooled([Known(pending.handed_out[:told], ranks, outputs)], 1))
        return event

    def remember_only(self, ranks: Floats, outputs: Outputs) -> None:
        """In place of `absorb`, where the outputs of all earlier points had the wrong shape."""
        assert self.pending is not None
        points = self.pending.points[: len(ranks)]
        self._ledger.forget(len(self._ledger.rows))
        self._ledger.note(keys_of(points), points, ranks, outputs)

    def state(self) -> dict[str, Any]:
        pending = self.pending and attrs.asdict(self.pending, recurse=False)
        return {"inner": self.inner.state(), "pending": pending, "idle": self.idle}

    def restore(self, state: dict[str, Any]) -> None:
        self.inner.restore(state["inner"])
        self.pending, self.idle = state["pending"] and _Pending(**state["pending"]), state["idle"]
