"""How `CovarianceAdaptation` updates its normal distribution.

A sample is mean + scales · (root z), for standard normal z; `root` squared is a correlation matrix.
The step size is part of the scales. The equations are those of CMA-ES, with our reading of diagonal
acceleration if `accelerated` is set.
"""

import functools
import math

import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import lean_summing_kernel
from kalmanswarm.swarm import Memory, Swarm

_WORST_CONDITION = 1e14
_PENALTY = 2.0  # on the mean square of a projection, in standard deviations
# The rows of the evolution paths, their variances and the rates. `_SIZE` is the step size.
_SIZE, _CORRELATIONS, _SCALES = range(3)
STATE_NAMES = (
    *("mean", "scales", "paths", "path_variances", "root", "inverse_root", "condition"),
    *("pending", "pending_rate"),
)


def start_distribution(memory: Memory, mean: Floats | None, scales: Floats, dense: bool) -> None:
    """Start without correlations. Unless `dense`, none are learnt and the matrices are empty."""
    dim = len(scales)
    memory.mean, order = mean, dim if dense else 0
    memory.scales, memory.paths, memory.path_variances = scales, np.zeros((3, dim)), np.zeros(3)
    memory.root, memory.inverse_root, memory.condition = np.eye(order), np.eye(order), 1.0
    memory.pending, memory.pending_rate = np.zeros((order, order)), 0.0


def update_distribution(
    memory: Memory, swarm: Swarm, values: Floats, mirrored: bool, accelerated: bool
) -> None:
    """Learn from the `values` of the first samples in `memory.noise`."""
    noise = memory.noise[: len(values)]
    size, dim = noise.shape
    as_pycma = not accelerated and len(memory.root) > 0
    ranked_weights, rates, mu_eff = _constants(size, dim, mirrored, as_pycma)
    if swarm.projections is not None:
        values = _with_penalty(values, swarm.projections[:size] / memory.scales)
    weights = np.empty(size)
    weights[values.argsort(kind="stable")] = ranked_weights
    width = swarm.upper - swarm.lower
    paths, variances, scales = memory.paths, memory.path_variances, memory.scales
    # Work arrays, since the kernels cannot allocate.
    whitened, shift, change = np.zeros((3, dim)), np.zeros(dim), np.zeros(dim)
    _update_mean_and_paths(
        noise, weights, memory.mean, scales, memory.root, memory.inverse_root,
        paths, variances, rates, mu_eff, whitened, shift,
    )  # fmt: skip
    # Scales and correlations can mimic each other, so scales slow down as correlations grow.
    slowdown = max(1.0, math.sqrt(memory.condition) - 1)
    _update_scales(
        noise, weights, scales, paths, variances, whitened, rates, slowdown, width, change
    )
    if len(memory.root):
        drawn = (size + 1) // 2 if mirrored else size
        _accumulate_correlations(noise, drawn, weights, whitened, variances, rates, memory.pending)
        memory.pending_rate += rates.item(_CORRELATIONS, 1) + rates.item(_CORRELATIONS, 2)
        # Decomposing costs O(d³), so let changes add up.
        if memory.pending_rate * dim > (0.1 if as_pycma else 0.5):
            _decompose(memory)


def _with_penalty(values: Floats, projections: Floats) -> Floats:
    """Ranks from 0 to 1, plus a penalty for a sample that was moved far to meet equalities.

    Projected samples give no slope across an equality, so the mean would otherwise drift off it.
    """
    places = values.argsort(kind="stable").argsort() / len(values)
    with np.errstate(over="ignore"):
        return places + _PENALTY * np.square(projections).mean(axis=1)


