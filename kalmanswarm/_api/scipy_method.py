"""This package as a `method` of `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from kalmanswarm._api.minimize import minimize
from kalmanswarm._api.optimizer import algorithm_or_default
from kalmanswarm._evaluation.evaluators import Objective
from kalmanswarm._problem.bounds import read_bounds
from kalmanswarm._util.checks import warn
from kalmanswarm.operators import Encoding
from kalmanswarm.result import State

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_SCIPY_NAMES = {
    "maxiter": "max_iter",
    "maxfev": "max_evals",
    "maxfun": "max_evals",
    "disp": "progress",
}
_UNUSED = ("jac", "hess", "hessp", "tol")


def scipy_method(
    fun: Objective,
    x0: Any,
    bounds: Any = None,
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> "OptimizeResult":
    """Give this as `method` to `scipy.optimize.minimize`.

    Derivatives and `tol` are taken but not used: the run spends its budget, unless `target` or
    `patience` ends it.

    Args:
        fun: The objective.
        x0: Joins the initial swarm, clipped to the bounds, unless the encoding cannot take it.
        bounds: One pair serves for all variables. Without them, the search spreads from `x0`.
        callback: As scipy has it: gets the best point, or an `OptimizeResult` if its parameter is
            named `intermediate_result`, and stops the run by raising `StopIteration`.
        **options: Those of `kalmanswarm.minimize`; `maxiter`, `maxfev`, `maxfun` and `disp` work
            too. Any other is left out, with an `OptimizeWarning`.

    Returns:
        An `OptimizeResult` with the fields of `Result`, and a `status` of 0 for success, else 1.

    Examples:
        >>> import kalmanswarm as ks
        >>> from scipy.optimize import minimize, rosen
        >>> options = {"max_evals": 5000, "seed": 0}
        >>> box = [(-2, 2)] * 2
        >>> minimize(rosen, [0, 0], method=ks.scipy_method, bounds=box, options=options).x.round(2)
        array([1., 1.])
    """
    from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning  # slow to import

    for theirs, name in _SCIPY_NAMES.items():
        if theirs in options:
            if options.get(name) is not None:
                raise ValueError(f"options has both {theirs} and {name}: keep one")
            options[name] = options.pop(theirs)
    known = inspect.signature(minimize).parameters
    ours = {name: value for name, value in options.items() if name in known}
    if unknown := [name for name in options if name not in known and name not in _UNUSED]:
        warn(
            f"Unknown solver options: {', '.join(unknown)}. They have no effect: choose from the "
            "arguments of kalmanswarm.minimize.",
            OptimizeWarning,
        )
    pairs = read_bounds([(None, None)] if bounds is None else bounds, x0)
    if len(pairs) == 1:
        pairs = pairs.repeat(len(x0), axis=0)
    if len(pairs) == len(x0):
        x0 = np.clip(x0, *pairs.T)
    encoding = algorithm_or_default(ours.get("algorithm")).encoding
    if encoding is not None and type(encoding).encode is Encoding.encode:
        x0 = None  # scipy insists on one, and this encoding has no position for it
    report = _scipy_style(callback) if callable(callback) else callback
    result = minimize(fun, Bounds(*pairs.T), x0=x0, callback=report, **ours)
    fields = attrs.asdict(result, recurse=False)
    fields["nfev_by_member"] = result.nfev_by_member or None  # scipy cannot print an empty dict
    return OptimizeResult(fields, status=int(not result.success))


def _scipy_style(callback: Callable[..., Any]) -> Callable[[State], None]:
    from scipy.optimize import OptimizeResult

    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in, such as print
        wants_result = False

    def report(state: State) -> None:
        if wants_result:
            callback(intermediate_result=OptimizeResult(attrs.asdict(state)))
        else:
            callback(state.x)

    return report
