"""Scoring a population under a wider tolerance for its equalities than the true one."""

import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._problem.fitness import fitness_of, rescored
from kalmanswarm._solvers.population.operators import Operators
from kalmanswarm._solvers.population.population import Population
from kalmanswarm._util.stored import Stored, record
from kalmanswarm.outputs import Outputs
from kalmanswarm.swarm import Known


@record
class Relaxation(Stored):
    """The tolerance that a population is scored by, and its best point by the true one."""

    best: Known
    tolerance: Floats | None = None

    def score(self, positions: Floats, outputs: Outputs) -> Floats:
        """Note evaluated points, and return their fitness as the population is to see it."""
        fitness = fitness_of(outputs)
        if fitness.min() < self.best.values.min(initial=np.inf):
            self.best = Known(positions, fitness, outputs)[[fitness.argmin()]]
        return fitness if self.tolerance is None else fitness_of(outputs, self.tolerance)

    def update(self, operators: Operators, population: Population) -> None:
        """Between iterations, take the rule's tolerance, and score all that is held by it."""
        if (kept := population.status.outputs) is None:  # every point was screened out so far
            return
        tolerance = operators.tolerance(population.swarm, kept.tolerance.shape)
        if tolerance is not None:
            wider = (kept.lower == kept.upper) & (tolerance > kept.tolerance)
            tolerance = np.where(wider, tolerance, kept.tolerance) if wider.any() else None
        if np.array_equal(tolerance, self.tolerance):  # type: ignore[arg-type]
            return
        self.tolerance = tolerance
        population.rescore(fitness_of(kept, tolerance))
        for rivals in (population.points()[1], self.best):
            if len(rivals):
                population.note_best(rescored(rivals, tolerance))
