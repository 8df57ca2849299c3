"""Levenberg–Marquardt as a Kalman update on a fit's residuals, with basin hopping."""

import sys

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.random import Random
from kalmanswarm._util.checks import count, flag, number, setting
from kalmanswarm.estimators._levenberg_marquardt import Descent
from kalmanswarm.estimators._linear_model import outputs_of
from kalmanswarm.operators import Estimator
from kalmanswarm.swarm import Known, Memory, Outcome, Swarm

_BETTER = 1e-3  # the share by which a jump must gain, to count as a success
_WITHOUT_EFFECT = 1e-3  # a parameter that changes the residuals by less is redrawn in every jump
_MOST_DRAWS = 50


@attrs.frozen
class KalmanInversion(Estimator):
    """The Levenberg–Marquardt method for least-squares fits, written as a Kalman update.

    It is a local search that begins at the swarm's best point x. With d parameters, each iteration
    evaluates d points as one batch, each a small step from x along one axis. These are called sigma
    points. Their finite differences give the Jacobian matrix J of the residuals r(x). The step is
    the one that a Kalman filter takes when it is told that all residuals were measured as 0:

        x ← x − P Jᵀ (J P Jᵀ + I)⁻¹ r(x)
        P = (λ D²)⁻¹

    Here I is the identity matrix, P is the prior covariance of the parameters, and λ is the
    damping, which shortens the step. The diagonal matrix D follows the lengths of the columns of J,
    so that the parameters' units do not matter. The damping falls after a step that gains about
    what J predicted, and rises after a step that fails. The step keeps within the bounds, and
    within linear models of the constraints.

    All particles share this one search, and each tries a different damping. Predictions and
    measurements are ignored. If the objective returns one number in place of residuals, the method
    is only steepest descent. When nothing more can be gained, it declares convergence, so that a
    `Chain` moves on or the run restarts.

    For m residuals it takes O(m d²) time for each iteration, and O(m d) memory. It also costs O(d²)
    a particle.

    Args:
        corrections: How many times a poor step may be corrected with the same J, from the part of
            the residuals that J did not predict. That bends the step along a curved valley. Each
            correction takes one evaluation.
        scaled: Whether D follows the columns of J. Otherwise each parameter is scaled by its range.
        jumps: How long to look for a better minimum by basin hopping, or 0 for not at all. After
            converging, the search draws some coordinates of its best point again at random, and
            descends from there. It stops when this many such jumps in a row have failed.
        spread: The finite-difference step, relative to the size of a parameter. It widens by itself
            when the Jacobian proves misleading. Raise it if the residuals are accurate to fewer
            than about 10 digits.
        tolerance: The search has converged when J predicts a gain of less than this share of the
            sum of squares. Without residuals, it has converged when a step is shorter than this
            share of the variables' ranges.

    Examples:
        >>> import kalmanswarm as ks
        >>> def residuals(x):
        ...     return [x[0] + x[1] - 5, x[0] - x[1] - 1]
        >>> algorithm = ks.Algorithm(size=1, estimator=ks.estimators.KalmanInversion())
        >>> fit = ks.least_squares(residuals, [(0, 9)] * 2, algorithm, max_evals=50, seed=0)
        >>> fit.x.round(6).tolist()
        [3.0, 2.0]
    """

    corrections: int = setting(count, 0, default=3)
    scaled: bool = setting(flag, default=True)
    jumps: int = setting(count, 0, default=0)
    spread: float = setting(number, 0, 1e-2, above=True, default=1e-7)
    tolerance: float = setting(number, 0, 1, default=1e-9)
    reads_outputs = True

    def start(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        memory.descent = memory.best = None
        memory.misses, memory.spread = 0, self.spread

    def adopt(self, swarm: Swarm, known: Known, memory: Memory, rng: Random) -> None:
        if known.values[0] <= swarm.best_value:
            self._descend_from(known, memory)

    def _descend_from(self, points: Known, memory: Memory) -> None:
        # One at a time, since the residuals of a whole swarm may not fit in memory.
        for row in points.values.argsort(kind="stable"):
            point = points[[row]]
            if abs(point.values[0]) < sys.float_info.max and np.isfinite(outputs_of(point)).all():
                memory.descent = Descent(point, memory.spread, self.tolerance, memory.best)
                return

    def probe(self, swarm: Swarm, memory: Memory, rng: Random) -> Floats | None:
        if memory.descent is None and memory.best is None:
            self._descend_from(Known(swarm.x, swarm.values, swarm.outputs), memory)
        if (descent := memory.descent) is None:
            return None
        if descent.is_over:
            self._record_descent(descent, memory)
            if memory.misses <= self.jumps:
                return _jumps(swarm, memory, rng, min(2 * swarm.shape[1], _MOST_DRAWS))
            swarm.declare_converged()
            return None
        return descent.sigma_points(swarm) if descent.model is None else descent.correction

    def observe(self, swarm: Swarm, probes: Known, memory: Memory, rng: Random) -> None:
        with np.errstate(all="ignore"):
            if memory.descent is None:
                self._descend_from(probes, memory)
            elif memory.descent.model is None:
                memory.descent.linearise(swarm, probes, self.scaled)
            else:
                memory.descent.judge_correction(swarm, probes)

    @staticmethod
    def _record_descent(descent: Descent, memory: Memory) -> None:
        value, memory.descent = descent.centre.values.item(), None
        memory.misses = 1 if descent.rival - value > _BETTER * abs(value) else memory.misses + 1
        if value < descent.rival:
            memory.best, memory.spread = descent.centre, descent.useful_spread
            outputs = descent.centre.outputs
            length = outputs.objective[0] ** 0.5 if outputs.residuals.size else 0.0
            memory.without_effect = descent.sizes < _WITHOUT_EFFECT * length

    def estimate(
        self, swarm: Swarm, prediction: Floats, observation: Floats, memory: Memory, rng: Random
    ) -> Floats:
        if memory.descent is None or memory.descent.model is None:
            return _jumps(swarm, memory, rng, swarm.shape[0])
        with np.errstate(all="ignore"):
            return memory.descent.candidates(swarm)

    def learn(self, swarm: Swarm, outcome: Outcome, memory: Memory, rng: Random) -> None:
        trials = Known(outcome.candidates, outcome.values, outcome.outputs)
        with np.errstate(all="ignore"):
            if memory.descent is None:
                self._descend_from(trials, memory)
            elif memory.descent.model is not None:
                memory.descent.judge(swarm, trials, self.corrections)


def _jumps(swarm: Swarm, memory: Memory, rng: Random, size: int) -> Floats:
    """The best point with the same few coordinates drawn anew; random points if there is none."""
    shape = size, swarm.shape[1]
    points = swarm.lower + rng.uniforms(shape) * (swarm.upper - swarm.lower)
    if memory.best is None:
        return points
    if rng.random() < 0.5:  # bounds on a rate or a width are often generous by orders of magnitude
        least = np.minimum(np.maximum(swarm.lower, 0), swarm.upper)
        points = least + (points - least) * 0.01 ** rng.uniforms(shape)
    chosen = (rng.random(shape[1]) < rng.random() ** 2) | memory.without_effect
    chosen[rng.integers(shape[1])] = True
    return np.where(chosen, points, memory.best.x)
