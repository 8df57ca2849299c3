"""How `CovarianceAdaptation` updates its normal distribution.

A sample is mean + scales · (L z), for standard normal z and the factor L of `_cma_es_factor`.
The step size is part of the scales. The equations are those of CMA-ES, with our reading of diagonal
acceleration if `accelerated` is set.
"""

import math
from typing import Any

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._numerics.jit import lean_kernel, lean_summing_kernel
from kalmanswarm._numerics.ranking import ranking
from kalmanswarm._numerics.scalars import power
from kalmanswarm.estimators._cma_es_factor import add_outer_products, update_factor
from kalmanswarm.swarm import Memory, Swarm

_PENALTY = 2.0  # on the mean square of a projection, in standard deviations
# The rows of the evolution paths, their variances and the rates. `_SIZE` is the step size.
_SIZE, _CORRELATIONS, _SCALES = range(3)
# The columns of the rates: the path's own, then those of learning from it and from the samples.
_FADE, _PATH, _GOOD, _BAD = range(4)


@attrs.define(init=False, eq=False)
class Paused:
    """A distribution that is not in use. The one in use is in memory, under the same names."""

    mean: Floats
    scales: Floats
    paths: Floats
    path_variances: Floats
    factor: Floats
    condition: float
    pending: Floats
    pending_rate: float
    is_held: bool

    def __init__(self, mean: Floats, scales: Floats, dense: bool) -> None:
        start_distribution(self, mean, scales, dense)
        self.is_held = False


def start_distribution(it: Memory | Paused, mean: Floats, scales: Floats, dense: bool) -> None:
    """Start without correlations. Unless `dense`, none are learnt and the matrices are empty."""
    dim = len(scales)
    order = dim if dense else 0
    it.mean, it.scales, it.paths, it.path_variances = mean, scales, np.zeros((3, dim)), np.zeros(3)
    it.factor, it.condition = np.eye(order), 1.0
    it.pending, it.pending_rate = np.zeros((order, order)), 0.0


def convert_distribution(old: dict[str, Any], new: Memory | Paused) -> Floats:
    """Older checkpoints hold a symmetric root Q Lᵀ. Returns Q, which turns each row z."""
    root, scales = old["root"], old["scales"]
    mean = np.zeros(len(scales)) if old["mean"] is None else old["mean"]
    start_distribution(new, mean, scales, dense=len(root) > 0)
    new.paths, new.path_variances = old["paths"], old["path_variances"]
    if not len(root):
        return np.eye(0)
    turn, upper = np.linalg.qr(root)
    signs = np.sign(upper.diagonal())
    turn, new.factor = turn * signs, np.ascontiguousarray(upper.T * signs)
    new.condition = float(old["condition"])
    new.pending, new.pending_rate = np.tril(turn.T @ old["pending"] @ turn), old["pending_rate"]
    new.paths[0] = new.paths[0] @ turn  # the step size's path is in units of z
    return np.asarray(turn)


def exchange_distributions(memory: Memory) -> None:
    """Pause the distribution that is in use, and resume the other."""
    a, b = memory, memory.paused
    a.mean, b.mean = b.mean.copy(), a.mean.copy()
    a.scales, b.scales = b.scales.copy(), a.scales.copy()
    a.paths, b.paths = b.paths.copy(), a.paths.copy()
    a.path_variances, b.path_variances = b.path_variances.copy(), a.path_variances.copy()
    a.factor, b.factor = b.factor.copy(), a.factor.copy()
    a.condition, b.condition = b.condition, a.condition
    a.pending, b.pending = b.pending.copy(), a.pending.copy()
    a.pending_rate, b.pending_rate = b.pending_rate, a.pending_rate
    a.anchor.holds, b.is_held = b.is_held, a.anchor.holds


def update_distribution(
    memory: Memory, swarm: Swarm, values: Floats, mirrored: bool, accelerated: bool
) -> None:
    """Learn from the `values` of the samples, whose z are `memory.noise` and L z `memory.steps`."""
    noise, scales, factor = memory.noise, memory.scales, memory.factor
    size, dim = len(values), len(scales)
    as_pycma = not accelerated and len(factor) > 0
    if len(memory.weights) != size:
        memory.weights, memory.rates, memory.mu_eff = _constants(size, dim, mirrored, as_pycma)
    paths, variances, rates = memory.paths, memory.path_variances, memory.rates
    order = _order(values, swarm.projections, scales)
    # The kernels cannot allocate. A sample and its mirror image share their z zᵀ.
    shift, step, change = np.zeros(dim), np.zeros(dim), np.zeros(dim)
    shares, whitened = np.zeros((size + 1) // 2 if mirrored else size), np.empty((1, dim))
    _recombine(noise, memory.steps, order, memory.weights, rates, shift, step, change, shares)
    squares = _extend_paths(
        paths, variances, rates, memory.mu_eff, shift, step, scales, factor, whitened
    )
    expected_length = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim * dim))
    excess = math.sqrt(squares) / expected_length - math.sqrt(variances[_SIZE])
    # Scales and correlations can mimic each other, so scales slow down as correlations grow.
    slowdown = max(1.0, math.sqrt(memory.condition) - 1)
    _move_and_rescale(
        memory.mean, step, scales, paths, rates[_SIZE, _PATH] * excess, change,
        rates[_SCALES, _PATH], _unit(rates, variances, _SCALES), slowdown, swarm.lower, swarm.upper,
    )  # fmt: skip
    if len(factor):
        row, pending = _CORRELATIONS, memory.pending
        add_outer_products(noise, shares, _unit(rates, variances, row), pending)
        add_outer_products(whitened, rates[row, _PATH : _PATH + 1], 0.0, pending)
        memory.pending_rate += float(rates[row, _PATH] + rates[row, _GOOD])
        # Updating the factor costs O(d³), so let changes add up.
        if memory.pending_rate * dim > (0.1 if as_pycma else 0.5):
            update_factor(memory)


