"""Exact projection onto linear equalities."""

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats
from kalmanswarm._numerics.jit import kernel
from kalmanswarm._numerics.random import Random
from kalmanswarm._numerics.rounding import round_half_up
from kalmanswarm.equalities._shortest import shortest_step
from kalmanswarm.equalities._unaided import Wrapper
from kalmanswarm.swarm import Memory, Swarm

_MOST_ENTRIES = 4_000_000


@attrs.frozen
class ProjectLinear(Wrapper):
    """Repair each candidate by projecting it exactly onto the linear equality constraints.

    The equalities A x = b are the rows of your `LinearConstraint`s whose two limits are equal. A
    candidate c is replaced by the nearest point x that satisfies them and lies within the bounds l
    and u, with distances measured as shares of each variable's range:

        minimise    ‖(x − c) / (u − l)‖
        subject to  A x = b,  l ≤ x ≤ u

    The initial population is projected too, and none of your functions is called.

    Integer variables keep their values if the real variables alone can satisfy the equalities.
    Otherwise the integers move too, and are rounded in stages, half of them at a time. That
    satisfies an equality on a plain sum of the variables, but may miss one with other coefficients.
    A candidate stays where it is if no solution is found, or if A has more than 4,000,000 entries,
    zeros included.

    A candidate needs a few Newton steps, each of which takes O(m d) time for m equalities.

    Args:
        rule: Another rule for equalities, which is applied first.

    Examples:
        >>> import kalmanswarm as ks
        >>> from scipy.optimize import LinearConstraint
        >>> algorithm = ks.Algorithm(size=4, equalities=ks.equalities.ProjectLinear())
        >>> sum_is_one = LinearConstraint([1, 1, 1], 1, 1)
        >>> optimizer = ks.Optimizer([(0, 1)] * 3, algorithm, constraints=sum_is_one)
        >>> optimizer.ask().sum(axis=1).round(9).tolist()
        [1.0, 1.0, 1.0, 1.0]
    """

    def start(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        memory.rows, memory.mixing = orthonormal_rows(swarm)

    def project(self, swarm: Swarm, candidates: Floats, memory: Memory, rng: Random) -> Floats:
        candidates, equalities = super().project(swarm, candidates, memory, rng), swarm.equalities
        if equalities is None or not len(memory.rows):
            return candidates
        points = rounded(swarm, candidates)
        fractions = candidates - points
        with np.errstate(all="ignore"):
            wanted = (equalities.target - (equalities.matrix @ points.T).T) @ memory.mixing
        _project(points, memory.rows, wanted, swarm.lower, swarm.upper, swarm.integers)
        return points + np.clip(fractions, -0.499, 0.499)  # which keep the swarm diverse


def rounded(swarm: Swarm, positions: Floats) -> Floats:
    """A copy of `positions`, with integers as they are evaluated."""
    if not swarm.integers.any():
        return positions.copy()
    whole = np.clip(round_half_up(positions), swarm.lower + 0.5, swarm.upper - 0.5)
    return np.where(swarm.integers, whole, positions)


def orthonormal_rows(swarm: Swarm) -> tuple[Floats, Floats]:
    """Q and M such that A Δ = r means Q (Δ / width) = r M. Rows that repeat others drop out."""
    equalities, dim = swarm.equalities, swarm.shape[1]
    if equalities is None or not 0 < len(equalities.target) * dim <= _MOST_ENTRIES:
        return np.empty((0, dim)), np.empty((0, 0))
    with np.errstate(all="ignore"):
        matrix = equalities.matrix.toarray() * (swarm.upper - swarm.lower)
    matrix[~np.isfinite(matrix).all(axis=1)] = 0.0
    sizes = np.abs(matrix).max(axis=1, keepdims=True)
    sizes[sizes == 0] = 1.0
    left, values, rows = np.linalg.svd(matrix / sizes, full_matrices=False)
    kept = values > 1e-12 * values[0]
    return np.ascontiguousarray(rows[kept]), left[:, kept] / values[kept] / sizes


@kernel
def _project(
    points: Floats, rows: Floats, wanted: Floats, lower: Floats, upper: Floats, integers: Flags
) -> None:
    dim = len(lower)
    low, high, step = np.zeros(dim), np.zeros(dim), np.zeros(dim)
    for i in range(len(points)):
        point, loose = points[i], 0
        for j in range(dim):
            movable = 0.0 if integers[j] else 1 / (upper[j] - lower[j])
            low[j], high[j] = (lower[j] - point[j]) * movable, (upper[j] - point[j]) * movable
        found = shortest_step(rows, wanted[i], low, high, step)
        for j in range(0 if found else dim):
            if integers[j]:
                low[j] = (lower[j] + 0.5 - point[j]) / (upper[j] - lower[j])
                high[j] = (upper[j] - 0.5 - point[j]) / (upper[j] - lower[j])
                loose += 1
        if loose:
            found = shortest_step(rows, wanted[i], low, high, step)
        is_exact = found
        while is_exact and loose:
            for _ in range((loose + 1) // 2):
                _fix_nearest_to_whole(step, low, high, lower, upper, integers)
            loose //= 2
            before = step.copy()
            is_exact = shortest_step(rows, wanted[i], low, high, step)
            for j in range(0 if is_exact else dim):
                step[j] = before[j]
        for j in range(dim if found else 0):
            move = step[j] * (upper[j] - lower[j])
            point[j] += round_half_up(move) if integers[j] else move


@kernel
def _fix_nearest_to_whole(
    step: Floats, low: Floats, high: Floats, lower: Floats, upper: Floats, integers: Flags
) -> None:
    nearest, least, fixed = 0, np.inf, 0.0
    for j in range(len(step)):
        if integers[j] and low[j] < high[j]:
            width = upper[j] - lower[j]
            whole = round_half_up(step[j] * width)
            if abs(step[j] * width - whole) < least:
                nearest, least, fixed = j, abs(step[j] * width - whole), whole / width
    if least < np.inf:
        low[nearest] = high[nearest] = fixed
