"""Set `tune` beside random search and Optuna's TPE, over the same space and at equal runs.

python examples/benchmarks/tuning.py [--quick] [--repeats N] [--only NAME] [--jobs N]

The rivals spend all of their runs on searching, and `tune` three quarters of them. Each method's
winner is then judged on seeds that no search used.
"""

import argparse
import functools
from collections.abc import Callable
from typing import Any

import attrs
import joblib
import numpy as np
import optuna
import pandas as pd
from scipy.stats import mannwhitneyu

import kalmanswarm as ks
from kalmanswarm.studies import default_factors
from kalmanswarm.variables import Integer, Real

SOLVED = 1e-8
SEEN, UNSEEN = (1, 4, 7, 9, 15, 20), (2, 8, 11, 17, 21, 23)  # of CEC2014, in 10 dimensions


@attrs.frozen
class Task:
    start: ks.Algorithm
    factors: dict[str, Any]
    max_evals: int = 300
    max_runs: int = 480
    judging_runs: int = 4

    def score(self, algorithm: ks.Algorithm, numbers: tuple[int, ...], seeds: range) -> float:
        """The mean log10 error, with a run for each seed, on each of the problems in turn."""
        errors = []
        for index, seed in enumerate(seeds):
            problem = cec(numbers[index % len(numbers)])
            target = problem.optimal_value + SOLVED
            options = {"max_evals": self.max_evals, "target": target, "progress": False}
            result = ks.minimize(problem, algorithm=algorithm, seed=seed, **options)
            errors.append(max(result.fun - problem.optimal_value, SOLVED))
        return float(np.mean(np.log10(errors)))

    def judged(self, algorithm: ks.Algorithm) -> dict[str, float]:
        seeds = range(10**6, 10**6 + self.judging_runs * len(SEEN))
        scopes = {"seen": SEEN, "unseen": UNSEEN}
        return {scope: self.score(algorithm, numbers, seeds) for scope, numbers in scopes.items()}


@functools.cache
def cec(number: int) -> ks.problems.Problem:
    return ks.problems.cec2014(number, 10)


def tasks() -> dict[str, Task]:
    topologies, boundaries = ks.topologies, ks.boundaries
    settings = {
        "size": Integer(5, 100, log=True),
        "boundary": [boundaries.Redraw(), boundaries.Clip(), boundaries.Reflect()],
        "predictor.inertia": Real(0, 1.2),
        "predictor.cognitive": Real(0, 3),
        "predictor.social": Real(0, 3),
        "predictor.topology": [topologies.Star(), topologies.Ring(), topologies.VonNeumann()],
    }
    return {
        "settings": Task(ks.catalogue.pso(), settings),
        "compositions": Task(ks.catalogue.skf(), default_factors("skf")),
    }


def suggested(task: Task, trial: optuna.Trial) -> ks.Algorithm:
    """Operators are chosen first, and Optuna is asked only for the settings that they have."""
    algorithm = task.start
    for path in sorted(task.factors, key=lambda path: path.count(".")):
        *owners, setting = path.split(".")
        owner = functools.reduce(lambda it, name: getattr(it, name, None), owners, algorithm)
        if not hasattr(owner, setting):
            continue
        factor = task.factors[path]
        if isinstance(factor, list):
            value = factor[trial.suggest_categorical(path, range(len(factor)))]
        else:
            suggest = trial.suggest_int if isinstance(factor, Integer) else trial.suggest_float
            value = suggest(path, factor.low, factor.high, log=factor.log)
        algorithm = algorithm.replace(**{path: value})
    return algorithm


def by_optuna(sampler: Callable[..., Any], task: Task, seed: int) -> ks.Algorithm:
    """Each trial runs once on each problem, under the same seeds as the other trials."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    seeds, tried = range(1000 * seed, 1000 * seed + len(SEEN)), []

    def objective(trial: optuna.Trial) -> float:
        tried.append(suggested(task, trial))
        return task.score(tried[-1], SEEN, seeds)

    study = optuna.create_study(sampler=sampler(seed=seed))
    study.optimize(objective, n_trials=task.max_runs // len(seeds))
    return tried[study.best_trial.number]


def by_racing(task: Task, seed: int) -> Any:
    sizes = {"max_evals": task.max_evals, "max_runs": task.max_runs, "tolerance": SOLVED}
    problems = map(cec, SEEN)
    return ks.tune(
        task.start, problems, factors=task.factors, unseen=0, seed=seed, progress=False, **sizes
    ).algorithm


# On other problems, TPE did better with a model for each factor than with joint ones.
TPE = functools.partial(optuna.samplers.TPESampler, multivariate=False)
METHODS = {
    "tune": by_racing,
    "TPE": functools.partial(by_optuna, TPE),
    "random search": functools.partial(by_optuna, optuna.samplers.RandomSampler),
}


def repeat(task: Task, method: str, seed: int) -> dict[str, Any]:
    return {"method": method, "seed": seed} | task.judged(METHODS[method](task, seed))


def compared(task: Task, repeats: int, jobs: int) -> pd.DataFrame:
    """The winners' gains over the start, and Mann and Whitney's test of each rival against tune."""
    calls = (joblib.delayed(repeat)(task, it, seed) for it in METHODS for seed in range(repeats))
    runs, start = pd.DataFrame(joblib.Parallel(jobs)(calls)), task.judged(task.start)
    table = {}
    for scope in start:
        gains = (start[scope] - runs[scope]).groupby(runs["method"], sort=False)
        ours = gains.get_group("tune")
        table[scope] = gains.agg(["mean", "std", "min"]).assign(
            p=gains.agg(lambda own, ours=ours: mannwhitneyu(own, ours).pvalue).drop("tune")
        )
    return pd.concat(table, axis="columns")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--only", choices=list(tasks()))
    parser.add_argument("--jobs", type=int, default=1, help="worker processes; -1 for one per core")
    options = parser.parse_args()
    for name, task in tasks().items():
        if options.quick:
            task = attrs.evolve(task, max_evals=50, max_runs=24, judging_runs=1)
        if options.only in (None, name):
            table = compared(task, 1 if options.quick else options.repeats, options.jobs)
            print(f"{name}: the gain in log10 error", flush=True)
            print(table.to_string(float_format="{:.3g}".format, na_rep=""), flush=True)


if __name__ == "__main__":
    main()
