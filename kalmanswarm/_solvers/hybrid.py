"""A hybrid as a machine: it holds its members' machines, and runs the turns that it plans."""

import math
from typing import Any

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.streams import HYBRID, stream
from kalmanswarm._solvers.population.solver import Solo
from kalmanswarm._solvers.solver import EVALUATED, ITERATED, UNFINISHED, Arena, Machine
from kalmanswarm._util.checks import count as whole_number
from kalmanswarm._util.checks import instance
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.hybrids._base import Hybrid, Team, Turn, leaves
from kalmanswarm.outputs import Outputs
from kalmanswarm.swarm import Known, Memory

STARTS = "x0"
_ROUNDING = 1e-9


def machine_for(
    algorithm: Algorithm | Hybrid, arena: Arena, path: tuple[int, ...], name: str = ""
) -> Machine:
    """A machine that has yet to begin."""
    if isinstance(algorithm, Hybrid):
        return Crew(algorithm, arena, path, name)
    return Solo(algorithm, arena, path, name)


def rehearse(hybrid: Algorithm | Hybrid, arena: Arena, budget: int) -> None:
    """Raise now what a member would raise when its turn comes."""
    for name, algorithm in leaves(hybrid):
        try:
            Solo(algorithm, arena, (), name).begin(budget, arena.nothing)
        except ValueError as error:
            error.add_note(f"It is about the hybrid's member {name!r}.")
            raise


class Members(Team):
    """What a hybrid's `plan` sees and changes."""

    STATE = ("known", "progress", "budget", "nfev", "ended_early", "sent", "running", "earlier")

    def __init__(self, machines: list[Machine], arena: Arena) -> None:
        self._machines, self._nothing = machines, arena.nothing
        self.dim = len(arena.lower)
        self.reset(0, self._nothing)

    def reset(self, budget: int, known: Known) -> None:
        size = len(self._machines)
        self.known, self.progress, self.budget = known, 0.0, budget
        self.nfev, self.ended_early = [0] * size, False
        self.sent: list[Known | None] = [None] * size
        """What each member is to begin from; None for `known`."""
        self.running = [False] * size
        self.earlier = self._nothing
        """The best point of the members that were restarted."""

    def _machine(self, member: int) -> Machine | None:
        if whole_number("a member's index", member, 0) >= len(self._machines):
            raise ValueError(f"there is no member {member}: give 0 to {len(self._machines) - 1}")
        return self._machines[member] if self.running[member] else None

    def best_value(self, member: int) -> float:
        machine = self._machine(member)
        return math.inf if machine is None else machine.best_value()

    def found(self, member: int, count: int | None = None) -> Known:
        machine = self._machine(member)
        most = None if count is None else whole_number("count", count)
        return self._nothing if machine is None else machine.found(most)

    def converged(self, member: int) -> bool:
        machine = self._machine(member)
        return machine is not None and machine.converged()

    def send(self, member: int, points: Known) -> None:
        machine, points = self._machine(member), instance("the points to send", points, Known)
        if machine is None:
            self.sent[member] = Known.pooled([self.sent[member] or self._nothing, points])
        else:
            machine.receive(points)

    def restart(self, member: int) -> None:
        self.earlier = Known.pooled([self.earlier, self.found(member, 1)], 1)
        self.running[member], self.sent[member] = False, self._nothing


@attrs.define
class _Clock:
    """How far a turn has come. In a round, each of its members makes one iteration."""

    began_at: float
    best_values: list[float]
    evaluations: int = 0
    iterations: int = 0
    stalled: int = 0
    is_over: bool = False
    moving: list[int] = attrs.Factory(list)
    """The members that have yet to finish this round."""
    event: int = UNFINISHED


