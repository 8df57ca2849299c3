"""The classic test functions.

Each is rearranged so that nothing cancels near the optimum: 1 − cos 2a is computed as 2 sin² a.
"""

import math
from typing import Any

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import kernel, summing_kernel
from kalmanswarm._numerics.vecmath import haversine_turns
from kalmanswarm._util import checks
from kalmanswarm.problems._problem import BuiltinProblem, Problem


@attrs.frozen
class _Batch:
    """A kernel of this module, as a function from rows to new values."""

    fill: Any

    def evaluate(self, rows: Floats) -> Floats:
        values = np.empty(len(rows))
        self.fill(rows, values)
        return values

    __call__ = evaluate

    def __reduce__(self) -> tuple[Any, ...]:
        # By name: numba pickles a kernel by value, and the copy would miss the disk cache.
        return _batch_named, (self.fill.__name__,)


def _batch_named(name: str) -> _Batch:
    return _Batch(globals()[name])


def _problem(fill: Any, dim: int, reach: float, optimum: float = 0.0, least: int = 1) -> Problem:
    name, dim = fill.__name__.lstrip("_"), checks.count("dim", dim, least)
    checks.fits(f"dim={dim}", dim, "use fewer dimensions")
    bounds = np.tile([-reach, reach], (dim, 1))
    return BuiltinProblem(
        f"{name}-{dim}d", _Batch(fill), bounds, 0.0, np.full(dim, optimum), f"{name}({dim})"
    )


def sphere(dim: int) -> Problem:
    """The sphere function, a smooth bowl that is the simplest test of convergence.

    f(x) = Σ xᵢ².

    Each coordinate xᵢ lies within ±50. The minimum is 0, at the origin.

    Args:
        dim: The number of coordinates.

    Examples:
        >>> from kalmanswarm.problems import sphere
        >>> sphere(2)([3, 4])
        25.0
    """
    return _problem(_sphere, dim, 50)


@summing_kernel
def _sphere(rows: Floats, values: Floats) -> None:
    for i in range(rows.shape[0]):
        total = 0.0
        for j in range(rows.shape[1]):
            total += rows[i, j] * rows[i, j]
        values[i] = total


def norm(dim: int) -> Problem:
    """The Euclidean norm, a cone whose tip is not differentiable.

    f(x) = √(Σ xᵢ²).

    Each coordinate xᵢ lies within ±10. The minimum is 0, at the origin.

    Args:
        dim: The number of coordinates.

    Examples:
        >>> from kalmanswarm.problems import norm
        >>> norm(2)([3, 4])
        5.0
    """
    return _problem(_norm, dim, 10)


@kernel
def _norm(rows: Floats, values: Floats) -> None:
    _sphere(rows, values)
    for i in range(len(values)):
        values[i] = math.sqrt(values[i])


def dejong_f4(dim: int) -> Problem:
    """De Jong's fourth function without its noise, a quartic bowl with a flat bottom.

    f(x) = Σ i xᵢ⁴, where i counts from 1.

    Each coordinate xᵢ lies within ±20. The minimum is 0, at the origin.

    Args:
        dim: The number of coordinates.

    Examples:
        >>> from kalmanswarm.problems import dejong_f4
        >>> dejong_f4(2)([1, 2])
        33.0
    """
    return _problem(_dejong_f4, dim, 20)


@summing_kernel
def _dejong_f4(rows: Floats, values: Floats) -> None:
    for i in range(rows.shape[0]):
        total = 0.0
        for j in range(rows.shape[1]):
            square = rows[i, j] * rows[i, j]
            total += np.int32(j + 1) * square * square  # AVX2 converts only 32-bit integers
        values[i] = total


def rosenbrock(dim: int) -> Problem:
    """Rosenbrock's function, whose minimum lies in a long, narrow and curved valley.

    f(x) = Σ [100 (xᵢ₊₁ − xᵢ²)² + (xᵢ − 1)²].

    Each coordinate xᵢ lies within ±100. The minimum is 0, at (1, …, 1).

    Args:
        dim: The number of coordinates, at least 2.

    Examples:
        >>> from kalmanswarm.problems import rosenbrock
        >>> rosenbrock(2)([[1, 1], [0, 1]])
        array([  0., 101.])
    """
    return _problem(_rosenbrock, dim, 100, optimum=1.0, least=2)


