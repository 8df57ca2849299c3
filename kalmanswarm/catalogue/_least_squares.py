"""Algorithms for least-squares fits, which use the individual residuals."""

from kalmanswarm.algorithm import Algorithm
from kalmanswarm.boundaries import Clip
from kalmanswarm.catalogue._lshade import lshade
from kalmanswarm.equalities import Unaided
from kalmanswarm.estimators import KalmanInversion
from kalmanswarm.hybrids import Chain
from kalmanswarm.hybrids._base import Hybrid
from kalmanswarm.sizes import FromBudget, SizeRule


def kalman_inversion(size: int | SizeRule = 1, jumps: int = 0) -> Algorithm:
    """The Levenberg–Marquardt method as a Kalman update, to finish a fit from a good start.

    The parameters x move by x ← x − P Jᵀ (J P Jᵀ + I)⁻¹ r(x). Here r(x) is the vector of residuals,
    J is its Jacobian from finite differences, and I is the identity. The prior covariance P shrinks
    when steps fail, which damps them. After converging, the method restarts from a random point.

    Args:
        size: The number of steps, each with a different damping, that are tried at once. More than
            1 is useful with parallel workers.
        jumps: For basin hopping. After converging, the method redraws some parameters of the best
            point and descends again, until this many such jumps in a row have failed.

    Examples:
        >>> import kalmanswarm as ks
        >>> valley = lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]]
        >>> fit = ks.least_squares(valley, [(-2, 2)] * 2, "kalman_inversion", max_evals=100, seed=0)
        >>> fit.x.round(6)
        array([1., 1.])
    """
    update = KalmanInversion(jumps=jumps)  # which models the constraints itself
    return Algorithm(size=size, estimator=update, boundary=Clip(), equalities=Unaided())


def global_fit(size: int | SizeRule = FromBudget()) -> Hybrid:
    """The default of `least_squares`, for a fit that has bounds but no good starting point.

    `lshade` searches for a promising basin with a tenth of the remaining budget. Then
    `kalman_inversion`, the Levenberg–Marquardt method, descends to the bottom of that basin and
    jumps to other basins. When 20 jumps in a row have failed, `lshade` begins again.

    Args:
        size: The initial size of each of L-SHADE's populations, or a rule for it. By default it
            grows with the budget.

    Examples:
        >>> import numpy as np
        >>> import kalmanswarm as ks
        >>> t = np.linspace(0, 10, 80)
        >>> misfit = lambda x: x[0] * np.sin(x[1] * t) - 2 * np.sin(7.3 * t)
        >>> ks.least_squares(misfit, [(0, 9), (0, 20)], "global_fit", max_evals=2000, seed=0).x
        array([2. , 7.3])
    """
    return Chain(lshade(size), kalman_inversion(jumps=20), shares=[1, 9], repeat=True)
