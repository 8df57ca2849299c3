"""Measure the default algorithm: beside its peers, beside the catalogue, and without each member.

Needs the `bench` extra. It takes about two hours on one core, much of it pycma's; the same
command resumes. The default was tuned on the odd-numbered functions alone.

    python examples/benchmarks/quality.py [--quick] [--jobs N] [--runs N] [--out DIR] [section ...]
"""

import argparse
import importlib.util
import time
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import attrs
import pandas as pd
from peers import PEERS, minion

import kalmanswarm as ks

DEFAULT = "auto"
BUDGETS = SMALL, LARGE = 300, 10_000  # evaluations for each dimension
SOLVED = 1e-8
SPECIALISTS = ("global_fit", "kalman_inversion", "local_model")  # for fits, or few evaluations


@attrs.frozen
class Benchmark:
    """CEC2014 in 10 and 30 dimensions and BBOB in 10 and 20, named as in "cec F7 30d"."""

    folder: Path | None
    jobs: int
    quick: bool
    large_runs: int

    def problems(self, *words: str) -> dict[str, Any]:
        """Those whose names have all the `words`; "even" picks by the function's number."""
        import ioh

        def numbers(last: int) -> range:
            return range(1, 3 if self.quick else last + 1)

        def fits(name: str) -> bool:
            parts = name.split()
            return set(words) <= {*parts, "odd" if int(parts[1][1:]) % 2 else "even"}

        cec = {f"cec F{n} {d}d": ks.problems.cec2014(n, d) for d in (10, 30) for n in numbers(30)}
        bbob = {f"bbob F{n} {d}d": ioh.get_problem(n, 1, d) for d in (10, 20) for n in numbers(24)}
        return {name: it for name, it in (cec | bbob).items() if fits(name)}

    def evaluations(self, budget: int, dim: int) -> int:
        return 50 if self.quick else budget * dim

    def sizes(self, small_runs: int) -> list[tuple[int, int]]:
        """Each budget with its number of runs. In quick mode the two would be the same."""
        return [(SMALL, small_runs), (LARGE, self.large_runs)][: 1 if self.quick else 2]

    def limits(self, budget: int, runs: int) -> dict[str, Any]:
        return {
            "runs": 1 if self.quick else runs,
            "max_evals": lambda dim: self.evaluations(budget, dim),
            "tolerance": SOLVED,
        }

    def storage(self, file: str, budget: int) -> dict[str, Any]:
        path = None if self.folder is None else self.folder / f"{file}-{budget}.db"
        return {"path": path, "n_jobs": self.jobs}

    def study(self, file: str, algorithms: Any, budget: int, runs: int, *words: str) -> ks.Results:
        study = ks.Study(algorithms, self.problems(*words), **self.limits(budget, runs))
        return study.run(**self.storage(file, budget))


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format=lambda value: f'{value:.3g}')}", flush=True)


def mean_ranks(results: ks.Results, problems: Iterable[str] | None = None) -> pd.Series:
    return results.select(problems=problems).ranks().set_index("algorithm")["mean_rank"]


def peers(bench: Benchmark) -> None:
    """Mean ranks of the default among six other optimisers, on the held-out functions."""
    algorithms = {DEFAULT: DEFAULT} | PEERS
    groups = {"all": "even", "CEC2014": "cec", "BBOB": "bbob"}
    for budget, runs in bench.sizes(small_runs=5):
        results = bench.study("peers", algorithms, budget, runs, "even")
        ranks = {k: mean_ranks(results, bench.problems("even", it)) for k, it in groups.items()}
        show(f"Mean ranks at {budget} d", pd.DataFrame(ranks))
        show(f"Each against the default at {budget} d", results.compare_across(DEFAULT))


def catalogue(bench: Benchmark) -> None:
    """Mean ranks of the catalogue's algorithms for real variables, in 10 dimensions."""
    names = [name for name in ks.catalogue.names() if not getattr(ks.catalogue, name)().encoding]
    names = [name for name in names if name not in SPECIALISTS]
    for budget, runs in attrs.evolve(bench, large_runs=1).sizes(small_runs=3):
        results = bench.study("catalogue", names, budget, runs, "even", "10d")
        tests = results.compare_across(DEFAULT).set_index("algorithm")
        show(f"The catalogue at {budget} d", mean_ranks(results).to_frame().join(tests))


def without(whole: Any, path: str) -> Any:
    """A hybrid without the member at a dotted path."""
    name, _, rest = path.partition(".")
    if not rest:
        return whole.without(name)
    return whole.replace(**{name: without(whole.settings()[name], rest)})


