"""A Jacobian by finite differences, from one small step along each axis.

A queue lists the steps: j is one along axis j, and d + j its opposite, for when the first fails.
"""

import math

import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats, Indices
from kalmanswarm._numerics.jit import lean_kernel


@lean_kernel
def displace(
    points: Floats,
    queue: Indices,
    spread: float,
    least: Floats,
    most: float,
    lower: Floats,
    upper: Floats,
    integers: Flags,
) -> None:
    """Move each copy of the centre by its step, which is 1 for an integer.

    Otherwise it is `spread` times the coordinate's size, held between `least` and `most` widths.
    """
    for i in range(len(queue)):
        j = queue[i] % len(lower)
        x, width, offset, margin = points[i, j], upper[j] - lower[j], 1.0, 0.5
        if not integers[j]:
            share = spread * min(max(abs(x) / width, least[j]), most)
            offset, margin = max(share * width, 4 * np.spacing(abs(x))), 0.0
        if (x + offset > upper[j]) != (queue[i] != j):
            offset = -offset
        points[i, j] = min(max(x + offset, lower[j] + margin), upper[j] - margin)


@lean_kernel
def differentiate(
    changes: Floats, points: Floats, x: Floats, widths: Floats, queue: Indices, slopes: Floats
) -> int:
    """Put the finite slopes, for each width of the box, in their columns of `slopes`.

    The steps that are to be tried next go to the front of `queue`, and their number is returned.
    """
    retries = 0
    for i in range(len(queue)):
        j, has_failed = queue[i] % len(x), False
        share = (points[i, j] - x[j]) / widths[j]
        for k in range(len(slopes)):
            slope = changes[i, k] / share
            if math.isfinite(slope):
                slopes[k, j] = slope
            else:
                has_failed = True
        if has_failed and queue[i] == j:
            queue[retries] = j + len(x)
            retries += 1
    return retries


@lean_kernel
def least_sizes(sensitivity: Floats, x: Floats, widths: Floats, least: Floats) -> None:
    """A parameter near 0 needs an offset that shows above the rounding of the largest term."""
    largest = 1.0
    for j in range(len(x)):
        largest = max(largest, sensitivity[j] * abs(x[j] / widths[j]))
    for j in range(len(x)):
        least[j] = min(largest / sensitivity[j] / 100, 1.0)
