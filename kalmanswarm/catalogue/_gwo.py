"""The grey wolf optimiser."""

from kalmanswarm.algorithm import Algorithm
from kalmanswarm.boundaries import Clip
from kalmanswarm.measurements import AroundLeaders
from kalmanswarm.schedules import Linear
from kalmanswarm.sizes import SizeRule


def gwo(size: int | SizeRule = 30, jitter: float = 1.0) -> Algorithm:
    """The grey wolf optimiser (GWO), a swarm method that is biased towards the origin.

    The three best points so far are the leaders. A particle at x computes L − A |C L − x| for each
    leader L, and moves to the mean of the three results. The random coefficient A is uniform
    between −a and a, where a falls from 2 to 0 over the run. C is uniform within 1 ± `jitter`.

    The method is that of Mirjalili, Mirjalili and Lewis, in our reading of their program.

    Args:
        size: The number of particles, or wolves.
        jitter: How far the coefficient C may be from 1. The published method has 1. A value of 0
            removes the bias towards the origin.

    Examples:
        >>> import kalmanswarm as ks
        >>> centred = ks.problems.sphere(10)
        >>> for problem in (centred, centred.shifted(seed=0)):
        ...     print(ks.minimize(problem, algorithm="gwo", max_evals=10_000, seed=0).fun < 1e-20)
        True
        False
    """
    return Algorithm(
        size=size,
        measurement=AroundLeaders(leaders=3, reach=Linear(2, 0), jitter=jitter),
        boundary=Clip(),
    )
