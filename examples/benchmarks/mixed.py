"""Mixed variables at 50 and 200 evaluations: the default against Optuna's TPE and random search.

Each seed draws its own instance of a test function, whose least value is 0. Optuna's samplers do
not pace themselves, so their result at 50 evaluations is the first part of the run of 200.
"""

import argparse
import itertools
import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import optuna

import kalmanswarm as ks
from kalmanswarm.variables import Choice, Integer, Real

Params = dict[str, Any]
Objective = Callable[[Params], float]
Problem = tuple[Objective, Params]


def bowl(rng: np.random.Generator) -> Problem:
    """Separable, with two variables of each kind."""
    decades, whole = rng.uniform(-5, -1, 2), rng.integers(1, 21, 2)
    costs = [dict(zip("abcd", rng.permutation(4), strict=True)) for _ in range(2)]

    def fun(p: Params) -> float:
        return sum(
            (np.log10(p[f"r{j}"]) - decades[j]) ** 2
            + ((p[f"n{j}"] - whole[j]) / 4) ** 2
            + costs[j][p[f"c{j}"]]
            for j in range(2)
        )

    kinds = {"r": Real(1e-6, 1, log=True), "n": Integer(1, 20), "c": Choice(list("abcd"))}
    return fun, {f"{name}{j}": kind for name, kind in kinds.items() for j in range(2)}


def branches(rng: np.random.Generator) -> Problem:
    """One of six options decides where the optimum of three reals lies, and how good it is."""
    centres, floors = rng.uniform(-2, 2, (6, 3)), rng.permutation(6)

    def fun(p: Params) -> float:
        x = np.array([p["x"], p["y"], p["z"]])
        return floors[p["branch"]] + ((x - centres[p["branch"]]) ** 2).sum()

    return fun, {"branch": Choice(range(6))} | dict.fromkeys("xyz", Real(-5, 5))


def valley(rng: np.random.Generator) -> Problem:
    """A rotated ellipsoid of condition 100, in three reals and three integers."""
    optimum = np.append(rng.uniform(-4, 4, 3), rng.integers(-4, 5, 3))
    axes = np.linalg.qr(rng.normal(size=(6, 6)))[0] * np.logspace(-1, 0, 6)

    def fun(p: Params) -> float:
        return (((np.array([p[name] for name in "xyzijk"]) - optimum) @ axes) ** 2).sum()

    return fun, dict.fromkeys("xyz", Real(-5, 5)) | dict.fromkeys("ijk", Integer(-5, 5))


def ring(rng: np.random.Generator) -> Problem:
    """Six choices of four options, with a random cost for each pair of neighbours."""
    costs, places = rng.random((6, 4, 4)), np.arange(6)

    def total(rows: np.ndarray) -> Any:
        return costs[places, rows, np.roll(rows, 1, axis=-1)].sum(axis=-1)

    least = total(np.array(list(itertools.product(range(4), repeat=6)))).min()
    space = dict.fromkeys("abcdef", Choice(range(4)))
    return lambda p: total(np.array([p[name] for name in space])) - least, space


def regression(rng: np.random.Generator) -> Problem:
    """The validation error of examples/tune_model.py."""
    example = runpy.run_path(str(Path(__file__).parents[1] / "tune_model.py"))
    return example["validation_error"], example["SPACE"]


def suggest(trial: optuna.Trial, name: str, kind: Any) -> Any:
    if isinstance(kind, Choice):
        return trial.suggest_categorical(name, kind.options)
    kind = Real(*kind) if isinstance(kind, tuple) else kind
    method = trial.suggest_int if isinstance(kind, Integer) else trial.suggest_float
    return method(name, kind.low, kind.high, log=kind.log)


def with_optuna(sampler: type) -> Callable[..., list[float]]:
    def run(fun: Objective, space: Params, budgets: list[int], seed: int) -> list[float]:
        study = optuna.create_study(sampler=sampler(seed=seed))
        study.optimize(
            lambda trial: fun({name: suggest(trial, name, it) for name, it in space.items()}),
            n_trials=max(budgets),
        )
        return [min(trial.value for trial in study.trials[:budget]) for budget in budgets]

    return run


def default(fun: Objective, space: Params, budgets: list[int], seed: int) -> list[float]:
    return [ks.minimize(fun, space, max_evals=budget, seed=seed).fun for budget in budgets]


PROBLEMS = {it.__name__: it for it in (regression, bowl, branches, valley, ring)}
METHODS = {
    "the default": default,
    "TPE": with_optuna(optuna.samplers.TPESampler),
    "random search": with_optuna(optuna.samplers.RandomSampler),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    seeds, budgets = (1, [3]) if options.quick else (options.seeds, [50, 200])
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    print(f"| problem | evaluations | {' | '.join(METHODS)} | beats TPE | beats random search |")
    print("|---" + "|--:" * 6 + "|")
    for problem in (PROBLEMS[name] for name in options.problems):
        best = np.array(
            [
                [
                    run(*problem(np.random.default_rng([seed, 1])), budgets, seed)
                    for run in METHODS.values()
                ]
                for seed in range(seeds)
            ]
        )
        for budget, (ours, *others) in zip(budgets, best.T, strict=True):
            digits = ".2f" if problem is regression else ".2g"
            medians = [format(np.median(it), digits) for it in (ours, *others)]
            scores = [f"{(ours < it).sum()} : {(ours > it).sum()}" for it in others]
            print(f"| {problem.__name__} | {budget} | {' | '.join(medians + scores)} |", flush=True)


if __name__ == "__main__":
    main()
