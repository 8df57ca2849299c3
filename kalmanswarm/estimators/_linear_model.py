"""A linear model of a point's outputs, from sigma points, and the steps that it recommends."""

import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats
from kalmanswarm._numerics.rounding import round_half_up
from kalmanswarm._numerics.update import Update
from kalmanswarm.swarm import Known, Swarm

_FADING = 0.5  # of a column's earlier size
_LEAST_SCALE = 0.03  # so that a parameter without effect is not thrown across the box
_ROUNDING = 1e-12


def outputs_of(points: Known) -> Floats:
    """A row for each point: its residuals, or else its objective, then its constraints' levels."""
    outputs = points.outputs
    fitted = outputs.residuals if outputs.residuals.shape[1] else outputs.objective[:, None]
    return np.hstack([fitted, outputs.levels])


def missed(points: Known) -> Flags:
    """Which of the constraints' levels are outside their limits at any of the points."""
    outputs = points.outputs
    return ((outputs.levels < outputs.lower) | (outputs.levels > outputs.upper)).any(axis=0)


def snapped(positions: Floats, swarm: Swarm) -> Floats:
    """Positions as they are evaluated: in the box, and whole where they are integers."""
    margin = 0.5 * swarm.integers
    rounded = np.where(swarm.integers, round_half_up(positions), positions)
    return np.clip(rounded, swarm.lower + margin, swarm.upper - margin)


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
        self.is_fit = outputs.residuals.shape[1] > 0
        self.count = len(at_centre) - len(outputs.lower)
        fitted, self.level_slopes = slopes[: self.count], slopes[self.count :]
        self.levels = at_centre[self.count :]
        band = outputs.tolerance / 2
        self.least, self.most = outputs.lower - band, outputs.upper + band
        if self.is_fit:
            self.unit = float(np.linalg.norm(at_centre[: self.count])) or 1.0
            self.residuals = at_centre[: self.count] / self.unit
        else:  # the one residual asks for the fall that the slope gives across the box
            self.unit, self.residuals = float(np.abs(fitted).max()) or 1.0, np.ones(1)
        self.slopes = np.clip(fitted / self.unit, -1e100, 1e100)
        self.sensitivity = np.linalg.norm(self.slopes, axis=0)
        self.sizes = np.fmax(self.sensitivity * self.unit, _FADING * earlier)
        self.scales = np.ones(len(self.x))
        if scaled and self.is_fit:
            self.scales = np.clip(self.sizes / self.unit, _LEAST_SCALE, 1e100)
        elif self.sensitivity.any():
            self.scales *= self.sensitivity.max()
        self.update = Update(self.slopes, self.scales)

    def share(self, position: Floats) -> Floats:
        """The step that leads to a position."""
        return (position - self.x) / self.width

    def promise(self, step: Floats) -> float:
        """By how much the objective is to fall, in the units of `fall`."""
        change = self.slopes @ step
        return -float(change @ (2 * self.residuals + change) if self.is_fit else change[0])

    def fall(self, before: float, after: float) -> float:
        """A fall of the objective: in a fit, as a share of the sum of squares."""
        return (before - after) / self.unit / (self.unit if self.is_fit else 1)

    def _seen_from(self, swarm: Swarm, trial: Known | None) -> tuple[Floats, Floats]:
        """The residuals, and how much each level must rise, then how much each must fall."""
        residuals, levels = self.residuals, self.levels
        margin = np.abs(levels) + np.abs(self.level_slopes) @ np.abs(self.x / self.width)
        margin *= _ROUNDING
        if trial is not None:
            tried = self.share(snapped(trial.x[0], swarm))
            fitted, reached = np.split(outputs_of(trial)[0], [self.count])
            if self.is_fit and np.isfinite(fitted).all():
                residuals = fitted / self.unit - self.slopes @ tried
            levels = reached - self.level_slopes @ tried
            # Aiming at a curved limit itself would approach it from outside for ever.
            margin += np.fmax(0, np.fmax(self.least - reached, reached - self.most)) / 2
        margin = np.fmin(margin, (self.most - self.least) / 2)
        return residuals, np.r_[self.least + margin - levels, levels - self.most + margin]

    def target(
        self,
        swarm: Swarm,
        damping: float,
        kept: Floats,
        repair: float,
        watched: Flags,
        trial: Known | None,
    ) -> Floats:
        """Where the update leads. It keeps the share `kept` of the distance to each bound.

        It makes good the share `repair` of what the `watched` constraints are missed by. With a
        `trial`, what the model failed to foresee there is taken to recur.
        """
        residuals, needed = self._seen_from(swarm, trial)
        applies = np.isfinite(needed) & np.tile(watched, 2)
        normals = np.vstack([self.level_slopes, -self.level_slopes])[applies]
        low, high = (self.share(snapped(side, swarm)) for side in (swarm.lower, swarm.upper))
        reach = np.where(swarm.integers, 1, 1 - kept)
        limits = normals, needed[applies], repair
        step = self._step(self.update, residuals, damping, low * reach, high * reach, *limits)
        position, real = snapped(self.x + step * self.width, swarm), ~swarm.integers
        if real.any() and not real.all():  # the others make up for the rounding
            step = np.where(real, 0, self.share(position))
            update = Update(self.slopes[:, real], self.scales[real])
            limits = normals[:, real], needed[applies] - normals @ step, repair
            low, high, left = (low * reach)[real], (high * reach)[real], self.slopes @ step
            step[real] = self._step(update, residuals + left, damping, low, high, *limits)
            position = snapped(self.x + step * self.width, swarm)
        return np.where(np.isfinite(position), position, self.x)

    @staticmethod
    def _step(
        update: Update,
        residuals: Floats,
        damping: float,
        low: Floats,
        high: Floats,
        normals: Floats,
        needed: Floats,
        repair: float,
    ) -> Floats:
        free = update.step(residuals, damping)
        inside = np.clip(free, low, high)
        # With one residual, clipping still leads downhill, and costs O(d).
        if not len(needed) and (len(residuals) == 1 or (inside == free).all()):
            return inside
        identity = np.eye(len(free))
        rows = np.vstack([identity, -identity, normals])
        for share in (repair, repair / 4, repair / 32, 0) if len(needed) else (0,):
            least = np.concatenate([low, -high, np.minimum(needed, share * needed)])
            if (step := update.held(free, damping, rows, least)) is not None:
                return np.clip(step, low, high)
        return inside
