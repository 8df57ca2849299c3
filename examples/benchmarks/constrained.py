"""Measure algorithms on CEC2006's constrained problems g01 to g13, beside restarted SLSQP.

A run is solved once it has tried a point that is feasible, with equalities met to 1e-4, and within
1e-4 of the best known value. It may try 20,000 points. Every distinct point at which the objective
or a constraint is called counts, finite differences too. The problems are pygmo's.

    python examples/benchmarks/constrained.py [--quick] [--runs N] [--problems N ...] [--only NAME]
"""

import argparse
import contextlib
import importlib.util
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import NonlinearConstraint, minimize

import kalmanswarm as ks

BUDGET, TOLERANCE = 20_000, 1e-4
PROBLEMS = range(1, 14)


class Finished(BaseException):
    """The problem is solved, or the budget is spent."""


class Counted:
    """A problem as one simulation, which gives the objective and all constraints at a point."""

    def __init__(self, number: int, budget: int) -> None:
        import pygmo

        original = pygmo.cec2006(prob_id=number)
        self.problem, self.budget = pygmo.problem(original), budget
        self.bounds = np.transpose(self.problem.get_bounds())
        self.equalities, self.inequalities = self.problem.get_nec(), self.problem.get_nic()
        self.best_known = self.problem.fitness(original.best_known())[0]
        self.seen: dict[bytes, np.ndarray] = {}
        self.solved = False

    def simulate(self, x: np.ndarray) -> np.ndarray:
        key = x.tobytes()
        if key not in self.seen:
            if len(self.seen) == self.budget:
                raise Finished
            self.seen[key] = outputs = self.problem.fitness(x)
            if outputs[0] <= self.best_known + TOLERANCE and self.is_feasible(x, outputs[1:]):
                self.solved = True
                raise Finished
        return self.seen[key]

    def is_feasible(self, x: np.ndarray, levels: np.ndarray) -> bool:
        equal, unequal = np.split(levels, [self.equalities])
        in_box = (self.bounds[:, 0] <= x).all() and (x <= self.bounds[:, 1]).all()
        return bool(in_box and (np.abs(equal) <= TOLERANCE).all() and (unequal <= 0).all())

    def objective(self, x: np.ndarray) -> float:
        return float(self.simulate(x)[0])

    def constraints(self, band: float = 0.0) -> NonlinearConstraint:
        """With a `band`, each equality is a pair of inequalities that far from it."""
        lower = [-band] * self.equalities + [-np.inf] * self.inequalities
        upper = [band] * self.equalities + [0.0] * self.inequalities
        return NonlinearConstraint(lambda x: self.simulate(x)[1:], lower, upper)


Solver = Callable[[Counted, int], object]


def ours(algorithm: Any = None) -> Solver:
    """`ks.minimize` with `algorithm`, or with the default."""
    chosen = {} if algorithm is None else {"algorithm": algorithm}
    return lambda problem, seed: ks.minimize(
        problem.objective,
        problem.bounds,
        constraints=problem.constraints(),
        equality_tolerance=TOLERANCE,
        max_evals=problem.budget,
        seed=seed,
        **chosen,
    )


def restarted_slsqp(problem: Counted, seed: int) -> None:
    """From uniform starts. The best known values use the equalities' tolerance, so it may too."""
    rng, constraints = np.random.default_rng(seed), problem.constraints(0.99 * TOLERANCE)
    while True:
        with warnings.catch_warnings(action="ignore"):
            minimize(
                problem.objective,
                rng.uniform(*problem.bounds.T),
                method="SLSQP",
                bounds=problem.bounds,
                constraints=constraints,
                options={"maxiter": 300, "ftol": 1e-10},
            )


SOLVERS = {
    "default": ours(),
    "its swarm alone": ours(ks.catalogue.auto().settings()["constrained"].without("model")),
    "its model alone": ours(ks.catalogue.local_model()),
    "SLSQP, restarted": restarted_slsqp,
}


def measure(
    solvers: Mapping[str, Solver], numbers: Iterable[int], runs: int, budget: int = BUDGET
) -> pd.DataFrame:
    """A row for each run."""
    rows = []
    for number in numbers:
        for name, solver in solvers.items():
            for seed in range(runs):
                problem = Counted(number, budget)
                with contextlib.suppress(Finished):
                    solver(problem, seed)
                kind = "with equalities" if problem.equalities else "inequalities only"
                rows.append((name, f"g{number:02}", kind, problem.solved, len(problem.seen)))
    return pd.DataFrame(rows, columns=["solver", "problem", "kind", "solved", "points"])


def report(runs: pd.DataFrame) -> str:
    def table(rows: pd.DataFrame, by: str, values: str, how: str, form: str) -> str:
        cells = rows.pivot_table(values, "solver", by, how, sort=False)
        return str(cells.astype(float).to_string(float_format=form.format, na_rep="-"))

    parts = {
        "Share of runs solved": table(runs, "kind", "solved", "mean", "{:.0%}"),
        "By problem": table(runs, "problem", "solved", "mean", "{:.0%}"),
    }
    if runs.solved.any():
        points = table(runs[runs.solved], "problem", "points", "median", "{:,.0f}")
        parts["Median points of the solved runs"] = points
    return "\n\n".join(f"{title}\n{text}" for title, text in parts.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="one short run on two problems")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--problems", type=int, nargs="+", choices=PROBLEMS, default=PROBLEMS)
    parser.add_argument("--only", nargs="+", choices=SOLVERS, default=SOLVERS, metavar="NAME")
    options = parser.parse_args()
    if importlib.util.find_spec("pygmo") is None:
        print("Skipped: the problems are pygmo's, so install it with `pip install pygmo`.")
        return
    solvers = {name: SOLVERS[name] for name in options.only}
    if options.quick:
        print(report(measure(solvers, (6, 11), runs=1, budget=500)))
    else:
        print(report(measure(solvers, options.problems, options.runs)))


if __name__ == "__main__":
    main()
