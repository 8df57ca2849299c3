"""Workers share no random draws, are not waited for past the time limit, and keep errors whole."""

import functools
import importlib
import multiprocessing.pool
import pickle
import random
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pytest
import scipy.stats
from inventory import HOST
from runs import BOX, never

import kalmanswarm as ks
from kalmanswarm._evaluation import workers as workers_module

STARTS = [[2, 10, 0], [0, 10, 0], [1, 10, 0]]


def copying(task, jobs):
    """What a pool of processes does to a function and its inputs."""
    return [fun(job) for fun, job in (pickle.loads(pickle.dumps((task, job))) for job in jobs)]


def draws_of(fun, workers=copying, seed=0, **options):
    """The values of 18 evaluations, of which the first three are at the same point."""
    values = []

    def noting(task, jobs):
        values.extend(batch := list(workers(task, jobs)))
        return batch

    options |= {"x0": STARTS[:1] * 3, "max_evals": 18}
    ks.minimize(fun, BOX, HOST, workers=noting, seed=seed, **options)
    return np.ravel(values).tolist()


class Model:
    def __init__(self, draw):
        self.draw = draw

    def loss(self, x):
        return self.draw()


def frozen(seed):
    distribution = scipy.stats.uniform()
    distribution.random_state = np.random.default_rng(seed)
    return distribution


SOURCES = {
    "Generator": (np.random.default_rng, lambda it: it.random()),
    "spawning": (np.random.default_rng, lambda it: it.spawn(1)[0].random()),
    "BitGenerator": (np.random.Philox, lambda it: np.random.Generator(it).random()),
    "RandomState": (np.random.RandomState, lambda it: it.normal()),
    "Random": (random.Random, lambda it: it.gauss()),
    "distribution": (frozen, lambda it: it.rvs()),
}


@pytest.mark.parametrize(("make", "draw"), SOURCES.values(), ids=SOURCES)
def test_each_call_draws_afresh_wherever_the_generator_is_held(make, draw):
    source = make(0)
    for fun, args in (
        (lambda x, it: draw(it), (source,)),
        (lambda x: draw(source), ()),
        (eval("lambda x: draw(source)", {"draw": draw, "source": source}), ()),
        (Model(functools.partial(draw, source)).loss, ()),
    ):
        assert len(set(draws_of(fun, args=args))) == 18


@pytest.mark.parametrize(("make", "draw"), SOURCES.values(), ids=SOURCES)
def test_draws_follow_from_both_seeds(make, draw):
    def draws(noise, seed):
        return draws_of(lambda x, it: draw(it), args=(make(noise),), seed=seed)

    assert draws(0, 0) == draws(0, 0)
    assert len({*draws(0, 0), *draws(1, 0), *draws(0, 1)}) == 54


def test_draws_in_two_processes_are_uniform_and_uncorrelated():
    rng, crowd = np.random.default_rng(0), HOST.replace(size=300)
    options = {"max_iter": 1, "seed": 0, "record": True}
    ours, copied = (
        ks.minimize(lambda x: rng.random(), BOX, crowd, workers=workers, **options).trace.values[0]
        for workers in (2, copying)
    )
    assert ours.tolist() == copied.tolist()
    assert scipy.stats.kstest(ours, "uniform").pvalue > 0.01
    assert scipy.stats.pearsonr(ours[1:], ours[:-1]).pvalue > 0.01


