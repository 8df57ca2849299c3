"""The short loop that feeds an objective's values to the engine, and loses none on the way out."""

import _signal  # `signal` wraps each handler in an enum, which takes a tenth of a tiny run
import contextlib
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from kalmanswarm._api.callbacks import Callback, Watcher, save_or_warn
from kalmanswarm._api.interrupts import is_interrupt
from kalmanswarm._evaluation.evaluations import Evaluations
from kalmanswarm._evaluation.evaluators import Evaluator
from kalmanswarm._run.reporting import result
from kalmanswarm._run.run import Run
from kalmanswarm._run.stop_reason import StopReason
from kalmanswarm._solvers.solver import ENDLESS, Plan
from kalmanswarm.result import Result

PARTIAL_RESULT_NOTE = "The best point so far is in this exception's partial_result."
_FEWEST_BATCHES = 10  # that make up for entering the compiled loop
_LONGEST_WAIT = 32  # batches, between tries to enter it


class Driver:
    """Runs `run` to its end. With a `path`, leaves a checkpoint there however it ends."""

    def __init__(
        self, run: Run, evaluator: Evaluator, watchers: list[Watcher], path: Path | None
    ) -> None:
        self._run, self._evaluator, self._watchers, self._path = run, evaluator, watchers, path
        self._in_engine = False
        self._interrupted = self._is_holding = False
        self._has_callback = any(isinstance(it, Callback) for it in watchers)
        self._batches = self._next_try = 0
        is_plain = run.is_bare and evaluator.reader.is_plain and run.space.is_plain
        self._may_feed = is_plain and evaluator.can_feed
        settings, budget = run.settings, run.state.budget
        run.compiler.seconds_left = lambda: budget.seconds_left
        if self._may_feed and not self._has_callback:
            run.compiler.share = 1.0
        if settings.target is None and not settings.patience and not self._has_callback:
            run.compiler.ahead = budget.ahead
        evaluator.begin(run.state.seed, run.state.budget)

    def compile_for(self, runs: int) -> None:
        """In place of `drive`: compile what pays, if `runs` runs like this one are to come."""
        run = self._run
        for steps in run.search.compile(runs):
            if self._may_feed:
                from kalmanswarm._run.compiled import CompiledLoop

                batches = runs * steps.batches_to_come(run.compiler)
                CompiledLoop(run, Plan(), steps, 1, batches).prepare(self._evaluator.built_in)

    def drive(self) -> Result:
        """The result. Ctrl-C ends the run; any other exception carries the result with it."""
        handling = sys.exception()
        try:
            with self._noting_interrupts():
                return result(self._run, self._iterate())
        except BaseException as error:
            if is_interrupt(error, handling):
                return result(self._run, StopReason.INTERRUPT)
            with contextlib.suppress(AttributeError):  # an exception class may be frozen
                error.partial_result = result(self._run, StopReason.ERROR)  # type: ignore[attr-defined]
                error.add_note(PARTIAL_RESULT_NOTE)
            raise
        finally:
            self._evaluator.close()
            for watcher in self._watchers:
                watcher.close()

    def _iterate(self) -> StopReason | None:
        """Returns a reason to stop that is not the run's own, if there was one."""
        run, evaluator, watchers = self._run, self._evaluator, self._watchers
        state, reader, evaluate = run.state, evaluator.reader, evaluator.evaluate
        constrained, is_fit = run.constraints is not None, run.settings.least_squares
        path = self._path if state.reason is None else None  # a finished run's file is only read
        compiler, may_feed = run.compiler, self._may_feed
        try:
            while state.reason is None and not self._interrupted:
                if compiler.wanted:
                    compiler.build_wanted()
                if not (compiler.is_in_use and may_feed and self._feed()):
                    self._in_engine = True
                    points = run.ask()
                    self._in_engine = False
                    if self._interrupted:
                        break
                    if constrained:
                        points = run.check_constraints(points, reader.later)
                    if is_fit and state.final_phase is None:
                        points = points[: reader.most_points(evaluator.at_once)]
                    told = evaluate(points) if len(points) else Evaluations(np.empty(0))
                    if not len(told.values) and len(points):
                        state.reason = StopReason.TIME
                        break
                    self._in_engine = True
                    run.tell(told)
                    self._in_engine = False
                for watcher in watchers:
                    if watcher.look(run):
                        return None if state.reason else StopReason.CALLBACK
            return StopReason.INTERRUPT if self._interrupted else None
        finally:
            if state.reason is StopReason.TIME:
                evaluator.salvage()
            if evaluator.finished:
                run.tell(reader.evaluations(np.array(evaluator.finished, dtype=float)))
            # An exception from within a step leaves it half done: the last checkpoint stands.
            if path is not None and not self._in_engine:
                save_or_warn(run, path)

    def _feed(self) -> bool:
        """Make the next batches in the compiled loop. False if the next one needs Python."""
        run, state = self._run, self._run.state
        self._batches += 1
        if self._batches < self._next_try or state.batch.waiting is not None:
            return False
        plan, most = Plan(), 1 if self._has_callback else ENDLESS
        steps = (
            run.search.solver.plan(plan) if state.budget.spent < state.budget.phase_end else None
        )
        iterations = min(most, plan.most_iterations, run.settings.record or ENDLESS)
        if steps is None or iterations * steps.batches_an_iteration < _FEWEST_BATCHES:
            self._next_try = self._batches + min(self._batches // 4, _LONGEST_WAIT)
            return False
        from kalmanswarm._run.compiled import CompiledLoop  # it needs numba's private parts

        loop, self._batches = CompiledLoop(run, plan, steps, most, self._batches), 0
        if not loop.prepare(self._evaluator.built_in):
            self._next_try = 2 * self._next_try + _FEWEST_BATCHES
            return False
        try:
            self._evaluator.feed(loop)
        except Exception as error:
            if loop.is_within_step:
                raise steps.explained(error) from None
            raise
        finally:
            self._in_engine = self._is_holding = True
            self._batches, self._next_try = loop.finish(), 0
            self._in_engine, self._is_holding = loop.is_within_step, False
        return bool(self._batches)

    @contextlib.contextmanager
    def _noting_interrupts(self) -> Iterator[None]:
        """Note a Ctrl-C, since a bare `except` in the objective or a C callback can swallow it.

        Where there is a checkpoint to write, the first is held back until the step is whole.
        """
        if (
            threading.current_thread() is not threading.main_thread()
            or _signal.getsignal(_signal.SIGINT) is not _signal.default_int_handler
        ):
            yield
            return

        def note(*_: Any) -> None:
            hold = self._is_holding or (self._in_engine and self._path is not None)
            hold &= not self._interrupted
            self._interrupted = True
            if not hold:
                raise KeyboardInterrupt

        try:
            _signal.signal(_signal.SIGINT, note)
            yield
        finally:
            if _signal.getsignal(_signal.SIGINT) is note:
                _signal.signal(_signal.SIGINT, _signal.default_int_handler)
