"""Quadratic models of several outputs around one centre, in the trust region's coordinates."""

import math
from typing import Any

import numpy as np

from kalmanswarm._numerics import lapack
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
        coefficients = (dim + 1) * (dim + 2) // 2
        self.capacity = max(min(3 * coefficients // 2 + 8, _MOST_POINTS), 2 * dim + 2)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier versions stored `doubt`, and gradients that were a view with gaps."""
        self.__dict__.update((name, it) for name, it in state.items() if name != "doubt")
        for name in ("y", "frame", "gradients", "hessians"):
            setattr(self, name, np.array(state[name], order="C"))

    def steps_to(self, points: Floats) -> Floats:
        return (points - self.x).dot(self.inverse.T)

    def changes(self, step: Floats) -> Floats:
        """By how much each output is expected to change."""
        return (self.gradients + 0.5 * (self.hessians @ step)).dot(step)

    def add(self, points: Floats, outputs: Floats) -> None:
        self.points = np.concatenate([self.points, points])
        self.outputs = np.concatenate([self.outputs, outputs])

    def scale(self, factor: float) -> None:
        self.frame, self.inverse = self.frame * factor, self.inverse / factor
        self.gradients, self.hessians = self.gradients * factor, self.hessians * factor**2

    def transform(self, change: Floats, inverse: Floats) -> None:
        """Make the frame F · `change`, with the same models."""
        self.frame, self.inverse = self.frame.dot(change), inverse.dot(self.inverse)
        self.gradients, self.hessians = self.gradients.dot(change), change.T @ self.hessians @ change

    def update(self) -> Any:
        """The Kalman update of all coefficients on the nearest points, in its kernel form.

        It returns the factors of its system, for `doubt`. They serve only this update, since every
        entry of the system changes with the centre and with the region's shape.
        """
        steps = self.steps_to(self.points)
        squares = np.square(steps).dot(np.ones(len(self.x)))
        kept = squares.argsort(kind="stable")[: self.capacity]
        self.points, self.outputs = self.points.take(kept, 0), self.outputs.take(kept, 0)
        first, last = squares.take(kept).searchsorted(_USABLE_SQUARES).tolist()
        if first == last:
            return None
        steps, size = steps.take(kept[first:last], 0), last - first + len(self.x)
        products, curved = steps.dot(steps.T.copy()), steps @ self.hessians
        system, sides = np.zeros((size, size)), np.zeros((2 * len(self.y), size))
        _fill_system(steps, products, curved, self.outputs[first:last], self.y, system, sides)
        factors, pivots, solved, failure = lapack.dgesv(system.T, sides.T, True)
        total = _correct(steps, products, sides, solved.T, self.gradients, self.hessians)
        if failure or not math.isfinite(total):
            raise np.linalg.LinAlgError
        return factors, pivots

    def doubt(self, factors: Any) -> Floats:
        """The covariance of a gradient, in units of the variance of the Hessian's entries."""
        dim = len(self.x)
        if factors is None:
            return np.eye(dim) / _VAGUE
        # The system's last rows are the gradient's, and so is that corner of its inverse.
        size = len(factors[0])
        corner: Floats = lapack.dgetrs(*factors, np.eye(size, dim, dim - size))[0][-dim:]
        return -corner


@lean_kernel
def _fill_system(
    steps: Floats,
    products: Floats,
    curved: Floats,
    outputs: Floats,
    y: Floats,
    system: Floats,
    sides: Floats,
) -> None:
    """Fill the KKT matrix: the observations' covariance, bordered by the linear terms.

    Each output has two `sides`: its changes, and those that its old Hessian expects. Each equation
    is divided by its squared distance, which keeps the system well scaled.
    """
    count, dim = steps.shape
    weights, sizes = system[count], sides[0]  # scratch space, until the last loops fill it
    changed = 0
    for i in range(count):
        weights[i] = 1 / products[i, i]
        sizes[i] = abs(outputs[i, 0] - y[0]) * weights[i]
        if weights[i] > 1:
            sizes[i] /= math.sqrt(weights[i])
        changed += sizes[i] > 0
    median = 0.0  # of the sizes other than 0, since ties say nothing of what is usual
    for i in range(count):
        rank = 0
        for j in range(count):
            product = products[i, j]
            cosine_squared = product * weights[i] * (product * weights[j])
            system[i, j] = cosine_squared * (0.25 + CUBIC * product)
            rank += sizes[j] >= sizes[i]
        if 2 * rank >= changed and sizes[i] > median:
            median = sizes[i]
    for i in range(count):
        weight, excess = weights[i], sizes[i] / (_OUTLYING * median) - 1
        system[i, i] += _JITTER + FAR / weight
        if excess > 1e50:  # its variance might overflow, so leave the point out
            weight, excess = 0.0, 1e50
        if excess > 0:
            system[i, i] += excess * excess
        for k in range(len(y)):
            expected = 0.0
            for j in range(dim):
                expected += 0.5 * curved[k, i, j] * steps[i, j]
            sides[2 * k, i] = (outputs[i, k] - y[k]) * weight
            sides[2 * k + 1, i] = expected * weight
        for j in range(dim):
            system[i, count + j] = system[count + j, i] = steps[i, j] * weight
            system[count + j, count + j] = -_VAGUE


@lean_kernel
def _correct(
    steps: Floats,
    products: Floats,
    sides: Floats,
    solved: Floats,
    gradients: Floats,
    hessians: Floats,
) -> float:
    """Move the models by the solved system. The result is finite only if they are."""
    count, dim = steps.shape
    total = 0.0
    for k in range(len(gradients)):
        # The old Hessian is scaled down where the points disagree with it.
        agreement = weight = 0.0
        for i in range(count):
            agreement += solved[2 * k + 1, i] * sides[2 * k, i]
            weight += solved[2 * k + 1, i] * sides[2 * k + 1, i]
        trust = agreement / weight
        trust = 0.0 if trust < 0 else trust if trust < 1 else 1.0
        for a in range(dim):
            gradients[k, a] = solved[2 * k, count + a] - trust * solved[2 * k + 1, count + a]
            for b in range(dim):
                hessians[k, a, b] *= trust
        for i in range(count):
            gain = 0.5 * (solved[2 * k, i] - trust * solved[2 * k + 1, i]) / products[i, i]
            for a in range(dim):
                along = gain * steps[i, a]
                total += along + gradients[k, a]
                for b in range(dim):
                    hessians[k, a, b] += along * steps[i, b]
    return total
