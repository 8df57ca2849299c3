"""Classic differential evolution."""

from kalmanswarm._util.checks import choice, number
from kalmanswarm.acceptance import IfBetter
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.estimators import (
    BinomialCrossover,
    ExponentialCrossover,
)
from kalmanswarm.measurements import Predicted, TowardsBest
from kalmanswarm.predictors import Mutant
from kalmanswarm.sizes import PerDimension, SizeRule

_STRATEGIES = tuple(
    mutation + crossover
    for mutation in ("rand1", "rand2", "best1", "best2", "currenttobest1", "randtobest1")
    for crossover in ("bin", "exp")
)


def de(
    size: int | SizeRule = PerDimension(10),
    strategy: str = "rand1bin",
    mutation: float = 0.5,
    recombination: float = 0.9,
) -> Algorithm:
    """Classic differential evolution (DE), a common baseline and a partner in hybrids.

    By default, a member x of the population builds the mutant e + F (a − b) from three other random
    members a, b and e. The trial point takes each coordinate from the mutant with the probability
    CR, and replaces x unless it is worse. The scale factor F and the crossover rate CR stay fixed.

    The method is Storn and Price's. The equations are our reading, and follow scipy's.

    Args:
        size: The population size, or a rule for it. The default is 10 for each variable.
        strategy: The kinds of mutation and crossover, named as in scipy: "rand1", "rand2", "best1",
            "best2", "currenttobest1" or "randtobest1", followed by "bin" or "exp".
        mutation: The scale factor F, from 0 to 2.
        recombination: The crossover rate CR, from 0 to 1.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.rosenbrock(3)
        >>> algorithm = ks.catalogue.de(strategy="best1bin", mutation=0.7)
        >>> ks.minimize(problem, algorithm=algorithm, max_evals=10_000, seed=0).fun < 1e-12
        True
    """
    base, pairs = choice("strategy", strategy, _STRATEGIES)[:-4], int(strategy[-4])
    f, cr = number("mutation", mutation, 0, 2), number("recombination", recombination, 0, 1)
    shares = {"rand": (1, 0), "best": (0, 1), "currenttobest": (0, f), "randtobest": (1 - f, f)}
    rebase, pull = shares[base]
    crossover = BinomialCrossover if strategy.endswith("bin") else ExponentialCrossover
    return Algorithm(
        size=size,
        predictor=Mutant(f, pairs, rebase),
        measurement=TowardsBest(pull) if pull else Predicted(),
        estimator=crossover(rate=cr),
        acceptance=IfBetter(),
    )
