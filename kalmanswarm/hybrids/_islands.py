"""The island model, whose members run side by side."""

import attrs

from kalmanswarm._numerics.random import Random
from kalmanswarm._util.checks import count, instance, setting
from kalmanswarm.hybrids._base import Hybrid, Team, Turn
from kalmanswarm.operators import Topology
from kalmanswarm.swarm import Known, Memory
from kalmanswarm.topologies import Ring, neighbour_table


@attrs.frozen(init=False, repr=False)
class Islands(Hybrid):
    """The island model: run algorithms side by side, and let their best points migrate.

    Each member is an island with its own population. In each iteration of the hybrid, every island
    makes one iteration, so a larger population spends more of the budget. The points of all islands
    are evaluated together, as one batch.

    At regular intervals, each island receives the best points of its neighbours. These migrants
    replace the island's worst particles if they are better, and are not evaluated again.

    Args:
        *members: Algorithms, names from the catalogue, or other hybrids.
        every: The migration interval, in iterations. With 1, the islands act as parts of one
            population that move by different rules.
        migrants: How many points an island receives in a migration. They are the best of all the
            points that its neighbours hold.
        topology: Which islands are neighbours.
        names: A name for each member, to use in results and in `replace`.

    Examples:
        >>> import kalmanswarm as ks
        >>> islands = ks.hybrids.Islands("skf", "pso", every=20, migrants=2)
        >>> ks.Optimizer([(-5, 5)] * 3, islands).ask().shape  # 100 points from each
        (200, 3)
    """

    every: int = setting(count, default=20)
    migrants: int = setting(count, 0, default=2)
    topology: Topology = setting(instance, Topology, default=Ring())

    def start(self, team: Team, memory: Memory, rng: Random) -> None:
        memory.has_begun = False

    def plan(self, team: Team, memory: Memory, rng: Random) -> Turn:
        islands = range(len(self.members))
        if len(islands) == 1 or not self.migrants:
            return Turn(islands)
        if not memory.has_begun:
            memory.has_begun = True
            # The parts of a split swarm know each other's best from the first move on.
            return Turn(islands, iterations=0 if self.every == 1 else self.every)
        emigrants = [team.found(island, self.migrants) for island in islands]
        for island, row in enumerate(neighbour_table(self.topology, len(islands), rng).tolist()):
            if offered := [emigrants[other] for other in sorted(set(row) - {island})]:
                team.send(island, Known.pooled(offered, self.migrants))
        return Turn(islands, iterations=self.every)
