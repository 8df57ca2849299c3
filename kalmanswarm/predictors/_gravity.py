"""The move of gravitational search."""

import math
import sys

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._numerics.jit import kernel, summing_kernel
from kalmanswarm._numerics.random import Random
from kalmanswarm._numerics.ranking import ranking
from kalmanswarm._numerics.scalars import exp
from kalmanswarm._util.checks import number, setting
from kalmanswarm.operators import Predictor
from kalmanswarm.swarm import Memory, Swarm

_LARGEST = sys.float_info.max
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
        heaviest = ranking(whole.values)[:pulling]
        constant = self.strength * exp(-self.decay * swarm.progress)
        masses, prediction = _masses(whole.values), rng.uniforms(swarm.shape)
        for i in range(swarm.shape[0]):
            # Drawn row by row, since a draw for every pair at once would take O(n²) memory.
            pulls, x, v = rng.uniforms(pulling), swarm.x[i], swarm.v[i]
            _weigh(pulls, constant, masses, heaviest)
            _accelerate(prediction[i], x, v, whole.x, heaviest, pulls, swarm.lower, swarm.upper)
        return prediction


@kernel
def _masses(values: Floats) -> Floats:
    masses, worst, best, total = np.empty(len(values)), -np.inf, np.inf, 0.0
    for i in range(len(values)):
        masses[i] = min(values[i], _LARGEST) / 2  # differences of halves cannot overflow
        worst, best = max(worst, masses[i]), min(best, masses[i])
    for i in range(len(values)):
        masses[i] = (worst - masses[i]) / (worst - best) if worst > best else 1.0
        total += masses[i]
    for i in range(len(values)):
        masses[i] /= total
    return masses


@kernel
def _weigh(draws: Floats, constant: float, masses: Floats, heaviest: Indices) -> None:
    for k in range(len(draws)):
        draws[k] *= constant * masses[heaviest[k]]


@summing_kernel
def _accelerate(
    draws: Floats,
    x: Floats,
    v: Floats,
    swarm_x: Floats,
    heaviest: Indices,
    pulls: Floats,
    lower: Floats,
    upper: Floats,
) -> None:
    """Update one particle's `v`, and leave its prediction in `draws`."""
    offset = np.empty(len(x))
    for j in range(len(x)):
        v[j] *= draws[j]
    for k in range(len(heaviest)):
        other, squares = swarm_x[heaviest[k]], 0.0
        for j in range(len(x)):
            offset[j] = other[j] - x[j]
            squares += (offset[j] / (upper[j] - lower[j])) ** 2
        if squares > 0:
            pull = pulls[k] / math.sqrt(squares)
            for j in range(len(x)):
                v[j] += pull * offset[j]
    for j in range(len(x)):
        draws[j] = x[j] + v[j]