def _unit(rates: Floats, variances: Floats, row: int) -> float:
    """The factor on −I in c₁ (p pᵀ − I) + c₂ Σ w (z zᵀ − I)."""
    return float(rates[row, _PATH] * variances[row] + rates[row, _GOOD] - rates[row, _BAD])


def _order(values: Floats, projections: Floats | None, scales: Floats) -> Indices:
    """The samples from best to worst."""
    if projections is None:
        return ranking(values)
    return _order_with_penalty(values, projections[: len(values)] / scales)


def _order_with_penalty(values: Floats, projections: Floats) -> Indices:
    """By ranks from 0 to 1, plus a penalty for a sample that was moved far to meet equalities.

    Projected samples give no slope across an equality, so the mean would otherwise drift off it.
    """
    places = values.argsort(kind="stable").argsort() / len(values)
    with np.errstate(over="ignore"):
        penalised: Floats = places + _PENALTY * np.square(projections).mean(axis=1)
    return penalised.argsort(kind="stable")


def _constants(size: int, dim: int, mirrored: bool, as_pycma: bool) -> tuple[Floats, Floats, float]:
    """The weight of each rank, the learning rates, and 1 / variance of a weighted mean of z."""
    weights, rates = np.empty(size), np.zeros((3, 4))
    mu_eff, bad_mu_eff = _weigh_ranks(weights)
    if as_pycma:
        _set_pycma_rates(rates, size, dim, mu_eff, bad_mu_eff)
    else:
        _set_tuned_rates(rates, size, dim, mu_eff, bad_mu_eff)
    # Mirrored samples cancel when both are chosen, which the paths must not read as a short step.
    variance = 1 / mu_eff - ((1 - 1 / mu_eff) / (size - 1) if mirrored else 0.0)
    return weights, rates, 1 / variance


def _set_tuned_rates(rates: Floats, size: int, dim: int, mu_eff: float, bad_mu_eff: float) -> None:
    fade = (mu_eff + 2) / (dim + mu_eff + 5)
    damping = 1 + fade + 2 * max(0.0, math.sqrt((mu_eff - 1) / (dim + 1)) - 1)
    rates[_SIZE, _FADE], rates[_SIZE, _PATH] = fade, fade / damping
    slowness = math.sqrt((dim + 1) * math.sqrt(dim + 1))  # (d + 1)^¾
    for row, unknowns_per_dim, speedup, most in (
        (_CORRELATIONS, (dim + 1) / 2, 1.6, 0.15),
        (_SCALES, 1.0, 1.0, 0.1),
    ):
        # High rates suit small budgets; the cap keeps a large swarm from fitting ripples.
        one = speedup / (2 * (unknowns_per_dim + 1) * slowness + mu_eff / 2)
        many = min((mu_eff + 1 / mu_eff - 2 + size / (2 * (size + 5))) * one, most)
        against = min(1 + one / many, 1 + 2 * bad_mu_eff / (mu_eff + 2))
        rates[row, _FADE], rates[row, _PATH] = math.sqrt(mu_eff * one) / 2, one
        rates[row, _GOOD], rates[row, _BAD] = many, many * against


