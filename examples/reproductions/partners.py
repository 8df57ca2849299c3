"""Compare de, ga and gwo with scipy, pymoo and pygmo, and measure gwo's pull to the origin.

Both sides get the same size, budget and problems, and their own random numbers.
"""

import argparse
import functools
import importlib.util
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np
import pandas as pd
from common import figure, print_table
from scipy import optimize, stats

import kalmanswarm as ks
from kalmanswarm.problems import Problem

Solver = Callable[[Problem, int], float]
STRATEGIES = [
    mutation + crossover
    for mutation in ("rand1", "rand2", "best1", "best2", "currenttobest1", "randtobest1")
    for crossover in ("bin", "exp")
]


@attrs.frozen
class PygmosReach(ks.schedules.Schedule):
    """pygmo lowers a before each iteration and not after it, so that its last one has a = 0."""

    iterations: int

    def value(self, iteration: int, progress: float) -> float:
        return 2 - 2 * (iteration + 1) / self.iterations


@attrs.frozen
class Protocol:
    """How much is run. Each method that takes a problem and a seed gives a run's error."""

    runs: int = 40
    dim: int = 10
    size: int = 50
    iterations: int = 100

    def problems(self, *names: str) -> dict[str, Problem]:
        names = names or ("sphere", "rosenbrock", "rastrigin")
        return {name: getattr(ks.problems, name)(self.dim).shifted(seed=0) for name in names}

    def errors(self, solver: Solver, problem: Problem) -> np.ndarray:
        return np.array([solver(problem, seed) for seed in range(self.runs)])

    def ours(self, algorithm: ks.Algorithm) -> Solver:
        sized = algorithm.replace(size=self.size)
        return lambda problem, seed: (
            ks.minimize(problem, None, sized, max_iter=self.iterations, seed=seed).fun
        )

    def scipy(self, problem: Problem, seed: int, strategy: str) -> float:
        rng = np.random.default_rng(seed)
        return optimize.differential_evolution(
            lambda columns: problem(columns.T),
            problem.bounds,
            strategy=strategy,
            mutation=0.5,
            recombination=0.9,
            init=rng.uniform(*problem.bounds.T, (self.size, self.dim)),
            maxiter=self.iterations,
            tol=0,
            polish=False,
            updating="deferred",
            vectorized=True,
            seed=rng,
        ).fun

    def pymoo(self, problem: Problem, seed: int) -> float:
        from pymoo.algorithms.soo.nonconvex.ga import GA
        from pymoo.core.problem import Problem as Base
        from pymoo.optimize import minimize

        class Theirs(Base):
            def _evaluate(self, rows: np.ndarray, out: dict, **unused: object) -> None:
                out["F"] = problem(rows)

        theirs = Theirs(n_var=self.dim, xl=problem.bounds[:, 0], xu=problem.bounds[:, 1])
        return minimize(theirs, GA(self.size), ("n_gen", self.iterations + 1), seed=seed).F.item()

    def pygmo(self, problem: Problem, seed: int) -> float:
        import pygmo

        class Theirs:
            def fitness(self, x: np.ndarray) -> list[float]:
                return [problem(x)]

            def get_bounds(self) -> tuple[np.ndarray, ...]:
                return tuple(problem.bounds.T)

        wolves = pygmo.population(Theirs(), self.size, seed=seed)
        # Another seed, or its moves would repeat the numbers that placed the wolves.
        algorithm = pygmo.algorithm(pygmo.gwo(self.iterations, seed=self.runs + seed))
        return algorithm.evolve(wolves).champion_f.item()

    def compare(
        self, variants: Mapping[str, ks.Algorithm], peer: Solver, problems: Mapping[str, Problem]
    ) -> pd.DataFrame:
        """Median errors, and the p of a two-sided Mann–Whitney test, for each case."""
        rows = []
        for name, problem in problems.items():
            theirs = self.errors(peer, problem)
            for label, algorithm in variants.items():
                ours = self.errors(self.ours(algorithm), problem)
                p = stats.mannwhitneyu(ours, theirs).pvalue
                rows.append((label, name, np.median(ours), np.median(theirs), p))
        return pd.DataFrame(rows, columns=["variant", "problem", "ours", "theirs", "p"])

    def de(self, problems: Mapping[str, Problem]) -> pd.DataFrame:
        return pd.concat(
            self.compare(
                {strategy: ks.catalogue.de(strategy=strategy)},
                functools.partial(self.scipy, strategy=strategy),
                problems,
            )
            for strategy in STRATEGIES
        )

    def ga(self, problems: Mapping[str, Problem]) -> pd.DataFrame:
        return self.compare({"ga": ks.catalogue.ga()}, self.pymoo, problems)

    def gwo(self, problems: Mapping[str, Problem]) -> pd.DataFrame:
        gwo = ks.catalogue.gwo()
        changes = {"asynchronous": True, "measurement.reach": PygmosReach(self.iterations)}
        variants = {"gwo": gwo, "with pygmo's timing": gwo.replace(**changes)}
        centred = {"centred sphere": ks.problems.sphere(self.dim)}
        return self.compare(variants, self.pygmo, {**problems, **centred})

    def pull_to_the_origin(self, solvers: Mapping[str, Solver], *names: str) -> pd.DataFrame:
        """Median errors as the optimum leaves the origin: within the box, or along with it."""
        rows = {}
        for name in names:
            centred = getattr(ks.problems, name)(self.dim)
            cases = {
                "centred": centred,
                "shifted": centred.shifted(seed=0),
                "translated by 1% of the width": translated(centred, 0.01),
                "translated by 10 widths": translated(centred, 10),
            }
            for case, problem in cases.items():
                rows[f"{name}, {case}"] = {
                    label: np.median(self.errors(solver, problem))
                    for label, solver in solvers.items()
                }
        return pd.DataFrame(rows).T


def translated(problem: Problem, widths: float) -> Problem:
    """The same problem with another origin: the box moves along with the optimum."""
    offset = widths * np.ptp(problem.bounds, axis=1)
    return Problem("moved", lambda rows: problem(rows - offset), problem.bounds + offset[:, None])


def print_comparison(title: str, cases: pd.DataFrame) -> None:
    cells = [f"{figure(c.ours)} / {figure(c.theirs)} ({c.p:.2g})" for c in cases.itertuples()]
    table = cases.assign(cell=cells).pivot_table("cell", "variant", "problem", "first", sort=False)
    print_table(f"{title}: median error, ours / theirs (p)", "", table)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    protocol = Protocol(2, 3, 10, 5) if parser.parse_args(arguments).quick else Protocol()
    for name, peer in {"de": "scipy", "ga": "pymoo", "gwo": "pygmo"}.items():
        if importlib.util.find_spec(peer):
            print_comparison(f"{name} against {peer}", getattr(protocol, name)(protocol.problems()))
        else:
            print(f"{peer} is left out, as it is not installed\n")
    solvers = {"gwo": protocol.ours(ks.catalogue.gwo())}
    solvers |= {"pygmo": protocol.pygmo} if importlib.util.find_spec("pygmo") else {}
    solvers["gwo(jitter=0)"] = protocol.ours(ks.catalogue.gwo(jitter=0))
    solvers["pso"] = protocol.ours(ks.catalogue.pso())
    pull = protocol.pull_to_the_origin(solvers, "sphere", "rastrigin")
    print_table("The pull to the origin: median error", "problem", pull.map(figure))


if __name__ == "__main__":
    main()
