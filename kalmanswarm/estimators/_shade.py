"""The success-history adaptation of SHADE, for the scale factor and the crossover rate."""

import math
import sys

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import lean_kernel
from kalmanswarm._numerics.random import Random, uniform
from kalmanswarm._numerics.vecmath import cos_turns, sin_turns
from kalmanswarm._util.checks import count, fits, instance, number, setting
from kalmanswarm.operators import Estimator, conform
from kalmanswarm.swarm import Memory, Outcome, Swarm

_SPREAD = 0.1
_LARGEST = sys.float_info.max


def _start_history(memory: Memory, swarm: Swarm, length: int, initial: float) -> None:
    fits(f"history={length}", length, "give a shorter history")
    memory.history, memory.updates = np.full(length, initial), 0
    memory.per_particle(drawn=np.zeros(swarm.shape[0]))


def _extend_history(memory: Memory, outcome: Outcome) -> None:
    mean = _successful_mean(memory.drawn, outcome.origin_values, outcome.values)
    if mean >= 0:
        memory.history[memory.updates % len(memory.history)] = mean
        memory.updates += 1


@lean_kernel
def _successful_mean(drawn: Floats, before: Floats, after: Floats) -> float:
    """Σ w s² / Σ w s over the successful draws s, weighed by their gains w; −1 if there is none."""
    greatest = 0.0
    for i in range(len(drawn)):
        if after[i] < before[i]:
            greatest = max(greatest, min(before[i] - after[i], _LARGEST))
    if greatest == 0:
        return -1.0
    squares = total = 0.0
    for i in range(len(drawn)):
        if after[i] < before[i]:
            weight = min(before[i] - after[i], _LARGEST) / greatest
            squares += weight * drawn[i] * drawn[i]
            total += weight * drawn[i]
    return squares / total if total > 0 else 0.0


