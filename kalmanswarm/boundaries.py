"""Boundary rules, which bring a candidate back within the bounds before it is evaluated.

Each rule changes only the coordinates that are outside, and leaves the velocity alone.
"""

from abc import abstractmethod
from typing import Any

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.box import clip_inside, first_outside
from kalmanswarm._numerics.jit import lean_kernel
from kalmanswarm._numerics.random import Random, fill_uniform
from kalmanswarm.operators import Boundary
from kalmanswarm.swarm import Memory, Swarm

__all__ = ["Clip", "Midpoint", "Redraw", "Reflect"]


class _RowByRow(Boundary):
    """A rule that saves time by skipping the rows that are inside, and the solver's own check."""

    __slots__ = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.repair is not _RowByRow.repair:  # a user's, which must be called
            cls._confine = Boundary._confine  # type: ignore[method-assign]

    @abstractmethod
    def _repaired(self, swarm: Swarm, points: Floats, box: Floats, row: int, rng: Random) -> Floats:
        """A copy of `points` that is inside `box`. `row` is the first that is outside, or −1."""

    def repair(self, swarm: Swarm, candidates: Floats, memory: Memory, rng: Random) -> Floats:
        box = np.vstack((swarm.lower, swarm.upper))
        return self._repaired(swarm, candidates, box, first_outside(candidates, box, 0), rng)

    def _confine(
        self, swarm: Swarm, points: Floats, box: Floats, memory: Memory, rng: Random
    ) -> Floats:
        row = first_outside(points, box, 0)
        return points if row < 0 else self._repaired(swarm, points, box, row, rng)


@attrs.frozen
class Redraw(_RowByRow):
    """Random reinitialisation: replace a coordinate that is out of bounds by a random value.

    The new value is uniform between the variable's bounds. This is the default boundary rule. It
    adds diversity, but it makes an optimum on a bound hard to reach.

    Examples:
        >>> import kalmanswarm as ks
        >>> ks.Algorithm().boundary
        Redraw()
    """

    def _repaired(self, swarm: Swarm, points: Floats, box: Floats, row: int, rng: Random) -> Floats:
        out = np.empty(points.shape)
        _redraw(out, points, box, row, rng._lanes)
        return out


@lean_kernel
def _redraw(out: Floats, points: Floats, box: Floats, following: int, lanes: np.ndarray) -> None:
    size, dim = points.shape
    for i in range(size):
        if i == following:
            fill_uniform(lanes, out[i])
            for j in range(dim):
                point, lower, upper = points[i, j], box[0, j], box[1, j]
                redrawn = lower + out[i, j] * (upper - lower)
                redrawn = redrawn if redrawn < upper else upper
                out[i, j] = point if (point >= lower) & (point <= upper) else redrawn
            following = first_outside(points, box, i + 1)
        else:
            for j in range(dim):
                out[i, j] = points[i, j]


@attrs.frozen
class Clip(Boundary):
    """Clipping, or saturation: put a coordinate that is out of bounds on the bound that it crossed.

    With the bounds l and u, the coordinate c becomes

        min(max(c, l), u)

    It reaches an optimum on a bound exactly, but particles can also pile up there.

    Examples:
        >>> import kalmanswarm as ks
        >>> clipped = ks.catalogue.pso().replace(boundary=ks.boundaries.Clip())
        >>> ks.minimize(sum, [(1, 5)] * 2, clipped, max_iter=10, seed=0).x.tolist()
        [1.0, 1.0]
    """

    def repair(self, swarm: Swarm, candidates: Floats, memory: Memory, rng: Random) -> Floats:
        clip_inside(candidates, swarm.x, swarm.lower, swarm.upper)
        return candidates


@attrs.frozen
class Reflect(_RowByRow):
    """Reflection: mirror a coordinate that is out of bounds in the bound that it crossed.

    With the bounds l and u, the coordinate c is replaced as follows, until it is inside:

        c ← 2l − c   if c < l
        c ← 2u − c   if c > u

    Examples:
        >>> import kalmanswarm as ks
        >>> move, rule = ks.predictors.Opposite(), ks.boundaries.Reflect()
        >>> algorithm = ks.Algorithm(size=2, predictor=move, boundary=rule)
        >>> optimizer = ks.Optimizer([(0, 8)], algorithm, x0=[[1], [5]])
        >>> optimizer.tell(optimizer.ask()[:, 0])
        >>> optimizer.ask().tolist()  # the move from 5 to -3 is mirrored at 0
        [[1.0], [3.0]]
    """

    def _repaired(self, swarm: Swarm, points: Floats, box: Floats, row: int, rng: Random) -> Floats:
        out = points.copy()
        _reflect(out, swarm.x, box, row)
        return out


@lean_kernel
def _reflect(points: Floats, x: Floats, box: Floats, i: int) -> None:
    while i >= 0:
        row, own = points[i], x[min(i, len(x) - 1)]  # a user's operator may pass more points
        for j in range(len(row)):  # without a branch, so that it vectorises
            point, spare, lower, upper = row[j], own[j], box[0, j], box[1, j]
            along, period = abs(point - lower), 2 * (upper - lower)
            along -= period * np.floor(along / period)
            mirrored = lower + abs(along if along < period - along else period - along)
            mirrored = mirrored if mirrored < upper else upper
            mirrored = mirrored if along == along else spare
            row[j] = point if (point >= lower) & (point <= upper) else mirrored
        i = first_outside(points, box, i + 1)


@attrs.frozen
class Midpoint(Boundary):
    """Put a coordinate that is out of bounds halfway between the particle and the bound.

    This is the rule of L-SHADE, also known as midpoint-target repair. A particle can approach a
    bound quickly, without landing on it. With the bounds l and u, and the particle's present
    coordinate x, the candidate's coordinate c becomes

        c ← (x + l) / 2   if c < l
        c ← (x + u) / 2   if c > u

    Examples:
        >>> import kalmanswarm as ks
        >>> move, rule = ks.predictors.Opposite(), ks.boundaries.Midpoint()
        >>> algorithm = ks.Algorithm(size=2, predictor=move, boundary=rule)
        >>> optimizer = ks.Optimizer([(0, 8)], algorithm, x0=[[1], [5]])
        >>> optimizer.tell(optimizer.ask()[:, 0])
        >>> optimizer.ask().tolist()  # the move from 5 to -3 ends halfway to 0
        [[1.0], [2.5]]
    """

    def repair(self, swarm: Swarm, candidates: Floats, memory: Memory, rng: Random) -> Floats:
        _halve(candidates, swarm.x, swarm.lower, swarm.upper)
        return candidates


@lean_kernel
def _halve(points: Floats, x: Floats, lower: Floats, upper: Floats) -> None:
    for i in range(points.shape[0]):
        for j in range(points.shape[1]):
            point = points[i, j]
            point = 0.5 * x[i, j] + 0.5 * lower[j] if point < lower[j] else point
            points[i, j] = 0.5 * x[i, j] + 0.5 * upper[j] if point > upper[j] else point
