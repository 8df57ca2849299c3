"""Other processes give the result of the serial run."""

import multiprocessing
import os
import threading
import time
import uuid
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pytest
from interpreters import output_of
from inventory import HOST, every_recipe
from runs import BOX, CENTRE, assert_same_result, bowl, checked_run, never

import kalmanswarm as ks

OPTIONS = {"max_evals": 20, "seed": 0}


def assert_serial(workers, algorithm=HOST):
    expected, _ = checked_run(algorithm, **OPTIONS)
    for vectorized in (False, True):
        result = ks.minimize(
            lambda x, centre: ((x - centre) ** 2).sum(axis=-1),
            BOX,
            algorithm,
            args=(CENTRE,),
            workers=workers,
            vectorized=vectorized,
            **OPTIONS,
        )
        assert_same_result(result, expected)


def in_workers(fun):
    return ks.minimize(fun, BOX, HOST, workers=2, **OPTIONS)


@every_recipe
def test_two_workers_run_a_lambda(algorithm):
    assert_serial(2, algorithm)


def test_two_workers_evaluate_at_the_same_time(tmp_path):
    def meet(x):
        (tmp_path / str(os.getpid())).touch()
        for _ in range(60_000):
            if len(os.listdir(tmp_path)) == 2:
                return 0.0
            time.sleep(0.01)
        raise TimeoutError("the other worker never came")

    assert in_workers(meet).success
    assert str(os.getpid()) not in os.listdir(tmp_path)


def test_kept_workers_follow_a_change_of_folder_or_environment(tmp_path, monkeypatch):
    def fun(x):
        return os.path.exists("marker") + float(os.environ.get("OFFSET_OF_THE_OBJECTIVE", 0))

    (tmp_path / "marker").touch()
    assert in_workers(fun).fun == 0
    monkeypatch.chdir(tmp_path)
    assert in_workers(fun).fun == 1
    monkeypatch.setenv("OFFSET_OF_THE_OBJECTIVE", "10")
    assert in_workers(fun).fun == 11


def test_workers_are_kept_between_runs_and_replaced_if_they_died():
    psutil = pytest.importorskip("psutil")
    worker = psutil.Process(int(in_workers(lambda x: os.getpid()).fun))
    assert worker.ppid() == os.getpid()
    worker.kill()
    while worker.is_running():  # until its pool has noticed and reaped it
        time.sleep(0.01)
    assert_serial(2)


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_an_exception_in_a_worker_arrives_with_its_traceback():
    def simulate(x):
        if x[0] == 0:
            raise ArithmeticError("singular")
        time.sleep(0.001)
        return x[0]

    crowd = HOST.replace(size=3000)  # so that the pool is stopped with work still queued
    with pytest.raises(ArithmeticError, match="singular") as caught:
        ks.minimize(simulate, BOX, crowd, workers=2, x0=[[2, 10, 0], [1, 10, 0], [0, 10, 0]])
    assert "in simulate" in str(caught.value.__cause__)
    assert (caught.value.partial_result.fun, caught.value.partial_result.nfev) == (1, 2)


def test_a_worker_that_dies_ends_the_run_with_the_best_so_far():
    with pytest.raises(RuntimeError, match="terminated") as caught:
        in_workers(lambda x: os._exit(1))
    assert caught.value.partial_result.nfev == 0


def test_threads_and_the_plain_map():
    assert_serial(map)
    with ThreadPoolExecutor(2) as pool:
        assert_serial(pool.map)
        assert_serial(lambda fun, jobs: (pool.submit(fun, job) for job in jobs))
        lock = threading.Lock()
        assert ks.minimize(lambda x, _: 0, BOX, args=(lock,), workers=pool.map, **OPTIONS).success


def test_a_time_limit_does_not_wait_for_a_whole_batch_of_futures(monkeypatch):
    clock, futures = [0.0], []

    class Slow(Future):
        def result(self, timeout=None):
            if not self.done():
                clock[0] += 1
                self.set_result(5.0)
            return super().result()

    def submit(fun, jobs):
        futures.extend(Slow() for _ in jobs)
        return futures

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    assert ks.minimize(never, BOX, HOST, workers=submit, max_time=2).nfev == 2
    assert [future.cancelled() for future in futures] == [False] * 2 + [True] * 4


@pytest.mark.parametrize(
    "workers",
    [
        lambda fun, jobs: map(fun, jobs[1:]),
        lambda fun, jobs: [*map(fun, jobs), 0.0],
        lambda fun, jobs: None,
    ],
    ids=["too few", "too many", "None"],
)
def test_a_map_that_miscounts_is_not_believed(workers):
    with pytest.raises(ValueError, match="one result for each of 6") as caught:
        ks.minimize(bowl, BOX, HOST, workers=workers)
    assert caught.value.partial_result.nfev == 0


def test_what_workers_cannot_do_is_said_before_any_evaluation(monkeypatch):
    with pytest.raises(TypeError, match="fun and args to be pickled"):
        ks.minimize(never, BOX, args=(threading.Lock(),), workers=2)
    with pytest.raises(ValueError, match=r"workers=1000000 .* the limit is 4,096"):
        ks.minimize(never, BOX, workers=10**6)
    with ThreadPoolExecutor(1) as pool, pytest.raises(TypeError, match=r"workers=pool\.map"):
        ks.minimize(never, BOX, workers=pool)
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    with pytest.raises(ValueError, match="daemonic process"):
        ks.minimize(never, BOX, workers=2)


def test_a_problem_in_workers():
    problem = ks.problems.rosenbrock(3)
    assert_same_result(*(ks.minimize(problem, None, HOST, workers=n, **OPTIONS) for n in (1, 2)))


POOLS = """
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    def run(workers=1):
        import kalmanswarm as ks

        fun, algorithm = lambda x: x @ x, ks.catalogue.skf(5)
        return ks.minimize(fun, [(-1, 1)] * 2, algorithm, max_evals=20, seed=0, workers=workers).fun

    def children():
        return len(multiprocessing.active_children())

    if __name__ == "__main__":
        values = [run(), run(workers=2)]
        for method in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
            context = multiprocessing.get_context(method)
            with context.Pool(1) as pool, ProcessPoolExecutor(1, context) as executor:
                values += [run(pool.map), run(pool.imap), run(executor.map), pool.apply(run)]
                values.append(executor.submit(run, 2 if method == "fork" else 1).result())
                assert executor.submit(children).result() == 0  # or it could not exit
        print(len(set(values)), len(values) > 5)
"""


def test_spawned_and_forked_pools_evaluate_lambdas_and_host_whole_runs(tmp_path):
    assert output_of(POOLS, tmp_path, PYTHONWARNINGS="ignore::DeprecationWarning") == "1 True"
    assert os.listdir(tmp_path) == ["script.py"]


def test_a_dask_clients_map(tmp_path):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            processes=False,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path,
            **loopback,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_serial(client.map)
        # Dask takes equal calls for one, so another run's objective must not look the same.
        result = ks.minimize(lambda x: -np.sum(x), BOX, HOST, workers=client.map, **OPTIONS)
        assert result.fun == -result.x.sum()
        # Nor may equal points be merged, or a noisy objective's draws would be.
        for mapper in (client.map, lambda fun, jobs: client.gather(client.map(fun, jobs))):
            options = {"workers": mapper, "x0": [CENTRE] * 6, "record": True, "max_time": 1e3}
            result = ks.minimize(lambda x: uuid.uuid4().int, BOX, HOST, **options | OPTIONS)
            assert len(set(result.trace.values[0])) == 6
