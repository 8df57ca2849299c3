"""The neutral rule for equalities, and what the other rules share."""

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats
from kalmanswarm._numerics.random import Random
from kalmanswarm._util.checks import instance, setting
from kalmanswarm.operators import EqualityRule, conform
from kalmanswarm.outputs import Outputs
from kalmanswarm.swarm import Memory, Swarm


@attrs.frozen
class Unaided(EqualityRule):
    """Give equality constraints no special help, so that an algorithm runs as it was published.

    An equality then counts only in the ranking of the points, as any other constraint does. It
    costs nothing.

    Examples:
        >>> import kalmanswarm as ks
        >>> as_published = ks.catalogue.pso().replace(equalities=ks.equalities.Unaided())
        >>> as_published.equalities
        Unaided()
    """

    def project(self, swarm: Swarm, candidates: Floats, memory: Memory, rng: Random) -> Floats:
        return candidates

    def _is_neutral(self) -> bool:
        return type(self) is Unaided  # a subclass may do more


@attrs.frozen
class Wrapper(EqualityRule):
    """A rule that adds to what another does."""

    rule: EqualityRule = setting(instance, EqualityRule, default=Unaided())

    def project(self, swarm: Swarm, candidates: Floats, memory: Memory, rng: Random) -> Floats:
        moved = self.rule.project(swarm, candidates, memory.rule, rng)
        return conform(moved, swarm.shape, self.rule)

    def tolerance(self, swarm: Swarm, memory: Memory, rng: Random) -> Floats | None:
        return self.rule.tolerance(swarm, memory.rule, rng)


def graded(outputs: Outputs) -> Flags:
    """Which levels are equalities that tell how far off a point is, and not just True or False."""
    levels = outputs.levels
    is_a_number = np.isfinite(levels) & (levels != 0) & (levels != 1)
    return (outputs.lower == outputs.upper) & np.isfinite(outputs.lower) & is_a_number.any(axis=0)
