"""A run on a noisy objective, whose last evaluations choose a point and measure it afresh."""

import math
from typing import Any

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._problem.constraints import Levels
from kalmanswarm._problem.fitness import LARGEST, is_usable
from kalmanswarm._run.final import uncertainty
from kalmanswarm._run.final.pool import Pool
from kalmanswarm._run.final.pooling import Pooling
from kalmanswarm._run.final.race import Race, mean_and_error
from kalmanswarm._run.run import Run
from kalmanswarm._run.settings import Settings
from kalmanswarm._solvers.hybrid import STARTS
from kalmanswarm._solvers.solver import CLOSING, Machine
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.fit import Fit
from kalmanswarm.hybrids._base import Hybrid
from kalmanswarm.result import Result

LEAST_BUDGET = 20
_RACE = 0.08  # of the budget
_CLOSING_TIME, _MOST_CLOSING_TIME = 0.2, 0.4  # of max_time
_MARGIN = 1.25  # on the time that the race and the repeats should take
_TIMED = 8  # evaluations, before anything is known of their pace
_LATEST = 30  # values whose mean must reach the target
_ORDERLY = ("evaluations", "iterations", "patience", "time", "target")
_STATE = ("ended_by", "search_end", "pause_at", "first_told")


def _repeats(budget: float) -> int:
    return max(round(math.sqrt(budget)), 3)


def _closing(budget: float) -> int:
    return max(round(_RACE * budget), 4) + _repeats(budget)


@attrs.define
class _Repeats:
    """What the recommended point gave after it was chosen, so that no luck is in it."""

    point: Floats
    values: Floats = attrs.Factory(lambda: np.empty(0))
    """The finite ones."""
    count: int = 0
    violations: float = 0.0
    residuals: Floats | float = 0.0
    """Their sum, like that of the violations."""


