"""CMA-ES, alone and in turns with L-SHADE."""

from kalmanswarm.acceptance import IfBetter
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.boundaries import Midpoint
from kalmanswarm.estimators import Alternate, CovarianceAdaptation, Crossover, SuccessGain
from kalmanswarm.measurements import Elite
from kalmanswarm.predictors import Difference
from kalmanswarm.resamplers import Restart, Shrink
from kalmanswarm.sizes import FromBudget, Logarithmic, SizeRule


def cma_es(size: int | SizeRule = Logarithmic()) -> Algorithm:
    """The covariance matrix adaptation evolution strategy (CMA-ES), for ill-conditioned problems.

    Each generation is sampled from Normal(m, σ² C). The mean m moves towards the better half of the
    samples, and the covariance matrix C learns the directions of good steps. The step size σ grows
    when the mean's recent moves point the same way, and shrinks when they cancel.

    The method is Hansen and Ostermeier's, and the settings are pycma's defaults. It never restarts.
    For IPOP-CMA-ES, use `Chain(cma_es(Logarithmic(growth=2)), repeat=True)`.

    Args:
        size: The population size, or a rule for it. The default is 4 + 3 ln d for d variables,
            rounded down. A larger population helps on a function with many local minima.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.rosenbrock(3).rotated(seed=0)
        >>> algorithm = ks.catalogue.cma_es()
        >>> ks.minimize(problem, algorithm=algorithm, max_evals=5000, seed=0).fun < 1e-12
        True
    """
    estimator = CovarianceAdaptation(mirrored=False, accelerated=False, look_elsewhere=False)
    return Algorithm(size=size, estimator=estimator)


def ensemble_kalman_swarm(size: int | SizeRule = FromBudget()) -> Algorithm:
    """A general-purpose hybrid that alternates between CMA-ES and differential evolution.

    CMA-ES runs first. When it has converged or stagnated, the run restarts with a new population
    and a variant of `lshade`. If that converges too, CMA-ES runs again. Unlike the default, this
    recipe builds no surrogate model, so it suits cheap objectives and many parallel workers.
    Despite its name, it has no Kalman gain.

    Args:
        size: The initial size of each population, or a rule for it. By default it grows with the
            remaining budget.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.rosenbrock(5).rotated(seed=0)
        >>> algorithm = ks.catalogue.ensemble_kalman_swarm()
        >>> ks.minimize(problem, algorithm=algorithm, max_evals=50_000, seed=0).fun < 1e-12
        True
    """
    evolution = Crossover(SuccessGain(initial=0.4), initial=0.8)
    return Algorithm(
        size=size,
        predictor=Difference(archive=0, pressure=0.7),
        measurement=Elite(share=0.7, focus=7),
        estimator=Alternate(CovarianceAdaptation(), evolution),
        boundary=Midpoint(),
        acceptance=IfBetter(),
        resampler=Restart(Shrink()),
    )
