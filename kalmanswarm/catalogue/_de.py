"""The usual partners in a hybrid: differential evolution, a genetic algorithm and grey wolves."""

from kalmanswarm._util.checks import choice, number
from kalmanswarm.acceptance import Fittest, IfBetter
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.boundaries import Clip
from kalmanswarm.estimators import (
    BinomialCrossover,
    ExponentialCrossover,
    PolynomialMutation,
    SimulatedBinary,
)
from kalmanswarm.measurements import AroundLeaders, Mate, Predicted, TowardsBest
from kalmanswarm.predictors import Mutant, Tournament
from kalmanswarm.schedules import Linear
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
