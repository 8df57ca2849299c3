"""One number per point, its rank, that orders points as the feasibility rules do.

Feasible points come first, by value; then infeasible ones, by violation; then +inf; then NaN.
Operators see ranks as `values`, so none needs to know of constraints, NaN or maximising.
"""

import math
import sys

import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats
from kalmanswarm._numerics.jit import lean_kernel

LARGEST = sys.float_info.max
_COMPRESSED_FROM = 1e150
_INFEASIBLE_FROM = 1e160


@lean_kernel
def rank(values: Floats, sign: float, ranks: Floats) -> int:
    """Fill `ranks`, and return the index of the first best."""
    best = 0
    for i in range(len(values)):
        value = sign * values[i]
        ranks[i] = min(max(value, -LARGEST), LARGEST) if value == value else np.inf
        if ranks[i] < ranks[best]:
            best = i
    return best


@lean_kernel
def demote(ranks: Floats, violations: Floats) -> int:
    """Put infeasible points behind feasible ones, and return the index of the first best."""
    best = 0
    for i in range(len(ranks)):
        if violations[i] > 0:  # a product keeps the violation's relative precision
            ranks[i] = 1e200 * min(max(violations[i], 1e-39), 1e100)
        elif _COMPRESSED_FROM < ranks[i] < LARGEST:
            ranks[i] = _COMPRESSED_FROM * (1 + math.log(ranks[i] / _COMPRESSED_FROM))
        if ranks[i] < ranks[best]:
            best = i
    return best


def values_of(ranks: Floats, sign: float, constrained: bool) -> Floats:
    """The values that `ranks` stand for, with NaN for an infeasible point."""
    values = np.where(np.abs(ranks) == LARGEST, np.copysign(np.inf, ranks), ranks)
    values[ranks == np.inf] = np.nan
    if constrained:
        values[is_infeasible(ranks)] = np.nan
    return sign * values


def is_infeasible(ranks: Floats) -> Flags:
    return (ranks > _INFEASIBLE_FROM) & (ranks < LARGEST)


def is_usable(ranks: Floats) -> Flags:
    """Which are the finite values of feasible points, and not so huge as to have been changed."""
    return abs(ranks) <= _COMPRESSED_FROM
