"""A real-coded genetic algorithm."""

from kalmanswarm.acceptance import Fittest
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.estimators import (
    PolynomialMutation,
    SimulatedBinary,
)
from kalmanswarm.measurements import Mate
from kalmanswarm.predictors import Tournament
from kalmanswarm.sizes import SizeRule


def ga(size: int | SizeRule = 100) -> Algorithm:
    """A real-coded genetic algorithm (GA), for separable functions with many local minima.

    Tournament selection chooses two parents for each child. The child is made by simulated binary
    crossover (SBX) and polynomial mutation. The better half of the old population and the children
    together survives.

    The two operators are those of Deb and his co-authors, in our reading, with pymoo's settings.

    Args:
        size: The population size, which is also the number of children in each generation.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.rastrigin(5).shifted(seed=0)
        >>> algorithm = ks.catalogue.ga()
        >>> ks.minimize(problem, algorithm=algorithm, max_evals=20_000, seed=0).fun < 0.1
        True
    """
    return Algorithm(
        size=size,
        predictor=Tournament(entrants=2),
        measurement=Mate(entrants=2),
        estimator=PolynomialMutation(SimulatedBinary(index=15), index=20),
        acceptance=Fittest(),
    )