def ablation(bench: Benchmark) -> None:
    """The default without each of its members, in 10 dimensions."""
    whole, parts = ks.catalogue.auto(), ("model", "search.cma", "search.de")
    for branch, budget, members in (
        ("few", 50, parts[:1]),
        ("moderate", SMALL, parts),
        ("moderate", 1000, parts),
        ("general", LARGE, parts),
    ):
        variants = {"full": whole} | {
            f"no {it}": without(whole, f"{branch}.{it}") for it in members
        }
        if bench.quick and branch != "few":
            continue  # so small a budget would never reach that branch
        options = bench.limits(budget, 2) | bench.storage("members", budget)
        problems = bench.problems("even", "10d")
        ablated = ks.ablate(whole, problems, factors={"algorithm": variants}, **options)
        effects = ablated.effects()[["change", "effect", "low", "high", "p_holm"]]
        show(f"Without each member of {branch!r}, at {budget} d", effects)
    errors = {"full": [], "no model": []}
    for seed in range(1 if bench.quick else 11):
        problem = ks.problems.rosenbrock(10).shifted(seed=seed).rotated(seed=seed)
        start = {"x0": problem.optimum + 0.5, "max_evals": 61 * 10 if bench.quick else 1000}
        for own, algorithm in zip(
            errors.values(), (whole, without(whole, "started.model")), strict=True
        ):
            own.append(ks.minimize(problem, algorithm=algorithm, seed=seed, **start).fun)
    show("Median errors of 'started' on Rosenbrock", pd.DataFrame(errors).median().to_frame().T)


def tuning(bench: Benchmark) -> None:
    """How the shares of the branch for large budgets were chosen, on the odd-numbered functions."""
    sizes, general = ks.sizes, ks.catalogue.auto().settings()["general"]
    cma = {f"{it:.0%}": [sizes.ShareOfBudget(it, 2000), 1] for it in (0.2, 0.5)}
    model = {"1/150": [1, sizes.SquareRoot(10, share=1 / 150)], "15%": general.shares}
    factors = {"search.shares": cma, "shares": model}
    problems, limits = bench.problems("odd"), bench.limits(LARGE, 3)
    ablated = ks.ablate(
        general, problems, factors=factors, **limits, **bench.storage("shares", LARGE)
    )
    show("The shares", ablated.effects()[["change", "effect", "low", "high", "p_holm"]])
    factors = {
        "search.cma.size.factor": ks.variables.Real(0.3, 1),
        "search.de.size.factor": ks.variables.Real(0.3, 1.2),
        "search.de.predictor.archive": ks.variables.Real(0, 2.6),
        "search.de.predictor.pressure": ks.variables.Real(0, 2),
        "search.de.measurement.share": ks.variables.Real(0.1, 1),
    }
    options = {"max_runs": 20 if bench.quick else 500} | limits | bench.storage("tuning", LARGE)
    del options["runs"]
    if bench.quick:
        problems = dict(list(problems.items())[:2])
    print(ks.tune(general, problems, factors=factors, **options))


def lshade(bench: Benchmark) -> None:
    """Our L-SHADE beside minionpy's on CEC2014 in 30 dimensions: errors, then time."""
    import minionpy

    theirs = "minionpy L-SHADE"
    algorithms = {"lshade": "lshade", theirs: PEERS[theirs]}
    results = bench.study("lshade", algorithms, LARGE, 10, "cec", "30d")
    show("Across the functions", results.compare_across("lshade"))
    seconds, evaluations = {"lshade": 0.0, theirs: 0.0}, bench.evaluations(LARGE, 30)
    ks.minimize(ks.problems.cec2014(30, 30), algorithm="lshade", max_evals=5000)  # the warm-up
    for number, problem in enumerate(bench.problems("cec", "30d").values(), start=1):
        their_problem = minionpy.CEC2014Functions(number, 30)
        started = time.perf_counter()
        ks.minimize(problem, algorithm="lshade", max_evals=evaluations, seed=1, progress=False)
        between = time.perf_counter()
        minion(their_problem, problem.bounds, evaluations, 1, "LSHADE")
        seconds["lshade"] += between - started
        seconds[theirs] += time.perf_counter() - between
    show("One run of each function, each with its own suite", pd.DataFrame({"seconds": seconds}))


def main() -> None:
    sections = {
        section.__name__: section for section in (peers, catalogue, ablation, tuning, lshade)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; default all")
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    parser.add_argument("--runs", type=int, default=11, help="on each problem, at the large budget")
    parser.add_argument("--out", type=Path, default=Path("results"), help="where runs are kept")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no section {unknown.pop()!r}: choose from {', '.join(sections)}")
    if not all(map(importlib.util.find_spec, ("cma", "ioh", "minionpy"))):
        parser.error('this needs the bench extra: pip install ".[bench]"')
    if not options.quick:
        options.out.mkdir(parents=True, exist_ok=True)
    folder = None if options.quick else options.out
    bench = Benchmark(folder, options.jobs, options.quick, options.runs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of few runs: the tests here span problems
        for name in options.sections or sections:
            sections[name](bench)


if __name__ == "__main__":
    main()
