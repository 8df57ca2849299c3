"""Points at which a problem's values are known, to tell later whether it is still the same."""

import contextlib
import itertools
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from kalmanswarm._api.interrupts import is_interrupt
from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._problem.constraint_kinds import ReturnedConstraint
from kalmanswarm._problem.constraints import USUAL_TOLERANCE, function_of, read_constraints
from kalmanswarm._problem.translation import OfPoints
from kalmanswarm.studies._executing.problems import StudyProblem
from kalmanswarm.studies._storing.records import Record, unpack, unpack_curve

# Early evaluations lie all over the box, whereas different functions often share their optimum.
_NOTED = (0, 1, 10, 100)
_MOST_PROBES = 6
_MOST_REPEATS = 30


class Probe(NamedTuple):
    """A point, the objective's value there and, if they were noted, the constraints' levels."""

    x: list[float]
    value: float
    levels: list[float] | None = None


class RecordingObjective(OfPoints):
    """An objective that notes a few of the evaluations which a run makes anyway."""

    def __init__(self, problem: StudyProblem) -> None:
        self._problem, self._function = problem, problem.objective()
        self._count = 0
        self._noted: list[tuple[Floats, Floats]] = []

    def __call__(self, x: Floats, *args: Any) -> Any:
        start = self._count
        if start > _NOTED[-1]:
            return self._function(x, *args)
        rows = np.array(x, ndmin=2)  # a copy, since the function may write to its argument
        self._count += len(rows)
        returned = self._function(x, *args)
        with contextlib.suppress(TypeError, ValueError):  # the run words its own complaint
            answers = _answers(self._problem, returned, len(rows))
            noted = [k - start for k in _NOTED if start <= k < self._count]
            self._noted += [(rows[k], answers[k]) for k in noted]
        return returned

    def probes(self) -> list[Probe]:
        found = []
        for x, (value, *returned) in self._noted:
            with contextlib.suppress(Exception):  # a finished run matters more than its probes
                levels = np.append(_levels(self._problem, x).values, returned)
                if np.isfinite([*x, value, *levels]).all():
                    found.append(Probe(x.tolist(), float(value), levels.tolist()))
        return found


class Unverifiable(Exception):
    """Calling the problem cannot tell whether it has changed. The message says why."""


@attrs.frozen
class Evidence:
    """What a file knows of a problem: its probes, and the best points of some finished runs."""

    problem: StudyProblem
    noted: list[Probe]
    runs: list[Record]

    @property
    def probes(self) -> list[Probe]:
        finite = (run for run in self.runs if run.best is not None and np.isfinite(run.best))
        bests = [Probe(unpack(run.x).tolist(), run.best or 0.0) for run in finite]
        return (self.noted + ([] if self.problem.noisy else bests))[:_MOST_PROBES]

    def is_telling(self) -> bool:
        """Whether any point is away from the optimum, where another function might agree."""
        return any(probe.value not in (0, self.problem.optimal_value) for probe in self.probes)

    def change(self) -> str | None:
        """How the problem now differs at these points, in words. Raises `Unverifiable`."""
        handling = sys.exception()
        try:
            changed = [(probe, *found) for probe in self.probes if (found := self._change(probe))]
            # Noise differs from the stored values too, but also from one call to the next.
            repeats = itertools.islice(itertools.cycle(changed), _MOST_REPEATS)
            steady = all(
                _close(self._observe(probe, copies=1 if turn else 2)[0], seen, self._scale())
                for turn, (probe, seen, _) in enumerate(repeats)
            )
        except Exception as error:
            if is_interrupt(error, handling):
                raise KeyboardInterrupt from None
            raise Unverifiable(f"it raised {error!r} at a stored point") from error
        if not steady:
            raise Unverifiable("it is noisy, and gave different values at one point")
        return changed[0][2] if changed else None

    def _change(self, probe: Probe) -> tuple[Floats, str] | None:
        seen, levels = self._observe(probe)
        point = np.array2string(np.array(probe.x), precision=4, threshold=6, separator=", ")
        if probe.levels is not None and not _close(levels.values, probe.levels, 0):
            now = levels.values.tolist()
            return seen, f"at {point} its constraints gave {probe.levels} and now give {now}"
        feasible = any(not run.violation and unpack(run.x).tolist() == probe.x for run in self.runs)
        if feasible and levels.clearly_missed:
            return seen, f"{point} was feasible and now breaks its constraints"
        if not levels.forbidden and not _close(seen[:1], [probe.value], self._scale()):
            return seen, f"at {point} its objective gave {probe.value} and now gives {seen[0]}"
        return None

    def _observe(self, probe: Probe, copies: int = 1) -> tuple[Floats, "_Levels"]:
        """The value and then the levels. `copies` shows up noise that goes by a batch's row."""
        problem, x = self.problem, np.array(probe.x)
        levels, value = _levels(problem, x), np.nan
        if not levels.forbidden:
            given = np.tile(x, (copies, 1)) if problem.vectorized else x
            returned = problem.objective()(given, *problem.args)
            value, *more = _answers(problem, returned, copies if problem.vectorized else 1)[-1]
            levels = levels._replace(values=np.append(levels.values, more))
        return np.append(value, levels.values), levels

    def _scale(self) -> float:
        """The size of the objective's early values: near an optimum, all else is rounding."""
        curves = (unpack_curve(run.curve)[1] for run in self.runs)
        firsts = [abs(value) for curve in curves for value in curve[np.isfinite(curve)][:1]]
        return min(firsts, default=0.0)


