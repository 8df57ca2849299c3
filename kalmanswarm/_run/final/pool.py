"""The points that a noisy search has tried, and the few that their values speak for."""

from typing import Any, Self

import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats
from kalmanswarm._numerics.rounding import round_half_up
from kalmanswarm._problem.fitness import is_usable
from kalmanswarm._util.stored import Stored, record

_MOST_NUMBERS, _FEWEST_ROWS = 2**20, 256  # 8 MB
_NARROWING = 3  # from one group of points to the next
_MOST_GROUPS = 5
_MOST_VARIANTS = 6
_CLEARLY = 2.0  # standard errors
_DRIFT = 0.08  # of the places: a settled swarm also contracts and spreads a little


@record
class Pool(Stored):
    """Positions and their fitness in the order of evaluation, without those that had no value.

    When it is full, it keeps the later half, and the better half of the rest.
    """

    rows: Floats
    """A position and then its fitness; the first `count` are in use."""
    count: int = 0

    def __getstate__(self) -> dict[str, Any]:
        return {"rows": self.rows[: self.count], "count": self.count}

    @classmethod
    def empty(cls, dim: int) -> Self:
        return cls(np.empty((0, dim + 1)))

    @property
    def fitness(self) -> Floats:
        return self.rows[: self.count, -1]

    def add(self, positions: Floats, fitness: Floats) -> None:
        new = np.column_stack([positions, fitness])[is_usable(fitness)]
        if self.count + len(new) > len(self.rows):
            kept = self.rows[: self.count]
            most = max(_MOST_NUMBERS // new.shape[1], _FEWEST_ROWS)
            if self.count + len(new) > most:
                earlier, later = np.split(kept, [self.count // 2])
                better = np.sort(earlier[:, -1].argsort(kind="stable")[: len(earlier) // 2])
                kept = np.vstack([earlier[better], later])
            self.count, needed = len(kept), len(kept) + len(new)
            self.rows = np.zeros((max(min(2 * needed, most), needed), new.shape[1]))
            self.rows[: self.count] = kept
        self.rows[self.count : self.count + len(new)] = new
        self.count += len(new)

    def entrants(self, discrete: Flags | None) -> Floats:
        """Positions that may be best, the likeliest first. The second is one that was evaluated.

        Most are centres of groups, in which the errors of single points cancel: of the better half
        of the latest points, and of the best points of all. `discrete` is None for decoded points.
        """
        positions, fitness = self.rows[: self.count, :-1], self.fitness
        sizes = [max(self.count // 2, 1)]
        while sizes[-1] >= 4 * _NARROWING:
            sizes.append(sizes[-1] // _NARROWING)
        latest = sizes[_first_settled(fitness, sizes) :]
        order = fitness.argsort(kind="stable")
        recent = [order[order >= self.count - size][: (size + 1) // 2] for size in latest]
        lowest = [order[: max(size // _NARROWING, 1)] for size in sizes[::-1]]
        groups = [recent[0], order[:1], *_thinned(recent[1:]), *_thinned(lowest), order[1:2]]
        return np.array([_centre(positions[it], discrete) for it in groups if len(it)])

    def variants(self, position: Floats, options: dict[int, int]) -> Floats:
        """`position` with one choice changed, the least tried first: a search may never come by.

        `options` says how many there are, by the choice's column.
        """
        changes: list[tuple[int, int, int]] = []
        for column, count in options.items():
            tried = round_half_up(self.rows[: self.count, column]).clip(0, count - 1).astype(int)
            tries, own = np.bincount(tried, minlength=count), round_half_up(position[column])
            changes += [(tries[it], column, it) for it in range(count) if it != own]
        variants = np.tile(position, (min(len(changes), _MOST_VARIANTS), 1))
        for variant, (_, column, option) in zip(variants, sorted(changes), strict=False):
            variant[column] = option
        return variants


def _thinned(groups: list[np.ndarray]) -> list[np.ndarray]:
    places = np.linspace(0, len(groups) - 1, min(len(groups), _MOST_GROUPS - 1))
    return [groups[round(place)] for place in places]


def _first_settled(fitness: Floats, sizes: list[int]) -> int:
    """The first of the `sizes` at which the latest values no longer clearly fall."""
    for index, size in enumerate(sizes[:-1]):
        places = fitness[-size:].argsort(kind="stable").argsort() / size
        # Places are uniform, so the halves' means differ by this much if nothing changes.
        by_chance = np.sqrt(1 / (3 * size))
        fall = places[: size // 2].mean() - places[size // 2 :].mean()
        if fall < _CLEARLY * by_chance + _DRIFT:
            return index
    return len(sizes) - 1


def _centre(group: Floats, discrete: Flags | None) -> Floats:
    """The mean, but the commonest value where a value between two others means nothing."""
    centre: Floats = np.clip((group / len(group)).sum(axis=0), group.min(0), group.max(0))
    if discrete is None:
        if not np.isin(group, (0, 1)).all():  # there is no telling what else the encoding can give
            nearest: Floats = group[((group - centre) ** 2).sum(axis=1).argmin()]
            return nearest
        discrete = np.ones(len(centre), dtype=bool)
    for column in np.flatnonzero(discrete):
        values, counts = np.unique(round_half_up(group[:, column]), return_counts=True)
        centre[column] = values[counts.argmax()]
    return centre
