"""Particle swarm optimisation."""

from kalmanswarm.algorithm import Algorithm
from kalmanswarm.boundaries import Reflect
from kalmanswarm.predictors import PSOMove
from kalmanswarm.schedules import Linear, Schedule


def pso(size: int = 100, inertia: float | Schedule = Linear(0.9, 0.1)) -> Algorithm:
    """Particle swarm optimisation (PSO) with a linearly decreasing inertia weight.

    A particle with the position x and the velocity v moves by v ← w v + 2 r₁ (p − x) + 2 r₂ (g − x)
    and x ← x + v. Here w is the inertia weight, p is the particle's personal best, g is the global
    best, and r₁ and r₂ are uniform in [0, 1).

    PSO is Kennedy and Eberhart's, and the inertia weight is Shi and Eberhart's. The settings are
    those of the baseline in Muhammad et al.'s paper on SKF-PSO.

    Args:
        size: The number of particles.
        inertia: The inertia weight w, as a number or as a schedule that changes over the run.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.sphere(3)
        >>> algorithm = ks.catalogue.pso()
        >>> ks.minimize(problem, algorithm=algorithm, max_iter=200, seed=0).fun < 1e-9
        True
    """
    return Algorithm(size=size, predictor=PSOMove(inertia, cognitive=2, social=2))


def constriction_pso(
    size: int = 100, phi1: float = 2.05, phi2: float = 2.05, kappa: float = 1.0
) -> Algorithm:
    """Particle swarm optimisation with Clerc and Kennedy's constriction factor: the textbook PSO.

    A particle with the position x and the velocity v moves by
    v ← χ (v + φ₁ r₁ (p − x) + φ₂ r₂ (g − x)) and x ← x + v. Here p is the particle's personal best,
    g is the global best, and r₁ and r₂ are uniform in [0, 1). The constriction factor χ follows
    from the settings, and keeps the velocities bounded. By default it is about 0.7298.

    Args:
        size: The number of particles.
        phi1: The cognitive coefficient φ₁, which pulls a particle towards its personal best.
        phi2: The social coefficient φ₂, which pulls it towards the global best. The two
            coefficients must add up to at least 4.
        kappa: The factor κ in χ, above 0 and at most 1. A smaller value gives earlier convergence.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.sphere(3)
        >>> algorithm = ks.catalogue.constriction_pso(size=30)
        >>> ks.minimize(problem, algorithm=algorithm, max_iter=200, seed=0).fun < 1e-6
        True
    """
    return Algorithm(
        size=size, predictor=PSOMove.constricted(phi1, phi2, kappa), boundary=Reflect()
    )


def damped_pso(
    size: int = 100, damping: float = 0.985, speed_limit: float | None = None
) -> Algorithm:
    """Particle swarm optimisation with damped inertia, to locate a smooth optimum precisely.

    It is `constriction_pso` with two main changes, which follow a memo by Reynolds. The inertia
    weight in iteration t is χ · damping^t, where χ is the constriction factor. The global best is
    updated after each particle's move, which is called asynchronous updating. It also draws a
    coordinate that leaves the bounds again at random, where `constriction_pso` reflects it.

    Args:
        size: The number of particles.
        damping: The factor by which the inertia weight is multiplied after each iteration.
        speed_limit: The largest speed in each coordinate, as a share of that variable's range. By
            default there is no limit.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.norm(3)
        >>> algorithm = ks.catalogue.damped_pso(size=20)
        >>> ks.minimize(problem, algorithm=algorithm, max_iter=100, seed=0).fun < 1e-9
        True
    """
    move = PSOMove.constricted(damping=damping, speed_limit=speed_limit)
    return Algorithm(size=size, predictor=move, asynchronous=True)
