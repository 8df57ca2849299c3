"""Limits, callbacks, the history, the record and the progress bar."""

import io
import itertools
import sys
import time
import types

import numpy as np
import pytest
from inventory import HOST, every_recipe
from numpy.testing import assert_allclose, assert_array_equal
from runs import BOX, assert_same_result, bowl, checked_run

import kalmanswarm as ks


@pytest.fixture
def slow_bowl(monkeypatch):
    """Takes one second of a clock that nothing else moves."""
    spent = []
    monkeypatch.setattr(time, "perf_counter", lambda: float(len(spent)))
    return lambda x: spent.append(x) or bowl(x)


@every_recipe
def test_the_budget_is_exact_and_even_a_small_one_is_a_success(algorithm):
    for budget in (1, 5, 6, 7, 12, 50, 1e2):
        result, _ = checked_run(algorithm, max_evals=budget)
        assert (result.nfev, result.success, result.interrupted) == (budget, True, False)
        assert (result.history[-1], result.history_nfev[-1]) == (result.fun, budget)


@every_recipe
def test_iterations_callbacks_and_history_agree(algorithm):
    states = []
    result, log = checked_run(algorithm, max_evals=None, max_iter=7, callback=states.append)
    assert (result.nit, result.success, result.message) == (7, True, "Finished 7 iterations.")
    assert [state.nit for state in states] == [1, 2, 3, 4, 5, 6, 7]
    assert result.history_nfev.tolist() == [6, *(state.nfev for state in states)]
    assert result.history.tolist() == [min(log.values[:nfev]) for nfev in result.history_nfev]
    assert [state.fun for state in states] == [bowl(state.x) for state in states]
    assert [state.fun for state in states] == result.history[1:].tolist()


@every_recipe
def test_time_runs_out_even_in_the_middle_of_a_swarm(algorithm, slow_bowl):
    result, _ = checked_run(algorithm, slow_bowl, max_evals=None, max_time=14.5)
    assert (result.nfev, result.success) == (15, True)
    assert "time allowed" in result.message


def test_schedules_follow_the_clock_when_nothing_else_limits_the_run(slow_bowl):
    by_time, _ = checked_run(ks.catalogue.pso(6), slow_bowl, max_evals=None, max_time=60)
    by_count, _ = checked_run(ks.catalogue.pso(6), max_evals=60)
    assert_allclose(by_time.history, by_count.history)


@every_recipe
def test_a_target_stops_the_run_and_missing_it_is_no_success(algorithm):
    full, log = checked_run(algorithm)
    reached, _ = checked_run(algorithm, target=log.values[20])
    needed = next(k for k, value in enumerate(log.values, 1) if value <= log.values[20])
    assert needed <= reached.nfev < needed + 6
    assert (reached.success, reached.message) == (True, "Reached the target.")
    missed, _ = checked_run(algorithm, target=-1)
    assert (missed.success, missed.fun) == (False, full.fun)
    assert "Did not reach the target -1" in missed.message


