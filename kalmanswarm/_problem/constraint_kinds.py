"""Constraints that run in batches or in workers, or that come from the objective itself."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from kalmanswarm._util.checks import flag, setting


@attrs.frozen(eq=False)
class Constraint:
    """The constraint lb ≤ fun(x) ≤ ub, which can be evaluated in batches or in workers.

    Otherwise it is the same as scipy's `NonlinearConstraint`.

    Args:
        fun: Takes a point, and returns a number or a vector.
        lb: The lower limit, or one for each value.
        ub: The upper limit. Equal limits make an equality.
        vectorized: Whether `fun` takes rows of points, shape (n, d), and returns shape (n,) or
            (n, values).
        in_workers: Call it wherever the objective is called, just before it and in the same job.
            It is then called at the points that count in `nfev`, and at no others.
        keep_feasible: Never call the objective at a point that breaks the constraint. That is
            decided before the points are handed out, so it rules out `in_workers`.

    Examples:
        >>> import kalmanswarm as ks
        >>> disc = ks.Constraint(lambda x: (x**2).sum(axis=1), ub=2, vectorized=True)
        >>> ks.minimize(sum, [(-5, 5)] * 2, constraints=disc, max_evals=5000, seed=0).x.round(2)
        array([-1., -1.])
    """

    fun: Callable[..., Any]
    lb: ArrayLike = -np.inf
    ub: ArrayLike = np.inf
    vectorized: bool = setting(flag, default=False)
    in_workers: bool = setting(flag, default=False)
    keep_feasible: ArrayLike = False

    def __attrs_post_init__(self) -> None:
        if not callable(self.fun):
            raise TypeError(f"Constraint's fun must be a function of a point, got {self.fun!r}")
        if self.in_workers and np.any(self.keep_feasible):
            raise ValueError(
                "Constraint got in_workers=True and keep_feasible=True, but which points to skip "
                "is decided before any goes to a worker: leave one of them out"
            )


@attrs.frozen(eq=False)
class ReturnedConstraint:
    """The constraint lb ≤ c ≤ ub on values c that the objective returns along with its own.

    The objective then returns the pair `value, c`, and is the only function that is called, once
    for each point. In a fit it returns `residuals, c`. With `vectorized=True`, both have a row for
    each point. `Optimizer.tell` takes them as its two arguments.

    Args:
        lb: The lower limit, or one for each value.
        ub: The upper limit. Equal limits make an equality.

    Examples:
        >>> import kalmanswarm as ks
        >>> def simulate(x):
        ...     return x[0] + x[1], x[0] ** 2 + x[1] ** 2
        >>> disc = ks.ReturnedConstraint(ub=2)
        >>> ks.minimize(simulate, [(-5, 5)] * 2, constraints=disc, seed=0).x.round(2)
        array([-1., -1.])
    """

    lb: ArrayLike = -np.inf
    ub: ArrayLike = np.inf
