"""Calling an objective in other processes."""

import contextlib
import functools
import math
import multiprocessing
import os
import pickle
import queue
import signal
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, Future
from typing import Any

import numpy as np

from kalmanswarm._evaluation.evaluations import Evaluations
from kalmanswarm._evaluation.evaluators import SLICE_SECONDS, Evaluator, Limits, Objective
from kalmanswarm._evaluation.reader import Reader
from kalmanswarm._evaluation.tasks import Task, numbered
from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._util.checks import count

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_MOST_PROCESSES = 4096
_IDLE_SECONDS = 30
_LOOK_SECONDS = 1.0
_UNKNOWN_POOL = 64  # workers that a map is taken to have, where memory limits a batch
_GRACE_SECONDS = 3.0  # past max_time, for a run without a value: its workers may still be starting
# Starting a pool takes longer than many a run, so one is kept: by process, as forks inherit it.
_idle_pools: dict[int, tuple[Any, Any]] = {}


class Mapped(Evaluator):
    """Evaluates through a map-like callable, which may return values or futures."""

    can_feed = False

    def __init__(
        self,
        fun: Objective,
        args: tuple[Any, ...],
        reader: Reader,
        vectorized: bool,
        mapper: Callable[..., Iterable[Any]],
        pieces: int | None = None,
    ) -> None:
        super().__init__(reader.jointly(fun), args, reader)
        self.at_once = _UNKNOWN_POOL if pieces is None else pieces
        self._vectorized, self._mapper, self._pieces = vectorized, mapper, pieces
        self._futures: deque[tuple[Floats, Any]] = deque()

    def begin(self, seed: int, limits: Limits) -> None:
        self._limits, self._task = limits, Task(self.fun, self.args, seed)
        if limits.max_time:
            self._mapper = _with_futures(self._mapper)

    def evaluate(self, points: Floats) -> Evaluations:
        if not self._futures:
            self._hand_out(points)
        # Come back between futures, so that time limits and checkpoints need not wait for all.
        futures, due = self._futures, time.perf_counter() + SLICE_SECONDS
        while futures and (not self.finished or time.perf_counter() < due or futures[0][1].done()):
            job, future = futures[0]
            if not self._arrives_in_time(future):
                break
            self.finished += self._values(job, future.result())
            futures.popleft()
        values, self.finished = np.array(self.finished), []
        return self.reader.evaluations(values)

    def _seconds_left(self) -> float:
        limits = self._limits
        has_value = (
            limits.nfev or self.finished or any(future.done() for _, future in self._futures)
        )
        return limits.seconds_left + _GRACE_SECONDS * (not has_value)

    def _arrives_in_time(self, future: Any) -> bool:
        while self._limits.max_time and not future.done():
            if (left := self._seconds_left()) <= 0:
                return False
            with contextlib.suppress(TimeoutError):  # if it is the objective's, the future is done
                future.result(timeout=min(left, _LOOK_SECONDS))
        return True

    def _hand_out(self, points: Floats) -> None:
        jobs = list(points.copy())
        if self._vectorized:
            jobs = np.array_split(points.copy(), min(self._pieces or len(points), len(points)))
        jobs = numbered(jobs, self._limits.nfev)
        answers = self._mapper(self._task, jobs)
        remaining = iter(answers if isinstance(answers, Iterable) else ())
        for job, answer in zip(jobs, remaining, strict=False):
            if _is_future(answer) and not self.finished:
                futures = [answer, *remaining]
                if len(futures) == len(jobs):
                    self._futures.extend(zip(jobs, futures, strict=True))
                    return
                break
            self.finished += self._values(job, answer.result() if _is_future(answer) else answer)
            if remaining is answers and self._seconds_left() <= 0:  # the rest may take long
                return
        if len(self.finished) != len(points) or list(remaining):
            self.finished = []  # there is no telling which points they belong to
            raise ValueError(
                f"workers={self._mapper!r} did not give one result for each of {len(jobs)} "
                "inputs: give a callable that works as map(function, inputs) does"
            )

    def _values(self, job: Floats, returned: Any) -> list[Any]:
        if self._vectorized:
            return list(self.reader.many(returned, len(job)))
        return [self.reader.one(returned)]

    def salvage(self) -> None:
        # The engine takes values in order, so a call that a later one overtook counts as failed.
        overtaken = 0
        for job, future in self._futures:
            values = None
            with contextlib.suppress(Exception):
                values = self._values(job, future.result()) if future.done() else None
            if values is None:
                overtaken += len(job) if self._vectorized else 1
            else:
                self.finished += [values[0] * math.nan] * overtaken + values
                overtaken = 0

    def close(self) -> None:
        for _, future in self._futures:
            future.cancel()


def _is_future(answer: Any) -> bool:
    return hasattr(answer, "add_done_callback")


