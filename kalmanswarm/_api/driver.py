"""The short loop that feeds an objective's values to the engine, and loses none on the way out."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from kalmanswarm._api.callbacks import Watcher, save_or_warn
from kalmanswarm._api.interrupts import is_interrupt
from kalmanswarm._evaluation.evaluators import Evaluator
from kalmanswarm._run.run import Run
from kalmanswarm.result import Result

PARTIAL_RESULT_NOTE = "The best point so far is in this exception's partial_result."


class Driver:
    """Runs `run` to its end. With a `path`, leaves a checkpoint there however it ends."""

    def __init__(
        self, run: Run, evaluator: Evaluator, watchers: list[Watcher], path: Path | None
    ) -> None:
        self._run, self._evaluator, self._watchers, self._path = run, evaluator, watchers, path
        self._in_engine = False
        self._interrupted = False
        evaluator.begin(run)

    def drive(self) -> Result:
        """The result. Ctrl-C ends the run; any other exception carries the result with it."""
        handling = sys.exception()
        try:
            with self._noting_interrupts():
                return self._run.result(self._iterate())
        except BaseException as error:
            if is_interrupt(error, handling):
                return self._run.result("interrupt")
            with contextlib.suppress(AttributeError):  # an exception class may be frozen
                error.partial_result = self._run.result("error")  # type: ignore[attr-defined]
                error.add_note(PARTIAL_RESULT_NOTE)
            raise
        finally:
            self._evaluator.close()
            for watcher in self._watchers:
                watcher.close()

    def _iterate(self) -> str | None:
        run, evaluate, watchers = self._run, self._evaluator.evaluate, self._watchers
        reader = self._evaluator.reader
        constrained, is_fit = run.constraints is not None, run.settings.least_squares
        tell = run.tell if reader.is_plain else reader.tell
        path = self._path if run.reason is None else None  # a finished run's file is only read
        try:
            while run.reason is None and not self._interrupted:
                self._in_engine = True
                points = run.ask()
                self._in_engine = False
                if self._interrupted:
                    return "interrupt"
                if constrained:
                    points = run.check_constraints(points, reader.later)
                if is_fit:
                    points = points[: reader.most_points(self._evaluator.at_once)]
                values = evaluate(points) if len(points) else np.empty(0)
                if len(points) and not len(values):
                    run.reason = "time"
                    break
                self._in_engine = True
                tell(values)
                self._in_engine = False
                for watcher in watchers:
                    if watcher.look(run):
                        return None if run.reason else "callback"
            return "interrupt" if self._interrupted else None
        finally:
            if run.reason == "time":
                self._evaluator.salvage()
            if self._evaluator.finished:
                tell(np.array(self._evaluator.finished, dtype=float))
            # An exception from within a step leaves it half done: the last checkpoint stands.
            if path is not None and not self._in_engine:
                save_or_warn(run, path)

    @contextlib.contextmanager
    def _noting_interrupts(self) -> Iterator[None]:
        """Note a Ctrl-C, since a bare `except` in the objective or a C callback can swallow it.

        Where there is a checkpoint to write, the first is held back until the step is whole.
        """
        if (
            threading.current_thread() is not threading.main_thread()
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            yield
            return

        def note(*_: Any) -> None:
            hold = self._in_engine and self._path is not None and not self._interrupted
            self._interrupted = True
            if not hold:
                raise KeyboardInterrupt

        try:
            signal.signal(signal.SIGINT, note)
            yield
        finally:
            if signal.getsignal(signal.SIGINT) is note:
                signal.signal(signal.SIGINT, signal.default_int_handler)
