"""Searching without bounds: a box that moves when the best point presses against its side."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._problem.space import Space
from kalmanswarm._solvers.bracketing import Scouts
from kalmanswarm._solvers.solver import UNFINISHED, Arena, Envelope, Machine, first_owner
from kalmanswarm.outputs import Outputs
from kalmanswarm.swarm import Known

_EDGE = 0.8  # of the way from the box's centre to a side
_REACH, _REACH_OF_LOGARITHM = 3.0, 1.0  # of a new box, in distances travelled from the first
_STATE = (
    *("budget", "started_at", "best", "is_checked", "is_between"),
    *("proposed", "owners", "tested", "scouts"),
)


@attrs.define
class Frontier:
    """How far a run's box has moved. It outlives a leg, and is part of a checkpoint."""

    box: Floats
    moves: int = 0
    moving: int | None = None
    """The variable that pressed against a side last."""
    moved_at: float = 0.0
    """The leg's progress when the box last moved."""
    has_escaped: bool = False
    """Whether that variable has reached the limit, and would go farther."""


class Roaming(Envelope):
    """Between iterations, a best point near a side that is no bound sets off three steps.

    1. It is tested with that variable in the middle, and must get worse. A variable that does not
       matter lies near a side by chance, and would draw the box away for ever.
    2. Scouts find how far it pays to move each variable that lacks a bound.
    3. A new machine begins from the best point, in a box around it that is the larger the farther
       it has come.
    """

    def __init__(
        self, make: Callable[[Arena, int], Machine], arena: Arena, space: Space, frontier: Frontier
    ) -> None:
        self._make, self._arena, self._space, self._frontier = make, arena, space, frontier
        self.budget, self.started_at, self.best = 0, 0.0, arena.nothing
        self.is_checked, self.is_between, self.owners = True, False, ""
        self.proposed: Floats | None = None
        self.tested: Indices | None = None
        """The sides under test: a row of 0 for lower or 1 for upper, and a row of columns."""
        self.scouts: Scouts | None = None
        self._new_inner()

    def _new_inner(self) -> None:
        lower, upper = self._frontier.box.copy()
        arena = attrs.evolve(self._arena, lower=lower, upper=upper)
        self.inner = self._make(arena, self._frontier.moves)

    def begin(self, budget: int, known: Known, starts: Floats | None = None) -> None:
        self.budget, self._frontier.moved_at = budget, 0.0
        self._note(known)
        self.inner.begin(budget, known, starts)

    def propose(self, progress: float, pace: float) -> Floats:
        own = None
        if self.scouts is not None:
            self._frontier.moved_at = progress
            if (own := self.scouts.propose(self._space)) is None:
                self._begin_again(self.scouts.reached, progress)
        elif self.is_between and not self.is_checked:
            self.is_checked, own = True, self._tests()
        if own is not None:
            self.proposed, self.owners = own, first_owner(self.owners)
            return own
        left = max(1 - self.started_at, 1e-12)
        self.proposed = self.inner.propose((progress - self.started_at) / left, pace / left)
        self.owners = self.inner.owners
        return self.proposed

    def _pressure(self) -> Floats:
        """For each side, how much of the way from the centre to it the best point lies."""
        box = self._frontier.box
        centre = box.mean(axis=0)
        return (self.best.x - centre) / (box - centre)

    def _tests(self) -> Floats | None:
        box, space = self._frontier.box, self._space
        pressed = (self._pressure() >= _EDGE) & (space.open_sides | (box != space.limits))
        if not pressed.any():
            return None
        self.tested = _, columns = np.argwhere(pressed).T
        tests = self.best.x.repeat(len(columns), axis=0)
        tests[np.arange(len(tests)), columns] = box.mean(axis=0)[columns]
        return tests

    def absorb(self, ranks: Floats, outputs: Outputs | None = None) -> int:
        assert self.proposed is not None
        told = Known(self.proposed[: len(ranks)], ranks, outputs)
        if self.tested is not None:
            sides, self.tested = self.tested[:, : len(ranks)], None
            self._conclude(sides[:, ranks > self.best.values[0]])
        elif self.scouts is not None:
            self.scouts.absorb(told, self._space)
        else:
            self._note(told)
            event = self.inner.absorb(ranks, outputs)
            self.is_between = event != UNFINISHED
            return event
        self.receive(told)
        return UNFINISHED

    def _conclude(self, pressed: Indices) -> None:
        """Send out scouts, if the best point has proved to need its place near any side."""
        frontier, space = self._frontier, self._space
        if pressed.size:
            stuck = (frontier.box == space.limits)[*pressed]
            frontier.has_escaped = bool(stuck.any())
            frontier.moving = int(np.flatnonzero(space.free)[pressed[1, stuck.argmax()]])
            self.scouts = Scouts.around(self.best, np.ptp(frontier.box, axis=0) / 2, space)

    def _begin_again(self, reached: Floats, progress: float) -> None:
        space, frontier, best = self._space, self._frontier, self.best.x[0]
        origin, least = (space.lower + space.upper) / 2, (space.upper - space.lower) / 2
        travelled = np.maximum(abs(best - origin), abs(reached - origin))
        reach = np.where(space.logs[space.free], _REACH_OF_LOGARITHM, _REACH) * travelled
        box = space.fitted(best + np.maximum(reach, least) * [[-1], [1]])
        frontier.box = np.where(space.open_sides.any(axis=0), box, space.limits)
        frontier.moves += 1
        self.started_at, self.scouts, self.is_between = progress, None, False
        self._new_inner()
        share = 1 - progress if self._arena.counts_evaluations else 1
        self.inner.begin(max(round(self.budget * share), 1), self.best)

    def _note(self, points: Known) -> bool:
        """Keep the best of `points` if it is the best of all, and say so."""
        is_better = bool(points.values.min(initial=np.inf) < self.best.values.min(initial=np.inf))
        if is_better:
            self.best, self.is_checked = points[[points.values.argmin()]], False
        return is_better

    def receive(self, points: Known) -> None:
        if self._note(points) and self.scouts is None and self._pressure().max() <= 1:
            self.inner.receive(self.best)

    def found(self, count: int | None = None) -> Known:
        found = self.inner.found(count)
        return Known.pooled([self.best, found], max(len(found), 1))

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _STATE} | {"inner": self.inner.state()}

    def restore(self, state: dict[str, Any]) -> None:
        for name in _STATE:
            setattr(self, name, state[name])
        self.inner.restore(state["inner"])
