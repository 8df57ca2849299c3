"""Ctrl-C and exceptions: the best so far is never lost."""

import json
import os
import signal
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest
from interpreters import printed_by, started
from inventory import HOST, every_recipe
from runs import BOX, Logged, assert_same_result, assert_truthful, bowl, checked_run

import kalmanswarm as ks


@pytest.fixture(autouse=True)
def python_handles_ctrl_c():
    # A process that a shell started in the background ignores it, and so do its children.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def failing_after(evaluations, fail):
    log = Logged(lambda x: fail() if len(log.points) == evaluations else bowl(x))
    return log


@every_recipe
@pytest.mark.parametrize("evaluations", [1, 6, 16])
def test_ctrl_c_returns_the_best_so_far(algorithm, evaluations):
    log = failing_after(evaluations, ctrl_c)
    result = ks.minimize(log, BOX, algorithm, seed=0)
    assert (result.interrupted, result.success, result.nfev) == (True, False, evaluations)
    assert_truthful(result, log)


def test_ctrl_c_before_any_value():
    result = ks.minimize(failing_after(0, ctrl_c), BOX)
    assert (result.interrupted, result.nfev, result.message) == (True, 0, "Interrupted.")


def test_an_objective_that_swallows_ctrl_c_is_stopped_all_the_same():
    def careless():
        try:
            ctrl_c()
        except BaseException:
            return 1e9

    result = ks.minimize(failing_after(8, careless), BOX, HOST, max_evals=100)
    assert result.interrupted
    assert 8 < result.nfev <= 12


def test_ctrl_c_within_a_step_leaves_a_whole_checkpoint(tmp_path, monkeypatch, asynchronous):
    algorithm = HOST.replace(asynchronous=asynchronous)
    expected, _ = checked_run(algorithm, max_evals=18)
    for kind, name in ((type(HOST.estimator), "estimate"), (type(HOST.resampler), "resample")):
        method = getattr(kind, name)
        monkeypatch.setattr(kind, name, lambda *given, method=method: ctrl_c() or method(*given))
    log, results = Logged(), []
    for _ in range(20):
        options = {"max_evals": 18, "seed": 0, "checkpoint": tmp_path / "run"}
        results.append(ks.minimize(log, BOX, algorithm, **options))
    assert sum(result.interrupted for result in results) > 2
    assert len(log.points) == 18
    assert_same_result(results[-1], expected)


def test_a_handler_of_the_users_stays_in_charge():
    heard = []
    signal.signal(signal.SIGINT, own := lambda *_: heard.append(True))
    result = ks.minimize(failing_after(3, lambda: ctrl_c() or 0.0), BOX, max_evals=20)
    assert signal.signal(signal.SIGINT, signal.default_int_handler) is own
    assert (heard, result.interrupted, result.nfev) == ([True], False, 20)


def test_a_run_in_another_thread_writes_its_checkpoint(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        result, _ = pool.submit(checked_run, HOST, checkpoint=tmp_path / "run").result()
    assert_same_result(ks.Optimizer.load(tmp_path / "run").result, result)


ENDLESS = """
    import json, os, time
    import numba
    import kalmanswarm as ks

    def stuck(x):
        if x[0] < 0:
            os.write(1, b"ready\\n")
            time.sleep(1e6)
        return x[0]

    def ready(state):
        if state.nit == 2:
            os.write(1, b"ready\\n")

    def attempt(fun, **options):
        box = [(-1, 1)] * 2
        result = ks.minimize(fun, box, ks.catalogue.pso(4), max_iter=10**12, seed=0, **options)
        print(json.dumps([result.interrupted, result.nfev, result.fun]), flush=True)

    starts = [[0.5, 0], [0.25, 0], [-1, 0], [-1, 1]]
    attempt(stuck, x0=starts)
    attempt(ks.problems.sphere(2), callback=ready)
    attempt(numba.njit(lambda x: x[0] ** 2), callback=ready)
    attempt(stuck, x0=starts, workers=2)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_a_real_ctrl_c_ends_runs_that_would_never_end(tmp_path):
    outcomes = []
    with started(ENDLESS, tmp_path) as process:
        for evaluating in (1, 1, 1, 2):
            assert [process.stdout.readline() for _ in range(evaluating)] == [
                "ready\n"
            ] * evaluating
            os.killpg(process.pid, signal.SIGINT)  # its own group, as a terminal signals it
            outcomes.append(json.loads(process.stdout.readline()))
        assert not printed_by(process)  # the pipes close only once the workers are gone too
    assert outcomes[0] == [True, 2, 0.25]
    assert all(interrupted and nfev >= 12 and fun < 2 for interrupted, nfev, fun in outcomes[1:3])
    assert outcomes[3][0]


class Crash(Exception):
    pass


def crash(*_):
    raise Crash("the solver diverged")


@every_recipe
def test_an_exception_arrives_as_it_is_with_the_best_so_far(algorithm):
    log = failing_after(16, crash)
    with pytest.raises(Crash, match="the solver diverged") as caught:
        ks.minimize(log, BOX, algorithm, seed=0)
    assert traceback.extract_tb(caught.tb)[-1].name == "crash"
    result = caught.value.partial_result
    assert (result.nfev, result.success, result.interrupted) == (16, False, False)
    assert_truthful(result, log)


@pytest.mark.parametrize("kind", [StopIteration, SystemExit, MemoryError])
def test_no_kind_of_exception_is_taken_for_the_end_of_the_run(kind):
    def fail():
        raise kind

    with pytest.raises(kind) as caught:
        ks.minimize(failing_after(8, fail), BOX, HOST)
    assert caught.value.partial_result.nfev == 8


def test_an_exception_from_a_callback_a_batch_or_compiled_code_keeps_the_best_too():
    @numba.njit
    def reciprocal(x):
        return 1 / x[0]

    starts = [[2, 10, 0], [4, 10, 0], [3, 10, 0], [0, 10, 0]]
    for fun, options, nfev in (
        (bowl, {"callback": crash}, 12),
        (failing_after(2, crash), {"vectorized": True}, 12),
        (reciprocal, {"x0": starts}, 3),
    ):
        with pytest.raises((Crash, ZeroDivisionError)) as caught:
            ks.minimize(fun, BOX, HOST, **options)
        assert caught.value.partial_result.nfev == nfev
    assert caught.value.partial_result.fun == 0.25
