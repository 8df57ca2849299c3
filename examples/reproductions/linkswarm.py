"""Figures 2 and 3 of the LinkSwarm paper: LinkSwarm against KSwarm, KSwarm's prior, and time.

Monson and Seppi, "Improving on the Kalman swarm: extracting its essential characteristics". Its
text gives d = 30 and 20 particles; the 1,000 iterations are those that the PFO paper quotes.
"""

import functools
import time
import timeit
from collections.abc import Sequence

import common
import numpy as np
import pandas as pd
from common import SignedRank

import kalmanswarm as ks

DIM, ITERATIONS = 30, 1000
FUNCTIONS = {
    "Sphere": ks.problems.sphere,
    "DeJongF4": ks.problems.dejong_f4,
    "Rosenbrock": ks.problems.rosenbrock,
    "Griewank": ks.problems.griewank,
    "Rastrigin": ks.problems.rastrigin,
}
ALGORITHMS = {
    "LinkSwarm": ks.catalogue.linkswarm(),
    "LinkSwarm, redrawing": ks.catalogue.linkswarm().replace(boundary=ks.boundaries.Redraw()),
    "LinkSwarm, variance as printed": ks.catalogue.linkswarm(per_coordinate=True),
    "KSwarm": ks.catalogue.kswarm(),
    "KSwarm, zero prior": ks.catalogue.kswarm(prior="zero"),
}


def paired_tests(runs: pd.DataFrame, first: str, second: str) -> dict[str, SignedRank]:
    """On each problem, over runs that began from the same swarm."""
    paired = runs.pivot(index=["problem", "run"], columns="algorithm", values="error")
    return {
        name: SignedRank.of(paired.loc[name, first], paired.loc[name, second])
        for name in runs["problem"].unique()
    }


def microseconds_per_iteration(dim: int, repeats: int) -> dict[str, str]:
    # A correlation, however slight, makes the filter work with whole matrices.
    dense = ks.estimators.FullKalman(process_noise=(0.3 * np.eye(dim) + 1e-6).tolist())
    algorithms = {
        "PSO": ks.Algorithm(size=20, predictor=ks.predictors.PSOMove()),
        "LinkSwarm": ALGORITHMS["LinkSwarm"],
        "KSwarm": ALGORITHMS["KSwarm"],
        "KSwarm, dense covariance": ALGORITHMS["KSwarm"].replace(estimator=dense),
    }
    times = {}
    for name, algorithm in algorithms.items():
        iterations = 100 if "dense" in name else ITERATIONS
        run = functools.partial(
            ks.minimize, ks.problems.sphere(dim), algorithm=algorithm, max_iter=iterations, seed=0
        )
        seconds = min(timeit.repeat(run, timer=time.process_time, number=1, repeat=repeats))
        times[name] = f"{1e6 * seconds / iterations:,.0f}"
    return times


def main(arguments: Sequence[str] | None = None) -> pd.DataFrame:
    options = common.Options.parse(__doc__, arguments)
    problems = {name: make(DIM) for name, make in FUNCTIONS.items()}
    problems |= {f"{name}, shifted": it.shifted(seed=0) for name, it in problems.items()}
    runs = options.run("linkswarm", ALGORITHMS, problems, max_iter=ITERATIONS)
    common.print_table("Mean ± standard deviation", "function", common.mean_and_spread(runs))
    medians = common.errors(runs, "median")[["LinkSwarm", "KSwarm"]]
    common.print_table("Median", "function", medians.map(common.figure))
    for challenger in ("LinkSwarm", "KSwarm, zero prior"):
        tests = paired_tests(runs, challenger, "KSwarm")
        common.print_signed_ranks(f"{challenger} against KSwarm, over paired runs", tests)

    dims, repeats = ((10,), 1) if options.quick else ((10, 30, 100, 300), 5)
    times = pd.DataFrame({dim: microseconds_per_iteration(dim, repeats) for dim in dims})
    common.print_table("Processor time of an iteration on Sphere, µs", "d", times.T)
    return runs


if __name__ == "__main__":
    main()
