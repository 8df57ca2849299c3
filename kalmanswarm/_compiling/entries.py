"""Entries, the pieces of machine code that a loop is put together from, and when to make them."""

import contextlib
import functools
import linecache
import math
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

import numba

from kalmanswarm._compiling.records import Layout
from kalmanswarm._numerics import jit
from kalmanswarm._util.checks import warn
from kalmanswarm.operators import WrongResult
from kalmanswarm.swarm import Swarm

SAVED_SECONDS = 1e-5
"""About what the compiled loop saves on each batch."""
_COMPILE_SECONDS, _LOAD_SECONDS, _FIRST_LOOK_SECONDS = 0.7, 0.004, 0.02
_WAY_OUT = "Write it in the part of NumPy that numba supports, or remove @ks.compiled."


@functools.cache
def lowering() -> Any:
    """It is imported on first use, so that a numba which it does not fit spoils nothing else."""
    from kalmanswarm._compiling import lowering

    return lowering


def address_caller() -> Any:
    """For compiled code, a function that calls the entry at an address, which returns a number."""
    try:
        return lowering().number_from
    except Exception:  # then there are no entries either
        return numba.njit(lambda entry, argument: 0)


class Entry:
    """`function`, for arguments of some kinds. There is one for each in a process: use `entry`.

    `size` is about how many operators' worth of code it holds. With `nogil` True or False, it can
    be called from Python too, as `call`.
    """

    def __init__(
        self, function: Any, kinds: tuple[Any, ...], result: str, size: int, nogil: bool | None
    ) -> None:
        self._function, self._kinds, self._result = function, kinds, result
        self._size, self._nogil = size, nogil
        self._is_ours = all(it.is_ours for it in kinds if isinstance(it, Layout))
        self.address = 0
        self.call: Callable[..., int] = NotImplemented
        self.lost_seconds = 0.0
        """What this process has spent in the interpreted loop for want of it."""

    @functools.cached_property
    def _path(self) -> Any:
        """None if it cannot be kept. numba could not tell when a user's code has changed."""
        key = self._function.__qualname__, self._kinds, self._nogil, lowering().processor()
        with contextlib.suppress(Exception):
            return jit.cache_path(self._function, key) if self._is_ours else None

    def seconds(self) -> float:
        """About how long `build` would take."""
        is_stored = self.address or (self._path and self._path.exists())
        return (not self.address) * (_LOAD_SECONDS if is_stored else _COMPILE_SECONDS * self._size)

    def build(self) -> bool:
        """Load it or compile it. True if that took the compiler."""
        if self.address:
            return False
        low, code = lowering(), None
        with contextlib.suppress(Exception):
            code = low.rebuilt(*jit.read_cached(self._path))
        if is_new := code is None:
            options = {"no_cpython_wrapper": self._nogil is None, "nogil": bool(self._nogil)}
            try:
                code = low.compile_entry(self._function, self._kinds, self._result, **options)
            except low.UsersCodeError as error:
                raise CompileError(_explained(error.operator, *error.args)) from None
            except Exception as error:
                if self._is_ours or isinstance(error, WrongResult):
                    raise
                cause = f"({_cause(str(error))}). {_WAY_OUT}"
                raise WrongResult(f"the wrong kind, or lacks a parameter {cause}") from None
            with contextlib.suppress(Exception):
                jit.write_cached(self._path, low.reduced(code))
        self._code, self.call, self.address = code, code.entry_point, low.address_of(code)
        return is_new


@functools.cache
def entry(
    function: Any, kinds: tuple[Any, ...], result: str, size: int = 1, nogil: bool | None = None
) -> Entry:
    return Entry(function, kinds, result, size, nogil)


class CompileError(TypeError, ValueError):
    """What must be compiled cannot be."""


def _cause(report: str) -> str:
    """numba's report has the cause first, and then its own steps and what else it tried."""
    report = re.sub(
        r"Failed in \w+ mode pipeline.*|\x1b\[[\d;]*m|_[0-9a-f]{16}\b", "", report
    ).strip()
    return " ".join(re.split(r"\n\s*(?:There are \d+ cand|File \"|During: )", report)[0].split())


