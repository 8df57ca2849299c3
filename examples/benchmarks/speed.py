"""Time kalmanswarm beside other libraries, on one thread.

The peers come with the `bench` extra, pygmo on Linux only; one that is missing is left out.
Contestants take turns after a warm-up, and each one's best time counts.

    python examples/benchmarks/speed.py [--quick] [section ...]
"""

import argparse
import contextlib
import functools
import importlib.util
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from speed_cpp import Job, cpp, pygmo_run, race, solving, warm
from threadpoolctl import threadpool_limits

import kalmanswarm as ks

INERTIA, PULL = 0.7298, 1.49618


def rosenbrock(rows: np.ndarray) -> np.ndarray:
    head, tail = rows[:, :-1], rows[:, 1:]
    return (100 * (tail - head**2) ** 2 + (head - 1) ** 2).sum(axis=1)


def ours(name: str, size: int, dim: int, iterations: int) -> Job:
    problem, algorithm = ks.problems.rosenbrock(dim), getattr(ks.catalogue, name)(size=size)
    return lambda: ks.minimize(
        problem, algorithm=algorithm, max_iter=iterations, seed=0, progress=False
    )


def pygmo_pso(size: int, dim: int, iterations: int) -> None:
    pygmo_run("pso", size, dim, calls=size * (1 + iterations))


def pyswarms_pso(size: int, dim: int, iterations: int) -> None:
    from pyswarms.single import GlobalBestPSO

    box = (np.full(dim, -100.0), np.full(dim, 100.0))
    swarm = GlobalBestPSO(size, dim, {"w": INERTIA, "c1": PULL, "c2": PULL}, bounds=box)
    swarm.optimize(rosenbrock, iterations, verbose=False)


def pymoo_pso(size: int, dim: int, iterations: int) -> None:
    from pymoo.algorithms.soo.nonconvex.pso import PSO
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    algorithm = PSO(size, w=INERTIA, c1=PULL, c2=PULL, adaptive=False, pertube_best=False)
    minimize(get_problem("rosenbrock", n_var=dim), algorithm, ("n_gen", iterations), seed=0)


def numpy_skf(size: int, dim: int, iterations: int) -> None:
    rng = np.random.default_rng(0)
    x, variance, best, best_value = rng.uniform(-100, 100, (size, dim)), 1000.0, 0.0, np.inf
    for _ in range(iterations):
        values = rosenbrock(x)
        if values.min() < best_value:
            best, best_value = x[values.argmin()].copy(), values.min()
        gain = (variance + 0.5) / (variance + 1.0)
        variance = (1 - gain) * (variance + 0.5)
        x += gain * np.sin(2 * np.pi * rng.random(x.shape)) * np.abs(x - best)
        outside = np.abs(x) > 100
        x[outside] = rng.uniform(-100, 100, outside.sum())


def pso(quick: bool) -> None:
    """Microseconds per iteration of PSO, and how many times ours each peer takes."""
    steps, rounds = (50, 1) if quick else (1000, 7)
    peers = {"pygmo": pygmo_pso, "pyswarms": pyswarms_pso, "pymoo": pymoo_pso}
    for size, dim in ((100, 50), (20, 30)):
        jobs = {name: ours(name, size, dim, steps) for name in ("constriction_pso", "pso")}
        lengths = dict.fromkeys([*jobs, *peers], steps) | {"pymoo": steps // 10}
        for name, peer in peers.items():
            if importlib.util.find_spec(name):
                jobs[name] = lambda run=peer, n=size, d=dim, t=lengths[name]: run(n, d, t)
            else:
                print(f"  {name} is left out, as it is not installed")
        micros = {name: 1e6 * s / lengths[name] for name, s in race(jobs, rounds).items()}
        for name, each in micros.items():
            ratio = each / micros["constriction_pso"]
            print(f"  {size} x {dim}  {name:17}{each:9.1f} µs {ratio:7.2f}x")


def filters(quick: bool) -> None:
    """SKF beside a NumPy loop; KSwarm beside LinkSwarm, and in more dimensions."""
    steps, rounds = (50, 1) if quick else (1000, 7)
    jobs = {
        "skf": ours("skf", 100, 50, steps),
        "NumPy SKF": lambda: numpy_skf(100, 50, steps),
        "linkswarm 30-d": ours("linkswarm", 20, 30, steps),
        **{f"kswarm {dim}-d": ours("kswarm", 20, dim, steps) for dim in (30, 300, 3000)},
    }
    seconds = race(jobs, rounds)
    for slower, faster in (
        ("NumPy SKF", "skf"),
        ("kswarm 30-d", "linkswarm 30-d"),
        ("kswarm 300-d", "kswarm 30-d"),
        ("kswarm 3000-d", "kswarm 300-d"),
    ):
        one, other = (1e6 * seconds[name] / steps for name in (slower, faster))
        print(f"  {slower} {one:.1f} µs / {faster} {other:.1f} µs = {one / other:.2f}")


def overhead(quick: bool) -> None:
    """What `minimize` adds to each call of a scalar Python objective, at 100 x 10."""
    calls, rounds = (2000, 1) if quick else (100_000, 7)
    rows = list(np.random.default_rng(0).random((calls, 10)))

    def fun(x: np.ndarray) -> float:
        return x.dot(x)

    def run(name: str) -> Job:
        algorithm = getattr(ks.catalogue, name)(size=100)
        box = [(-5, 5)] * 10
        return lambda: ks.minimize(fun, box, algorithm, max_evals=calls, seed=0, progress=False)

    names = ("pso", "skf", "auto")
    jobs = {name: run(name) for name in names}
    seconds = race({"bare": lambda: [fun(row) for row in rows], **jobs}, rounds)
    for name in jobs:
        print(f"  {name}: {1e6 * (seconds[name] - seconds['bare']) / calls:.2f} µs")


def in_new_process(
    code: str, importing: str = "kalmanswarm as ks", **variables: str
) -> tuple[float, str]:
    started = time.perf_counter()
    command = [sys.executable, "-c", f"import {importing}\n{code}"]
    # An installed package has its bytecode, so a checkout is allowed to keep its own.
    variables = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **variables}
    output = subprocess.check_output(command, env=variables, text=True)
    return time.perf_counter() - started, output.strip()


