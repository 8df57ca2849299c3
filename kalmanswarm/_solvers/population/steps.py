"""The five steps, as a machine that hands out points and takes their ranks."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats
from kalmanswarm._numerics.box import clip_inside
from kalmanswarm._numerics.settle import settle
from kalmanswarm._numerics.streams import SLOTS, stream
from kalmanswarm._solvers.population import kept_outputs, probing, succession
from kalmanswarm._solvers.population.equalities import Relaxation, projected
from kalmanswarm._solvers.population.guards import guarded, has_learn, holds_users
from kalmanswarm._solvers.population.hooks import Path, Teacher, has_probe, probers, start
from kalmanswarm._solvers.solver import Arena
from kalmanswarm._util.checks import as_array
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.operators import Estimator, Operator, Survival, conform, inside
from kalmanswarm.outputs import Outputs
from kalmanswarm.swarm import (
    PARTICLE_ARRAYS,
    Known,
    Memory,
    Outcome,
    Status,
    Swarm,
    nested,
    show_rows,
)

_METHODS = {
    "predictor": "predict",
    "measurement": "measure",
    "estimator": "estimate",
    "boundary": "_confine",
    "acceptance": "accept",
    "resampler": "resample",
}
# Neutral operators, which pass their input on, are not called: it saves a microsecond.
_SKIPPED = {
    slot: type(getattr(Algorithm(), slot))
    for slot in ("measurement", "estimator", "acceptance", "resampler")
}
_BOOL = np.dtype(bool)
# What the points that are handed out are.
_INITIAL, _TRIALS, _CANDIDATES, _CANDIDATES_AFTER_TRIALS = range(4)


def _test_for_ignored_inputs(algorithm: Algorithm) -> Callable[[Memory], bool] | None:
    """Tells from the estimator's memory that steps 1 and 2 can be skipped, if they ever can."""
    estimator = algorithm.estimator
    if type(estimator)._ignores_inputs is Estimator._ignores_inputs:
        return None
    if any(map(holds_users, algorithm.parts().values())):  # in any slot, one may read `swarm.v`
        return None
    has_effects = any(part._evaluates for part in inside(algorithm.predictor))
    return None if has_effects else estimator._ignores_inputs


