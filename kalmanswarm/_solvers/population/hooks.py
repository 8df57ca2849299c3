"""Calling an operator's hooks, and those of the operators inside it."""

from collections.abc import Iterator
from typing import TypeAlias

from kalmanswarm._numerics.random import Random
from kalmanswarm._solvers.population.guards import (
    WatchedMemory,
    guarded,
    has_probe,
    learns,
    may_skip,
)
from kalmanswarm.operators import Operator
from kalmanswarm.swarm import Known, Memory, Outcome, Swarm

Path: TypeAlias = tuple[str, ...]


def start(operator: Operator, swarm: Swarm, rng: Random, watched: bool = False) -> Memory:
    """New memory, which the operators have set up."""
    parts = operator.parts()
    skippable = [name for name, part in parts.items() if may_skip(operator, part)]
    memory = (WatchedMemory if watched or skippable else Memory)(swarm.shape[0])
    for name, part in parts.items():
        setattr(memory, name, start(part, swarm, rng, name in skippable))
    if type(operator).start is not Operator.start:
        guarded(operator, operator.start)(swarm, memory, rng)
    for name in skippable:
        vars(vars(memory)[name]).update(_skippable=True, _used=False)
    return memory


def adopt(operator: Operator, swarm: Swarm, known: Known, memory: Memory, rng: Random) -> None:
    """Show the operators the points that have joined the swarm."""
    for name, part in operator.parts().items():
        if isinstance(inner := vars(memory).get(name), Memory):
            adopt(part, swarm, known, inner, rng)
    if type(operator).adopt is not Operator.adopt:
        guarded(operator, operator.adopt)(swarm, known, memory, rng)


def probers(operator: Operator, path: Path) -> Iterator[tuple[Path, Operator]]:
    """The operators with a `probe` of their own, each with the way to its memory."""
    for name, part in operator.parts().items():
        yield from probers(part, (*path, name))
    if has_probe(operator):
        yield path, operator


def memory_at(memory: Memory, path: Path) -> Memory | None:
    """The memory of an operator inside another, or None if it or one around it is idle."""
    if vars(memory)["idle"]:
        return None
    return memory_at(vars(memory)[path[0]], path[1:]) if path else memory


class Teacher:
    """Has an operator learn, after those inside it. Which of them learn is worked out once."""

    def __init__(self, operator: Operator) -> None:
        parts = operator.parts().items()
        self.inner = [(name, Teacher(part).teach) for name, part in parts if learns(part)]
        self.learn = operator.learn

    def teach(self, swarm: Swarm, outcome: Outcome, memory: Memory, rng: Random) -> None:
        """Operators that took no part in this iteration are left out."""
        kept = memory.__dict__
        if kept["idle"] or ("_skippable" in kept and not kept["_used"]):
            return
        for name, teach in self.inner:
            teach(swarm, outcome, kept[name], rng)
        self.learn(swarm, outcome, memory, rng)
        for name, _ in self.inner:
            if type(kept[name]) is WatchedMemory:
                kept[name].__dict__["_used"] = False