@functools.lru_cache(maxsize=256)
def _constants(size: int, dim: int, mirrored: bool, as_pycma: bool) -> tuple[Floats, Floats, float]:
    """The weight of each rank, the learning rates, and 1 / variance of a weighted mean of z.

    A row of rates has the path's rate; then for `_SIZE` the rate of change, and for the others the
    rates of learning from the path, from good samples and from bad ones.
    """
    raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    good, bad = raw[: size // 2], raw[-(size // 2) :]
    mu_eff, bad_mu_eff = (part.sum() ** 2 / (part @ part) for part in (good, bad))
    rates = np.zeros((3, 4))
    path_rate = (mu_eff + 2) / (dim + mu_eff + 5)
    damping = 1 + path_rate + 2 * max(0, math.sqrt((mu_eff - 1) / (dim + 1)) - 1)
    rates[_SIZE, :2] = path_rate, path_rate / damping
    for row, unknowns, speedup, most in (
        (_CORRELATIONS, dim * (dim + 1) / 2, 1.6, 0.15),
        (_SCALES, dim, 1.0, 0.1),
    ):
        # Tuned: high rates suit small budgets; the cap keeps a large swarm from fitting ripples.
        one = speedup / (2 * (unknowns / dim + 1) * (dim + 1) ** 0.75 + mu_eff / 2)
        many = min((mu_eff + 1 / mu_eff - 2 + size / (2 * (size + 5))) * one, most)
        against = min(1 + one / many, 1 + 2 * bad_mu_eff / (mu_eff + 2))
        rates[row] = math.sqrt(mu_eff * one) / 2, one, many, many * against
    if as_pycma:
        rates = _pycma_rates(size, dim, mu_eff, bad_mu_eff)
    # Mirrored samples cancel when both are chosen, which the paths must not read as a short step.
    variance = 1 / mu_eff - mirrored * (1 - 1 / mu_eff) / (size - 1)
    return raw / np.where(raw > 0, good.sum(), -bad.sum()), rates, 1 / variance


def _pycma_rates(size: int, dim: int, mu_eff: float, bad_mu_eff: float) -> Floats:
    """The default rates of pycma 4.6, under which the scales learn nothing on their own."""
    rates = np.zeros((3, 4))
    path_rate = min(0.5, (mu_eff + 2) / (dim + mu_eff + 3))
    steepness = max(1.0, 3 * (1 - 0.5 ** (dim / 9)))
    damping = 1 + path_rate + 2 * max(0, steepness * math.sqrt((mu_eff - 1) / (dim + 1)) - 1)
    rates[_SIZE, :2] = path_rate, path_rate / damping
    one = min(1, size / 6) * 2 / ((dim + 1.3) ** 2 + mu_eff)
    many = min(1 - one, 2 * (mu_eff + 1 / mu_eff - 1.75) / ((dim + 2) ** 2 + mu_eff))
    against = min(
        1 + one / many, 1 + 2 * bad_mu_eff / (mu_eff + 2), (1 - one - many) / (dim * many)
    )
    rates[_CORRELATIONS] = (
        (4 + mu_eff / dim) / (dim + 4 + 2 * mu_eff / dim),
        one,
        many,
        many * against,
    )
    return rates


@lean_summing_kernel
def _update_mean_and_paths(
    noise: Floats,
    weights: Floats,
    mean: Floats,
    scales: Floats,
    root: Floats,
    inverse_root: Floats,
    paths: Floats,
    variances: Floats,
    rates: Floats,
    mu_eff: float,
    whitened: Floats,
    shift: Floats,
) -> None:
    """Move the mean and extend the paths. Leave the paths, in units of z, in `whitened`."""
    size, dim = noise.shape
    for i in range(size):
        if weights[i] > 0:
            for j in range(dim):
                shift[j] += weights[i] * noise[i, j]
    steady = 1.0
    for row in range(3):
        keep = 1 - rates[row, 0]
        push = steady * math.sqrt((1 - keep * keep) * mu_eff)
        variances[row] = keep * keep * variances[row] + steady * (1 - keep * keep)
        squares = 0.0
        for j in range(dim):
            paths[row, j] = keep * paths[row, j] + push * shift[j]
            squares += paths[row, j] ** 2
        if row == _SIZE:  # while the step size is far too small, the other paths stall
            steady = 1.0 if squares < (2 + 4 / (dim + 1)) * dim * variances[row] else 0.0
            for j in range(dim):
                whitened[row, j] = shift[j]
            for j in range(dim):
                step = 0.0 if len(root) else shift[j]
                for k in range(len(root)):
                    step += root[j, k] * whitened[row, k]
                shift[j] = scales[j] * step
                mean[j] += shift[j]
    for row in range(3):
        for j in range(dim):
            shift[j] = whitened[row, j] = paths[row, j] / (1.0 if row == _SIZE else scales[j])
        for j in range(0 if row == _SIZE else len(root)):
            total = 0.0
            for k in range(dim):
                total += inverse_root[j, k] * shift[k]
            whitened[row, j] = total


@lean_summing_kernel
def _sample_factors(z: Floats, weight: float, rates: Floats) -> tuple[float, float]:
    """A sample's factors on z zᵀ and on −I. A bad sample counts as if of average length."""
    if weight >= 0:
        return weight * rates[2], weight * rates[2]
    squares = 1e-300
    for coordinate in z:
        squares += coordinate * coordinate
    return weight * rates[3] * len(z) / squares, weight * rates[3]


@lean_summing_kernel
def _update_scales(
    noise: Floats,
    weights: Floats,
    scales: Floats,
    paths: Floats,
    variances: Floats,
    whitened: Floats,
    rates: Floats,
    slowdown: float,
    width: Floats,
    change: Floats,
) -> None:
    """Adapt the step size by the length of its path, and each scale by its samples' spread."""
    size, dim = noise.shape
    squares = 0.0
    for j in range(dim):
        squares += whitened[_SIZE, j] ** 2
        change[j] = rates[_SCALES, 1] * (whitened[_SCALES, j] ** 2 - variances[_SCALES])
    for i in range(size):
        outer, unit = _sample_factors(noise[i], weights[i], rates[_SCALES])
        for j in range(dim):
            change[j] += outer * noise[i, j] ** 2 - unit
    expected_length = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim * dim))
    excess = math.sqrt(squares) / expected_length - math.sqrt(variances[_SIZE])
    growth = math.exp(min(rates[_SIZE, 1] * excess, 1.0))
    for j in range(dim):
        wanted = scales[j] * growth * math.exp(min(change[j] / (2 * slowdown), 1.0))
        scales[j] = min(max(wanted, 1e-300), width[j] / 3)
        for row in (_CORRELATIONS, _SCALES):
            paths[row, j] *= growth if scales[j] == wanted else min(growth, 1.0)


