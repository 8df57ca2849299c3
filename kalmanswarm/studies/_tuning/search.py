"""Iterated racing: candidates share seeds, and the clearly worse are dropped early."""

import collections
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.hybrids._base import Hybrid
from kalmanswarm.studies._executing.arguments import MOST_RUNS
from kalmanswarm.studies._tuning import proposals
from kalmanswarm.studies._tuning.model import Model
from kalmanswarm.studies._tuning.runner import Block, Runner
from kalmanswarm.studies._tuning.scoreboard import Scoreboard
from kalmanswarm.studies._tuning.space import FactorSpace, Point

_SURVIVORS = 3
_FINAL_SHARE = 0.1
_CLEARLY, _CLEARLY_AT_LAST = 1.0, 2.5  # in standard errors
_FIELD = 0.4  # new candidates in a race, over the square root of the budget


class Candidate(NamedTuple):
    algorithm: Algorithm | Hybrid
    point: Point
    race: int
    """The race that it first ran in, counted from 1."""


class Search:
    """A series of races within `budget` runs. The starting algorithm is the first candidate."""

    def __init__(
        self,
        space: FactorSpace,
        runner: Runner,
        board: Scoreboard,
        problems: list[str],
        budget: int,
        rng: np.random.Generator,
    ) -> None:
        self.space, self.board = space, board
        self._runner, self._problems, self._budget, self._rng = runner, problems, budget, rng
        self.candidates = {runner.enter(space.start): Candidate(space.start, space.origin(), 1)}
        self.survivors = list(self.candidates)
        self.races = 0
        self._drawn: set[Point] = set()
        self._blocks: list[Block] = []
        self._coming: list[Block] = []
        self._rounds = 0

    def run(self) -> None:
        """Race until the budget is spent. The winner is then the first of the survivors."""
        size = max(4, round(_FIELD * math.sqrt(self._budget)))
        newcomers = self._first_field(min(3 * size, self._budget // 4))
        if not newcomers:
            raise ValueError(
                "the factors make no valid algorithm but the starting one: offer other values"
            )
        while newcomers:
            # The more of the budget is spent, the more runs it takes to become a survivor.
            depth = math.sqrt(self._budget) * (0.2 + 0.5 * self._runner.spent / self._budget)
            fresh = max(round(depth), 2, len(self._blocks)) - len(self._blocks)
            self._race(newcomers, self._new_blocks(fresh), is_final=False)
            self._refuse_if_all_failed()
            if self._left < max(_FINAL_SHARE * self._budget, size + _SURVIVORS):
                break
            newcomers = self._near_survivors(size)
        recalled = [] if newcomers else self._second_chances()
        self._race(recalled, self._new_blocks(self._left // 2), is_final=True)

    @property
    def leader(self) -> Algorithm | Hybrid:
        return self.candidates[self.survivors[0]].algorithm

    @property
    def _left(self) -> int:
        return self._budget - self._runner.spent

    def _race(self, newcomers: list[str], fresh: list[Block], is_final: bool) -> None:
        """Run a field on ever more blocks. Survivors stay until their old runs are matched."""
        self.races += 1
        self._runner.announce(f"race {self.races}")
        old, field = self._in_new_order(self._blocks), self.survivors + newcomers
        # New seeds come first, since the survivors were chosen for doing well on the old ones.
        order = old + fresh if is_final else fresh + old
        protected = len(old) if is_final else len(order) * bool(old)
        noise = _noise(self.board.scores(self.survivors, old)) if old else 0.0
        reached = 0
        while reached < len(order) and (len(field) > 1 or not is_final):
            step = max(1, reached // 4) if is_final else max(1 if old else 2, reached)
            wanted = min(max(reached + step, len(old) * is_final), len(order))
            while wanted > reached and self._runner.cost(field, order[:wanted]) > self._left:
                wanted -= 1
            if wanted == reached:
                break
            reached, blocks = wanted, order[:wanted]
            self.board.add(self._runner.records(field, blocks))
            scores = self.board.scores(field, blocks)
            if is_final or not old:
                noise = _noise(scores)
            ranked, worse = self._standings(field, blocks, scores, noise, is_final)
            if is_final:
                field = [it for it in ranked if it not in worse or reached < protected]
            else:
                field = self._thinned(ranked, worse, bool(old))
        if reached >= protected:
            self.survivors, self._blocks = field[:_SURVIVORS], order[:reached]

    def _standings(
        self, field: list[str], blocks: list[Block], scores: Floats, noise: float, is_final: bool
    ) -> tuple[list[str], set[str]]:
        """The field from best to worst, and those that are clearly worse than its leader."""
        counts = collections.Counter(problem for problem, _ in blocks)
        weights = np.array([1 / counts[problem] for problem, _ in blocks]) / len(counts)
        means = (scores * weights).sum(axis=1)
        margin = (_CLEARLY_AT_LAST if is_final else _CLEARLY) * noise
        margin *= math.sqrt(2 * (weights**2).sum())
        standing = {
            name: (self.board.failed(name, blocks), mean)
            for name, mean in zip(field, means, strict=True)
        }
        ranked = sorted(field, key=standing.__getitem__)
        # After a run or two the leader is mostly the luckiest, so the middle survivor is the bar.
        held = [name for name in ranked if name in self.survivors]
        bar = ranked[0] if is_final or not self._blocks else held[(len(held) - 1) // 2]
        failed, mean = standing[bar]
        return ranked, {name for name in field if standing[name] > (failed, mean + margin)}

    def _thinned(self, ranked: list[str], worse: set[str], has_survivors: bool) -> list[str]:
        """Without the clearly worse newcomers, and with no more than the better half of them."""
        newcomers = [name for name in ranked if name not in self.survivors]
        kept = [name for name in newcomers[: max(2, -(-len(newcomers) // 2))] if name not in worse]
        kept = kept + self.survivors if has_survivors else kept + ranked[:_SURVIVORS]
        return [name for name in ranked if name in kept]

    def _new_blocks(self, count: int) -> list[Block]:
        """Every problem in turn, under run numbers that no study reaches."""
        while len(self._coming) < count:
            shuffled = self._rng.permutation(len(self._problems))
            self._coming += [(self._problems[it], MOST_RUNS + self._rounds) for it in shuffled]
            self._rounds += 1
        taken, self._coming = self._coming[:count], self._coming[count:]
        return taken

    def _in_new_order(self, blocks: list[Block]) -> list[Block]:
        """Shuffled, but round by round, so that the first few are of different problems."""
        rounds = {run: self._rng.random() for _, run in blocks}
        return sorted(blocks, key=lambda block: (rounds[block[1]], self._rng.random()))

    def _first_field(self, size: int) -> list[str]:
        """Two in three from anywhere in the space, and the others from near the start."""
        origin = self.candidates[self.survivors[0]].point
        return self._admitted(
            [
                proposals.anywhere(self.space, self._rng)
                if index % 3 < 2
                else proposals.near(self.space, origin, [], 0.3, self._rng)
            ]
            for index in range(size)
        )

    def _near_survivors(self, size: int) -> list[str]:
        merits = self.board.merits()
        points = [self.candidates[name].point for name in merits]
        model = Model(self.space, points, list(merits.values()))
        survivors = [self.candidates[name].point for name in self.survivors]
        progress = self._runner.spent / self._budget
        return self._admitted(
            proposals.shortlists(self.space, model, survivors, size, progress, self._rng)
        )

    def _second_chances(self) -> list[str]:
        """If the space has run out of candidates, the best of those that were dropped."""
        merits = self.board.merits()
        dropped = sorted((it for it in merits if it not in self.survivors), key=merits.__getitem__)
        return dropped[: self._left // (4 * len(self._blocks))]

    def _admitted(self, shortlists: Iterable[list[Point]]) -> list[str]:
        """From each list the first point that gives a new algorithm, or else one from anywhere."""
        names = []
        for shortlist in shortlists:
            spares = (proposals.anywhere(self.space, self._rng) for _ in range(proposals.DRAWS))
            for points in (shortlist, spares):
                if name := next(filter(None, map(self._admit, points)), None):
                    names.append(name)
                    break
        return names

    def _admit(self, point: Point) -> str | None:
        if point in self._drawn:
            return None
        self._drawn.add(point)
        if (algorithm := self.space.algorithm(point)) is None:
            return None
        if (name := self._runner.enter(algorithm)) in self.candidates:
            return None
        self.candidates[name] = Candidate(algorithm, point, self.races + 1)
        return name

    def _refuse_if_all_failed(self) -> None:
        failures, rows = self.board.failures, self.board.rows_of
        if all(len(failures.get(name, ())) == len(own) for name, own in rows.items()):
            first = next(iter(failures.values()))[0]
            raise RuntimeError(
                f"every run of the first race failed, so there is nothing to tune. The starting "
                f"algorithm's run on {first.problem!r} ended with:\n{first.traceback}"
            )


def _noise(scores: Floats) -> float:
    """The deviation of one run, once the candidate and the block are allowed for."""
    rows, columns = scores.shape
    if min(rows, columns) < 2:
        return math.inf
    rest = scores - scores.mean(axis=0) - scores.mean(axis=1, keepdims=True) + scores.mean()
    return math.sqrt((rest**2).sum() / ((rows - 1) * (columns - 1)))
