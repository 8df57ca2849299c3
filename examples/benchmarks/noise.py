"""Measure noisy=True beside pycma with its noise handler, and check the interval that it reports.

The problems have 10 variables in ±5, and are shifted and rotated anew for each run. Every method
is scored by the true value at the point that it recommends. Needs the `bench` extra.

    python examples/benchmarks/noise.py [--quick] [--runs N] [section ...]
"""

import argparse
import importlib.util
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import wilcoxon

import kalmanswarm as ks

DIM, SOLVED = 10, 1e-8
BOX = [(-5, 5)] * DIM
_WEIGHTS = np.logspace(0, 6, DIM)
Function = Callable[[np.ndarray], Any]
SHAPES: dict[str, Function] = {
    "sphere": lambda z: (z**2).sum(axis=-1),
    "ellipsoid": lambda z: z**2 @ _WEIGHTS,
    "Rosenbrock": lambda z: (
        100 * ((z[..., :-1] + 1) ** 2 - z[..., 1:] - 1) ** 2 + z[..., :-1] ** 2
    ).sum(axis=-1),
}
NOISES = {
    "f + N": lambda value, draw: value + draw,
    "f (1 + 0.1 N)": lambda value, draw: value * (1 + 0.1 * draw),
}


def problem(shape: str, noise: str, seed: int) -> tuple[Function, Function]:
    """The true function, and what a method sees of it."""
    rng = np.random.default_rng(seed)
    optimum, axes = rng.uniform(-3, 3, DIM), np.linalg.qr(rng.normal(size=(DIM, DIM)))[0]

    def true(x: np.ndarray) -> Any:
        return SHAPES[shape]((x - optimum) @ axes)

    return true, lambda x: NOISES[noise](true(x), rng.normal(size=x.shape[:-1]))


def ours(observed: Function, budget: int, seed: int, noisy: bool = True) -> ks.Result:
    options = {"max_evals": budget, "seed": seed, "noisy": noisy, "progress": False}
    return ks.minimize(observed, BOX, vectorized=True, **options)


def pycma(observed: Function, budget: int, seed: int, most_repeats: int) -> np.ndarray:
    """Its final mean. It runs without bounds, and may pass the budget by one iteration."""
    import cma

    options = {"seed": seed, "verbose": -9, "maxfevals": budget, "tolstagnation": budget}
    handler = cma.NoiseHandler(DIM, maxevals=[1, 1, most_repeats])
    start = np.zeros(DIM)
    _, strategy = cma.fmin2(lambda x: float(observed(x)), start, 2, options, noise_handler=handler)
    return strategy.result.xfavorite


METHODS: dict[str, Callable[[Function, int, int], np.ndarray]] = {
    "noisy=True": lambda *run: ours(*run).x,
    "noisy=False": lambda *run: ours(*run, noisy=False).x,
    "pycma": lambda *run: pycma(*run, most_repeats=1),
    "pycma, averaging": lambda *run: pycma(*run, most_repeats=30),
}


def errors(budgets: tuple[int, ...], runs: int) -> None:
    """Median true values, and the paired p against the better of pycma's two."""
    rows = {}
    for budget, shape, noise in itertools.product(budgets, SHAPES, NOISES):
        table = pd.DataFrame(0.0, index=range(1, runs + 1), columns=list(METHODS))
        for seed, name in itertools.product(table.index, METHODS):
            true, observed = problem(shape, noise, seed)
            table.loc[seed, name] = max(true(METHODS[name](observed, budget, seed)), SOLVED)
        medians = table.median()
        gaps = np.log(table["noisy=True"] / table[medians[["pycma", "pycma, averaging"]].idxmin()])
        rows[budget, shape, noise] = {**medians, "p": wilcoxon(gaps).pvalue if gaps.any() else 1}
    print(pd.DataFrame(rows).T.to_string(float_format="{:.2g}".format))


def coverage(budgets: tuple[int, ...], runs: int) -> None:
    """How often the interval holds the true value, and fun's mean miss in standard errors."""
    for budget in (100, budgets[0] // 2):
        covered, misses = [], []
        for seed, shape, noise in itertools.product(range(1, 15 * runs), SHAPES, NOISES):
            true, observed = problem(shape, noise, seed)
            result = ours(observed, budget, seed)
            assert result.interval is not None
            covered.append(result.interval[0] <= true(result.x) <= result.interval[1])
            misses.append((result.fun - true(result.x)) / result.standard_error)
        print(f"{budget:,}: {np.mean(covered):.1%} of {len(covered)}, {np.mean(misses):+.2f}")


def main() -> None:
    sections = {section.__name__: section for section in (errors, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; default all")
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    parser.add_argument("--runs", type=int, default=7)
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no section {unknown.pop()!r}: choose from {', '.join(sections)}")
    if importlib.util.find_spec("cma") is None:
        parser.error('this needs the bench extra: pip install ".[bench]"')
    for name in options.sections or sections:
        print(sections[name].__doc__, flush=True)
        sections[name](*(((40,), 1) if options.quick else ((2000, 20_000), options.runs)))


if __name__ == "__main__":
    main()
