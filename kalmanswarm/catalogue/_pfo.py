"""Particle filter optimisation."""

from kalmanswarm.algorithm import Algorithm
from kalmanswarm.likelihoods import AdaptiveBoltzmann, Boltzmann
from kalmanswarm.predictors import Noisy, PSOMove
from kalmanswarm.resamplers import Systematic
from kalmanswarm.schedules import Schedule, Step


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
