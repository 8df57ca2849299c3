"""How a trust region changes its size, and takes on the shape of its model's contours."""

import math

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import lean_kernel


@lean_kernel
def to_factors(curvatures: Floats, floor: float, shaping: float) -> None:
    """Turn rising curvatures into (|curvature| + floor) ** (−shaping / 2), with a product of 1."""
    dim = len(curvatures)
    lowest, highest, mean = curvatures[0], curvatures[dim - 1], 0.0
    largest = floor + (highest if highest > -lowest else -lowest)
    for i in range(dim):
        size = (abs(curvatures[i]) + floor) / largest
        curvatures[i] = math.log(size if size > 1e-4 else 1e-4)
        mean += curvatures[i] / dim
    for i in range(dim):
        curvatures[i] = math.exp(0.5 * shaping * (mean - curvatures[i]))


@lean_kernel
def stretch(
    factors: Floats,
    widths: Floats,
    frame: Floats,
    inverse: Floats,
    gradients: Floats,
    hessians: Floats,
) -> float:
    """Lengthen each axis of `frame` by its factor, but not beyond the box's `widths`.

    The models stay the same functions of position. It returns the largest factor that it applied.
    """
    dim, largest = len(factors), 0.0
    for a in range(dim):
        factor = factors[a]
        for b in range(dim):
            room = widths[b] / abs(frame[b, a])
            if factor > 1 and factor > room:
                factor = room if room > 1 else 1.0
        largest = factor if factor > largest else largest
        for b in range(dim):
            frame[b, a] *= factor
            inverse[a, b] /= factor
        for k in range(len(gradients)):
            gradients[k, a] *= factor
            for b in range(dim):
                hessians[k, a, b] *= factor
                hessians[k, b, a] *= factor
    return largest
