"""Acceptance rules, which decide whether each particle moves to its evaluated candidate.

The personal and global bests are updated from every candidate, accepted or not.
"""

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats, Indices
from kalmanswarm._numerics.jit import kernel
from kalmanswarm._numerics.random import Random
from kalmanswarm._numerics.ranking import ranking
from kalmanswarm.operators import Acceptance, Survival
from kalmanswarm.swarm import Memory, Outcome, Swarm

__all__ = ["Always", "Fittest", "IfBetter"]


@attrs.frozen
class Always(Acceptance):
    """Move every particle to its candidate, even a worse one, as PSO does. This is the default.

    It costs nothing.

    Examples:
        >>> import kalmanswarm as ks
        >>> ks.Algorithm().acceptance
        Always()
    """

    def accept(self, swarm: Swarm, values: Floats, memory: Memory, rng: Random) -> bool:
        return True


@attrs.frozen
class IfBetter(Acceptance):
    """One-to-one selection, as in differential evolution: move unless the candidate is worse.

    With the objective f, a particle at x moves to its candidate c if

        f(c) ≤ f(x)

    The particle also moves in a tie, so that the population can cross a plateau.

    It reads `swarm.values`, and costs O(1) a particle.

    Examples:
        >>> import kalmanswarm as ks
        >>> greedy_skf = ks.catalogue.skf().replace(acceptance=ks.acceptance.IfBetter())
        >>> problem = ks.problems.sphere(2)
        >>> ks.minimize(problem, algorithm=greedy_skf, max_iter=50, seed=0).fun < 0.01
        True
    """

    def accept(self, swarm: Swarm, values: Floats, memory: Memory, rng: Random) -> Flags:
        return values <= swarm.values


@attrs.frozen
class Fittest(Survival):
    """Elitist (μ + λ) selection: keep the best half of the parents and children together.

    The parents are the n particles, and the children are their n candidates, so the numbers of
    parents and children, μ and λ, are both n. In a tie a child is preferred, so that the population
    can cross a plateau.

    A survivor keeps its place in the population, and thus its neighbours in a topology. If a parent
    and its child both survive, the child takes that place, and the parent takes one where neither
    survived.

    It costs O(log n) a particle.

    Examples:
        >>> import kalmanswarm as ks
        >>> elitist_de = ks.catalogue.de(size=50).replace(acceptance=ks.acceptance.Fittest())
        >>> problem = ks.problems.sphere(2)
        >>> ks.minimize(problem, algorithm=elitist_de, max_iter=50, seed=0).fun < 0.01
        True
    """

    def survivors(self, swarm: Swarm, outcome: Outcome, memory: Memory, rng: Random) -> Indices:
        return _assign_rows(ranking(np.concatenate((outcome.values, outcome.origin_values))))


@kernel
def _assign_rows(order: Indices) -> Indices:
    """The survivor for each row, from a ranking that numbers children before parents."""
    size = len(order) // 2
    survives, rows, spare = np.zeros(2 * size, np.bool_), np.empty(size, np.int64), 0
    for k in range(size):
        survives[order[k]] = True
    for i in range(size):
        if survives[i] or survives[size + i]:
            rows[i] = size + i if survives[i] else i
        else:
            while not (survives[spare] and survives[size + spare]):
                spare += 1
            rows[i], spare = spare, spare + 1
    return rows
