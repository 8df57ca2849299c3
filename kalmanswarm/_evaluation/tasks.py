"""A function and its inputs, in a form that any pool can send to its workers."""

import copy
import functools
import io
import pickle
import sys
import types
import uuid
from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np

from kalmanswarm._evaluation import remote
from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._problem import translation

cloudpickle.register_pickle_by_value(remote)
cloudpickle.register_pickle_by_value(translation)

# A script's globals are pickled with its functions, and the libraries' state is their own.
_NOT_SEARCHED = {"__main__", "kalmanswarm", "numba", "numpy", "scipy", *sys.stdlib_module_names}


class Task:
    """`fun` with its arguments, which any pool's pickle can send, be it a lambda.

    Every copy of a random generator would make the same draws. So in another process, each call
    seeds the generators anew: from their state here, `seed`, and the number of its job.
    """

    def __init__(self, fun: Callable[..., Any], args: tuple[Any, ...], seed: int) -> None:
        self._fun, self._args, self._seed = fun, args, seed
        self._pickled: bytes | None = None

    def __call__(self, job: Any) -> Any:
        return self._fun(remote.opened(job)[1], *self._args)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._pickled is None:
            file = io.BytesIO()
            pickler = _GeneratorFinder(file, self._seed)
            try:
                # The list of streams is pickled last, when the pickler has filled it.
                pickler.dump(functools.partial(remote.call, self._fun, self._args, pickler.streams))
            except Exception as error:
                raise TypeError(
                    f"workers need fun and args to be pickled, which failed ({error}): open files "
                    "and connections inside fun, or give a thread pool's map as workers"
                ) from error
            self._pickled = file.getvalue()
        return pickle.loads, (self._pickled,)


class _GeneratorFinder(cloudpickle.Pickler):
    """Notes the generators that it pickles, and those that are globals of the modules it names."""

    def __init__(self, file: io.BytesIO, seed: int) -> None:
        super().__init__(file)
        self.streams: list[remote.Stream] = []
        self._seed = seed
        self._searched: set[str] = set()

    def reducer_override(self, thing: Any) -> Any:
        if remote.is_generator(thing):
            self._note(thing, thing)
        elif isinstance(thing, types.ModuleType):
            self._search(thing.__name__)
        elif isinstance(thing, types.FunctionType | type):
            self._search(str(thing.__module__))
        return super().reducer_override(thing)

    def _search(self, module: str) -> None:
        if module not in self._searched and module.partition(".")[0] not in _NOT_SEARCHED:
            self._searched.add(module)
            for name in list(getattr(sys.modules.get(module), "__dict__", ())):
                if (generator := remote.global_generator(module, name)) is not None:
                    self._note((module, name), generator)

    def _note(self, source: Any, generator: Any) -> None:
        twin = copy.deepcopy(generator)
        draw = twin.random_raw() if hasattr(twin, "random_raw") else twin.random() * 2**53
        self.streams.append((source, (int(draw), self._seed)))


class Job(np.ndarray):
    """A point, or rows of points, that knows how many evaluations the run handed out before it."""

    number: int | None = None

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return tuple, ([self.number, np.asarray(self)],)


def numbered(parts: list[Floats], first: int) -> list[Floats]:
    """`parts` as jobs, which no pool takes for one another, though their points be equal."""
    if "dask.base" in sys.modules:  # Dask makes one call of all whose inputs have the same token
        sys.modules["dask.base"].normalize_token.register(Job, lambda job: uuid.uuid4().hex)
    jobs = [part.view(Job) for part in parts]
    for job in jobs:
        job.number = first
        first += len(job) if job.ndim == 2 else 1
    return list(jobs)
