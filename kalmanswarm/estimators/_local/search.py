"""One trust-region search: its steps, the region's size and shape, and when to stop."""

import math

import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm.estimators._local.merit import Merit
from kalmanswarm.estimators._local.quadratics import Quadratics
from kalmanswarm.estimators._local.steps import eigen, within

_EPSILON = float(np.finfo(float).eps)
_NEGLIGIBLE = 1e-13  # a gain, as a share of the value
_SMALLEST = 1e-60  # radius, for a least value of 0 at the origin, where rounding sets no limit
_RECENT = 9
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
        model, usable = self.model, np.isfinite(outputs).all(axis=1)
        merits, before = np.where(usable, self.merit(outputs), np.inf), self.merit(model.y)
        length = math.hypot(*model.steps_to(points[0]))
        model.add(points[usable], outputs[usable])
        if merits[best := merits.argmin()] < before:
            model.x, model.y = points[best].copy(), outputs[best].copy()
            if before - merits[best] > _NEGLIGIBLE * abs(before):
                self.patience = 2
        self.trials += 1
        if self.promised:
            self.failures = max(self.failures + (-1 if usable.item(0) else 1), 0)
        self.recent = [*self.recent, *outputs[usable, 0].tolist()][-_RECENT:]
        ratio = (before - merits[0]) / self.promised if self.promised else np.nan
        if not merits[0] < np.inf:
            self._scale(0.5)
        elif ratio > _POOR:
            self._scale(min(max(2 * length if ratio > _GOOD else length, 0.8), 2))
        self.plan(length if ratio <= _POOR else None)

    def plan(self, failed: float | None = None) -> None:
        """Choose `next`, where `failed` is the length of the last step if that was rejected."""
        model, self.promised = self.model, 0.0
        try:
            model.update()
            if not math.isfinite(model.hessians.sum() + model.gradients.sum()):
                raise np.linalg.LinAlgError
            step = self._choose(failed)  # which may change the frame
            self.next = model.x + model.frame @ step
            self.is_over = not math.isfinite(self.next.sum()) or self._has_ended()
        except np.linalg.LinAlgError:  # the values overflow
            self.is_over = True

    def _choose(self, failed: float | None) -> Floats:
        if failed is None:
            self._reshape()
            if (step := self._step()) is not None:
                return step
        variances, axes = eigen(self.model.doubt)
        if variances[-1] > 0.5:  # the gradient is uncertain, so mainly improve the model
            self._scale(0.5 ** (0.7 / max(len(axes), 3)))
            return self._geometry_step(axes[:, -1])
        self._scale(min(max(failed or 0.0, 0.1), 0.6))
        if failed is None:
            self.patience -= self.is_settled
        elif (step := self._step()) is not None:
            return step
        return self._geometry_step(axes[:, -1])

    def _geometry_step(self, direction: Floats) -> Floats:
        """A step in the region and the box that goes far along `direction`, or against it."""
        model = self.model
        steps = np.array([direction, -direction])
        ends = model.x + steps @ model.frame.T
        if ((ends < self.box[0]) | (ends > self.box[1])).any():
            singles = np.diag(1 / np.abs(model.inverse).max(axis=0))
            ends = np.vstack([ends, model.x + singles, model.x - singles])
            steps = model.steps_to(ends.clip(*self.box))
            steps /= np.maximum(np.sqrt((steps**2).sum(axis=1, keepdims=True)), 1)
            worth = np.abs(steps @ direction)
            steps = steps[~(worth < 0.7 * worth.max())]
        return steps[self.merit(model.y + steps @ model.gradients.T).argmin()]

    def _scale(self, factor: float) -> None:
        if factor > 1:
            reach = (np.abs(self.model.frame).max(axis=1) / self.widths).max()
            factor = min(factor, max(1 / reach, 1.0))
        self.model.scale(factor)
        self.radius *= factor

    def _reshape(self) -> None:
        """Move the region's shape towards that of the model's level sets, at the same volume."""
        if not self.shaping or self.merit.is_restoring:
            return
        model = self.model
        curvatures, axes = eigen(self.merit.hessian(model))
        sizes = np.abs(curvatures) + 0.1 * (1 - self.pinned) * math.hypot(*model.gradients[0])
        if 0 < (largest := sizes.max()) < np.inf:
            logs = -0.5 * self.shaping * np.log(np.maximum(sizes / largest, 1e-4))
            reach = (np.abs(model.frame @ axes).T / self.widths).max(axis=1)
            factors = np.exp(logs - logs.sum() / len(logs))
            model.stretch(axes, np.minimum(factors, np.maximum(1 / reach, 1)))
            if not self.merit.sides:  # diagonal up to rounding; exactly so makes the step cheaper
                model.hessians[0] = np.diag(model.hessians[0].diagonal())

    def _step(self) -> Floats | None:
        """The step that minimises the models, or None if they predict no gain."""
        model, merit, gradient = self.model, self.merit, self.model.gradients[0]
        spans = np.hypot.reduce(np.abs(model.frame), axis=1)
        gaps = (np.abs(self.box - model.x) / spans).ravel()
        box_rows = model.frame / spans[:, None]
        box_rows, gaps = np.concatenate([-box_rows, box_rows])[gaps < 2], gaps[gaps < 2]
        self.is_settled = True
        if merit.sides:
            found = merit.step(model, box_rows, gaps, self.radius, self.corrections)
        elif found := within(gradient, model.hessians[0], box_rows, gaps):
            found = found[0], gradient + found[1] @ box_rows
        if found is None:
            return None
        step, before = found[0], merit(model.y)
        self.pinned = 1 - min(math.hypot(*found[1]) / (math.hypot(*gradient) or 1.0), 1)
        promised = float(before - merit(model.y + model.changes(step)))
        self.is_settled = not promised > _NEGLIGIBLE * abs(before)
        if not promised > 2 * _EPSILON * abs(before) or step @ step < 1e-12:
            return None
        self.promised = promised
        return step

    def _has_ended(self) -> bool:
        """Whether nothing is left to gain, or the values are level or noise."""
        model = self.model
        if self.patience <= 0 or self.radius < _SMALLEST:
            return True
        if self.promised and self.radius > 1e-2 * self.landmark[0]:
            return False
        if (np.abs(model.frame).max(axis=1) <= 2 * _EPSILON * np.abs(model.x)).all():
            return True
        if len(model.points) > len(model.x) and (model.outputs == model.y).all():
            return True
        if self.radius > 1e-2 * self.landmark[0]:
            return False
        # If the values' differences do not shrink with the radius, they are noise.
        differences = np.sort(np.abs(np.diff(self.recent)))
        roughness = differences[len(differences) // 2] if len(differences) else 0.0
        earlier, self.landmark = self.landmark[1], (self.radius, roughness or np.inf)
        return roughness > 0.5 * earlier or len(model.points) == 1