class Loop:
    """Call `propose` and `absorb` in turn, after `begin`."""

    swarm: Swarm
    status: Status
    memories: dict[str, Memory]
    outcome: Outcome | None
    is_new: bool
    """Whether the swarm has yet to be evaluated."""

    def __init__(self, algorithm: Algorithm, arena: Arena, path: tuple[int, ...]) -> None:
        self.algorithm, self.arena = algorithm, arena
        self.box = np.array([arena.lower, arena.upper])
        while path[-1:] == (0,):  # so that a first member has the streams of a run on its own
            path = path[:-1]
        parts = arena.slots_of(algorithm).items()
        self.slots = {slot: part for slot, part in parts if type(part) is not _SKIPPED.get(slot)}
        self.streams = {slot: stream(arena.seed, SLOTS.index(slot), *path) for slot in self.slots}
        self.steps: dict[str, Callable[..., Any]] = {}
        self.learners: dict[str, Callable[..., Any]] = {}
        self.probers: dict[Path, Operator] = {}
        self.reads_outputs = False
        for slot, part in self.slots.items():
            self._wire(slot, part)
        self.probing: Path | None = None
        """The operator whose probes the proposed positions are."""
        self.ignores_inputs = _test_for_ignored_inputs(algorithm)
        self.selects = isinstance(algorithm.acceptance, Survival)
        self.stage, self.row = _INITIAL, 0
        self.proposed: Floats | None = None
        self.resting: Flags | None = None
        """Which particles were handed their position with its value, and have not left it."""
        self.relaxation: Relaxation | None = None
        self.everyone = np.ones(0, dtype=bool)
        """True for every particle, and perhaps longer than the swarm."""

    def _wire(self, slot: str, part: Operator) -> None:
        """Work out once which methods of a slot's operators the iterations will call."""
        within = list(inside(part))
        if slot in _METHODS:
            self.steps[slot] = guarded(part, getattr(part, _METHODS[slot]))
        if any(map(has_learn, within)):
            self.learners[slot] = guarded(part, Teacher(part).teach)
        if any(map(has_probe, within)):
            self.probers.update(probers(part, (slot,)))
        self.reads_outputs |= any(it.reads_outputs for it in within)

    def begin(self, size: int, restarts: int, budget: int, starts: Floats, evaluated: int) -> None:
        """Make a new swarm and new memory. It begins at `starts`, of which some are `evaluated`."""
        (lower, upper), rng = self.box, self.streams["initialiser"]
        initialiser, shape = self.algorithm.initialiser, (size, len(lower))
        x = conform(initialiser.sample(*shape, rng), shape, initialiser) * (upper - lower)
        x += lower
        if len(starts):
            x[: len(starts)] = starts
        clip_inside(x, lower[None].repeat(size, axis=0), lower, upper)
        v = np.zeros(shape)
        if self.algorithm.initial_speed:
            v = rng.uniform(-1, 1, shape) * (self.algorithm.initial_speed * (upper - lower))
            if evaluated > 1:  # they have a scale of their own
                v[:evaluated] *= np.ptp(starts, axis=0) / (upper - lower)
        unknown = np.full(size, np.inf)
        arrays = (x, v, unknown, x.copy(), unknown.copy())
        # Copies, so that no operator can change the box that the engine holds points to.
        box = lower.copy(), upper.copy()
        free, variables = self.arena.free.copy(), self.arena.variables
        self.status = Status(*box, free, x[0].copy(), size, restarts, variables)
        self.status.budget, self.status.integers = budget, self.arena.integers.copy()
        self.status.choices, self.status.equalities = self.arena.choices, self.arena.equalities
        self.probing = self.resting = None
        self.hold(dict(zip(PARTICLE_ARRAYS, arrays, strict=True)))
        self.memories = {}
        if "equalities" in self.slots:  # first, so that the others begin from where it puts x
            self.relaxation = Relaxation(self.arena.nothing)
            self.memories["equalities"] = self.new_memory("equalities", self.swarm)
            x[len(starts) :] = projected(self, x)[len(starts) :]
            self.swarm.personal_best[:], self.status.best[:] = x, x[0]
        for slot in self.slots:
            if slot not in self.memories:
                self.memories[slot] = self.new_memory(slot, self.swarm)
        self.stage, self.row, self.is_new, self.outcome = _INITIAL, 0, True, None
        self.resting = np.arange(size) < evaluated if evaluated else None

    def new_memory(self, slot: str, swarm: Swarm) -> Memory:
        """The memory with which a slot's operator would begin on `swarm`."""
        return start(self.slots[slot], swarm, self.streams[slot])

    def hold(self, arrays: dict[str, Floats]) -> None:
        self.swarm = self.view = Swarm(arrays, self.status)
        if self.swarm.shape[0] > len(self.everyone):
            self.everyone = np.ones(self.swarm.shape[0], dtype=bool)
        self.views: dict[int | None, Swarm] = {None: self.swarm}
        self.particle_memories: list[Memory] | None = None

    def _show(self, row: int | None) -> None:
        """Let operators see one row, or with None the whole swarm."""
        if row not in self.views:
            assert row is not None
            arrays = {name: getattr(self.swarm, name)[row : row + 1] for name in PARTICLE_ARRAYS}
            self.views[row] = Swarm(arrays, self.status, self.swarm, row)
        self.view = self.views[row]
        if self.particle_memories is None:
            memories = (inner for memory in self.memories.values() for inner in nested(memory))
            self.particle_memories = [memory for memory in memories if memory._particles]
        for memory in self.particle_memories:
            show_rows(memory, self.view.rows)

    def propose(self) -> Floats:
        """Steps 1 to 3 and the boundary rule: the positions to evaluate, or their decoding."""
        algorithm, memories, streams = self.algorithm, self.memories, self.streams
        steps = self.steps
        asks = self.probers and self.stage == _CANDIDATES and not self.row
        if asks and (probes := probing.ask(self)) is not None:
            return probes
        if algorithm.asynchronous and not self.is_new:
            self._show(self.row)
        view = self.view
        positions = view.x
        needs_inputs = not (self.ignores_inputs and self.ignores_inputs(memories["estimator"]))
        if self.stage == _CANDIDATES and needs_inputs:
            positions = steps["predictor"](view, memories["predictor"], streams["predictor"])
            positions = conform(positions, view.shape, algorithm.predictor)
            if self.status.trial_requested:
                self.status.trial_requested, self.stage = False, _TRIALS
        if self.stage >= _CANDIDATES:
            prediction = positions
            if "measurement" in steps and needs_inputs:
                positions = steps["measurement"](
                    view, prediction, memories["measurement"], streams["measurement"]
                )
                positions = conform(positions, view.shape, algorithm.measurement)
            if "estimator" in steps:
                positions = steps["estimator"](
                    view, prediction, positions, memories["estimator"], streams["estimator"]
                )
                positions = conform(positions, view.shape, algorithm.estimator)
        self.proposed = steps["boundary"](
            view, positions, self.box, memories["boundary"], streams["boundary"]
        )
        if self.relaxation is not None and not self.is_new:
            self.proposed = projected(self, self.proposed)
        return self.proposed if algorithm.encoding is None else self.decoded(view, self.proposed)

    def decoded(self, view: Swarm, positions: Floats) -> Floats:
        encoding, slot = self.algorithm.encoding, "encoding"
        assert encoding is not None
        self.proposed = positions = positions.copy()
        shares = encoding.decode(view, positions, self.memories[slot], self.streams[slot])
        return conform(shares, (view.shape[0], self.arena.variables), encoding)

    def ranks_at_rest(self) -> Floats | None:
        """The rank of each proposed position that is a resting particle's own, and else NaN."""
        view, resting, is_trial = self.view, self.resting, self.stage == _TRIALS
        if resting is None or self.probing:
            return None
        still = resting[view.rows] & np.all(self.proposed == view.x, axis=1)
        if not is_trial:
            resting[view.rows] = still
            self.resting = resting if resting.any() else None
        # An iteration ends only on an evaluation, or a swarm that never moves would never end.
        ends_iteration = not is_trial and view.rows.stop == len(resting)
        if not still.any() or (ends_iteration and still.all()):
            return None
        return np.where(still, view.values, np.nan)

    def absorb(self, ranks: Floats, outputs: Outputs | None) -> bool:
        """The rest of step 4, then step 5 if every row has moved. True if an iteration ended."""
        view, status, stage, proposed = self.view, self.status, self.stage, self.proposed
        assert proposed is not None
        if self.relaxation is not None and outputs is not None:
            ranks = self.relaxation.take(proposed, outputs)
        if self.probing:
            probing.tell(self, self.probing, Known(proposed, ranks, outputs))
            return False
        if stage == _INITIAL:
            accepted, self.is_new = self.everyone, False
        elif stage == _TRIALS:
            accepted = ranks < view.values
        else:
            accepted = self._accepted(ranks) if "acceptance" in self.slots else self.everyone
            if self.learners or self.selects:
                self._note_outcome(proposed, ranks, outputs)
        if outputs is not None:
            kept_outputs.settle(view, ranks, accepted, outputs)
        status.best_value = settle(
            proposed,
            ranks,
            accepted,
            view.x,
            view.values,
            view.personal_best,
            view.personal_values,
            status.best,
            status.best_value,
        )
        self.proposed = None
        self.stage = _CANDIDATES_AFTER_TRIALS if stage == _TRIALS else _CANDIDATES
        if stage < _CANDIDATES:
            return False
        if view is not self.swarm:
            self.row = (self.row + 1) % self.swarm.shape[0]
            if self.row:
                return False
            self._show(None)
        if self.outcome is not None or "resampler" in self.slots:
            succession.learn_and_resample(self)
        status.iteration += 1
        return True

    def _accepted(self, ranks: Floats) -> Flags:
        acceptance, memory = self.algorithm.acceptance, self.memories["acceptance"]
        verdict = self.steps["acceptance"](self.view, ranks, memory, self.streams["acceptance"])
        if type(verdict) is np.ndarray and verdict.dtype is _BOOL and verdict.shape == ranks.shape:
            return np.ascontiguousarray(verdict)
        flags = as_array(verdict)
        if flags.dtype != bool or flags.shape not in ((), ranks.shape):
            raise ValueError(
                f"{acceptance!r} returned {verdict!r}: return True or False for each of the "
                f"{len(ranks)} particles, or one for all"
            )
        return self.everyone[: len(ranks)] & flags

    def _note_outcome(self, candidates: Floats, ranks: Floats, outputs: Outputs | None) -> None:
        view = self.view
        # The particles have yet to move, and `candidates` may be an operator's own array.
        columns: tuple[Any, ...] = (view.x.copy(), view.values.copy(), candidates.copy(), ranks)
        if self.reads_outputs or (self.selects and outputs is not None):
            own = outputs.copy() if outputs else kept_outputs.of_ranks(ranks)
            columns += (own, view.outputs.copy())
        if view is self.swarm:
            self.outcome = Outcome(*columns)
            return
        if self.outcome is None:
            every_row = np.zeros(self.swarm.shape[0], dtype=int)
            self.outcome = Outcome(*(column[every_row] for column in columns))
        for gathered, column in zip(
            attrs.astuple(self.outcome, recurse=False), columns, strict=False
        ):
            gathered[view.rows] = column

    def state(self) -> dict[str, Any]:
        """The loop's place, as data that `restore` takes."""
        return {
            "arrays": {name: getattr(self.swarm, name) for name in PARTICLE_ARRAYS},
            "status": attrs.asdict(self.status, recurse=False),
            "memories": self.memories,
            "streams": self.streams,
            "outcome": self.outcome,
            "proposed": self.proposed,
            "stage": self.stage,
            "row": self.row,
            "resting": self.resting,
            "probing": self.probing,
            "relaxation": self.relaxation and attrs.asdict(self.relaxation, recurse=False),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Go to the place that `state` describes."""
        self.status = Status(**state["status"])
        self.hold(state["arrays"])
        for name in ("memories", "streams", "outcome", "proposed", "stage", "row"):
            setattr(self, name, state[name])
        self.is_new, self.resting = self.stage == _INITIAL, state.get("resting")
        self.probing, relaxation = state.get("probing"), state.get("relaxation")
        self.relaxation = relaxation and Relaxation(**relaxation)
        # Pickling turns views into copies, so memory is pointed at its own arrays again.
        is_moving = self.row or self.proposed is not None or self.stage == _CANDIDATES_AFTER_TRIALS
        by_row = self.algorithm.asynchronous and is_moving and not (self.is_new or self.probing)
        self._show(self.row if by_row else None)
