"""The smooth map from all of space into the box, by which CMA-ES keeps to the bounds."""

import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import lean_kernel

_MARGIN = 1 / 40  # of the width: the zone at each bound where the map is a parabola


@lean_kernel
def map_into_box(steps: Floats, mean: Floats, scales: Floats, lower: Floats, upper: Floats) -> None:
    """Turn steps into points, mirrored into the box with a parabola at each bound.

    Unlike a boundary rule, this map is smooth and the same for all samples, so CMA-ES can learn
    through it, and an optimum on a bound looks like one inside.
    """
    for i in range(steps.shape[0]):
        for j in range(steps.shape[1]):
            point, low, high = mean[j] + scales[j] * steps[i, j], lower[j], upper[j]
            margin = _MARGIN * (high - low)
            if point < low + margin or point > high - margin:
                span, along = high - low + 2 * margin, point - low + margin
                along = abs(along - 2 * span * round(along / span / 2))
                point = low - margin + along
                if along < 2 * margin:
                    point = low + along * (along / (4 * margin))
                elif along > span - 2 * margin:
                    point = high - (span - along) * ((span - along) / (4 * margin))
            steps[i, j] = point


def unfold(points: Floats, lower: Floats, upper: Floats, near: Floats | None = None) -> Floats:
    """Invert `map_into_box`. Of the many solutions, take the nearest to `near` or to the box."""
    margin = _MARGIN * (upper - lower)
    low, high = lower - margin, upper + margin
    above, below = np.maximum(points - lower, 0), np.maximum(upper - points, 0)
    plain = np.where(above < margin, low + 2 * np.sqrt(margin) * np.sqrt(above), points)
    plain = np.where(below < margin, high - 2 * np.sqrt(margin) * np.sqrt(below), plain)
    if near is None:
        return plain
    # Space is tiled with copies of the box, and every other one is mirrored.
    span = high - low
    tile = np.floor((near - low) / span)
    return np.where(tile % 2 == 0, plain + tile * span, 2 * low - plain + (tile + 1) * span)
