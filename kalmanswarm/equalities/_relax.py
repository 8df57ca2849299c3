"""A tolerance for equalities that begins wide."""

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.random import Random
from kalmanswarm._util.checks import number, setting
from kalmanswarm.equalities._unaided import Wrapper, graded
from kalmanswarm.outputs import Outputs, joined
from kalmanswarm.swarm import Memory, Outcome, Swarm

_FEWEST = 20  # points to take a spread from, where the swarm has fewer
_STEP = 1.5  # a smaller fall is not worth ranking everything again


@attrs.frozen
class Relax(Wrapper):
    """Begin with a wide tolerance for equalities and tighten it, as ε-constraint handling does.

    Under the true tolerance almost no point is feasible, so the objective would have no say in the
    ranking. This rule lets the swarm count a point as feasible if it misses an equality by at most
    ε. Each equality has its own ε, which falls to the true tolerance τ:

        ε ← min(ε, width · IQR, ε₀ (τ / ε₀)^(s / until))
        ε ← max(ε, τ)

    Here IQR is the interquartile range of the constraint's values over the latest candidates, so ε
    narrows as the swarm does. Its first value ε₀ is `width` times the IQR of the initial
    population, and s is the share of the budget that is spent. The last term of the minimum brings
    ε down to τ by the time that s reaches `until`, even if the swarm stays wide.

    The tolerance is changed only when it would fall by a third or more, or would reach τ. Each
    time, the particles and their best positions are ranked again, without new evaluations. The
    run's result, and the points that a hybrid's members pass to each other, are always judged by τ.
    A constraint that returns True or False is left alone.

    For each constraint it takes O(log n) time a particle.

    Args:
        rule: Another rule for equalities, which projects the candidates.
        width: The tolerance ε, as a multiple of the interquartile range.
        until: The share of the budget by which the tolerance has become the true one.

    Examples:
        >>> import kalmanswarm as ks
        >>> projection = ks.equalities.ProjectCurved(ks.equalities.ProjectLinear())
        >>> ks.Algorithm().equalities == ks.equalities.Relax(projection)
        True
        >>> sooner = ks.equalities.Relax(projection, until=0.2)
        >>> algorithm = ks.catalogue.lshade().replace(equalities=sooner)
    """

    width: float = setting(number, 0, above=True, default=2.0)
    until: float = setting(number, 0, 1, above=True, default=0.5)

    def start(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        memory.recent = memory.first = memory.tolerance = None
        memory.is_over = False

    def learn(self, swarm: Swarm, outcome: Outcome, memory: Memory, rng: Random) -> None:
        if memory.recent is not None and not memory.is_over:
            memory.recent = joined([outcome.outputs, memory.recent])[: max(swarm.shape[0], _FEWEST)]

    def tolerance(self, swarm: Swarm, memory: Memory, rng: Random) -> Floats | None:
        inner = super().tolerance(swarm, memory, rng)
        if memory.is_over or swarm.progress >= self.until:
            memory.is_over = True
            return inner
        if memory.recent is None:
            memory.recent = swarm.outputs.copy()
        recent, share = memory.recent, swarm.progress / self.until
        if len(recent) < 4:
            return inner
        with np.errstate(over="ignore"):
            wanted = np.nan_to_num(self.width * _spread(recent))
        if memory.first is None:
            memory.first = memory.tolerance = wanted * graded(recent)
        last = np.where(recent.tolerance > 0, recent.tolerance, 1e-12 * memory.first)
        wanted = np.minimum(wanted, memory.first ** (1 - share) * last**share)
        falls = wanted < np.maximum(memory.tolerance / _STEP, recent.tolerance)
        memory.tolerance = np.where(falls, np.minimum(wanted, memory.tolerance), memory.tolerance)
        memory.is_over = (memory.tolerance <= recent.tolerance).all()
        return memory.tolerance if inner is None else np.maximum(memory.tolerance, inner)


def _spread(outputs: Outputs) -> Floats:
    """The interquartile range of each level's finite values."""
    levels = np.sort(np.where(np.isfinite(outputs.levels), outputs.levels, np.nan), axis=0)
    last, columns = np.isfinite(levels).sum(axis=0) - 1, np.arange(levels.shape[1])
    return levels[last - last // 4, columns] - levels[last // 4, columns]
