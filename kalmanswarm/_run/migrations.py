"""Reading checkpoints of formats 1 and 2, which held dicts where there are now records."""

from typing import Any

import attrs

from kalmanswarm._run.batch import Batch
from kalmanswarm._run.budget import Stopwatch
from kalmanswarm._run.final.pool import Pool
from kalmanswarm._run.final.race import Race
from kalmanswarm._run.final.recommendation import Repeats
from kalmanswarm._run.run import Run
from kalmanswarm._run.settings import Settings
from kalmanswarm._run.state import Best
from kalmanswarm._run.stop_reason import StopReason
from kalmanswarm._solvers.bracketing import Bracketing
from kalmanswarm._solvers.caching import Pending
from kalmanswarm._solvers.population.operators import SlotState
from kalmanswarm._solvers.population.population import Population
from kalmanswarm._solvers.population.relaxation import Relaxation
from kalmanswarm._solvers.population.solver import PopulationSolver
from kalmanswarm._solvers.solver import Solver
from kalmanswarm.hybrids._base import Turn
from kalmanswarm.operators import Operator
from kalmanswarm.swarm import Memory, Outcome, Status

_RENAMED = {
    **{"ranks": "fitness", "ranks_so_far": "fitness_so_far", "spared": "kept_residuals"},
    **{"barred": "screened", "barred_levels": "screened_levels"},
    **{"leg": "search", "leg_start": "search_start", "leg_end": "phase_end"},
    **{"history": "values", "history_nfev": "counts", "history_found_by": "finders"},
    **{"history_stride": "stride", "is_between": "between_iterations", "inbox": "migrants"},
    **{"given": "starts", "course": "paced"},
}


class Ledger:
    """Format 2 pickled three classes, of which only the fields are needed."""


Frontier = Scouts = Ledger


def _take(record: Any, old: dict[str, Any], **fields: Any) -> Any:
    """Set the fields of `record` that `old` has, by their present names, and then `fields`."""
    named = {_RENAMED.get(name, name): it for name, it in old.items()} | fields
    for name in named.keys() & attrs.fields_dict(type(record)).keys():
        setattr(record, name, named[name])
    return record


def _made(kind: Any, old: dict[str, Any] | None) -> Any:
    return old and kind(**{_RENAMED.get(name, name): it for name, it in old.items()})


def _batch(old: dict[str, Any]) -> Batch:
    return _take(Batch(), old, positions=old["waiting"])


def migrated(settings: Settings, old: dict[str, Any]) -> Run:
    """The run of an older checkpoint. What that lacked is as in a new run."""
    saved = Run(attrs.evolve(settings, seed=old["seed"])).save()
    state, budget, final = saved["state"], saved["state"].budget, saved["final"]
    if "machine" not in old:
        old = _from_format_1(old, state.situation.budget, len(settings.x0))
    machine, first_end = old["machine"], budget.search_end
    _take(budget, old, spent=old["nfev"], elapsed=Stopwatch(old["elapsed"]), search_end=first_end)
    _take(state.history, old["chronicle"])
    state.best = Best(*old["best"])
    state.best.outputs = old.get("at_best")
    state.situation = attrs.evolve(state.situation, **old.get("situation", {}))
    state.batch, state.reason = _batch(old), old["reason"] and StopReason(old["reason"])
    state.improved_at, state.screened = old["improved_at"], old.get("skipped", 0)
    state.widths, state.uses_equalities = old.get("widths", {}), bool(old.get("knows_equalities"))
    state.guessed_width = state.widths.pop("guessed", None)
    # A search that had the final phase's reserve, or whose budget was raised, ends later.
    is_overdue = state.reason is None and not old.get("centre") and budget.spent >= first_end
    budget.search_end = budget.max_evals if is_overdue else max(first_end, budget.phase_end)
    is_final = bool(old.get("centre") or old.get("estimate"))
    if "pool" in machine:
        race, repeats = _made(Race, machine["race"]), _made(Repeats, old["repeats"])
        _take(
            final["recommendation"], old, pool=Pool(**machine["pool"]), race=race, repeats=repeats
        )
        state.batch.positions, budget.search_end = machine["proposed"], old["search_end"]
        machine, is_final = machine["inner"], race is not None
    elif "covariance" in final:
        _take(final["covariance"], old)
    run = Run(settings, saved | {"solver": None})  # new solvers, with the present search's streams
    _solver(run.search.solver, machine, old)
    if old.get("centre"):  # the search's last batch had been put aside
        closing, state.batch = state.batch, _batch(old["paused"])
        run.phases.cut_batch()
        assert closing.waiting is not None
        state.batch, budget.phase_end = closing, budget.spent + len(closing.waiting)
    elif old.get("estimate"):
        run.phases.cut_batch()
        budget.phase_end = budget.spent
    if is_final:
        state.final_phase, state.ended_by = next(iter(final)), StopReason(old["ended_by"])
    return run


def _solver(solver: Solver, old: dict[str, Any], run: dict[str, Any]) -> None:
    """Put `solver` and those inside it where `old` says. `run` held the wrappers' lasting state."""
    state, inside = solver.state, [old["inner"]] if "inner" in old else old.get("machines", [])
    if "pending" in old:
        _take(state.cache.table, vars(run["ledger"]))
        _take(state.cache, vars(run["ledger"]))
        _take(state, old, pending=_made(Pending, old["pending"]))
    elif "scouts" in old:
        bracketing = _made(Bracketing, old["scouts"] and vars(old["scouts"]))
        _take(state, old | vars(run["frontier"]), bracketing=bracketing)
    elif "machines" in old:
        _take(state.so_far, old["clock"])
        _take(state, old, team=_take(state.team, old["team"]), turn=Turn(**old["turn"]))
    elif (loop := old["loop"]) is not None:
        _take(state.iteration, loop)
        _take(
            state,
            old,
            slots={
                name: SlotState(loop["streams"][name], loop["memories"][name])
                for name in state.slots
            },
            population=Population(loop["arrays"], Status(**loop["status"]), loop.get("resting")),
            relaxation=_made(Relaxation, loop.get("relaxation")),
            probing=loop.get("probing"),
            batch=old.get("points"),
        )
        assert isinstance(solver, PopulationSolver)
        for name, slot in state.slots.items():
            _convert_memory(getattr(solver.algorithm, name), slot.memory)
    solver._rebuild()
    for part, own in zip(solver.parts(), inside, strict=True):
        _solver(part, own, run)


def _convert_memory(operator: Operator, memory: Memory) -> None:
    """An operator whose memory has changed since has a method that converts it."""
    for name, part in operator.parts().items():
        if isinstance(inner := vars(memory).get(name), Memory):
            _convert_memory(part, inner)
    if convert := getattr(operator, "_convert_memory", None):
        convert(memory)


def _from_format_1(old: dict[str, Any], budget: int, starts: int) -> dict[str, Any]:
    """Format 1 had no hybrids, and kept the one algorithm's state in the run's."""
    loop = old["loop"]
    if (it := loop["outcome"]) is not None:  # it lacks the later fields
        loop["outcome"] = Outcome(it.origins, it.origin_values, it.candidates, it.values)
    machine = {
        "loop": loop,
        "budget": budget,
        "starts": starts,
        "swarms": loop["status"]["restarts"] + 1,
        "started_at": old["spent_at_start"],
    }
    return old | {
        "machine": machine,
        "chronicle": old | {"history_found_by": [None] * len(old["history"])},
    }
