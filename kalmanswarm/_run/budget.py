"""What a run may spend and has spent: evaluations, iterations and time."""

import math
import time
from typing import Any

import attrs

from kalmanswarm._util.stored import Stored, record


def default_budget(dim: int) -> int:
    """The evaluations of a run that names no limit."""
    return min(10_000 * dim, 1_000_000)


class Stopwatch:
    """It stands still while it is pickled."""

    def __init__(self, elapsed: float = 0.0) -> None:
        self._zero = time.perf_counter() - elapsed

    def __call__(self) -> float:
        return time.perf_counter() - self._zero

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self(),)


@record
class Budget(Stored):
    """It is spent in phases: a search, then any final phases, and all again each time it is raised.

    `max_evals` and the ends count evaluations since the run began, and may be `inf`.
    """

    max_evals: float
    max_iter: int | None
    max_time: float | None
    search_end: float
    """`max_evals`, less what is held back for the final phases."""
    phase_end: float
    """Where the present phase ends. A search keeps to its plan when the budget is raised."""
    search: int = 0
    """How many searches came before this one."""
    search_start: float = 0.0
    """The share of the budget that was spent when this search began."""
    nfev: int = 0
    spent: int = 0
    """`nfev`, and the evaluations that a stalled search has forfeited."""
    nit: int = 0
    elapsed: Stopwatch = attrs.Factory(Stopwatch)

    @property
    def seconds_left(self) -> float:
        return self.max_time - self.elapsed() if self.max_time else math.inf

    def ahead(self) -> tuple[float, float]:
        """How many more evaluations and iterations it allows."""
        return self.max_evals - self.spent, (self.max_iter or math.inf) - self.nit

    def progress(self) -> tuple[float, float]:
        """The share of this search that is done, and what an evaluation adds to it."""
        share = self.spent / self.phase_end
        if self.max_iter:
            share = max(share, self.nit / self.max_iter)
        elif self.max_time and not share:  # time counts only if nothing else does, so runs repeat
            share = self.elapsed() / self.max_time
        share, left = share if share < 1.0 else 1.0, 1.0 - self.search_start
        return (share - self.search_start) / left, 1.0 / (self.phase_end * left)

    def forfeit(self, count: int, waiting: int) -> None:
        """Give up evaluations, but not those of the points that are `waiting`."""
        self.spent += int(min(count, max(self.phase_end - self.spent - waiting, 0)))

    def begin_search(self) -> int:
        """Begin a further search, and return how many evaluations it has."""
        self.search, self.phase_end, self.search_start = self.search + 1, self.search_end, 0.0
        self.search_start = self.progress()[0]
        return int(self.phase_end) - self.spent
