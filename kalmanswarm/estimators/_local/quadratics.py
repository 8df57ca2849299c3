"""Quadratic models of several outputs around one centre, in the trust region's coordinates."""

import math
from typing import Any

import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm.estimators._local import fitting, shape

_MOST_POINTS = 80
_USABLE_SQUARES = np.array([1e-20, 1e40])


class Quadratics:
    """Output k at x + frame · u is modelled as y[k] + gradients[k] · u + ½ u · hessians[k] · u.

    The trust region is |u| ≤ 1, so `frame` holds both its size and its shape.
    """

    def __init__(self, x: Floats, y: Floats, frame: Floats, inverse: Floats) -> None:
        dim = len(x)
        self.x, self.y = x.copy(), y.copy()
        self.frame, self.inverse = frame.copy(), inverse.copy()
        self.points, self.outputs = x[None].copy(), y[None].copy()
        self.gradients, self.hessians = np.zeros((len(y), dim)), np.zeros((len(y), dim, dim))
        coefficients = (dim + 1) * (dim + 2) // 2
        self.capacity = max(min(3 * coefficients // 2 + 8, _MOST_POINTS), 2 * dim + 2)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier versions stored `doubt`, and arrays in layouts that the kernels do not take."""
        for name, value in state.items():
            if name != "doubt":
                setattr(self, name, value.copy() if isinstance(value, np.ndarray) else value)

    def steps_to(self, points: Floats) -> Floats:
        return (points - self.x).dot(self.inverse.T)

    def changes(self, step: Floats) -> Floats:
        """By how much each output is expected to change."""
        return (self.gradients + 0.5 * (self.hessians @ step)).dot(step)

    def add(self, points: Floats, outputs: Floats) -> None:
        self.points = np.concatenate([self.points, points])
        self.outputs = np.concatenate([self.outputs, outputs])

    def rotate(self, axes: Floats) -> None:
        """Make the orthonormal rows of `axes` the frame's axes. The region stays as it is."""
        columns = axes.T
        self.frame, self.inverse = self.frame.dot(columns), axes.dot(self.inverse)
        self.gradients, self.hessians = self.gradients.dot(columns), axes @ self.hessians @ columns

    def stretch(self, factors: Floats, widths: Floats) -> float:
        """Lengthen the frame's axes, up to the box's `widths`. Returns the largest factor used."""
        arrays = self.frame, self.inverse, self.gradients, self.hessians
        return shape.stretch(factors, widths, *arrays)

    def update(self) -> Floats:
        """The Kalman update of all coefficients on the nearest points.

        It returns S, where SᵀS is the covariance of a gradient, as a share of that of its prior.
        No factor is kept for the next update, since the centre and the region's shape enter every
        entry of the measurements' covariance.
        """
        steps = self.steps_to(self.points)
        squares = np.add.reduce(steps * steps, 1)
        kept = squares.argsort(kind="stable")[: self.capacity]
        self.points, self.outputs = self.points.take(kept, 0), self.outputs.take(kept, 0)
        first, last = squares.take(kept).searchsorted(_USABLE_SQUARES).tolist()
        if first == last:
            return np.eye(len(self.x))
        rows, changes = steps.take(kept[first:last], 0), self.outputs[first:last] - self.y
        steps, count, columns = rows.T.copy(), len(rows), len(rows) + len(self.x)
        table = np.zeros((columns + 2 * len(self.y), columns))
        fitting.fill(steps, rows.dot(steps), self.hessians @ steps, changes, np.empty(count), table)
        fitting.factorise(table, count)
        if not math.isfinite(fitting.correct(table, steps, self.gradients, self.hessians)):
            raise np.linalg.LinAlgError
        return table[count:columns, count:]
