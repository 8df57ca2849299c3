"""The runs as one array of scores, on which every statistic works."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import stats

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._util import checks
from kalmanswarm.studies._analysing import intervals, statistics
from kalmanswarm.studies._analysing.errors import SOLVED, directions, undershoots
from kalmanswarm.studies._analysing.levelling import Typical, drawn
from kalmanswarm.studies._analysing.pairing import Samples, places_of
from kalmanswarm.studies._storing.records import Contents, numeric


@attrs.frozen(eq=False, slots=False)
class Scores:
    """`values[algorithm, problem, place]` is an error, or the best value if no optimum is known.

    Lower is always better, so the best values of a maximised problem are negated: its `direction`
    is −1. A run that failed, ended infeasible or found no number scores +inf, so it ranks last.
    NaN marks a place without a run. A problem's first `shared[problem]` places stand for seeds.
    `published[algorithm, problem]` is a paper's mean as a score, or NaN, and
    `published_runs[algorithm]` is its number of runs, or infinite if that is not known.
    """

    algorithms: list[str]
    problems: list[str]
    values: Floats
    optimal: Floats
    tolerance: Floats
    shared: Indices
    published: Floats
    published_runs: Floats
    direction: Floats

    @classmethod
    def of(cls, contents: Contents, frame: pd.DataFrame) -> "Scores":
        algorithms, problems = list(contents.algorithms), list(contents.problems)
        rows = pd.Index(algorithms).get_indexer(frame["algorithm"])
        columns = pd.Index(problems).get_indexer(frame["problem"])
        places, shared = places_of(rows, columns, frame, len(problems))
        shape = len(algorithms), len(problems), int(places.max(initial=-1)) + 1
        what = "a grid of {:,} algorithms, {:,} problems and {:,} runs".format(*shape)
        checks.fits(what, math.prod(shape), "select fewer")
        values = np.full(shape, np.nan)
        values[rows, columns, places] = run_scores(contents, frame).fillna(np.inf)
        optimal, tolerance = (
            np.array([numeric(settings, name) for settings in contents.problems.values()], float)
            for name in ("optimal_value", "tolerance")
        )
        # Where a table gave errors and no optimum, they are values whose optimum is 0.
        has_errors = np.isin(np.arange(len(problems)), columns[frame["error"].notna()])
        optimal[has_errors & np.isnan(optimal)] = 0.0
        published = np.full(shape[:2], np.nan)
        for (algorithm, problem), it in contents.published.items():
            published[algorithms.index(algorithm), problems.index(problem)] = it.mean
        published[published <= tolerance + np.where(np.isnan(optimal), np.nan, 0)] = 0.0
        direction = np.array(list(directions(contents).values()), float)
        published *= np.where(np.isnan(optimal), direction, 1)
        papers = {algorithm for algorithm, _ in contents.published}
        stated = [
            (name in papers and numeric(settings, "runs")) or np.inf
            for name, settings in contents.algorithms.items()
        ]
        arrays = values, optimal, tolerance, shared, published, np.array(stated, float), direction
        return cls(algorithms, problems, *arrays)

    @property
    def signs(self) -> Floats:
        """By problem, the factor from a score to what is shown: −1 where higher is better."""
        return np.where(np.isnan(self.optimal), self.direction, 1.0)

    @property
    def with_runs(self) -> list[int]:
        """The algorithms that are more than a paper's means."""
        return np.flatnonzero(np.isnan(self.published).all(axis=1)).tolist()

    @functools.cached_property
    def counts(self) -> Indices:
        """How many runs there are, by algorithm and problem."""
        return (~np.isnan(self.values)).sum(axis=2)

    @property
    def ranks_runs(self) -> bool:
        """Whether the blocks of the ranks are runs: there is one problem, and all share seeds."""
        if len(self.problems) > 1 or len(self.with_runs) < len(self.algorithms):
            return False
        complete = (~np.isnan(self.values[:, 0, : self.shared[0]])).all(axis=0).sum()
        return len(self.algorithms) == 1 or bool(2 * complete >= self.counts.min())

    def index(self, argument: str, algorithm: Any) -> int:
        return self.algorithms.index(checks.choice(argument, algorithm, tuple(self.algorithms)))

    def among(self, algorithms: list[int]) -> "Scores":
        names = [self.algorithms[index] for index in algorithms]
        if names == self.algorithms:
            return self
        rows = {
            it: getattr(self, it)[algorithms] for it in ("values", "published", "published_runs")
        }
        return attrs.evolve(self, algorithms=names, **rows)

    def named(self, algorithms: Iterable[str]) -> "Scores":
        return self.among([self._rows[name] for name in algorithms])

    @functools.cached_property
    def _rows(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.algorithms)}

    def samples(self, first: int, second: int, paired: bool = True) -> dict[str, Samples]:
        """Two algorithms' scores on each problem that both have run, in pairs where they can be."""
        found = {
            problem: Samples.of(
                self.values[first, p], self.values[second, p], paired * self.shared[p], optimal
            )
            for p, (problem, optimal) in enumerate(zip(self.problems, self.optimal, strict=True))
        }
        return {problem: it for problem, it in found.items() if len(it.first) and len(it.second)}

    @functools.cached_property
    def sizes(self) -> Floats:
        """The number of runs behind each algorithm's result on each problem, papers' included."""
        return np.where(np.isnan(self.published), self.counts, self.published_runs[:, None])

    @property
    def has_unequal_runs(self) -> bool:
        """Whether, on some problem, an algorithm has runs to spare against another."""
        return bool((self.counts > np.where(self.sizes, self.sizes, np.inf).min(axis=0)).any())

    def can_level(self, first: int, second: int) -> bool:
        """Whether two algorithms can be compared on equally many runs. A paper's are fixed."""
        sizes = self.sizes[[first, second]]
        fixed = ~np.isnan(self.published[[first, second]]) & sizes.all(axis=0)
        return not (fixed & ((sizes > sizes[::-1]) | np.isinf(sizes))).any()

    def gaps(self, first: int, second: int, statistic: str) -> Floats:
        """How much worse `first` is on equally many runs, by draw and by common problem."""
        if statistic == "a12":
            found = [_dominance(it, name) for name, it in self.samples(first, second).items()]
            return np.transpose(np.broadcast_arrays(*found)) if found else np.empty((1, 0))
        counts = self.sizes[[first, second]].min(axis=0)
        both = [
            self._typical([first], p, counts[p], statistic).minus(
                self._typical([second], p, counts[p], statistic)
            )
            for p in np.flatnonzero(counts).tolist()
        ]
        if not both:
            return np.empty((1, 0))
        gaps, rounding = (np.vstack(np.broadcast_arrays(*it)).T for it in zip(*both, strict=True))
        return statistics.tied(gaps, rounding)

    def ranks(self, statistic: str) -> Floats:
        """(blocks, algorithms) ranks. The blocks are the problems, or one problem's runs."""
        self.check(statistic)
        if self.ranks_runs:
            runs = self.values[:, 0].T
            complete = runs[~np.isnan(runs).any(axis=1)]
            return stats.rankdata(complete, axis=1) if len(complete) else complete
        if statistic not in self._ranks:
            common = np.flatnonzero(self.sizes.all(axis=0)).tolist()
            rows = [self._ranks_on(problem, statistic) for problem in common]
            self._ranks[statistic] = np.reshape(rows, (len(common), len(self.algorithms)))
        return self._ranks[statistic]

    @functools.cached_property
    def _ranks(self) -> dict[str, Floats]:
        return {}

    def check(self, statistic: str) -> None:
        checks.choice("statistic", statistic, ("mean", "median"))
        if statistic == "median" and len(self.with_runs) < len(self.algorithms):
            raise ValueError(
                "statistic='median' needs a median, and the published results have only the column "
                "'mean': use statistic='mean', or select the algorithms that have runs"
            )

    def _ranks_on(self, problem: int, statistic: str) -> Floats:
        """One more than the number of better rivals, averaged over the draws. Ties count half."""
        sizes = self.sizes[:, problem]
        net = np.zeros((len(sizes), len(sizes)))
        for count in np.unique(sizes):
            able = np.flatnonzero(sizes >= count)
            own = sizes[able] == count
            typical = self._typical(able.tolist(), problem, count, statistic)
            gaps, _ = Typical(*(it[own, None] for it in typical)).minus(typical)
            losses = np.sign(gaps).mean(axis=-1)
            net[np.ix_(able[own], able)], net[np.ix_(able, able[own])] = losses, -losses.T
        return (len(sizes) + 1 + net.sum(axis=1)) / 2

    def _typical(
        self, algorithms: list[int], problem: int, count: float, statistic: str
    ) -> Typical:
        """By algorithm and draw, from no more than `count` runs. A paper's mean stays as it is."""
        found = []
        for algorithm in algorithms:
            runs = self.runs(algorithm, problem)
            own = runs if len(runs) else self.published[algorithm, [problem]]
            draws = drawn(own, count, self.problems[problem])
            found.append(np.array(Typical.of(draws, statistic, self.optimal[problem])))
        return Typical(*np.stack(np.broadcast_arrays(*found), axis=1))

    def runs(self, algorithm: int, problem: int) -> Floats:
        own = self.values[algorithm, problem]
        return own[~np.isnan(own)]

    def leader(self) -> int:
        """Of the algorithms with runs, the best by mean rank. Among equals, paired runs decide."""
        ranks = self.among(self.with_runs).ranks("mean").sum(axis=0)
        equals = np.array(self.with_runs)[ranks == ranks.min()]
        by_run = stats.rankdata(np.fmin(self.only_shared(self.values[equals]), np.inf), axis=0)
        return int(equals[by_run.sum(axis=(1, 2)).argmin()])

    def only_shared(self, values: Floats) -> Floats:
        """`values[..., problem, place]`, with NaN in the places that stand for no seed."""
        return np.where(np.arange(values.shape[-1]) < self.shared[:, None], values, np.nan)

    def floor(self, problem: int) -> float:
        """What stands for an error of 0 on a logarithmic scale: less than any other, but near."""
        if self.tolerance[problem] > 0:
            return float(self.tolerance[problem])
        errors = self.values[:, problem]
        positive = errors[(errors > 0) & np.isfinite(errors)]
        return max(float(positive.min()) / 10, math.ulp(0)) if len(positive) else SOLVED

    def undershot(self) -> list[str]:
        """The problems on which some run beats the stated optimum, by more than rounding."""
        below = undershoots(self.values, self.optimal[:, None]).any(axis=(0, 2))
        return [self.problems[index] for index in np.flatnonzero(below)]


def run_scores(contents: Contents, frame: pd.DataFrame) -> pd.Series:
    """Each run's score; NaN for a run that failed."""
    direction = frame["problem"].map(directions(contents)).astype(float)
    scores = frame["error"].fillna(direction * frame["best"]).fillna(np.inf)
    return scores.mask(frame["violation"] > 0, np.inf).mask(frame["failure"].notna())


def _dominance(samples: Samples, problem: str) -> Floats:
    """Cliff's δ in each draw. With ties, it is symmetric about 0 only for equally many runs."""
    sign = 1 if len(samples.first) >= len(samples.second) else -1
    more, fewer = (samples.first, samples.second)[::sign]
    losses = drawn(intervals.net_losses(more, fewer), len(fewer), problem)
    return sign * losses.sum(axis=1) / len(fewer) ** 2
