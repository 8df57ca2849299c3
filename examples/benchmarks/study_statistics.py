"""Do a study's statistics keep their promises? False alarms, power and coverage, by simulation.

It hands made-up errors to the library's private parts, which a program of yours should not do.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

import kalmanswarm as ks
from kalmanswarm.studies._analysing.intervals import a12, mean_interval
from kalmanswarm.studies._storing.records import Contents, Record

RUNS = (5, 10, 25)
SHAPES = [(2, 1, 25), (2, 12, 5), (5, 12, 10), (11, 6, 10)]  # algorithms, problems, runs
ALPHA = 0.05
# Differences, of shape (problems, runs), for a number of runs; and the true mean.
Source = tuple[Callable[[int], np.ndarray], float]


def results_of(errors: np.ndarray) -> ks.Results:
    """From errors by algorithm, problem and run."""
    records = [
        Record(f"a{a}", f"p{p}", run, 0, error, 0, 1, 1, 0, b"", b"", None, None, "")
        for (a, p, run), error in np.ndenumerate(errors)
    ]
    algorithms: dict[str, dict[str, str]] = {record.algorithm: {} for record in records}
    problems = {record.problem: {"optimal_value": "0"} for record in records}
    return ks.Results(Contents(algorithms, problems, records))


def claims(shape: tuple[int, int, int], lead: float, rng: np.random.Generator) -> dict[str, bool]:
    """One study, in which the first algorithm's log errors are lower by `lead` deviations."""
    logs = rng.normal(size=shape)
    logs[0] -= lead
    results = results_of(np.exp(logs) * 10.0 ** rng.integers(-6, 6, (shape[1], 1)))
    ranks = results.ranks()
    tables = {
        "headline": results.compare_pooled(),
        "one problem": results.compare(),
        "a12": results.compare_across(statistic="a12"),
        "papers' form": results.compare_across(),
    }
    found = {name: (table["p_holm"] < ALPHA).any() for name, table in tables.items()}
    apart = np.ptp(ranks["mean_rank"]) > ranks["critical_difference"][0]
    found["diagram"] = apart and ranks["friedman_p"][0] < ALPHA
    return found | {"did best": (tables["headline"]["verdict"] == "worse").all()}


def alarms_and_power(
    shapes: list[tuple[int, int, int]], trials: int, rng: np.random.Generator
) -> pd.DataFrame:
    rows = {
        (lead, shape): pd.DataFrame([claims(shape, lead, rng) for _ in range(count)]).mean()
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
    quick = parser.parse_args().quick
    warnings.filterwarnings("ignore", "Too few runs")
    rng, trials = np.random.default_rng(0), 4 if quick else 4000
    real = real_errors(3 if quick else 150)
    show("95% intervals of an effect that hold the truth", mean_coverage(real, trials, rng))
    show("95% intervals of a12 that hold the truth", a12_coverage(real, trials, rng))
    shapes, studies = (SHAPES[:2], 4) if quick else (SHAPES, 1000)
    show("Studies that find a difference", alarms_and_power(shapes, studies, rng))


if __name__ == "__main__":
    main()
