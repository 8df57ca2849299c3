"""Do a study's statistics keep their promises? False alarms, power and coverage, by simulation.

It hands made-up errors to the library's private parts, which a program of yours should not do.
"""

import argparse
import itertools
import math
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

import kalmanswarm as ks
from kalmanswarm.studies._analysing import comparisons
from kalmanswarm.studies._analysing.friedman import friedman_p
from kalmanswarm.studies._analysing.intervals import a12, mean_interval
from kalmanswarm.studies._analysing.scores import Scores
from kalmanswarm.studies._analysing.statistics import critical_difference

RUNS = (5, 10, 25)
SHAPES = [(2, 1, 25), (2, 12, 5), (5, 12, 10), (11, 6, 10)]  # algorithms, problems, runs
# The numbers of runs of up to three algorithms, and whether the runs share seeds.
DESIGNS = {
    "10, paired": ((10, 10, 10), True),
    "10, unpaired": ((10, 10, 10), False),
    "5 and 51": ((5, 51, 20), False),
    "120, paired": ((120, 120, 120), True),
    "120, unpaired": ((120, 120, 120), False),
    "25 and 100": ((25, 100, 200), False),
}
FEW = {3: (2, 3, 4, 5, 6, 8, 10), 4: (2, 3, 4, 5), 5: (2, 3)}  # algorithms: problems
PROBLEMS = 15
ALPHA = 0.05
# Differences, of shape (problems, runs), for a number of runs; and the true mean.
Source = tuple[Callable[[int], np.ndarray], float]


def scores_of(errors: np.ndarray, paired: bool = True) -> Scores:
    """From errors by algorithm, problem and run, with NaN where there is no run."""
    count, problems, runs = errors.shape
    return Scores(
        algorithms=[f"a{k}" for k in range(count)],
        problems=[f"p{k}" for k in range(problems)],
        values=errors,
        optimal=np.zeros(problems),
        tolerance=np.full(problems, np.nan),
        shared=np.full(problems, runs * paired),
        published=np.full((count, problems), np.nan),
        published_runs=np.full(count, np.inf),
        direction=np.ones(problems),
    )


def claims(scores: Scores) -> dict[str, bool]:
    """Which of a study's tests find a difference."""
    tables = {
        "headline": comparisons.pooled(scores, None, ALPHA),
        "signs": comparisons.per_problem(scores, None, ALPHA, "table"),
        "diagram": comparisons.every_pair(scores, ALPHA),
        "across, mean": comparisons.across_problems(scores, None, ALPHA, "mean"),
        "across, median": comparisons.across_problems(scores, None, ALPHA, "median"),
    }
    found = {name: (table["p_holm"] < ALPHA).any() for name, table in tables.items()}
    ranks = comparisons.mean_ranks(scores, ALPHA, "mean")
    return found | {
        "Friedman": ranks["friedman_p"][0] < ALPHA,
        "Nemenyi": np.ptp(ranks["mean_rank"]) > comparisons.telling_gap(ranks, ALPHA),
        "did best": (tables["headline"]["verdict"] == "worse").all(),
    }


def false_alarms(algorithms: int, problems: int, trials: int) -> pd.DataFrame:
    """Between identical algorithms, in every combination of design, tail and ties."""
    rng, rows = np.random.default_rng(algorithms), {}
    for cell in itertools.product(DESIGNS, ("light", "heavy"), ("few", "many")):
        (counts, paired), found = DESIGNS[cell[0]], []
        counts = np.reshape(counts[:algorithms], (-1, 1, 1))
        shape = algorithms, problems, counts.max()
        for _ in range(trials):
            errors = rng.uniform(1, 2, shape) if cell[1] == "light" else rng.lognormal(0, 3, shape)
            errors = errors.round(3)
            if cell[2] == "many":  # 95% of the runs solve the problem, and the others end on a grid
                errors = np.ceil(errors * 2) * (rng.random(shape) < 0.05)
            errors *= 10.0 ** rng.integers(-6, 6, (problems, 1))
            found.append(
                claims(scores_of(np.where(np.arange(shape[2]) < counts, errors, np.nan), paired))
            )
        rows[cell] = pd.DataFrame(found).mean().drop("did best")
    return pd.DataFrame(rows).T.rename_axis(["runs", "tail", "ties"])


def enumerated_alarms(algorithms: int, problems: int) -> dict[str, float]:
    """Between identical algorithms, over every way to rank them without ties."""
    orders = list(itertools.permutations(range(1, algorithms + 1)))
    gap, rows, ways = critical_difference(algorithms, problems, ALPHA), [], []
    for rest in itertools.combinations_with_replacement(orders, problems - 1):
        ranks = np.array([orders[0], *rest], float)
        rejects = friedman_p(ranks) < ALPHA
        rows.append((rejects, rejects and np.ptp(ranks.mean(axis=0)) > gap))
        ways.append(1 / math.prod(math.factorial(rest.count(it)) for it in set(rest)))
    return dict(zip(("Friedman", "Nemenyi"), np.average(rows, 0, ways), strict=True))


