"""A run on residuals, which ends with a batch of finite differences about its best point."""

import math
from typing import Any

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._problem.constraints import Levels
from kalmanswarm._run.batch import Batch
from kalmanswarm._run.final import differences, uncertainty
from kalmanswarm._run.run import Run
from kalmanswarm._run.settings import Settings
from kalmanswarm._solvers.solver import CLOSING
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.fit import Fit
from kalmanswarm.hybrids._base import leaves
from kalmanswarm.operators import inside
from kalmanswarm.outputs import Outputs

_MOST_UNREAD = 2**22  # residuals of one batch that are kept for a hand-over alone: 32 MB
_STATE = ("at_best", "centre", "paused", "ended_by", "estimate")


def _reads_residuals(algorithm: Algorithm) -> bool:
    parts = (part for slot, part in algorithm.parts().items() if slot != "equalities")
    return any(it.reads_outputs for part in parts for it in inside(part))


class FitRun(Run):
    """When the search has a reason to stop, that is held back until the closing batch is told."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.at_best: Outputs | None = None
        self.centre: tuple[Floats, Outputs, int] | None = None
        """While closing: the point, its outputs, and the pairs of points for each parameter."""
        self.paused: dict[str, Any] = {}
        """While closing: the search's last batch, which a larger budget would go on from."""
        self.ended_by: str | None = None
        self.estimate: dict[str, Any] | None = None
        """The fields of a `Fit` that the closing batch gave."""
        self._batch_ended = math.inf
        self._not_reading = [
            name for name, leaf in leaves(settings.algorithm) if not _reads_residuals(leaf)
        ]
        if self.is_hybrid:
            self.chronicle.nfev_by_member[CLOSING] = 0

    @property
    def is_closing(self) -> bool:
        return self.centre is not None

    def _pairs(self) -> int:
        """For each parameter. A budget that was raised by a little may not afford the usual."""
        usual = differences.pairs_for(self.space, self.max_evals)
        spare = self.max_evals - self.search_end
        return 1 if usual and spare < 2 * usual * len(differences.varied(self.space)) else usual

    def _reserve(self) -> int:
        pairs = differences.pairs_for(self.space, self.max_evals)
        return 2 * pairs * len(differences.varied(self.space))

    def raise_budget(self, max_evals: int) -> None:
        super().raise_budget(max_evals)
        if self.reason is None:
            self.estimate = None

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        for name in _STATE:
            setattr(self, name, state[name])

    def state(self) -> dict[str, Any]:
        return super().state() | {name: getattr(self, name) for name in _STATE}

    def ask(self) -> Floats:
        if self.centre is None:
            return super().ask()
        assert self.batch.waiting is not None
        return self.batch.waiting

    def _take(
        self, values: Floats, residuals: Floats | None, levels: Levels | None, keep: bool
    ) -> Floats:
        before = self.best
        ranks = super()._take(values, residuals, levels, keep)
        batch = self.batch
        if keep and residuals is not None and batch.waiting is not None:
            size, width = len(batch.waiting) + sum(map(len, batch.ranks_so_far)), residuals.shape[1]
            if size * width > _MOST_UNREAD:
                owners = np.broadcast_to(batch.owners_of(slice(len(ranks))), len(ranks))
                batch.thin(ranks, np.isin(owners, self._not_reading), width)
        if self.best is not before:
            assert residuals is not None
            row = slice(index := int(ranks.argmin()), index + 1)
            at_best, limits = None, np.empty((3, 0))
            if self.constraints is not None:
                own = {key: it[row] for key, it in (batch.levels | (levels or {})).items()}
                at_best, limits = self.constraints.side_by_side(own, self.widths)
            self.at_best = Outputs.of(values[row], None, at_best, limits, residuals[row])
        return ranks

    def tell(
        self, values: Floats, residuals: Floats | None = None, levels: Levels | None = None
    ) -> None:
        if self.centre is not None:
            return self._tell_closing(values, residuals, levels)
        was_over = self.reason is not None  # as when values are salvaged after time is up
        super().tell(values, residuals, levels)
        if was_over or self.seconds_left <= 0:
            return None
        reason = self.reason or ("time" if self._time_is_short() else None)
        _, value, violation, point = self.best
        if violation or not math.isfinite(value):
            if reason == "evaluations" and self.nfev < self.max_evals:
                # There is no point to measure errors at, so the search gets the reserve.
                self.search_end, self.reason = self.max_evals, None
            return None
        if not reason:
            return None
        pairs = self._pairs()
        if 0 < 2 * pairs * len(differences.varied(self.space)) <= self.max_evals - self.nfev:
            assert self.at_best is not None
            self.centre, self.paused = (point, self.at_best, pairs), self.batch.state()
            self.batch = Batch(differences.points_about(point, self.space, pairs), CLOSING)
            self.ended_by, self.reason = reason, None
        return None

    def _time_is_short(self) -> bool:
        """Whether one more batch might leave no time for the closing one."""
        # Only between batches, since workers may hold points of this one.
        if not self.settings.max_time or self.batch.waiting is not None:
            return False
        now = self.elapsed
        last_batch, self._batch_ended = max(now - self._batch_ended, 0), now
        needed = 2 * (last_batch + self._reserve() * now / max(self.nfev, 1))
        return self.seconds_left < min(max(needed, 0.02 * now), now / 2)

    def _tell_closing(
        self, values: Floats, residuals: Floats | None, levels: Levels | None
    ) -> None:
        batch = self.batch
        assert batch.waiting is not None
        assert self.centre is not None
        ranks = self._take(values, residuals, levels, keep=True)
        self.nfev += len(values)
        if self.is_hybrid:
            self.chronicle.charge(CLOSING, len(values))
        if len(values) < len(batch.waiting):
            batch.settle(ranks)
            if self.seconds_left <= 0:
                self.reason = "time"
            return
        (point, outputs, pairs), about = self.centre, batch.close(ranks, None)[1]
        if about is not None:
            slopes = differences.slopes(point, outputs, about, self.space, pairs)
            self.estimate = uncertainty.estimate(point, outputs, slopes, self.space)
        self.centre, self.batch, self.paused = None, Batch.restored(self.paused), {}
        self.reason = self.ended_by
        if self.reason == "evaluations" and self.search_end > self.nfev + self.forfeited:
            self.reason = self.estimate = None  # the budget has grown

    def result(self, cut_short_by: str | None = None) -> Fit:
        fields = attrs.asdict(super().result(cut_short_by), recurse=False)
        residuals = np.full(self.widths.get("residuals", 0), np.nan)
        if self.at_best is not None and not math.isnan(fields["fun"]):
            residuals = self.at_best.residuals[0].copy()
        estimate = self.estimate or uncertainty.unmeasured(
            fields["x"], self.space, self._why_unmeasured(cut_short_by)
        )
        covariance = estimate["covariance"].copy()
        return Fit(**fields, residuals=residuals, **estimate | {"covariance": covariance})

    def _why_unmeasured(self, cut_short_by: str | None) -> str:
        _, value, violation, _ = self.best
        if not (varied := len(differences.varied(self.space))):
            return "no parameter is continuous and free"
        if not self._pairs():
            return f"they need max_evals of at least {differences.LEAST_BUDGET * varied:,}"
        if cut_short_by or self.reason is None:
            return "the run has not reached its last batch, which measures them"
        if violation or not math.isfinite(value):
            return "no feasible point had finite residuals"
        if self.reason == "time":
            return "time ran out before they were measured"
        if self.search_end == self.max_evals < math.inf:
            return "x was found too late to leave evaluations for them"
        return "no point about x could be evaluated"
