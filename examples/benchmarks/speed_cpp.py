"""The sections of speed.py that race against optimisers written in C++."""

import contextlib
import functools
import importlib.util
import math
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import kalmanswarm as ks

Job = Callable[[], object]
DIM = 10
BOX = [(-5.0, 5.0)] * DIM


def race(jobs: dict[str, Job], rounds: int) -> dict[str, float]:
    """Each job's least time in seconds. The first round is the warm-up."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            started = time.perf_counter()
            job()
            times[name].append(time.perf_counter() - started)
    return {name: min(seconds[1:]) for name, seconds in times.items()}


def sphere(x: np.ndarray) -> float:
    return x.dot(x)


class ForPygmo:
    def fitness(self, x: np.ndarray) -> tuple[float]:
        return (x.dot(x),)

    def get_bounds(self) -> tuple[tuple[float, ...], ...]:
        return tuple(zip(*BOX, strict=True))


def pygmo_run(name: str, size: int, dim: int | None, calls: int) -> int:
    """On the Python objective, or with `dim` on pygmo's Rosenbrock. Runs return their calls."""
    import pygmo

    # Variant 5 is constriction, and neighbourhood 1 the star.
    options = {"variant": 5, "neighb_type": 1} if name == "pso" else {"ftol": 0, "xtol": 0}
    algorithm = pygmo.algorithm(getattr(pygmo, name)(gen=calls // size - 1, seed=0, **options))
    problem = ForPygmo() if dim is None else pygmo.rosenbrock(dim)
    return algorithm.evolve(pygmo.population(problem, size, seed=0)).problem.get_fevals()


def fcmaes_run(name: str, size: int, calls: int) -> int:
    from scipy.optimize import Bounds

    minimize = importlib.import_module(f"fcmaes.{name}").minimize
    options = {"popsize": size, "max_evaluations": calls, "rg": np.random.default_rng(0)}
    return minimize(sphere, bounds=Bounds(*np.transpose(BOX)), **options).nfev


def modcma_run(calls: int) -> int:
    from modcma import c_maes

    c_maes.utils.set_seed(1)
    lower, upper = np.transpose(BOX)
    strategy = c_maes.ModularCMAES(c_maes.Settings(DIM, budget=calls, lb=lower, ub=upper))
    strategy.run(sphere)
    return strategy.p.stats.evaluations


def warm(algorithm: Any, problem: Any = None) -> None:
    """Fill the cache with the compiled loop of each of its members that can have one."""
    for member in getattr(algorithm, "members", ()):
        warm(member, problem)
    with contextlib.suppress(ValueError):
        problem = problem or ks.problems.rosenbrock(DIM)
        ks.minimize(problem, algorithm=algorithm, max_evals=5000, jit=True, progress=False)


def our_run(algorithm: Any, dim: int | None, calls: int) -> int:
    fun, box = (sphere, BOX) if dim is None else (ks.problems.rosenbrock(dim), None)
    return ks.minimize(fun, box, algorithm, max_evals=calls, seed=0, progress=False).nfev


def cpp(quick: bool) -> None:
    """Microseconds per evaluation, ours and a C++ library's."""
    calls, rounds = (200, 1) if quick else (20_000, 15)
    named, partial = ks.catalogue, functools.partial
    cases = [  # ours, the dimension of a compiled objective, the peer's library and its run
        ("the default", named.auto(), None, "pygmo", partial(pygmo_run, "cmaes", 20, None)),
        ("de of 50", named.de(50), None, "fcmaes", partial(fcmaes_run, "decpp", 50)),
        ("cma_es", named.cma_es(10), None, "fcmaes", partial(fcmaes_run, "cmaescpp", 10)),
        ("cma_es", named.cma_es(10), None, "modcma", modcma_run),
    ]
    for name, algorithm, dim, library, peer in cases:
        if not importlib.util.find_spec(library):
            print(f"  {library} is left out, as it is not installed")
            continue
        # A peer may stop when it has converged. We then get the evaluations that it took.
        spent = peer(calls)
        if not quick:
            warm(algorithm)
        jobs = {"ours": partial(our_run, algorithm, dim, spent), "peer": partial(peer, calls)}
        ours, theirs = (1e6 * it / spent for it in race(jobs, rounds).values())
        objective = "Python" if dim is None else f"compiled {dim}-d"
        print(
            f"  {name:12}{objective:14}{spent:7,} calls {ours:6.2f} µs, {library:7}{theirs:6.2f} µs"
            f" = {ours / theirs:5.2f}x"
        )


def our_seconds(problem: ks.problems.Problem, target: float, calls: int, seed: int) -> float:
    started = time.perf_counter()
    result = ks.minimize(problem, max_evals=calls, target=target, seed=seed, progress=False)
    return time.perf_counter() - started if result.fun <= target else math.inf


def minion_seconds(
    name: str, problem: ks.problems.Problem, target: float, calls: int, seed: int
) -> float:
    import minionpy

    reached, converting = [], []

    def batch(points: list[list[float]]) -> list[float]:
        # It is our objective that wants an array, so minionpy is not charged for making one.
        called = time.perf_counter()
        rows = np.array(points)
        converting.append(time.perf_counter() - called)
        values = problem(rows)
        if values.min() <= target:
            reached.append(time.perf_counter())
            raise RuntimeError("the target is reached")
        return values.tolist()

    box, started = list(map(tuple, problem.bounds.tolist())), time.perf_counter()
    options = {"x_tol": 0.0} if name in ("LSHADE", "LSRTDE") else None  # the others restart by it
    try:
        getattr(minionpy, name)(batch, box, maxevals=calls, seed=seed, options=options).optimize()
    except RuntimeError:  # as which minionpy passes on any exception
        if not reached:
            raise
    return reached[0] - started - sum(converting) if reached else math.inf


def solving(quick: bool) -> None:
    """Median seconds to an error of 1e-8 on CEC2014, with 10,000 d evaluations."""
    if not importlib.util.find_spec("minionpy"):
        print("  minionpy is left out, as it is not installed")
        return
    solvers = {"the default": our_seconds} | {
        name: functools.partial(minion_seconds, name)
        for name in ("LSHADE", "LSRTDE", "ARRDE", "RDEX", "BIPOP_aCMAES")
    }
    cases = [(number, dim) for dim in (10, 30) for number in (1, 2, 3, 7, 8)]
    if not quick:
        warm(ks.catalogue.auto(), ks.problems.cec2014(30, 10))
    our_seconds(ks.problems.cec2014(30, 10), 0.0, 13_000, 0)  # the warm-up
    for number, dim in cases[1:2] if quick else cases:
        problem = ks.problems.cec2014(number, dim)  # every solver gets this compiled objective
        target, calls = problem.optimal_value + 1e-8, (1500 if quick else 10_000) * dim
        seeds, times = range(1, 2 if quick else 6), {name: [] for name in solvers}
        for seed in seeds:
            for name, solver in solvers.items():
                times[name].append(solver(problem, target, calls, seed))
        medians = (f"{name} {statistics.median(it):.3f}" for name, it in times.items())
        print(f"  F{number} in {dim}-d: {', '.join(medians).replace('inf', 'missed')}", flush=True)