@summing_kernel
def _rosenbrock(rows: Floats, values: Floats) -> None:
    for i in range(rows.shape[0]):
        total = 0.0
        for j in range(rows.shape[1] - 1):
            across = rows[i, j + 1] - rows[i, j] * rows[i, j]
            along = rows[i, j] - 1.0
            total += 100.0 * across * across + along * along
        values[i] = total


def griewank(dim: int) -> Problem:
    """Griewank's function, a wide bowl that is covered with shallow local minima.

    f(x) = 1 + Σ xᵢ² / 4000 − Π cos(xᵢ / √i), where i counts from 1.

    Each coordinate xᵢ lies within ±600. The minimum is 0, at the origin.

    Args:
        dim: The number of coordinates.

    Examples:
        >>> from kalmanswarm.problems import griewank
        >>> round(griewank(2)([1, 2]), 4)
        0.917
    """
    return _problem(_griewank, dim, 600)


@kernel
def _griewank(rows: Floats, values: Floats) -> None:
    _sphere(rows, values)
    gaps = np.zeros(len(values))  # 1 − the product so far
    for j in range(rows.shape[1]):
        turns = 1.0 / (math.tau * math.sqrt(j + 1))
        for i in range(len(values)):
            gaps[i] += 2.0 * haversine_turns(rows[i, j] * turns) * (1.0 - gaps[i])
    for i in range(len(values)):
        values[i] = values[i] / 4000.0 + gaps[i]


def rastrigin(dim: int) -> Problem:
    """Rastrigin's function, a separable bowl with a regular grid of deep local minima.

    f(x) = Σ (xᵢ² + 10 − 10 cos 2πxᵢ).

    Each coordinate xᵢ lies within ±5.12. The minimum is 0, at the origin.

    Args:
        dim: The number of coordinates.

    Examples:
        >>> from kalmanswarm.problems import rastrigin
        >>> rastrigin(2)([1, 2])
        5.0
    """
    return _problem(_rastrigin, dim, 5.12)


@summing_kernel
def _rastrigin(rows: Floats, values: Floats) -> None:
    for i in range(rows.shape[0]):
        total = 0.0
        for j in range(rows.shape[1]):
            total += rows[i, j] * rows[i, j] + 20.0 * haversine_turns(rows[i, j])
        values[i] = total


def ackley(dim: int) -> Problem:
    """Ackley's function, a nearly flat, rippled plateau around one deep funnel.

    f(x) = 20 + e − 20 exp(−0.2 √mean(xᵢ²)) − exp(mean(cos 2πxᵢ)).

    Each coordinate xᵢ lies within ±32.768. The minimum is 0, at the origin.

    Args:
        dim: The number of coordinates.

    Examples:
        >>> from kalmanswarm.problems import ackley
        >>> round(ackley(2)([1, 1]), 4)
        3.6254
    """
    return _problem(_ackley, dim, 32.768)


@summing_kernel
def _ackley(rows: Floats, values: Floats) -> None:
    dim = rows.shape[1]
    for i in range(rows.shape[0]):
        squares = ripples = 0.0
        for j in range(dim):
            squares += rows[i, j] * rows[i, j]
            ripples += haversine_turns(rows[i, j])
        funnel = -20.0 * math.expm1(-0.2 * math.sqrt(squares / dim))
        values[i] = funnel - math.e * math.expm1(-2.0 * ripples / dim)


def schaffer_f6(dim: int = 2) -> Problem:
    """Schaffer's F6, a two-dimensional function with rings of local minima.

    f(x) = ½ + (sin² r − ½) / (1 + r² / 1000)², where r is the length of x.

    Each coordinate xᵢ lies within ±100. The minimum is 0, at the origin.

    Args:
        dim: The number of coordinates, which must be 2.

    Examples:
        >>> from kalmanswarm.problems import schaffer_f6
        >>> round(schaffer_f6()([3, 4]), 4)
        0.8993
    """
    if checks.count("dim", dim) != 2:
        raise ValueError(f"dim must be 2, as Schaffer's F6 is two-dimensional, got {dim!r}")
    return _problem(_schaffer_f6, dim, 100)


@kernel
def _schaffer_f6(rows: Floats, values: Floats) -> None:
    for i in range(rows.shape[0]):
        square = rows[i, 0] * rows[i, 0] + rows[i, 1] * rows[i, 1]
        sine = math.sin(math.sqrt(square))
        excess = 0.001 * square * (2.0 + 0.001 * square)  # the denominator, less 1
        values[i] = (sine * sine + 0.5 * excess) / (1.0 + excess)
