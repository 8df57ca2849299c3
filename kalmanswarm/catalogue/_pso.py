"""Particle swarms, Kalman swarms and particle filters."""

from kalmanswarm.algorithm import Algorithm
from kalmanswarm.boundaries import Reflect
from kalmanswarm.estimators import FullKalman, WeightedVector
from kalmanswarm.likelihoods import AdaptiveBoltzmann, Boltzmann
from kalmanswarm.measurements import NeighborhoodBest
from kalmanswarm.predictors import ConstantVelocity, Noisy, PSOMove
from kalmanswarm.resamplers import Systematic
from kalmanswarm.schedules import Linear, Schedule, Step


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


def pfo(
    size: int = 100,
    temperature: float | Schedule = 10.0,
    variance: float | Schedule = Step(1e-3, 1e-5, after=100),
) -> Algorithm:
    """Particle filter optimisation (PFO) of Ji et al., a particle swarm with resampling.

    Each particle makes a PSO move with added noise. The swarm is then resampled with the weights
    exp(−f / τ), where f is a particle's objective value and τ is the temperature, so that good
    particles are copied and bad ones disappear.

    We could not reproduce the paper's results. Prefer `adaptive_pfo`.

    Args:
        size: The number of particles.
        temperature: The temperature τ, in the units of the objective. A lower value favours the
            best particles more strongly.
        variance: The variance γ of the noise that is added to each position and velocity.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.sphere(3)
        >>> algorithm = ks.catalogue.pfo(temperature=1000)
        >>> ks.minimize(problem, algorithm=algorithm, max_iter=200, seed=0).fun < 1e-2
        True
    """
    return Algorithm(
        size=size,
        predictor=Noisy(PSOMove(inertia=0.5, cognitive=2.05, social=2.05), variance),
        resampler=Systematic(Boltzmann(temperature)),
    )


def adaptive_pfo(size: int = 100, share: float = 0.5) -> Algorithm:
    """Our variant of particle filter optimisation (`pfo`), which sets its own temperature.

    In each iteration, the temperature is chosen so that the resampling weights w have the effective
    sample size (Σ w)² / Σ w² = share · size. The scale of the objective then does not matter.

    Args:
        size: The number of particles.
        share: The effective sample size to aim for, as a share of the swarm. A smaller value
            favours the best particles more strongly.

    Examples:
        >>> import kalmanswarm as ks
        >>> problem = ks.problems.sphere(3)
        >>> algorithm = ks.catalogue.adaptive_pfo()
        >>> ks.minimize(problem, algorithm=algorithm, max_iter=200, seed=0).fun < 1e-3
        True
    """
    return pfo(size).replace(resampler=Systematic(AdaptiveBoltzmann(share)))