class NoisyRun(Run):
    """When the search has a reason to stop, that is held back until the repeats are done."""

    machine: Pooling

    def __init__(self, settings: Settings) -> None:
        if (settings.max_evals or LEAST_BUDGET) < LEAST_BUDGET:
            raise ValueError(
                f"max_evals must be at least {LEAST_BUDGET} with noisy=True, got "
                f"{settings.max_evals}: a point needs several evaluations to be measured"
            )
        super().__init__(settings)
        self.goal, self.target_rank = self.target_rank, -LARGEST  # one lucky draw is not to end it
        self.ended_by: str | None = None
        self.repeats: _Repeats | None = None
        self.pause_at = _TIMED if settings.max_time else None
        """With `max_time`, no evaluation beyond this is handed out before a look at the clock."""
        self.first_told: tuple[int, float] | None = None
        """How many values came first, and when."""
        if self.is_hybrid:
            self.chronicle.nfev_by_member[CLOSING] = 0

    def _reserve(self) -> int:
        return _closing(self.max_evals) if self.max_evals < math.inf else 0

    def _enveloped(self, algorithm: Algorithm | Hybrid) -> Machine:
        is_first = not hasattr(self, "machine")
        pool = Pool.empty(len(self.space.lower)) if is_first else self.machine.pool
        return Pooling(super()._enveloped(algorithm), pool)

    def ask(self) -> Floats:
        points = super().ask()
        if self.pause_at is None or self.machine.race is not None:
            return points
        return points[: max(self.pause_at - self.nfev, 1)]

    def tell(
        self, values: Floats, residuals: Floats | None = None, levels: Levels | None = None
    ) -> None:
        was_over = self.reason is not None  # as when values are salvaged after time is up
        if self.machine.winner is not None and len(values):
            self._note_repeats(values, residuals, levels)
        super().tell(values, residuals, levels)
        if self.machine.race is not None:
            self.reason = self.ended_by if self.reason == "evaluations" else self.reason
        elif not was_over:
            reason = self.reason or self._early_reason()
            if reason in _ORDERLY:
                self._close_search(reason)

    def _early_reason(self) -> str | None:
        is_between, latest = self.batch.waiting is None, self.machine.pool.ranks[-_LATEST:]
        if is_between and len(latest) == _LATEST and (latest / _LATEST).sum() <= self.goal:
            return "target"
        if self.pause_at is None or not self.nfev:
            return None
        self.first_told = self.first_told or (self.nfev, self.elapsed)
        if not is_between and self.nfev < self.pause_at:  # workers may hold the points up to there
            return None
        affordable = self._affordable(*self.first_told)
        self.pause_at = self.nfev + (affordable or _TIMED)
        return "time" if not affordable and is_usable(np.array(self.best[0])) else None

    def _affordable(self, first: int, since: float) -> int:
        """How many more evaluations leave time for the race and the repeats.

        The pace leaves out the `first` ones, which waited for workers to start or code to compile.
        """
        assert self.settings.max_time is not None
        if self.nfev == first:
            return first
        spent = (self.elapsed - since) / max(self.settings.max_time - since, 1e-9)
        in_all = first + (self.nfev - first) / max(spent, 1e-9)
        share = min(max(_MARGIN * _closing(in_all) / in_all, _CLOSING_TIME), _MOST_CLOSING_TIME)
        return max(int((1 - share) * in_all) - self.nfev, 0)

    def _close_search(self, reason: str) -> None:
        if self.batch.waiting is not None:
            self.machine.absorb(*self._close(np.empty(0)))
        left = self.max_evals - self.nfev
        budget = int(left if reason == "evaluations" else min(_closing(self.nfev), left))
        if not self.machine.pool.count or self.best[0] == -LARGEST:
            self.reason = reason
            if reason == "evaluations" and left:  # with nothing to choose from, search on
                self.reason, self.search_end = None, self.max_evals
            return
        if self.seconds_left <= 0 or budget < _closing(0):
            self.reason = reason
            return
        repeats = min(_repeats(self.nfev + budget), budget - 4)
        self.machine.race = Race.among(self._entrants(), budget - repeats)
        self.ended_by, self.reason = reason, None
        self.leg_end = self.search_end = self.nfev + budget

    def _entrants(self) -> Floats:
        """As the machine would propose them, each point once."""
        space, is_encoded = self.space, self.encoding is not None
        pool, choices = self.machine.pool, space.choices[space.free]
        entrants = pool.entrants(None if is_encoded else choices)
        if choices.any() and not is_encoded:
            options = {int(j): int(space.most[space.free][j]) + 1 for j in np.flatnonzero(choices)}
            variants = pool.variants(entrants[0], options)
            # In place of the last centres, since a larger field would leave each fewer draws.
            entrants = np.vstack([entrants[:2], variants, entrants[2 : -len(variants) or None]])
        points = space.points_at(entrants) if is_encoded else space.points(entrants)
        return entrants[np.sort(np.unique(points, axis=0, return_index=True)[1])]

    def _note_repeats(
        self, values: Floats, residuals: Floats | None, levels: Levels | None
    ) -> None:
        assert self.batch.waiting is not None
        self.repeats = repeats = self.repeats or _Repeats(self.batch.waiting[0].copy())
        finite = np.isfinite(values)
        repeats.values = np.append(repeats.values, values[finite])
        repeats.count += len(values)
        for row in () if residuals is None else residuals[finite]:
            repeats.residuals = repeats.residuals + row
        if self.constraints is not None:
            called = {index: it[: len(values)] for index, it in self.batch.levels.items()}
            repeats.violations += self.constraints.violations(called | (levels or {})).sum()

    def raise_budget(self, max_evals: int) -> None:
        if self.machine.race is None:
            super().raise_budget(max_evals)
            if self.reason == "evaluations":  # it found nothing in time, and had the reserve too
                self.reason, self.search_end = None, max_evals
            return
        self.settings, self.max_evals = attrs.evolve(self.settings, max_evals=max_evals), max_evals
        if self.ended_by == "evaluations" and self.reason in (None, "evaluations"):
            self.reason, self.search_end = None, max_evals - self._reserve()
            if self.search_end <= self.leg_end:  # too little for a search: repeat the winner more
                self.leg_end = self.search_end = max_evals

    def _hand_over(self, budget: int) -> None:
        """The new machine evaluates its start again, as it could never match a lucky value."""
        starts = self.machine.winner
        if starts is None and self.machine.pool.count:
            starts = self._entrants()[:1]
        if starts is not None and self.encoding is not None:
            try:
                starts = self.encoding.encode(starts)
            except ValueError:  # it has no way back, but the pool keeps the earlier points
                starts = None
        if starts is not None and self.frontier is not None:
            starts = starts.clip(*self.frontier.box)
        self.repeats = None
        if self.is_hybrid:
            self.chronicle.nfev_by_member.setdefault(STARTS, 0)
        self._new_machine()
        self.machine.begin(budget, self.arena.nothing, starts)

    def _reported(self) -> tuple[bool, float, float, Floats]:
        repeats = self.repeats
        if repeats is None or not len(repeats.values):
            return (self.best[0] == -LARGEST, *self.best[1:])
        mean, error = mean_and_error(repeats.values)
        # A search that ended on its target stands, unless the repeats clearly say otherwise.
        doubt = 2 * error if self.ended_by == "target" and error > 0 else 0
        violation = float(repeats.violations / repeats.count)
        return self.sign * mean - doubt <= self.goal, mean, violation, repeats.point

    def result(self, cut_short_by: str | None = None) -> Result:
        fields = attrs.asdict(super().result(cut_short_by), recurse=False)
        repeats = self.repeats
        values = np.empty(0) if repeats is None else repeats.values
        error, interval = mean_and_error(values)[1], (math.nan, math.nan)
        if repeats is not None and len(values):
            said = f" fun is the mean of {len(values):,} fresh evaluations of x"
            failed = repeats.count - len(values)
            fields["message"] += said + (f"; {failed:,} more gave no value." if failed else ".")
            reach = _students_quantile(len(values) - 1) * error
            interval = fields["fun"] - reach, fields["fun"] + reach
        elif math.isfinite(fields["fun"]):
            fields["message"] += " x has not been measured afresh, so fun is the luckiest draw."
        fields |= {"standard_error": error, "interval": interval}
        if not self.settings.least_squares:
            return Result(**fields)
        residuals = np.full(self.widths.get("residuals", 0), np.nan)
        if repeats is not None and len(values):
            residuals[:] = repeats.residuals / len(values)
        why = "finite differences of noisy residuals would be noise"
        unmeasured = uncertainty.unmeasured(fields["x"], self.space, why)
        return Fit(**fields, residuals=residuals, **unmeasured)

    def state(self) -> dict[str, Any]:
        repeats = {"repeats": self.repeats and attrs.asdict(self.repeats, recurse=False)}
        return super().state() | {name: getattr(self, name) for name in _STATE} | repeats

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        for name in state.keys() & _STATE:
            setattr(self, name, state[name])
        self.repeats = state["repeats"] and _Repeats(**state["repeats"])


def _students_quantile(degrees_of_freedom: int) -> float:
    from scipy.special import stdtrit  # slow to import

    return float(stdtrit(degrees_of_freedom, 0.975))
