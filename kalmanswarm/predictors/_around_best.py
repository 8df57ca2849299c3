"""Predictors that place a particle relative to the global best."""

import attrs

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import lean_kernel
from kalmanswarm._numerics.random import Random
from kalmanswarm._numerics.scalars import exp
from kalmanswarm._util.checks import number, setting
from kalmanswarm.operators import Predictor
from kalmanswarm.swarm import Memory, Swarm


@attrs.frozen
class NearBest(Predictor):
    """Local random search: sample around the global best, within a radius that shrinks.

    The particle's own position plays no part. This is the prediction of the single-solution
    simulated Kalman filter. In each coordinate, the prediction x̂ is

        x̂ = g + δ (2r − 1)
        δ = radius · (u − l) · exp(−decay · s)

    Here g is the global best position, r is a uniform random number in [0, 1), l and u are the
    variable's bounds, and s is the share of the budget that is spent.

    It reads `swarm.best`, and costs O(d) a particle.

    Args:
        radius: The radius δ at the start, as a share of each variable's range.
        decay: How fast the radius shrinks. At the end of the run it is exp(decay) times smaller.

    Examples:
        >>> import kalmanswarm as ks
        >>> local_search = ks.Algorithm(size=1, predictor=ks.predictors.NearBest(decay=10))
        >>> problem = ks.problems.sphere(2)
        >>> ks.minimize(problem, algorithm=local_search, max_iter=200, seed=0).fun < 0.01
        True
    """

    radius: float = setting(number, 0, 1, default=0.5)
    decay: float = setting(number, 0, default=5.0)

    def predict(self, swarm: Swarm, memory: Memory, rng: Random) -> Floats:
        prediction = rng.uniforms(swarm.shape)
        share = self.radius * exp(-self.decay * swarm.progress)
        _sample_near_best(prediction, swarm.best, swarm.lower, swarm.upper, share)
        return prediction


@lean_kernel
def _sample_near_best(
    draws: Floats, best: Floats, lower: Floats, upper: Floats, share: float
) -> None:
    for i in range(draws.shape[0]):
        for j in range(draws.shape[1]):
            draws[i, j] = best[j] + share * (upper[j] - lower[j]) * (2 * draws[i, j] - 1)


@attrs.frozen
class Opposite(Predictor):
    """Opposition-based learning: try the point on the other side of the global best.

    The prediction x̂ is the mirror image of the particle's position x in the global best position
    g:

        x̂ = 2g − x

    Wrap it in `Greedy` to move a particle only if its opposite point is better. It reads `swarm.x`
    and `swarm.best`, and costs O(d) a particle.

    Examples:
        >>> import kalmanswarm as ks
        >>> algorithm = ks.Algorithm(size=2, predictor=ks.predictors.Opposite())
        >>> optimizer = ks.Optimizer([(-9, 9)], algorithm, x0=[[1], [3]])
        >>> optimizer.tell(optimizer.ask()[:, 0] ** 2)  # the best is at 1
        >>> optimizer.ask().tolist()
        [[1.0], [-1.0]]
    """

    def predict(self, swarm: Swarm, memory: Memory, rng: Random) -> Floats:
        prediction = swarm.x.copy()
        _mirror(prediction, swarm.best)
        return prediction


@lean_kernel
def _mirror(x: Floats, best: Floats) -> None:
    for i in range(x.shape[0]):
        for j in range(x.shape[1]):
            x[i, j] = best[j] + (best[j] - x[i, j])
