"""Compiled calls between a user's operator and built-in code, which checks no bounds.

Each function stands in for the method of its name. `swarm._across` is the swarm as the other side
sees it: users' code gets read-only arrays.
"""

from typing import Any

import numpy as np
from numba import types

from kalmanswarm._numerics.jit import compiled_as
from kalmanswarm.operators import WrongResult, conform


def _check_rows(swarm: Any, memory: Any) -> None:
    if memory._by_rows and swarm.shape[0] != swarm._shown.count:
        raise ValueError("an operator with per-particle memory must get `swarm`, not `swarm.whole`")


def predict(operator: Any, swarm: Any, memory: Any, rng: Any) -> Any:
    _check_rows(swarm, memory)
    return conform(operator.predict(swarm._across, memory, rng), swarm.shape, operator)


def measure(operator: Any, swarm: Any, prediction: Any, memory: Any, rng: Any) -> Any:
    _check_rows(swarm, memory)
    prediction = conform(prediction, swarm.shape, operator).copy()
    return conform(operator.measure(swarm._across, prediction, memory, rng), swarm.shape, operator)


def estimate(
    operator: Any, swarm: Any, prediction: Any, observation: Any, memory: Any, rng: Any
) -> Any:
    _check_rows(swarm, memory)
    prediction = conform(prediction, swarm.shape, operator).copy()
    observation = conform(observation, swarm.shape, operator).copy()
    candidates = operator.estimate(swarm._across, prediction, observation, memory, rng)
    return conform(candidates, swarm.shape, operator)


def repair(operator: Any, swarm: Any, candidates: Any, memory: Any, rng: Any) -> Any:
    candidates = conform(candidates, swarm.shape, operator)
    return conform(operator.repair(swarm._across, candidates, memory, rng), swarm.shape, operator)


def decode(operator: Any, swarm: Any, candidates: Any, memory: Any, rng: Any) -> Any:
    shares = operator.decode(swarm._across, conform(candidates, swarm.shape, operator), memory, rng)
    return conform(shares, (swarm.shape[0], swarm.variables), operator)


def accept(operator: Any, swarm: Any, values: Any, memory: Any, rng: Any) -> Any:
    values = conform(values, swarm.values.shape, operator).copy()
    return _flags(operator.accept(swarm._across, values, memory, rng), len(values))


def accept_all(operator: Any, swarm: Any, values: Any, memory: Any, rng: Any) -> Any:
    """For the built-in rules that return one flag for all."""
    return _flags(operator.accept(swarm, values, memory, rng), len(values))


def resample(operator: Any, swarm: Any, memory: Any, rng: Any) -> Any:
    _check_rows(swarm, memory)
    return _indices(operator.resample(swarm._across, memory, rng))


def survivors(operator: Any, swarm: Any, outcome: Any, memory: Any, rng: Any) -> Any:
    return _indices(operator.survivors(swarm._across, outcome, memory, rng))


METHODS = {
    it.__name__: it
    for it in (predict, measure, estimate, repair, decode, accept, resample, survivors)
}


def _form_of_flags(verdict: Any, count: Any) -> Any:
    if isinstance(verdict, types.Boolean):
        return lambda verdict, count: np.full(count, verdict)
    if not isinstance(verdict, types.Array) or (verdict.dtype, verdict.ndim) != (types.boolean, 1):
        raise WrongResult(
            f"{verdict}: return an array with a flag for each particle, or one for all"
        )
    return _flags


@compiled_as(_form_of_flags)
def _flags(verdict: Any, count: int) -> Any:
    if len(verdict) != count:
        raise WrongResult("too many or too few flags: return one for each particle, or one for all")
    return verdict.copy()


def _form_of_indices(chosen: Any) -> Any:
    array = getattr(chosen, "type", chosen)  # that of an array or None
    if array != types.none and not (
        isinstance(array, types.Array)
        and isinstance(array.dtype, types.Integer)
        and array.ndim == 1
    ):
        raise WrongResult(f"{chosen}: return a 1-d array of whole numbers")
    return _indices


@compiled_as(_form_of_indices)
def _indices(chosen: Any) -> Any:
    if chosen is None:
        return None
    return chosen.astype(np.int64)


def _nothing(one: Any, other: Any) -> None:
    pass


def _only_for(kind: type) -> Any:
    """Mark a check that is left out unless both of its arguments are of this kind."""

    def mark(check: Any) -> Any:
        def choose(one: Any, other: Any) -> Any:
            return check if isinstance(one, kind) and isinstance(other, kind) else _nothing

        return compiled_as(choose)(check)

    return mark


@_only_for(types.Array)
def check_fit(target: Any, source: Any) -> None:
    """In place, as in `target += source`, numba would read past the end of `source`."""
    lengths, room = (1, *source.shape), (1, *target.shape)  # never empty, so they can be indexed
    for back in range(1, len(lengths)):
        length = lengths[len(lengths) - back]
        if back >= len(room) or (length != 1 and length != room[len(room) - back]):
            raise ValueError("an array does not fit the one that it is to change in place")


@_only_for(types.Integer)
def check_power(base: int, exponent: int) -> None:
    if exponent < 0:
        raise ValueError("an integer to a negative power would be 0 here: write 2.0 in place of 2")
