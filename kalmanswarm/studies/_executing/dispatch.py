"""Doing many runs, in this process or in joblib's workers."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import joblib

from kalmanswarm._api.callbacks import noting_compilation
from kalmanswarm._evaluation.tasks import Task
from kalmanswarm.studies._executing.blas import one_thread
from kalmanswarm.studies._executing.perform import Job, perform
from kalmanswarm.studies._executing.probes import Probe
from kalmanswarm.studies._storing.records import Record


@contextlib.contextmanager
def performing(
    jobs: Iterable[Job], n_jobs: int | None
) -> Iterator[Iterable[tuple[Record, list[Probe]]]]:
    """What `perform` gives for each job, as it finishes. Leaving the context stops the workers."""
    if joblib.effective_n_jobs(n_jobs) == 1:
        with one_thread:  # once for all: setting the limit takes a tenth as long as a tiny run
            yield (perform(job) for job in jobs)
        return
    backend = joblib.parallel.get_active_backend()[0]
    if not backend.supports_return_generator:
        raise ValueError(
            f"joblib's {type(backend).__name__} cannot hand back each run as it finishes, which "
            'a study needs: choose parallel_config(backend="loky"), which also uses processes, '
            'or "dask"'
        )
    # As tasks, so that generators which travel with the objective are seeded for each run.
    calls = (
        joblib.delayed(Task(_in_worker, (job._replace(shared={}),), job.seed))(job.run)
        for job in jobs
    )
    # No batches, which would hold finished runs back; no memory maps, which are read-only.
    finished = joblib.Parallel(
        n_jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None
    )(calls)
    try:
        yield finished
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib's advice about the cancelled tasks
            finished.close()


def _in_worker(run: int, job: Job) -> tuple[Record, list[Probe]]:
    """A `Task` calls its function with its own input first."""
    return perform(job)


@contextlib.contextmanager
def progress_bar(shown: bool, total: int, missing: int) -> Iterator[Callable[[], Any]]:
    if not (shown and missing):
        yield lambda: None
        return
    from tqdm import tqdm  # the text bar also works in notebooks, and needs no widgets

    bar = tqdm(total=total, initial=total - missing, unit="run", smoothing=0.05)
    with bar, noting_compilation(shown):
        yield bar.update
