"""Points that an operator has evaluated between a loop's iterations."""

import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.box import clip_inside
from kalmanswarm._solvers.population import kept_outputs
from kalmanswarm._solvers.population.guards import guarded
from kalmanswarm._solvers.population.hooks import Path, memory_at
from kalmanswarm._solvers.population.parts import LoopParts
from kalmanswarm.operators import conform
from kalmanswarm.swarm import PARTICLE_ARRAYS, Known, Swarm


def ask(loop: LoopParts) -> Floats | None:
    """What the first operator that has any probes wants evaluated."""
    for path, operator in loop.probers.items():
        if (memory := memory_at(loop.memories, path)) is None:
            continue
        wanted = guarded(operator, operator.probe)(loop.swarm, memory, loop.streams[path[0]])
        if wanted is None or not len(wanted):
            continue
        shape = (len(wanted), loop.swarm.shape[1])
        positions, best = conform(wanted, shape, operator).copy(), loop.status.best
        origins = np.tile(best, (len(positions), 1))
        clip_inside(positions, origins, *loop.box)
        loop.probing, loop.proposed = path, positions
        if loop.algorithm.encoding is None:
            return positions
        values = np.full(len(positions), loop.status.best_value)
        arrays = (origins, np.zeros(shape), values, origins, values)
        view = Swarm(dict(zip(PARTICLE_ARRAYS, arrays, strict=True)), loop.status)
        return loop.decoded(view, positions)
    return None


def tell(loop: LoopParts, path: Path, probes: Known) -> None:
    """Show the operator at `path` what its probes gave."""
    kept_outputs.take_best(loop.swarm, probes)
    operator, memory = loop.probers[path], memory_at(loop.memories, path)
    probes = kept_outputs.with_outputs(probes) if loop.reads_outputs else probes
    guarded(operator, operator.observe)(loop.swarm, probes, memory, loop.streams[path[0]])
    loop.probing = loop.proposed = None
