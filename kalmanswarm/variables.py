"""Kinds of variable: real numbers, whole numbers, and choices among any objects.

Give them as `bounds`, in a dict or a list. A (lower, upper) pair among them is a `Real`.
A variable is checked where it is used, so that the error can give its name.
"""

import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Set
from typing import Any, Self

import attrs
import numpy as np

from kalmanswarm._util import printing
from kalmanswarm._util.checks import flag, number

__all__ = ["Choice", "Integer", "Real"]

FARTHEST = 1e307  # from 0: leaves room to step a few widths beyond a bound
LARGEST_INTEGER = 2**51  # its halves are exact


def _lower(limit: float | None) -> float:
    return -math.inf if limit is None else limit


def _upper(limit: float | None) -> float:
    return math.inf if limit is None else limit


@attrs.frozen(repr=False)
class _Range:
    low: float = attrs.field(converter=_lower)
    high: float = attrs.field(converter=_upper)
    log: bool = attrs.field(default=False, kw_only=True)

    _is_ordered = True

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.low}, {self.high}{', log=True' if self.log else ''})"

    _text = __repr__

    def _pair(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def _is_log(self) -> bool:
        # Over a narrower range a logarithm would change nothing but the rounding.
        return self.log and self.high > 1.000001 * self.low

    def _coordinate(self, name: str, value: Any) -> float:
        return number(f"x0 for {name}", value)

    def _limits(self, name: str, farthest: float) -> tuple[float, float]:
        """The limits as floats, if they will do for the variable `name`."""
        for limit in (self.low, self.high):
            if isinstance(limit, bool) or not isinstance(limit, numbers.Real):
                raise TypeError(f"{name} has the limit {limit!r}: give a number")
        log, low, high = flag(f"log of {name}", self.log), self.low, self.high
        too_far = any(farthest < abs(it) < math.inf for it in (low, high))
        for wrong, fix in (
            (not (low < math.inf and high > -math.inf), "no number lies between these limits"),
            (low > high, "the lower limit is above the upper one, so swap them"),
            (too_far, f"keep it within ±{farthest:.3g}, or give inf for no limit"),
            (log and low <= 0, f"{low} has no logarithm, so give a lower limit above 0"),
        ):
            if wrong:
                raise ValueError(f"{name} is {self!r}: {fix}")
        return float(low), float(high)


@attrs.frozen(repr=False)
class Real(_Range):
    """A real number from `low` to `high`.

    Args:
        low: The least value; `-inf` or None for no limit.
        high: The greatest value; `inf` or None for no limit. Equal limits fix the variable.
        log: Search its logarithm, so that each decade gets the same attention.

    Examples:
        >>> import kalmanswarm as ks
        >>> ks.variables.Real(1e-6, 1, log=True)
        Real(1e-06, 1, log=True)
    """

    _values = float

    def _checked(self, name: str) -> Self:
        """This variable with floats as its limits, or an error that calls it `name`."""
        return type(self)(*self._limits(name, FARTHEST), log=bool(self.log))


@attrs.frozen(repr=False)
class Integer(_Range):
    """A whole number from `low` to `high`, both included.

    Args:
        low: The least value; `-inf` or None for no limit.
        high: The greatest value; `inf` or None for no limit. Equal limits fix the variable.
        log: Search its logarithm, so that each decade gets the same attention.

    Examples:
        >>> import kalmanswarm as ks
        >>> ks.variables.Integer(1, 8)
        Integer(1, 8)
    """

    _values = int

    def _coordinate(self, name: str, value: Any) -> float:
        if not (coordinate := super()._coordinate(name, value)).is_integer():
            raise ValueError(f"x0 has {value} for {name}: give a whole number")
        return coordinate

    def _checked(self, name: str) -> Self:
        """This variable with ints as its finite limits, or an error that calls it `name`."""
        limits = self._limits(name, LARGEST_INTEGER)
        if not all(math.isinf(it) or it.is_integer() for it in limits):
            raise ValueError(f"{name} is {self!r}: give whole numbers as limits, or use Real")
        return type(self)(*(it if math.isinf(it) else int(it) for it in limits), log=bool(self.log))


def _listed(options: Any) -> Any:
    """`options` as a tuple, unless they are to be refused."""
    is_listed = isinstance(options, Iterable) and getattr(options, "ndim", 1) > 0
    if not is_listed or isinstance(options, str | bytes | Mapping | set | frozenset):
        return options
    return tuple(options)


@attrs.frozen(repr=False)
class Choice:
    """One of several objects of any kind, which have no order.

    Args:
        options: A list of them. The objective gets the object itself.

    Examples:
        >>> import kalmanswarm as ks
        >>> ks.variables.Choice(["rbf", "poly", None])
        Choice(['rbf', 'poly', None])
    """

    options: tuple[Any, ...] = attrs.field(converter=_listed)

    _is_ordered, _is_log = False, False

    def __repr__(self) -> str:
        options: Any = self.options
        return f"Choice({list(options) if isinstance(options, tuple) else options!r})"

    def _text(self) -> str:
        options = ", ".join(map(printing.label, self.options))
        return printing.as_numpy_1_prints(f"Choice([{options}])")

    def _pair(self) -> tuple[float, float]:
        return 0, len(self.options) - 1

    @property
    def _values(self) -> np.ndarray:
        return np.fromiter(self.options, object)

    def _coordinate(self, name: str, value: Any) -> float:
        """The option that `value` is, or else one that it equals: 1 is not True where both are."""
        for test in (lambda a, b: a is b, lambda a, b: type(a) is type(b) and _equal(a, b), _equal):
            for index, option in enumerate(self.options):
                if test(option, value):
                    return index
        raise ValueError(
            f"x0 has {reprlib.repr(value)} for {name}: give one of its options, "
            f"{reprlib.repr(list(self.options))}"
        )

    def _checked(self, name: str) -> Self:
        """This variable, or an error that calls it `name`."""
        options: Any = self.options
        if not isinstance(options, tuple):
            why = ", since a set's order can change" if isinstance(options, Set) else ""
            raise TypeError(
                f"{name} is Choice({reprlib.repr(options)}): give the options as a list{why}"
            )
        if not options:
            raise ValueError(f"{name} is Choice([]): give at least one option")
        seen = set()
        for option in options:
            is_plain = isinstance(option, str | numbers.Number)
            if (key := (type(option), option) if is_plain else id(option)) in seen:
                raise ValueError(f"{name} has the option {reprlib.repr(option)} twice: keep one")
            seen.add(key)
        return self


def _equal(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray | np.generic) or isinstance(other, np.ndarray | np.generic):
        return bool(np.array_equal(one, other))
    try:
        return bool(one == other)
    except (TypeError, ValueError):  # they hold arrays
        return False


Variable = Real | Integer | Choice
