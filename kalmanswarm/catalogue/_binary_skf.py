"""Variants of the simulated Kalman filter for bit strings. Each is `skf` with an encoding."""

from kalmanswarm.algorithm import Algorithm
from kalmanswarm.catalogue._skf import skf
from kalmanswarm.encodings import AngleModulation, FlipByDistance, FlipByStep


def binary_skf(size: int = 100) -> Algorithm:
    """The binary simulated Kalman filter (BSKF), for problems whose variables are bits.

    Each agent is a string of bits. The step that `skf` would take in a coordinate sets the
    probability of flipping that bit, which is tanh(|step| / 2).

    The equations are our reading: we could not open the paper.

    Args:
        size: The number of agents, which is SKF's word for particles.

    Examples:
        >>> import kalmanswarm as ks
        >>> algorithm = ks.catalogue.binary_skf()
        >>> ks.maximize(sum, [(0, 1)] * 10, algorithm, max_iter=30, seed=0).fun
        10.0
    """
    return skf(size).replace(encoding=FlipByStep())


def angle_modulated_skf(size: int = 100) -> Algorithm:
    """The angle-modulated simulated Kalman filter, for bit strings with a regular pattern.

    `skf` searches for the four coefficients a, b, c and d of a wave. The bit with the index t is 1
    if sin(2π (t − a) b cos(2π (t − a) c)) + d > 0.

    The equations are our reading: we could not open the paper.

    Args:
        size: The number of agents, which is SKF's word for particles.

    Examples:
        >>> import kalmanswarm as ks
        >>> algorithm = ks.catalogue.angle_modulated_skf()
        >>> ks.maximize(sum, [(0, 1)] * 10, algorithm, max_iter=30, seed=0).fun
        10.0
    """
    return skf(size).replace(encoding=AngleModulation())


def distance_evaluated_skf(size: int = 100) -> Algorithm:
    """The distance-evaluated simulated Kalman filter, for problems whose variables are bits.

    `skf` moves real positions that have one coordinate for each bit. An agent's string is the best
    string so far, with each bit flipped with the probability tanh(|x − g| / 2). Here x is the
    agent's coordinate, and g is that of the best position.

    The equations are our reading: we could not open the paper.

    Args:
        size: The number of agents, which is SKF's word for particles.

    Examples:
        >>> import kalmanswarm as ks
        >>> algorithm = ks.catalogue.distance_evaluated_skf()
        >>> ks.maximize(sum, [(0, 1)] * 10, algorithm, max_iter=100, seed=0).fun
        10.0
    """
    return skf(size).replace(encoding=FlipByDistance())
