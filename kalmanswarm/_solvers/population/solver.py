"""One algorithm as a machine: its loop, its restarts, and the points that it need not evaluate."""

from typing import Any

import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.collapse import are_level, are_together
from kalmanswarm._solvers.population import kept_outputs
from kalmanswarm._solvers.population.arrivals import admit, announce
from kalmanswarm._solvers.population.equalities import ranked, retolerate
from kalmanswarm._solvers.population.steps import Loop
from kalmanswarm._solvers.solver import EVALUATED, ITERATED, UNFINISHED, Arena, Machine
from kalmanswarm._util.checks import count, fits
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.operators import inside
from kalmanswarm.outputs import Outputs, blank
from kalmanswarm.swarm import Known

_COLLAPSED = 1e-13
_STATE = (
    *("budget", "swarms", "started_at", "is_between", "points", "ranks", "outputs"),
    *("given", "known", "inbox", "earlier"),
)


class Solo(Machine):
    """`path` is its place among the hybrids that hold it, which selects its random streams."""

    def __init__(
        self, algorithm: Algorithm, arena: Arena, path: tuple[int, ...], name: str
    ) -> None:
        self.algorithm, self.arena, self.owners = algorithm, arena, name
        self.loop = Loop(algorithm, arena, path)
        self.budget = self.swarms = 0
        self.started_at = 0.0
        """The progress at which this swarm's first iteration began."""
        self.is_between = False
        self.points: Floats | None = None
        self.ranks: Floats | None = None
        """Those of the batch's ranks that are known, with NaN for the others; None if none is."""
        self.outputs: Outputs | None = None
        """Their outputs, if any are kept."""
        self.given = 0
        """How many of a new swarm's first rows are `x0`."""
        self.known = self.inbox = self.earlier = arena.nothing
        """What a new swarm began from, what has been received, and the best of earlier swarms."""

    def begin(self, budget: int, known: Known, starts: Floats | None = None) -> None:
        self.budget, self.inbox, self.earlier = budget, self.arena.nothing, self.arena.nothing
        size = self._size(budget)
        if starts is not None:
            size = size if isinstance(self.algorithm.size, int) else max(size, len(starts))
            if len(starts) > size:
                raise ValueError(
                    f"x0 has {len(starts)} points for a swarm of {size}: raise its size"
                )
        self._new_swarm(size, budget, known, starts)

    def _size(self, budget: int) -> int:
        size, arena = self.algorithm.size, self.arena
        if not isinstance(size, int):
            size = count(
                f"the size from {size!r}", size.size(len(arena.lower), budget, self.swarms)
            )
        what = f"size {size:,} in {arena.widest:,} dimensions"
        fits(what, size * arena.widest, "give the algorithm a smaller size", "coordinates")
        return size

    def _new_swarm(
        self, size: int, budget: int, known: Known, starts: Floats | None = None
    ) -> None:
        loop, taken = self.loop, min(len(known), size)
        loop.begin(size, self.swarms, budget, known.x[:taken] if starts is None else starts, taken)
        self.swarms += 1
        self.given, self.known = 0 if starts is None else len(starts), known
        self.is_between, self.points, self.ranks, self.outputs = False, None, None, None
        if taken:
            self.points, self.ranks = loop.propose(), np.full(size, np.nan)
            assert loop.proposed is not None
            # An encoding may have moved them, and their values are those of where they were.
            loop.proposed[:taken], self.ranks[:taken] = known.x[:taken], known.values[:taken]
            if known.outputs is not None:
                self.outputs = blank(known.outputs, size)
                self.outputs[:taken] = known.outputs[:taken]
            if taken == size:
                self.absorb(np.empty(0))

    def propose(self, progress: float, pace: float) -> Floats:
        loop = self.loop
        if self.is_between:
            self.is_between, status = False, loop.status
            if not status.iteration:
                self.started_at = progress
            elif status.restart_requested:
                self._restart(progress)
            else:
                start = self.started_at
                status.progress = (progress - start) / (1 - start) if start < 1 else 1.0
            if loop.relaxation is not None and not loop.is_new:
                retolerate(loop, loop.relaxation)
            if self.inbox.values.size and not loop.is_new:
                admit(loop, self.inbox)
                self.inbox = self.arena.nothing
        while self.points is None:
            self.points = loop.propose()
            if loop.resting is not None:
                self.ranks = loop.ranks_at_rest()
                if self.ranks is not None and loop.status.outputs is not None:
                    self.outputs = loop.view.outputs.copy()
                if self.ranks is not None and not np.isnan(self.ranks).any():
                    self.absorb(np.empty(0))
        return self.points if self.ranks is None else self.points[np.isnan(self.ranks)]

    def _restart(self, progress: float) -> None:
        relaxation = self.loop.relaxation
        best = kept_outputs.points_of(self.loop.swarm)[0] if relaxation is None else relaxation.best
        self.earlier = Known.pooled([self.earlier, best], 1)
        left = round(self.budget * (1 - progress)) if self.arena.counts_evaluations else self.budget
        self._new_swarm(self._size(max(left, 1)), max(left, 1), self.arena.nothing)

    def absorb(self, ranks: Floats, outputs: Outputs | None = None) -> int:
        loop, proposed = self.loop, self.loop.proposed
        assert proposed is not None
        if self.ranks is not None or len(ranks) < len(proposed):
            if self.ranks is None:
                self.ranks = np.full(len(proposed), np.nan)
            unknown = np.flatnonzero(np.isnan(self.ranks))
            self.ranks[unknown[: len(ranks)]] = ranks
            if outputs is not None:
                self.outputs = self.outputs or blank(outputs, len(proposed))
                self.outputs[unknown[: len(ranks)]] = outputs
            if len(ranks) < len(unknown):
                return UNFINISHED
            ranks, outputs, self.ranks, self.outputs = self.ranks, self.outputs, None, None
        self.points = None
        if loop.is_new:
            loop.absorb(ranks, outputs)
            known, given = self.known, self.given
            if given:
                known = Known.pooled([Known(loop.swarm.x, ranks, outputs)[:given]])
            if len(known):
                announce(loop, known)
            self.known, self.is_between = self.arena.nothing, True
            return EVALUATED
        self.is_between = ended = loop.absorb(ranks, outputs)
        return ITERATED if ended else UNFINISHED

    def receive(self, points: Known) -> None:
        self.inbox = Known.pooled([self.inbox, points], self.loop.swarm.shape[0])

    def found(self, count: int | None = None) -> Known:
        swarm = self.loop.swarm
        parts = [*kept_outputs.points_of(swarm), self.earlier, self.inbox, self.known]
        if self.ranks is not None and self.loop.proposed is not None:
            parts.append(Known(self.loop.proposed, self.ranks, self.outputs))
        if self.loop.relaxation is not None:
            parts = [*map(ranked, parts), self.loop.relaxation.best]
        most = 1 if self._has_collapsed() else max(swarm.shape[0], len(self.known))
        return Known.pooled(parts, min(count or most, most))

    def best_value(self) -> float:
        if self.loop.relaxation is not None:
            return float(self.found(1).values.min(initial=np.inf))
        best = self.loop.status.best_value
        for values in (self.earlier.values, self.inbox.values, self.ranks):
            if values is not None and values.size:
                best = float(np.fmin.reduce(values, initial=best))
        return best

    def _has_collapsed(self) -> bool:
        swarm = self.loop.swarm
        if swarm.shape[0] == 1 or not self.loop.status.iteration:
            return False
        level = are_level(swarm.values, _COLLAPSED)
        return level or are_together(swarm.x, self.arena.lower, self.arena.upper, _COLLAPSED)

    def converged(self) -> bool:
        status = self.loop.status
        if status.restart_requested or not self._has_collapsed():
            return status.has_converged
        return not any(part._restarts_on_collapse for part in inside(self.algorithm.resampler))

    def is_new(self) -> bool:
        return self.loop.is_new

    def particles(self) -> tuple[Floats, Floats]:
        if self.loop.relaxation is None:
            return self.loop.swarm.x, self.loop.swarm.values
        return self.loop.swarm.x, ranked(kept_outputs.points_of(self.loop.swarm)[2]).values

    def state(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in _STATE}
        return own | {"loop": self.loop.state() if self.swarms else None}

    def restore(self, state: dict[str, Any]) -> None:
        for name in state.keys() & _STATE:
            setattr(self, name, state[name])
        if state["loop"] is not None:
            self.loop.restore(state["loop"])
