"""Resamplers that keep the swarm, thin it out or replace it."""

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._numerics.collapse import are_level, are_together
from kalmanswarm._numerics.jit import compiled_as, kernel
from kalmanswarm._numerics.random import Random
from kalmanswarm._numerics.ranking import ranking
from kalmanswarm._util.checks import count, instance, number, setting
from kalmanswarm.operators import Resampler
from kalmanswarm.swarm import Memory, Swarm


@attrs.frozen
class Keep(Resampler):
    """Keep every particle. This is the default resampler.

    It costs nothing.

    Examples:
        >>> import kalmanswarm as ks
        >>> ks.Algorithm().resampler
        Keep()
    """

    def resample(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        return None


@attrs.frozen
class Shrink(Resampler):
    """Linear population size reduction, as in L-SHADE: drop the worst particles over the run.

    A large population explores at the start, and a small one converges quickly at the end. After
    each iteration, the population is cut to the size

        n = n₀ + (final_size − n₀) · s

    Here n₀ is the initial size, and s is the share of the budget that is spent. The size is
    rounded, and never grows.

    It reads `swarm.values`. It costs O(d + log n) a particle in the iterations that drop any.

    Args:
        final_size: How many particles are left when the budget is spent.

    Examples:
        >>> import kalmanswarm as ks
        >>> shrink = ks.resamplers.Shrink(final_size=10)
        >>> narrowing_pso = ks.catalogue.pso(size=100).replace(resampler=shrink)
        >>> problem = ks.problems.sphere(2)
        >>> result = ks.minimize(problem, algorithm=narrowing_pso, max_evals=2000)
        >>> result.nit > 40  # 100 particles throughout would make 19 iterations
        True
    """

    final_size: int = setting(count, default=4)

    def resample(self, swarm: Swarm, memory: Memory, rng: Random) -> Indices | None:
        first_size = swarm.initial_size
        size = round(first_size + (self.final_size - first_size) * swarm.progress)
        if size >= swarm.shape[0]:
            return None
        return _best_in_order(swarm.values, size)


def _by_kernels(values: Floats, count: int) -> Indices:
    return _in_order(ranking(values), count)


@compiled_as(lambda *_: _by_kernels)
def _best_in_order(values: Floats, count: int) -> Indices:
    best = ranking(values)[:count]
    best.sort(kind="stable")  # the default kind has a higher fixed cost
    return best


@kernel
def _in_order(order: Indices, count: int) -> Indices:
    """The first `count` of `order`, ascending."""
    is_kept, kept, place = np.zeros(len(order), np.bool_), np.empty(count, np.int64), 0
    for k in range(count):
        is_kept[order[k]] = True
    for i in range(len(order)):
        if is_kept[i]:
            kept[place], place = i, place + 1
    return kept


@attrs.frozen
class Restart(Resampler):
    """Restart with a new random population when the present one has converged.

    A population of two or more has converged when all its objective values are equal, or when its
    positions x satisfy, in every coordinate,

        max x − min x ≤ tolerance · range

    The range is the variable's upper bound minus its lower bound. Bounds that are far too wide
    would make this test pass too early, so the range counts as at most a million times the
    population's largest |x| in that coordinate.

    At a restart, all operators forget what they have learnt, and schedules begin again over the
    rest of the budget. The run keeps its best point.

    It reads `swarm.x` and `swarm.values`. It costs O(1) a particle until the population has nearly
    converged.

    Args:
        resampler: The resampler to use between restarts.
        tolerance: The spread at which the population has converged, as a share of the range.

    Examples:
        >>> import kalmanswarm as ks
        >>> restart = ks.resamplers.Restart(ks.resamplers.Keep(), tolerance=1e-4)
        >>> restarting_de = ks.catalogue.de().replace(resampler=restart)
        >>> problem = ks.problems.sphere(2)
        >>> ks.minimize(problem, algorithm=restarting_de, max_iter=100, seed=0).fun < 0.01
        True
    """

    resampler: Resampler = setting(instance, Resampler)
    tolerance: float = setting(number, 0, 1, default=1e-14)
    _restarts_on_collapse = True

    def resample(self, swarm: Swarm, memory: Memory, rng: Random) -> Indices | None:
        if swarm.shape[0] > 1 and (
            are_level(swarm.values, 0.0)
            or are_together(swarm.x, swarm.lower, swarm.upper, self.tolerance)
        ):
            swarm.request_restart()
            return None
        return self.resampler.resample(swarm, memory.resampler, rng)
