"""One trust-region search: its steps, the region's size and shape, and when to stop."""

import math
import sys

import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.box import first_outside
from kalmanswarm.estimators._local.fitting import VAGUE
from kalmanswarm.estimators._local.merit import Merit
from kalmanswarm.estimators._local.quadratics import Quadratics
from kalmanswarm.estimators._local.shape import to_factors
from kalmanswarm.estimators._local.steps import along_axes, eigen, in_ball, within

_EPSILON = float(np.finfo(float).eps)
_LARGEST = sys.float_info.max  # what inf becomes as a fitness
_NEGLIGIBLE = 1e-13  # a gain, as a share of the value
_SMALLEST = 1e-60  # radius, for a least value of 0 at the origin, where rounding sets no limit
_RECENT = 9
_LEVEL_TRIALS = 1  # after which values that all tie are a plateau
_POOR, _GOOD = 0.1, 0.7  # ratios of the actual gain to the predicted one


class Search:
    """Evaluate `next` and give the outputs to `take`, until `is_over`."""

    def __init__(
        self, model: Quadratics, merit: Merit, box: Floats, shaping: float, corrections: int
    ) -> None:
        self.model, self.merit, self.box, self.widths = model, merit, box, box[1] - box[0]
        self.shaping, self.corrections = shaping, corrections
        self.next, self.is_over, self.trials = model.x, False, 0
        self.promised = 0.0
        """What the step to `next` should gain; 0 if it is only to improve the model."""
        self.radius = 1.0
        """The region's size, relative to the first."""
        self.pinned = 0.0
        """The share of the gradient's length that pushed against a limit at the last step."""
        self.patience = 6
        """How many more times an accurate model may predict no gain before the search ends."""
        self.is_settled = False
        """Whether the last planned step had a negligible predicted gain."""
        self.failures = 0
        """Rises with each step that gave no finite value, and falls with each that did."""
        self.recent: list[float] = []
        self.landmark = (1.0, np.inf)
        """An earlier radius, and by how much the values differed then."""

    def take(self, points: Floats, outputs: Floats) -> None:
        """Learn from points, of which the first stands for `next`, and plan again."""
        model, merit = self.model, self.merit
        usable = [sum(map(abs, row)) < _LARGEST for row in outputs.tolist()]
        merits, before = merit(outputs).tolist(), float(merit(model.y))
        length = math.hypot(*model.steps_to(points[0]).tolist())
        if not all(usable):
            merits = [
                it if is_usable else math.inf for it, is_usable in zip(merits, usable, strict=True)
            ]
        if (least := min(merits)) < before:
            best = merits.index(least)
            model.x, model.y = points[best].copy(), outputs[best].copy()
            if before - least > _NEGLIGIBLE * abs(before):
                self.patience = 2
        if not all(usable):
            points, outputs = points[usable], outputs[usable]
        model.add(points, outputs)
        self.trials += 1
        if self.promised:
            self.failures = max(self.failures + (-1 if usable[0] else 1), 0)
        self.recent = (self.recent + outputs[:, 0].tolist())[-_RECENT:]
        ratio = (before - merits[0]) / self.promised if self.promised else math.nan
        if not merits[0] < math.inf:
            self._scale(0.5)
        elif ratio > _POOR:
            self._scale(min(max(2 * length if ratio > _GOOD else length, 0.8), 2))
        self.plan(length if ratio <= _POOR else None)

    def plan(self, failed: float | None = None) -> None:
        """Choose `next`, where `failed` is the length of the last step if that was rejected."""
        self.promised = 0.0
        try:
            self.next = self._choose(failed, self.model.update())
            self.is_over = not math.isfinite(sum(self.next.tolist())) or self._has_ended()
        except np.linalg.LinAlgError:  # the values overflow
            self.is_over = True

    def _choose(self, failed: float | None, doubt: Floats) -> Floats:
        if failed is None and (point := self._step(is_diagonal=self._reshape())) is not None:
            return point
        variances, axes = eigen(doubt.T.dot(doubt))
        if variances[-1] * VAGUE**2 > 0.5:  # the gradient is uncertain, so mainly improve the model
            self._scale(0.5 ** (0.7 / max(len(axes), 3)))
            return self._geometry_step(axes[-1])
        self._scale(min(max(failed or 0.0, 0.1), 0.6))
        if failed is None:
            self.patience -= self.is_settled
        elif (point := self._step()) is not None:
            return point
        return self._oblique_step()

    def _oblique_step(self) -> Floats:
        """A point on the region's edge, in a direction that no symmetry of the problem shares.

        Points along the axes cannot tell a saddle such as x₁x₂ from a minimum, or from a plateau.
        """
        model = self.model
        direction = np.sin(np.arange(1, len(model.x) + 1) ** 2 * (self.trials + 1.0))
        move = model.frame.dot(direction)
        move /= math.hypot(*direction)
        move[(model.x + move < self.box[0]) | (model.x + move > self.box[1])] *= -1
        return model.x + move / max(math.hypot(*model.inverse.dot(move)), 1)

    def _geometry_step(self, direction: Floats) -> Floats:
        """A point in the region and the box that lies far along `direction`, or against it."""
        model = self.model
        steps = np.array([direction, -direction])
        ends = model.x + steps.dot(model.frame.T)
        if not self._are_inside(ends):
            singles = np.diag(1 / np.abs(model.inverse).max(axis=0))
            ends = np.concatenate([ends, model.x + singles, model.x - singles])
            steps = model.steps_to(ends.clip(*self.box))
            steps /= np.maximum(np.sqrt((steps**2).sum(axis=1, keepdims=True)), 1)
            worth = np.abs(steps @ direction)
            steps = steps[~(worth < 0.7 * worth.max())]
            ends = model.x + steps.dot(model.frame.T)
        return ends[self.merit(model.y + steps.dot(model.gradients.T)).argmin()]

    def _are_inside(self, points: Floats) -> bool:
        return first_outside(points, self.box, 0) < 0

    def _scale(self, factor: float) -> None:
        factors = np.empty(len(self.widths))
        factors.fill(factor)
        self.radius *= self.model.stretch(factors, self.widths)

    def _reshape(self) -> bool:
        """Move the region's shape towards that of the model's level sets, at the same volume.

        It returns whether it did, which leaves the merit's Hessian diagonal.
        """
        if not self.shaping or self.merit.is_restoring:
            return False
        model = self.model
        factors, axes = eigen(self.merit.hessian(model))
        floor = 0.1 * (1 - self.pinned) * math.hypot(*model.gradients[0].tolist())
        to_factors(factors, floor, self.shaping)
        model.rotate(axes)
        model.stretch(factors, self.widths)
        return True

    def _step(self, is_diagonal: bool = False) -> Floats | None:
        """The point that minimises the models, or None if they predict no gain."""
        model, self.is_settled = self.model, True
        found = None if self.merit.sides else self._free_step(is_diagonal)
        if (found := found or self._limited_step()) is None:
            return None
        point, step, promised = found
        size = abs(float(self.merit(model.y)))
        self.is_settled = not promised > _NEGLIGIBLE * size
        if not promised > 2 * _EPSILON * size or step.dot(step) < 1e-12:
            return None
        self.promised = promised
        return point

    def _free_step(self, is_diagonal: bool) -> tuple[Floats, Floats, float] | None:
        """The best point in the region, its step and its gain; None if it is not in the box."""
        model = self.model
        if is_diagonal:
            curvatures, step = model.hessians[0].diagonal().copy(), np.empty(len(model.x))
            _, gain = along_axes(model.gradients[0], curvatures, 1.0, step)
        else:
            step, _, gain = in_ball(model.gradients[0], model.hessians[0])
        point, self.pinned = model.x + model.frame.dot(step), 0.0
        return (point, step, gain) if self._are_inside(point[None]) else None

    def _limited_step(self) -> tuple[Floats, Floats, float] | None:
        """The same within the box and the constraints' models, if there is such a point."""
        model, merit, gradient = self.model, self.merit, self.model.gradients[0]
        spans = np.hypot.reduce(np.abs(model.frame), axis=1)
        gaps = (np.abs(self.box - model.x) / spans).ravel()
        box_rows = model.frame / spans[:, None]
        box_rows, gaps = np.concatenate([-box_rows, box_rows])[gaps < 2], gaps[gaps < 2]
        if merit.sides:
            found = merit.step(model, box_rows, gaps, self.radius, self.corrections)
        elif found := within(gradient, model.hessians[0], box_rows, gaps):
            found = found[0], gradient + found[1] @ box_rows
        if found is None:
            return None
        step = found[0]
        self.pinned = 1 - min(math.hypot(*found[1]) / (math.hypot(*gradient) or 1.0), 1)
        gain = float(merit(model.y) - merit(model.y + model.changes(step)))
        return model.x + model.frame.dot(step), step, gain

    def _has_ended(self) -> bool:
        """Whether nothing is left to gain, or the values are level or noise."""
        model = self.model
        if self.patience <= 0 or self.radius < _SMALLEST:
            return True
        if self.promised and self.radius > 1e-2 * self.landmark[0]:
            return False
        rows = zip(model.frame, model.x, strict=True)
        if all(max(map(abs, row.tolist())) <= 2 * _EPSILON * abs(x) for row, x in rows):
            return True
        if self.trials > _LEVEL_TRIALS and not np.count_nonzero(model.outputs != model.y):
            return True
        if self.radius > 1e-2 * self.landmark[0]:
            return False
        # If the values' differences do not shrink with the radius, they are noise.
        differences = np.sort(np.abs(np.diff(self.recent)))
        roughness = differences[len(differences) // 2] if len(differences) else 0.0
        earlier, self.landmark = self.landmark[1], (self.radius, roughness or np.inf)
        return roughness > 0.5 * earlier or len(model.points) == 1
