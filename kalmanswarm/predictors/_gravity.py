"""The move of gravitational search."""

import math
import sys

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._numerics.jit import summing_kernel
from kalmanswarm._numerics.random import Random
from kalmanswarm._util.checks import number, setting
from kalmanswarm.operators import Predictor
from kalmanswarm.swarm import Memory, Swarm

_MOST_WORK = 1e11  # in an iteration, which then takes about a minute


@attrs.frozen
class Gravity(Predictor):
    """The move of the gravitational search algorithm (GSA): better particles attract the others.

    Each particle has a mass, which is larger the better its objective value is. A particle at x
    with the velocity v accelerates towards the heaviest particles, which gives the prediction x̂:

        v ← r v + G Σₖ rₖ Mₖ (xₖ − x) / ‖xₖ − x‖
        x̂ = x + v
        G = strength · exp(−decay · s)

    Here xₖ is the position of an attracting particle and Mₖ is its mass. A mass is proportional to
    how much better the particle is than the worst one, and all masses sum to 1. At first every
    particle attracts, and their number falls linearly to one over the budget. G is the
    gravitational constant, and s is the share of the budget that is spent. The uniform random
    number r in [0, 1) is drawn for each coordinate, and rₖ for each pair of particles. Lengths are
    measured as shares of each variable's range.

    It reads `x` and `values` of the whole swarm, and writes `swarm.v`. It costs O(n d) a particle,
    so it refuses a swarm for which n² d is above 1e11.

    Args:
        strength: The gravitational constant G at the start.
        decay: How fast G falls. At the end of the run it is exp(decay) times smaller.

    Examples:
        >>> import kalmanswarm as ks
        >>> gsa = ks.Algorithm(size=10, predictor=ks.predictors.Gravity(decay=10))
        >>> problem = ks.problems.sphere(2)
        >>> ks.minimize(problem, algorithm=gsa, max_iter=100, seed=0).fun < 0.01
        True
    """

    strength: float = setting(number, 0, default=0.5)
    decay: float = setting(number, 0, default=20.0)

    def start(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        size, dim = swarm.shape
        if size * size * dim > _MOST_WORK:
            raise ValueError(
                f"Gravity pulls on every pair, which takes too long for size {size:,} in {dim:,} "
                f"dimensions: keep the size at most {math.sqrt(_MOST_WORK / dim):,.0f}"
            )

    def predict(self, swarm: Swarm, memory: Memory, rng: Random) -> Floats:
        whole = swarm.whole
        pulling = max(1, round(whole.shape[0] * (1 - swarm.progress)))
        heaviest = whole.values.argsort(kind="stable")[:pulling]
        constant = self.strength * math.exp(-self.decay * swarm.progress)
        pulls = constant * _masses(whole.values)[heaviest]
        prediction, width = rng.uniforms(swarm.shape), swarm.upper - swarm.lower
        for i, (x, v) in enumerate(zip(swarm.x, swarm.v, strict=True)):
            # Drawn row by row, since a draw for every pair at once would take O(n²) memory.
            _accelerate(
                prediction[i], x, v, whole.x, heaviest, pulls * rng.uniforms(pulling), width
            )
        return prediction


def _masses(values: Floats) -> Floats:
    halves = np.minimum(values, sys.float_info.max) / 2  # whose differences cannot overflow
    leads = halves.max() - halves
    shares = leads / leads.max() if leads.any() else np.ones(len(values))
    return shares / shares.sum()


@summing_kernel
def _accelerate(
    draws: Floats,
    x: Floats,
    v: Floats,
    swarm_x: Floats,
    heaviest: Indices,
    pulls: Floats,
    width: Floats,
) -> None:
    """Update one particle's `v`, and leave its prediction in `draws`."""
    offset = np.empty(len(x))
    for j in range(len(x)):
        v[j] *= draws[j]
    for k in range(len(heaviest)):
        other, squares = swarm_x[heaviest[k]], 0.0
        for j in range(len(x)):
            offset[j] = other[j] - x[j]
            squares += (offset[j] / width[j]) ** 2
        if squares > 0:
            pull = pulls[k] / math.sqrt(squares)
            for j in range(len(x)):
                v[j] += pull * offset[j]
    for j in range(len(x)):
        draws[j] = x[j] + v[j]
