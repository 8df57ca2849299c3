"""Keeping a swarm's outputs in step with its positions and bests.

`Status.outputs` has a row for each position, then for each personal best, then one for the best.
It stays None where an evaluation gives nothing but its value, or no operator reads more.
"""

import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats, Indices
from kalmanswarm.outputs import Outputs, blank
from kalmanswarm.swarm import Known, Swarm


def with_outputs(known: Known) -> Known:
    """`known`, with outputs made from its values if there was no more to keep."""
    if known.outputs is not None:
        return known
    return Known(known.x, known.values, of_ranks(known.values))


def of_ranks(ranks: Floats) -> Outputs:
    return Outputs.of(np.where(ranks < np.inf, ranks, np.nan))


def note_best(swarm: Swarm, ranks: Floats, outputs: Outputs) -> Outputs:
    """Before the swarm's best takes note of `ranks`. Returns all that is kept."""
    status = swarm._status
    if status.outputs is None:
        status.outputs = blank(outputs, 2 * swarm.whole.shape[0] + 1)
    if ranks.min() < status.best_value:
        status.outputs[-1:] = outputs[ranks.argmin()]
    return status.outputs


def take_best(swarm: Swarm, points: Known) -> None:
    """Have the swarm's best take note of `points`."""
    status, first = swarm._status, points.values.argmin()
    if points.outputs is not None:
        note_best(swarm, points.values, points.outputs)
    if points.values[first] < status.best_value:
        status.best[:], status.best_value = points.x[first], points.values.item(first)


def settle(view: Swarm, ranks: Floats, accepted: Flags, outputs: Outputs) -> None:
    """Before the particles of `view` move, and their bests take note of `ranks`."""
    kept, start = note_best(view, ranks, outputs), view.rows.start
    for offset, flags in ((0, accepted), (view.whole.shape[0], ranks < view.personal_values)):
        rows = np.flatnonzero(flags[: len(ranks)])
        kept[rows + (start + offset)] = outputs[rows]


def descend(swarm: Swarm, ancestors: Indices) -> None:
    """Before `swarm` is replaced by the descendants of `ancestors`."""
    status = swarm._status
    if status.outputs is not None:
        status.outputs = status.outputs[np.r_[ancestors, ancestors + swarm.shape[0], -1]]


def points_of(swarm: Swarm) -> tuple[Known, Known, Known]:
    """The swarm's best, its personal bests and its positions, as views."""
    kept, size = swarm._status.outputs, swarm.shape[0]
    parts = (
        (swarm.best[None], np.array([swarm.best_value]), slice(-1, None)),
        (swarm.personal_best, swarm.personal_values, slice(size, -1)),
        (swarm.x, swarm.values, slice(size)),
    )
    best, personal, present = (Known(x, values, kept and kept[rows]) for x, values, rows in parts)
    return best, personal, present
