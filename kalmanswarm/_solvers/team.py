"""The members of a hybrid, as its `plan` sees and changes them."""

import math

import attrs

from kalmanswarm._solvers.solver import Member
from kalmanswarm._util.checks import count as whole_number
from kalmanswarm._util.checks import instance
from kalmanswarm._util.stored import Stored, record
from kalmanswarm.hybrids._base import Team
from kalmanswarm.swarm import Known


@record
class Members(Team, Stored):
    """The first six fields are those that `Team` describes."""

    known: Known
    budget: int
    dim: int
    nfev: list[int]
    progress: float
    ended_early: bool
    sent: list[Known | None]
    """What each member is to begin from; None for `known`."""
    running: list[bool]
    earlier: Known
    """The best point of the members that were restarted."""
    _solvers: list[Member] = attrs.field(init=False)

    def _solver(self, member: int) -> Member | None:
        """A member's solver, if it has begun."""
        if whole_number("a member's index", member, 0) >= len(self._solvers):
            raise ValueError(f"there is no member {member}: give 0 to {len(self._solvers) - 1}")
        return self._solvers[member] if self.running[member] else None

    def best_value(self, member: int) -> float:
        solver = self._solver(member)
        return math.inf if solver is None else solver.best_value()

    def found(self, member: int, count: int | None = None) -> Known:
        solver = self._solver(member)
        most = None if count is None else whole_number("count", count)
        return self._solvers[member].context.nothing if solver is None else solver.found(most)

    def converged(self, member: int) -> bool:
        solver = self._solver(member)
        return solver is not None and solver.converged()

    def send(self, member: int, points: Known) -> None:
        solver, points = self._solver(member), instance("the points to send", points, Known)
        if solver is None:
            self.sent[member] = Known.pooled(
                [self.sent[member] or self._solvers[member].context.nothing, points]
            )
        else:
            solver.receive(points)

    def restart(self, member: int) -> None:
        self.earlier = Known.pooled([self.earlier, self.found(member, 1)], 1)
        self.running[member], self.sent[member] = False, self._solvers[member].context.nothing
