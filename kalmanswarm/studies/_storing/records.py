"""What a study keeps: plain data, which needs none of the user's code."""

import functools
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from kalmanswarm._numerics.arrays import Floats

# A setting's dotted path, such as "predictor.inertia", and its value as text.
Configuration: TypeAlias = dict[str, str]
RunKey: TypeAlias = tuple[str, str, int]

_FRACTIONS = np.linspace(0, 1, 41)


class MemberRecord(NamedTuple):
    """What one of a hybrid's algorithms did in a run."""

    name: str
    nfev: int
    found_best: bool
    held: bytes
    """For each point of the run's curve, 1 if this member had found the best by then."""

    @property
    def was_chosen(self) -> bool:
        """False, with no `held`, where a `Select` gave the run to another member."""
        return bool(self.held)


class RepeatRecord(NamedTuple):
    """The candidates of a run that were points it had evaluated already."""

    repeats: int
    forfeited: int
    """How much of its budget the run left unspent, because it had stopped moving."""


class Record(NamedTuple):
    """One run. The fields before `members` are the columns of the file's `runs` table, in order.

    A run that was `imported` from a table has None, or no bytes, for what the table lacks.
    """

    algorithm: str
    problem: str
    run: int
    seed: int | None
    best: float | None
    violation: float | None
    nfev: int | None
    nit: int | None
    seconds: float | None
    x: bytes
    curve: bytes
    failure: str | None
    traceback: str | None
    version: str | None
    members: tuple[MemberRecord, ...] = ()
    imported: bool = False
    error: float | None = None
    """As a table gave it. Other runs' errors follow from `best` and the problem's optimum."""
    repeats: RepeatRecord | None = None
    """None outside ablations. Within them a repeat is free, unless the problem is noisy."""

    @property
    def key(self) -> RunKey:
        return self.algorithm, self.problem, self.run


STORED_FIELDS = Record._fields[: Record._fields.index("members")]


class Published(NamedTuple):
    """What a paper prints of an algorithm on a problem. `sd` is NaN if it prints none."""

    mean: float
    sd: float


@attrs.frozen
class Contents:
    """Runs, and the settings of their algorithms and problems by name."""

    algorithms: dict[str, Configuration]
    problems: dict[str, Configuration]
    records: list[Record]
    mixed: frozenset[tuple[str, str]] = frozenset()
    """The algorithms and problems whose older runs had no rule for the problem's equalities."""
    published: dict[tuple[str, str], Published] = attrs.Factory(dict)
    """By algorithm and problem. Such an algorithm has no runs."""
    gathered: bool = False
    """Whether the runs come from tables or several studies, so that their budgets may differ."""
    remarks: tuple[str, ...] = ()
    """Notes on how the results were read, such as which columns of a table were left out."""

    def in_order(self) -> list[Record]:
        """The runs by algorithm, problem and number, with the names in the study's own order."""
        algorithms = {name: place for place, name in enumerate(self.algorithms)}
        problems = {name: place for place, name in enumerate(self.problems)}
        return sorted(
            self.records,
            key=lambda run: (algorithms[run.algorithm], problems[run.problem], run.run),
        )

    def subset(self, algorithms: list[str], problems: list[str]) -> "Contents":
        """The runs of these algorithms on these problems. A name without any is left out."""
        wanted = {(algorithm, problem) for algorithm in algorithms for problem in problems}
        records = [run for run in self.records if (run.algorithm, run.problem) in wanted]
        run_by, run_on = {run.algorithm for run in records}, {run.problem for run in records}
        published = {
            pair: it for pair, it in self.published.items() if pair in wanted and pair[1] in run_on
        }
        run_by |= {algorithm for algorithm, _ in published}
        return Contents(
            {name: self.algorithms[name] for name in algorithms if name in run_by},
            {name: self.problems[name] for name in problems if name in run_on},
            records,
            self.mixed & wanted,
            published,
            self.gathered,
            self.remarks,
        )

    def joined(self, other: "Contents") -> "Contents":
        algorithms, problems = self.algorithms | other.algorithms, self.problems | other.problems
        return Contents(
            algorithms,
            problems,
            self.records + other.records,
            self.mixed | other.mixed,
            self.published | other.published,
            self.gathered or other.gathered,
            tuple(dict.fromkeys(self.remarks + other.remarks)),
        )


def numeric(settings: Configuration, name: str) -> float | None:
    """A problem's setting that is a number, such as its `optimal_value`, if it has one."""
    text = settings.get(name, "None")
    return None if text == "None" else float(text)


def is_maximised(problem: Configuration) -> bool:
    return problem.get("maximize") == "True"


def noisy_problems(contents: Contents) -> set[str]:
    return {name for name, it in contents.problems.items() if it.get("noisy") == "True"}


def spared_runs(contents: Contents) -> list[Record]:
    """The runs that had repeated points free of charge."""
    noisy = noisy_problems(contents)
    return [
        it
        for it in contents.records
        if it.repeats and it.repeats.repeats and it.problem not in noisy
    ]


def pack(values: ArrayLike) -> bytes:
    return np.asarray(values, "<f8").tobytes()


def unpack(data: bytes) -> Floats:
    return np.frombuffer(data, "<f8").astype(float)


@functools.lru_cache(maxsize=64)  # most runs of a study end at the same count
def curve_grid(last: int) -> Floats:
    """80 counts of evaluations up to `last`, which suit a linear and a logarithmic axis."""
    grid = np.sort(np.concatenate([last ** _FRACTIONS[:-1], last * _FRACTIONS[1:]]).round())
    grid.flags.writeable = False
    return grid


def curve_steps(nfev: ArrayLike) -> list[int]:
    """The places of the counts in `nfev` that are the latest at some count of `curve_grid`."""
    counts = np.asarray(nfev)
    if not len(counts):
        return []
    places = counts[1:].searchsorted(curve_grid(counts[-1]), side="right")
    return sorted(set(places.tolist()))


def pack_curve(nfev: ArrayLike, values: ArrayLike) -> bytes:
    """The (evaluations, best value) pairs at `curve_steps`."""
    return pack(np.transpose([nfev, values])[curve_steps(nfev)])


def unpack_curve(data: bytes) -> tuple[Floats, Floats]:
    nfev, values = unpack(data).reshape(-1, 2).T
    return nfev, values