def _explained(owner: str, function: Any, line: int, report: str) -> str:
    file = function.__code__.co_filename
    source = linecache.getline(file, line, function.__globals__).strip()
    return (
        f"{owner} cannot be compiled. In {function.__name__}, at line {line} of {file}:\n"
        f"    {source}\n"
        f"{_cause(report)}\n{_WAY_OUT}"
    )


class Compiler:
    """Decides for one run whether its entries are worth making.

    Whoever drives the run fills in `ahead`, if it knows.
    """

    has_failed = False
    """Whether this numba has proved unable to make the loop."""
    lost_seconds = 0.0
    """What this process has spent in the interpreted loop, until that is worth a closer look."""

    def __init__(self, jit: bool | None) -> None:
        self.jit = jit
        self.ahead: Callable[[], tuple[float, float]] = lambda: (0, 0)
        """The evaluations and the iterations, of which one or the other is sure to come."""
        self.seconds_left: Callable[[], float] = lambda: math.inf
        self.share = 0.25
        """How much of `SAVED_SECONDS` it would save: little, if Python must handle each batch."""
        self.has_compiled = bool(jit)
        """Whether the run has waited for the compiler. Its remaining entries are then made too."""
        self.keeps_outputs = self.is_in_use = False
        self.wanted: list[Entry] = []
        """What `build_wanted` is to make, at a moment when the run can be interrupted."""

    def obstacle(self) -> str | None:
        if self.keeps_outputs:
            return (
                "the run keeps constraints' values or residuals, as only the interpreted loop does"
            )
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return "NUMBA_DISABLE_JIT is set"
        return "this version of numba cannot make the loop" if Compiler.has_failed else None

    def batches(self, swarm: Swarm, asynchronous: bool) -> float:
        """How many this swarm is sure to have."""
        (evaluations, iterations), size = self.ahead(), swarm.shape[0]
        if evaluations < math.inf:  # a hybrid's member has only a part of them
            evaluations = min(evaluations, swarm.budget * (1 - swarm.progress))
        iterations = min(iterations, evaluations / size)
        return 0 if iterations == math.inf else iterations * (size if asynchronous else 1)

    def may_pay(self, done: float, to_come: float) -> bool:
        """False until the process could gain what it takes to look for a loop and load it."""
        Compiler.lost_seconds += done * self.share * SAVED_SECONDS
        if Compiler.lost_seconds + to_come * self.share * SAVED_SECONDS > _FIRST_LOOK_SECONDS:
            Compiler.lost_seconds = math.inf
        return Compiler.lost_seconds == math.inf

    def pays(self, entries: Sequence[Entry], done: float, to_come: float) -> bool:
        """Whether to make the missing ones, after `done` more batches without them.

        What an entry gains is the time lost without it so far, and that which is sure to be. Each
        must gain what it costs, and one of them, which many algorithms may share, what all cost.
        """
        missing, saved = [it for it in entries if not it.address], self.share * SAVED_SECONDS
        for it in missing:
            it.lost_seconds += done * saved
        gains = [it.lost_seconds + to_come * saved for it in missing]
        if min(gains, default=math.inf) < _LOAD_SECONDS:
            return False
        costs = [it.seconds() for it in missing]
        most = min(max(gains, default=0), self.seconds_left() / 10)
        return sum(costs) <= most and all(map(operator.ge, gains, costs))

    def build_wanted(self) -> None:
        wanted, self.wanted = self.wanted, []
        try:
            self.build(wanted)
        except Exception as error:
            self.give_up(error)

    def build(self, entries: Sequence[Entry]) -> None:
        for it in entries:
            self.has_compiled |= it.build()

    def give_up(self, error: Exception) -> None:
        """Turn a failure of numba's into one warning, after which all runs are interpreted."""
        if isinstance(error, CompileError | MemoryError):
            raise error
        cause = f"{type(error).__name__}: {_cause(str(error))}"
        trouble = f"numba {numba.__version__} cannot make the compiled loop ({cause})"
        if self.jit:
            raise CompileError(f"jit=True, but {trouble}: leave jit out") from error
        if not Compiler.has_failed:
            Compiler.has_failed = True
            warn(f"{trouble}, so runs use the slower, interpreted one: try another version")