@attrs.frozen
class SuccessGain(Estimator):
    """The self-adapting scale factor F of SHADE and L-SHADE, which is learnt from successful steps.

    From the particle's position x, the candidate c takes the step to the prediction x̂ and the step
    to the measurement z, both scaled by F:

        c = x + F (x̂ − x) + F (z − x)

    With the predictor `Difference` and the measurement `Elite`, this is the mutation known as
    current-to-pbest/1.

    Each particle draws its F from a Cauchy distribution with the scale 0.1, centred on a random
    entry of the success history, which is a short list of values that worked well in recent
    iterations. F is kept above 0 and at most 1. After an iteration in which some particles
    improved, the oldest entry of the history is replaced by the weighted Lehmer mean

        Σ wᵢ Fᵢ² / Σ wᵢ Fᵢ

    The sums are over the particles i that improved. Fᵢ is the factor that particle i used, and wᵢ
    is how much its objective value fell.

    It reads `swarm.x`, and remembers the history. It costs O(d) a particle.

    Args:
        history: The number of entries in the success history. A longer history adapts more slowly.
        initial: The value of every entry at the start.

    Examples:
        >>> import kalmanswarm as ks
        >>> no_crossover = ks.catalogue.lshade().replace(estimator=ks.estimators.SuccessGain())
        >>> problem = ks.problems.sphere(2)
        >>> ks.minimize(problem, algorithm=no_crossover, max_iter=60, seed=0).fun < 0.01
        True
    """

    history: int = setting(count, default=6)
    initial: float = setting(number, 0, 1, default=0.5)

    def start(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        _start_history(memory, swarm, self.history, self.initial)

    def estimate(
        self, swarm: Swarm, prediction: Floats, observation: Floats, memory: Memory, rng: Random
    ) -> Floats:
        candidates, history = np.empty(swarm.shape), memory.history
        drawn, room = memory.drawn, np.zeros(len(candidates) + len(history))
        _step(candidates, swarm.x, prediction, observation, history, drawn, rng._lanes, room)
        return candidates

    def learn(self, swarm: Swarm, outcome: Outcome, memory: Memory, rng: Random) -> None:
        _extend_history(memory, outcome)


@lean_kernel
def _step(
    out: Floats,
    x: Floats,
    prediction: Floats,
    observation: Floats,
    history: Floats,
    gains: Floats,
    lanes: np.ndarray,
    room: Floats,
) -> None:
    # Each F comes from the inverse of Cauchy's distribution function, over the part above 0.
    centres, reaches = room[: len(x)], room[len(x) :]
    for i in range(len(x)):
        entry = int(uniform(lanes, 2 * i) * len(history))
        if not reaches[entry]:
            reaches[entry] = 0.25 + math.atan(history[entry] / _SPREAD) / math.tau
        centres[i], gains[i] = history[entry], uniform(lanes, 2 * i + 1) * reaches[entry]
    for i in range(len(x)):
        gain = centres[i] + _SPREAD * cos_turns(gains[i]) / sin_turns(gains[i])
        gains[i] = gain if gain < 1.0 else 1.0
    for i in range(len(x)):
        gain = gains[i]
        for j in range(x.shape[1]):
            step = (prediction[i, j] - x[i, j]) + (observation[i, j] - x[i, j])
            out[i, j] = x[i, j] + gain * step


@attrs.frozen
class Crossover(Estimator):
    """The binomial crossover of SHADE and L-SHADE, whose rate is learnt from successful steps.

    An inner estimator first makes a point, which differential evolution calls the mutant. Each
    coordinate of the candidate comes from the mutant with the probability CR, the crossover rate,
    and otherwise from the particle's position. One random coordinate always comes from the mutant.

    Each particle draws its CR from a normal distribution with the standard deviation 0.1, centred
    on a random entry of the success history, and clips it to [0, 1]. An entry of 0 always gives
    CR = 0. The history is a short list of rates that led to improvements in recent iterations, and
    is updated by the same rule as in `SuccessGain`. For a fixed rate, use `BinomialCrossover`.

    It reads `swarm.x`, and remembers the history. It costs O(d) a particle.

    Args:
        estimator: The estimator that makes the mutant.
        history: The number of entries in the success history. A longer history adapts more slowly.
        initial: The value of every entry at the start.

    Examples:
        >>> import kalmanswarm as ks
        >>> crossover = ks.estimators.Crossover(ks.estimators.Measured())
        >>> adaptive_de = ks.catalogue.de().replace(estimator=crossover)
        >>> problem = ks.problems.sphere(2)
        >>> ks.minimize(problem, algorithm=adaptive_de, max_iter=60, seed=0).fun < 0.01
        True
    """

    estimator: Estimator = setting(instance, Estimator)
    history: int = setting(count, default=6)
    initial: float = setting(number, 0, 1, default=0.5)

    def start(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        _start_history(memory, swarm, self.history, self.initial)

    def estimate(
        self, swarm: Swarm, prediction: Floats, observation: Floats, memory: Memory, rng: Random
    ) -> Floats:
        inner = self.estimator.estimate(swarm, prediction, observation, memory.estimator, rng)
        estimates, size = conform(inner, swarm.shape, self.estimator), swarm.shape[0]
        candidates, draws = rng.uniforms(swarm.shape), rng.uniforms((size, 2))
        _cross(
            candidates, swarm.x, estimates, memory.history, memory.drawn, draws, rng.normals(size)
        )
        return candidates

    def learn(self, swarm: Swarm, outcome: Outcome, memory: Memory, rng: Random) -> None:
        _extend_history(memory, outcome)


@lean_kernel
def _cross(
    coins: Floats,
    x: Floats,
    estimates: Floats,
    history: Floats,
    rates: Floats,
    draws: Floats,
    noise: Floats,
) -> None:
    for i in range(len(x)):
        centre = history[int(draws[i, 0] * len(history))]
        rate = centre + _SPREAD * noise[i]
        rate = rate if (rate > 0) & (centre != 0) else 0.0
        rate = rates[i] = rate if rate < 1 else 1.0
        for j in range(x.shape[1]):
            taken, kept = estimates[i, j], x[i, j]
            coins[i, j] = taken if coins[i, j] < rate else kept
        certain = int(draws[i, 1] * x.shape[1])
        coins[i, certain] = estimates[i, certain]