def alarms_and_power(shapes: list[tuple[int, int, int]], trials: int) -> pd.DataFrame:
    """The first algorithm's log errors are lower by `lead` deviations."""
    rng = np.random.default_rng(1)

    def study(shape: tuple[int, int, int], lead: float) -> dict[str, bool]:
        logs = rng.normal(size=shape)
        logs[0] -= lead
        return claims(scores_of(np.exp(logs) * 10.0 ** rng.integers(-6, 6, (shape[1], 1))))

    rows = {
        (lead, shape): pd.DataFrame([study(shape, lead) for _ in range(count)]).mean()
        for lead, count in ((0, trials), (0.5, trials // 4), (1, trials // 4))
        for shape in shapes
    }
    return pd.DataFrame(rows).T.rename_axis(["lead", "algorithms, problems, runs"])


def real_errors(runs: int) -> np.ndarray:
    """log10 errors of SKF-PSO and its knock-outs, by variant, problem and run."""
    functions = (
        ks.problems.sphere,
        ks.problems.rosenbrock,
        ks.problems.rastrigin,
        ks.problems.ackley,
    )
    problems = [function(5).shifted(seed=1) for function in functions]
    ablation = ks.ablate(ks.catalogue.skf_pso(size=10), problems, runs=runs, max_evals=600)
    return np.log10(ablation.to_frame()["error"].to_numpy()).reshape(-1, len(problems), runs)


def mean_coverage(real: np.ndarray, trials: int, rng: np.random.Generator) -> pd.DataFrame:
    def made_up(shape: stats.rv_continuous, scales: list[float]) -> Source:
        def draw(runs: int) -> np.ndarray:
            return shape.rvs((len(scales), runs), random_state=rng) * np.c_[scales]

        return draw, shape.mean() * np.mean(scales)

    def resampled(pool: np.ndarray) -> Source:
        return lambda runs: np.array([rng.choice(own, runs) for own in pool]), pool.mean()

    def coverage(source: Source, runs: int, count: int) -> float:
        draw, truth = source
        return covered([mean_interval(list(draw(runs)), ALPHA) for _ in range(count)], truth)

    shapes = {
        "normal": stats.norm(),
        "exponential": stats.expon(),
        "lognormal": stats.lognorm(1),
        "t, 3 degrees": stats.t(3),
        "solved or not, 1 in 2": stats.bernoulli(0.5),
        "solved or not, 1 in 10": stats.bernoulli(0.1),
    }
    rows: dict[str, dict[tuple[int, int], float]] = {name: {} for name in shapes}
    rows |= {"real runs, mean": {}, "real runs, least": {}}
    differences = real[1:] - real[0]
    for scales, runs in itertools.product([[1.0], [1, 1, 0.3, 0.1]], RUNS):
        column = len(scales), runs
        for name, shape in shapes.items():
            rows[name][column] = coverage(made_up(shape, scales), runs, trials)
        pools = differences.reshape(-1, len(scales), real.shape[2])
        each = [coverage(resampled(pool), runs, trials // 4) for pool in pools]
        rows["real runs, mean"][column], rows["real runs, least"][column] = np.mean(each), min(each)
    return pd.DataFrame(rows).T.rename_axis(columns=["problems", "runs"])


def a12_coverage(real: np.ndarray, trials: int, rng: np.random.Generator) -> pd.DataFrame:
    def coverage(first: np.ndarray, second: np.ndarray, runs: int) -> float:
        truth = stats.mannwhitneyu(second, first).statistic / len(first) ** 2
        picks = rng.integers(len(first), size=(trials, runs))
        return covered([a12(first[pick], second[pick], ALPHA) for pick in picks], truth)

    one, other, shared = rng.normal(size=(3, 100_000))
    kinds = {
        "equal": [(one, other)],
        "1 deviation apart": [(one, other + 1)],
        "3 deviations apart": [(one, other + 3)],
        "unequal spreads": [(one, 5 * other + 1)],
        "closely paired": [(one + 3 * shared, other + 3 * shared + 1)],
        "solved or not": [(1.0 * (one > 1), 1.0 * (other > 0))],
        "real runs, least": [pair for own in real[1:] for pair in zip(own, real[0], strict=True)],
    }
    rows = {
        name: {runs: min(coverage(*pair, runs) for pair in pairs) for runs in RUNS}
        for name, pairs in kinds.items()
    }
    return pd.DataFrame(rows).T.rename_axis(columns="runs")


def covered(intervals: list[tuple[float, float, float]], truth: float) -> float:
    """Of the intervals that there are: equal differences give none."""
    hits = [low <= truth <= high for _, low, high in intervals if not np.isnan(low)]
    return float(np.mean(hits)) if hits else np.nan


def show(title: str, shares: pd.DataFrame) -> None:
    print(f"{title}, in %\n{(100 * shares).round(1).to_string()}\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it works")
    parts = ["coverage", "alarms", "few", "power"]
    parser.add_argument("--only", choices=parts, help="just this part")
    options = parser.parse_args()
    quick = options.quick
    warnings.filterwarnings("ignore", "Too few runs")
    if options.only in (None, "coverage"):
        rng, trials = np.random.default_rng(0), 4 if quick else 4000
        real = real_errors(3 if quick else 150)
        show("95% intervals of an effect that hold the truth", mean_coverage(real, trials, rng))
        show("95% intervals of a12 that hold the truth", a12_coverage(real, trials, rng))
    if options.only in (None, "alarms"):
        for count, trials in {2: 1}.items() if quick else {2: 500, 3: 200}.items():
            alarms = false_alarms(count, 2 if quick else PROBLEMS, trials)
            alarms.loc[("mean", "", ""), :] = alarms.mean()
            show(f"False alarms among {count} identical algorithms", alarms)
    if options.only in (None, "few"):
        designs = [(3, 3)] if quick else [(k, it) for k, own in FEW.items() for it in own]
        exact = pd.DataFrame({it: enumerated_alarms(*it) for it in designs}).T
        show("False alarms on few problems", exact.rename_axis(["algorithms", "problems"]))
    if options.only in (None, "power"):
        shapes, studies = (SHAPES[:2], 4) if quick else (SHAPES, 1000)
        show("Studies that find a difference", alarms_and_power(shapes, studies))


if __name__ == "__main__":
    main()
