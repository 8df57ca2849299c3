"""Measure the rules for equality constraints over the catalogue, with and without each of them.

The problems are CEC2006's four with equalities, from pygmo, and four with known solutions. A run is
solved as in constrained.py: by a feasible point within 1e-4 of the best value, in 20,000 points.

    python examples/benchmarks/equalities.py [--quick] [--runs N] [recipe ...]
"""

import argparse
import contextlib
import importlib.util
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from constrained import BUDGET, TOLERANCE, Counted, Finished, ours
from scipy.optimize import LinearConstraint, NonlinearConstraint

import kalmanswarm as ks
from kalmanswarm.equalities import ProjectCurved, ProjectLinear, Relax, Unaided

RULES = {
    "all three": ks.Algorithm().equalities,
    "no Relax": ProjectCurved(ProjectLinear()),
    "no projection": Relax(),
    "none": Unaided(),
}
QUICK_RECIPE, QUICK_PROBLEMS = "constriction_pso", ("g11", "sphere")
Trial = Callable[[ks.Algorithm, int, int], bool]


def cec2006(number: int, algorithm: ks.Algorithm, budget: int, seed: int) -> bool:
    problem = Counted(number, budget)
    with contextlib.suppress(Finished):
        ours(algorithm)(problem, seed)
    return problem.solved


def known(
    fun: Any, box: Any, equality: Any, least: float, algorithm: ks.Algorithm, budget: int, seed: int
) -> bool:
    options = {"equality_tolerance": TOLERANCE, "max_evals": budget, "target": least + TOLERANCE}
    return ks.minimize(
        fun, box, algorithm, constraints=equality, vectorized=True, seed=seed, **options
    ).success


def problems() -> Iterator[tuple[str, str, Trial]]:
    """The kind of each problem's equalities, its name, and a run on it."""
    if importlib.util.find_spec("pygmo") is not None:
        for number in (3, 5, 11, 13):
            yield "curved", f"g{number:02}", partial(cec2006, number)
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(10, 10)))[0]
    for name, shape in (("sphere", np.eye(3)), ("ellipsoid", axes * np.arange(1, 11) @ axes.T)):
        slope = np.arange(1.0, len(shape) + 1)
        least = -np.sqrt(slope @ np.linalg.solve(shape, slope))
        surface = NonlinearConstraint(lambda x, shape=shape: x @ shape @ x, 1, 1)
        box = [(-2, 2)] * len(shape)
        yield "curved", name, partial(known, lambda x, a=slope: x @ a, box, surface, least)
    risks = np.linspace(0.1, 0.4, 30) ** 2
    risks *= (1 / risks).sum()  # so that the least variance is 1
    whole = LinearConstraint(np.ones(30), 1, 1)
    yield "linear", "weights", partial(known, lambda w: w**2 @ risks, [(0, 1)] * 30, whole, 1.0)
    matrix = rng.normal(size=(5, 15))
    target = matrix @ rng.uniform(-1, 1, 15)
    planes, nearest = LinearConstraint(matrix, target, target), np.linalg.pinv(matrix) @ target
    squares, box = lambda x: (x**2).sum(axis=1), [(-5, 5)] * 15
    yield "linear", "planes", partial(known, squares, box, planes, nearest @ nearest)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recipes", nargs="*", help="by default all without an encoding")
    parser.add_argument("--quick", action="store_true", help="one recipe, on two problems")
    parser.add_argument("--runs", type=int, default=1)
    options = parser.parse_args()
    names = options.recipes or ([QUICK_RECIPE] if options.quick else ks.catalogue.names())
    trials = [it for it in problems() if it[1] in QUICK_PROBLEMS or not options.quick]
    budget, rows = 4000 if options.quick else BUDGET, []
    for name in names:
        recipe = getattr(ks.catalogue, name)()
        if not isinstance(recipe, ks.Algorithm) or recipe.encoding is not None:
            continue
        for label, rule in RULES.items():
            for kind, problem, trial in trials:
                for seed in range(options.runs):
                    solved = trial(recipe.replace(equalities=rule), budget, seed)
                    rows.append((name, label, kind, problem, solved))
    runs = pd.DataFrame(rows, columns=["recipe", "rules", "kind", "problem", "solved"])
    for index, columns in (("problem", ["rules"]), ("recipe", ["kind", "rules"])):
        table = runs.pivot_table("solved", index, columns, "sum", sort=False)
        print(f"Solved runs, by {index}\n{table.to_string()}\n")


if __name__ == "__main__":
    main()
