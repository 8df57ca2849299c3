"""A local search on models of the objective and the constraints."""

from kalmanswarm.acceptance import IfBetter
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.boundaries import Clip
from kalmanswarm.equalities import Unaided
from kalmanswarm.estimators import LocalModel
from kalmanswarm.sizes import SizeRule


def local_model(size: int | SizeRule = 1, radius: float = 0.35) -> Algorithm:
    """A derivative-free trust-region method, to refine a result in few evaluations.

    It fits a quadratic surrogate model to the points near the best one, and steps to the model's
    minimum within the trust region, where the model is taken to be reliable. To refine what another
    algorithm found, put it last in a chain, as in `Chain("lshade", "local_model")`. On its own, it
    restarts from a random point whenever it has converged.

    Args:
        size: The number of points that an iteration evaluates. One is the model's step, and the
            others only improve the model, so more than 1 is useful only with parallel workers.
        radius: The initial radius of the trust region, as a share of each variable's range. A
            search from a single given point, such as `x0`, begins with 0.01 instead.

    Examples:
        >>> import kalmanswarm as ks
        >>> polished = ks.hybrids.Chain("pso", ks.catalogue.local_model())
        >>> problem = ks.problems.rosenbrock(2)
        >>> ks.minimize(problem, algorithm=polished, max_evals=600, seed=0).fun < 1e-10
        True
    """
    return Algorithm(
        size=size,
        estimator=LocalModel(radius=radius),
        boundary=Clip(),
        acceptance=IfBetter(),
        equalities=Unaided(),  # it has models of the constraints itself
    )
