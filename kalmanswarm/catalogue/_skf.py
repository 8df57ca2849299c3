"""The simulated Kalman filter (SKF) and its variants for real variables."""

from kalmanswarm.algorithm import Algorithm
from kalmanswarm.estimators import RandomGain, ScalarGain
from kalmanswarm.measurements import SineSimulated
from kalmanswarm.predictors import Gravity, Greedy, NearBest, Opposite, PSOMove, Sometimes
from kalmanswarm.schedules import Linear


def skf(
    size: int = 100,
    initial_variance: float = 1000.0,
    process_noise: float = 0.5,
    measurement_noise: float = 0.5,
) -> Algorithm:
    """The simulated Kalman filter (SKF) of Ibrahim et al., a population method for real variables.

    Each agent is a Kalman filter that estimates the optimum from simulated measurements. In each
    coordinate, an agent at x moves by x ← x + K sin(2π r) |x − g|. Here g is the best position so
    far, r is uniform in [0, 1), and K is the Kalman gain, which the three settings determine.

    Args:
        size: The number of agents, which is SKF's word for particles.
        initial_variance: The variance P(0) of each agent's first estimate.
        process_noise: The variance Q that each prediction adds. A larger value raises the gain, and
            so lengthens the steps.
        measurement_noise: The variance R of a measurement. A larger value lowers the gain.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.sphere(3)
        >>> algorithm = ks.catalogue.skf()
        >>> ks.minimize(problem, algorithm=algorithm, max_iter=300, seed=0).fun < 1e-6
        True
    """
    gain = ScalarGain(initial_variance, process_noise, measurement_noise)
    return Algorithm(size=size, measurement=SineSimulated(), estimator=gain)


def parameterless_skf(size: int = 100) -> Algorithm:
    """The parameter-less simulated Kalman filter of Abdul Aziz et al., without filter settings.

    It is `skf` with random numbers in place of the initial variance, the process noise and the
    measurement noise. Each is drawn from Normal(0.5, 0.1²) whenever it is needed.

    Args:
        size: The number of agents, which is SKF's word for particles.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.sphere(3)
        >>> algorithm = ks.catalogue.parameterless_skf()
        >>> ks.minimize(problem, algorithm=algorithm, max_iter=300, seed=0).fun < 1e-3
        True
    """
    return skf(size).replace(estimator=RandomGain())


def skf_pso(size: int = 100, jumping_rate: float = 0.2) -> Algorithm:
    """SKF-PSO, Muhammad et al.'s hybrid of the simulated Kalman filter and a particle swarm.

    Some iterations begin with a move of particle swarm optimisation (PSO), which each agent keeps
    only if the move improves its value. Every iteration ends with the steps of `skf`.

    Args:
        size: The number of agents, which is SKF's word for particles.
        jumping_rate: The probability that an iteration begins by trying the PSO move.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.sphere(3)
        >>> algorithm = ks.catalogue.skf_pso(jumping_rate=0.5)
        >>> ks.minimize(problem, algorithm=algorithm, max_iter=200, seed=0).fun < 1e-3
        True
    """
    move = PSOMove(inertia=Linear(0.9, 0.1), cognitive=2, social=2)
    return skf(size).replace(predictor=Sometimes(Greedy(move), jumping_rate))


def single_solution_skf(size: int = 1, decay: float = 5.0) -> Algorithm:
    """The single-solution simulated Kalman filter (ssSKF), which has one agent and no population.

    The agent predicts a random point near the best one so far, and then takes the steps of
    `parameterless_skf`. The prediction's radius is half of each variable's range, multiplied by
    exp(−decay · s), where s is the share of the budget that is spent.

    The method is that of Abdul Aziz et al. The equations are our reading: we could open only the
    beginning of the paper.

    Args:
        size: The number of agents. The published method has one.
        decay: How quickly the radius shrinks. It ends exp(decay) times smaller than it began.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.sphere(3)
        >>> algorithm = ks.catalogue.single_solution_skf(decay=10)
        >>> ks.minimize(problem, algorithm=algorithm, max_evals=1000, seed=0).fun < 1e-2
        True
    """
    return parameterless_skf(size).replace(predictor=NearBest(decay=decay))


def opposition_skf(size: int = 100, jumping_rate: float = 0.2) -> Algorithm:
    """The opposition-based simulated Kalman filter, a variant of `skf` that adds selection.

    In some iterations, an agent at x first tries the opposite point 2g − x, where g is the best
    position so far. The agent moves there only if that point is better.

    The method is that of Mohd Azmi et al. The equations are our reading: we could open only the
    beginning of the paper.

    Args:
        size: The number of agents, which is SKF's word for particles.
        jumping_rate: The probability that an iteration begins by trying the opposite points.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.sphere(3)
        >>> algorithm = ks.catalogue.opposition_skf()
        >>> ks.minimize(problem, algorithm=algorithm, max_iter=200, seed=0).fun < 1e-3
        True
    """
    return skf(size).replace(predictor=Sometimes(Greedy(Opposite()), jumping_rate))


def asynchronous_skf(size: int = 100) -> Algorithm:
    """The simulated Kalman filter with asynchronous updating, to study the order of updates.

    The agents of `skf` move and are evaluated one at a time, so each agent already uses any better
    point that the agents before it have found.

    This is our reading: we could not open a paper on the variant.

    Args:
        size: The number of agents, which is SKF's word for particles.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.sphere(2)
        >>> algorithm = ks.catalogue.asynchronous_skf(size=30)
        >>> ks.minimize(problem, algorithm=algorithm, max_iter=100, seed=0).fun < 1e-2
        True
    """
    return skf(size).replace(asynchronous=True)


def skf_gsa(size: int = 100, jumping_rate: float = 0.2) -> Algorithm:
    """SKF-GSA, a hybrid of the simulated Kalman filter and the gravitational search algorithm.

    Some iterations begin with a gravitational move, in which the better agents attract the others.
    Each agent keeps that move only if the move improves its value. Every iteration ends with the
    steps of `skf`.

    The equations are our reading, modelled on `skf_pso`: we could not open the paper.

    Args:
        size: The number of agents, which is SKF's word for particles.
        jumping_rate: The probability that an iteration begins by trying the gravitational move.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.sphere(2)
        >>> algorithm = ks.catalogue.skf_gsa()
        >>> ks.minimize(problem, algorithm=algorithm, max_iter=100, seed=0).fun < 1e-3
        True
    """
    return skf(size).replace(predictor=Sometimes(Greedy(Gravity()), jumping_rate))
