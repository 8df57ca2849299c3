"""Nothing that the caller holds is shared with a run, and calls out of turn do no harm."""

import copy
import pickle
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from inventory import HOST, every_algorithm, every_recipe
from numpy.testing import assert_array_equal, assert_equal
from runs import BOX, CENTRE, assert_same_result, bowl, checked_run, finish
from scipy.optimize import NonlinearConstraint

import kalmanswarm as ks

OPTIONS = {"max_evals": 100, "seed": 0}


def scribbling(x):
    value = bowl(x)
    x[...] = np.nan
    return value


@every_recipe
@pytest.mark.parametrize("vectorized", [False, True])
def test_an_objective_may_change_or_keep_its_argument(algorithm, vectorized):
    expected, log = checked_run(algorithm)
    kept = []
    for fun in (scribbling, lambda x: kept.append(x) or bowl(x)):
        for workers in (1, map):
            options = OPTIONS | {"vectorized": vectorized, "workers": workers}
            assert_same_result(ks.minimize(fun, BOX, algorithm, **options), expected)
    assert_array_equal(np.vstack(kept), log.points * 2)


def test_an_objective_may_reuse_the_array_that_it_returns():
    batch, single = np.empty(6), np.empty(1)

    def filling(x):
        out = batch[: len(x)] if x.ndim == 2 else single
        out[:] = bowl(x)
        return out

    for vectorized in (False, True):
        result = ks.minimize(filling, BOX, HOST, vectorized=vectorized, **OPTIONS)
        assert_same_result(result, checked_run(HOST)[0])


@every_recipe
def test_a_callback_and_a_constraint_may_change_their_arguments(algorithm):
    def scribble(state):
        state.x[:] = state.positions[:] = state.values[:] = np.nan

    slack = NonlinearConstraint(scribbling, -1, np.inf)
    result, _ = checked_run(algorithm, callback=scribble, constraints=slack, record=True)
    # A model of the constraint changes the steps' rounding, so that run needs a harmless twin.
    twin = NonlinearConstraint(lambda x: scribbling(x.copy()), -1, np.inf)
    twin = twin if "LocalModel" in repr(algorithm) else None
    assert_same_result(result, checked_run(algorithm, constraints=twin, record=True)[0])


def test_the_callers_arrays_are_neither_changed_nor_kept():
    arrays = {"bounds": np.array(BOX), "x0": CENTRE + 0.25, "integrality": np.array([1, 0, 0]) > 0}
    originals = copy.deepcopy(arrays)
    expected = ks.minimize(bowl, algorithm=HOST, record=True, **arrays, **OPTIONS)
    optimizer = ks.Optimizer(algorithm=HOST, record=True, **arrays, **OPTIONS)
    assert_equal(arrays, originals)
    for array in arrays.values():
        array[...] = 0
    while not optimizer.done:
        optimizer.tell(values := scribbling(optimizer.ask()))
        so_far = optimizer.result
        values[:] = so_far.x[:] = so_far.history[:] = so_far.trace.positions[0][:] = np.nan
    assert_same_result(optimizer.result, expected)


@every_algorithm
def test_global_random_state_and_error_handling_are_left_alone(algorithm):
    def surroundings():
        return pickle.dumps((random.getstate(), np.random.get_state(), np.geterr()))  # noqa: NPY002

    before = surroundings()
    checked_run(algorithm, seed=None, max_evals=30)
    assert surroundings() == before


@every_algorithm
def test_threads_share_an_algorithm(algorithm):
    in_step = threading.Barrier(2, timeout=600)

    def run(seed, wait):
        return checked_run(algorithm, lambda x: (wait(), bowl(x))[1], seed=seed, max_evals=30)[0]

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(run, (0, 1), [in_step.wait] * 2))
    for seed, result in enumerate(together):
        assert_same_result(result, run(seed, int))


@every_recipe
def test_ask_and_tell_is_minimize_whatever_calls_are_refused(algorithm):
    expected, log = checked_run(algorithm)
    optimizer, asked = ks.Optimizer(BOX, algorithm, **OPTIONS), []
    while not optimizer.done:
        with pytest.raises(RuntimeError, match=r"call ask\(\) before each tell"):
            optimizer.tell(np.zeros(6))
        points = optimizer.ask()
        for wrong in (np.zeros(len(points) + 1), np.zeros(len(points) - 1), [None] * len(points)):
            with pytest.raises((TypeError, ValueError), match="tell got"):
                optimizer.tell(wrong)
        assert_array_equal(optimizer.ask(), points)
        assert not optimizer.result.success
        optimizer.tell(bowl(points))
        asked.extend(points)
    for late in (optimizer.ask, lambda: optimizer.tell([0.0])):
        with pytest.raises(RuntimeError, match="the run is over"):
            late()
    assert_array_equal(asked, log.points)
    assert_same_result(optimizer.result, expected)


def test_the_result_before_any_value():
    result = ks.Optimizer(BOX, record=True).result
    assert (result.nfev, result.success, len(result.history)) == (0, False, 0)
    assert np.isnan([result.fun, *result.x]).all()


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_of_an_optimizer_goes_its_own_way(duplicate):
    optimizer = ks.Optimizer(BOX, HOST, **OPTIONS)
    optimizer.tell(bowl(optimizer.ask()))
    twin = duplicate(optimizer)
    assert finish(twin) == finish(optimizer)
