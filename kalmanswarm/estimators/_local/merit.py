"""The merit function of a constrained trust-region search, and its SQP step."""

import math

import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm.estimators._local.quadratics import Quadratics
from kalmanswarm.estimators._local.steps import nearest, towards, within

_MARGIN = 1e-3
_ROUNDING = 8 * float(np.finfo(float).eps)


class Merit:
    """The objective plus penalties for violated constraints.

    Column 0 of the outputs is the objective, and the others are the constraints' values. Each
    finite limit is one inequality, called a side: sign · outputs[column] ≤ bound. An equality has
    two, at plus and minus its tolerance.
    """

    def __init__(self, lower: Floats, upper: Floats) -> None:
        bounds = np.concatenate([upper, -lower])
        finite, levels = np.isfinite(bounds), len(lower)
        self.columns = np.tile(np.arange(1, levels + 1), 2)[finite]
        self.signs, self.bounds = np.repeat([1.0, -1.0], levels)[finite], bounds[finite]
        self.room = np.tile((upper - lower) / 2, 2)[finite]
        self.sides = len(self.bounds)
        self.multipliers, self.penalties, self.margins = np.zeros((3, self.sides))
        self.norms = np.ones(self.sides)
        self.is_restoring = self.sides > 0
        """Whether no step in the region is feasible, so that only the violation counts."""

    def __call__(self, outputs: Floats) -> Floats:
        if not self.sides:
            return outputs[..., 0]
        misses = np.maximum(self.misses(outputs), 0)
        if self.is_restoring:
            return np.sqrt(((misses / self.norms) ** 2).sum(axis=-1))
        return outputs[..., 0] + misses @ self.penalties

    def misses(self, outputs: Floats) -> Floats:
        return self.signs * outputs[..., self.columns] - self.bounds + self.margins

    def hessian(self, model: Quadratics) -> Floats:
        """The Hessian of the Lagrangian."""
        if not (self.sides and self.multipliers.any()):
            return model.hessians[0]
        weights = (self.multipliers * self.signs)[:, None, None]
        return model.hessians[0] + (weights * model.hessians[self.columns]).sum(axis=0)

    def step(
        self, model: Quadratics, box_rows: Floats, gaps: Floats, radius: float, corrections: int
    ) -> tuple[Floats, Floats] | None:
        """A step under the models and box_rows · u ≤ gaps, and the Lagrangian's gradient."""
        gradient, sides = model.gradients[0], self.sides
        normals = self.signs[:, None] * model.gradients[self.columns]
        norms = np.sqrt((normals**2).sum(axis=1))
        self.norms = norms = np.where(
            norms > 0, norms, np.abs(self.misses(model.y)) * 1e-6 + 1e-150
        )
        # Aim a little inside, so that points are feasible before the search has converged.
        rounding = _ROUNDING * (
            np.abs(self.bounds) + np.abs(normals @ model.inverse) @ abs(model.x)
        )
        self.margins = np.minimum(_MARGIN * min(radius, 1) * norms + rounding, self.room)
        misses = self.misses(model.y)
        rows = np.vstack([normals / norms[:, None], box_rows])
        limits = np.concatenate([np.clip(-misses / norms, -1e6, 1e6), gaps])
        way = nearest(rows, limits)
        distance = np.inf if way is None else math.sqrt(way[0] @ way[0])
        self.is_restoring = distance > 0.9
        if self.is_restoring:
            return towards(rows, limits, sides), gradient
        if (found := within(gradient, self.hessian(model), rows, limits, distance)) is None:
            return None
        step, self.multipliers = found[0], found[1][:sides] / norms
        for _ in range(corrections):
            step = self._corrected(model, step, box_rows, gaps)
        wanted = 2 * self.multipliers + 1e-3 * math.hypot(*gradient) / norms
        self.penalties = np.maximum(wanted, (self.penalties + wanted) / 2)
        changes = model.changes(step)
        mended = np.maximum(misses, 0) - np.maximum(self.misses(model.y + changes), 0)
        if 0 < (worth := mended @ self.penalties) < 2 * changes[0]:
            self.penalties *= 2 * changes[0] / worth
        # 0.97 leaves some gradient, or rounding in a linear problem would shape the region.
        return step, gradient + 0.97 * found[1][:sides] @ rows[:sides] + found[1][sides:] @ box_rows

    def _corrected(self, model: Quadratics, step: Floats, box_rows: Floats, gaps: Floats) -> Floats:
        """`step` with a second-order correction, back onto the active constraints."""
        misses, held = self.misses(model.y + model.changes(step)) / self.norms, self.multipliers > 0
        tangents = (model.gradients + model.hessians @ step)[self.columns]
        tangents *= (self.signs / self.norms)[:, None]
        back = nearest(
            np.vstack([tangents, box_rows, -tangents[held]]),
            np.concatenate([-misses, gaps - box_rows @ step + 1e-12, misses[held] + 1e-9]),
        )
        return step if back is None or back[0] @ back[0] > step @ step else step + back[0]
