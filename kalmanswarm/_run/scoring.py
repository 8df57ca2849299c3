"""From what points gave to what solvers are told, and to the run's best point."""

import numpy as np

from kalmanswarm._evaluation.evaluations import Evaluations
from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._problem.constraints import Constraints, Levels, Widths
from kalmanswarm._problem.fitness import demote, score
from kalmanswarm._run.state import Best
from kalmanswarm.outputs import Outputs, forget_residuals


class Scoring:
    """`sign` is −1 when maximising. `widths` is the run's own, and fills as constraints answer."""

    def __init__(self, sign: float, constraints: Constraints | None, widths: Widths) -> None:
        self.sign, self._constraints, self._widths = sign, constraints, widths

    def complete(self, told: Evaluations, levels: Levels) -> None:
        """Give `told` the first rows of the `levels` that it lacks, and its violations."""
        if self._constraints is not None:
            count = len(told.values)
            told.levels = {index: it[:count] for index, it in levels.items()} | (told.levels or {})
            told.violations = self._constraints.violations(told.levels)

    def fitness(self, told: Evaluations) -> tuple[Floats, int]:
        """The fitness of each point, and the index of the first best."""
        fitness = np.empty(len(told.values))
        first = score(told.values, self.sign, fitness)
        return fitness, first if told.violations is None else demote(fitness, told.violations)

    def outputs(self, told: Evaluations) -> Outputs:
        levels, limits = None, np.empty((3, 0))
        if self._constraints is not None and told.levels:
            levels, limits = self._constraints.side_by_side(told.levels, self._widths)
        return Outputs.of(self.sign * told.values, told.violations, levels, limits, told.residuals)

    def screened(self, count: int, levels: Levels) -> Evaluations:
        """For points that `keep_feasible` kept from the objective."""
        told = Evaluations(np.full(count, np.nan))
        self.complete(told, levels)
        return told

    def screened_outputs(self, count: int, levels: Levels, is_fit: bool) -> Outputs:
        outputs, width = (
            self.outputs(self.screened(count, levels)),
            self._widths.get("residuals", 0),
        )
        return forget_residuals(outputs, slice(None), width) if is_fit else outputs

    def best(self, told: Evaluations, index: int, fitness: float, point: Floats) -> Best:
        violation = 0.0 if told.violations is None else told.violations.item(index)
        outputs = None if told.residuals is None else self.outputs(told.row(index))
        return Best(fitness, told.values.item(index), violation, point.copy(), outputs)
