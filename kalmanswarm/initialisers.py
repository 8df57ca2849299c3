"""Initialisers, which place the particles of a new population.

Each returns points in the unit cube, and the solver scales them to the bounds.
"""

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.random import Random
from kalmanswarm.operators import Initialiser

__all__ = ["LatinHypercube", "Sobol", "Uniform"]


@attrs.frozen
class Uniform(Initialiser):
    """Place the particles independently and uniformly at random. This is the default.

    With the same seed, a smaller population consists of the first particles of a larger one.

    Examples:
        >>> import kalmanswarm as ks
        >>> few = ks.initialisers.Uniform().sample(3, 2, ks.Random(0))
        >>> many = ks.initialisers.Uniform().sample(10, 2, ks.Random(0))
        >>> few.tolist() == many[:3].tolist()
        True
    """

    def sample(self, size: int, dim: int, rng: Random) -> Floats:
        return rng.random((size, dim))


@attrs.frozen
class LatinHypercube(Initialiser):
    """Latin hypercube sampling, which covers each variable's range evenly.

    For n particles, each variable's range is cut into n equal slices, and every slice gets exactly
    one particle, at a random place in it.

    Examples:
        >>> import kalmanswarm as ks
        >>> points = ks.initialisers.LatinHypercube().sample(4, 1, ks.Random(0))
        >>> sorted(int(4 * x) for x in points[:, 0])  # one in each quarter
        [0, 1, 2, 3]
    """

    def sample(self, size: int, dim: int, rng: Random) -> Floats:
        from scipy.stats import qmc  # slow to import

        return qmc.LatinHypercube(dim, seed=_plain(rng)).random(size)


@attrs.frozen
class Sobol(Initialiser):
    """Quasi-random sampling by a scrambled Sobol sequence, which fills the whole box evenly.

    The points leave fewer gaps and clusters than random points do. They are most even when the
    population size is a power of two. The sequence supports at most 21,201 variables.

    Examples:
        >>> import kalmanswarm as ks
        >>> points = ks.initialisers.Sobol().sample(4, 2, ks.Random(0))
        >>> sorted((2 * points).astype(int).tolist())  # one in each quadrant
        [[0, 0], [0, 1], [1, 0], [1, 1]]
    """

    def sample(self, size: int, dim: int, rng: Random) -> Floats:
        from scipy.stats import qmc  # slow to import

        return qmc.Sobol(dim, seed=_plain(rng)).random_base2((size - 1).bit_length())[:size]


def _plain(rng: Random) -> np.random.Generator:
    """scipy may draw from a generator or spawn from its seed, so it gets one of its own."""
    return np.random.default_rng(rng.integers(2**63))
