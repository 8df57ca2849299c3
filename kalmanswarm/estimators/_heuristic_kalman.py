"""The estimator of the heuristic Kalman algorithm."""

import math

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._numerics.jit import kernel, lean_kernel
from kalmanswarm._numerics.random import Random
from kalmanswarm._numerics.ranking import ranking
from kalmanswarm._util.checks import number, setting
from kalmanswarm.estimators._warm_start import Anchor, is_within_reach, spread_about_best
from kalmanswarm.operators import Estimator
from kalmanswarm.swarm import Known, Memory, Outcome, Swarm


@attrs.frozen
class HeuristicKalman(Estimator):
    """The heuristic Kalman algorithm (HKA): sample from a normal distribution, and filter its mean.

    The whole population is sampled from one distribution, which has a mean m and a standard
    deviation σ in each coordinate. The mean ξ of the best particles is treated as a measurement of
    the optimum, and their variance V as the noise of that measurement. The Kalman gain K moves m
    towards ξ. A Kalman filter would then reduce the variance to P, but σ goes only the share a of
    the way there, to delay premature convergence:

        K = σ² / (σ² + V)
        m ← m + K (ξ − m)
        P = (1 − K) σ²
        a = slowdown · b² / (b² + max P)
        σ ← σ + a (√P − σ)

    Here b is the mean of √V over all coordinates, and max P is the largest P of any coordinate.
    Lengths are measured as shares of each variable's range. The mean begins at the centre of the
    box, and σ begins at ⅙.

    If the algorithm also has a predictor or a measurement, the step from the particle's position to
    its measurement is added to its sample.

    If `x0`, or a point from another member of a hybrid, is the best point so far, the mean moves to
    that point. At the start, or if the point is further from the old mean than samples usually are,
    the mean is then held there while σ shrinks, until samples do as well as the point.

    It reads `x` and `values` of the whole swarm, and remembers m and σ. It costs O(d + log n) a
    particle.

    Args:
        share: The share of the population that counts as the best, though never fewer than two
            particles.
        slowdown: The slowdown factor, from 0 to 1. The smaller it is, the more slowly σ shrinks.

    Examples:
        >>> import kalmanswarm as ks
        >>> hka = ks.Algorithm(size=50, estimator=ks.estimators.HeuristicKalman(slowdown=0.5))
        >>> problem = ks.problems.sphere(2)
        >>> ks.minimize(problem, algorithm=hka, max_iter=50, seed=0).fun < 0.01
        True
    """

    share: float = setting(number, 0, 1, default=0.2)
    slowdown: float = setting(number, 0, 1, default=0.7)

    def start(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        memory.mean, memory.spread = np.full(swarm.shape[1], 1 / 2), np.full(swarm.shape[1], 1 / 6)
        memory.anchor = Anchor()

    def _convert_memory(self, memory: Memory) -> None:
        memory.anchor = Anchor.converted(vars(memory).get("anchor"))

    def adopt(self, swarm: Swarm, known: Known, memory: Memory, rng: Random) -> None:
        if known.values[0] > swarm.best_value:
            return
        shares = (known.x - swarm.lower) / (swarm.upper - swarm.lower)
        step, memory.mean = shares[0] - memory.mean, shares[0]
        if not swarm.iteration:
            memory.spread = spread_about_best(shares, 1 / 6)
        elif not is_within_reach(step / np.maximum(memory.spread, 1e-300)):
            memory.spread = spread_about_best(shares, min(1 / 6, abs(step).max()))
        elif not memory.anchor.holds:
            return
        memory.anchor.hold(known.values.item(0))

    def learn(self, swarm: Swarm, outcome: Outcome, memory: Memory, rng: Random) -> None:
        if not memory.anchor.holds:
            return
        lower, upper = swarm.lower, swarm.upper
        row = memory.anchor.judge(outcome.values, memory.spread)
        if row >= 0:
            for j in range(len(lower)):
                memory.mean[j] = (outcome.candidates[row, j] - lower[j]) / (upper[j] - lower[j])

    def estimate(
        self, swarm: Swarm, prediction: Floats, observation: Floats, memory: Memory, rng: Random
    ) -> Floats:
        mean, spread, lower, upper = memory.mean, memory.spread, swarm.lower, swarm.upper
        if swarm.starts_iteration and not memory.anchor.holds:
            whole = swarm.whole
            places = max(2, round(self.share * whole.shape[0]))
            elite = ranking(whole.values)[:places]
            _filter_gaussian(mean, spread, whole.x, elite, lower, upper, self.slowdown)
        candidates = rng.normals(swarm.shape)
        _draw(candidates, mean, spread, swarm.x, observation, lower, upper)
        return candidates


@kernel
def _filter_gaussian(
    mean: Floats,
    spread: Floats,
    x: Floats,
    elite: Indices,
    lower: Floats,
    upper: Floats,
    slowdown: float,
) -> None:
    dim = len(mean)
    posterior, mean_deviation, widest = np.empty(dim), 0.0, 0.0
    for j in range(dim):
        width, centre, noise = upper[j] - lower[j], 0.0, 0.0
        for i in elite:
            centre += (x[i, j] - lower[j]) / width / len(elite)
        for i in elite:
            noise += ((x[i, j] - lower[j]) / width - centre) ** 2 / len(elite)
        prior = spread[j] ** 2
        gain = prior / (prior + noise) if noise > 0 else 1.0
        mean[j] += gain * (centre - mean[j])
        posterior[j] = (1 - gain) * prior
        mean_deviation += math.sqrt(noise) / dim
        widest = max(widest, posterior[j])
    if mean_deviation**2 > 0:
        pace = slowdown * mean_deviation**2 / (mean_deviation**2 + widest)
        for j in range(dim):
            spread[j] += pace * (math.sqrt(posterior[j]) - spread[j])


@lean_kernel
def _draw(
    noise: Floats,
    mean: Floats,
    spread: Floats,
    x: Floats,
    observation: Floats,
    lower: Floats,
    upper: Floats,
) -> None:
    for i in range(noise.shape[0]):
        for j in range(noise.shape[1]):
            drawn = lower[j] + (upper[j] - lower[j]) * (mean[j] + spread[j] * noise[i, j])
            noise[i, j] = drawn + (observation[i, j] - x[i, j])
