"""Table 1 of the PFO paper, with `adaptive_pfo` and PFO's own move, unresampled, beside it.

Ji, Zhang, Tong and Yang, "Particle filter with swarm move for optimization". The paper quotes
its PSO column from elsewhere, without settings, so that column is not run.
"""

from collections.abc import Sequence

import common
import numpy as np
import pandas as pd

import kalmanswarm as ks

PROBLEMS = {
    "Sphere": ks.problems.sphere(30),
    "DeJongF4": ks.problems.dejong_f4(30),
    "Rosenbrock": ks.problems.rosenbrock(30),
    "Griewank": ks.problems.griewank(30),
}
FILTERS = {
    "PFO": ks.catalogue.pfo(),
    "adaptive PFO": ks.catalogue.adaptive_pfo(),
    "PFO without resampling": ks.catalogue.pfo().replace(resampler=ks.resamplers.Keep()),
}
PUBLISHED = pd.DataFrame(
    {"KSwarm": [4.723, 4.609, 3.28e3, 0.996], "PFO": [5.548e-6, 2.236e-9, 3.16e-2, 2.845e-5]},
    index=list(PROBLEMS),
)


def effective_size(problem: ks.problems.Problem, swarms: int) -> float:
    """The mean of (Σ w)² / Σ w² over uniform swarms of 100, with the paper's w = exp(−f / 10)."""
    low, high = problem.bounds.T
    points = np.random.default_rng(0).uniform(low, high, (swarms * 100, problem.dim))
    values = problem(points).reshape(swarms, 100)
    weights = np.exp((values.min(axis=1, keepdims=True) - values) / 10)
    return float(np.mean(weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1)))


def main(arguments: Sequence[str] | None = None) -> pd.DataFrame:
    options = common.Options.parse(__doc__, arguments)
    kswarm = options.run("pfo-kswarm", {"KSwarm": ks.catalogue.kswarm()}, PROBLEMS, max_iter=1000)
    filters = options.run("pfo", FILTERS, PROBLEMS, max_iter=200)
    runs = pd.concat([kswarm, filters], ignore_index=True)
    common.print_beside_published(runs, PUBLISHED, factor=2)
    variants = common.mean_and_spread(filters).drop(columns="PFO")
    common.print_table("Variants: mean ± standard deviation", "function", variants)
    for statistic in ("median", "min"):
        table = common.errors(runs, statistic).map(common.figure)
        common.print_table(f"The {statistic} of the runs", "function", table)
    sizes = {name: f"{effective_size(it, options.runs):.2f}" for name, it in PROBLEMS.items()}
    table = pd.DataFrame({"effective size": sizes})
    common.print_table("PFO's weights on a uniform swarm of 100", "function", table)
    return runs


if __name__ == "__main__":
    main()