class Crew(Machine):
    """`path` is its place among the hybrids that hold it, and `name` its dotted name there."""

    def __init__(self, hybrid: Hybrid, arena: Arena, path: tuple[int, ...], name: str) -> None:
        self.hybrid, self.arena = hybrid, arena
        size = len(hybrid.members)
        # An only member has the random streams that it would have on its own.
        places = [(*path, index) for index in range(size)] if size > 1 else [path]
        self.machines = [
            machine_for(member, arena, place, f"{name}.{own}" if name else own)
            for place, own, member in zip(places, hybrid.names, hybrid.members, strict=True)
        ]
        self.team = Members(self.machines, arena)
        self.rng = stream(arena.seed, HYBRID, *path)
        self.memory, self.turn, self.clock = Memory(0), Turn(0), _Clock(0.0, [])
        self.course = [0.0] * len(self.machines)
        """Each member's own progress when the turn began."""
        self.starts: Floats | None = None
        """`x0`, while it is being evaluated."""
        self.sizes: list[int] = []
        """How many of the proposed points are each moving member's."""
        self.sole: Machine | None = None
        """The member that has all the budget to itself, and so needs no supervision."""

    def begin(self, budget: int, known: Known, starts: Floats | None = None) -> None:
        self.team.reset(budget, known)
        self.sole, self.memory = None, Memory(0)
        if starts is not None and len(list(leaves(self.hybrid))) > 1:
            self.starts = starts  # evaluated first, so that every member can know them
        else:
            self.hybrid.start(self.team, self.memory, self.rng)
            self._next_turn(starts)

    def _next_turn(self, starts: Floats | None = None) -> None:
        team = self.team
        turn = self.hybrid.plan(team, self.memory, self.rng)
        self.turn = turn = instance(f"what {type(self.hybrid).__name__}.plan returns", turn, Turn)
        span = max(min(turn.until, 1) - team.progress, 0)
        for member in turn.members:
            if team._machine(member) is None:
                budget = round(team.budget * span / turn.portion / len(turn.members))
                sent = team.sent[member]
                known = team.known if sent is None else sent
                self.machines[member].begin(max(budget, 1), known, starts)
                team.running[member], team.sent[member], self.course[member] = True, None, 0.0
        self.clock = _Clock(team.progress, self._best_values())
        self._note_sole()

    def _note_sole(self) -> None:
        first = self.turn.members[0]
        alone = self.turn == Turn(first) and not self.clock.began_at and not self.course[first]
        self.sole = self.machines[first] if alone and self.team.running[first] else None

    def _best_values(self) -> list[float]:
        members = self.turn.members if self.turn.patience else ()
        return [self.machines[member].best_value() for member in members]

    def propose(self, progress: float, pace: float) -> Floats:
        if (sole := self.sole) is not None:
            points = sole.propose(progress, pace)
            self.owners = sole.owners
            return points
        if self.starts is not None:
            return self._propose_starts()
        self.team.progress = progress
        if self.clock.is_over or (self.clock.evaluations and self._room(progress, pace) < 1):
            for member in self.turn.members:
                self.course[member] = self._pacing(member, progress)[0]
            self._next_turn()
        clock, members = self.clock, self.turn.members
        moving = clock.moving = clock.moving or list(members)
        if len(moving) == 1:
            machine, (own, rate) = self.machines[moving[0]], self._pacing(moving[0], progress)
            points = machine.propose(own, pace * rate if len(members) == 1 else 0.0)
            self.sizes, self.owners = [len(points)], machine.owners
        else:
            batches = [self.machines[k].propose(self._pacing(k, progress)[0], 0.0) for k in moving]
            self.sizes, points = list(map(len, batches)), np.concatenate(batches)
            owners = [self.machines[member].owners for member in moving]
            self.owners = np.concatenate(list(map(np.broadcast_to, owners, self.sizes)))
        room = self._room(progress, pace)
        if pace and room < len(points):
            points = points[: max(int(room), 1)]
            if not isinstance(self.owners, str):
                self.owners = self.owners[: len(points)]
        return points

    def _room(self, progress: float, pace: float) -> float:
        """How many evaluations are left before the turn's `until`."""
        if self.turn.until >= 1:
            return math.inf
        if pace:
            return round((self.turn.until - progress) / pace)
        is_due = progress >= self.turn.until - _ROUNDING and not self.clock.moving
        return 0 if is_due else math.inf

    def _pacing(self, member: int, progress: float) -> tuple[float, float]:
        """A member's own progress, and how many times as fast as the hybrid's it grows."""
        turn, began_at, course = self.turn, self.clock.began_at, self.course[member]
        span, stretch = min(turn.until, 1) - began_at, (1 - course) * turn.portion
        if span <= _ROUNDING:
            return course, 0.0
        return course + stretch * min((progress - began_at) / span, 1.0), stretch / span

    def _propose_starts(self) -> Floats:
        """They go through a member's loop, since an encoding may have to decode them."""
        self.owners = STARTS
        assert self.starts is not None
        idle = Algorithm(size=len(self.starts), encoding=self.hybrid.encoding)
        reader = Solo(idle, self.arena, (), STARTS)
        reader.begin(1, self.arena.nothing, self.starts)
        points = reader.propose(0.0, 0.0)
        self.starts = reader.loop.proposed
        return points

    def absorb(self, ranks: Floats, outputs: Outputs | None = None) -> int:
        if (sole := self.sole) is not None:
            return sole.absorb(ranks, outputs)
        if self.starts is not None:
            evaluated, self.starts = Known(self.starts[: len(ranks)], ranks, outputs), None
            self.begin(self.team.budget, Known.pooled([evaluated]))
            return UNFINISHED
        clock, start = self.clock, 0
        for member, size in zip(list(clock.moving), self.sizes, strict=True):
            rows, start = slice(start, start + size), start + size
            own, own_outputs = ranks[rows], outputs and outputs[rows]
            self.team.nfev[member] += len(own)
            if len(own) and (event := self.machines[member].absorb(own, own_outputs)):
                clock.moving.remove(member)
                clock.event = max(clock.event, event)
        clock.evaluations += len(ranks)
        return UNFINISHED if clock.moving else self._end_round()

    def _end_round(self) -> int:
        clock, turn, team = self.clock, self.turn, self.team
        event, clock.event, early = clock.event, UNFINISHED, False
        before, clock.best_values = clock.best_values, self._best_values()
        if event == ITERATED:
            clock.iterations += 1
            if turn.patience:
                clock.stalled = clock.stalled + 1 if clock.best_values == before else 0
                early = clock.stalled >= turn.patience
            if turn.until_converged and not early:
                early = all(self.machines[member].converged() for member in turn.members)
        team.ended_early = early
        clock.is_over = (
            early
            or (turn.iterations is not None and clock.iterations >= turn.iterations)
            or (turn.evaluations is not None and clock.evaluations >= turn.evaluations)
        )
        return event or EVALUATED

    def receive(self, points: Known) -> None:
        for member in self.turn.members:
            self.team.send(member, points)

    def found(self, count: int | None = None) -> Known:
        team = self.team
        parts = [team.found(member, count) for member in range(len(self.machines))]
        most = 1 if self.converged() else count or max(len(team.known), sum(map(len, parts)))
        return Known.pooled([*parts, team.earlier, team.known], most)

    def best_value(self) -> float:
        own = map(self.team.best_value, range(len(self.machines)))
        return min(*own, *self.team.earlier.values, *self.team.known.values[:1], math.inf)

    def converged(self) -> bool:
        return self.starts is None and self.hybrid.converged(self.team, self.memory)

    def is_new(self) -> bool:
        if self.sole is not None:
            return self.sole.is_new()
        return all(self.machines[member].is_new() for member in self.clock.moving)

    def particles(self) -> tuple[Floats, Floats]:
        each = [self.machines[member].particles() for member in self.turn.members]
        positions, ranks = zip(*each, strict=True)
        return np.concatenate(positions), np.concatenate(ranks)

    def state(self) -> dict[str, Any]:
        return {
            "machines": [machine.state() for machine in self.machines],
            "team": {name: getattr(self.team, name) for name in Members.STATE},
            "turn": attrs.asdict(self.turn),
            "clock": attrs.asdict(self.clock),
            **{
                name: getattr(self, name) for name in ("memory", "rng", "course", "starts", "sizes")
            },
        }

    def restore(self, state: dict[str, Any]) -> None:
        for machine, own in zip(self.machines, state["machines"], strict=True):
            machine.restore(own)
        vars(self.team).update(state["team"])
        self.turn, self.clock = Turn(**state["turn"]), _Clock(**state["clock"])
        for name in ("memory", "rng", "course", "starts", "sizes"):
            setattr(self, name, state[name])
        self._note_sole()
