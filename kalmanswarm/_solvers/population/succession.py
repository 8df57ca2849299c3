"""The end of a loop's iteration: operators learn, and the next swarm is chosen."""

from typing import Any

import numpy as np

from kalmanswarm._numerics.arrays import Indices
from kalmanswarm._solvers.population import kept_outputs
from kalmanswarm._solvers.population.guards import guarded
from kalmanswarm._solvers.population.parts import LoopParts
from kalmanswarm.operators import conform_indices
from kalmanswarm.outputs import joined
from kalmanswarm.swarm import PARTICLE_ARRAYS, Outcome, nested, reorder


def learn_and_resample(loop: LoopParts) -> None:
    swarm, memories, streams = loop.swarm, loop.memories, loop.streams
    if loop.outcome is not None:
        for slot, learn in loop.learners.items():
            learn(swarm, loop.outcome, memories[slot], streams[slot])
        if loop.selects:
            _select(loop, loop.outcome)
        swarm, loop.outcome = loop.swarm, None
    if "resampler" in loop.slots:
        resampler = loop.algorithm.resampler
        ancestors = loop.steps["resampler"](swarm, memories["resampler"], streams["resampler"])
        if ancestors is not None:
            _descend(loop, conform_indices(ancestors, 1, swarm.shape[0], resampler))


def _select(loop: LoopParts, outcome: Outcome) -> None:
    survival: Any = loop.algorithm.acceptance
    size, memory, rng = len(outcome.values), loop.memories["acceptance"], loop.streams["acceptance"]
    chosen = guarded(survival, survival.survivors)(loop.swarm, outcome, memory, rng)
    chosen = conform_indices(chosen, 1, 2 * size, survival)
    _descend(loop, chosen % size)
    loop.swarm.x[:] = np.concatenate([outcome.origins, outcome.candidates])[chosen]
    loop.swarm.values[:] = np.concatenate([outcome.origin_values, outcome.values])[chosen]
    if loop.status.outputs is not None:
        loop.swarm.outputs[:] = joined([outcome.origin_outputs, outcome.outputs])[chosen]


def _descend(loop: LoopParts, ancestors: Indices) -> None:
    if loop.resting is not None:
        loop.resting = loop.resting[ancestors]
    kept_outputs.descend(loop.swarm, ancestors)
    loop.hold({name: getattr(loop.swarm, name).take(ancestors, 0) for name in PARTICLE_ARRAYS})
    for memory in loop.memories.values():
        for inner in nested(memory):
            reorder(inner, ancestors)
