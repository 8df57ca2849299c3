"""Time the compiled loop: beside C++ and JAX, in studies, and on the whole CEC2014 protocol.

pygmo comes with the `bench` extra, on Linux only, and evosax with `pip install evosax`. One that is
missing is left out. With `--against FOLDER`, the studies are also timed with the kalmanswarm in
that folder, such as a checkout of an earlier version.

    python examples/benchmarks/speed_loop.py [--quick] [--against FOLDER] [section ...]
"""

import argparse
import functools
import importlib.util
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from speed_cpp import BOX, Job, pygmo_run, race, sphere
from threadpoolctl import threadpool_limits

import kalmanswarm as ks

STUDIES = {  # as code, which another version can run too
    "ablation of skf_pso": "ks.ablate(named.skf_pso(30), problems, runs=3, max_evals=calls)",
    "ablation of single_solution_skf": (
        "ks.ablate(named.single_solution_skf(), problems[::3], runs=1, max_evals=calls)"
    ),
    "1,000 tiny runs": (
        "ks.Study({'pso': named.pso(10)}, [ks.problems.sphere(2)], runs=calls // 100, "
        "max_evals=50).run()"
    ),
}
TIMING = """
import time, warnings
import kalmanswarm as ks
warnings.simplefilter("ignore")
named, calls = ks.catalogue, {calls}
problems = [ks.problems.cec2014(number, 10) for number in range(1, 31, {step})]
def seconds():
    started = time.perf_counter()
    {code}
    return time.perf_counter() - started
print(min([seconds() for _ in range({rounds} + 1)][1:]))
"""


def ours(
    algorithm: ks.Algorithm | ks.hybrids.Hybrid, dim: int | None, calls: int, **jit: bool
) -> Job:
    """On the Python objective, or with `dim` on the compiled Rosenbrock function."""
    fun, box = (sphere, BOX) if dim is None else (ks.problems.rosenbrock(dim), None)
    run = functools.partial(ks.minimize, fun, box, algorithm, seed=0, progress=False)
    run(max_evals=2000, jit=True)  # it fills the cache
    return lambda: run(max_evals=calls, **jit)


