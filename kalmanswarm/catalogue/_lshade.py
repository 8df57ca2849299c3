"""L-SHADE, an adaptive differential evolution."""

from kalmanswarm.acceptance import IfBetter
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.boundaries import Midpoint
from kalmanswarm.estimators import Crossover, SuccessGain
from kalmanswarm.measurements import Elite
from kalmanswarm.predictors import Difference
from kalmanswarm.resamplers import Shrink
from kalmanswarm.sizes import PerDimension, SizeRule


def lshade(size: int | SizeRule = PerDimension(18)) -> Algorithm:
    """L-SHADE, an adaptive differential evolution for large budgets and many local minima.

    A member x of the population builds the mutant x + F (z − x) + F (a − b), where z is one of the
    best members, a is another member, and b is a third or an archived position. The trial point
    takes each coordinate from the mutant with the probability CR, and replaces x unless it is
    worse. The scale factor F and the crossover rate CR are learnt from recent successes, and the
    population shrinks linearly over the budget.

    The method is Tanabe and Fukunaga's. The equations are our reading: we could not open the paper.

    Args:
        size: The initial population size, or a rule for it. The default is 18 for each variable.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.rosenbrock(5)
        >>> algorithm = ks.catalogue.lshade()
        >>> ks.minimize(problem, algorithm=algorithm, max_evals=50_000, seed=0).fun < 1e-12
        True
    """
    return Algorithm(
        size=size,
        predictor=Difference(archive=2.6),
        measurement=Elite(share=0.11),
        estimator=Crossover(SuccessGain()),
        boundary=Midpoint(),
        acceptance=IfBetter(),
        resampler=Shrink(final_size=4),
    )