@every_recipe
def test_patience_counts_iterations_since_the_last_improvement(algorithm):
    result, _ = checked_run(algorithm, lambda x: bowl(x) // 0.5, max_evals=10**4, patience=4)
    streaks = [len(list(same)) for _, same in itertools.groupby(result.history)]
    assert streaks[-1] == 5 > max(streaks[:-1], default=0)
    assert (result.success, result.message) == (True, "No improvement in 4 iterations.")


def test_the_default_budget_counts_free_variables():
    result = ks.minimize(lambda rows: rows[:, 0], [(0, 1), (3, 3), (0, 1)], "pso", vectorized=True)
    assert result.nfev == 20_000


def test_a_long_history_is_thinned_evenly():
    result, log = checked_run(ks.catalogue.pso(1), max_evals=None, max_iter=5001)
    assert result.history_nfev.tolist() == [*range(1, 5002, 4), 5002]
    assert_array_equal(result.history, np.minimum.accumulate(log.values)[result.history_nfev - 1])


def test_seeds():
    unseeded, other = (checked_run(HOST, seed=None)[0] for _ in range(2))
    assert unseeded.seed != other.seed
    assert_same_result(checked_run(HOST, seed=unseeded.seed)[0], unseeded)
    for make in (int, np.int64, np.random.default_rng, np.random.SeedSequence):
        assert_same_result(*(checked_run(HOST, seed=make(0))[0] for _ in range(2)))


def test_args_are_passed_on():
    def fun(x, scale, shift=0):
        return scale * bowl(x) + shift

    for args, (scale, shift) in {(2, 5): (2, 5), 2: (2, 0)}.items():
        for vectorized in (False, True):
            result = ks.minimize(fun, BOX, HOST, max_evals=20, args=args, vectorized=vectorized)
            assert result.fun == scale * bowl(result.x) + shift


def raise_stop():
    raise StopIteration


@pytest.mark.parametrize("stop", [lambda: True, lambda: np.True_, raise_stop])
def test_a_callback_stops_the_run(stop, asynchronous):
    algorithm = HOST.replace(asynchronous=asynchronous)
    result, _ = checked_run(algorithm, callback=lambda state: state.nit == 3 and stop())
    assert (result.nit, result.nfev, result.success) == (3, 24, False)
    assert result.message == "Stopped by the callback."


@pytest.mark.parametrize("callback", [lambda s: io.StringIO().write(str(s.fun)), lambda s: s.x])
def test_what_a_logging_lambda_happens_to_return_stops_nothing(callback):
    assert checked_run(HOST, callback=callback)[0].nfev == 100


def test_a_callback_never_sees_an_unevaluated_swarm():
    states = []
    restarting = HOST.replace(resampler=ks.resamplers.Restart(HOST.resampler, tolerance=1))
    checked_run(restarting, callback=states.append)
    assert len(states) == 8
    for state in states:
        assert_array_equal(state.values, bowl(state.positions))


@pytest.mark.parametrize(("record", "iterations"), [(True, [0, 1, 2, 3, 4]), (3, [0, 3])])
def test_the_record_holds_the_swarm_in_the_users_variables(record, iterations):
    options = {"max_evals": 30, "integrality": [True, False, False]}
    bounds = [BOX[0], (10, 10), BOX[2]]
    result, log = checked_run(ks.catalogue.pso(6), bowl, bounds, record=record, **options)
    swarms = np.reshape(log.points, (5, 6, 3))[iterations]
    assert result.trace.iterations.tolist() == iterations
    assert_array_equal(result.trace.positions, swarms)
    assert_array_equal(result.trace.values, bowl(swarms))
    distances = np.sqrt(((swarms - swarms.mean(axis=1, keepdims=True)) ** 2).sum(axis=2))
    assert_allclose(result.trace.diversity, distances.mean(axis=1))
    assert checked_run(ks.catalogue.pso(6), bowl, bounds, **options)[0].trace is None


@pytest.mark.parametrize(
    ("place", "progress", "long", "shown"),
    [
        ("terminal", None, True, True),
        ("notebook", None, True, True),
        ("pipe", None, True, False),
        ("terminal", None, False, False),
        ("terminal", False, True, False),
        ("pipe", True, False, True),
    ],
)
def test_when_the_progress_bar_shows(place, progress, long, shown, slow_bowl, monkeypatch, capsys):
    import tqdm.auto  # noqa: F401 (before there seems to be a notebook)

    checked_run(HOST, bowl)  # so that nothing is left to compile
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal", raising=False)
    if place == "notebook":
        shell = types.SimpleNamespace(kernel=object())
        monkeypatch.setitem(
            sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell)
        )
    result, _ = checked_run(HOST, slow_bowl if long else bowl, progress=progress)
    output, bar = capsys.readouterr()
    assert not output
    last = bar.split("\r")[-1]
    assert (f"best={result.fun:.6g}" in last and "100%" in last) if shown else not bar


@pytest.mark.parametrize(
    ("limit", "shown"), [({"max_iter": 3}, "3/3"), ({"max_time": 20}, "20.0eval")]
)
def test_the_bar_counts_what_limits_the_run(limit, shown, slow_bowl, capsys):
    checked_run(HOST, slow_bowl, max_evals=None, progress=True, **limit)
    assert shown in capsys.readouterr().err
