"""The trust-region subproblem: a quadratic's least value in the unit ball, under linear limits."""

import math

import numpy as np

from kalmanswarm._numerics import lapack
from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import lean_kernel
from kalmanswarm._numerics.least_distance import least_distance

_SEARCHES = 8
_CHANGES = 6  # of the active set in one step; the next step goes on from there


@lean_kernel
def along_axes(
    slopes: Floats, curvatures: Floats, radius: float, step: Floats
) -> tuple[float, float]:
    """`in_ball` for a diagonal Hessian. It fills `step`, and returns the damping and the gain.

    The step is −slopes / (curvatures + λ), with the least damping λ that keeps it in the ball.
    """
    unit, lowest = 1e-300, 0  # in this unit nothing overflows
    for i in range(len(slopes)):
        size = abs(curvatures[i]) + abs(slopes[i]) / radius
        unit = size if size > unit else unit
        lowest = i if curvatures[i] < curvatures[lowest] else lowest
    least = curvatures[lowest] / unit
    damping, square, gain = 1e-14 - (least * (1 + 1e-9) if least < 0 else 0.0), 0.0, 0.0
    for _ in range(60):  # Newton's method on 1 / length, which converges from below
        square = derivative = gain = 0.0
        for i in range(len(slopes)):
            damped = curvatures[i] / unit + damping
            step[i] = -slopes[i] / unit / damped
            term = (step[i] / radius) * (step[i] / radius)
            square += term
            derivative += term / damped
            gain -= (slopes[i] + 0.5 * curvatures[i] * step[i]) * step[i]
        if not square > 1 + 1e-6:
            break
        damping += (math.sqrt(square) - 1) * square / derivative
    if least < -1e-9 and square < 1:  # on a saddle, any way is down
        spare = (1 - square) * radius * radius
        step[lowest] = math.copysign(math.sqrt(spare + step[lowest] * step[lowest]), step[lowest])
        gain -= 0.5 * curvatures[lowest] * spare
    return damping * unit, gain


def nearest(rows: Floats, limits: Floats) -> tuple[Floats, Floats] | None:
    """The shortest z with rows · z ≤ limits, and its multipliers; None if there is none."""
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows)) + 1e-300
    if (found := least_distance(-rows.T / norms, -limits / norms)) is None:
        return None
    direction, weights, factor = found
    return direction * factor, weights * factor / norms


def eigen(matrix: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues of a symmetric matrix, rising and never NaN, and its axes as rows."""
    values, axes, failure = lapack.dsyev(matrix)
    if failure or not math.isfinite(sum(values.tolist())):
        raise np.linalg.LinAlgError
    return values, axes.T


def in_ball(gradient: Floats, hessian: Floats, radius: float = 1.0) -> tuple[Floats, float, float]:
    """The u that minimises gradient · u + ½ u · hessian · u in |u| ≤ radius; damping and gain."""
    (curvatures, axes), step = eigen(hessian), np.empty(len(gradient))
    damping, gain = along_axes(axes.dot(gradient), curvatures, radius, step)
    return step.dot(axes), damping, gain


def within(
    gradient: Floats, hessian: Floats, rows: Floats, limits: Floats, inside: float = 0.0
) -> tuple[Floats, Floats] | None:
    """`in_ball` under rows · u ≤ limits, which a step of length `inside` meets; and multipliers.

    It is an active-set method that begins at the projection of a step down the gradient.
    """
    multipliers = np.zeros(len(rows))
    if not len(rows) or limits.min() > 1e-2:
        step = in_ball(gradient, hessian)[0]
        if (rows @ step <= limits).all():
            return step, multipliers
    descent = gradient * ((inside - 1) / (math.hypot(*gradient) or 1.0))
    if (found := nearest(rows, limits - rows @ descent)) is None:
        return None
    step, held = descent + found[0], found[1] > 0
    released = np.zeros(len(rows), dtype=bool)
    for _ in range(_CHANGES):
        left, values, right = _decomposed(rows[held])
        rank = np.count_nonzero(values > 1e-11)
        free, goal, damping = right[rank:], right[:rank].T @ (right[:rank] @ step), 0.0
        if len(free) and (spare := 1 - goal @ goal) > 0:
            slopes, curvatures = free @ (gradient + hessian @ goal), free @ hessian @ free.T
            along, damping, _ = in_ball(slopes, curvatures, math.sqrt(spare))
            goal = goal + along @ free
        rates = rows @ (goal - step)
        shares = np.where((rates > 1e-13) & ~held, (limits - rows @ step) / rates, np.inf)
        share = min(max(shares.min(), 0.0), 1.0)
        step = step + share * (goal - step)
        pull = right[:rank] @ (gradient + hessian @ step + damping * step)
        multipliers[:] = 0.0
        multipliers[held] = left[:, :rank] @ (-pull / values[:rank])
        if share < 1:
            held[shares.argmin()] = True
        elif multipliers[worst := (multipliers * ~released).argmin()] < 0 and not released[worst]:
            held[worst], released[worst] = False, True
        else:
            break
    return step, np.maximum(multipliers, 0)


def _decomposed(rows: Floats) -> tuple[Floats, Floats, Floats]:
    """As `numpy.linalg.svd`."""
    if not len(rows):
        return np.empty((0, 0)), np.empty(0), np.eye(rows.shape[1])
    left, values, right, failure = lapack.dgesdd(rows)
    if failure:
        raise np.linalg.LinAlgError
    return left, values, right


def towards(rows: Floats, limits: Floats, soft: int) -> Floats:
    """A step in the unit ball that meets the first `soft` rows as well as it can, and the rest."""
    dim, worst = rows.shape[1], -limits[:soft].min()
    slack = np.eye(len(rows), soft)
    step, damping = np.zeros(dim), max(worst, 1.0)
    for _ in range(_SEARCHES):
        found = nearest(np.hstack([rows, -math.sqrt(damping) * slack]), limits)
        if found is None:
            break
        step = found[0][:dim]
        if (length := math.sqrt(step @ step)) > 0.8:
            return step / max(length, 1)
        damping *= max(length, 0.1) ** 2 / 2
    return step
