"""The compiled loop gives way to limits, errors and Ctrl-C, and is made only where that pays."""

import dataclasses
import signal
import sys
import threading
import time

import numba
import numpy as np
import pytest
from interpreters import output_of
from inventory import recipe
from runs import BOX, LAX_EQUALITY, Logged, assert_same_result, assert_truthful, bowl, never

import kalmanswarm as ks
from kalmanswarm._compiling import entries


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_loses_no_evaluation(error, asynchronous, tmp_path, quick_disk):
    def failing(x):
        if len(log.values) == 203:
            raise error
        return bowl(x)

    log = Logged(failing)
    options = {"algorithm": recipe("skf_pso").replace(asynchronous=asynchronous), "seed": 0}
    options |= {"max_evals": 500, "jit": True}
    try:
        result = ks.minimize(log, BOX, checkpoint=tmp_path / "run", **options)
    except ZeroDivisionError as caught:
        result = caught.partial_result
    assert result.nfev == 203
    assert_truthful(result, log)
    resumed = ks.minimize(rest := Logged(), BOX, checkpoint=tmp_path / "run", **options)
    assert len(rest.values) == 297
    assert_same_result(resumed, ks.minimize(bowl, BOX, **options))


@numba.njit
def counting(x, calls, last):
    """It spoils its point too."""
    if calls[0] == last:
        raise ValueError("enough")
    calls[0] += 1
    value = (x * x).sum()
    x[:] = 0
    return value


def test_an_exception_in_a_numba_objective_loses_no_evaluation():
    options = {"algorithm": recipe("de"), "seed": 0, "args": (np.zeros(1, int), 203)}
    with pytest.raises(ValueError, match="enough") as caught:
        ks.minimize(counting, BOX, jit=True, **options)
    result = caught.value.partial_result
    assert result.nfev == 203
    assert result.fun == pytest.approx(result.x @ result.x)


@numba.njit
def waiting(x, flags):
    """After 500 calls it waits for another thread, which can answer only if the GIL is free."""
    flags[0] += 1
    for _ in range(10**9 if flags[0] == 500 else 0):
        if np.random.random() < 2 and flags[1]:  # noqa: NPY002 (so that flags is read anew)
            break
    return x[0] + (flags[0] == 500 and not flags[1]) * -1e9


def test_a_numba_objective_runs_without_the_gil():
    flags, is_over = np.zeros(2, int), threading.Event()

    def answer():
        while flags[0] < 500 and not is_over.wait(0.001):
            pass
        flags[1] = 1

    (thread := threading.Thread(target=answer)).start()
    try:
        result = ks.minimize(waiting, BOX, recipe("pso"), args=(flags,), max_evals=600, jit=True)
    finally:
        is_over.set()
        thread.join()
    assert result.fun >= -3


def test_max_time_stops_within_a_batch_of_an_objective_that_has_become_slow():
    def slowing(x):
        if len(log.values) >= 2000:
            time.sleep(0.05)
        return bowl(x)

    log = Logged(slowing)
    result = ks.minimize(log, BOX, recipe("pso", 500), max_time=2, max_evals=10**9, jit=True)
    assert "time allowed" in result.message
    assert result.nfev <= 2000 + 2 / 0.05 + 16
    assert_truthful(result, log)


@pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")
def test_ctrl_c_ends_a_loop_that_never_calls_python():
    options = {"algorithm": recipe("pso"), "jit": True, "seed": 0}
    ks.minimize(problem := ks.problems.sphere(3), max_evals=200, **options)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    (timer := threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])).start()
    try:
        result = ks.minimize(problem, max_evals=10**15, **options)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    assert result.interrupted
    assert result.fun == problem(result.x) == result.history[-1]


@pytest.mark.parametrize(
    ("algorithm", "options", "words"),
    [
        ("local_model", {}, "the algorithm cannot be compiled: LocalModel has probes"),
        (ks.hybrids.Chain("pso", "de"), LAX_EQUALITY, "the member 'pso' cannot"),
        ("pso", LAX_EQUALITY, "its rule for equalities, Relax"),
    ],
)
def test_jit_true_says_what_prevents_it(algorithm, options, words):
    with pytest.raises(ValueError, match=words):
        ks.minimize(never, BOX, algorithm, jit=True, **options)
    with pytest.raises(ValueError, match=words):
        ks.Study(
            {"it": algorithm},
            [(never, BOX, {"constraints": options.get("constraints")})],
            max_evals=9,
            jit=True,
        ).run()


