"""What looks on while a run goes: a progress bar, periodic checkpoints, and the callback."""

import contextlib
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from kalmanswarm._run import checkpoint
from kalmanswarm._run.reporting import snapshot
from kalmanswarm._run.run import Run
from kalmanswarm.result import State

_QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.1
_COMPILING = "kalmanswarm is compiling operators for their first use. That takes some seconds."


class Watcher:
    """Is shown the run after each batch of values."""

    def look(self, run: Run) -> bool:
        """True stops the run."""
        raise NotImplementedError

    def close(self) -> None:
        """The run is over, in whatever way."""


class Callback(Watcher):
    """Calls the user's function after each iteration."""

    def __init__(self, callback: Callable[[State], Any], run: Run) -> None:
        self._callback, self._seen = callback, run.state.budget.nit

    def look(self, run: Run) -> bool:
        if run.state.budget.nit == self._seen:
            return False
        self._seen = run.state.budget.nit
        try:
            answer = self._callback(snapshot(run))
        except StopIteration:
            return True
        # Not just anything true: a lambda returns whatever its plot or write call does.
        return answer is True or answer is np.True_


class Saver(Watcher):
    """Writes a checkpoint every so many seconds."""

    def __init__(self, path: Path, seconds: float) -> None:
        self._path, self._seconds = path, seconds
        self._due = time.perf_counter() + seconds

    def look(self, run: Run) -> bool:
        if time.perf_counter() >= self._due:
            save_or_warn(run, self._path)
            self._due = time.perf_counter() + self._seconds
        return False


def save_or_warn(run: Run, path: Path) -> None:
    """Write a checkpoint of a run that is under way, which is worth more than its file."""
    try:
        checkpoint.save(run, path)
    except Exception as error:
        warnings.warn(
            f"checkpoint {str(path)!r} could not be saved, and still holds an earlier state of "
            f"the run ({type(error).__name__}: {error})",
            stacklevel=1,  # one place, so that the same failure is shown once
        )


class ProgressBar(Watcher):
    """A tqdm bar with the best value. Unless forced, it appears only once a run proves long."""

    def __init__(self, forced: bool) -> None:
        self._due = time.perf_counter() + (0 if forced else _QUIET_SECONDS)
        self._bar: Any = None

    def look(self, run: Run) -> bool:
        now = time.perf_counter()
        if now < self._due and not (run.state.reason and self._bar is not None):
            return False
        self._due = now + _REFRESH_SECONDS
        settings, budget = run.settings, run.state.budget
        by_iterations = settings.max_iter and not settings.max_evals
        done = budget.nit if by_iterations else budget.nfev
        total = budget.max_iter if by_iterations else budget.max_evals
        if self._bar is None:
            from tqdm.auto import tqdm  # slow to import

            unit = "it" if by_iterations else "eval"
            self._bar = tqdm(total=total, initial=done, unit=unit, unit_scale=not by_iterations)
        value, violation = run.state.best.value, run.state.best.violation
        self._bar.n = done
        self._bar.set_postfix_str(f"best={value:.6g}{' (infeasible)' if violation else ''}")
        return False

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


class _CompileNotice(event.Listener):
    """Says once in a process that the package's kernels are being compiled."""

    has_spoken = False

    def on_start(self, compilation: event.Event) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        # The loop around a user's numba function is compiled in every process, and quickly.
        is_cached = module.startswith("kalmanswarm.") and not module.endswith(".evaluators")
        if is_cached and not _CompileNotice.has_spoken:
            from tqdm import tqdm  # slow to import

            _CompileNotice.has_spoken = True
            tqdm.write(_COMPILING, sys.stderr, nolock=True)  # above a bar, if one is showing

    def on_end(self, compilation: event.Event) -> None:
        pass


def noting_compilation(show: bool) -> contextlib.AbstractContextManager[Any]:
    """With `show`, a wait for the compiler within this context is explained."""
    if not show:
        return contextlib.nullcontext()
    return event.install_listener("numba:compile", _CompileNotice())


def someone_is_watching() -> bool:
    """Whether this is a terminal or a notebook."""
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    try:
        return in_notebook or sys.stderr.isatty()
    except (AttributeError, ValueError):  # no stream, or a closed one
        return False
