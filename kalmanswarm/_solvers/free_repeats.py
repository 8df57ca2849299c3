"""Free repeats: in an ablation, a point that the run has evaluated costs no second evaluation."""

import attrs

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._numerics.point_index import PointIndex
from kalmanswarm._solvers.cache import Table
from kalmanswarm._solvers.solver import ITERATED, UNFINISHED, Solver, Wrapper, owners_of
from kalmanswarm._util.stored import Stored, record
from kalmanswarm.outputs import Outputs

STALL_ITERATIONS = 500
MOST_POINTS = 2**21  # about 100 MB
_MOST_REPEATS_PER_EVALUATION = 100


@record
class RepeatState(Stored):
    index: PointIndex = attrs.Factory(PointIndex)
    table: Table = attrs.Factory(lambda: Table(MOST_POINTS))
    rows: Indices = attrs.field(default=None)
    """The inner solver's batch, as rows of the table. Those from `first_new` on were handed out."""
    first_new: int = 0
    repeats: int = 0
    idle_iterations: int = 0
    """How many iterations in a row had no new point."""
    uncounted_iterations: int = 0


class FreeRepeats(Wrapper):
    """Hands out only new points, perhaps none. When its table is full, it begins another.

    Under noise a repeat gives a new value, so it is only counted.
    """

    state: RepeatState

    def __init__(self, inner: Solver, noisy: bool) -> None:
        self.inner, self.context, self.state = inner, inner.context, RepeatState()
        self._noisy = noisy

    def ask(self, progress: float, pace: float) -> Floats:
        state, proposed = self.state, self.inner.ask(progress, pace)
        if state.index.count > state.table.capacity:
            self.forget()
        state.first_new, self.owners = state.index.count, self.inner.owners
        state.rows, new = state.index.add(self.context.points(proposed))
        state.repeats += len(proposed) - len(new)
        if len(new):
            state.idle_iterations = -1  # this iteration has yet to end
        if self._noisy or len(new) == len(proposed):
            return proposed
        self.owners = owners_of(self.owners, new)
        return proposed[new]

    def owed(self, budget: float) -> int:
        """How many of the batch's repeats are not free after all, as the search has stalled.

        Paying for them lets its turn in a hybrid end, its schedules go on, and the run stop.
        """
        state = self.state
        is_slow = state.repeats > _MOST_REPEATS_PER_EVALUATION * budget
        has_stalled = (is_slow or state.idle_iterations >= STALL_ITERATIONS) and not self._noisy
        return len(state.rows) - (state.index.count - state.first_new) if has_stalled else 0

    def tell(self, fitness: Floats, outputs: Outputs | None = None) -> int:
        if self._noisy:
            return self.inner.tell(fitness, outputs)
        state, table, rows = self.state, self.state.table, self.state.rows
        known = state.first_new + len(fitness)
        table.limit_capacity(fitness, outputs)
        table.put(slice(state.first_new, known), known, fitness, outputs)
        if known < state.index.count:  # the budget ended within the batch
            rows = rows[: (rows >= known).argmax()]
            self.forget()
        if not len(rows):
            return UNFINISHED
        event = self.inner.tell(table.fitness[rows], table.outputs and table.outputs[rows])
        if event == ITERATED:
            state.idle_iterations += 1
            # Under a budget of iterations, one without a new point is free too.
            if (
                0 < state.idle_iterations <= STALL_ITERATIONS
                and not self.context.counts_evaluations
            ):
                state.uncounted_iterations += 1
                return UNFINISHED
        return event

    def forget(self) -> None:
        self.state.index, self.state.table = PointIndex(), Table(MOST_POINTS)