def _with_futures(mapper: Any) -> Callable[..., Iterable[Any]]:
    """A standard pool's map as one that returns futures, since a map cannot be left early.

    Any other callable stays as it is: run in a thread, it might not work.
    """
    method = mapper
    if isinstance(mapper, functools.partial) and set(mapper.keywords) == {"chunksize"}:
        method = mapper.func
    pool = getattr(method, "__self__", None)
    if pool is None or getattr(method, "__name__", None) not in ("map", "imap"):
        return mapper
    if method.__module__ == "multiprocessing.pool":
        return lambda task, jobs: [_applied(pool, task, job) for job in jobs]
    if str(method.__module__).startswith(("concurrent.futures", "joblib", "loky")):
        return lambda task, jobs: [pool.submit(task, job) for job in jobs]
    return mapper


def _applied(pool: Any, task: Task, job: Floats) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_running_or_notify_cancel()  # such a pool cannot take a job back
    pool.apply_async(task, (job,), callback=future.set_result, error_callback=future.set_exception)
    return future


class Pooled(Mapped):
    """Evaluates in a pool of processes, which is kept for the next run if this one ends well."""

    def __init__(
        self, fun: Objective, args: tuple[Any, ...], reader: Reader, vectorized: bool, size: int
    ) -> None:
        if multiprocessing.current_process().daemon:
            raise ValueError(
                f"workers={size} in a daemonic process, such as a pool's worker, which may not "
                "start processes: leave workers out"
            )
        super().__init__(fun, args, reader, vectorized, self._submit, size)
        self._size, self._submitting = size, False

    def begin(self, seed: int, limits: Limits) -> None:
        super().begin(seed, limits)
        pickle.dumps(self._task)  # fails here, with advice, and not in the pool's own thread
        # Workers keep what they inherited when they started, so a change calls for new ones.
        self._inherited = (self._size, os.getcwd(), list(sys.path), dict(os.environ))
        inherited, self._pool = _idle_pools.pop(os.getpid(), (None, None))
        if self._pool is not None and not (inherited == self._inherited and _is_alive(self._pool)):
            _kill(self._pool)
            self._pool = None

    def _submit(self, task: Task, jobs: list[Floats]) -> list[Any]:
        self._submitting = True
        self._pool = self._pool or _new_pool(self._size)
        futures = [self._pool.submit(task, job) for job in jobs]
        self._submitting = False
        return futures

    def close(self) -> None:
        if self._pool is None:
            return
        entry, busy = (self._inherited, self._pool), self._submitting or self._futures
        # A child process joins its own children before it exits, so would wait out their idling.
        in_child = multiprocessing.parent_process() is not None
        if busy or in_child or _idle_pools.setdefault(os.getpid(), entry) is not entry:
            _kill(self._pool)


def _new_pool(size: int) -> Any:
    from joblib import cpu_count  # slow to import
    from joblib.externals.loky import ProcessPoolExecutor

    threads = str(max(1, cpu_count() // size))
    return ProcessPoolExecutor(
        size,
        timeout=_IDLE_SECONDS,
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),  # Ctrl-C is for the parent to handle
        env={name: os.environ.get(name, threads) for name in _THREAD_LIMITS},
    )


def _kill(pool: Any) -> None:
    # loky's thread dies with a traceback on work that is still queued. The queue is private to
    # loky, so it is emptied only while it exists.
    queued = getattr(pool, "_work_ids", None)
    with contextlib.suppress(queue.Empty):
        while queued is not None:
            queued.get_nowait()
    pool.shutdown(wait=True, kill_workers=True)


def _is_alive(pool: Any) -> bool:
    try:
        pool.submit(int).result()
    except BrokenExecutor:  # something killed a worker while it was idle
        return False
    return True


def read_workers(workers: Any) -> int | Callable[..., Iterable[Any]]:
    """A number of processes, or a map-like callable."""
    if callable(workers):
        return workers
    if hasattr(workers, "map"):
        raise TypeError(f"workers is {workers!r}: give its map method, as in workers=pool.map")
    if isinstance(workers, int | np.integer) and workers == -1:
        from joblib import cpu_count

        return int(cpu_count())
    processes = 1 if workers is None else count("workers (or -1, for every core)", workers)
    check_processes("workers", processes)
    return processes


def check_processes(name: str, processes: int) -> None:
    """Refuse an absurd number of processes, unless joblib's machine or cluster has the cores."""
    if processes <= _MOST_PROCESSES:
        return
    from joblib import effective_n_jobs

    if processes > effective_n_jobs(-1):
        raise ValueError(
            f"{name}={processes} asks for too many processes: the limit is {_MOST_PROCESSES:,}, "
            "so give fewer, or -1 for one on each core"
        )
