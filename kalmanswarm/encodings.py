"""Encodings, which let an algorithm for real variables search bit strings.

A bit puts its variable at the lower bound or at the upper one, so the bounds `[(0, 1)] * n` give
strings of n zeros and ones. The equations are our reading of the binary simulated Kalman filters,
whose papers we could not open.
"""

import math

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._numerics.jit import lean_kernel
from kalmanswarm._numerics.random import Random
from kalmanswarm._numerics.vecmath import cos_turns, sin_turns
from kalmanswarm._util.checks import flag, number, setting
from kalmanswarm.operators import Encoding
from kalmanswarm.swarm import Memory, Swarm

__all__ = ["AngleModulation", "FlipByDistance", "FlipByStep"]


@attrs.frozen
class FlipByStep(Encoding):
    """A V-shaped transfer function, as in binary PSO: the longer a step, the likelier a bit flip.

    A transfer function turns a real step into a probability, and a V-shaped one ignores the step's
    sign. Each coordinate x of a particle is 0 or 1. When the algorithm proposes the real value c
    for it, the bit flips with the probability

        tanh(steepness · |c − x|)

    Only the length of the step counts, so this suits algorithms whose steps shorten as a particle
    nears the best position. The algorithm works within the bounds −1 and 2, which leave room for a
    step in either direction from either bit.

    It reads `swarm.x`, and costs O(d) a particle.

    Args:
        steepness: How quickly the probability grows with the length of the step.

    Examples:
        >>> import kalmanswarm as ks
        >>> binary_pso = ks.catalogue.pso().replace(encoding=ks.encodings.FlipByStep())
        >>> ks.maximize(sum, [(0, 1)] * 5, binary_pso, max_iter=10, seed=0).x
        array([1., 1., 1., 1., 1.])
    """

    steepness: float = setting(number, 0, above=True, default=0.5)

    def box(self, variables: int) -> tuple[Floats, Floats]:
        return np.full(variables, -1.0), np.full(variables, 2.0)

    def decode(self, swarm: Swarm, candidates: Floats, memory: Memory, rng: Random) -> Floats:
        _flip_by_step(candidates, swarm.x, rng.uniforms(swarm.shape), self.steepness)
        return candidates

    def encode(self, points: Floats) -> Floats:
        return (points > 0.5).astype(float)


@lean_kernel
def _flip_by_step(candidates: Floats, x: Floats, draws: Floats, steepness: float) -> None:
    for i in range(x.shape[0]):
        for j in range(x.shape[1]):
            flips = draws[i, j] < math.tanh(steepness * abs(candidates[i, j] - x[i, j]))
            candidates[i, j] = (x[i, j] > 0.5) != flips


@attrs.frozen
class FlipByDistance(Encoding):
    """Distance-evaluated encoding: the further from the best position, the likelier a bit flip.

    The particles move in real coordinates, and each position carries a bit string. In the initial
    population, a bit is 1 where the coordinate is positive. After that, a candidate's string is a
    copy of the best string in which each bit is flipped with the probability

        tanh(|c − g| / 2)

    Here c is the candidate's coordinate, and g is that of the global best position. This suits
    algorithms whose particles converge on g.

    It reads `swarm.x` and `swarm.best`, and costs O(d) a particle.

    Args:
        reach: The particles move between −reach and reach in each coordinate.
        from_best: Whether the string that is copied is the best one. If false, it is the particle's
            own, and then nothing carries good bits from one particle to another.

    Examples:
        >>> import kalmanswarm as ks
        >>> encoding = ks.encodings.FlipByDistance()
        >>> binary_pso = ks.catalogue.constriction_pso().replace(encoding=encoding)
        >>> ks.maximize(sum, [(0, 1)] * 3, binary_pso, max_iter=10, seed=0).x
        array([1., 1., 1.])
    """

    reach: float = setting(number, 1e-6, 1e6, default=100.0)
    from_best: bool = setting(flag, default=True)

    def box(self, variables: int) -> tuple[Floats, Floats]:
        return np.full(variables, -self.reach), np.full(variables, self.reach)

    def decode(self, swarm: Swarm, candidates: Floats, memory: Memory, rng: Random) -> Floats:
        bits, digits = np.empty(swarm.shape), candidates.view(np.int64)
        if swarm.best_value == math.inf:  # there is no best position yet
            _signs(bits, candidates)
        else:
            source = swarm._best_row if self.from_best else swarm.x
            draws = rng.uniforms(swarm.shape)
            _flip_by_distance(bits, candidates, swarm.best, source.view(np.int64), draws)
        _carry(candidates, digits, bits, self.reach)
        return bits

    def encode(self, points: Floats) -> Floats:
        return np.where(points > 0.5, self.reach / 2, -self.reach / 2)


@lean_kernel
def _signs(bits: Floats, candidates: Floats) -> None:
    for i in range(bits.shape[0]):
        for j in range(bits.shape[1]):
            bits[i, j] = candidates[i, j] > 0


@lean_kernel
def _flip_by_distance(
    bits: Floats, candidates: Floats, best: Floats, digits: Indices, draws: Floats
) -> None:
    for i in range(bits.shape[0]):
        for j in range(bits.shape[1]):
            flips = draws[i, j] < math.tanh(abs(candidates[i, j] - best[j]) / 2)
            bits[i, j] = flips != (digits[min(i, len(digits) - 1), j] & 1)


@lean_kernel
def _carry(candidates: Floats, digits: Indices, bits: Floats, reach: float) -> None:
    """Put each bit in its coordinate's last binary digit. `digits` is a view of `candidates`.

    The string then goes wherever the position goes: into the bests, through resampling, and nowhere
    if it is rejected.
    """
    inside = np.nextafter(np.nextafter(reach, 0.0), 0.0)
    for i in range(bits.shape[0]):
        for j in range(bits.shape[1]):
            candidates[i, j] = min(max(candidates[i, j], -inside), inside)
            digits[i, j] = digits[i, j] & ~1 | int(bits[i, j])


@attrs.frozen
class AngleModulation(Encoding):
    """Angle modulation: generate a bit string of any length from four real numbers.

    The algorithm searches for four coefficients a, b, c and d, each between −1 and 1. They define a
    wave, which is sampled at t = 0, 1, 2 and so on. Bit t is 1 if

        sin(2π (t − a) b cos(2π (t − a) c)) + d > 0

    Any algorithm for real variables can do that search. However, four numbers can generate only a
    small part of all long strings, so the optimum may be out of reach. A run with this encoding
    cannot take `x0`.

    It reads the candidates, and costs O(1) for each bit.

    Examples:
        >>> import kalmanswarm as ks
        >>> modulated = ks.catalogue.lshade().replace(encoding=ks.encodings.AngleModulation())
        >>> ks.maximize(sum, [(0, 1)] * 5, modulated, max_iter=10, seed=0).x
        array([1., 1., 1., 1., 1.])
    """

    def box(self, variables: int) -> tuple[Floats, Floats]:
        return np.full(4, -1.0), np.full(4, 1.0)

    def decode(self, swarm: Swarm, candidates: Floats, memory: Memory, rng: Random) -> Floats:
        bits = np.empty((swarm.shape[0], swarm.variables))
        _modulate(bits, candidates)
        return bits


@lean_kernel
def _modulate(bits: Floats, coefficients: Floats) -> None:
    for i in range(bits.shape[0]):
        a, b = coefficients[i, 0], coefficients[i, 1]
        c, d = coefficients[i, 2], coefficients[i, 3]
        for t in range(bits.shape[1]):
            bits[i, t] = sin_turns((t - a) * b * cos_turns((t - a) * c)) + d > 0
