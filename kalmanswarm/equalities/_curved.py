"""Projection onto nonlinear equalities, through local linear models of the constraints."""

import math

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats
from kalmanswarm._numerics.jit import summing_kernel
from kalmanswarm._numerics.random import Random
from kalmanswarm._util.checks import count, number, setting
from kalmanswarm.equalities._linear import orthonormal_rows, rounded
from kalmanswarm.equalities._shortest import add, dot, shortest_step
from kalmanswarm.equalities._unaided import Wrapper, graded
from kalmanswarm.outputs import Outputs
from kalmanswarm.swarm import Memory, Outcome, Swarm

_KEPT = 4  # times as many points as a model is fitted to, or as the swarm has
_LARGEST_SWARM = 250  # a larger one keeps no more, since each candidate searches them all
_AIM = 0.99  # the share of the tolerance that a step aims within
_REACH = 2  # radii of the fitted points, beyond which the model is not trusted
_RIDGE = 1e-10


@attrs.frozen
class ProjectCurved(Wrapper):
    """Repair each candidate by moving it onto the nonlinear equality constraints.

    This is gradient-based repair, with gradients that are estimated from points already evaluated,
    so it calls none of your functions. Around a candidate c, each constraint's value at the offset
    Δ is modelled as

        h + J Δ + k ‖Δ‖²

    The value h, the Jacobian matrix J and the curvature k are fitted by least squares to the
    nearest of the recently evaluated points, with weights that fall with the fourth power of the
    distance. The curvature is fitted only so that the constraint's bend does not distort h and J.
    The candidate then takes the shortest step that satisfies the linear part of the model:

        c ← c + P Jᵀ (J P Jᵀ)⁻¹ (t − h)

    The diagonal matrix P holds the squares of the variables' ranges. The target t is the value
    nearest to h that meets the equality to within 99% of its tolerance. This is a Newton step, and
    also a Kalman update without measurement noise.

    The step stays within the bounds, keeps linear equalities satisfied, and changes no integer
    variable. It is at most twice as long as the distance to the farthest fitted point. The models
    assume smooth constraints, and are poor while the swarm is widely spread, which `Relax` makes up
    for. A constraint that returns True or False is left alone.

    It takes O(d³ + n d) time for each candidate.

    Args:
        rule: Another rule for equalities, which is applied first.
        neighbours: How many points a model is fitted to, as a multiple of its d + 2 coefficients.
        up_to: The most variables for which it acts. With more, the models would cost too much.

    Examples:
        >>> import kalmanswarm as ks
        >>> from scipy.optimize import NonlinearConstraint
        >>> circle = NonlinearConstraint(lambda x: x @ x, 2, 2)
        >>> algorithm = ks.Algorithm(size=200, equalities=ks.equalities.ProjectCurved())
        >>> optimizer = ks.Optimizer([(-2, 2)] * 2, algorithm, constraints=circle, seed=0)
        >>> def share_near_circle(points):
        ...     return float((abs((points**2).sum(axis=1) - 2) < 0.2).mean())
        >>> share_near_circle(optimizer.ask()) < 0.2  # the random initial points
        True
        >>> optimizer.tell([0] * 200)
        >>> share_near_circle(optimizer.ask()) > 0.4  # the same points, after one repair
        True
    """

    neighbours: float = setting(number, 1, default=3.0)
    up_to: int = setting(count, 0, default=100)

    def start(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        equalities, dim = swarm.equalities, swarm.shape[1]
        memory.points = memory.levels = None
        memory.active = equalities is not None and equalities.any_curved and dim <= self.up_to
        memory.rows = orthonormal_rows(swarm)[0] if memory.active else None

    def project(self, swarm: Swarm, candidates: Floats, memory: Memory, rng: Random) -> Floats:
        candidates = super().project(swarm, candidates, memory, rng)
        if not memory.active or not (outputs := swarm.whole.outputs).levels.size:
            return candidates
        if memory.points is None:
            self._keep(swarm.whole, swarm.whole.x, outputs, memory)
        if len(memory.points) <= swarm.shape[1] + 2 or not (columns := memory.columns).any():
            return candidates
        width, points = swarm.upper - swarm.lower, rounded(swarm, candidates)
        steps, nearest = np.zeros(swarm.shape), round(self.neighbours * (swarm.shape[1] + 2))
        misses = np.ascontiguousarray(memory.levels[:, columns] - outputs.lower[columns])
        _steps(
            steps, points, memory.points, misses, _AIM * outputs.tolerance[columns], memory.rows,
            swarm.lower, swarm.upper, swarm.integers, min(nearest, len(misses)),
        )  # fmt: skip
        return candidates + steps * width

    def learn(self, swarm: Swarm, outcome: Outcome, memory: Memory, rng: Random) -> None:
        if memory.points is not None:
            self._keep(swarm, outcome.candidates, outcome.outputs, memory)

    def _keep(self, swarm: Swarm, positions: Floats, outputs: Outputs, memory: Memory) -> None:
        size, dim = swarm.shape
        if memory.points is None:
            memory.points, memory.levels = positions[:0].copy(), outputs.levels[:0].copy()
            memory.columns = np.zeros(len(outputs.lower), dtype=bool)
        memory.columns |= graded(outputs)
        usable = np.isfinite(outputs.levels[:, outputs.lower == outputs.upper]).all(axis=1)
        most = round(_KEPT * max(self.neighbours * (dim + 2), min(size, _LARGEST_SWARM)))
        memory.points = np.concatenate([rounded(swarm, positions[usable]), memory.points])[:most]
        memory.levels = np.concatenate([outputs.levels[usable], memory.levels])[:most]


@summing_kernel
def _steps(
    steps: Floats,
    candidates: Floats,
    points: Floats,
    misses: Floats,
    slack: Floats,
    linear: Floats,
    lower: Floats,
    upper: Floats,
    integers: Flags,
    nearest: int,
) -> None:
    """Fill `steps`, in widths of the box, from the model around each candidate."""
    dim, levels, fixed = len(lower), len(slack), len(linear)
    offsets, squares = np.zeros(points.shape), np.zeros(len(points))
    low, high, scales = np.zeros(dim), np.zeros(dim), np.zeros(dim)
    rows, wanted = np.zeros((fixed + levels, dim)), np.zeros(fixed + levels)
    for j in range(dim):
        scales[j] = 1 / (upper[j] - lower[j])
    for k in range(fixed):
        add(rows[k], 1.0, linear[k])
    for i in range(len(candidates)):
        for p in range(len(points)):
            for j in range(dim):
                offsets[p, j] = (points[p, j] - candidates[i, j]) * scales[j]
            squares[p] = dot(offsets[p], offsets[p])
        radius = math.sqrt(_smallest(squares, nearest))
        if not radius > 0:
            continue
        model, used = _fit(offsets, squares, misses, radius), fixed
        for level in range(levels):
            miss, row = model[level, dim], rows[used]
            for j in range(dim):
                row[j] = model[level, j] / radius
            wanted[used] = min(max(miss, -slack[level]), slack[level]) - miss
            before = math.sqrt(dot(row, row))
            for k in range(used):
                overlap = dot(row, rows[k])
                add(row, -overlap, rows[k])
                wanted[used] -= overlap * wanted[k]
            length = math.sqrt(dot(row, row))
            # A level that is flat here, or that follows from the others, adds no equation.
            if length > 1e-4 * before and length * radius > 1e-6 * slack[level]:
                for j in range(dim):
                    row[j] /= length
                wanted[used] /= length
                used += 1
        trust = min(1.0, _REACH * radius / (math.sqrt(dot(wanted[:used], wanted[:used])) + 1e-300))
        for k in range(used):
            wanted[k] *= trust
        for j in range(dim):
            movable = 0.0 if integers[j] else scales[j]
            low[j] = (lower[j] - candidates[i, j]) * movable
            high[j] = (upper[j] - candidates[i, j]) * movable
        if not shortest_step(rows[:used], wanted[:used], low, high, steps[i]):
            for j in range(dim):
                steps[i, j] = 0.0


@summing_kernel
def _smallest(values: Floats, count: int) -> float:
    """The greatest of the `count` smallest values."""
    least = np.zeros(count)
    for k in range(count):
        least[k] = np.inf
    for value in values:
        if value < least[count - 1]:
            k = count - 1
            while k and least[k - 1] > value:
                least[k] = least[k - 1]
                k -= 1
            least[k] = value
    return least[count - 1]


@summing_kernel
def _fit(offsets: Floats, squares: Floats, misses: Floats, radius: float) -> Floats:
    """For each level, its slopes per `radius`, its value and its bend, by least squares."""
    dim, levels = offsets.shape[1], misses.shape[1]
    order = dim + 2
    gram, model, terms = np.zeros((order, order)), np.zeros((levels, order)), np.zeros(order)
    for p in range(len(offsets)):
        share = squares[p] / radius**2
        if share <= 1 + 1e-9:
            for j in range(dim):
                terms[j] = offsets[p, j] / radius
            terms[dim], terms[dim + 1], weight = 1.0, share, 1 / (share + 0.01) ** 2
            for j in range(order):
                for k in range(j + 1):
                    gram[j, k] += weight * terms[j] * terms[k]
            for level in range(levels):
                add(model[level], weight * misses[p, level], terms)
    ridge = _RIDGE * gram[dim, dim]
    for j in range(order):  # Cholesky's factor, in place
        for k in range(j + 1):
            rest = gram[j, k]
            for m in range(k):
                rest -= gram[j, m] * gram[k, m]
            gram[j, k] = rest / gram[k, k] if k < j else math.sqrt(max(rest, 0.0) + ridge)
    for level in range(levels):
        row = model[level]
        for j in range(order):
            for k in range(j):
                row[j] -= gram[j, k] * row[k]
            row[j] /= gram[j, j]
        for j in range(order - 1, -1, -1):
            row[j] /= gram[j, j]
            for k in range(j):
                row[k] -= gram[j, k] * row[j]
    return model
