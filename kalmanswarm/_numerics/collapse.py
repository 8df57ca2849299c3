"""Whether a swarm has nothing left to tell its particles apart by."""

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import lean_kernel

_WIDEST = 1e6  # times the distance from 0, so that a box far too large is no yardstick


@lean_kernel
def are_level(values: Floats, tolerance: float) -> bool:
    """Whether all values are the first, to within the share `tolerance` of it."""
    slack = tolerance * abs(values[0]) if abs(values[0]) < 1e308 else 0.0
    for value in values:  # noqa: SIM110 (numba compiles no generator)
        if value != values[0] and not abs(value - values[0]) <= slack:
            return False
    return True


@lean_kernel
def are_together(x: Floats, lower: Floats, upper: Floats, tolerance: float) -> bool:
    """Whether the rows lie within the share `tolerance` of the width, in every coordinate."""
    for j in range(x.shape[1]):
        least = most = x[0, j]
        for i in range(len(x)):
            least, most = min(least, x[i, j]), max(most, x[i, j])
        width = min(upper[j] - lower[j], _WIDEST * max(most, -least))
        if most - least > tolerance * width:
            return False
    return True


def has_collapsed(x: Floats, values: Floats, box: Floats) -> bool:
    """Whether several particles are level or together, as far as rounding can tell."""
    return len(x) > 1 and (are_level(values, 1e-13) or are_together(x, box[0], box[1], 1e-13))
