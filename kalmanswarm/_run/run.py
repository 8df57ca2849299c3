"""A run: a machine, with a budget, reasons to stop, and the best point ever evaluated."""

import copy
import math
import time
from collections.abc import Collection
from typing import Any

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.streams import MOVED_BOX
from kalmanswarm._problem.constraints import Constraints, Levels
from kalmanswarm._problem.fitness import LARGEST, demote, rank, values_of
from kalmanswarm._problem.space import Space
from kalmanswarm._run.batch import Batch
from kalmanswarm._run.history import Chronicle
from kalmanswarm._run.settings import Settings, default_budget
from kalmanswarm._run.stopping import advice, verdict
from kalmanswarm._solvers.cache import Ledger
from kalmanswarm._solvers.caching import Sparing
from kalmanswarm._solvers.expanding_box import Frontier, Roaming
from kalmanswarm._solvers.free_repeats import FreeRepeats, Repeats
from kalmanswarm._solvers.hybrid import STARTS, machine_for, rehearse
from kalmanswarm._solvers.population.equalities import equalities_in
from kalmanswarm._solvers.solver import ITERATED, Arena, Machine
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.hybrids._base import Hybrid, Situation, leaves, suited
from kalmanswarm.operators import inside
from kalmanswarm.outputs import Outputs, forget_residuals
from kalmanswarm.result import Result, State

_MOST_SKIPPED_PER_EVALUATION = _MOST_REPEATS_PER_EVALUATION = 100
_STATE = (
    *("seed", "nfev", "nit", "best", "improved_at", "reason"),
    *("skipped", "widths", "frontier", "ledger"),
    *("leg", "leg_start", "leg_end"),
)


