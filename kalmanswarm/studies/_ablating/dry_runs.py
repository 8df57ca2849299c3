"""Short runs on made-up values, which show what an algorithm does without an objective."""

import contextlib
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from kalmanswarm._api.optimizer import Optimizer
from kalmanswarm._numerics.arrays import Floats
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.hybrids._base import Hybrid


def dry_run(
    algorithm: Algorithm | Hybrid, bounds: ArrayLike, iterations: int, spread: float = 1.0
) -> Iterator[Floats]:
    """Each batch that the algorithm asks for. Its values are random, from 0 to `spread`."""
    optimizer = Optimizer(bounds, algorithm, max_iter=iterations, seed=0, jit=False)
    rng = np.random.default_rng(0)
    while not optimizer.done:
        yield (points := optimizer.ask())
        optimizer.tell(spread * rng.random(len(points)))


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """What a faulty operator raises or warns of is for the real runs to report."""
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        yield
