"""Free repeats: in an ablation, a point that the run has evaluated costs no second evaluation."""

from typing import Any

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._numerics.point_index import PointIndex
from kalmanswarm._solvers.cache import Table
from kalmanswarm._solvers.solver import ITERATED, UNFINISHED, Plan, Solver, Wrapper, owners_of
from kalmanswarm._util.stored import Stored, record
from kalmanswarm.outputs import Outputs

STALL_ITERATIONS = 500
MOST_POINTS = 2**21  # about 100 MB
_MOST_REPEATS_PER_EVALUATION = 100
_FIRST_ROOM = 2**17 - 2**10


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

    def note(self, proposed: int, new: int) -> None:
        self.repeats += proposed - new
        if new:
            self.idle_iterations = -1  # this iteration has yet to end

    def owed(self, budget: float, repeated: int) -> int:
        """How many of a batch's repeats are not free after all, as the search has stalled.

        Paying for them lets its turn in a hybrid end, its schedules go on, and the run stop.
        """
        is_slow = self.repeats > _MOST_REPEATS_PER_EVALUATION * budget
        return repeated if is_slow or self.idle_iterations >= STALL_ITERATIONS else 0

    def counts_iteration(self, counts_evaluations: bool) -> bool:
        """End an iteration. Under a budget of iterations, one without a new point is free too."""
        self.idle_iterations += 1
        is_free = 0 < self.idle_iterations <= STALL_ITERATIONS and not counts_evaluations
        self.uncounted_iterations += is_free
        return not is_free

    def reserve(self, size: int, evaluations: float) -> int:
        """Make room for batches of `size`, and return how many points may then be known."""
        index, table = self.index, self.table
        index.reserve(size + int(min(evaluations, max(index.count, _FIRST_ROOM))))
        if (lacking := len(index.keys) - len(table.fitness)) > 0:
            table.fitness = np.concatenate([table.fitness, np.empty(lacking)])
        return min(len(index.keys), table.capacity)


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
        state.note(len(proposed), len(new))
        if self._noisy or len(new) == len(proposed):
            return proposed
        self.owners = owners_of(self.owners, new)
        return proposed[new]

    def owed(self, budget: float) -> int:
        state = self.state
        repeated = len(state.rows) - (state.index.count - state.first_new)
        return 0 if self._noisy else state.owed(budget, repeated)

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
        is_free = event == ITERATED and not state.counts_iteration(self.context.counts_evaluations)
        return UNFINISHED if is_free else event

    def plan(self, plan: Plan) -> Any:
        return self.inner.plan(plan)

    def catch_up(self, plan: Plan) -> None:
        self.inner.catch_up(plan)

    def forget(self) -> None:
        self.state.index, self.state.table = PointIndex(), Table(MOST_POINTS)
