"""The runs of a search, on scales that its problems share."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
from scipy import stats

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm.studies._analysing.errors import errors, undershoots
from kalmanswarm.studies._storing.records import Record, RunKey
from kalmanswarm.studies._tuning.runner import Block


class Scoreboard:
    """A run's score is its log10 error, as in an ablation. Lower is better.

    If a problem's optimum is unknown or was undershot, every run is scored by its percentile among
    the runs on its problem. A run that failed or ended infeasible scores worse than any other.
    """

    def __init__(
        self,
        optima: Mapping[str, float | None],
        tolerance: float | None,
        maximised: Collection[str] = (),
    ) -> None:
        self._problems = {name: index for index, name in enumerate(optima)}
        self._optima = [math.nan if it is None else it for it in optima.values()]
        self._maximised = maximised
        self._tolerance = tolerance or 0.0
        self._has_errors = None not in optima.values()
        self._rows: dict[RunKey, int] = {}
        self._values: list[float] = []
        self._on_problem: list[list[int]] = [[] for _ in optima]
        self.rows_of: dict[str, list[int]] = {}
        self.failures: dict[str, list[Record]] = {}
        self._failed: set[RunKey] = set()

    def add(self, records: Iterable[Record]) -> None:
        for run in (it for it in records if it.key not in self._rows):
            problem, row = self._problems[run.problem], len(self._values)
            self._rows[run.key] = row
            self._on_problem[problem].append(row)
            self.rows_of.setdefault(run.algorithm, []).append(row)
            self._values.append(self._value(run, self._optima[problem]))
            if run.failure is not None:
                self.failures.setdefault(run.algorithm, []).append(run)
                self._failed.add(run.key)

    def scores(self, names: Sequence[str], blocks: Sequence[Block]) -> Floats:
        """A row per name and a column per block."""
        return self._scaled()[[[self._rows[name, *block] for block in blocks] for name in names]]

    def failed(self, name: str, blocks: Sequence[Block]) -> int:
        if name not in self.failures:
            return 0
        return sum((name, *block) in self._failed for block in blocks)

    def never_run(self) -> list[str]:
        return [name for name, index in self._problems.items() if not self._on_problem[index]]

    def merits(self) -> dict[str, tuple[float, int]]:
        """For each candidate, its mean score and its number of runs.

        Scores are standardised on each problem, so that one run says as much on any. A problem
        that met better candidates than another is allowed for, by a two-way fit.
        """
        scores = self._scaled()
        for rows in filter(None, self._on_problem):
            scores[rows] = (scores[rows] - scores[rows].mean()) / (scores[rows].std() or 1)
        who, where = np.empty((2, len(scores)), dtype=int)
        for labels, groups in ((who, self.rows_of.values()), (where, self._on_problem)):
            for index, rows in enumerate(groups):
                labels[rows] = index
        runs, tried = np.bincount(who), np.bincount(where)
        merits = np.bincount(who, scores) / runs
        for _ in range(5):
            offsets = np.bincount(where, scores - merits[who]) / (tried + 1)
            merits = np.bincount(who, scores - offsets[where]) / runs
        return dict(zip(self.rows_of, zip(merits, runs, strict=True), strict=True))

    def percentiles(self) -> Floats:
        values = np.array(self._values)
        for rows in filter(None, self._on_problem):
            values[rows] = (stats.rankdata(values[rows]) - 0.5) / len(rows)
        return values

    def _value(self, run: Record, optimum: float) -> float:
        if run.best is None or math.isnan(run.best) or run.violation:
            return math.inf
        best, optimum = (
            (-run.best, -optimum) if run.problem in self._maximised else (run.best, optimum)
        )
        if undershoots(best - optimum, optimum) or best == -math.inf:
            self._has_errors = False
        if math.isnan(optimum):
            return best
        if not self._tolerance:
            return best - optimum
        return float(errors(np.array(best), optimum, self._tolerance))

    def _scaled(self) -> Floats:
        return self._logarithms() if self._has_errors else self.percentiles()

    def _logarithms(self) -> Floats:
        values = np.array(self._values)
        for rows in filter(None, self._on_problem):
            own = values[rows]
            positive = own[(own > 0) & np.isfinite(own)]
            floor = self._tolerance or max(positive.min(initial=1.0) / 10, math.ulp(0))
            logs = np.log10(np.maximum(own, floor))
            values[rows] = np.minimum(logs, np.log10(positive.max(initial=floor)) + 1)
        return values
