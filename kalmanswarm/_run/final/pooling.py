"""The machine of a noisy run: the algorithm's, and after it the race and the winner's repeats."""

from typing import Any

import attrs

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._run.final.pool import Pool
from kalmanswarm._run.final.race import Race
from kalmanswarm._solvers.solver import CLOSING, UNFINISHED, Envelope, Machine
from kalmanswarm.outputs import Outputs

_MOST_REPEATS = 256  # in one batch


class Pooling(Envelope):
    """Notes every position in `pool`. Once it has a `race`, the inner machine rests."""

    def __init__(self, inner: Machine, pool: Pool) -> None:
        self.inner, self.pool = inner, pool
        self.race: Race | None = None
        self.proposed: Floats | None = None

    @property
    def winner(self) -> Floats | None:
        """The recommended position as one row, once the race is over."""
        race = self.race
        return race.entrants[race.running] if race is not None and race.is_over else None

    def propose(self, progress: float, pace: float) -> Floats:
        if self.race is None:
            self.proposed, self.owners = self.inner.propose(progress, pace), self.inner.owners
            return self.proposed
        self.owners = CLOSING
        if self.winner is not None:
            return self.winner.repeat(_MOST_REPEATS, axis=0)
        return self.race.entrants[self.race.lineup()]

    def absorb(self, ranks: Floats, outputs: Outputs | None = None) -> int:
        if self.race is None:
            assert self.proposed is not None
            self.pool.add(self.proposed[: len(ranks)], ranks)
            return self.inner.absorb(ranks, outputs)
        if not self.race.is_over:
            self.race.absorb(ranks)
        return UNFINISHED

    def state(self) -> dict[str, Any]:
        pool = {"rows": self.pool.rows[: self.pool.count].copy(), "count": self.pool.count}
        race = self.race and attrs.asdict(self.race, recurse=False)
        return {"inner": self.inner.state(), "pool": pool, "race": race, "proposed": self.proposed}

    def restore(self, state: dict[str, Any]) -> None:
        self.inner.restore(state["inner"])
        self.pool, self.race = Pool(**state["pool"]), state["race"] and Race(**state["race"])
        self.proposed = state["proposed"]
