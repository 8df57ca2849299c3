"""A linear model of a point's outputs, from sigma points, and the steps that it recommends."""

import math

import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats
from kalmanswarm._numerics.box import first_outside
from kalmanswarm._numerics.jit import lean_kernel
from kalmanswarm._numerics.rounding import round_half_up
from kalmanswarm._numerics.update import Update
from kalmanswarm.outputs import residual_count
from kalmanswarm.swarm import Known, Swarm

KEPT = 0.1  # the share of the distance to a bound that a step leaves
_FADING = 0.5  # of a column's earlier size
_LEAST_SCALE = 0.03  # so that a parameter without effect is not thrown across the box
_ROUNDING = 1e-12


def outputs_of(points: Known) -> Floats:
    """A row for each point: its residuals, or else its objective, then its constraints' levels."""
    outputs = points.outputs
    fitted = outputs.residuals if residual_count(outputs) else outputs.objective[:, None].copy()
    return np.concatenate([fitted, outputs.levels], axis=1) if len(outputs.lower) else fitted


def missed(points: Known) -> Flags:
    """Which of the constraints' levels are outside their limits at any of the points."""
    outputs = points.outputs
    return ((outputs.levels < outputs.lower) | (outputs.levels > outputs.upper)).any(axis=0)


def snapped(position: Floats, swarm: Swarm) -> Floats:
    """A position as it is evaluated: in the box, and whole where it is an integer."""
    position = position.copy()
    _snap(position, swarm.lower, swarm.upper, swarm.integers)
    return position


@lean_kernel
def _snap(position: Floats, lower: Floats, upper: Floats, integers: Flags) -> None:
    for j in range(len(position)):
        value = round_half_up(position[j]) if integers[j] else position[j]
        low, high = lower[j] + 0.5 * integers[j], upper[j] - 0.5 * integers[j]
        position[j] = low if value < low else high if value > high else value