class _Levels(NamedTuple):
    values: Floats
    clearly_missed: bool  # an inequality, by more than rounding
    forbidden: bool  # a constraint with keep_feasible is broken, so the objective is not called


def _levels(problem: StudyProblem, x: Floats) -> _Levels:
    values, missed, forbidden = np.empty(0), False, False
    for constraint, level in _each_level(problem, x):
        lower, upper = np.ravel(constraint.lb).astype(float), np.ravel(constraint.ub).astype(float)
        with np.errstate(invalid="ignore"):
            miss = np.maximum(lower - level, level - upper)
            missed |= bool(((miss > 1e-6 * (1 + abs(level))) & (lower < upper)).any())
        slack = USUAL_TOLERANCE * (lower == upper)
        broken = ~((lower - slack <= level) & (level <= upper + slack))
        forbidden |= bool((broken & np.ravel(constraint.keep_feasible).astype(bool)).any())
        values = np.append(values, level)
    return _Levels(values, missed, forbidden)


def _each_level(problem: StudyProblem, x: Floats) -> Iterator[tuple[Any, Floats]]:
    """Those that can be had without a simulation, which no run would count."""
    for it in read_constraints(problem.constraints):
        if not (isinstance(it, ReturnedConstraint) or getattr(it, "in_workers", False)):
            given = np.array(x, ndmin=1 + getattr(it, "vectorized", False))
            level = it.A @ x if hasattr(it, "A") else function_of(it, problem.variables)(given)
            yield it, np.ravel(level).real.astype(float)


def _answers(problem: StudyProblem, returned: Any, rows: int) -> Floats:
    """For each point, its value and then the levels that the objective returned with it."""
    told = problem.reader().read(returned, rows if problem.vectorized else None)
    return np.column_stack([told.values, *(told.levels or {}).values()])


def _close(now: Any, before: Any, scale: float) -> bool:
    """Equal but for rounding, which differs between machines and between sizes of batch."""
    now, before = np.asarray(now), np.asarray(before)
    if now.shape != before.shape:
        return False
    with np.errstate(all="ignore"):
        single = (before.astype(np.float32) == before) & (before % 1 != 0)
        precision = np.where(single, 1e-5, 1e-10)
        near = abs(now - before) <= precision * (abs(before) + 0.01 * scale)
    return bool(
        (near & np.isfinite(before) | (now == before) | np.isnan(now) & np.isnan(before)).all()
    )
