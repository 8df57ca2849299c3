"""How a study scales: tiny runs, two workers, short runs, and many stored runs.

Run it on an idle machine; it takes about six minutes. Its files go in a temporary folder.
"""

import argparse
import contextlib
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import kalmanswarm as ks

PROBLEM = ks.problems.rastrigin(30)
TINY_PROBLEM, TINY_PSO, TINY_BUDGET = ks.problems.sphere(2), ks.catalogue.pso(size=10), 50

SUMMARISE = """
import sys
import kalmanswarm as ks
results = ks.load_results(sys.argv[1])
results.summary() if sys.argv[2] == "summary" else repr(results)
peak = 0
if sys.platform != "win32":  # which has no `resource`
    import resource
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(len(results.to_frame()), peak * (1 if sys.platform == "darwin" else 1024))
"""


def timed(function: Callable[..., object], *args: object, **options: object) -> np.ndarray:
    """Seconds on the clock, and of this process's CPU time."""
    start = np.array([time.perf_counter(), time.process_time()])
    function(*args, **options)
    return np.array([time.perf_counter(), time.process_time()]) - start


def skf(max_evals: int, seed: int = 0) -> None:
    ks.minimize(PROBLEM, algorithm="skf", max_evals=max_evals, seed=seed, progress=False)


def budget_for(seconds: float) -> int:
    """The evaluations that SKF does in so many seconds on this machine."""
    return round(100_000 * seconds / statistics.median(timed(skf, 100_000)[1] for _ in range(5)))


def tiny_study(runs: int) -> ks.Study:
    return ks.Study({"pso": TINY_PSO}, [TINY_PROBLEM], runs=runs, max_evals=TINY_BUDGET)


def tiny_runs(folder: Path, runs: int, repeats: int) -> None:
    """Runs of five iterations, so that nearly all their time is a fixed cost."""

    def bare_loop() -> None:
        for seed in range(runs):
            ks.minimize(
                TINY_PROBLEM, algorithm=TINY_PSO, max_evals=TINY_BUDGET, seed=seed, progress=False
            )

    study = tiny_study(runs)
    tiny_study(1).run(progress=False)
    times = [  # in turns, so that a change in the machine's load hits all three
        [
            timed(bare_loop),
            timed(study.run, progress=False),
            timed(study.run, folder / f"tiny-{repeat}.db", progress=False),
        ]
        for repeat in range(repeats)
    ]
    names = "a bare loop of minimize", "a study in memory", "a study with a file"
    for name, (clock, cpu) in zip(names, 1000 * np.median(times, axis=0) / runs, strict=True):
        print(f"{runs:,} tiny runs, {name}: {clock:.2f} ms a run, {cpu:.2f} ms of CPU time")


def growth(folder: Path, usual: int) -> None:
    """The cost of a run in a study with a file, at the usual number of runs and at ten times it."""
    tiny_study(1).run(progress=False)
    for runs in (usual, 10 * usual):
        cpu = timed(tiny_study(runs).run, folder / f"timed-{runs}.db", progress=False)[1]
        tracemalloc.start()  # for a second study, since tracing slows it down
        tiny_study(runs).run(folder / f"traced-{runs}.db", progress=False)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"{runs:,} tiny runs: {1000 * cpu / runs:.2f} ms of CPU time and "
            f"{peak / runs / 1000:.2f} kB of peak memory a run"
        )


def two_workers(folder: Path, runs: int, seconds: float) -> None:
    study = ks.Study(["skf"], [PROBLEM], runs=runs, max_evals=budget_for(seconds))
    one, two = (timed(study.run, folder / f"{n}.db", n_jobs=n, progress=False)[0] for n in (1, 2))
    busy = ks.load_results(folder / "2.db").to_frame()["seconds"].sum() / (2 * two)
    print(
        f"{runs} runs: {one:.1f} s with one worker, {two:.1f} s with two: {one / two:.2f}x; "
        f"the two spent {busy:.0%} of that time in runs"
    )


def bookkeeping(folder: Path, runs: int, repeats: int) -> None:
    budget = budget_for(0.05)
    study = ks.Study(["skf"], [PROBLEM], runs=runs, max_evals=budget)

    def bare_loop() -> None:
        with threadpool_limits(1):
            for seed in range(runs):
                skf(budget, seed)

    extras = []
    for repeat in range(repeats):  # in turns, so that a change in the machine's load hits both
        bare = timed(bare_loop)
        extras.append(timed(study.run, folder / f"short-{repeat}.db", progress=False) / bare - 1)
    clock, cpu = (
        f"{np.median(extra):+.1%} ({extra.min():+.1%} to {extra.max():+.1%})"
        for extra in np.transpose(extras)
    )
    print(
        f"{runs} runs of {1000 * bare[1] / runs:.0f} ms, stored as they end, against a bare loop: "
        f"{clock} on the clock, {cpu} of CPU time"
    )


def many_stored_runs(folder: Path, runs: int, copies: int) -> None:
    """Real runs on one problem, copied under the names of many."""
    path = folder / "large.db"
    algorithms = {f"skf-{size}": ks.catalogue.skf(size=size) for size in range(20, 30)}
    ks.Study(algorithms, [PROBLEM], runs=runs, max_evals=20_000).run(path, progress=False)
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TEMP TABLE copy AS SELECT * FROM runs")
        for name in map("copy-{}".format, range(1, copies)):
            database.execute(
                "INSERT INTO problems SELECT ?, settings FROM problems LIMIT 1", [name]
            )
            database.execute("UPDATE copy SET problem = ?", [name])
            database.execute("INSERT INTO runs SELECT * FROM copy")
    for task in ("summary", "print"):
        start = time.perf_counter()
        output = subprocess.check_output([sys.executable, "-c", SUMMARISE, path, task])
        count, peak = map(int, output.split())
        print(
            f"{count:,} runs in {path.stat().st_size / 1e6:.0f} MB: import, load and {task} in "
            f"{time.perf_counter() - start:.1f} s" + (f" and {peak / 1e6:.0f} MB" if peak else "")
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it works")
    parser.add_argument("--only", choices=["tiny", "growth", "workers", "bookkeeping", "loading"])
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "Too few runs")
    ks.Study(["skf"], [PROBLEM], runs=1, max_evals=1000).run(progress=False)  # imports, kernels
    with tempfile.TemporaryDirectory() as name:
        folder, quick = Path(name), options.quick
        if options.only in (None, "tiny"):
            tiny_runs(folder, *((2, 1) if quick else (1000, 5)))
        if options.only in (None, "growth"):
            growth(folder, 1 if quick else 500)
        if options.only in (None, "workers"):
            two_workers(folder, *((2, 0.01) if quick else (240, 0.25)))
        if options.only in (None, "bookkeeping"):
            bookkeeping(folder, *((2, 1) if quick else (50, 7)))
        if options.only in (None, "loading"):
            many_stored_runs(folder, *((2, 2) if quick else (50, 200)))


if __name__ == "__main__":
    main()
