"""Neighbourhood topologies. A particle follows the best personal best among its neighbours."""

import math
from typing import Any, ClassVar

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._numerics.jit import compiled_as, kernel
from kalmanswarm._numerics.random import Random
from kalmanswarm._util.checks import count, fits, setting
from kalmanswarm.operators import Topology, WrongResult, conform_indices
from kalmanswarm.swarm import Memory, Outcome, Swarm

__all__ = ["RandomNeighbours", "Ring", "Star", "VonNeumann"]


@attrs.frozen
class Star(Topology):
    """The global-best (gbest) topology, in which all particles are neighbours. This is the default.

    Every particle follows the best position that the swarm has found, even if resampling has since
    removed the particle that found it. Good positions spread at once, so the swarm converges
    quickly, but more often to a local minimum.

    Examples:
        >>> import kalmanswarm as ks
        >>> ks.topologies.Star().neighbours(3, ks.Random(0))[0].tolist()  # of particle 0
        [0, 1, 2]
    """

    def neighbours(self, size: int, rng: Random) -> Indices:
        return np.broadcast_to(np.arange(size), (size, size))


@attrs.frozen
class Ring(Topology):
    """The ring, or local-best (lbest), topology, in which neighbours sit side by side in a circle.

    The neighbourhood of particle i is the particles from i − radius to i + radius, where the last
    particle is next to the first. Good positions spread slowly, so the swarm explores for longer.

    Args:
        radius: How many neighbours a particle has on each side.

    Examples:
        >>> import kalmanswarm as ks
        >>> ks.topologies.Ring().neighbours(5, ks.Random(0))[0].tolist()  # of particle 0
        [4, 0, 1]
    """

    radius: int = setting(count, default=1)

    def start(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        size = swarm.shape[0]
        links = size * (2 * min(self.radius, size) + 1)
        fits(f"{self!r} for size {size:,}", links, "give it a smaller radius, or use Star")

    def neighbours(self, size: int, rng: Random) -> Indices:
        radius = min(self.radius, size)
        return _around(size, np.arange(-radius, radius + 1))


@attrs.frozen
class VonNeumann(Topology):
    """The von Neumann topology, in which each particle has four neighbours on a grid.

    The n particles fill a grid row by row, and the grid wraps around at its edges, so any n will
    do. With the row length k, which is √n rounded down, the neighbourhood of particle i is itself,
    i ± 1 and i ± k.

    Examples:
        >>> import kalmanswarm as ks
        >>> grid = ks.topologies.VonNeumann().neighbours(9, ks.Random(0))
        >>> grid[4].tolist()  # the middle of a 3 × 3 grid
        [4, 3, 5, 1, 7]
    """

    def neighbours(self, size: int, rng: Random) -> Indices:
        width = int(math.sqrt(size))
        return _around(size, np.array((0, -1, 1, -width, width)))


@kernel
def _around(size: int, offsets: Indices) -> Indices:
    table = np.empty((size, len(offsets)), np.int64)
    for i in range(size):
        for k in range(len(offsets)):
            table[i, k] = (i + offsets[k]) % size
    return table


@attrs.frozen
class RandomNeighbours(Topology):
    """An adaptive random topology, whose links are drawn again whenever the search stalls.

    A particle's neighbourhood is itself and a few random particles, its informants. All informants
    are drawn again after every iteration in which the global best did not improve.

    Args:
        informants: How many informants each particle has. They are drawn with replacement.

    Examples:
        >>> import kalmanswarm as ks
        >>> topology = ks.topologies.RandomNeighbours(informants=2)
        >>> topology.neighbours(5, ks.Random(0)).shape  # each particle and two informants
        (5, 3)
    """

    informants: int = setting(count, default=3)
    _later_memory: ClassVar[dict[str, Any]] = Topology._later_memory | {"best_value": math.nan}

    def start(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        size = swarm.shape[0]
        fits(f"{self!r} for size {size:,}", size * self.informants, "give it fewer informants")

    def neighbours(self, size: int, rng: Random) -> Indices:
        return _with_themselves(rng.integers(0, size, (size, self.informants)))

    def learn(self, swarm: Swarm, outcome: Outcome, memory: Memory, rng: Random) -> None:
        before = getattr(memory, "best_value", math.nan)
        if swarm.best_value >= (min(outcome.origin_values) if math.isnan(before) else before):
            memory.table = np.empty((0, 0), np.int64)
        memory.best_value = swarm.best_value


@kernel
def _with_themselves(draws: Indices) -> Indices:
    size, informants = draws.shape
    table = np.empty((size, 1 + informants), np.int64)
    for i in range(size):
        table[i, 0] = i
        for k in range(informants):
            table[i, 1 + k] = draws[i, k]
    return table


def neighbour_table(topology: Topology, size: int, rng: Random) -> Indices:
    """The topology's table, checked."""
    table = conform_indices(topology.neighbours(size, rng), 2, size, topology)
    if len(table) != size:
        _refuse(topology, len(table), size)
    return table


def _refuse_unnamed(topology: Topology, rows: int, size: int) -> None:
    raise WrongResult("too many or too few rows: return one for each particle")


@compiled_as(lambda *_: _refuse_unnamed)
def _refuse(topology: Topology, rows: int, size: int) -> None:
    raise ValueError(f"{topology!r} returned {rows} rows: return {size}")


def _global_best(topology: Topology, swarm: Swarm, memory: Memory, rng: Random) -> Floats:
    return swarm._best_row


def _local_best(topology: Topology, swarm: Swarm, memory: Memory, rng: Random) -> Floats:
    whole = swarm.whole
    size = whole.shape[0]
    if len(getattr(memory, "table", ())) != size:
        memory.table = neighbour_table(topology, size, rng)
    return _best_neighbours(memory.table[swarm.rows], whole.personal_best, whole.personal_values)


@compiled_as(lambda topology, *_: _global_best if topology is Star else _local_best)
def neighbourhood_best(topology: Topology, swarm: Swarm, memory: Memory, rng: Random) -> Floats:
    """The position that each particle follows: a row each, or a single row for all."""
    return (_global_best if type(topology) is Star else _local_best)(topology, swarm, memory, rng)


@kernel
def _best_neighbours(table: Indices, positions: Floats, values: Floats) -> Floats:
    leaders = np.empty((len(table), positions.shape[1]))
    for i in range(len(table)):
        leader = table[i, 0]
        for neighbour in table[i]:
            if values[neighbour] < values[leader]:
                leader = neighbour
        for j in range(positions.shape[1]):
            leaders[i, j] = positions[leader, j]
    return leaders
