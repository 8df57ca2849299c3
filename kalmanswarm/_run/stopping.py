"""Why a run stops: the reasons, the rules that give them, and the words for them."""

import enum
import math
from typing import TYPE_CHECKING

from kalmanswarm._problem.fitness import LARGEST
from kalmanswarm._run.budget import default_budget

if TYPE_CHECKING:
    from kalmanswarm._run.run import Run

_MOST_SCREENED_PER_EVALUATION = 100


class StopReason(enum.StrEnum):
    """Checkpoints hold these values."""

    EVALUATIONS = "evaluations"
    ITERATIONS = "iterations"
    TIME = "time"
    PATIENCE = "patience"
    TARGET = "target"
    EXHAUSTED = "exhausted"
    SCREENED = "skipped"
    UNBOUNDED = "unbounded"
    CALLBACK = "callback"
    INTERRUPT = "interrupt"
    ERROR = "error"

    @property
    def is_orderly(self) -> bool:
        """Whether the run ended as it was asked to, and so can be a success."""
        return self not in ("skipped", "unbounded", "callback", "interrupt", "error")


_SENTENCES = {
    None: "The run has not finished.",
    StopReason.EVALUATIONS: "Spent {part}the budget of {budget:,} evaluations.",
    StopReason.ITERATIONS: "Finished {state.budget.nit:,} iterations.",
    StopReason.TIME: "Ran for the time allowed, {settings.max_time} s.",
    StopReason.PATIENCE: "No improvement in {settings.patience} iterations.",
    StopReason.TARGET: "{done}",
    StopReason.EXHAUSTED: "Tried every point that there is, in {nfev:,} evaluations.",
    StopReason.SCREENED: "Gave up after skipping {state.screened:,} points for keep_feasible.",
    StopReason.UNBOUNDED: "The objective seems to be unbounded, or to be best at infinity.",
    StopReason.CALLBACK: "Stopped by the callback.",
    StopReason.INTERRUPT: "Interrupted.",
    StopReason.ERROR: "Stopped by an exception.",
}


def reason_to_stop(run: "Run") -> StopReason | None:
    """The first rule that holds. Most are for the search, and not for a final phase."""
    state, search, settings = run.state, run.search, run.settings
    budget, is_searching = state.budget, state.final_phase is None
    # Between batches only, so that the result is the same however they were cut up.
    if state.batch.waiting is None:
        # Under noise, one lucky draw is not to end the run.
        has_goal = settings.target is not None and is_searching and not settings.noisy
        if state.best.fitness <= (settings.goal if has_goal else -LARGEST):
            return StopReason.TARGET
        if is_searching:
            if search.cache is not None and search.cache.is_exhausted():
                return StopReason.EXHAUSTED
            if search.box is not None and search.box.state.has_escaped:
                return StopReason.UNBOUNDED
            if budget.max_iter and budget.nit >= budget.max_iter:
                return StopReason.ITERATIONS
            if settings.patience and budget.nit - state.improved_at >= settings.patience:
                return StopReason.PATIENCE
        if state.screened:  # they cost no budget, so the run might never end
            allowed = default_budget(len(run.space.lower))
            allowed += _MOST_SCREENED_PER_EVALUATION * budget.nfev
            if state.screened > allowed or run.space.single_point:
                return StopReason.SCREENED
    if is_searching and budget.spent >= budget.search_end:
        return StopReason.EVALUATIONS
    return StopReason.TIME if budget.max_time and budget.seconds_left <= 0 else None


def sentence(reason: StopReason | None, run: "Run", value: float) -> str:
    """The start of a result's message."""
    settings, nfev = run.settings, run.state.budget.nfev
    if run.space.single_point and reason is StopReason.EVALUATIONS:
        return "The bounds leave a single point."
    budget = settings.max_evals or nfev
    part = f"{nfev:,} of " if nfev < budget else ""  # a fit may not need all that it held back
    done = "Reached the target." if math.isfinite(value) else "Nothing can be better."
    facts = {"part": part, "budget": budget, "nfev": nfev, "done": done}
    return _SENTENCES[reason].format(**facts, state=run.state, settings=settings)