def test_a_generator_that_is_a_modules_global_is_seeded_too(tmp_path, monkeypatch):
    code = "import numpy\nrng = numpy.random.default_rng(0)\ndef noise(x): return rng.random()"
    (tmp_path / "noisy_model.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    model = importlib.import_module("noisy_model")

    def in_new_workers(task, jobs):
        return [importlib.reload(model) and copying(task, [job])[0] for job in jobs]

    for fun in (lambda x: model.noise(x), None):
        assert len(set(draws_of(fun or importlib.reload(model).noise, in_new_workers))) == 18


def test_threads_draw_from_the_generator_itself():
    rng = np.random.default_rng(0)
    with ThreadPoolExecutor(1) as pool:
        draws = draws_of(lambda x: rng.random(), pool.map)
    assert draws == np.random.default_rng(0).random(18).tolist()


def test_a_process_that_hangs_is_left_behind():
    def simulate(x):
        time.sleep(1e6 if x[0] == 0 else 0)
        return x[0]

    result = ks.minimize(simulate, BOX, HOST, workers=2, max_time=0.5, x0=STARTS, seed=0)
    assert "time allowed" in result.message


@pytest.mark.parametrize(
    ("make", "mapper"),
    [
        (ThreadPoolExecutor, lambda pool: pool.map),
        (ThreadPoolExecutor, lambda pool: lambda f, jobs: (pool.submit(f, job) for job in jobs)),
        (multiprocessing.pool.ThreadPool, lambda pool: pool.map),
        (multiprocessing.pool.ThreadPool, lambda pool: pool.imap),
        (multiprocessing.pool.ThreadPool, lambda pool: functools.partial(pool.map, chunksize=2)),
    ],
)
def test_values_that_overtook_a_hung_call_are_kept(make, mapper, monkeypatch):
    def simulate(x):
        if x[0] == 0:
            release.wait()
        elif x[0] == 3:  # the other thread has finished all that came before
            time.sleep(0.2)  # a third thread of the pool still has to deliver those results
            clock[0] = 10.0
            release.wait()
        return x[0]

    release, clock = threading.Event(), [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(workers_module, "_LOOK_SECONDS", 0.01)
    with make(2) as pool:
        try:
            options = {"workers": mapper(pool), "max_time": 5, "x0": [*STARTS, [3, 10, 0]]}
            result = ks.minimize(simulate, BOX, HOST, **options)
        finally:
            release.set()
    assert (result.fun, result.x[0], result.nfev, result.success) == (1, 1, 3, True)


def test_a_run_whose_calls_all_hang_is_no_success(monkeypatch):
    monkeypatch.setattr(workers_module, "_GRACE_SECONDS", 0)
    result = ks.minimize(
        never, BOX, workers=lambda _, jobs: [Future() for _ in jobs], max_time=0.01
    )
    assert (result.nfev, result.success) == (0, False)
    assert "No evaluation finished" in result.message


def test_a_lazy_map_is_left_between_values(monkeypatch):
    def slow(x):
        clock[0] += 1
        return 0.0

    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    assert ks.minimize(slow, BOX, HOST, workers=map, max_time=2).nfev == 2 == clock[0]


def test_an_objectives_own_timeout_is_not_the_time_limit():
    def simulate(x):
        time.sleep(0.01)
        raise TimeoutError("licence server")

    with ThreadPoolExecutor(1) as pool, pytest.raises(TimeoutError, match="licence server"):
        ks.minimize(simulate, BOX, workers=pool.map, max_time=1e300)


def awkward_errors():
    class TwoArguments(Exception):
        def __init__(self, code, where):
            super().__init__(f"code {code} in {where}")
            self.code = code

    class Rewording(ValueError):
        def __init__(self, code):
            super().__init__(f"code {code} in mesh")
            self.code = code

    class Locked(OSError):
        def __init__(self, *, code):
            super().__init__(code, "code 3 in mesh", "mesh.dat")
            self.code, self.lock = code, threading.Lock()

    return [
        (TwoArguments, lambda: TwoArguments(3, "mesh")),
        (Rewording, lambda: Rewording(3)),
        (Locked, lambda: Locked(code=3)),
    ]


@pytest.fixture(scope="module")
def process_pool():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        yield pool


@pytest.mark.parametrize(("kind", "make"), awkward_errors())
def test_an_exception_that_does_not_unpickle_arrives_whole(kind, make, process_pool):
    def simulate(x):
        raise make()

    for workers in (2, process_pool.map):
        with pytest.raises(kind) as caught:
            ks.minimize(simulate, BOX, HOST, workers=workers)
        assert (str(caught.value), caught.value.code) == (str(make()), 3)
        assert "in simulate" in str(caught.value.__cause__)


def test_an_exception_whose_class_cannot_be_sent_keeps_its_name_and_message(process_pool):
    def simulate(x):
        raise type("SolverError", (Exception,), {"lock": threading.Lock()})("code 3 in mesh")

    with pytest.raises(RuntimeError, match="SolverError: code 3 in mesh"):
        ks.minimize(simulate, BOX, HOST, workers=process_pool.map)