def startup(quick: bool) -> None:
    """Seconds from starting Python to a first result, with an empty cache and a full one."""
    runs = range(1 if quick else 7)
    print(f"  importing numba alone: {min(in_new_process('', 'numba')[0] for _ in runs):.2f} s")
    cases = [("pso", 3000), (None, 3000), (None, 20_000)]
    for name, calls in cases[:1] if quick else cases:
        code = (
            "import time; times = []\n"
            f"ks.minimize(ks.problems.rosenbrock(10), algorithm={name!r}, max_evals={calls},\n"
            "    seed=0, callback=lambda state: times.append(time.time()))\n"
            "print(times[0])"
        )
        with tempfile.TemporaryDirectory() as folder:
            cache, starts, ends = {} if quick else {"NUMBA_CACHE_DIR": folder}, [], []
            for _ in range(1 + len(runs)):
                launched = time.time()
                seconds, iterated = in_new_process(code, **cache)
                starts.append(float(iterated) - launched)
                ends.append(seconds)
        print(
            f"  {name or 'the default'}, {calls:,} evaluations: first ever {ends[0]:.1f} s, later "
            f"{min(ends[1:]):.2f} s, with its first iteration after {min(starts[1:]):.2f} s"
        )


def scaling(quick: bool) -> None:
    """Time and peak memory with ten times the particles and evaluations, or the dimensions."""
    usual, steps = {"size": 10 if quick else 100, "dim": 3 if quick else 30}, 5 if quick else 400
    names = ("pso",) if quick else ("pso", "skf", "de", "lshade", "cma_es", "auto")
    for name in names:
        jobs = {}
        for grown in ("usual", "size", "dim"):
            size, dim = (10 * value if key == grown else value for key, value in usual.items())
            problem, algorithm = ks.problems.rosenbrock(dim), getattr(ks.catalogue, name)(size)
            options = {"max_evals": steps * size, "seed": 0, "progress": False}
            jobs[grown] = functools.partial(ks.minimize, problem, None, algorithm, **options)
        seconds, peaks = race(jobs, 1 if quick else 2), {}
        for grown, job in jobs.items():
            tracemalloc.start()
            job()
            peaks[grown] = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        for grown in ("size", "dim"):
            slower, larger = (it[grown] / it["usual"] for it in (seconds, peaks))
            print(f"  {name}, 10 x {grown}: {slower:.1f} x the time, {larger:.1f} x the memory")


def memory(quick: bool) -> None:
    """The process's peak memory at 1,000 x 10,000, and a long run's history."""
    dim, steps = (100, 5000) if quick else (10_000, 1_000_000)
    names = ("pso",) if quick else ks.catalogue.names()
    if not importlib.util.find_spec("resource"):
        names = ()
        print("  peak memory is left out, as this system has no resource module")
    for name in names:
        code = (
            f"algorithm = ks.catalogue.{name}(size=1000)\n"
            f"ks.minimize(ks.problems.sphere({dim}), algorithm=algorithm, max_iter=3)\n"
            "import resource, sys; peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss\n"
            "print(peak * (1 if sys.platform == 'darwin' else 1024))"
        )
        print(f"  {name}: {int(in_new_process(code)[1]) / 1e9:.2f} GB")
    print(f"  history of {steps:,} iterations: {len(ours('pso', 2, 2, steps)().history)} values")


def workers(quick: bool) -> None:
    """Two workers against one on an objective that computes for 20 ms."""

    def slow(x: np.ndarray) -> float:
        until = time.process_time() + 0.02
        while time.process_time() < until:
            pass
        return x.dot(x)

    def timed(count: int) -> float:
        started, calls = time.perf_counter(), 10 if quick else 500
        ks.minimize(slow, [(-5, 5)] * 5, "skf", max_evals=calls, workers=count, progress=False)
        return time.perf_counter() - started

    ours("skf", 5, 5, 5)()
    serial, cold, warm = timed(1), timed(2), timed(2)
    print(f"  {serial / cold:.2f}x with starting the pool, {serial / warm:.2f}x with it running")


def cec(quick: bool) -> None:
    """The CEC2014 suite beside pygmo's."""
    script = Path(__file__).with_name("speed_cec.py")
    subprocess.run([sys.executable, script, *["--quick"] * quick], check=True)


def main() -> None:
    every = (cpp, solving, pso, filters, overhead, startup)
    every += (scaling, memory, workers, cec)
    sections = {section.__name__: section for section in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; default all")
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no section {unknown.pop()!r}: choose from {', '.join(sections)}")
    for name in () if options.quick else ks.catalogue.names():
        warm(getattr(ks.catalogue, name)())
    for name in options.sections or sections:
        print(sections[name].__doc__, flush=True)
        with contextlib.ExitStack() as stack:
            stack.enter_context(threadpool_limits(1))
            if name in ("pso", "cpp"):  # pyswarms and fcmaes write a log file wherever it is
                folder = stack.enter_context(tempfile.TemporaryDirectory())
                stack.enter_context(contextlib.chdir(folder))
            sections[name](options.quick)


if __name__ == "__main__":
    main()
