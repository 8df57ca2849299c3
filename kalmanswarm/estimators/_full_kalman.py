"""KSwarm's Kalman filter over position and velocity."""

import math
from typing import Any, ClassVar, TypeAlias

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats
from kalmanswarm._numerics.jit import compiled_as, kernel
from kalmanswarm._numerics.random import Random
from kalmanswarm._util.checks import choice, fits, number, setting
from kalmanswarm.operators import Estimator
from kalmanswarm.swarm import Memory, Swarm

Covariance: TypeAlias = float | tuple[float, ...] | tuple[tuple[float, ...], ...] | None
_COVARIANCES = ("initial_covariance", "process_noise", "measurement_noise")


def _covariance(name: str, value: Any, *, definite: bool = False) -> Covariance:
    """A covariance as nested tuples, which are immutable and print in full."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number, a vector or a matrix, got {value!r}") from None
    if array.ndim == 0:
        return number(name, value, 0, above=definite)
    valid = array.size > 0 and array.ndim <= 2 and np.isfinite(array).all()
    if valid and array.ndim == 2:
        valid = array.shape[0] == array.shape[1] and np.allclose(array, array.T, atol=0)
    if valid:
        spectrum = array if array.ndim == 1 else np.linalg.eigvalsh(array)
        rounding = 0.0 if array.ndim == 1 else 1e-12 * spectrum.max()
        valid = spectrum.min() > 0 if definite else spectrum.min() >= -rounding
    if not valid:
        kind = "positive definite" if definite else "positive semi-definite"
        raise ValueError(f"{name} must be finite, symmetric and {kind}, got {value!r}")
    return tuple(array.tolist()) if array.ndim == 1 else tuple(map(tuple, array.tolist()))


@attrs.frozen
class FullKalman(Estimator):
    """A Kalman filter over each particle's position and velocity, as in the Kalman swarm (KSwarm).

    The filter takes the place of PSO's velocity update. It tracks a position and a velocity, whose
    estimate has the mean m and the covariance matrix V. Each iteration first predicts them, with
    the transition matrix F, which adds the velocity to the position:

        m ← F m + (x̂ − x, 0)
        V ← F V Fᵀ + Q

    Here x is the particle's position, x̂ is the predictor's point, and Q is the process noise
    covariance. A pair in brackets is a position and a velocity, so the predictor's step shifts only
    the position. The filter then treats the measurement z as an observed position, and z − x as an
    observed velocity. With the measurement noise covariance R, the identity matrix I and the Kalman
    gain K, it corrects its estimate:

        K = V (V + R)⁻¹
        m ← m + K ((z, z − x) − m)
        V ← (I − K) V

    The candidate is the position part of a draw from the normal distribution with the mean F m and
    the covariance matrix V. That draw is not fed back into m.

    With d variables, each covariance may be given as one variance, as a vector of d or 2d
    variances, or as a matrix with d or 2d rows. One of size d is used for the position and for the
    velocity alike.

    It remembers m for each particle, and one V for all. If all three covariances are diagonal, the
    filter splits exactly into a 2 × 2 filter for each coordinate, and costs O(d) a particle.
    Otherwise it costs O(d²) a particle, and O(d³) for each iteration.

    Args:
        initial_covariance: The covariance V at the start.
        process_noise: The process noise covariance Q.
        measurement_noise: The measurement noise covariance R, which must be positive definite.
        scale: Each covariance that is left at None is diagonal, and its variances are `scale` times
            the variables' ranges.
        prior: The mean m at the start. With `"initial"` it is the particle's initial position and
            velocity. With `"zero"` it is zero, which biases the search towards the origin.

    Examples:
        >>> import kalmanswarm as ks
        >>> correlated = ks.estimators.FullKalman(process_noise=[[1.0, 0.5], [0.5, 1.0]])
        >>> variant = ks.catalogue.kswarm().replace(estimator=correlated)
        >>> problem = ks.problems.sphere(2)
        >>> ks.minimize(problem, algorithm=variant, max_iter=50, seed=0).fun < 0.1
        True
    """

    initial_covariance: Covariance = setting(_covariance, default=None)
    process_noise: Covariance = setting(_covariance, default=None)
    measurement_noise: Covariance = setting(_covariance, definite=True, default=None)
    scale: float = setting(number, 0, above=True, default=3e-3)
    prior: str = setting(choice, ("initial", "zero"), default="initial")
    _later_memory: ClassVar[dict[str, Any]] = dict.fromkeys(["gain", "root"], np.empty((0, 0)))

    def start(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        state = np.hstack([swarm.x, swarm.v])
        memory.per_particle(mean=state if self.prior == "initial" else np.zeros_like(state))
        default = np.tile(self.scale * (swarm.upper - swarm.lower), 2)
        given = [_over_state(name, getattr(self, name), swarm.free) for name in _COVARIANCES]
        initial, process, noise = covariances = [default if c is None else c for c in given]
        if any(covariance.ndim == 2 for covariance in covariances):
            initial, process, noise = (c if c.ndim == 2 else np.diag(c) for c in covariances)
        else:  # rows: variance of position, of velocity, and their covariance
            initial = np.append(initial, np.zeros(swarm.shape[1])).reshape(3, -1)
            memory.gain = np.empty((5, swarm.shape[1]))
        memory.covariance, memory.process, memory.noise = initial, process, noise

    def estimate(
        self, swarm: Swarm, prediction: Floats, observation: Floats, memory: Memory, rng: Random
    ) -> Floats:
        candidates = rng.normals(swarm.shape)
        return _filter(candidates, swarm, prediction, observation, memory, memory.process)


def _over_state(name: str, covariance: Covariance, free: Flags) -> Floats | None:
    """A covariance over the free variables' state: a vector if it is diagonal, else a matrix."""
    if covariance is None:
        return None
    array = np.array(covariance)
    if array.ndim == 0:
        array = np.full(len(free), array)
    if len(array) not in (len(free), 2 * len(free)):
        raise ValueError(
            f"FullKalman's {name} has shape {array.shape}, but there are {len(free)} variables: "
            f"give it the order {len(free)} or {2 * len(free)}"
        )
    if array.ndim == 2 and np.count_nonzero(array) == np.count_nonzero(array.diagonal()):
        array = array.diagonal()
    if array.ndim == 2:
        fits(f"FullKalman's {name}", (2 * len(free)) ** 2, "give a vector of variances")
    if len(array) == len(free):
        array = np.tile(array, 2) if array.ndim == 1 else np.kron(np.eye(2), array)
    kept = np.tile(free, 2)
    return array[kept] if array.ndim == 1 else array[np.ix_(kept, kept)]


