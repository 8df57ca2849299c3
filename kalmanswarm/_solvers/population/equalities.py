"""The engine's side of the `equalities` slot: projecting, and ranking under a wider tolerance."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats
from kalmanswarm._numerics.box import clip_inside
from kalmanswarm._problem.constraints import involves
from kalmanswarm._problem.fitness import demote, rank
from kalmanswarm._problem.space import Space
from kalmanswarm._solvers.population import kept_outputs
from kalmanswarm._solvers.population.guards import guarded
from kalmanswarm._solvers.population.parts import LoopParts
from kalmanswarm.operators import conform
from kalmanswarm.outputs import Equalities, Outputs
from kalmanswarm.swarm import Known


def equal_rows(constraint: Any) -> Flags:
    """Which of a constraint's limits make equalities."""
    lower, upper = (np.asarray(it, float).ravel() for it in (constraint.lb, constraint.ub))
    return (lower == upper) & np.isfinite(lower)


def equalities_in(constraints: Sequence[Any], space: Space, encoded: bool) -> Equalities | None:
    """Those among `constraints`, if there are any, in terms of positions."""
    having = [constraint for constraint in constraints if equal_rows(constraint).any()]
    if not having or space.single_point:
        return None
    from scipy.sparse import csr_array, vstack  # slow to import

    linear = [it for it in having if hasattr(it, "A") and not encoded]
    linear = [it for it in linear if not involves(it, space.logs).any()]  # else curved in the box
    blocks, targets = [csr_array((0, len(space.free)))], [np.empty(0)]
    for constraint in linear:
        rows = np.flatnonzero(np.broadcast_to(equal_rows(constraint), constraint.A.shape[:1]))
        blocks.append(csr_array(constraint.A, dtype=float)[rows])
        targets.append(np.broadcast_to(constraint.lb, constraint.A.shape[:1])[rows])
    matrix = csr_array(vstack(blocks))
    target = np.concatenate(targets) - matrix @ np.where(space.free, 0.0, space.least)
    return Equalities(matrix[:, np.flatnonzero(space.free)], target, len(linear) < len(having))


def projected(loop: LoopParts, positions: Floats) -> Floats:
    """Where the loop's rule puts `positions`. A particle that rests on a known point stays."""
    rule, view, slot = loop.algorithm.equalities, loop.view, "equalities"
    if loop.algorithm.encoding is not None:
        return positions
    moved = guarded(rule, rule.project)(view, positions, loop.memories[slot], loop.streams[slot])
    moved = conform(moved, view.shape, rule).copy()
    clip_inside(moved, positions, *loop.box)
    if loop.resting is not None:
        still = loop.resting[view.rows] & (positions == view.x).all(axis=1)
        moved[still] = positions[still]
    status, shape = loop.status, loop.swarm.shape
    if status.projections is None or status.projections.shape != shape:
        status.projections = np.zeros(shape)
    status.projections[view.rows] = moved - positions
    return moved


def ranks_under(outputs: Outputs, tolerance: Floats | None = None) -> Floats:
    """The ranks of points, had the levels that `tolerance`. By default, their true ranks."""
    violations, objective = outputs.violation.copy(), outputs.objective.copy()
    if tolerance is not None:
        levels, lower, upper = outputs.levels, outputs.lower - tolerance, outputs.upper + tolerance
        with np.errstate(all="ignore"):
            misses = np.fmax(np.fmax(lower - levels, levels - upper), 0).sum(axis=1)
        # A point without a value, which keep_feasible may have barred, has only its violation.
        judged = ~np.isnan(objective) & ~np.isnan(levels).any(axis=1)
        violations[judged] = misses[judged]
    ranks = np.empty(len(outputs))
    rank(objective, 1.0, ranks)
    demote(ranks, violations)
    return ranks


def ranked(points: Known, tolerance: Floats | None = None) -> Known:
    """`points` with their ranks under `tolerance`."""
    if points.outputs is None:
        return points
    return Known(points.x, ranks_under(points.outputs, tolerance), points.outputs)


@attrs.define(eq=False)
class Relaxation:
    """The tolerance that a swarm is ranked by, and its best point by the true one."""

    best: Known
    tolerance: Floats | None = None

    def take(self, positions: Floats, outputs: Outputs) -> Floats:
        """Note evaluated points, and return their ranks as the swarm is to see them."""
        ranks = ranks_under(outputs)
        if ranks.min() < self.best.values.min(initial=np.inf):
            self.best = Known(positions, ranks, outputs)[[ranks.argmin()]]
        return ranks if self.tolerance is None else ranks_under(outputs, self.tolerance)


def retolerate(loop: LoopParts, relaxation: Relaxation) -> None:
    """Between iterations, take the rule's tolerance, and rank all that the swarm holds by it."""
    rule, swarm, kept = loop.algorithm.equalities, loop.swarm, loop.status.outputs
    if kept is None:  # keep_feasible has barred every point so far
        return
    memory, rng = loop.memories["equalities"], loop.streams["equalities"]
    tolerance = guarded(rule, rule.tolerance)(swarm, memory, rng)
    if tolerance is not None:
        tolerance = conform(tolerance, kept.tolerance.shape, rule)
        wider = (kept.lower == kept.upper) & (tolerance > kept.tolerance)
        tolerance = np.where(wider, tolerance, kept.tolerance) if wider.any() else None
    if np.array_equal(tolerance, relaxation.tolerance):  # type: ignore[arg-type]
        return
    relaxation.tolerance, size = tolerance, swarm.shape[0]
    ranks = ranks_under(kept, tolerance)
    swarm.values[:], swarm.personal_values[:] = ranks[:size], ranks[size:-1]
    loop.status.best_value = ranks.item(-1)
    loop.status.rerankings += 1
    ahead = np.flatnonzero(swarm.values < swarm.personal_values)
    swarm.personal_best[ahead], swarm.personal_values[ahead] = swarm.x[ahead], swarm.values[ahead]
    kept[ahead + size] = kept[ahead]
    for rivals in (kept_outputs.points_of(swarm)[1], relaxation.best):
        if len(rivals):
            kept_outputs.take_best(swarm, ranked(rivals, tolerance))