class Run:
    """Call `ask`, `check_constraints` and `tell` in turn until there is a `reason` to stop.

    A run has one leg, and a further one each time that its budget is raised. A leg is a machine
    that begins from what the last one found, and paces itself to the leg's end.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        declared = settings.bounds, settings.integrality, settings.x0, settings.scale
        self.space = space = Space(*declared, settings.variables)
        self.constraints = None
        if settings.constraints:
            unshuffled, tolerance = copy.copy(space), settings.equality_tolerance
            self.constraints = Constraints(settings.constraints, unshuffled, tolerance)
        self.sign = -1.0 if settings.maximize else 1.0
        budget = settings.max_evals or default_budget(len(space.lower))
        self.max_evals: float = budget
        if not settings.max_evals and (settings.max_iter or settings.max_time):
            self.max_evals = math.inf
        if space.single_point and not settings.noisy:
            self.max_evals = 1
        self.max_iter = settings.max_iter or math.inf
        self.patience = settings.patience or math.inf
        self.target_rank = -LARGEST if settings.target is None else self.sign * settings.target
        self.seed = _fresh_seed() if settings.seed is None else settings.seed
        space.shuffle(self.seed)
        self.frontier = Frontier(np.array([space.lower, space.upper])) if space.is_open else None
        remembers = settings.variables.any_discrete and not (
            settings.noisy or settings.free_repeats
        )
        self.ledger = Ledger.new(self.seed) if remembers and not space.single_point else None
        self.known = Repeats() if settings.free_repeats and not settings.noisy else None
        self.forfeited = 0
        """The evaluations that were given up while the search was stalled."""

        self.nfev = self.nit = self.improved_at = self.skipped = 0
        self.best = (math.nan, math.nan, 0.0, np.full(len(settings.bounds), np.nan))
        """Rank, value, violation and point, in one tuple so that Ctrl-C cannot part them."""
        self.reason: str | None = None
        self.batch = Batch()
        self.widths: dict[int | str, int] = {}
        """How many values each constraint gives, by its index, and how many "residuals" a fit."""
        self.search_end = self.max_evals - self._reserve()
        self.leg, self.leg_start, self.leg_end = 0, 0.0, self.search_end
        """Its number, the share of `leg_end` that was spent before it, and its last evaluation."""
        budget, has_start = int(min(budget, self.search_end)), bool(len(settings.x0))
        kinds = bool(settings.constraints), has_start, bool(space.integers[space.free].any())
        manner = bool(settings.max_iter or settings.patience), settings.noisy
        self.situation = Situation(len(space.lower), budget, *kinds, *manner)
        self.encoding = encoding = settings.algorithm.encoding
        if encoding is not None and space.is_open:
            which = settings.variables.label(int(np.isinf(settings.bounds).any(axis=1).argmax()))
            raise ValueError(f"{encoding!r} needs bounds: give {which} finite ones")
        self.arena = Arena.of(space, encoding, self.seed, self.max_evals < math.inf)
        if equalities := equalities_in(settings.constraints, space, encoding is not None):
            self.arena = attrs.evolve(self.arena, equalities=equalities)
        self.is_hybrid, self.chronicle = isinstance(settings.algorithm, Hybrid), Chronicle({})
        self._begin()
        self.started = time.perf_counter()

    def _reserve(self) -> int:
        """How many of `max_evals` are not for the search."""
        return 0

    def _begin(self) -> None:
        space, x0, budget = self.space, self.settings.x0, self.situation.budget
        encoding, starts = self.encoding, None
        if len(x0):
            starts = space.positions(x0) if encoding is None else encoding.encode(space.shares(x0))
        algorithm = self._new_machine()
        if len(list(leaves(algorithm))) > 1:
            rehearse(algorithm, self.arena, budget)
            if len(x0):
                self.chronicle.nfev_by_member = {STARTS: 0} | self.chronicle.nfev_by_member
        self.machine.begin(budget, self.arena.nothing, starts)

    def _new_machine(self) -> Algorithm | Hybrid:
        """Make the leg's machine, which has yet to begin, and return what it runs."""
        algorithm = suited(self.settings.algorithm, self.situation)
        self.machine = self._enveloped(algorithm)
        members = dict(leaves(algorithm))
        # A later leg may read what the ledger holds, and a bare value needs no keeping.
        self.keeps_outputs = self.ledger is not None
        if self.constraints is not None or self.settings.least_squares:
            parts = (it for leaf in members.values() for it in self.arena.slots_of(leaf).values())
            self.keeps_outputs |= any(it.reads_outputs for part in parts for it in inside(part))
        for name in members if self.is_hybrid else ():
            self.chronicle.nfev_by_member.setdefault(name, 0)
        return algorithm

    def _enveloped(self, algorithm: Algorithm | Hybrid) -> Machine:
        """The algorithm's machine, within those that the variables call for."""
        leg, arena, space = self.leg, self.arena, self.space

        def make(box: Arena, moves: int) -> Machine:
            return machine_for(algorithm, box, (leg, MOVED_BOX + moves) if moves else (leg,))

        frontier, ledger, encoded = self.frontier, self.ledger, self.encoding is not None
        machine = make(arena, 0) if frontier is None else Roaming(make, arena, space, frontier)
        if self.known is not None:
            return FreeRepeats(machine, space, self.known, encoded)
        return machine if ledger is None else Sparing(machine, space, ledger, encoded)

    def raise_budget(self, max_evals: int) -> None:
        """Go on to `max_evals`, once the present leg has ended as it was planned."""
        self.settings = attrs.evolve(self.settings, max_evals=max_evals)
        if self.settings.noisy or not self.space.single_point:
            self.max_evals = max_evals
            self.search_end = max(self.search_end, max_evals - self._reserve())
            if self.reason == "evaluations" and self.search_end > self.nfev:
                self.reason = None

    def _next_leg(self) -> None:
        if self.batch.waiting is not None:  # the last leg ended within a batch
            self.machine.absorb(*self._close(np.empty(0)))
        self.leg, self.leg_end = self.leg + 1, self.search_end
        self.leg_start = self._spent()
        budget = int(self.leg_end) - self.nfev - self.forfeited
        self.situation = attrs.evolve(self.situation, budget=budget, has_start=True)
        self._hand_over(budget)

    def _hand_over(self, budget: int) -> None:
        known = self.machine.found()
        self._new_machine()
        self.machine.begin(budget, known)

    def ask(self) -> Floats:
        """The points that wait for values. They are the engine's own, not to be changed."""
        if self.nfev + self.forfeited >= self.leg_end:
            self._next_leg()
        batch = self.batch
        points = batch.waiting
        if points is None:
            left = 1 - self.leg_start
            progress = (self._spent() - self.leg_start) / left
            before = self.known and self.known.count
            points = self.machine.propose(progress, 1 / (self.leg_end * left))
            if self.known is not None and self.known.count > (before or 0):
                self._charge_if_stalled(self.known, self.known.count - (before or 0), len(points))
            if self.encoding is not None:
                points = self.space.points_at(points)
            elif not self.space.is_plain:
                points = self.space.points(points)
            batch.waiting, batch.owners = points, self.machine.owners
        if (room := self.leg_end - self.nfev - self.forfeited) < len(points):
            points = points[: int(room)]
        return points

    def _charge_if_stalled(self, known: Repeats, repeats: int, new: int) -> None:
        """A stalled search pays for its repeats, so that its turn ends and its schedules go on."""
        most = _MOST_REPEATS_PER_EVALUATION * self.leg_end
        if known.has_stalled or known.count > most:
            self.forfeited += int(
                min(repeats, max(self.leg_end - self.nfev - self.forfeited - new, 0))
            )

    def check_constraints(self, points: Floats, later: Collection[int] = ()) -> Floats:
        """Those of `points` that are to be evaluated, perhaps none. It runs the user's code.

        The constraints with the indices `later` are left for `tell`, as are returned ones.
        """
        constraints, batch = self.constraints, self.batch
        if constraints is None or not len(points):
            return points
        if constraints.bars_points and batch.barred is None:
            assert batch.waiting is not None
            barred, levels, theirs = constraints.screen(batch.waiting, self.widths)
            violations = constraints.violations(theirs)
            unknown, owners = np.full(len(violations), np.nan), batch.owners_of(barred)
            ranks = self._ranked(batch.waiting[barred], unknown, violations, owners)
            batch.barred, batch.levels, batch.barred_levels = (barred, ranks), levels, theirs
            batch.drop(~barred)
            points = self.ask()
        constraints.extend(batch.levels, points, later, self.widths)
        return points

    def _ranked(
        self, points: Floats, values: Floats, violations: Floats | None, owners: str | np.ndarray
    ) -> Floats:
        """The ranks of the first points, of which the best is noted."""
        ranks = np.empty(len(values))
        index = rank(values, self.sign, ranks)
        if violations is not None:
            index = demote(ranks, violations)
        if len(values) and not ranks.item(index) >= self.best[0]:
            violation = 0.0 if violations is None else violations.item(index)
            self.best = (ranks.item(index), values.item(index), violation, points[index].copy())
            self.improved_at = self.nit + (not self.machine.is_new())
            if self.is_hybrid:
                self.chronicle.found_by = owners if isinstance(owners, str) else str(owners[index])
        return ranks

    def tell(
        self, values: Floats, residuals: Floats | None = None, levels: Levels | None = None
    ) -> None:
        """Take the values of the first waiting points, and what else their evaluation gave."""
        batch, told = self.batch, len(values)
        points = batch.waiting
        assert points is not None
        is_plain = self.constraints is None and residuals is None
        if is_plain:
            ranks = self._ranked(points, values, None, batch.owners)
        else:
            ranks = self._take(values, residuals, levels, self.keeps_outputs)
        self.nfev += told
        if self.is_hybrid:
            self.chronicle.charge(batch.owners, told)
        if told < len(points):
            batch.settle(ranks)
        elif is_plain and not batch.ranks_so_far:
            batch.waiting = None
            self._advance(ranks, None)
        else:
            self._advance(*self._close(ranks))
        if self.reason is None and self.nfev + self.forfeited >= self.search_end:
            self.reason = "evaluations"
        elif self.settings.max_time and self.seconds_left <= 0:
            self.reason = self.reason or "time"

    def _take(
        self, values: Floats, residuals: Floats | None, levels: Levels | None, keep: bool
    ) -> Floats:
        """The ranks of the first waiting points. With `keep`, the batch keeps their outputs."""
        batch, constraints, told = self.batch, self.constraints, len(values)
        assert batch.waiting is not None
        if not told:
            return np.empty(0)
        violations = None
        columns: tuple[Any, Any] = (None, np.empty((3, 0)))
        if constraints is not None:
            levels = {index: it[:told] for index, it in batch.levels.items()} | (levels or {})
            violations = constraints.violations(levels)
            columns = constraints.side_by_side(levels, self.widths) if keep else columns
        if keep:
            outputs = Outputs.of(self.sign * values, violations, *columns, residuals)
            batch.outputs_so_far.append(outputs)
        return self._ranked(batch.waiting, values, violations, batch.owners)

    def _close(self, last: Floats) -> tuple[Floats, Outputs | None]:
        """The ranks and outputs of the batch, with those of the points that were barred."""
        barred = self.batch.barred
        if barred is None or not (count := len(barred[1])):
            return self.batch.close(last, None)
        self.skipped += count
        # They cost no budget, so this ends a run that finds next to nothing to evaluate.
        allowed = default_budget(len(self.space.lower)) + _MOST_SKIPPED_PER_EVALUATION * self.nfev
        if self.skipped > allowed or self.space.single_point:
            self.reason = "skipped"
        return self.batch.close(last, self._of_barred(count) if self.keeps_outputs else None)

    def _of_barred(self, count: int) -> Outputs:
        constraints, levels, widths = self.constraints, self.batch.barred_levels, self.widths
        assert constraints is not None
        columns = constraints.side_by_side(levels, widths)
        outputs = Outputs.of(np.full(count, np.nan), constraints.violations(levels), *columns)
        if not self.nfev and constraints.costly:  # their widths are a guess so far
            widths["guessed"] = outputs.levels.shape[1]
        if self.settings.least_squares:
            return forget_residuals(outputs, slice(None), widths.get("residuals", 0))
        return outputs

    def _advance(self, ranks: Floats, outputs: Outputs | None) -> None:
        guessed = self.widths.pop("guessed", None) if outputs and self.nfev else None
        if outputs and guessed not in (None, outputs.levels.shape[1]):
            # Until this batch, all points were barred: it costs little to begin again.
            if isinstance(self.machine, Sparing):
                self.machine.remember_only(ranks, outputs)
            if self.known is not None:
                self.known.forget()
            self._new_machine()
            self.machine.begin(self.situation.budget, self.arena.nothing)
            return
        event = self.machine.absorb(ranks, outputs)
        if event == ITERATED:
            self.nit += 1
            self._note()
            if self.nit >= self.max_iter:
                self.reason = "iterations"
            elif self.nit - self.improved_at >= self.patience:
                self.reason = "patience"
        elif event and not self.chronicle.history:
            self._note()
        # Only after whole batches, so that the result is the same however they were cut up.
        if self.best[0] <= self.target_rank:
            self.reason = "target"
        elif self.ledger is not None and len(self.ledger.rows) >= self.space.size:
            self.reason = "exhausted"
        elif self.frontier is not None and self.frontier.has_escaped:
            self.reason = "unbounded"

    @property
    def elapsed(self) -> float:
        """Seconds so far, with those before a checkpoint."""
        return time.perf_counter() - self.started

    @property
    def seconds_left(self) -> float:
        return (self.settings.max_time or math.inf) - self.elapsed

    def _spent(self) -> float:
        """The share of the budget. Time counts only if nothing else does, so that runs repeat."""
        of_evals = (self.nfev + self.forfeited) / self.leg_end
        of_iterations = self.nit / self.max_iter
        spent = of_evals if of_evals > of_iterations else of_iterations
        if not spent and self.max_iter == math.inf:
            spent = self.elapsed / (self.settings.max_time or math.inf)
        return spent if spent < 1 else 1.0

    def _note(self) -> None:
        self.chronicle.note(self.nit, self.nfev, self.best[1])
        if self.settings.record and self.nit % self.settings.record == 0:
            self.chronicle.frames.append((self.nit, *self._particles()))

    def _particles(self) -> tuple[Floats, Floats]:
        positions, ranks = self.machine.particles()
        as_they_are = self.space.is_plain or self.encoding is not None
        positions = positions.copy() if as_they_are else self.space.points(positions)
        return positions, values_of(ranks, self.sign, self.constraints is not None)

    def snapshot(self) -> State:
        """What a callback sees."""
        _, value, violation, point = self.best
        counts, params = (self.nfev, self.nit), self.settings.variables.params(point)
        return State(point.copy(), value, violation, *counts, *self._particles(), params)

    def _reported(self) -> tuple[bool, float, float, Floats]:
        """Whether the result is on target, and its value, violation and point."""
        return (self.best[0] <= self.target_rank, *self.best[1:])

    def result(self, cut_short_by: str | None = None) -> Result:
        """The result so far. `cut_short_by` is a reason to stop that comes from outside the run."""
        on_target, value, violation, point = self._reported()
        success, message = verdict(
            cut_short_by or self.reason,
            self.settings,
            value=value,
            violation=violation,
            nfev=self.nfev,
            nit=self.nit,
            skipped=self.skipped,
            single_point=self.space.single_point,
            on_target=on_target,
        )
        if self.reason and self.reason != "exhausted" and math.isfinite(value):
            message += advice(point, self.space, self.frontier, self.settings.noisy)
        return Result(
            x=point.copy(),
            params=self.settings.variables.params(point),
            fun=value,
            nfev=self.nfev,
            nit=self.nit,
            success=success,
            message=message,
            violation=violation,
            interrupted=cut_short_by == "interrupt",
            seed=self.seed,
            **self.chronicle.for_result(self.nfev, value, bool(self.settings.record)),
        )

    def state(self) -> dict[str, Any]:
        """The run's place, as data that `restore` takes."""
        return {name: getattr(self, name) for name in _STATE} | {
            **self.batch.state(),
            "elapsed": self.elapsed,
            "situation": attrs.asdict(self.situation),
            "knows_equalities": self.arena.equalities is not None,
            "chronicle": attrs.asdict(self.chronicle, recurse=False),
            "machine": self.machine.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Go to the place that `state` describes."""
        for name in state.keys() & _STATE:  # what an older version lacked stays as it began
            setattr(self, name, state[name])
        self.space.shuffle(self.seed)
        self.batch, self.chronicle = Batch.restored(state), Chronicle(**state["chronicle"])
        # A run that began before there were rules for equalities goes on without them.
        equalities = self.arena.equalities if state.get("knows_equalities") else None
        self.arena = attrs.evolve(self.arena, seed=self.seed, equalities=equalities)
        self.situation = attrs.evolve(self.situation, **state.get("situation", {}))
        self._new_machine()
        self.machine.restore(state["machine"])
        self.started = time.perf_counter() - state["elapsed"]


def _fresh_seed() -> int:
    return int(np.random.default_rng().integers(2**63))
