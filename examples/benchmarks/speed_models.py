"""Time the two methods that build models, with objectives in Python, on one thread.

`local_model` races NLopt's BOBYQA, which comes with the `bench` extra. The README's fit is set
beside its residual function alone. Contestants take turns, and each one's least CPU time counts.

    python examples/benchmarks/speed_models.py [--quick]
"""

import argparse
import contextlib
import functools
import importlib.util
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

import kalmanswarm as ks

Job = Callable[[], int]
"""Returns how many evaluations it made."""

LOW, HIGH = -5.0, 10.0
TIMES = np.linspace(0, 10, 80)
DATA = 2 * np.sin(7.3 * TIMES) + np.random.default_rng(0).normal(0, 0.1, TIMES.size)


def rosenbrock(x: np.ndarray) -> float:
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def local_model(dim: int, calls: int) -> int:
    return ks.minimize(rosenbrock, [(LOW, HIGH)] * dim, "local_model", max_evals=calls, seed=0).nfev


def bobyqa(dim: int, calls: int) -> int:
    """From the box's centre, until it converges or has made `calls` evaluations."""
    import nlopt

    optimiser = nlopt.opt(nlopt.LN_BOBYQA, dim)
    optimiser.set_lower_bounds(LOW)
    optimiser.set_upper_bounds(HIGH)
    optimiser.set_min_objective(lambda x, _: rosenbrock(x))
    optimiser.set_maxeval(calls)
    with contextlib.suppress(nlopt.RoundoffLimited):
        optimiser.optimize(np.full(dim, (LOW + HIGH) / 2))
    return optimiser.get_numevals()


def residuals(p: dict[str, float]) -> np.ndarray:
    return p["height"] * np.sin(p["frequency"] * TIMES) - DATA


def fit(calls: int) -> int:
    bounds = {"height": (0, 9), "frequency": (0, 20)}
    return ks.least_squares(residuals, bounds, max_evals=calls, seed=0).nfev


def residuals_alone(calls: int) -> int:
    parameters = {"height": 2.0, "frequency": 7.3}
    for _ in range(calls):
        residuals(parameters)
    return calls


def microseconds(job: Job, seconds: float) -> float:
    """For each evaluation. The job is repeated for so long, since the CPU clock may be coarse."""
    started, calls = time.process_time(), 0
    while (spent := time.process_time() - started) < seconds:
        calls += job()
    return 1e6 * spent / calls


def race(title: str, ours: Job, name: str, theirs: Job, quick: bool) -> None:
    """The first round is the warm-up."""
    rounds, seconds = (2, 0.01) if quick else (12, 0.1)
    times = [[microseconds(job, seconds) for job in (ours, theirs)] for _ in range(rounds)]
    mine, other = np.min(times[1:], axis=0)
    print(f"{title:18} {mine:7.1f} µs, {name:15} {other:6.1f} µs = {mine / other:5.1f}x")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    quick = parser.parse_args().quick
    print("Microseconds for each evaluation")
    with threadpool_limits(1):
        if importlib.util.find_spec("nlopt") is None:
            print("local_model is left out: its peer needs `pip install nlopt`.")
        else:
            for dim in (5, 20):
                calls = (4 if quick else 100) * dim
                ours, theirs = (functools.partial(it, dim, calls) for it in (local_model, bobyqa))
                race(f"local_model, {dim}-d", ours, "BOBYQA", theirs, quick)
        calls = 100 if quick else 2000
        ours, theirs = (functools.partial(it, calls) for it in (fit, residuals_alone))
        race("the README's fit", ours, "residuals alone", theirs, quick)


if __name__ == "__main__":
    main()
