"""A genetic algorithm's choice of parents."""

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import lean_kernel
from kalmanswarm._numerics.random import Random
from kalmanswarm._util.checks import count, fits, setting
from kalmanswarm.operators import Predictor
from kalmanswarm.swarm import Memory, Swarm


@attrs.frozen
class Tournament(Predictor):
    """Tournament selection, by which a genetic algorithm chooses the first parent of a child.

    For each particle, a few members of the population are drawn at random, with replacement. The
    prediction x̂ is the position of the best of them. The measurement `Mate` chooses the second
    parent in the same way.

    It reads `x` and `values` of the whole swarm, and costs O(d) a particle.

    Args:
        entrants: The tournament size. A larger tournament favours good members more strongly, and
            with 1 the choice is purely random.

    Examples:
        >>> import kalmanswarm as ks
        >>> selection = ks.predictors.Tournament(entrants=4)
        >>> greedier = ks.catalogue.ga().replace(predictor=selection)
        >>> problem = ks.problems.sphere(2)
        >>> ks.minimize(problem, algorithm=greedier, max_iter=50, seed=0).fun < 0.01
        True
    """

    entrants: int = setting(count, default=2)

    def start(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        fits(repr(self), swarm.shape[0] * self.entrants, "give it fewer entrants")

    def predict(self, swarm: Swarm, memory: Memory, rng: Random) -> Floats:
        return winners(swarm, self.entrants, rng)


def winners(swarm: Swarm, entrants: int, rng: Random) -> Floats:
    """For each particle, the position that wins a tournament in the whole swarm."""
    whole, positions = swarm.whole, np.empty(swarm.shape)
    _run_tournaments(positions, whole.x, whole.values, rng.uniforms((swarm.shape[0], entrants)))
    return positions


@lean_kernel
def _run_tournaments(out: Floats, x: Floats, values: Floats, draws: Floats) -> None:
    for i in range(len(out)):
        winner = int(draws[i, 0] * len(x))
        for k in range(1, draws.shape[1]):
            rival = int(draws[i, k] * len(x))
            winner = rival if values[rival] < values[winner] else winner
        for j in range(out.shape[1]):
            out[i, j] = x[winner, j]
