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
    if getattr(verdict, "dtype", None) != types.boolean or verdict.ndim != 1:
        raise WrongResult(f"{verdict}: return True or False for each particle, or one for all")
    return _flags


@compiled_as(_form_of_flags)
def _flags(verdict: Any, count: int) -> Any:
    if len(verdict) != count:
        raise WrongResult("too many or too few flags: return one for each particle, or one for all")
    return verdict.copy()


def _form_of_indices(chosen: Any) -> Any:
    array = getattr(chosen, "type", chosen)  # that of an array or None
    if array != types.none and not (
        isinstance(getattr(array, "dtype", None), types.Integer) and array.ndim == 1
    ):
        raise WrongResult(f"{chosen}: return a 1-d array of whole numbers")
    return _indices


@compiled_as(_form_of_indices)
def _indices(chosen: Any) -> Any:
    if chosen is None:
        return None
    return chosen.astype(np.int64)