def _set_pycma_rates(rates: Floats, size: int, dim: int, mu_eff: float, bad_mu_eff: float) -> None:
    """The default rates of pycma 4.6, under which the scales learn nothing on their own."""
    fade = min(0.5, (mu_eff + 2) / (dim + mu_eff + 3))
    steepness = max(1.0, 3 * (1 - power(0.5, dim / 9)))
    damping = 1 + fade + 2 * max(0.0, steepness * math.sqrt((mu_eff - 1) / (dim + 1)) - 1)
    rates[_SIZE, _FADE], rates[_SIZE, _PATH] = fade, fade / damping
    one = min(1.0, size / 6) * 2 / ((dim + 1.3) * (dim + 1.3) + mu_eff)
    many = min(1 - one, 2 * (mu_eff + 1 / mu_eff - 1.75) / ((dim + 2) * (dim + 2) + mu_eff))
    against = min(1 + one / many, 1 + 2 * bad_mu_eff / (mu_eff + 2))
    against = min(against, (1 - one - many) / (dim * many))
    row, fade = _CORRELATIONS, (4 + mu_eff / dim) / (dim + 4 + 2 * mu_eff / dim)
    rates[row, _FADE], rates[row, _PATH] = fade, one
    rates[row, _GOOD], rates[row, _BAD] = many, many * against


@lean_kernel
def _weigh_ranks(weights: Floats) -> tuple[float, float]:
    """Fill in weights that sum to 1 and to −1, and return how many samples each half is worth."""
    size = len(weights)
    good = bad = good_squares = bad_squares = 0.0
    for rank in range(size):
        weights[rank] = raw = math.log((size + 1) / (2 * rank + 2))
        if raw > 0:
            good, good_squares = good + raw, good_squares + raw * raw
        else:
            bad, bad_squares = bad - raw, bad_squares + raw * raw
    for rank in range(size):
        weights[rank] /= good if weights[rank] > 0 else bad
    return good * good / good_squares, bad * bad / bad_squares


@lean_summing_kernel
def _recombine(
    noise: Floats,
    steps: Floats,
    order: Indices,
    weights: Floats,
    rates: Floats,
    shift: Floats,
    step: Floats,
    change: Floats,
    shares: Floats,
) -> None:
    """Average the better samples' z into `shift`, and their y = L z into `step`.

    `change` gets Σ c₂ w y² for the scales, and `shares` each sample's c₂ w for the correlations.
    """
    dim = len(change)
    for rank in range(len(order)):
        i, weight = order[rank], weights[rank]
        kind, good = _GOOD, weight
        if weight < 0:  # a bad sample counts as if of average length
            squares = 1e-300
            for j in range(dim):
                z = noise[i, j]
                squares += z * z
            kind, good, weight = _BAD, 0.0, weight * dim / squares
        shares[i - len(shares) * (i >= len(shares))] += rates[_CORRELATIONS, kind] * weight
        share = rates[_SCALES, kind] * weight
        for j in range(dim):
            y = steps[i, j]
            shift[j] += good * noise[i, j]
            step[j] += good * y
            change[j] += share * y * y


@lean_summing_kernel
def _extend_paths(
    paths: Floats,
    variances: Floats,
    rates: Floats,
    mu_eff: float,
    shift: Floats,
    step: Floats,
    scales: Floats,
    factor: Floats,
    whitened: Floats,
) -> float:
    """Add the mean's `shift` in z to the step size's path, and its move in x to the others.

    Returns the first path's squared length. `whitened` gets the correlations' path in units of z.
    """
    dim, steady, squares = len(scales), 1.0, 0.0
    for row in range(len(paths)):
        keep = 1 - rates[row, _FADE]
        push = steady * math.sqrt((1 - keep * keep) * mu_eff)
        variances[row] = variance = keep * keep * variances[row] + steady * (1 - keep * keep)
        for j in range(dim):
            if row == _SIZE:
                path = keep * paths[row, j] + push * shift[j]
                squares += path * path
            else:
                path = keep * paths[row, j] + push * scales[j] * step[j]
            paths[row, j] = path
        if row == _SIZE and squares >= (2 + 4 / (dim + 1)) * dim * variance:
            steady = 0.0  # while the step size is far too small, the other paths stall
    for j in range(len(factor)):
        rest = paths[_CORRELATIONS, j] / scales[j]
        for k in range(j):
            rest -= factor[j, k] * whitened[0, k]
        whitened[0, j] = rest / factor[j, j]
    return squares


@lean_kernel
def _move_and_rescale(
    mean: Floats,
    step: Floats,
    scales: Floats,
    paths: Floats,
    log_growth: float,
    change: Floats,
    path_rate: float,
    unit: float,
    slowdown: float,
    lower: Floats,
    upper: Floats,
) -> None:
    """Move the mean. Let all scales grow with the step size, and each by its own evidence."""
    growth = math.exp(min(log_growth, 1.0))
    for j in range(len(scales)):
        scale = scales[j]
        mean[j] += scale * step[j]
        p = paths[_SCALES, j] / scale
        evidence = (change[j] + path_rate * p * p - unit) / (2 * slowdown)
        wanted = scale * growth * math.exp(min(evidence, 1.0))
        scales[j] = scale = min(max(wanted, 1e-300), (upper[j] - lower[j]) / 3)
        stretch = growth if scale == wanted else min(growth, 1.0)
        paths[_CORRELATIONS, j] *= stretch
        paths[_SCALES, j] *= stretch
