"""Whether the runs in a file belong to the study that wants to continue them."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

from kalmanswarm._util.checks import warn
from kalmanswarm._util.describe import Description
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.catalogue._auto import former_versions
from kalmanswarm.hybrids._base import Hybrid, leaves
from kalmanswarm.studies._executing.baseline import Baseline
from kalmanswarm.studies._executing.blas import one_thread
from kalmanswarm.studies._executing.probes import Evidence, Probe, Unverifiable
from kalmanswarm.studies._executing.problems import StudyProblem
from kalmanswarm.studies._storing.records import Configuration, Record, RunKey
from kalmanswarm.studies._storing.store import UNAIDED_RUNS, Store

# By kind, "algorithm" or "problem", and then by name.
Descriptions: TypeAlias = Mapping[str, Mapping[str, Description]]

_BEST_POINTS = 5


def check(
    store: Store, descriptions: Descriptions, problems: Mapping[str, StudyProblem], verify: bool
) -> None:
    """Refuse a name whose finished runs came from something else. This only reads the file."""
    for name, differences in _differences(store, "algorithm", descriptions).items():
        if differences:
            raise _refusal(f"algorithm {name!r}", differences)
    stored = _differences(store, "problem", descriptions)
    for name, differences in stored.items():
        # Mending an objective that raised changes its code, but not the values that it gave.
        if any(not verify or path.partition(".")[0] != "function" for path in differences):
            raise _refusal(f"problem {name!r}", differences)
    for name, problem in problems.items():
        unknown = name in stored and (stored[name] or not problem.is_fixed)
        if verify and unknown and store.file not in problem.verified_in:
            _verify(store, problem, stored[name])
        problem.verified_in.add(store.file)


def as_stored(store: Store, name: str, algorithm: Any) -> Any:
    """`algorithm`, or the earlier version of its recipe whose runs the file holds as `name`."""
    for former in former_versions(algorithm) if store.has_finished("algorithm", name) else ():
        if not Description().add("", former).differences(store.settings("algorithm")[name]):
            warn(
                f"The file holds runs of {name!r} from an earlier version of the recipe `auto`, "
                "and goes on with that version. Use a new path or name for the present one."
            )
            return former
    return algorithm


def declare(store: Store, descriptions: Descriptions, problems: Mapping[str, StudyProblem]) -> None:
    """Store the settings of each kind and name."""
    with store.transaction():
        _note_unaided_runs(store, descriptions["algorithm"], problems)
        for kind, named in descriptions.items():
            for name, description in named.items():
                store.declare(kind, name, description.settings)


def _note_unaided_runs(
    store: Store, algorithms: Mapping[str, Description], problems: Mapping[str, StudyProblem]
) -> None:
    """Remember the runs from before the `equalities` slot, and mark those where it matters."""
    noted = store.metadata(UNAIDED_RUNS) or {}
    for name, stored in store.settings("algorithm").items():
        is_dated = name in algorithms and "equalities" in algorithms[name].settings.keys() - stored
        if is_dated:
            solved = (it for it in store.settings("problem") if store.runs(name, it, sys.maxsize))
            noted[name] = dict.fromkeys(solved, False)
    for name in noted.keys() & algorithms.keys():
        for problem in noted[name].keys() & problems.keys():
            noted[name][problem] = problems[problem].has_equalities
    if noted:
        store.set_metadata(UNAIDED_RUNS, noted)


def finished(
    store: Store,
    name: str,
    algorithm: Algorithm | Hybrid | Baseline,
    problems: Iterable[str],
    runs: int = sys.maxsize,
) -> Iterator[tuple[RunKey, Record]]:
    """An algorithm's stored runs. Members are known by position, and get their present names."""
    for problem in problems:
        for record in store.runs(name, problem, runs):
            if record.members and isinstance(algorithm, Hybrid):
                named = zip(record.members, leaves(algorithm), strict=True)
                members = tuple(member._replace(name=now) for member, (now, _) in named)
                record = record._replace(members=members)
            yield record.key, record


def unprobed(store: Store, problems: Mapping[str, StudyProblem]) -> set[str]:
    """The problems that hold a user's code, and of which the file has no probes yet."""
    return {
        name
        for name, problem in problems.items()
        if not problem.is_fixed
        and not (store.metadata(_probes_key(name)) and store.has_finished("problem", name))
    }


def save_probes(store: Store, problem: str, probes: list[Probe]) -> None:
    store.set_metadata(_probes_key(problem), [probe._asdict() for probe in probes])


def _probes_key(problem: str) -> str:
    return f"probes of {problem}"


def _differences(store: Store, kind: str, descriptions: Descriptions) -> dict[str, Configuration]:
    """For each name that has a finished run. A name without one protects nothing."""
    stored = store.settings(kind)
    return {
        name: description.differences(stored[name])
        for name, description in descriptions[kind].items()
        if name in stored and store.has_finished(kind, name)
    }


def _verify(store: Store, problem: StudyProblem, differences: Configuration) -> None:
    subject = f"problem {problem.name!r}"
    noted = [Probe(**probe) for probe in store.metadata(_probes_key(problem.name)) or ()]
    evidence = Evidence(
        problem, noted, store.worst_runs(problem.name, _BEST_POINTS, problem.maximize)
    )
    try:
        with one_thread:
            change = evidence.change()
    except Unverifiable as reason:
        if differences:
            raise _refusal(subject, differences) from reason
        warn(
            f"{subject} cannot be checked against its stored values: {reason}. Its runs are kept, "
            "so rename it if it has changed. Pass verify=False to skip this check."
        )
        return
    if change is not None:
        way_out = "" if differences else " If it is the same problem, pass verify=False."
        raise _refusal(subject, differences | {"values": change}, way_out)
    if differences and not evidence.is_telling():
        raise _refusal(subject, differences)
    if differences:
        warn(
            f"{subject} has changed ({'; '.join(differences.values())}), but still gives the "
            f"stored value at each of {len(evidence.probes)} stored points, so its runs are kept. "
            "If it differs elsewhere, rename it."
        )


def _refusal(subject: str, differences: Configuration, way_out: str = "") -> ValueError:
    return ValueError(
        f"the file holds runs of {subject} with another configuration: "
        f"{'; '.join(differences.values())}. Restore it, give it a new name, or use a new path."
        + way_out
    )
