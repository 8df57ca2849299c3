"""The difference vector of adaptive differential evolution, and its archive."""

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._numerics.jit import lean_kernel
from kalmanswarm._numerics.random import Random, uniform
from kalmanswarm._numerics.ranking import ranking
from kalmanswarm._util.checks import fits, number, setting
from kalmanswarm.operators import Predictor
from kalmanswarm.swarm import Memory, Outcome, Swarm


@attrs.frozen
class Difference(Predictor):
    """Add the difference of two other particles, as adaptive differential evolution does.

    Such differences are long while the population is spread out, and short once it has converged.
    They also point along any valley that the population lies in, so the steps adapt to the problem.
    For a particle at x, the prediction is

        x̂ = x + (a − b)

    Here a and b are the positions of two other particles, chosen at random. The point b may also
    come from an archive of positions that particles have left for better ones. When the archive is
    full, a new entry replaces a random one. There is no scale factor F here, because L-SHADE
    applies it later, in the estimator `SuccessGain`. For a fixed F, use `Mutant`.

    It reads `x` of the whole swarm, and with `pressure` also `values`. It remembers the archive,
    and costs O(d) a particle.

    Args:
        archive: The size of the archive, as a multiple of the present population size.
        pressure: The selection pressure in the choice of the point a. With 0, all particles are
            equally likely, and a larger value favours the better ones. The chosen one then has the
            rank ⌊(n − 1) r^(1 + pressure)⌋ among the n particles, where rank 0 is the best and r is
            a uniform random number in [0, 1).

    Examples:
        >>> import kalmanswarm as ks
        >>> predictor = ks.predictors.Difference(archive=0)
        >>> no_archive = ks.catalogue.lshade().replace(predictor=predictor)
        >>> problem = ks.problems.sphere(2)
        >>> ks.minimize(problem, algorithm=no_archive, max_iter=60, seed=0).fun < 0.01
        True
    """

    archive: float = setting(number, 0, 100, default=2.6)
    pressure: float = setting(number, 0, default=0.0)

    def start(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        size, dim = swarm.shape
        fits(f"the archive of {self!r}", self.archive * size * dim, "give it a smaller archive")
        memory.archive, memory.filled = np.zeros((round(self.archive * size), dim)), 0

    def predict(self, swarm: Swarm, memory: Memory, rng: Random) -> Floats:
        whole, prediction = swarm.whole, np.empty(swarm.shape)
        order = ranking(whole.values) if self.pressure else np.arange(whole.shape[0])
        archive = memory.archive[: min(memory.filled, round(self.archive * whole.shape[0]))]
        _perturb(prediction, whole.x, swarm.rows.start, archive, order, self.pressure, rng._lanes)
        return prediction

    def learn(self, swarm: Swarm, outcome: Outcome, memory: Memory, rng: Random) -> None:
        archive = memory.archive[: round(self.archive * swarm.shape[0])]
        if len(archive):
            left, before, after = outcome.origins, outcome.origin_values, outcome.values
            memory.filled = _add_to_archive(archive, memory.filled, left, before, after, rng._lanes)


@lean_kernel
def _perturb(
    out: Floats,
    x: Floats,
    first_row: int,
    archive: Floats,
    order: Indices,
    pressure: float,
    lanes: np.ndarray,
) -> None:
    size, pool = len(x), len(x) + len(archive)
    for k in range(len(out)):
        i = first_row + k
        draw = uniform(lanes, 2 * k)
        a = order[int((draw ** (1 + pressure) if pressure else draw) * (size - 1))]
        a = order[size - 1] if a == i else a  # never itself: take the worst, which is never drawn
        b = int(uniform(lanes, 2 * k + 1) * (pool - 2))
        b += b >= min(i, a)
        b += b >= max(i, a)
        b = b if pool > 2 else i
        other = x[b] if b < size else archive[b - size]
        for j in range(out.shape[1]):
            out[k, j] = x[i, j] + (x[a, j] - other[j])


@lean_kernel
def _add_to_archive(
    archive: Floats, filled: int, origins: Floats, before: Floats, after: Floats, lanes: np.ndarray
) -> int:
    filled = min(filled, len(archive))
    for i in range(len(origins)):
        draw = uniform(lanes, i)
        if after[i] < before[i]:
            place = filled if filled < len(archive) else int(draw * filled)
            filled = max(filled, place + 1)
            for j in range(origins.shape[1]):
                archive[place, j] = origins[i, j]
    return filled
