"""A run: it hands out its solver's points, and then those of its final phases, within a budget."""

import copy
import math
from collections.abc import Collection
from typing import Any

import attrs
import numpy as np

from kalmanswarm._evaluation.evaluations import Evaluations
from kalmanswarm._evaluation.reader import Reader
from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._problem.constraints import Constraints
from kalmanswarm._problem.equalities import equalities_in
from kalmanswarm._problem.space import Space
from kalmanswarm._run import reporting
from kalmanswarm._run.budget import Budget, Stopwatch, default_budget
from kalmanswarm._run.final import final_phases
from kalmanswarm._run.history import FINAL
from kalmanswarm._run.scoring import Scoring
from kalmanswarm._run.search import Search
from kalmanswarm._run.settings import Settings
from kalmanswarm._run.state import Best, RunState
from kalmanswarm._run.stopping import StopReason, reason_to_stop
from kalmanswarm._solvers.hybrid import STARTS
from kalmanswarm._solvers.solver import ITERATED, Context, Owners, owners_of
from kalmanswarm.hybrids._base import Hybrid, Situation
from kalmanswarm.outputs import Outputs


class Run:
    """Call `ask`, `check_constraints` and `tell` in turn, until `state.reason` says why to stop.

    With `saved`, which `save` gave, it goes on from there.
    """

    def __init__(self, settings: Settings, saved: dict[str, Any] | None = None) -> None:
        self.settings, stored = settings, saved and saved["state"]
        declared = settings.bounds, settings.integrality, settings.x0, settings.scale
        self.space = space = Space(*declared, settings.variables)
        self.constraints = None
        if settings.constraints:
            unshuffled, tolerance = copy.copy(space), settings.equality_tolerance
            self.constraints = Constraints(settings.constraints, unshuffled, tolerance)
        seed = stored.seed if stored else settings.seed
        seed = int(np.random.default_rng().integers(2**63)) if seed is None else seed
        space.shuffle(seed)
        max_evals, encoding, equalities = (
            settings.evaluations(space),
            settings.algorithm.encoding,
            None,
        )
        if not stored or stored.uses_equalities:
            equalities = equalities_in(settings.constraints, space, encoding is not None)
        self.context = Context.of(space, encoding, seed, max_evals < math.inf, equalities)
        self.final_phases = final_phases(settings, self.context)
        self.state: RunState = stored or self._first_state(seed, max_evals)
        self.scoring = Scoring(settings.sign, self.constraints, self.state.widths)
        self.search = Search(settings, self.context, self.state)
        if saved:
            self.search.solver.load(saved["solver"] or self.search.solver.save())
            for phase in self.final_phases:
                phase.state = saved["final"].get(phase.name, phase.state)
            return
        self.search.begin()
        history = self.state.history
        if len(settings.x0) and len(self.search.members) > 1:
            history.nfev_by_member = {STARTS: 0} | history.nfev_by_member
        if self.final_phases and isinstance(settings.algorithm, Hybrid):
            history.nfev_by_member[FINAL] = 0
        self.state.budget.elapsed = Stopwatch()  # setting up may have waited for the compiler

    def _first_state(self, seed: int, max_evals: float) -> RunState:
        settings, space, end = self.settings, self.space, self._search_end(max_evals)
        budget = Budget(max_evals, settings.max_iter or math.inf, settings.max_time, end, end)
        situation = Situation(
            dim=len(space.lower),
            budget=int(min(settings.max_evals or default_budget(len(space.lower)), end)),
            constrained=bool(settings.constraints),
            has_start=bool(len(settings.x0)),
            has_integers=bool(space.integers[space.free].any()),
            counts_iterations=bool(settings.max_iter or settings.patience),
            noisy=settings.noisy,
        )
        nowhere = np.full(len(settings.bounds), np.nan)
        return RunState(seed, budget, Best(math.nan, math.nan, 0.0, nowhere), situation)

    def _search_end(self, max_evals: float) -> float:
        return max_evals - sum(phase.reserve(max_evals) for phase in self.final_phases)

    def save(self) -> dict[str, Any]:
        """The records that say where the run is."""
        final = {phase.name: phase.state for phase in self.final_phases}
        return {"state": self.state, "solver": self.search.solver.save(), "final": final}

    def reader(self, *options: Any, **more: Any) -> Reader:
        """One for this run's objective, given the further arguments of `Reader`."""
        return Reader(
            self.settings.least_squares, self.constraints, self.state.widths, *options, **more
        )

    def ask(self) -> Floats:
        """The points that wait for values. They are the run's own, not to be changed."""
        state, search = self.state, self.search
        budget, batch = state.budget, state.batch
        if budget.spent >= budget.phase_end:
            self._search_again()
        if batch.waiting is not None:
            points = batch.waiting
        elif state.final_phase is not None:
            batch.waiting = points = self.final_phases[state.final_phase].ask(state)
            batch.owners = FINAL
        else:
            batch.positions = search.solver.ask(*budget.progress())
            batch.waiting = points = self.context.points(batch.positions)
            batch.owners = search.solver.owners
            if search.repeats is not None and (owed := search.repeats.owed(budget.phase_end)):
                budget.spent += int(
                    min(owed, max(budget.phase_end - budget.spent - len(points), 0))
                )
        room = budget.phase_end - budget.spent
        for phase in self.final_phases:
            room = min(room, phase.most_points(state))
        return points if len(points) <= room else points[: int(room)]

    def check_constraints(self, points: Floats, later: Collection[int] = ()) -> Floats:
        """Those of `points` that are to be evaluated, perhaps none. It runs the user's code.

        The constraints with the indices `later` are left for `tell`, as are returned ones.
        """
        constraints, batch, widths = self.constraints, self.state.batch, self.state.widths
        if constraints is None or not len(points):
            return points
        if constraints.screens_points and batch.screened is None:
            assert batch.waiting is not None
            screened, levels, theirs = constraints.screen(batch.waiting, widths)
            told = self.scoring.screened(int(screened.sum()), theirs)
            fitness = self._score(told, batch.waiting[screened], owners_of(batch.owners, screened))
            batch.screened, batch.levels, batch.screened_levels = (
                (screened, fitness),
                levels,
                theirs,
            )
            batch.drop(~screened)
            points = self.ask()
        constraints.extend(batch.levels, points, later, widths)
        return points

    def tell(self, told: Evaluations) -> None:
        """Take what the first of the waiting points gave."""
        state, count = self.state, len(told.values)
        budget, batch, points = state.budget, state.batch, state.batch.waiting
        assert points is not None
        if count and self.constraints is not None:
            self.scoring.complete(told, batch.levels)
        fitness = self._score(told, points, batch.owners)
        if count and (told.levels or told.residuals is not None or state.final_phase is not None):
            self._keep_details(told, fitness)
        budget.nfev += count
        budget.spent += count
        if state.history.nfev_by_member:
            state.history.charge(batch.owners, count)
        if count < len(points):
            batch.settle(fitness)
        elif event := self._end_batch(fitness):
            budget.nit += event == ITERATED
            if event == ITERATED or not state.history.values:
                state.history.note(budget.nit, budget.nfev, state.best.value)
                if self.settings.record and budget.nit % self.settings.record == 0:
                    state.history.frames.append((budget.nit, *reporting.particles(self)))
        if state.reason is None:  # as it is unless values are salvaged after time is up
            state.reason = self._next_phase() if self.final_phases else reason_to_stop(self)

    def _score(self, told: Evaluations, points: Floats, owners: Owners) -> Floats:
        """The fitness of the first `points`, of which the best is noted."""
        state, (fitness, index) = self.state, self.scoring.fitness(told)
        if len(fitness) and not (least := fitness.item(index)) >= state.best.fitness:
            state.best = self.scoring.best(told, index, least, points[index])
            state.improved_at = state.budget.nit + (not self.search.solver.is_new())
            if state.history.nfev_by_member:
                state.history.found_by = str(owners_of(owners, index))
        return fitness

    def _keep_details(self, told: Evaluations, fitness: Floats) -> None:
        state, keeps_outputs = self.state, self.search.keeps_outputs
        if state.final_phase is not None:
            phase = self.final_phases[state.final_phase]
            phase.observe(state, told)
            keeps_outputs = phase.reads_outputs
        if keeps_outputs:
            state.batch.keep(self.scoring.outputs(told), fitness, told, self.search.not_reading)

    def _end_batch(self, last: Floats) -> int | None:
        """Tell the batch's fitness to whoever proposed it. A solver says what that ended."""
        state, batch, search, of_screened = self.state, self.state.batch, self.search, None
        if batch.screened is not None and (count := len(batch.screened[1])):
            state.screened += count
            if search.keeps_outputs and state.final_phase is None:
                is_fit = self.settings.least_squares
                of_screened = self.scoring.screened_outputs(count, batch.screened_levels, is_fit)
        fitness, outputs = batch.close(last, of_screened)
        if state.final_phase is not None:
            return self.final_phases[state.final_phase].tell(state, fitness, outputs)
        if outputs and self._has_other_width(outputs):
            search.start_over(fitness, outputs)
            return None
        for phase in self.final_phases:
            phase.watch(batch.positions[: len(fitness)], fitness)
        return search.solver.tell(fitness, outputs)

    def _has_other_width(self, outputs: Outputs) -> bool:
        """Whether the first evaluations show a wrong guess of how many levels there are."""
        state, width = self.state, outputs.levels.shape[1]
        guess, state.guessed_width = state.guessed_width, None if state.budget.nfev else width
        return bool(state.budget.nfev) and guess not in (None, width)

    def _next_phase(self) -> StopReason | None:
        """Once a phase has ended, begin the next one. If there is none, return why to stop."""
        state, budget, phases = self.state, self.state.budget, self.final_phases
        if state.final_phase is None:
            reason, first = reason_to_stop(self), 0
            for phase in phases:
                reason = reason or phase.reason_to_stop(state)
        elif budget.spent < budget.phase_end:
            return reason_to_stop(self)
        else:
            reason, first = state.ended_by, state.final_phase + 1
        if reason is None or budget.seconds_left <= 0:
            return reason
        self._cut_batch()
        for index in range(first, len(phases)):
            if phases[index].has_work(state) and (count := phases[index].begin(state, reason)):
                state.final_phase, state.ended_by, budget.phase_end = (
                    index,
                    reason,
                    budget.spent + count,
                )
                return None
        if reason is StopReason.EVALUATIONS and not (
            first or any(it.has_work(state) for it in phases)
        ):
            budget.search_end = budget.max_evals  # the search gets what was held back
        return (
            None
            if reason is StopReason.EVALUATIONS and budget.search_end > budget.spent
            else reason
        )

    def _cut_batch(self) -> None:
        """End a batch within which its phase has ended."""
        if self.state.batch.waiting is not None:
            self._end_batch(np.empty(0))

    def raise_budget(self, max_evals: int) -> None:
        """Go on to `max_evals`, once the present phase has ended as it was planned."""
        self.settings, state, budget = (
            attrs.evolve(self.settings, max_evals=max_evals),
            self.state,
            self.state.budget,
        )
        budget.max_evals = self.settings.evaluations(self.space)
        budget.search_end = max(budget.search_end, self._search_end(budget.max_evals))
        if (state.reason or state.ended_by) is StopReason.EVALUATIONS:
            for index, phase in enumerate(self.final_phases):
                phase.extend(state, index == state.final_phase)
            if max(budget.search_end, budget.phase_end) > budget.spent:
                state.reason = None

    def _search_again(self) -> None:
        state, history = self.state, self.state.history
        self._cut_batch()
        state.final_phase = state.ended_by = None
        budget = state.budget.begin_search()
        state.situation = attrs.evolve(state.situation, budget=budget, has_start=True)
        known, starts = self.search.solver.found(), None
        for phase in self.final_phases:
            known, starts = phase.hand_over(known, starts)
        if self.settings.noisy and history.nfev_by_member:
            history.nfev_by_member.setdefault(STARTS, 0)
        self.search.begin_again(known, starts)
