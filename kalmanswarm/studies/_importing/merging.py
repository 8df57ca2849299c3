"""Results from several sources as one, and other names for what they hold."""

import collections
import math
from collections.abc import Callable, Mapping
from typing import Any

from kalmanswarm._util import checks
from kalmanswarm._util.printing import as_numpy_1_prints
from kalmanswarm.studies._importing.sheets import folded
from kalmanswarm.studies._storing.records import (
    Configuration,
    Contents,
    Record,
    is_maximised,
    numeric,
)

PUBLISHED = " (published)"
_BUDGET = ("max_evals", "max_iter")
_PROTOCOL = (*_BUDGET, "seed", "tolerance")


def renamed(contents: Contents, algorithms: Any, problems: Any) -> Contents:
    from_papers = {name for name, _ in contents.published}
    new = _new_names("algorithms", algorithms, list(contents.algorithms), from_papers)
    on = _new_names("problems", problems, list(contents.problems), set())
    return Contents(
        {new[name]: it for name, it in contents.algorithms.items()},
        {on[name]: it for name, it in contents.problems.items()},
        [
            it._replace(algorithm=new[it.algorithm], problem=on[it.problem])
            for it in contents.records
        ],
        frozenset((new[name], on[problem]) for name, problem in contents.mixed),
        {(new[name], on[problem]): it for (name, problem), it in contents.published.items()},
        contents.gathered,
        contents.remarks,
    )


def _new_names(argument: str, given: Any, old: list[str], marked: set[str]) -> dict[str, str]:
    if isinstance(given, Mapping):
        for name in given:
            checks.choice(f"each key of {argument}", name, tuple(old))
    elif given is not None and not callable(given):
        raise TypeError(f"{argument} must be a dict of new names or a function, got {given!r}")
    rename: Callable[[str], Any] = (
        given if callable(given) else lambda it: (given or {}).get(it, it)
    )
    names: dict[str, str] = {}
    for name in old:
        if not isinstance(new := rename(name), str) or not new.strip():
            raise ValueError(f"{argument} must give text for each name, got {new!r} for {name!r}")
        names[name] = new.removesuffix(PUBLISHED) + PUBLISHED if name in marked else new
    for name, count in collections.Counter(names.values()).items():
        if count > 1:
            raise ValueError(f"{count} {argument} would be named {name!r}: give each its own name")
    return names


def matching(names: list[str], known: list[str]) -> dict[str, str]:
    """Those of `names` that are among the `known`, if need be in another letter case."""
    spellings = collections.defaultdict(list)
    for name in set(known) - set(names):
        spellings[folded(name)].append(name)
    found = {it: own[0] for it in names if len(own := spellings.get(folded(it), [])) == 1}
    return found | {name: name for name in set(known) & set(names)}


def merged(first: Contents, second: Contents) -> Contents:
    second = renamed(second, None, matching(list(second.problems), list(first.problems)))
    if not (first.problems.keys() & second.problems or first.algorithms.keys() & second.algorithms):
        ours, theirs = (", ".join(map(repr, list(it.problems)[:3])) for it in (first, second))
        raise ValueError(
            f"the results share no problem, so nothing could be compared: one has {ours}, and the "
            f"other {theirs}. Give the same problems the same names with rename(problems=...)"
        )
    algorithms, problems = dict(first.algorithms), dict(first.problems)
    for name, settings in second.algorithms.items():
        algorithms[name] = _agreed("algorithm", name, algorithms.get(name, {}), settings)
    for name, settings in second.problems.items():
        if is_maximised(settings) != is_maximised(problems.get(name, settings)):
            raise ValueError(
                f"the problem {name!r} is maximised in one of the results and minimised in the "
                "other: read its table with load_results(..., maximize=True), or tell them apart "
                "with rename(problems=...)"
            )
        problems[name] = _agreed("problem", name, problems.get(name, {}), settings)
    published = second.published | first.published
    records = first.records + _new_runs(first, second)
    clashes = {name for name, _ in published} & {run.algorithm for run in records}
    clashes |= {pair[0] for pair, it in second.published.items() if it.mean != published[pair].mean}
    if clashes:
        raise ValueError(f"both results have {min(clashes)!r}: use rename(algorithms=...) on one")
    mixed, remarks = first.mixed | second.mixed, dict.fromkeys(first.remarks + second.remarks)
    contents = Contents(algorithms, problems, records, mixed, published, True, tuple(remarks))
    check_scales(contents)
    for part in (first, second):
        if changed := {it for _, it in part.published} & (
            with_errors(contents) - with_errors(part)
        ):
            raise ValueError(
                f"the published means on {min(changed)!r} are best values, and the merged runs "
                "have errors: merge first, and then call with_published"
            )
    return contents


