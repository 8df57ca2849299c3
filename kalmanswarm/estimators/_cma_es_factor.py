"""The Cholesky factor L of CMA-ES's correlation matrix L Lᵀ, which is updated and never recomputed.

L is lower triangular, with rows of length 1. If no correlations are learnt, it is empty.
"""

import math

import numpy as np
from numba.extending import register_jitable

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import lean_summing_kernel
from kalmanswarm.swarm import Memory

_WORST_CONDITION = 1e14
_LEAST_KEPT = 0.25  # the share of its variance that a coordinate of z keeps in one update
_LONGEST, _SHORTEST = range(2)  # the rows of `axes`


@lean_summing_kernel
def correlate(noise: Floats, factor: Floats, steps: Floats) -> None:
    """Put L z in `steps`, for each row z of `noise`."""
    size, dim = noise.shape
    dense = len(factor) > 0
    for j in range(dim):
        for i in range(size):
            step = 0.0 if dense else noise[i, j]
            for k in range(j + 1 if dense else 0):
                step += factor[j, k] * noise[i, k]
            steps[i, j] = step


@register_jitable
def update_factor(memory: Memory) -> None:
    """Apply the pending change Δ: if G Gᵀ = I + Δ, then L G is the factor of L (I + Δ) Lᵀ."""
    factor, change, axes = memory.factor, memory.pending, memory.axes
    # If the shortest axis has become too short, it is lengthened to the limit.
    lift = max(memory.condition / _WORST_CONDITION - 1, 0.0)
    root, share = np.empty(factor.shape), 1.0
    while share > 0.01 and not _cholesky(change, share, axes[_SHORTEST], lift, root):
        share *= 0.8
    if share > 0.01:
        _multiply(factor, root, memory.scales)
        memory.condition = _track_axes(factor, axes, np.zeros(len(factor)))
    memory.pending, memory.pending_rate = np.zeros(factor.shape), 0.0


@lean_summing_kernel
def _cholesky(change: Floats, share: float, axis: Floats, lift: float, root: Floats) -> bool:
    """Factorise I + share · change + lift · axis axisᵀ, unless a variance would lose too much."""
    for j in range(len(root)):
        for k in range(j + 1):
            rest = share * change[j, k] + lift * axis[j] * axis[k]
            for i in range(k):
                rest -= root[j, i] * root[k, i]
            if k < j:
                root[j, k] = rest / root[k, k]
            elif 1 + rest >= _LEAST_KEPT:
                root[j, j] = math.sqrt(1 + rest)
            else:
                return False
    return True


@lean_summing_kernel
def _multiply(factor: Floats, root: Floats, scales: Floats) -> None:
    """L ← L G. The length of each row is then moved into its scale."""
    for j in range(len(factor)):
        for k in range(j + 1):
            entry, factor[j, k] = factor[j, k], 0.0
            for i in range(k + 1):
                factor[j, i] += entry * root[k, i]
        squares = 0.0
        for k in range(j + 1):
            squares += factor[j, k] * factor[j, k]
        length = math.sqrt(squares)
        scales[j] *= length
        for k in range(j + 1):
            factor[j, k] /= length


@lean_summing_kernel
def _track_axes(factor: Floats, axes: Floats, longer: Floats) -> float:
    """The condition number of Lᵀ L, by a step of power iteration on it and on its inverse.

    One step is enough, since the `axes` are kept and L changes slowly. `longer` is zeros.
    """
    dim = len(factor)
    for j in range(dim - 1, -1, -1):  # longer ← Lᵀ L longest, and shortest ← L⁻ᵀ shortest
        along = 0.0
        for k in range(j + 1):
            along += factor[j, k] * axes[_LONGEST, k]
        solved = axes[_SHORTEST, j] / factor[j, j]
        for k in range(j + 1):
            longer[k] += along * factor[j, k]
            axes[_SHORTEST, k] -= solved * factor[j, k]
        axes[_SHORTEST, j] = solved
    largest = inverse_least = 0.0
    for j in range(dim):  # shortest ← L⁻¹ shortest
        rest = axes[_SHORTEST, j]
        for k in range(j):
            rest -= factor[j, k] * axes[_SHORTEST, k]
        axes[_SHORTEST, j] = solved = rest / factor[j, j]
        largest += longer[j] * longer[j]
        inverse_least += solved * solved
    largest, inverse_least = math.sqrt(largest), math.sqrt(inverse_least)
    for j in range(dim):
        axes[_LONGEST, j] = longer[j] / largest
        axes[_SHORTEST, j] /= inverse_least
    return largest * inverse_least
