"""`cma_es` beside pycma: evaluations to reach a target, and final errors on Rastrigin.

pycma has its default options, and the same box, first step size and distribution of the first
mean. The random swarm that `cma_es` evaluates before its first iteration counts against it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from common import Options, figure, print_table
from scipy import stats

import kalmanswarm as ks

TARGET = 1e-8
RASTRIGIN_ITERATIONS = 300


def ellipsoid(rows: np.ndarray) -> np.ndarray:
    return (rows**2) @ np.logspace(0, 6, rows.shape[1])


def smooth_problems(dim: int) -> dict[str, ks.problems.Problem]:
    valley = ks.problems.Problem("ellipsoid", ellipsoid, [(-5, 5)] * dim, optimum=np.zeros(dim))
    return {
        "sphere": ks.problems.sphere(dim).shifted(seed=0),
        "rotated ellipsoid": valley.shifted(seed=0).rotated(seed=0),
        "Rosenbrock": ks.problems.rosenbrock(dim),
    }


def ours(problem: ks.problems.Problem, size: int, budget: int, seed: int) -> tuple[int, float]:
    """The evaluations that a run used, and its error."""
    algorithm = ks.catalogue.cma_es(size)
    result = ks.minimize(
        problem, algorithm=algorithm, max_evals=budget, target=TARGET, seed=seed, progress=False
    )
    return result.nfev, result.fun


def theirs(problem: ks.problems.Problem, size: int, budget: int, seed: int) -> tuple[int, float]:
    """The same for pycma, which may stop early once it has converged."""
    import cma

    rng, (lower, upper) = np.random.default_rng(seed), problem.bounds.T
    options = {
        "bounds": [lower, upper],
        "popsize": size,
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,  # so that it leaves NumPy's global generator alone
        "verbose": -9,
    }
    mean = rng.uniform(lower, upper, (size, len(lower))).mean(axis=0)
    strategy = cma.CMAEvolutionStrategy(mean, 0.2 * (upper - lower).max(), options)
    while strategy.countevals < budget and strategy.best.f > TARGET and not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, problem(np.array(points)).tolist())
    return strategy.countevals, strategy.best.f


def evaluations(problem: ks.problems.Problem, runs: int) -> list[np.ndarray]:
    """Ours and pycma's evaluations to the target, for each run: infinite if it missed."""
    dim = len(problem.bounds)
    budget = 2000 * dim
    size = ks.sizes.Logarithmic().size(dim, budget, 0)
    both = [[run(problem, size, budget, seed) for seed in range(runs)] for run in (ours, theirs)]
    return [np.array([n if error <= TARGET else np.inf for n, error in side]) for side in both]


def final_errors(dim: int, size: int, runs: int) -> list[np.ndarray]:
    """Ours and pycma's errors on Rastrigin, rounded so that runs in like optima are tied."""
    problem, budget = ks.problems.rastrigin(dim).shifted(seed=0), RASTRIGIN_ITERATIONS * size
    return [
        np.round([run(problem, size, budget, seed)[1] for seed in range(runs)], 3)
        for run in (ours, theirs)
    ]


def summary(samples: list[np.ndarray], are_counts: bool) -> list[str]:
    cells = []
    for sample in samples:
        quartiles = np.quantile(sample, [0.25, 0.5, 0.75], method="nearest")
        low, median, high = (f"{q:,.0f}" if are_counts else figure(q) for q in quartiles)
        missed = np.isinf(sample).sum()
        cells.append(f"{median} ({low} to {high})" + (f", {missed} missed" if missed else ""))
    ranks = np.split(stats.rankdata(np.concatenate(samples)), 2)
    return [*cells, f"{stats.mannwhitneyu(*ranks).pvalue:.2g}"]


def main(arguments: Sequence[str] | None = None) -> None:
    options = Options.parse(__doc__, arguments)
    dims, sizes = ((2,), (6,)) if options.quick else ((5, 10, 20), (10, 50))
    counts = {
        f"{name}, d = {dim}": summary(evaluations(problem, options.runs), True)
        for dim in dims
        for name, problem in smooth_problems(dim).items()
    }
    dim = 2 if options.quick else 10
    errors = {
        f"d = {dim}, size {size}": summary(final_errors(dim, size, options.runs), False)
        for size in sizes
    }
    for title, corner, rows in (
        (f"Evaluations to reach {TARGET:g}", "function", counts),
        (f"Error after {RASTRIGIN_ITERATIONS} iterations", "Rastrigin", errors),
    ):
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["`cma_es`", "pycma", "p"])
        print_table(f"{title}: median and quartiles of {options.runs} runs", corner, table)


if __name__ == "__main__":
    main()