def with_errors(contents: Contents) -> set[str]:
    """The problems whose runs have errors, and not only best values."""
    known = {
        name for name, it in contents.problems.items() if numeric(it, "optimal_value") is not None
    }
    return known | {run.problem for run in contents.records if run.error is not None}


def check_scales(contents: Contents) -> None:
    """Refuse a problem on which errors would be compared with best values."""
    unknown = {
        it
        for it in with_errors(contents)
        if numeric(contents.problems[it], "optimal_value") is None
    }
    for run in contents.records:
        has_best = run.best is not None and math.isfinite(run.best) and run.failure is None
        if has_best and run.error is None and run.problem in unknown:
            raise ValueError(
                f"on {run.problem!r}, run {run.run} of {run.algorithm!r} has a 'best' value "
                "but no 'error', other runs have errors, and the optimum is unknown: give every "
                "run the column 'error', or give them all only 'best'"
            )


def _agreed(kind: str, name: str, ours: Configuration, theirs: Configuration) -> Configuration:
    """The settings that both give to a name. A table gives none, or only an optimum."""
    for setting in sorted(
        ours.keys() & theirs.keys() - set(_PROTOCOL if kind == "problem" else ())
    ):
        a, b = (as_numpy_1_prints(it[setting]) for it in (ours, theirs))
        if (kind, setting) == ("problem", "optimal_value") and (
            "None" in (a, b) or math.isclose(float(a), float(b), rel_tol=1e-9, abs_tol=1e-9)
        ):
            continue
        if a != b:
            raise ValueError(
                f"the {kind} {name!r} has {setting or 'the class'} {a} in one of the results and "
                f"{b} in the other: tell them apart with rename({kind}s=...)"
            )
    # A study knows more than a table, and the looser tolerance makes 0 mean the same for all.
    lesser, greater = sorted([theirs, ours], key=len)
    settings = lesser | greater
    if kind == "problem":
        known = [
            it["optimal_value"]
            for it in (greater, lesser)
            if numeric(it, "optimal_value") is not None
        ]
        settings |= {"optimal_value": known[0]} if known else {}
        given = {it.get("tolerance", "None") for it in (ours, theirs)} - {"None"}
        settings |= {"tolerance": max(given, key=float)} if given else {}
    return settings


def _new_runs(first: Contents, second: Contents) -> list[Record]:
    """The runs of `second` that `first` lacks. Those of another seed's study get new numbers."""
    held = {run.key: run for run in first.records}
    seeded = {(*run.key[:2], run.seed): run for run in first.records if not run.imported}
    ends: dict[tuple[str, str], int] = collections.defaultdict(int)
    for run in first.records:
        ends[run.key[:2]] = max(ends[run.key[:2]], run.run + 1)
    numbers = {run.key for run in second.records}
    found = []
    for run in second.records:
        same_seed = None if run.imported else seeded.get((*run.key[:2], run.seed))
        other = same_seed or held.get(run.key)
        ours, theirs = (it.problems.get(run.problem, {}) for it in (first, second))
        alike = all(ours.get(it) == theirs.get(it) for it in _BUDGET)
        if other is None:
            found.append(run)
        elif _outcome(other) == _outcome(run):
            continue
        elif alike and not (same_seed or run.imported or other.imported):
            while (*run.key[:2], ends[run.key[:2]]) in numbers:
                ends[run.key[:2]] += 1
            found.append(run._replace(run=ends[run.key[:2]]))
            ends[run.key[:2]] += 1
        else:
            raise ValueError(
                f"both results have a run {run.run} of {run.algorithm!r} on {run.problem!r}, and "
                f"they differ: tell them apart, as in rename(algorithms={{{run.algorithm!r}: "
                f"{run.algorithm + ' (theirs)'!r}}})"
            )
    return found


def _outcome(run: Record) -> tuple[object, ...]:
    value = run.error if run.best is None else run.best
    return run.seed, None if value is None or math.isnan(value) else value, run.failure is None
