"""Two estimators, of which each restart switches to the other."""

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.random import Random
from kalmanswarm._numerics.ranking import ranking
from kalmanswarm._util.checks import count, instance, setting
from kalmanswarm.operators import Estimator
from kalmanswarm.swarm import Memory, Outcome, Swarm


@attrs.frozen
class Alternate(Estimator):
    """Switch between two estimators at each restart, so that two methods share one run.

    The first population uses `first`, the population after a restart uses `second`, the next one
    uses `first` again, and so on. Restarts usually come from the resampler `Restart`, when a
    population has converged.

    This operator also restarts the population when `first` has stagnated. With n particles and d
    variables, that is when the median value of the candidates has reached no new low for
    patience · (1 + d / n) iterations. There is no such limit for `second`. It costs nothing of its
    own.

    Args:
        first: The estimator of the first population, the third, and so on.
        second: The estimator of the second population, the fourth, and so on.
        patience: How long `first` may go without progress, as in the formula above.

    Examples:
        >>> import kalmanswarm as ks
        >>> cma = ks.estimators.CovarianceAdaptation()
        >>> de = ks.estimators.Crossover(ks.estimators.SuccessGain())
        >>> both = ks.catalogue.lshade().replace(estimator=ks.estimators.Alternate(cma, de))
        >>> problem = ks.problems.sphere(2)
        >>> ks.minimize(problem, algorithm=both, max_iter=50, seed=0).fun < 0.01
        True
    """

    first: Estimator = setting(instance, Estimator)
    second: Estimator = setting(instance, Estimator)
    patience: int = setting(count, default=30)

    def start(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        memory.first.idle, memory.second.idle = swarm.restarts % 2 == 1, swarm.restarts % 2 == 0
        memory.record, memory.improved_at, memory.rerankings = np.inf, 0, 0
        vars(memory.first).setdefault("began_at", -1)  # only CMA-ES keeps it up to date

    def _convert_memory(self, memory: Memory) -> None:
        memory.record, memory.rerankings = float(memory.record), vars(memory).get("rerankings", 0)
        vars(memory.first).setdefault("began_at", -1)

    def estimate(
        self, swarm: Swarm, prediction: Floats, observation: Floats, memory: Memory, rng: Random
    ) -> Floats:
        if memory.first.idle:
            return self.second.estimate(swarm, prediction, observation, memory.second, rng)
        return self.first.estimate(swarm, prediction, observation, memory.first, rng)

    def _ignores_inputs(self, memory: Memory) -> bool:
        if memory.first.idle:
            return self.second._ignores_inputs(memory.second)
        return self.first._ignores_inputs(memory.first)

    def learn(self, swarm: Swarm, outcome: Outcome, memory: Memory, rng: Random) -> None:
        if memory.first.idle:
            return
        size, dim = swarm.shape
        # Not the best value: one lucky point can stay best for long while the others improve.
        median = float(outcome.values[ranking(outcome.values)[size // 2]])
        if swarm.rerankings != memory.rerankings:  # older values no longer compare
            memory.record, memory.rerankings = np.inf, swarm.rerankings
        # When CMA-ES has begun a new distribution, the old one's lowest median no longer counts.
        if memory.first.began_at == swarm.iteration:
            memory.record, memory.improved_at = np.inf, swarm.iteration
        elif median < memory.record:
            memory.record, memory.improved_at = median, swarm.iteration
        if swarm.iteration - memory.improved_at >= self.patience * (1 + dim / size):
            swarm.request_restart()
