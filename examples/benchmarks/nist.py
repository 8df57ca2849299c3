"""Fit NIST's nonlinear regression problems (StRD), with no start but a box, beside other methods.

FOLDER holds NIST's .dat files; without it, ten fits of our own are used. regressions.py says
what the boxes are, and what counts as solved. The section `sums` needs the `bench` extra.

    python examples/benchmarks/nist.py [--quick] [--runs N] [--folder FOLDER] [section ...]
"""

import argparse
import contextlib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from own_fits import own_fits
from peers import pycma, scipy_de
from regressions import SAMPLE, Regression, parse, read
from scipy.optimize import least_squares

import kalmanswarm as ks

Solver = Callable[[Regression, int, int], bool]
"""Takes a problem, the evaluations and a seed, and says whether it solved the problem."""


class Ended(BaseException):
    """Stops another library's optimiser, which would swallow an Exception."""


class Counted:
    """A problem that counts every point, and ends the run at the budget or once it is solved."""

    def __init__(self, problem: Regression, budget: int) -> None:
        self.problem, self.left, self.solved = problem, budget, False

    def residuals(self, points: np.ndarray) -> np.ndarray:
        residuals = self.problem.residuals(points)
        sums = np.atleast_1d(np.sum(residuals**2, axis=-1))[: self.left]
        self.left, self.solved = self.left - len(sums), bool((sums <= self.problem.target).any())
        if self.solved or not self.left:
            raise Ended
        return residuals

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return np.nan_to_num(np.sum(self.residuals(points) ** 2, axis=-1), nan=1e300, posinf=1e300)


def restarted(
    objective: Counted, bounds: np.ndarray, max_evals: int, seed: int, **how: Any
) -> None:
    rng = np.random.default_rng(seed)
    while True:
        with contextlib.suppress(ValueError):  # residuals that are not finite
            least_squares(objective.residuals, rng.uniform(*bounds.T), bounds=bounds.T, **how)


def theirs(optimiser: Callable[..., Any], **settings: Any) -> Solver:
    def solves(problem: Regression, budget: int, seed: int) -> bool:
        counted = Counted(problem, budget)
        with contextlib.suppress(Ended), warnings.catch_warnings(action="ignore"):
            optimiser(counted, problem.bounds, budget, seed, **settings)
        return counted.solved

    return solves


def ours(algorithm: Any = None, from_residuals: bool = True) -> Solver:
    def solves(problem: Regression, budget: int, seed: int) -> bool:
        search = ks.least_squares if from_residuals else ks.minimize
        fun = problem.residuals if from_residuals else problem.sum_of_squares
        options: dict[str, Any] = {"max_evals": budget, "seed": seed, "target": problem.target}
        result = search(fun, problem.bounds, algorithm, vectorized=True, progress=False, **options)
        return result.fun <= problem.target

    return solves


def shares(
    solvers: dict[str, Solver], problems: list[Regression], budgets: list[int], runs: int
) -> None:
    """Print the share of the runs that solve their problem, and the problems that were missed."""
    for name, solves in solvers.items():
        for budget in budgets:
            solved = pd.Series(
                {
                    it.name: sum(solves(it, budget * it.dim, seed + 1) for seed in range(runs))
                    for it in problems
                }
            )
            missed = ", ".join(f"{key} {runs - n}" for key, n in solved[solved < runs].items())
            share = solved.mean() / runs
            print(f"{name:28} {budget:6,} d {share:5.0%}   missed: {missed or 'none'}", flush=True)


def residuals(problems: list[Regression], budgets: list[int], runs: int) -> None:
    """Shares solved from the residuals."""
    solvers = {
        "global_fit": ours(),
        "scipy, restarted": theirs(restarted),
        "the same with x_scale='jac'": theirs(restarted, x_scale="jac"),
    }
    shares(solvers, problems, budgets[:2], runs)


def ablation(problems: list[Regression], budgets: list[int], runs: int) -> None:
    """Shares solved by global_fit without each of its parts."""
    whole = ks.catalogue.global_fit()
    variants = {f"no {name}": whole.without(name) for name in whole.names}
    for setting, off in {"jumps": 0, "corrections": 0, "scaled": False}.items():
        path = f"kalman_inversion.estimator.{setting}"
        variants[f"{setting}={off}"] = whole.replace(**{path: off})
    shares({name: ours(it) for name, it in variants.items()}, problems, budgets[:1], runs)


def sums(problems: list[Regression], budgets: list[int], runs: int) -> None:
    """Shares solved from the sum of squares alone."""
    solvers = {
        "minimize": ours(from_residuals=False),
        "pycma IPOP": theirs(pycma),
        "scipy DE": theirs(scipy_de),
    }
    shares(solvers, problems, budgets, runs)


def errors(problems: list[Regression], budgets: list[int], runs: int) -> None:
    """The largest relative gap to the certified standard errors, in the runs that were solved."""
    for it in problems:
        options = {"max_evals": budgets[1] * it.dim, "vectorized": True, "progress": False}
        fits = [
            ks.least_squares(it.residuals, it.bounds, seed=k + 1, **options) for k in range(runs)
        ]
        solved = [fit for fit in fits if fit.fun <= it.target]
        # Sorted, since like terms may change places. An alias of a frequency is another answer.
        expected = np.sort(abs(it.certified))
        same = [fit for fit in solved if np.allclose(np.sort(abs(fit.x)), expected, 0.1, 0)]
        gaps = [abs(np.sort(fit.standard_errors) / np.sort(it.standard_errors) - 1) for fit in same]
        gap = f"{np.max(gaps):.3%}" if gaps else "none"
        print(f"{it.name:14} solved {len(solved)}, at that point {len(same)}: {gap}", flush=True)


def main() -> None:
    sections = {section.__name__: section for section in (residuals, ablation, errors, sums)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; default all")
    parser.add_argument("--folder", type=Path, help="where NIST's .dat files are")
    parser.add_argument("--runs", type=int, default=5, help="for each problem")
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no section {unknown.pop()!r}: choose from {', '.join(sections)}")
    problems, budgets, runs = own_fits(), [100, 1000, 10_000], options.runs
    if options.quick:
        problems, budgets, runs = [parse("sample", SAMPLE)], [20, 50], 1
    elif options.folder and not (problems := read(options.folder)):
        parser.error(f"{options.folder} has no .dat file: give the folder that holds NIST's files")
    for name in options.sections or sections:
        print(f"\n{sections[name].__doc__}")
        sections[name](problems, budgets, runs)


if __name__ == "__main__":
    main()
