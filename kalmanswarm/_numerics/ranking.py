"""Sorting: NumPy's in the interpreted loop, and in the compiled one a kernel of our own."""

import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._numerics.jit import compiled_as, kernel

_MOST_COUNTED, _VECTORS = 384, 32


def _by_kernel(values: Floats) -> Indices:
    return _ranking(values)


@compiled_as(lambda _: _by_kernel)
def ranking(values: Floats) -> Indices:
    """The indices from the least value to the greatest, with ties in order. None may be NaN."""
    return values.argsort(kind="stable")


@kernel
def _ranking(values: Floats) -> Indices:
    """numba's own sort takes seconds to compile, and is slower on a swarm's few values."""
    size = len(values)
    order = np.empty(size, np.int64)
    # Runs are sorted by counting the values that come before each, which needs no branch.
    run = np.empty(min(size + _VECTORS, _MOST_COUNTED))
    for start in range(0, size, _MOST_COUNTED):
        length = min(size - start, _MOST_COUNTED)
        padded = length + -length % _VECTORS  # so that no count ends on single numbers
        for i in range(padded):
            run[i] = values[start + i] if i < length else np.inf
        for i in range(length):
            order[start + i] = -1
        for i in range(length):
            place = start
            for k in range(padded):
                place += run[k] < run[i]
            while order[place] >= 0:
                place += 1
            order[place] = start + i
    width = _MOST_COUNTED
    while width < size:
        merged = np.empty(size, np.int64)
        for start in range(0, size, 2 * width):
            middle, end = min(start + width, size), min(start + 2 * width, size)
            a, b = start, middle
            for k in range(start, end):
                takes_b = a == middle or (b < end and values[order[b]] < values[order[a]])
                merged[k] = order[b if takes_b else a]
                a, b = a + 1 - takes_b, b + takes_b
        order, width = merged, 2 * width
    return order
