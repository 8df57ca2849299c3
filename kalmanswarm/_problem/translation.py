"""From points to what the user's functions take.

A point is a vector of floats, with an option's index for a choice. This module is sent to workers
by value, so that they need not import the package.
"""

from collections.abc import Callable
from typing import Any

import numpy as np


class OfPoints:
    """A function that takes points as they are, whatever the variables."""


class Translator:
    """Turns a point into a dict, or without `names` into an array of objects.

    Each of `kinds` is `float`, `int`, or the options of a choice as an array of objects.
    """

    def __init__(self, names: tuple[str, ...], kinds: list[Any]) -> None:
        self._names, self._kinds = names, kinds

    def __call__(self, x: np.ndarray) -> Any:
        """For rows of points, the dict holds a column for each name."""
        columns = np.array(x.T) if x.ndim == 2 else x.tolist()
        whole = (lambda it: it.astype(np.int64)) if x.ndim == 2 else int
        values = [
            it if kind is float else whole(it) if kind is int else kind[whole(it)]
            for kind, it in zip(self._kinds, columns, strict=True)
        ]
        if self._names:
            return dict(zip(self._names, values, strict=True))
        table = np.empty(x.shape, dtype=object)
        for column, value in enumerate(values):
            table.T[column] = value
        return table


class Translated(OfPoints):
    """The user's function, as one of points."""

    def __init__(self, fun: Callable[..., Any], translator: Translator) -> None:
        self._fun, self._translator = fun, translator

    def __call__(self, x: np.ndarray, *args: Any) -> Any:
        return self._fun(self._translator(x), *args)
