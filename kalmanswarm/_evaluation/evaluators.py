"""Ways of calling an objective in this process."""

import functools
import time
from collections.abc import Callable
from typing import Any, Protocol

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from kalmanswarm._compiling.entries import address_caller
from kalmanswarm._evaluation.evaluations import Evaluations
from kalmanswarm._evaluation.reader import Reader
from kalmanswarm._evaluation.values import one_value
from kalmanswarm._numerics.arrays import Floats

Objective = Callable[..., Any]
SLICE_SECONDS = 0.1


class Limits(Protocol):
    """What an evaluator knows of its run's budget."""

    nfev: int
    max_time: float | None

    @property
    def seconds_left(self) -> float: ...


class Loop(Protocol):
    """The compiled loop, as an evaluator feeds it.

    Each `resuming.call(address)` returns an n, and then wants `values[i]` for each of the `points`
    from `done[0]` to n, with `done[0]` moved on past it. It returns 0 when it wants no more.
    """

    address: int
    resuming: Any
    points: Floats
    values: Floats
    done: np.ndarray

    def take_whole_batches(self) -> None: ...

    def evaluate_inside(self) -> bool: ...


class Evaluator:
    """Calls `fun` on all points at once. It gets a copy, which it may change or keep."""

    at_once = 1
    """How many points it can work on at the same time."""
    can_feed = True
    built_in: Any = None
    """The function of a built-in problem, which the compiled loop can call itself."""

    def __init__(self, fun: Objective, args: tuple[Any, ...], reader: Reader) -> None:
        self.fun, self.args, self.reader = fun, args, reader
        self.finished: list[Any] = []
        """The answers that a call had got when an exception ended it."""

    def begin(self, seed: int, limits: Limits) -> None:
        """Learn of the run that the points will come from."""

    def evaluate(self, points: Floats) -> Evaluations:
        """What `points` gave, or the first few; none, if time ran out before one came."""
        return self.reader.read(self.fun(points.copy(), *self.args), len(points))

    def feed(self, loop: Loop) -> None:
        """Evaluate the compiled loop's points, until it stops."""
        loop.take_whole_batches()
        if loop.evaluate_inside():
            return
        resume, address, done = loop.resuming.call, loop.address, loop.done.data
        while stop := resume(address):
            loop.values[:stop] = self.evaluate(loop.points[:stop]).values
            done[0] = stop

    def salvage(self) -> None:
        """Time is up: add to `finished` what can be had without waiting."""

    def close(self) -> None:
        """Release what the run held."""


class OfProblem(Evaluator):
    """For a built-in problem, which guards its own input and output."""

    def __init__(
        self, fun: Objective, args: tuple[Any, ...], reader: Reader, built_in: Any
    ) -> None:
        super().__init__(fun, args, reader)
        self.built_in = built_in

    def evaluate(self, points: Floats) -> Evaluations:
        return Evaluations(self.fun(points))


class PointByPoint(Evaluator):
    """Comes back after a short while, so that time limits and checkpoints need not wait long."""

    def __init__(self, fun: Objective, args: tuple[Any, ...], reader: Reader) -> None:
        super().__init__(fun, args, reader)
        self._stride = 1

    def evaluate(self, points: Floats) -> Evaluations:
        if len(points) == 1 and self.reader.is_plain:  # as with asynchronous updating
            value = self.fun(points[0].copy(), *self.args)
            return Evaluations(np.array((value if isinstance(value, float) else one_value(value),)))
        started = time.perf_counter()
        values = self._loop(points[: self._stride].copy())
        pace = len(values) / (time.perf_counter() - started + 1e-9)
        self._stride = 1 + int(min(SLICE_SECONDS * pace, 2 * self._stride, 1e9))
        return self.reader.evaluations(values)

    def feed(self, loop: Loop) -> None:
        fun, args, resume, address = self.fun, self.args, loop.resuming.call, loop.address
        self._stride = 1  # the objective may be slower by the time that `evaluate` is next called
        points, done = list(loop.points), loop.done.data
        values: Any = loop.values.data
        while stop := resume(address):
            i = done[0]
            while i < stop:
                value = fun(points[i].copy(), *args) if args else fun(points[i].copy())
                values[i] = value if isinstance(value, float) else one_value(value)
                done[0] = i = i + 1

    def _loop(self, points: Floats) -> Floats:
        fun, args, keep = self.fun, self.args, self.finished.append
        if self.reader.is_plain:
            for point in points:
                value = fun(point, *args) if args else fun(point)
                keep(value if isinstance(value, float) else one_value(value))
        else:
            for point in points:
                keep(self.reader.call(fun, point, args))
        values, self.finished = np.array(self.finished, dtype=float), []
        return values


