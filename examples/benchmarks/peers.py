"""Other libraries' optimisers, as baselines for a study.

Each has its library's defaults, except that it evaluates in batches and does not stop early.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import kalmanswarm as ks

Objective = Callable[[Any], Any]


def scipy_de(objective: Objective, bounds: np.ndarray, max_evals: int, seed: int) -> None:
    from scipy.optimize import differential_evolution

    rng = np.random.default_rng(seed)
    while True:  # it returns once all values are equal; the study ends it at the budget
        differential_evolution(
            lambda columns: objective(columns.T),
            bounds,
            maxiter=max_evals,
            tol=0,
            polish=False,
            seed=rng,
            vectorized=True,
            updating="deferred",
        )


def into_box(points: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The map that pycma's `bounds` option applies, for a whole batch, which is far quicker.

    It mirrors the real line into the box widened by a margin, and bends the margins quadratically.
    """
    lower, upper = bounds.T
    below, above = np.minimum((upper - lower) / 2, np.maximum(1, np.abs(bounds.T)) / 20)
    start, span = lower - below, upper + above - lower + below
    along = span - np.abs((points - start) % (2 * span) - span)
    inside = np.where(along < 2 * below, lower + along**2 / (4 * below), start + along)
    return np.where(span - along < 2 * above, upper - (span - along) ** 2 / (4 * above), inside)


def pycma(objective: Objective, bounds: np.ndarray, max_evals: int, seed: int) -> None:
    """IPOP-CMA-ES: each restart doubles the population."""
    import cma

    rng = np.random.default_rng(seed)
    lower, upper = bounds.T
    width = upper - lower
    cma.fmin2(
        None,
        lambda: rng.uniform(lower + 0.1 * width, upper - 0.1 * width),
        0.25 * width.max(),
        {"maxstd": width / 3, "seed": seed, "verbose": -9},  # the maxstd that bounds imply
        restarts=20,
        parallel_objective=lambda points: objective(into_box(np.array(points), bounds)).tolist(),
        eval_initial_x=False,
    )


def minion(
    objective: Objective,
    bounds: np.ndarray,
    max_evals: int,
    seed: int,
    name: str,
    restarts: bool = False,
) -> object:
    """For one that `restarts`, the tolerance is what sets off a restart, so it stays as it is."""
    import minionpy

    optimiser = getattr(minionpy, name)(
        lambda points: list(objective(points)),
        [tuple(pair) for pair in bounds.tolist()],
        maxevals=max_evals,
        seed=seed,
        options=None if restarts else {"x_tol": 0.0},
    )
    return optimiser.optimize()


PEERS = {
    "scipy DE": ks.Baseline(scipy_de),
    "pycma IPOP": ks.Baseline(pycma),
    "minionpy L-SHADE": ks.Baseline(minion, name="LSHADE"),
    "minionpy L-SRTDE": ks.Baseline(minion, name="LSRTDE"),
    "minionpy ARRDE": ks.Baseline(minion, name="ARRDE", restarts=True),
    "minionpy BIPOP-aCMAES": ks.Baseline(minion, name="BIPOP_aCMAES", restarts=True),
}
