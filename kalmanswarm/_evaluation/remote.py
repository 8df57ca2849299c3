"""What runs in a worker. It is sent by value, so that a worker need not import this package."""

import copy
import functools
import pickle
import random
import sys
import zlib
from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np

GENERATORS = (np.random.Generator, np.random.BitGenerator, np.random.RandomState, random.Random)

# A generator, or the module and name that it goes by; and what seeds it, with a call's number.
Stream = tuple[Any, tuple[int, ...]]


def call(fun: Callable[..., Any], args: tuple[Any, ...], streams: list[Stream], job: Any) -> Any:
    """`fun` of a job, with random numbers of its own, and exceptions that survive the way back."""
    number, argument = opened(job)
    if streams and number is None:
        number = zlib.crc32(pickle.dumps(argument))
    for source, entropy in streams:
        generator = global_generator(*source) if isinstance(source, tuple) else source
        _reseed(generator, np.random.SeedSequence([*entropy, number or 0]))
    try:
        return fun(argument, *args)
    except BaseException as error:
        _make_portable(error)
        raise


def jointly(
    fun: Callable[..., Any],
    constraints: list[tuple[Callable[..., Any], bool]],
    x: np.ndarray,
    *args: Any,
) -> tuple[Any, list[Any]]:
    """What `fun` and each constraint, vectorized or not, return for a point or for rows."""
    levels = []
    for constraint, vectorized in constraints:
        if vectorized:
            levels.append(copy.copy(constraint(np.array(x, ndmin=2))))
        elif x.ndim == 1:
            levels.append(copy.copy(constraint(x.copy())))
        else:
            levels.append([copy.copy(constraint(point)) for point in x.copy()])
    return fun(x, *args), levels


def opened(job: Any) -> tuple[int | None, Any]:
    """A job's number, if it has one, and what the function is to get."""
    if isinstance(job, tuple):
        return job
    return getattr(job, "number", None), np.asarray(job) if isinstance(job, np.ndarray) else job


def global_generator(module: str, name: str) -> Any:
    """The generator that a module's global is, or that it holds as a scipy distribution."""
    value = getattr(sys.modules.get(module), "__dict__", {}).get(name)
    if str(type(value).__module__).startswith("scipy.stats"):
        value = getattr(value, "random_state", None)
        if value is np.random.mtrand._rand:  # NumPy's global state is not ours to seed
            return None
    return value if is_generator(value) else None


def is_generator(thing: Any) -> bool:
    # By type, since isinstance would wake a lazy proxy.
    return issubclass(type(thing), GENERATORS) and type(thing) is not random.SystemRandom


def _reseed(generator: Any, seed: np.random.SeedSequence) -> None:
    if isinstance(generator, random.Random):
        generator.seed(seed.generate_state(4).tobytes())
    elif isinstance(generator, np.random.RandomState):
        state: Any = generator.get_state(legacy=False)
        generator.set_state(getattr(np.random, state["bit_generator"])(seed).state)
    elif generator is not None:
        bits = getattr(generator, "bit_generator", generator)
        type(bits).__init__(bits, seed)  # setting its state would leave `spawn` as it was


def _make_portable(error: BaseException) -> None:
    """Pickle calls an exception's class on its `args`, which many classes do not take."""
    if _survives(error):
        return
    message = f"{type(error).__name__}: {error}"
    attributes = vars(error)
    attributes.update({name: _portable(value) for name, value in attributes.items()})
    if _survives(error):
        return
    builtin: Any = next(kind for kind in type(error).__mro__ if kind.__module__ == "builtins")
    _, args, *_ = builtin.__reduce__(error)
    parts = (type(error), builtin, tuple(map(_portable, args)), dict(attributes))
    try:
        rebuild = cloudpickle.dumps(_Call(_rebuild, *parts))
        str(pickle.loads(rebuild))
    except Exception:
        rebuild = pickle.dumps(RuntimeError(message))
    # Pickle asks the instance, and the pool's own code still sees the exception that was raised.
    attributes["__reduce_ex__"] = lambda protocol: (pickle.loads, (rebuild,))


def _survives(error: BaseException) -> bool:
    try:
        return str(pickle.loads(pickle.dumps(error))) == str(error)
    except Exception:
        return False


def _portable(value: Any) -> Any:
    try:
        pickle.loads(cloudpickle.dumps(value))
    except Exception:
        return repr(value)
    return value


def _rebuild(kind: Any, builtin: Any, args: tuple[Any, ...], attributes: dict[str, Any]) -> Any:
    error = builtin.__new__(kind, *args)
    builtin.__init__(error, *args)
    vars(error).update(attributes)
    return error


class _Call(functools.partial):
    """Unpickles as the result of the call."""

    def __reduce__(self) -> tuple[Any, ...]:
        return self.func, self.args
