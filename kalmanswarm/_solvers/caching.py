"""Evaluating no point twice, where some variables are declared as integers or choices."""

from typing import Self

import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._numerics.streams import CACHE, stream
from kalmanswarm._solvers.cache import EvaluationCache, keys_of
from kalmanswarm._solvers.solver import UNFINISHED, Factory, Solver, Wrapper, owners_of
from kalmanswarm._util.stored import Stored, record
from kalmanswarm.outputs import Outputs, blank
from kalmanswarm.swarm import Known


@record
class Pending(Stored):
    """A batch of the inner solver, and the points that were handed out for it."""

    fitness: Floats
    """Of the points that were known, with NaN for the others."""
    outputs: Outputs | None
    sources: Indices
    """For each of the others, its place among the points that were handed out; else -1."""
    handed_out: Floats
    points: Floats


@record
class CachingState(Stored):
    cache: EvaluationCache
    pending: Pending | None = None
    idle: int = 0
    """How many batches in a row had nothing new."""


class CachingSolver(Wrapper):
    """Answers a point that has been evaluated from the cache, and hands out only the others.

    A swarm that has settled would then go round for ever at no cost. So for a batch with nothing
    new, it hands out new points near the best, and the algorithm receives one that is better.
    """

    state: CachingState

    def __init__(self, inner: Solver) -> None:
        self.inner, self.context = inner, inner.context
        self.state = CachingState(EvaluationCache(stream(self.context.seed, CACHE)))

    def is_exhausted(self) -> bool:
        return len(self.state.cache.rows) >= self.context.space.size

    def ask(self, progress: float, pace: float) -> Floats:
        state, cache, proposed = self.state, self.state.cache, self.inner.ask(progress, pace)
        keys = keys_of(points := self.context.points(proposed))
        rows = np.array([cache.rows.get(key, -1) for key in keys])
        known, places = rows >= 0, dict[bytes, int]()
        sources = np.full(len(keys), -1)
        sources[~known] = [places.setdefault(keys[k], len(places)) for k in np.flatnonzero(~known)]
        fitness, outputs = np.full(len(keys), np.nan), None
        fitness[known] = cache.table.fitness[rows[known]]
        if cache.table.outputs is not None and known.any():
            theirs = cache.table.outputs[rows[known]]
            outputs = blank(theirs, len(keys))
            outputs[known] = theirs
        state.idle = 0 if places else state.idle + 1
        if places:
            first = np.unique(sources, return_index=True)[1][-len(places) :]
            proposed, points = proposed[first], points[first]
            self.owners = owners_of(self.inner.owners, first)
        else:
            proposed = self._unseen(min(state.idle, len(keys)), otherwise=proposed[:1])
            points = self.context.points(proposed)
            self.owners = str(owners_of(self.inner.owners, 0))
        state.pending = Pending(fitness, outputs, sources, proposed, points)
        return proposed

    def _unseen(self, count: int, otherwise: Floats) -> Floats:
        space = self.context.space
        if not len(positions := self.state.cache.unseen(space, count)):
            return otherwise.copy()
        if self.context.encoding is None:
            return positions
        return (positions - space.lower) / (space.upper - space.lower)

    def tell(self, fitness: Floats, outputs: Outputs | None = None) -> int:
        state, told = self.state, len(fitness)
        pending, state.pending = state.pending, None
        assert pending is not None
        has_improved = state.cache.note(pending.points[:told], fitness, outputs)
        answered = (pending.sources >= 0) & (pending.sources < told)
        whole, all_outputs = pending.fitness, pending.outputs
        whole[answered] = fitness[pending.sources[answered]]
        if outputs is not None:
            all_outputs = all_outputs or blank(outputs, len(whole))
            all_outputs[answered] = outputs[pending.sources[answered]]
        count = int(np.append(np.isnan(whole), True).argmax())  # a budget may end within a batch
        event = UNFINISHED
        if count:
            event = self.inner.tell(whole[:count], all_outputs and all_outputs[:count])
        if state.idle and has_improved and self.context.encoding is None:
            self.inner.receive(
                Known.pooled([Known(pending.handed_out[:told], fitness, outputs)], 1)
            )
        return event

    def keep_only(self, fitness: Floats, outputs: Outputs) -> None:
        """In place of `tell`, where the outputs of all earlier points had the wrong shape."""
        cache, pending = self.state.cache, self.state.pending
        assert pending is not None
        cache.forget(len(cache.rows))
        cache.note(pending.points[: len(fitness)], fitness, outputs)

    def renewed(self, make: Factory) -> Self:
        self.state = CachingState(self.state.cache)
        return super().renewed(make)
