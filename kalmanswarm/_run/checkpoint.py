"""Checkpoint files: a line with the format's version, a line with a SHA-256, then a pickle."""

import hashlib
import pickle
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import cloudpickle

from kalmanswarm._run.migrations import migrated
from kalmanswarm._run.resuming import agreed_settings, check_constraints, differ, refusal
from kalmanswarm._run.run import Run
from kalmanswarm._run.settings import Settings
from kalmanswarm._util.files import write_atomically
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.hybrids._base import Hybrid

FORMAT_VERSION = 3
_HEADER = re.compile(rb"kalmanswarm checkpoint (\d+)\n")


def contents(run: Run) -> dict[str, Any]:
    """All that it takes to go on with `run`."""
    return {"settings": attrs.asdict(run.settings, recurse=False), **run.save()}


def revive(
    saved: dict[str, Any],
    expected: Settings | None = None,
    path: Path | None = None,
    also: Sequence[Algorithm | Hybrid] = (),
) -> Run:
    """The run that `contents` gave. With `expected`, refuse a run that has other settings.

    The algorithms in `also` are as good as the expected one: they are the former defaults.
    """
    stored, state = Settings(**saved["settings"]), saved["state"]
    is_older = isinstance(state, dict)
    if expected is None:
        return migrated(stored, state) if is_older else Run(stored, saved)
    if any(not differ("algorithm", stored.algorithm, it) for it in also):
        expected = attrs.evolve(expected, algorithm=stored.algorithm)
    settings = agreed_settings(stored, expected, state["seed"] if is_older else state.seed, path)
    run = migrated(settings, state) if is_older else Run(settings, saved)
    check_constraints(run, path)
    if expected.max_evals != stored.max_evals:
        if expected.max_evals is None or expected.max_evals < run.state.budget.max_evals:
            raise refusal("max_evals", stored.max_evals, expected.max_evals, path)
        run.raise_budget(expected.max_evals)
    return run


def save(run: Run, path: Path) -> None:
    """Write a checkpoint, so that `path` holds the old file or the new one, never part of one."""
    try:
        # NumPy 1.26 cannot read the arrays that NumPy 2 writes with protocol 5.
        payload = cloudpickle.dumps(contents(run), protocol=4)
    except (TypeError, pickle.PicklingError) as error:
        raise TypeError(
            f"cannot write checkpoint {str(path)!r} ({error}): keep open files, locks and the "
            "like out of operators, their memory, constraints and choices"
        ) from error
    header = f"kalmanswarm checkpoint {FORMAT_VERSION}\n{hashlib.sha256(payload).hexdigest()}\n"
    write_atomically(path.expanduser(), [header.encode(), payload])


def load(
    path: Path, expected: Settings | None = None, also: Sequence[Algorithm | Hybrid] = ()
) -> Run:
    """Read a checkpoint. Unpickling runs code, so the file must be trusted."""
    with path.expanduser().open("rb") as file:
        header = _HEADER.fullmatch(file.readline(64))
        if header is None:
            raise ValueError(
                f"{str(path)!r} is not a kalmanswarm checkpoint: give a file that Optimizer.save "
                "or minimize(checkpoint=...) wrote, copied as binary"
            )
        if int(header[1]) > FORMAT_VERSION:
            raise ValueError(
                f"checkpoint {str(path)!r} has format {int(header[1])}, and this version reads up "
                f"to {FORMAT_VERSION}: upgrade kalmanswarm"
            )
        digest, payload = file.readline(65).strip(), file.read()
    if hashlib.sha256(payload).hexdigest().encode() != digest:
        raise ValueError(f"checkpoint {str(path)!r} is cut off or damaged: use another copy")
    try:
        saved = pickle.loads(payload)
    except (ImportError, AttributeError) as error:
        raise ValueError(
            f"checkpoint {str(path)!r} needs code that is not here ({error}): make the modules of "
            "its operators and constraints importable, as they were when it was written"
        ) from error
    return revive(saved, expected, path, also)
