"""How the variants spent their budgets, and where that may pass for the effect of a change."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from kalmanswarm._util.paths import settings_of
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.hybrids._base import Hybrid
from kalmanswarm.operators import Operator
from kalmanswarm.schedules import Schedule
from kalmanswarm.studies._ablating.design import Design
from kalmanswarm.studies._analysing.members import members_by_run
from kalmanswarm.studies._presenting.formats import Detail, listed
from kalmanswarm.studies._storing.records import Contents, Record, noisy_problems

EXPLANATION = (
    "A repeat is a candidate at a point that the run had evaluated already. It costs nothing "
    "unless the problem is noisy. A stalled run stopped finding new points, and so left part of "
    "its budget unspent."
)
_COLUMNS = ["variant", "repeats", "stalled", "runs", "nfev", "nit"]
_NOTABLE_SHARE = 0.01
_UNEQUAL_SHARES = 0.2
_UNEQUAL = 1.1  # the ratio from which two counts are pointed out


def spending(contents: Contents, variants: list[str]) -> pd.DataFrame:
    """The table of `Ablation.repeats`."""
    finished: dict[str, list[Record]] = {name: [] for name in variants}
    for run in contents.records:
        if run.failure is None and run.algorithm in finished:
            finished[run.algorithm].append(run)
    noisy = noisy_problems(contents)
    rows = [(name, *_spent(runs, noisy)) for name, runs in finished.items() if runs]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _spent(runs: list[Record], noisy: set[str]) -> tuple[Any, ...]:
    counted = [(run.nfev, run.problem not in noisy, *run.repeats) for run in runs if run.repeats]
    nfev, is_free, repeats, forfeited = np.array(counted).reshape(-1, 4).T
    share = repeats.sum() / max((nfev + is_free * repeats).sum(), 1) if counted else np.nan
    means = np.array([(run.nfev, run.nit) for run in runs], float).mean(axis=0)
    return share, np.count_nonzero(forfeited), len(runs), *means


def remarks(table: pd.DataFrame) -> list[str]:
    """Which variants repeated points, and which stopped moving."""
    stalled = table[table["stalled"] > 0]
    repeating = table[table["repeats"] >= _NOTABLE_SHARE].sort_values("repeats", ascending=False)
    shares = [f"{it.repeats:.0%} in {listed([it.variant])}" for it in repeating.itertuples()]
    ends = [
        f"{listed([it.variant])} in {it.stalled} of {it.runs} runs" for it in stalled.itertuples()
    ]
    return [
        Detail(text.format(_some(items)))
        for text, items in (
            ("These stopped moving, and so left part of the budget unspent: {}.", ends),
            ("Candidates that repeated a known point were {}.", shares),
        )
        if items
    ]


def _some(items: list[str], most: int = 5) -> str:
    rest = f", and {len(items) - most} more in repeats()" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def doubts(design: Design, contents: Contents, table: pd.DataFrame) -> list[str]:
    """Differences in how variants were counted, which their effects then include."""
    found = []
    noisy = noisy_problems(contents)
    paid = {
        run.algorithm
        for run in contents.records
        if run.failure is None and run.repeats is None and run.problem not in noisy
    }
    if design.free_repeats and (names := [it for it in design.variants if it in paid]):
        found.append(
            f"The file holds runs of {listed(names)} that paid for repeated points, as those of an "
            "earlier version or of a plain study do. That waste can pass for the effect of a "
            "change. Use a new path to measure without it."
        )
    if noisy:
        on_noisy = spending(contents.subset(design.variants, list(noisy)), design.variants)
        shares = on_noisy.set_index("variant")["repeats"].dropna()
        if names := list(shares.index[shares > shares.min() + _UNEQUAL_SHARES]):
            found.append(
                "On a noisy problem every repeat costs an evaluation, and up to "
                f"{shares.max():.0%} of the candidates of {listed(names)} were repeats. The "
                "effects include that cost."
            )
    moving = table[table["stalled"] == 0].set_index("variant")
    if spread := _spread(moving["nit"][moving.index.isin(design.on_iterations)]):
        found.append(
            f"A schedule runs on iterations, and the variants made different numbers of them: "
            f"{spread}. The effects include how far it got. A schedule that runs on the share "
            "of the budget, such as Linear or Exponential, is the same for all."
        )
    return found


def stopped_members(contents: Contents, design: Design) -> dict[str, str]:
    """By change, a sentence on a member of a hybrid that it left with little to evaluate."""
    if design.kind != "knock-out" or not any(run.members for run in contents.records):
        return {}
    spent = members_by_run(contents).groupby(["algorithm", "member"])["nfev"].mean()
    full, found = design.variants[0], {}
    repeating = spending(contents, design.variants).set_index("variant")["repeats"]
    for (variant, member), nfev in spent.items():
        before = spent.get((full, member), 0)
        if nfev < before / 2 and repeating.get(variant, 0) >= _NOTABLE_SHARE:
            found[variant] = (
                f"one member made only {nfev:,.0f} evaluations, against "
                f"{before:,.0f}, so the effect includes what became of its budget"
            )
    return found


def _spread(counts: pd.Series) -> str:
    if counts.empty or not counts.max() > _UNEQUAL * counts.min():
        return ""
    ends = (f"{counts[it]:,.0f} in {listed([it])}" for it in (counts.idxmin(), counts.idxmax()))
    return "from {} to {}".format(*ends)


def runs_on_iterations(algorithm: Algorithm | Hybrid) -> bool:
    """Whether it holds a schedule whose value depends on the count of iterations."""
    return any(map(_reads_iteration, _schedules(algorithm)))


def _reads_iteration(schedule: Schedule) -> bool:
    try:
        return len({schedule.value(iteration, 0.5) for iteration in (0, 1, 10, 1000, 10**6)}) > 1
    except (ArithmeticError, LookupError, ValueError):  # it was not meant for so many
        return True


def _schedules(value: Any) -> Iterator[Schedule]:
    if isinstance(value, Schedule):
        yield value
    elif isinstance(value, Algorithm | Hybrid | Operator):
        for setting in settings_of(value).values():
            yield from _schedules(setting)
