"""The Cholesky factor L of CMA-ES's correlation matrix L Lᵀ, which is updated and never recomputed.

L is lower triangular, with rows of length 1. If no correlations are learnt, it is empty.
"""

import math

import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import lean_summing_kernel
from kalmanswarm.swarm import Memory

_LEAST_DIAGONAL = 1e-7  # of L, which limits the condition number to about 1e14
_MOST_GUESSED = 30  # variables; with more, chance correlations inflate the guess at the condition
_POWER_STEPS = 8
_LEAST_KEPT = 0.25  # the share of its variance that a coordinate of z keeps in one update


@lean_summing_kernel
def correlate(noise: Floats, factor: Floats, steps: Floats) -> None:
    """Put L z in `steps`, for each row z of `noise`."""
    for j in range(noise.shape[1]):
        for i in range(len(noise)):
            step = noise[i, j]
            if len(factor):
                step = 0.0
                for k in range(j + 1):
                    step += factor[j, k] * noise[i, k]
            steps[i, j] = step


@lean_summing_kernel
def add_outer_products(rows: Floats, weights: Floats, unit: float, total: Floats) -> None:
    """Add Σ w z zᵀ − unit · I to the lower triangle of `total`, for the first rows z."""
    for j in range(len(total)):
        for i in range(len(weights)):
            weighted = weights[i] * rows[i, j]
            for k in range(j + 1):
                total[j, k] += weighted * rows[i, k]
        total[j, j] -= unit


def update_factor(memory: Memory) -> None:
    """Apply the pending change Δ: if G Gᵀ = I + Δ, then L G is the factor of L (I + Δ) Lᵀ."""
    factor, share = memory.factor, 1.0
    root = np.empty(factor.shape)
    while share > 0.01 and not _cholesky(memory.pending, share, root):
        share *= 0.8
    if share > 0.01:
        least = _multiply(factor, root, memory.scales)
        # About the condition number, if one long or short axis is slanted to all d coordinates.
        memory.condition = 1 + len(factor) * (1 / (least * least) - 1)
        if len(factor) > _MOST_GUESSED:
            memory.condition = _condition(factor, np.empty(len(factor)))
    memory.pending, memory.pending_rate = np.zeros(factor.shape), 0.0


@lean_summing_kernel
def _cholesky(change: Floats, share: float, root: Floats) -> bool:
    """Put the factor G of I + share · change in `root`, unless a variance would lose too much."""
    for j in range(len(root)):
        for k in range(j + 1):
            rest = share * change[j, k]
            for i in range(k):
                rest -= root[j, i] * root[k, i]
            if k < j:
                entry = rest / root[k, k]
            elif 1 + rest >= _LEAST_KEPT:
                entry = math.sqrt(1 + rest)
            else:
                return False
            root[j, k] = entry
    return True


@lean_summing_kernel
def _multiply(factor: Floats, root: Floats, scales: Floats) -> float:
    """L ← L G, with each row's length moved into its scale. Returns the least diagonal entry."""
    least = 1.0
    for j in range(len(factor)):
        for k in range(j + 1):
            entry, factor[j, k] = factor[j, k], 0.0
            for i in range(k + 1):
                factor[j, i] += entry * root[k, i]
        squares = entry = 0.0
        for k in range(j + 1):
            entry = factor[j, k]
            squares += entry * entry
        length = math.sqrt(squares)
        scales[j] *= length
        for k in range(j):
            factor[j, k] /= length
        factor[j, j] = entry = max(entry / length, _LEAST_DIAGONAL)
        least = min(least, entry)
    return least


@lean_summing_kernel
def _condition(factor: Floats, vector: Floats) -> float:
    """Nearly the condition number of L Lᵀ, by the power method on it and on its inverse."""
    dim, condition = len(factor), 1.0
    for inverse in range(2):
        length = 1.0
        for j in range(dim):
            vector[j] = (j * 0.618034) % 1.0 - 0.4  # irregular, so that it has a part on any axis
        for _ in range(_POWER_STEPS):
            for j in range(dim):  # by L⁻¹ or by Lᵀ
                entry = vector[j]
                for k in range(j):
                    if inverse:
                        entry -= factor[j, k] * vector[k]
                    else:
                        vector[k] += factor[j, k] * entry
                vector[j] = entry / factor[j, j] if inverse else entry * factor[j, j]
            squares = 0.0
            for j in range(dim - 1, -1, -1):  # by L⁻ᵀ or by L
                entry = vector[j] / factor[j, j] if inverse else vector[j] * factor[j, j]
                for k in range(j):
                    if inverse:
                        vector[k] -= factor[j, k] * entry
                    else:
                        entry += factor[j, k] * vector[k]
                vector[j], squares = entry, squares + entry * entry
            length = math.sqrt(squares)
            for j in range(dim):
                vector[j] /= length
        condition *= length
    return condition
