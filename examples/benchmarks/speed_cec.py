"""Time the CEC2014 suite beside pygmo's C++ one: batches of 100 points at d = 50, one thread.

python examples/benchmarks/speed_cec.py [--quick]
"""

import argparse
import functools
import importlib.util
import statistics
import time
import timeit
from collections.abc import Callable

import numpy as np

import kalmanswarm.problems

BATCH, DIM = 100, 50


def microseconds_per_point(evaluate: Callable[[], object], calls: int) -> float:
    seconds = timeit.timeit(evaluate, timer=time.process_time, number=calls)
    return 1e6 * seconds / (calls * BATCH)


def time_function(number: int, repeats: int) -> tuple[float, float]:
    """Our time and pygmo's on the same points: the best of `repeats` turns each."""
    import pygmo

    rows = np.random.default_rng(number).uniform(-100, 100, (BATCH, DIM))
    ours = functools.partial(kalmanswarm.problems.cec2014(number, DIM), rows)
    # Point by point, because pygmo's batch evaluator may use more than one thread.
    fitness = pygmo.problem(pygmo.cec2014(prob_id=number, dim=DIM)).fitness

    def theirs() -> list[np.ndarray]:
        return [fitness(row) for row in rows]

    np.testing.assert_allclose(ours(), np.ravel(theirs()), rtol=1e-9)  # and warms both up
    turns = [
        (microseconds_per_point(ours, 100), microseconds_per_point(theirs, 2))
        for _ in range(repeats)
    ]
    return min(turn[0] for turn in turns), min(turn[1] for turn in turns)


def main(quick: bool = False) -> None:
    """Print a Markdown table of the times, and a summary."""
    if not importlib.util.find_spec("pygmo"):
        print('Nothing is timed without pygmo, which pip install ".[bench]" brings on Linux.')
        return
    print(f"CEC2014, batches of {BATCH} at d = {DIM}, µs per point\n")
    print("| function | kalmanswarm | pygmo | ratio |\n|---|--:|--:|--:|")
    times, ratios = [], {}
    for number in (1, 6, 27) if quick else range(1, 31):
        ours, theirs = time_function(number, repeats=1 if quick else 7)
        times.append(ours)
        ratios[number] = theirs / ours
        print(f"| F{number} | {ours:.2f} | {theirs:.1f} | {ratios[number]:.0f}× |")
    least = min(ratios, key=ratios.__getitem__)
    print(
        f"\nRatio: geometric mean {statistics.geometric_mean(ratios.values()):.0f}×, "
        f"least {ratios[least]:.0f}× (F{least}). Our mean time: {statistics.mean(times):.2f} µs."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="three functions, timed once")
    main(parser.parse_args().quick)
