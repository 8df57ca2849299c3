"""Warm starts: how a normal distribution finds its scale around a good point that it is given."""

import math

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import lean_kernel
from kalmanswarm._numerics.ranking import ranking

_SHRINKS = (1 / 2, 1 / 4, 1 / 8, 1 / 10)


@attrs.define
class Anchor:
    """Holds the mean at a given point, whose `value` it keeps, until samples do as well.

    A distribution that is far too wide follows the global trend, and would lose the point.
    """

    value: float = math.inf
    failures: int = 0
    has_succeeded: bool = False
    holds: bool = False

    @classmethod
    def converted(cls, old: "Anchor | None") -> "Anchor":
        """In older checkpoints, there is an anchor only while it holds the mean."""
        return cls(float(old.value), old.failures, old.has_succeeded, True) if old else cls()

    def hold(self, value: float) -> None:
        self.value, self.failures, self.has_succeeded, self.holds = value, 0, False, True

    def judge(self, values: Floats, scales: Floats) -> int:
        """Shrink the `scales`, free the mean, or return the row to move it to. Otherwise -1.

        A few successes can be luck, so freeing it takes a fifth of the samples, or a second
        success.
        """
        order = ranking(values)
        if values[order[0]] > self.value:
            _shrink(scales, _SHRINKS[min(self.failures, len(_SHRINKS) - 1)])
            self.failures += 1
        elif self.has_succeeded or values[order[(len(values) - 1) // 5]] <= self.value:
            self.holds = False
        else:
            self.value, self.failures, self.has_succeeded = float(values[order[0]]), 0, True
            return int(order[0])
        return -1


@lean_kernel
def _shrink(scales: Floats, factor: float) -> None:
    for j in range(len(scales)):
        scales[j] = max(scales[j] * factor, 1e-300)


def is_within_reach(whitened: Floats) -> bool:
    """Whether this whitened step is no longer than a plausible standard normal sample."""
    return math.hypot(*whitened) <= math.sqrt(len(whitened)) + 2


def spread_about_best(shares: Floats, widest: float) -> Floats:
    """Each coordinate's scale, from the better half of the rows. They are sorted best first.

    The rows and the scales are shares of the box's width. One row alone gives `widest`.
    """
    offsets = shares[1 : 1 + len(shares) // 2] - shares[0]
    spread = np.sqrt((offsets**2).sum(axis=0) / max(len(offsets), 1))
    if not spread.any():
        return np.full(len(spread), widest)
    # The typical scale counts as one more point, since few points can agree by chance.
    typical = np.exp(np.log(spread[spread > 0]).mean())
    trust = len(offsets) / (len(offsets) + 1)
    return np.minimum(typical * np.where(spread > 0, spread / typical, 1.0) ** trust, widest)