@lean_summing_kernel
def _accumulate_correlations(
    noise: Floats,
    drawn: int,
    weights: Floats,
    whitened: Floats,
    variances: Floats,
    rates: Floats,
    out: Floats,
) -> None:
    """Add the correlations' relative change to `out`. Rows from `drawn` on are mirror images."""
    size, dim = noise.shape
    for i in range(drawn + 1):
        z = noise[i] if i < drawn else whitened[_CORRELATIONS]
        outer = rates[_CORRELATIONS, 1]
        unit = outer * variances[_CORRELATIONS]
        if i < drawn:  # z and its mirror image have the same z zᵀ
            outer, unit = _sample_factors(z, weights[i], rates[_CORRELATIONS])
            if drawn + i < size:
                more = _sample_factors(z, weights[drawn + i], rates[_CORRELATIONS])
                outer, unit = outer + more[0], unit + more[1]
        for j in range(dim):
            factor = outer * z[j]
            for k in range(dim):
                out[j, k] += factor * z[k]
            out[j, j] -= unit


def _decompose(memory: Memory) -> None:
    root, change = memory.root, memory.pending
    # No variance may lose more than three quarters at once, which keeps it positive.
    if np.vdot(change, change) > 0.75**2:  # or no eigenvalue can be that large
        change *= 0.75 / max(0.75, -np.linalg.eigvalsh(change)[0])
    covariance = root.dot(root + change.dot(root))
    deviations = np.sqrt(covariance.diagonal())
    variances, axes = np.linalg.eigh(covariance / deviations / deviations[:, None])
    lengths = np.sqrt(np.maximum(variances, variances[-1] / _WORST_CONDITION))
    memory.root, memory.inverse_root = (axes * lengths).dot(axes.T), (axes / lengths).dot(axes.T)
    memory.scales, memory.condition = memory.scales * deviations, (lengths[-1] / lengths[0]) ** 2
    memory.pending, memory.pending_rate = np.zeros(change.shape), 0.0
