"""How a trust region takes on the shape of its model's contours."""

import math

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import lean_kernel


@lean_kernel
def stretch(
    curvatures: Floats, floor: float, shaping: float, reaches: Floats, axes: Floats, inverse: Floats
) -> None:
    """Lengthen each row of `axes` in proportion to (|curvature| + floor) ** (−shaping / 2).

    The volume stays, except that no axis grows beyond the box, of whose width it spans the shares
    in its row of `reaches`. The rows of `inverse` are shortened alike, and `curvatures` become
    those along the new axes. They must be rising.
    """
    dim = len(curvatures)
    lowest, highest, mean = curvatures[0], curvatures[dim - 1], 0.0
    largest = floor + (highest if highest > -lowest else -lowest)
    for i in range(dim):
        size = (abs(curvatures[i]) + floor) / largest
        inverse[i, 0] = math.log(size if size > 1e-4 else 1e-4)  # kept there for the next loop
        mean += inverse[i, 0] / dim
    for i in range(dim):
        factor = math.exp(0.5 * shaping * (mean - inverse[i, 0]))
        for j in range(dim):
            reach = abs(reaches[i, j])
            if factor > 1 and factor * reach > 1:
                factor = 1 / reach if reach < 1 else 1.0
        curvatures[i] *= factor * factor
        for j in range(dim):
            inverse[i, j] = axes[i, j] / factor
            axes[i, j] *= factor
