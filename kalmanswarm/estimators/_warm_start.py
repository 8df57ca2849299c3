"""Warm starts: how a normal distribution finds its scale around a good point that it is given."""

import math

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats

_SHRINKS = (1 / 2, 1 / 4, 1 / 8, 1 / 10)


@attrs.define
class Anchor:
    """Holds the mean at a given point, whose `value` it keeps, until samples do as well.

    A distribution that is far too wide follows the global trend, and would lose the point.
    """

    value: float
    failures: int = 0
    has_succeeded: bool = False

    def judge(self, values: Floats) -> tuple[int | None, float] | None:
        """The row to move the mean to, if any, and a factor on the scale; or None to free the mean.

        A few successes can be luck, so freeing it takes a fifth of the samples, or a second
        success.
        """
        successes = np.count_nonzero(values <= self.value)
        if not successes:
            self.failures += 1
            return None, _SHRINKS[min(self.failures, len(_SHRINKS)) - 1]
        if self.has_succeeded or 5 * successes >= len(values):
            return None
        best = int(values.argmin())
        self.value, self.failures, self.has_succeeded = values.item(best), 0, True
        return best, 1.0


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
