"""Set the default beside `ensemble_kalman_swarm` on kinds of problem that a model could harm.

python examples/benchmarks/classes.py [--quick] [--runs N]
"""

import argparse

import attrs
import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

import kalmanswarm as ks

ALGORITHMS = ("auto", "ensemble_kalman_swarm")
SOLVED = 1e-8
_WEIGHTS = np.logspace(0, 6, 20)


@attrs.frozen
class Case:
    problem: ks.problems.Problem
    budgets: tuple[int, ...] = (50, 300, 2000)  # for each dimension
    added_noise: float = 0.0
    relative_noise: float = 0.0
    integrality: object = None

    def error(self, algorithm: str, budget: int, seed: int) -> float:
        """The true value at the point that a run returns."""
        problem, rng = self.problem.shifted(seed=seed), np.random.default_rng(seed)
        if self.integrality is not None:
            problem = self.problem.shifted(np.round(problem.optimum - self.problem.optimum))

        def observed(rows: np.ndarray) -> np.ndarray:
            relative, added = rng.normal(size=(2, len(rows)))
            return problem(rows) * (1 + self.relative_noise * relative) + self.added_noise * added

        result = ks.minimize(
            observed,
            problem.bounds,
            algorithm,
            vectorized=True,
            integrality=self.integrality,
            max_evals=budget * problem.dim,
            target=None if self.added_noise else SOLVED,
            seed=seed,
            progress=False,
        )
        return max(problem(result.x), SOLVED)


def cases() -> dict[str, Case]:
    problems = ks.problems
    ellipsoid = problems.Problem(
        "ellipsoid", lambda rows: rows**2 @ _WEIGHTS, [(-10, 10)] * 20, optimum=np.zeros(20)
    )
    return {
        "rugged: Rastrigin": Case(problems.rastrigin(10)),
        "rugged: Griewank": Case(problems.griewank(10)),
        "noisy: sphere + 1": Case(problems.sphere(10), added_noise=1),
        "noisy: Rosenbrock ± 10%": Case(problems.rosenbrock(10), relative_noise=0.1),
        "integer: Rosenbrock": Case(problems.rosenbrock(10), integrality=True),
        "half integer: ellipsoid": Case(ellipsoid, integrality=np.arange(20) % 2 == 0),
        "1,000-d: sphere": Case(problems.sphere(1000), (20,)),
        "1,000-d: Rastrigin": Case(problems.rastrigin(1000), (20,)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    parser.add_argument("--runs", type=int, default=11)
    options = parser.parse_args()
    rows = {}
    for name, case in cases().items():
        if options.quick and case.problem.dim > 100:
            continue
        for budget in (5,) if options.quick else case.budgets:
            seeds = range(1, 2 if options.quick else options.runs + 1)
            errors = {it: [case.error(it, budget, seed) for seed in seeds] for it in ALGORITHMS}
            medians = {it: np.median(own) for it, own in errors.items()}
            rows[name, f"{budget} d"] = medians | {"p": mannwhitneyu(*errors.values()).pvalue}
    print(f"Median errors\n{pd.DataFrame(rows).T.to_string(float_format='{:.2g}'.format)}")


if __name__ == "__main__":
    main()
