"""Searching without bounds: a box that moves when the best point presses against its side."""

from typing import Self

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._solvers.bracketing import Bracketing
from kalmanswarm._solvers.solver import UNFINISHED, Context, Factory, Owners, Wrapper, owners_of
from kalmanswarm._util.stored import Stored, record
from kalmanswarm.outputs import Outputs
from kalmanswarm.swarm import Known

_EDGE = 0.8  # of the way from the box's centre to a side
_REACH, _REACH_OF_LOGARITHM = 3.0, 1.0  # of a new box, in distances travelled from the first


@record
class BoxState(Stored):
    best: Known
    box: Floats
    moves: int = 0
    moving: int | None = None
    """The variable that pressed against a side last."""
    has_escaped: bool = False
    """Whether that variable has reached the limit, and would go farther."""
    moved_at: float = 0.0
    """The progress when the box last moved."""
    budget: int = 0
    started_at: float = 0.0
    is_checked: bool = True
    """Whether the best point has been looked at for pressure."""
    between_iterations: bool = False
    proposed: Floats | None = None
    owners: Owners = ""
    tested: Indices | None = None
    """The sides under test: a row of 0 for lower or 1 for upper, and a row of columns."""
    bracketing: Bracketing | None = None


class ExpandingBox(Wrapper):
    """Between iterations, a best point near a side that is no bound sets off three steps.

    1. It is tested with that variable in the middle, and must get worse. A variable that does not
       matter lies near a side by chance, and would draw the box away for ever.
    2. Bracketing finds how far it pays to move each variable that lacks a bound.
    3. A new solver begins from the best point, in a box around it that is the larger the farther
       it has come.
    """

    state: BoxState

    def __init__(self, make: Factory, context: Context) -> None:
        self._make, self.context, self._space = make, context, context.space
        self.state = BoxState(context.nothing, np.array([context.lower, context.upper]))
        self._rebuild()

    def _rebuild(self) -> None:
        lower, upper = self.state.box.copy()
        self.inner = self._make(
            attrs.evolve(self.context, lower=lower, upper=upper), self.state.moves
        )

    def renewed(self, make: Factory) -> Self:
        old, self._make = self.state, make
        self.state = BoxState(self.context.nothing, old.box, old.moves, old.moving, old.has_escaped)
        self._rebuild()
        return self

    def begin(self, budget: int, known: Known, starts: Floats | None = None) -> None:
        self.state.budget = budget
        self._note(known)
        self.inner.begin(budget, known, starts)

    def ask(self, progress: float, pace: float) -> Floats:
        state, positions = self.state, None
        if state.bracketing is not None:
            state.moved_at = progress
            if (positions := state.bracketing.ask(self._space)) is None:
                self._move(state.bracketing.reached, progress)
        elif state.between_iterations and not state.is_checked:
            state.is_checked, positions = True, self._tests()
        if positions is None:
            left = max(1 - state.started_at, 1e-12)
            positions = self.inner.ask((progress - state.started_at) / left, pace / left)
            state.owners = self.inner.owners
        else:  # the member that proposed last pays for them
            state.owners = str(owners_of(state.owners, 0))
        state.proposed, self.owners = positions, state.owners
        return positions

    def _pressure(self) -> Floats:
        """For each side, how much of the way from the centre to it the best point lies."""
        centre = self.state.box.mean(axis=0)
        return (self.state.best.x - centre) / (self.state.box - centre)

    def _tests(self) -> Floats | None:
        state, space = self.state, self._space
        pressed = (self._pressure() >= _EDGE) & (space.open_sides | (state.box != space.limits))
        if not pressed.any():
            return None
        state.tested = _, columns = np.argwhere(pressed).T
        tests = state.best.x.repeat(len(columns), axis=0)
        tests[np.arange(len(tests)), columns] = state.box.mean(axis=0)[columns]
        return tests

    def tell(self, fitness: Floats, outputs: Outputs | None = None) -> int:
        state = self.state
        assert state.proposed is not None
        told = Known(state.proposed[: len(fitness)], fitness, outputs)
        if state.tested is not None:
            sides, state.tested = state.tested[:, : len(fitness)], None
            self._conclude(sides[:, fitness > state.best.values[0]])
        elif state.bracketing is not None:
            state.bracketing.tell(told, self._space)
        else:
            self._note(told)
            event = self.inner.tell(fitness, outputs)
            state.between_iterations = event != UNFINISHED
            return event
        self.receive(told)
        return UNFINISHED

    def _conclude(self, pressed: Indices) -> None:
        """Begin bracketing, if the best point has proved to need its place near any side."""
        state, space = self.state, self._space
        if pressed.size:
            stuck = (state.box == space.limits)[*pressed]
            state.has_escaped = bool(stuck.any())
            state.moving = int(np.flatnonzero(space.free)[pressed[1, stuck.argmax()]])
            state.bracketing = Bracketing.around(state.best, np.ptp(state.box, axis=0) / 2, space)

    def _move(self, reached: Floats, progress: float) -> None:
        state, space, best = self.state, self._space, self.state.best.x[0]
        origin, least = (space.lower + space.upper) / 2, (space.upper - space.lower) / 2
        travelled = np.maximum(abs(best - origin), abs(reached - origin))
        reach = np.where(space.logs[space.free], _REACH_OF_LOGARITHM, _REACH) * travelled
        box = space.fitted(best + np.maximum(reach, least) * [[-1], [1]])
        state.box = np.where(space.open_sides.any(axis=0), box, space.limits)
        state.moves += 1
        state.started_at, state.bracketing, state.between_iterations = progress, None, False
        self._rebuild()
        share = 1 - progress if self.context.counts_evaluations else 1
        self.inner.begin(max(round(state.budget * share), 1), state.best)

    def _note(self, points: Known) -> bool:
        """Keep the best of `points` if it is the best of all, and say so."""
        state = self.state
        is_better = bool(points.values.min(initial=np.inf) < state.best.values.min(initial=np.inf))
        if is_better:
            state.best, state.is_checked = points[[points.values.argmin()]], False
        return is_better

    def receive(self, points: Known) -> None:
        if self._note(points) and self.state.bracketing is None and self._pressure().max() <= 1:
            self.inner.receive(self.state.best)

    def found(self, count: int | None = None) -> Known:
        found = self.inner.found(count)
        return Known.pooled([self.state.best, found], max(len(found), 1))
