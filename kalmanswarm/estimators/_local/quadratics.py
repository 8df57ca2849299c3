"""Quadratic models of several outputs around one centre, in the trust region's coordinates."""

import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import lean_kernel

# Variances, in units of the prior variance of the Hessian's entries.
CUBIC = 0.1  # of the cubic terms, which nearby points share
FAR = 1e-4  # of each point's own error, at the region's edge
_OUTLYING = 3  # times the median change, beyond which a value is distrusted
_MOST_POINTS = 80
_VAGUE = 1e-8  # the precision of the gradient's prior
_JITTER = 1e-13
_USABLE_SQUARES = np.array([1e-20, 1e40])


class Quadratics:
    """Output k at x + frame · u is modelled as y[k] + gradients[k] · u + ½ u · hessians[k] · u.

    The trust region is |u| ≤ 1, so `frame` holds both its size and its shape.
    """

    def __init__(self, x: Floats, y: Floats, frame: Floats, inverse: Floats) -> None:
        dim = len(x)
        self.x, self.y, self.frame, self.inverse = x.copy(), y.copy(), frame, inverse
        self.points, self.outputs = x[None].copy(), y[None].copy()
        self.gradients, self.hessians = np.zeros((len(y), dim)), np.zeros((len(y), dim, dim))
        self.doubt = np.eye(dim) / _VAGUE
        """The covariance of a gradient, in units of the variance of the Hessian's entries."""
        coefficients = (dim + 1) * (dim + 2) // 2
        self.capacity = max(min(3 * coefficients // 2 + 8, _MOST_POINTS), 2 * dim + 2)

    def steps_to(self, points: Floats) -> Floats:
        return (points - self.x) @ self.inverse.T

    def changes(self, step: Floats) -> Floats:
        """By how much each output is expected to change."""
        return (self.gradients + 0.5 * (self.hessians @ step)) @ step

    def add(self, points: Floats, outputs: Floats) -> None:
        self.points = np.concatenate([self.points, points])
        self.outputs = np.concatenate([self.outputs, outputs])

    def scale(self, factor: float) -> None:
        self.frame, self.inverse = self.frame * factor, self.inverse / factor
        self.gradients, self.hessians = self.gradients * factor, self.hessians * factor**2

    def stretch(self, axes: Floats, factors: Floats) -> None:
        """Lengthen the region by `factors` along the orthonormal columns of `axes`."""
        change = axes * factors
        self.frame, self.inverse = self.frame @ change, (axes / factors).T @ self.inverse
        self.gradients, self.hessians = self.gradients @ change, change.T @ self.hessians @ change

    def update(self) -> None:
        """The Kalman update of all coefficients on the nearest points, in its kernel form."""
        steps = self.steps_to(self.points)
        squares = (steps * steps).sum(axis=1)
        kept = squares.argsort(kind="stable")[: self.capacity]
        self.points, self.outputs = self.points[kept], self.outputs[kept]
        first, last = squares[kept].searchsorted(_USABLE_SQUARES)
        used, count, (width, dim) = kept[first:last], last - first, self.gradients.shape
        if not count:
            return
        # Each equation is divided by its squared distance, which keeps the system well scaled.
        squares = squares[used, None]
        lengths = np.sqrt(squares[:, 0])
        directions = steps[used] / lengths[:, None]
        sides = np.zeros((count + dim, 2 * width + dim))
        seen = sides[:count, :width] = (self.outputs[first:last] - self.y) / squares
        expected = 0.5 * ((directions @ self.hessians) * directions).sum(axis=2).T
        sides[:count, width : 2 * width], sides[count:, 2 * width :] = expected, -np.eye(dim)
        sizes = np.abs(seen[:, 0]) * np.minimum(lengths, 1)
        sizes /= np.sort(sizes)[count // 2] or np.inf
        system = np.zeros((count + dim, count + dim))
        _fill_system(system, directions @ directions.T, directions, lengths, sizes)
        solved = np.linalg.solve(system, sides)
        of_seen, of_expected = solved[:, :width], solved[:, width : 2 * width]
        # The old Hessian is scaled down where the points disagree with it.
        agreement = (of_expected[:count] * seen).sum(axis=0)
        weight = (of_expected[:count] * expected).sum(axis=0)
        trust = np.fmax(np.fmin(agreement / weight, 1), 0)
        weights = (of_seen - trust * of_expected).T
        self.gradients, self.doubt = weights[:, count:], solved[count:, 2 * width :]
        correction = (0.5 * weights[:, None, :count] * directions.T) @ directions
        self.hessians = trust[:, None, None] * self.hessians + correction


@lean_kernel
def _fill_system(
    system: Floats, cosines: Floats, directions: Floats, lengths: Floats, sizes: Floats
) -> None:
    """Fill the KKT matrix: the observations' covariance, bordered by the linear terms."""
    count, dim = directions.shape
    for i in range(count):
        for j in range(count):
            cosine = cosines[i, j]
            system[i, j] = cosine * cosine * (0.25 + CUBIC * cosine * lengths[i] * lengths[j])
        excess = min(max(sizes[i] / _OUTLYING - 1, 0.0), 1e50)
        system[i, i] += _JITTER + FAR * lengths[i] * lengths[i] + excess * excess
        for j in range(dim):
            system[i, count + j] = system[count + j, i] = directions[i, j] / lengths[i]
    for j in range(count, count + dim):
        system[j, j] = -_VAGUE