class LinearModel:
    """The outputs near `centre`. `earlier` is what `sizes` was in the model before it.

    Steps are shares of the box's width, and residuals are divided by their length at the centre,
    so that no unit matters and nothing overflows.
    """

    def __init__(
        self, swarm: Swarm, centre: Known, slopes: Floats, earlier: Floats, scaled: bool
    ) -> None:
        outputs, at_centre = centre.outputs, outputs_of(centre)[0]
        self.x, self.width = snapped(centre.x[0], swarm), swarm.upper - swarm.lower
        self.is_fit = residual_count(outputs) > 0
        self.count = len(at_centre) - len(outputs.lower)
        fitted, self.level_slopes = slopes[: self.count], slopes[self.count :]
        self.levels = at_centre[self.count :]
        band = outputs.tolerance / 2
        self.least, self.most = outputs.lower - band, outputs.upper + band
        if self.is_fit:
            residuals = at_centre[: self.count]
            self.unit = math.sqrt(residuals.dot(residuals)) or 1.0
            self.residuals = residuals / self.unit
        else:  # the one residual asks for the fall that the slope gives across the box
            self.unit, self.residuals = float(np.abs(fitted).max()) or 1.0, np.ones(1)
        self.slopes, self.sizes = fitted / self.unit, _FADING * earlier
        self.sensitivity, self.scales = np.zeros(len(earlier)), np.empty(len(earlier))
        _measure_columns(self.slopes, self.unit, self.sensitivity, self.sizes, self.scales)
        if not (scaled and self.is_fit):
            self.scales.fill(self.sensitivity.max() or 1.0)
        self.update = Update(self.slopes, self.scales)

    def share(self, position: Floats) -> Floats:
        """The step that leads to a position."""
        return (position - self.x) / self.width

    def promise(self, step: Floats) -> float:
        """By how much the objective is to fall, in the units of `fall`."""
        change = self.slopes.dot(step)
        return -float(
            2 * change.dot(self.residuals) + change.dot(change) if self.is_fit else change[0]
        )

    def fall(self, before: float, after: float) -> float:
        """A fall of the objective: in a fit, as a share of the sum of squares."""
        return (before - after) / self.unit / (self.unit if self.is_fit else 1)

    def _residuals_from(self, swarm: Swarm, trial: Known | None) -> Floats:
        """The residuals, with what the model failed to foresee at `trial`."""
        if trial is None or not self.is_fit:
            return self.residuals
        fitted = trial.outputs.residuals[0]
        if not np.isfinite(fitted).all():
            return self.residuals
        return fitted / self.unit - self.slopes.dot(self.share(snapped(trial.x[0], swarm)))

    def _limits(self, swarm: Swarm, watched: Flags, trial: Known | None) -> tuple[Floats, Floats]:
        """The `watched` constraints as normals · step ≥ needed."""
        if not np.count_nonzero(watched):
            return self.level_slopes[:0], self.levels[:0]
        levels = self.levels
        margin = np.abs(levels) + np.abs(self.level_slopes) @ np.abs(self.x / self.width)
        margin *= _ROUNDING
        if trial is not None:
            reached = trial.outputs.levels[0]
            levels = reached - self.level_slopes @ self.share(snapped(trial.x[0], swarm))
            # Aiming at a curved limit itself would approach it from outside for ever.
            margin += np.fmax(0, np.fmax(self.least - reached, reached - self.most)) / 2
        margin = np.fmin(margin, (self.most - self.least) / 2)
        needed = np.concatenate([self.least + margin - levels, levels - self.most + margin])
        applies = np.isfinite(needed) & np.concatenate([watched, watched])
        return np.concatenate([self.level_slopes, -self.level_slopes])[applies], needed[applies]

    def target(
        self,
        swarm: Swarm,
        damping: float,
        pressed: Floats,
        repair: float,
        watched: Flags,
        trial: Known | None,
    ) -> Floats:
        """Where the update leads. It goes nearer to a bound the longer it has been `pressed` there.

        It makes good the share `repair` of what the `watched` constraints are missed by. With a
        `trial`, what the model failed to foresee there is taken to recur.
        """
        residuals, (normals, needed) = (
            self._residuals_from(swarm, trial),
            self._limits(swarm, watched, trial),
        )
        box, integers = np.empty((2, len(self.x))), swarm.integers
        _fill_room(self.x, swarm.lower, swarm.upper, integers, pressed, box)
        step = self._step(self.update, residuals, damping, box, normals, needed, repair)
        position = snapped(self.x + step * self.width, swarm)
        if 0 < np.count_nonzero(integers) < len(integers):  # the others make up for the rounding
            step, real = np.where(integers, self.share(position), 0), ~integers
            update = Update(self.slopes[:, real], self.scales[real])
            limits = box.compress(real, 1), normals[:, real], needed - normals @ step, repair
            step[real] = self._step(update, residuals + self.slopes @ step, damping, *limits)
            position = snapped(self.x + step * self.width, swarm)
        return position

    @staticmethod
    def _step(
        update: Update,
        residuals: Floats,
        damping: float,
        box: Floats,
        normals: Floats,
        needed: Floats,
        repair: float,
    ) -> Floats:
        free = update.step(residuals, damping)
        if not len(needed) and first_outside(free[None], box, 0) < 0:
            return free
        step, (low, high) = free, box
        # With one residual and no constraint, clipping still leads downhill, and costs O(d).
        if len(needed) or len(residuals) > 1:
            identity = np.eye(len(free))
            rows = np.concatenate([identity, -identity, normals])
            for share in (repair, repair / 4, repair / 32, 0) if len(needed) else (0,):
                least = np.concatenate([low, -high, np.minimum(needed, share * needed)])
                if (held := update.held(free, damping, rows, least)) is not None:
                    step = held
                    break
        return np.where(np.isnan(step), 0.0, np.minimum(np.maximum(step, low), high))


@lean_kernel
def _measure_columns(
    slopes: Floats, unit: float, lengths: Floats, sizes: Floats, scales: Floats
) -> None:
    """Add up the columns' `lengths`, raise `sizes` to `unit` times those, and fill `scales`."""
    for i in range(len(slopes)):
        for j in range(len(lengths)):
            if abs(slopes[i, j]) > 1e100:  # its square might overflow
                slopes[i, j] = math.copysign(1e100, slopes[i, j])
            lengths[j] += slopes[i, j] * slopes[i, j]
    for j in range(len(lengths)):
        lengths[j] = math.sqrt(lengths[j])
        if lengths[j] * unit > sizes[j]:
            sizes[j] = lengths[j] * unit
        scales[j] = min(max(sizes[j] / unit, _LEAST_SCALE), 1e100)


@lean_kernel
def _fill_room(
    x: Floats, lower: Floats, upper: Floats, integers: Flags, pressed: Floats, box: Floats
) -> None:
    """The least and the greatest step in each coordinate, as shares of its width."""
    for j in range(len(x)):
        margin, share = 0.5, 1.0
        if not integers[j]:
            margin, share = 0.0, 1 - math.pow(KEPT, max(pressed[j] - 1, 1.0))
        box[0, j] = (lower[j] + margin - x[j]) / (upper[j] - lower[j]) * share
        box[1, j] = (upper[j] - margin - x[j]) / (upper[j] - lower[j]) * share