@pytest.mark.parametrize(
    "call", [ks.Optimizer, lambda *given, jit: ks.minimize(never, *given, jit=jit)]
)
def test_jit_is_checked(call):
    with pytest.raises(TypeError, match="jit must be"):
        call(BOX, "pso", jit="yes")


def test_a_size_rule_need_not_be_hashable(monkeypatch):
    @dataclasses.dataclass
    class Times(ks.sizes.SizeRule):
        def size(self, dim, budget, restarts):
            return dim

    monkeypatch.setattr(entries.Compiler, "lost_seconds", 1.0)
    assert ks.minimize(bowl, BOX, recipe("pso", Times()), max_evals=900).nfev == 900


def test_a_numba_that_cannot_make_the_loop_costs_one_warning(monkeypatch):
    def fail(*_):
        raise AttributeError("a private part has moved")

    options = {"algorithm": recipe("pso"), "max_evals": 3000, "seed": 0}
    expected = ks.minimize(bowl, BOX, jit=False, **options)
    monkeypatch.setattr("kalmanswarm._solvers.population.compiled.of_generator", fail)
    monkeypatch.setattr("kalmanswarm._solvers.population.switch._entries", {})
    monkeypatch.setattr(entries.Compiler, "has_failed", False)
    monkeypatch.setattr(entries.Compiler, "lost_seconds", 1.0)
    with pytest.raises(ValueError, match=r"jit=True, but numba .* has moved"):
        ks.minimize(never, BOX, jit=True, **options)
    with pytest.warns(UserWarning, match="has moved.*interpreted") as warned:
        for _ in range(2):
            assert_same_result(ks.minimize(bowl, BOX, **options), expected)
    assert len(warned) == 1


PRELUDE = """
    import sys
    from numba.core import event
    import kalmanswarm as ks

    def report(call):
        with event.install_recorder("numba:compile") as seen:
            result = call()
        starts = (it.data["dispatcher"] for _, it in seen.buffer if it.is_start)
        names = [it.py_func.__qualname__ for it in starts]
        print(*(names.count(it) for it in ("Loop.resume", "PSOMove.predict")), end=" ")
        return result

    problem, pso = ks.problems.rosenbrock(4), ks.catalogue.constriction_pso(4)

    def run(algorithm=pso, max_evals=40_000, **options):
        return ks.minimize(problem, None, algorithm, seed=0, max_evals=max_evals, **options).fun
"""


def test_what_is_compiled_when_and_that_a_cold_cache_gives_the_same_bits(tmp_path):
    cache = {"NUMBA_CACHE_DIR": tmp_path / "cache"}
    first = """
    if __name__ == "__main__":
        short = report(run)
        report(lambda: run(max_evals=10**7, max_time=0.2))
        report(lambda: run(max_evals=10**7, target=1e4))
        report(ks.Study({"pso": pso}, [problem], max_evals=10**7, tolerance=1e6).run)
        study = ks.Study({"pso": pso}, [problem], runs=100, max_evals=40_000)
        report(lambda: study.run(n_jobs=2))
        report(lambda: run(pso.replace(**{"predictor.inertia": 0.5, "size": 9}), jit=True))
        print(short == run(jit=True), repr(short))
    """
    counts, _, value = output_of(PRELUDE + first, tmp_path / "a", **cache).partition(" True ")
    assert counts == "0 0 0 0 0 0 0 0 1 1 0 0"
    second = """
    run(max_evals=100), print("kalmanswarm._run.compiled" in sys.modules, end=" ")
    value = report(run)
    print("kalmanswarm._run.compiled" in sys.modules, repr(value))
    """
    assert output_of(PRELUDE + second, tmp_path / "b", **cache) == f"False 0 0 True {value}"
