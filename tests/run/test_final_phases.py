"""A new final phase needs only its class, and combines with those that there are."""

import pickle

import numpy as np
import pytest

import kalmanswarm as ks
from kalmanswarm._run import final
from kalmanswarm._run.final.phase import FinalPhase


class Rounding(FinalPhase):
    """Tries the best point with 0, 1 and 2 decimals."""

    name = "rounding"

    @staticmethod
    def applies(settings):
        return True

    def reserve(self, max_evals):
        return 3

    def has_work(self, run):
        return np.isfinite(run.best.value)

    def begin(self, run, reason):
        return 3

    def ask(self, run):
        return np.array([run.best.point.round(places) for places in range(3)])

    def tell(self, run, fitness, outputs):
        self.state = fitness.tolist()


@pytest.fixture(autouse=True)
def rounding(monkeypatch):
    monkeypatch.setattr(final, "_IN_ORDER", (Rounding, *final._IN_ORDER))


def test_it_takes_the_last_of_the_budget_and_can_find_the_best_point():
    seen = []
    result = ks.minimize(
        lambda x: seen.append(x) or x @ x, [(-2, 3)] * 2, "pso", max_evals=500, seed=0
    )
    assert (result.nfev, len(seen), result.fun, result.success) == (500, 500, 0, True)
    assert min(x @ x for x in seen[:497]) > 0


def test_it_runs_before_a_fits_differences_and_is_saved_with_them():
    data = np.array([1.0, 2, 3])
    options = {"max_evals": 300, "seed": 0, "least_squares": True}
    optimizer, sizes = ks.Optimizer([(-5, 5)], ks.catalogue.pso(10), **options), []
    while not optimizer.done:
        sizes.append(len(points := optimizer.ask()))
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(points - data)
    assert sizes[-2:] == [3, 4]
    assert optimizer.result.standard_errors == pytest.approx([3**-0.5])
    assert optimizer._run.final_phases[0].state[0] == 2


def test_a_run_that_was_saved_without_it_goes_on_in_its_own_phase(monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(final, "_IN_ORDER", final._IN_ORDER[1:])
        optimizer = ks.Optimizer([(-5, 5)], "pso", max_evals=104, seed=0, least_squares=True)
        while len(points := optimizer.ask()) != 2 or optimizer.result.nfev < 102:
            optimizer.tell(points - [1, 2, 3])
        saved = pickle.dumps(optimizer)
    (optimizer := pickle.loads(saved)).tell(optimizer.ask() - [1, 2, 3])
    assert optimizer.done
    assert optimizer.result.standard_errors == pytest.approx([3**-0.5], rel=0.1)
