"""The heuristic Kalman algorithm."""

from kalmanswarm.algorithm import Algorithm
from kalmanswarm.estimators import HeuristicKalman


def heuristic_kalman(size: int = 50, share: float = 0.2, slowdown: float = 0.7) -> Algorithm:
    """The heuristic Kalman algorithm (HKA), for a quick answer on a function with one round basin.

    Each iteration samples a normal distribution, and treats the mean of the best samples as a noisy
    measurement of the optimum. A Kalman update then moves the distribution towards that
    measurement, and narrows it.

    The method is Toscano's. The equations are our reading: we could not open his papers or book.

    Args:
        size: The number of samples in each iteration.
        share: The share of the samples, counted from the best, that forms the measurement.
        slowdown: A factor from 0 to 1. The smaller it is, the more slowly the distribution narrows.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.sphere(3)
        >>> algorithm = ks.catalogue.heuristic_kalman()
        >>> ks.minimize(problem, algorithm=algorithm, max_iter=100, seed=0).fun < 1e-3
        True
    """
    return Algorithm(size=size, estimator=HeuristicKalman(share, slowdown))
