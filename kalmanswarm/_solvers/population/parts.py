"""What the modules that do a part of a loop's work may use of it, without importing it."""

from collections.abc import Callable
from typing import Any, Protocol

from kalmanswarm._numerics.arrays import Flags, Floats
from kalmanswarm._numerics.random import Random
from kalmanswarm._solvers.population.hooks import Path
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.operators import Operator
from kalmanswarm.swarm import Memory, Outcome, Status, Swarm


class LoopParts(Protocol):
    algorithm: Algorithm
    box: Floats
    slots: dict[str, Operator]
    steps: dict[str, Callable[..., Any]]
    learners: dict[str, Callable[..., Any]]
    probers: dict[Path, Operator]
    reads_outputs: bool
    selects: bool

    swarm: Swarm
    view: Swarm
    status: Status
    memories: dict[str, Memory]
    streams: dict[str, Random]
    outcome: Outcome | None
    proposed: Floats | None
    probing: Path | None
    resting: Flags | None

    def hold(self, arrays: dict[str, Floats]) -> None: ...

    def decoded(self, view: Swarm, positions: Floats) -> Floats: ...