def evosax_pso(size: int, dim: int, calls: int) -> Job:
    """Its whole run as one `lax.scan`, in JAX's usual single precision."""
    import jax
    from evosax.algorithms import PSO

    def rosenbrock(rows: jax.Array) -> jax.Array:
        head, tail = rows[:, :-1], rows[:, 1:]
        return (100 * (tail - head**2) ** 2 + (head - 1) ** 2).sum(axis=1)

    swarm = PSO(population_size=size, solution=jax.numpy.zeros(dim))
    pulls = {"cognitive_coeff": 1.49618, "social_coeff": 1.49618}
    settings = swarm.default_params.replace(inertia_coeff=0.7298, **pulls)

    def step(state: object, key: jax.Array) -> tuple[object, None]:
        rows, state = swarm.ask(key, state, settings)
        return swarm.tell(key, rows, rosenbrock(rows), state, settings)[0], None

    @jax.jit
    def run(key: jax.Array) -> jax.Array:
        rows = jax.random.uniform(key, (size, dim), minval=-100, maxval=100)
        state = swarm.init(key, rows, rosenbrock(rows), settings)
        return jax.lax.scan(step, state, jax.random.split(key, calls // size - 1))[0].best_fitness

    return lambda: run(jax.random.key(0)).block_until_ready()


def peers(options: argparse.Namespace) -> None:
    """Microseconds per evaluation, ours and a peer's."""
    calls, rounds = (2000, 1) if options.quick else (100_000, 15)
    named = ks.catalogue
    cases = [  # ours, the dimension of a compiled objective, the peer and its population
        ("PSO of 20", named.constriction_pso(20), 30, "pygmo", "pso", 20),
        ("PSO of 100", named.constriction_pso(100), 50, "pygmo", "pso", 100),
        ("PSO of 20", named.constriction_pso(20), 30, "evosax", "PSO", 20),
        ("PSO of 100", named.constriction_pso(100), 50, "evosax", "PSO", 100),
        ("lshade", named.lshade(), 10, "pygmo", "sade", 50),
        ("damped_pso", named.damped_pso(), 10, "pygmo", "pso", 100),
        ("lshade", named.lshade(), None, "pygmo", "sade", 50),
        ("damped_pso", named.damped_pso(), None, "pygmo", "pso", 100),
    ]
    for name, algorithm, dim, library, method, size in cases:
        if not importlib.util.find_spec(library):
            print(f"  {library} is left out, as it is not installed")
            continue
        peer = functools.partial(pygmo_run, method, size, dim, calls)
        jobs = {"ours": ours(algorithm, dim, calls)}
        jobs["peer"] = peer if library == "pygmo" else evosax_pso(size, dim, calls)
        own, theirs = (1e6 * it / calls for it in race(jobs, rounds).values())
        objective = "Python" if dim is None else f"compiled {dim}-d"
        times = f"{own:6.3f} µs, {library:7}{theirs:6.3f} µs"
        print(f"  {name:12}{objective:14}{times} = {own / theirs:.2f}x")


def loops(options: argparse.Namespace) -> None:
    """Microseconds per evaluation in 10 dimensions, in the compiled loop and out of it."""
    calls, rounds = (2000, 1) if options.quick else (100_000, 5)
    named, hybrids = ks.catalogue, ks.hybrids
    cases = {
        "skf of 30": named.skf(30),
        "skf_pso of 30": named.skf_pso(30),
        "single_solution_skf": named.single_solution_skf(),
        "Chain(skf, pso) of 30": hybrids.Chain(named.skf(30), named.pso(30)),
        "Islands(skf, pso) of 15": hybrids.Islands(named.skf(15), named.pso(15)),
    }
    for name, algorithm in list(cases.items())[: 1 if options.quick else None]:
        jobs = {"on": ours(algorithm, 10, calls), "off": ours(algorithm, 10, calls, jit=False)}
        on, off = (1e6 * it / calls for it in race(jobs, rounds).values())
        print(f"  {name:24}{on:6.3f} µs, jit=False {off:6.3f} µs = {on / off:.2f}x")


def in_new_process(code: str, **variables: str) -> str:
    with tempfile.TemporaryDirectory() as folder:  # so that PYTHONPATH alone picks the version
        command, variables = [sys.executable, "-c", code], os.environ | variables
        return subprocess.check_output(command, env=variables, cwd=folder, text=True)


def studies(options: argparse.Namespace) -> None:
    """Seconds for two ablations on CEC2014 in 10 dimensions, and for a study of tiny runs."""
    sizes = {"calls": 200, "step": 30, "rounds": 1} if options.quick else {}
    sizes = {"calls": 100_000, "step": 3, "rounds": 2} | sizes
    folders = [Path(ks.__file__).parents[1], *filter(None, [options.against])]
    for name, code in list(STUDIES.items())[: 1 if options.quick else None]:
        script = TIMING.format(code=code, **sizes)
        own, *other = (
            float(in_new_process(script, PYTHONPATH=str(it.absolute()))) for it in folders
        )
        print(f"  {name}: {own:.3f} s", *(f"against {it:.3f} s = {own / it:.3f}x" for it in other))


def protocol(options: argparse.Namespace) -> None:
    """SKF on all of CEC2014 in 50 dimensions: 51 runs of 500,000 evaluations on each function."""
    numbers, runs, calls = ([1], 2, 1000) if options.quick else (range(1, 31), 51, 500_000)
    problems = [ks.problems.cec2014(number, 50) for number in numbers]
    study = ks.Study(["skf"], problems, runs=runs, max_evals=calls)
    started = time.perf_counter()
    frame = study.run(n_jobs=options.jobs, progress=False).to_frame()
    seconds, total = time.perf_counter() - started, frame["nfev"].sum()
    print(f"  {total:,} evaluations in {seconds:.0f} s with n_jobs={options.jobs}")


def compiling(options: argparse.Namespace) -> None:
    """Seconds that `jit=True` adds, from an empty cache; then for a further recipe; then cached."""
    code = """
import time
import kalmanswarm as ks
for name in ("constriction_pso", "lshade"):
    ks.minimize(ks.problems.sphere(5), algorithm=name, max_evals=9000, jit=False)
    started = time.perf_counter()
    ks.minimize(ks.problems.sphere(5), algorithm=name, max_evals=9000, jit=True)
    print(f"{name} {time.perf_counter() - started:.2f} s", end="  ")
"""
    with tempfile.TemporaryDirectory() as folder:
        for cache in () if options.quick else ("empty", "full"):
            print(f"  {cache} cache: {in_new_process(code, NUMBA_CACHE_DIR=folder)}")


def main() -> None:
    sections = {it.__name__: it for it in (peers, loops, studies, protocol, compiling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; default all")
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    parser.add_argument("--against", type=Path, help="a folder that holds another kalmanswarm")
    parser.add_argument("--jobs", type=int, default=1, help="workers for the protocol")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no section {unknown.pop()!r}: choose from {', '.join(sections)}")
    for name in options.sections or sections:
        print(sections[name].__doc__, flush=True)
        with threadpool_limits(1):
            sections[name](options)


if __name__ == "__main__":
    main()
