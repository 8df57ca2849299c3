"""Reading a plain box: its bounds, which variables are integers, and the points to start from."""

import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats
from kalmanswarm._util.checks import warn
from kalmanswarm.variables import FARTHEST

_NARROWEST = 1e-300  # a share of a narrower range would round to 0
_OPEN = np.array([-np.inf, np.inf])


def real_array(name: str, given: Any, advice: str) -> Floats:
    try:
        array = np.asarray(given)
        if array.dtype.kind in "biufOUS":
            return array.astype(float, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} must be {advice}, got {reprlib.repr(given)}")


def read_bounds(bounds: Any, x0: Any = None) -> Floats:
    """`bounds` as an array of shape (variables, 2). With `x0`, None or inf is no bound."""
    has_sides = hasattr(bounds, "lb") and hasattr(bounds, "ub")  # scipy's and ioh's
    advice = "a (lower, upper) pair of numbers for each variable, such as [(-5, 5)] * 3"
    if has_sides:
        sides = np.broadcast_arrays(*np.atleast_1d(bounds.lb, bounds.ub))
        bounds = np.column_stack(sides)
        if len(bounds) == 1 and x0 is not None:  # scipy lets one pair serve every variable
            starts = np.atleast_1d(real_array("x0", x0, "a point, or rows of points"))
            bounds = bounds.repeat(starts.shape[-1], axis=0)
    listed = list(bounds) if isinstance(bounds, zip) else bounds
    pairs = real_array("bounds", listed, advice)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        if pairs.ndim == 2 and len(pairs) == 2:
            advice += " (from two arrays: list(zip(lower, upper)))"
        advice += ", or be left out for a search around x0" * (bounds is None)
        raise ValueError(f"bounds must be {advice}, got {reprlib.repr(bounds)}")
    if np.isnan(pairs).any():
        pairs = np.where(np.equal(np.array(listed, object), np.array(None)), _OPEN, pairs)
    lower, upper = pairs.T
    other_reading = None if has_sides else _as_two_arrays(bounds, pairs)
    if other_reading and (lower > upper).any():
        raise ValueError(f"bounds must be {advice}, got {reprlib.repr(bounds)}. {other_reading}")
    check_pairs(pairs, x0 is not None, "bounds[{}]".format)
    if other_reading:
        warn(
            f"bounds is read as a (lower, upper) pair for each variable, so as {_ranges(pairs)}. "
            f"{other_reading} Either way, scipy.optimize.Bounds(lower, upper) leaves no doubt."
        )
    return pairs


def check_pairs(pairs: Floats, has_start: bool, label: Callable[[int], str]) -> None:
    """Refuse bounds that cannot be searched."""
    lower, upper = pairs.T
    if abs(pairs).max() <= FARTHEST and (upper - lower).min() >= _NARROWEST:
        return  # as nearly all are
    is_open = pairs == _OPEN
    too_far = (abs(pairs) > FARTHEST) & ~is_open
    for wrong, fix in (
        (~(np.isfinite(pairs) | is_open).all(axis=1), "give finite numbers, or -inf and inf"),
        (is_open.any(axis=1) & (not has_start), "give finite numbers, or an x0 to search around"),
        (lower > upper, "the lower bound is above the upper one, so swap them"),
        (too_far.any(axis=1), f"too wide or far: keep it within ±{FARTHEST:g}"),
        ((lower < upper) & (upper < lower + _NARROWEST), "too narrow: rescale the variable"),
    ):
        if wrong.any():
            index = int(wrong.argmax())
            raise ValueError(f"{label(index)} is {tuple(pairs[index].tolist())}: {fix}")


def _as_two_arrays(bounds: Any, pairs: Floats) -> str | None:
    """Advice, if the bounds of two variables are more likely (lower, upper) than two pairs."""
    if pairs.shape != (2, 2) or not (pairs[0] < pairs[1]).all():
        return None
    closed = pairs[:, 0] >= pairs[:, 1]
    likely = bool(closed.all())
    if isinstance(bounds, list | tuple) and not isinstance(bounds[0], tuple):
        # Pairs are mostly tuples in a list; pyswarms and least_squares take a tuple of arrays.
        likely = any(closed) or isinstance(bounds, tuple) or isinstance(bounds[0], np.ndarray)
    if not likely:
        return None
    return f"If you mean (lower, upper), so {_ranges(pairs.T)}, give list(zip(lower, upper))."


def _ranges(pairs: Floats) -> str:
    return " and ".join(f"{low:g} <= x[{j}] <= {high:g}" for j, (low, high) in enumerate(pairs))


def read_integrality(integrality: Any, variables: int) -> Flags:
    """A flag for each variable: whether it is an integer."""
    if integrality is None:
        return np.zeros(variables, dtype=bool)
    advice = f"True or False for each of the {variables} variables, or one for all"
    flags = real_array("integrality", integrality, advice)
    if flags.shape not in ((), (1,), (variables,)) or not np.isin(flags, (0, 1)).all():
        raise ValueError(f"integrality must be {advice}, got {reprlib.repr(integrality)}")
    return np.broadcast_to(flags, variables).astype(bool)


def read_starts(x0: Any, bounds: Floats, label: Callable[[int], str]) -> Floats:
    """`x0` as rows."""
    if x0 is None:
        return np.empty((0, len(bounds)))
    advice = f"a point of {len(bounds)} numbers, or rows of such points"
    starts = np.atleast_2d(real_array("x0", x0, advice))
    if starts.shape[1:] != (len(bounds),):
        raise ValueError(f"x0 must be {advice}, got shape {np.shape(x0)}")
    outside = ~((starts >= bounds[:, 0]) & (starts <= bounds[:, 1]) & (abs(starts) <= FARTHEST))
    if outside.any():
        row, column = np.argwhere(outside)[0]
        raise ValueError(
            f"x0 has {starts[row, column]} for {label(column)}: keep it within its bounds, "
            f"{tuple(bounds[column].tolist())}"
        )
    return starts