class Compiled(PointByPoint):
    """Loops over a numba function in compiled code."""

    def __init__(
        self, fun: Objective, args: tuple[Any, ...], reader: Reader, loop: Objective
    ) -> None:
        super().__init__(fun, args, reader)
        self._compiled_loop = loop

    def _loop(self, points: Floats) -> Floats:
        values, done = np.empty(len(points)), np.zeros(1, np.int64)
        try:
            self._compiled_loop(points, values, done, len(points), 0, 0, self.args)
        except BaseException:
            self.finished = values[: done[0]].tolist()
            raise
        return values

    def feed(self, loop: Loop) -> None:
        self._stride = 1
        given = loop.points, loop.values, loop.done, 0, loop.resuming.address, loop.address
        self._compiled_loop(*given, self.args)


def point_by_point(
    fun: Objective, args: tuple[Any, ...], reader_for: Callable[..., Reader]
) -> PointByPoint:
    """The fastest way to call a function of one point."""
    if is_jitted(fun) and (reader := reader_for()).is_plain:
        try:
            loop = _loop_over(fun, args)
        except (NumbaError, TypeError, ValueError):
            pass  # called from Python, it either works or says what is wrong more clearly
        else:
            jitted: Any = fun
            if not any(_may_be_none(signature) for signature in jitted.nopython_signatures):
                return Compiled(fun, args, reader, loop)
    # With a point's constraints called just before `fun`, a cache of one simulation serves all.
    return PointByPoint(fun, args, reader_for(lambda it: not (it.is_vectorized or it.screens)))


def _may_be_none(signature: Any) -> bool:
    return isinstance(signature.return_type, numba.types.Optional)


def _loop_over(fun: Any, args: tuple[Any, ...]) -> Any:
    """A compiled loop that calls the present code of `fun`, which `fun.recompile()` replaces."""
    loop, linked = _cached_loop(fun)
    if any(fun.overloads.get(types) is not code for types, code in linked.items()):
        _cached_loop.cache_clear()
        loop, linked = _cached_loop(fun)
    arrays = numba.float64[:, ::1], numba.float64[::1], numba.int64[::1]
    loop.compile((*arrays, *[numba.int64] * 3, numba.typeof(args)))
    linked.update(fun.overloads)
    return loop


@functools.lru_cache(maxsize=64)
def _cached_loop(fun: Objective) -> tuple[Any, dict[Any, Any]]:
    number_from = address_caller()

    # Not cached on disk: numba cannot tell there when `fun` has changed.
    @numba.njit(nogil=True)
    def loop(
        points: Floats,
        values: Floats,
        done: np.ndarray,
        stop: int,
        resuming: int,
        address: int,
        args: tuple[Any, ...],
    ) -> None:
        """Evaluate up to `stop`, and with `resuming` then all that the compiled loop wants."""
        while True:
            for i in range(done[0], stop):
                values[i] = fun(points[i], *args)
                done[0] = i + 1
            stop = number_from(resuming, address) if resuming else 0
            if not stop:
                return

    return loop, {}
