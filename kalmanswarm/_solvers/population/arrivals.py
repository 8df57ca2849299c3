"""Evaluated points that join a swarm: at its beginning, or as migrants."""

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Indices
from kalmanswarm._solvers.population import hooks, kept_outputs
from kalmanswarm._solvers.population.steps import Loop
from kalmanswarm.swarm import PARTICLE_ARRAYS, Known, Swarm, nested


def announce(loop: Loop, known: Known) -> None:
    """Let the operators take their bearings from points that are now in the swarm."""
    known = kept_outputs.with_outputs(known) if loop.reads_outputs else known
    for slot, operator in loop.slots.items():
        hooks.adopt(operator, loop.swarm, known, loop.memories[slot], loop.streams[slot])


def admit(loop: Loop, offered: Known) -> None:
    """Put the points that are new to the swarm in place of worse particles, between iterations."""
    swarm, status = loop.swarm, loop.status
    if loop.relaxation is not None and offered.outputs is not None:
        ranks = loop.relaxation.take(offered.x, offered.outputs)
        offered = Known.pooled([Known(offered.x, ranks, offered.outputs)])
    fresh = [k for k in range(len(offered)) if not _holds(swarm, offered.x[k], offered.values[k])]
    rows = swarm.personal_values.argsort(kind="stable")[::-1][: len(fresh)]
    fresh = fresh[
        : np.count_nonzero(offered.values[fresh[: len(rows)]] < swarm.personal_values[rows])
    ]
    if not fresh:
        return
    rows, arrivals = rows[: len(fresh)], offered[fresh]
    if arrivals.outputs is not None:
        kept = kept_outputs.note_best(swarm, arrivals.values, arrivals.outputs)
        kept[rows] = kept[rows + swarm.shape[0]] = arrivals.outputs
    swarm.x[rows] = swarm.personal_best[rows] = arrivals.x
    swarm.values[rows] = swarm.personal_values[rows] = arrivals.values
    swarm.v[rows] = 0.0
    if arrivals.values[0] < status.best_value:
        status.best[:], status.best_value = arrivals.x[0], arrivals.values.item(0)
    _forget(loop, rows)
    if loop.resting is None:
        loop.resting = np.zeros(swarm.shape[0], dtype=bool)
    loop.resting[rows] = True
    announce(loop, arrivals)


def _holds(swarm: Swarm, position: np.ndarray, value: float) -> bool:
    for positions, values in (
        (swarm.personal_best, swarm.personal_values),
        (swarm.x, swarm.values),
    ):
        if (positions[values == value] == position).all(axis=1).any():
            return True
    return False


def _forget(loop: Loop, rows: Indices) -> None:
    """Give `rows` the per-particle memory that new particles would have in their places."""
    for slot, memory in loop.memories.items():
        if any(inner._particles for inner in nested(memory)):
            # A copy, since an operator's start may set the velocities.
            arrays = {name: getattr(loop.swarm, name).copy() for name in PARTICLE_ARRAYS}
            anew = loop.new_memory(slot, Swarm(arrays, attrs.evolve(loop.status)))
            for old, new in zip(nested(memory), nested(anew), strict=True):
                for name in old._particles.keys() & new._particles.keys():
                    old._particles[name][rows] = new._particles[name][rows]
