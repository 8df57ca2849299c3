"""Whether a run has succeeded, and why it stopped, in words."""

import math

import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._problem.space import Space
from kalmanswarm._run.settings import Settings
from kalmanswarm._solvers.expanding_box import Frontier

_MANY_DECADES = 1e4
_SLIVER = 1e-3  # of the range
_LATE = 0.6  # of the budget
_MOST_NAMED = 5


def verdict(
    reason: str | None,
    settings: Settings,
    *,
    value: float,
    violation: float,
    nfev: int,
    nit: int,
    skipped: int,
    single_point: bool,
    on_target: bool,
) -> tuple[bool, str]:
    """`success` and `message` of a result."""
    budget = settings.max_evals or nfev
    part = f"{nfev:,} of " if nfev < budget else ""  # a fit may not need all that it kept back
    message = {
        None: "The run has not finished.",
        "evaluations": f"Spent {part}the budget of {budget:,} evaluations.",
        "iterations": f"Finished {nit:,} iterations.",
        "time": f"Ran for the time allowed, {settings.max_time} s.",
        "patience": f"No improvement in {settings.patience} iterations.",
        "target": "Reached the target." if math.isfinite(value) else "Nothing can be better.",
        "skipped": f"Gave up after skipping {skipped:,} points for keep_feasible.",
        "exhausted": f"Tried every point that there is, in {nfev:,} evaluations.",
        "unbounded": "The objective seems to be unbounded, or to be best at infinity.",
        "callback": "Stopped by the callback.",
        "interrupt": "Interrupted.",
        "error": "Stopped by an exception.",
    }[reason]
    if single_point and reason == "evaluations":
        message = "The bounds leave a single point."
    fault = None
    if violation > 0:
        fault = f"Found no feasible point with a finite value; this violates by {violation:g}."
    elif reason == "time" and not nfev:
        fault = "No evaluation finished."
    elif nfev and not math.isfinite(value):
        unbounded = value > 0 if settings.maximize else value < 0
        fault = f"The objective returned {value}." if unbounded else "Found no finite value."
    elif reason and settings.target is not None and not on_target:
        fault = f"Did not reach the target {settings.target:g}."
    ended = reason not in (None, "callback", "interrupt", "error", "skipped", "unbounded")
    return ended and not fault, f"{message} {fault}" if fault else message


def advice(best: Floats, space: Space, frontier: Frontier | None, noisy: bool) -> str:
    """Sentences on what the best point says of how the variables were declared; mostly none."""
    name, said = space.variables.name, ""
    if frontier is not None and frontier.moving is not None:
        place = f"{name(frontier.moving)}, now {best[frontier.moving]:.3g}"
        if frontier.has_escaped:
            return f" It kept improving along {place}: give that variable bounds."
        if frontier.moved_at > _LATE:
            said = (
                f" The search was still moving out along {place}: the objective may be unbounded, "
                "or need more evaluations, a nearer x0 or a larger scale."
            )
            said += " Noise also moves a variable that hardly matters: give it bounds." * noisy
    least, most = space.least, space.most
    if not (least > 0).any():
        return said
    wide = (least > 0) & (most / _MANY_DECADES >= least) & (most < np.inf) & ~space.logs
    if len(cramped := np.flatnonzero(wide & (best - least < _SLIVER * (most - least)))):
        names = ", ".join(map(name, cramped[:_MOST_NAMED])) + ", ..." * (len(cramped) > _MOST_NAMED)
        kind = "Integer" if space.integers[cramped].all() else "Real"
        said += (
            f" The best point lies at the very low end of many decades in {names}: "
            f"try ks.variables.{kind}(low, high, log=True)."
        )
    return said
