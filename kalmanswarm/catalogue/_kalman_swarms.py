"""Monson and Seppi's Kalman swarms: KSwarm and LinkSwarm."""

from kalmanswarm.algorithm import Algorithm
from kalmanswarm.boundaries import Reflect
from kalmanswarm.estimators import FullKalman, WeightedVector
from kalmanswarm.measurements import NeighborhoodBest
from kalmanswarm.predictors import ConstantVelocity


def kswarm(size: int = 20, scale: float = 3e-3, prior: str = "initial") -> Algorithm:
    """Monson and Seppi's Kalman swarm (KSwarm), in which a Kalman filter moves each particle.

    The filter of a particle at x tracks a position and a velocity. It observes the point
    x + φ (g − x), where g is the global best and φ is uniform in [0, 2). The particle then moves to
    a random point around the position that the filter predicts next.

    Args:
        size: The number of particles.
        scale: The size of the filter's noise. Each variance is `scale` times the variable's range.
            The paper gives no value, so we fitted the default to a published result.
        prior: Where each filter's estimate starts: `"initial"` for its particle's initial position
            and velocity, or `"zero"` for the origin.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.sphere(3)
        >>> algorithm = ks.catalogue.kswarm()
        >>> ks.minimize(problem, algorithm=algorithm, max_iter=200, seed=0).fun < 0.1
        True
    """
    return Algorithm(
        size=size,
        measurement=NeighborhoodBest(overshoot=True),
        estimator=FullKalman(scale=scale, prior=prior),
        initial_speed=0.5,
    )


def linkswarm(
    size: int = 20, weight: float = 0.45, variance: float = 0.6, per_coordinate: bool = False
) -> Algorithm:
    """Monson and Seppi's linear Kalman swarm (LinkSwarm), a simplified `kswarm` without a filter.

    A particle's next step is a weighted average of its previous step and the vector to the global
    best. Directions and lengths are averaged separately, and noise is added to the direction.

    Args:
        size: The number of particles.
        weight: The weight α of the previous step, from 0 to 1.
        variance: The total variance σ² of the noise in the step's direction.
        per_coordinate: Whether each of the d coordinates gets the whole variance σ², as the paper
            prints it. By default each gets σ² / d.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.sphere(3)
        >>> algorithm = ks.catalogue.linkswarm()
        >>> ks.minimize(problem, algorithm=algorithm, max_iter=200, seed=0).fun < 1e-3
        True
    """
    return Algorithm(
        size=size,
        predictor=ConstantVelocity(),
        measurement=NeighborhoodBest(),
        estimator=WeightedVector(weight, variance, per_coordinate),
        boundary=Reflect(),  # a redraw lengthens the next steps, and the swarm may never settle
        initial_speed=0.5,
    )