@compiled_as(lambda *kinds: _filter_dense if kinds[-1].ndim == 2 else _filter_diagonal)
def _filter(
    draws: Floats, swarm: Swarm, prediction: Floats, observed: Floats, memory: Memory, q: Floats
) -> Floats:
    """The candidates. `q` is the process noise, which is a matrix only if the filter is dense."""
    method = _filter_dense if q.ndim == 2 else _filter_diagonal
    return method(draws, swarm, prediction, observed, memory, q)


def _filter_diagonal(
    draws: Floats, swarm: Swarm, prediction: Floats, observed: Floats, memory: Memory, q: Floats
) -> Floats:
    if swarm.starts_iteration:
        _advance_blocks(memory.covariance, q, memory.noise, memory.gain)
    _filter_blocks(draws, swarm.x, prediction, observed, memory.mean, memory.gain)
    return draws


def _filter_dense(
    draws: Floats, swarm: Swarm, prediction: Floats, observed: Floats, memory: Memory, q: Floats
) -> Floats:
    if swarm.starts_iteration:
        memory.covariance, memory.gain, memory.root = _advance(memory.covariance, q, memory.noise)
    gain, root = np.ascontiguousarray(memory.gain), memory.root
    return _filter_states(draws, swarm.x, prediction, observed, memory.mean, gain, root)


@kernel
def _advance(covariance: Floats, process: Floats, noise: Floats) -> tuple[np.ndarray, ...]:
    """The next V, the gain K, and the square root of the position's covariance."""
    dim = len(covariance) // 2
    transition = np.eye(2 * dim) + np.eye(2 * dim, k=dim)
    predicted = transition @ covariance @ transition.T + process
    gain = np.linalg.solve(predicted + noise, predicted).T.copy()
    updated = predicted - gain @ predicted
    updated = ((updated + updated.T) / 2).copy()
    variances, axes = np.linalg.eigh(updated[:dim, :dim].copy())
    return updated, gain, (axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T


@kernel
def _filter_states(
    noise: Floats,
    x: Floats,
    prediction: Floats,
    observation: Floats,
    mean: Floats,
    gain: Floats,
    root: Floats,
) -> Floats:
    (size, dim), misses = x.shape, np.empty(mean.shape)
    for i in range(size):
        for j in range(dim):
            mean[i, j] += mean[i, dim + j] + (prediction[i, j] - x[i, j])
            misses[i, j] = observation[i, j] - mean[i, j]
            misses[i, dim + j] = observation[i, j] - x[i, j] - mean[i, dim + j]
    mean += misses @ gain.T
    return mean[:, :dim] + mean[:, dim:] + noise @ root


@kernel
def _advance_blocks(covariance: Floats, process: Floats, noise: Floats, gain: Floats) -> None:
    """Fill `gain` with each block's K, row by row, and then the position's standard deviation."""
    dim = covariance.shape[1]
    for j in range(dim):
        xv = covariance[2, j] + covariance[1, j]
        xx = covariance[0, j] + covariance[2, j] + xv + process[j]
        vv = covariance[1, j] + process[dim + j]
        # In units of the innovation's variances, so that no product overflows.
        sx, sv = xx + noise[j], vv + noise[dim + j]
        slope_x, slope_v = xv / sx, xv / sv
        rest = 1 - slope_x * slope_v
        gain[0, j] = (xx / sx - slope_x * slope_v) / rest
        gain[1, j] = slope_v * (noise[j] / sx) / rest
        gain[2, j] = slope_x * (noise[dim + j] / sv) / rest
        gain[3, j] = (vv / sv - slope_x * slope_v) / rest
        # (I − K) V equals K R.
        covariance[0, j] = gain[0, j] * noise[j]
        covariance[1, j] = gain[3, j] * noise[dim + j]
        covariance[2, j] = gain[1, j] * noise[dim + j]
        gain[4, j] = math.sqrt(max(covariance[0, j], 0.0))


@kernel
def _filter_blocks(
    noise: Floats, x: Floats, prediction: Floats, observation: Floats, mean: Floats, gain: Floats
) -> None:
    dim = x.shape[1]
    for i in range(x.shape[0]):
        positions, velocities = mean[i, :dim], mean[i, dim:]
        for j in range(dim):
            velocity = velocities[j]
            position = positions[j] + velocity + (prediction[i, j] - x[i, j])
            miss_x, miss_v = observation[i, j] - position, observation[i, j] - x[i, j] - velocity
            position += gain[0, j] * miss_x + gain[1, j] * miss_v
            velocity += gain[2, j] * miss_x + gain[3, j] * miss_v
            noise[i, j] = position + velocity + gain[4, j] * noise[i, j]
            positions[j], velocities[j] = position, velocity
