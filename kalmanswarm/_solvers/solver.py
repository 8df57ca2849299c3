"""What a run drives: an algorithm or a hybrid, as a machine that hands out points."""

import functools
from abc import ABC, abstractmethod
from typing import Any, Self

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats
from kalmanswarm._problem.space import Space
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.operators import Encoding, Operator, conform
from kalmanswarm.outputs import Equalities, Outputs
from kalmanswarm.swarm import Known

# What `absorb` reports.
UNFINISHED, EVALUATED, ITERATED = range(3)
CLOSING = "standard errors"
"""The owner of a run's last points, which no member proposed: a fit's, or a noisy run's."""


@attrs.frozen(eq=False, slots=False)
class Arena:
    """What all machines of a run share: the box that positions lie in, and the seed."""

    lower: Floats
    upper: Floats
    free: Flags
    integers: Flags
    variables: int
    widest: int
    """The length of a position or of a point, whichever is greater."""
    seed: int
    counts_evaluations: bool
    choices: Flags | None
    equalities: Equalities | None = None

    @classmethod
    def of(cls, space: Space, encoding: Encoding | None, seed: int, counts: bool) -> Self:
        lower, upper, free = space.lower, space.upper, space.free
        integers = space.stepped
        if encoding is not None:
            lower, upper = encoding.box(len(space.lower))
            lower, upper = (conform(side, (len(lower),), encoding) for side in (lower, upper))
            free, integers = np.ones(len(lower), dtype=bool), np.zeros(len(lower), dtype=bool)
        widest = max(len(lower), len(space.least))
        choices = space.choices[free] if space.orders and encoding is None else None
        return cls(lower, upper, free, integers, len(space.lower), widest, seed, counts, choices)

    def slots_of(self, algorithm: Algorithm) -> dict[str, Operator]:
        """The algorithm's operators, without a rule for equalities that has nothing to do here."""
        slots = algorithm.parts()
        if self.equalities is None or algorithm.equalities._is_neutral():
            del slots["equalities"]
        return slots

    @functools.cached_property
    def nothing(self) -> Known:
        """No points."""
        return Known(np.empty((0, len(self.lower))), np.empty(0))


class Machine(ABC):
    """After `begin`, call `propose` and `absorb` in turn."""

    owners: str | np.ndarray
    """The name of the member that proposed the last points, or a name for each point."""

    @abstractmethod
    def begin(self, budget: int, known: Known, starts: Floats | None = None) -> None:
        """Begin anew, from evaluated points or from positions that have yet to be evaluated."""

    @abstractmethod
    def propose(self, progress: float, pace: float) -> Floats:
        """The positions to evaluate, or their decoding: at least one.

        `progress` is the share of its budget that is spent, and `pace` what an evaluation adds to
        that, or 0 if there is no telling.
        """

    @abstractmethod
    def absorb(self, ranks: Floats, outputs: Outputs | None = None) -> int:
        """Take the ranks of the proposed points, or of the first few, and say what that ended."""

    @abstractmethod
    def receive(self, points: Known) -> None:
        """Take in evaluated points, before the next iteration."""

    @abstractmethod
    def found(self, count: int | None = None) -> Known:
        """The best points since `begin`."""

    @abstractmethod
    def best_value(self) -> float:
        """The rank of the best of them."""

    @abstractmethod
    def converged(self) -> bool:
        """Whether more evaluations would be wasted."""

    @abstractmethod
    def is_new(self) -> bool:
        """Whether the proposed points are an initial swarm, and no part of an iteration."""

    @abstractmethod
    def particles(self) -> tuple[Floats, Floats]:
        """The positions and ranks of the particles that moved last, not to be changed."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """The machine's place, as data that `restore` takes."""

    @abstractmethod
    def restore(self, state: dict[str, Any]) -> None:
        """Go to the place that `state` describes."""


class Envelope(Machine):
    """A machine around another, which stands between it and the run."""

    inner: Machine

    def begin(self, budget: int, known: Known, starts: Floats | None = None) -> None:
        self.inner.begin(budget, known, starts)

    def receive(self, points: Known) -> None:
        self.inner.receive(points)

    def found(self, count: int | None = None) -> Known:
        return self.inner.found(count)

    def best_value(self) -> float:
        return self.inner.best_value()

    def converged(self) -> bool:
        return self.inner.converged()

    def is_new(self) -> bool:
        return self.inner.is_new()

    def particles(self) -> tuple[Floats, Floats]:
        return self.inner.particles()


def first_owner(owners: str | np.ndarray) -> str:
    """The member that pays for an envelope's own points, of those that proposed last."""
    return owners if isinstance(owners, str) else str(owners[0])
