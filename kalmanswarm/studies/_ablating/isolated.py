"""A hybrid whose members pass no points to each other: no hand-over, and no migration."""

from typing import Any

import attrs
from numpy.typing import ArrayLike

from kalmanswarm._numerics.random import Random
from kalmanswarm._util.checks import instance, setting
from kalmanswarm.hybrids._base import Hybrid, Team, Turn
from kalmanswarm.studies._ablating.dry_runs import dry_run, quietly
from kalmanswarm.swarm import Known, Memory

_ITERATIONS = 30


class _Deaf:
    """A team that drops what is sent, and notes that something was."""

    def __init__(self, team: Team) -> None:
        self._team, self.was_sent_to = team, False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._team, name)

    def send(self, member: int, points: Known) -> None:
        self.was_sent_to = True


@attrs.frozen(init=False, repr=False)
class Isolated(Hybrid):
    """The turns that `planner` plans. Study files hold the names of this class and its field."""

    planner: Hybrid = setting(instance, Hybrid, default=None)

    def start(self, team: Team, memory: Memory, rng: Random) -> None:
        self.planner.start(self._deaf(team), memory, rng)

    def plan(self, team: Team, memory: Memory, rng: Random) -> Turn:
        return self.planner.plan(self._deaf(team), memory, rng)

    def converged(self, team: Team, memory: Memory) -> bool:
        return self.planner.converged(team, memory)

    def _deaf(self, team: Team) -> Any:
        return _Deaf(team)


@attrs.frozen(init=False, repr=False)
class _Hurried(Isolated):
    """With turns of one iteration, so that even a rare exchange comes soon."""

    teams_shown: list[_Deaf] = attrs.Factory(list)

    def plan(self, team: Team, memory: Memory, rng: Random) -> Turn:
        return attrs.evolve(super().plan(team, memory, rng), iterations=1)

    def _deaf(self, team: Team) -> Any:
        self.teams_shown.append(_Deaf(team))
        return self.teams_shown[-1]


def isolated(hybrid: Hybrid) -> Isolated:
    return Isolated(*hybrid.members, names=hybrid.names, planner=hybrid)


def passes_points(hybrid: Hybrid, bounds: ArrayLike) -> bool:
    """Whether it sends points to a member in a short run on made-up values."""
    teams: list[_Deaf] = []
    with quietly():
        hurried = _Hurried(*hybrid.members, planner=hybrid, teams_shown=teams)
        for _ in dry_run(hurried, bounds, _ITERATIONS):
            if any(team.was_sent_to for team in teams):
                break
    return any(team.was_sent_to for team in teams)
