"""Users' scripts, in processes of their own: workers, a cluster, and being killed."""

import re
import runpy
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

import kalmanswarm as ks

EXAMPLES = Path(__file__).parents[2] / "examples"

WORKERS = """
    import os, sys
    import ioh, joblib, threadpoolctl
    from dask.distributed import Client, LocalCluster
    import kalmanswarm as ks

    class Shrink(ks.Predictor):
        def predict(self, swarm, memory, rng):
            return 0.9 * swarm.x

    def corners(objective, bounds, max_evals, seed):
        objective(bounds.T * (seed % 100) / 100)

    def in_worker(question, n_jobs):
        study = ks.Study(["skf"], [(lambda x: question(), [(0, 1)])], runs=4, max_evals=1)
        return set(study.run(n_jobs=n_jobs).to_frame()["best"])

    def threads():
        return max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())

    def heavy_modules():
        return len({"pandas", "matplotlib", "scipy.stats"} & set(sys.modules))

    if __name__ == "__main__":
        ks.Study, ks.Baseline
        assert not {"matplotlib", "scipy.stats"} & set(sys.modules)
        mine = ks.catalogue.skf().replace(predictor=Shrink())
        problems = [ks.problems.cec2014(1, 10), ioh.get_problem(3), (lambda x: x @ x, [(-1, 2)])]
        algorithms = {"skf": "skf", "mine": mine, "outside": ks.Baseline(corners)}
        study = ks.Study(algorithms, problems, runs=3, max_evals=400)
        assert in_worker(heavy_modules, 2) == {0}
        assert os.getpid() not in in_worker(os.getpid, 2)
        study.run("serial.db")
        study.run("two.db", n_jobs=2)
        options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
        with (
            LocalCluster(n_workers=1, threads_per_worker=2, processes=True, **options) as cluster,
            Client(cluster) as client,
            joblib.parallel_config(backend="dask"),
        ):
            study.run("cluster.db")
            assert in_worker(os.getpid, None) <= set(client.run(os.getpid).values())
            assert in_worker(threads, None) == {1}
"""

KILLED = """
    import multiprocessing, signal, sys
    import kalmanswarm as ks

    calls, fatal = 0, None

    def function(rows):
        global calls
        calls += len(rows) == 100  # a swarm, and not a point that resuming checks
        if calls == 8 and fatal:
            signal.raise_signal(fatal)
        return (rows**2).sum(axis=1)

    def study(path, number=None):
        global calls, fatal
        calls, fatal = 0, number
        problem = (function, [(-1, 1)] * 2, {"vectorized": True})
        try:
            ks.Study(["skf"], [problem], runs=9, max_evals=200).run(path)
        except KeyboardInterrupt:
            sys.exit(130)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    study("unbroken.db")
    for number in (signal.SIGKILL, signal.SIGINT):
        fork = multiprocessing.get_context("fork")
        process = fork.Process(target=study, args=("study.db", number))
        process.start()
        process.join()
        print(process.exitcode, ks.load_results("study.db").to_frame()["nfev"].tolist())
    study("study.db")
    print(calls // 2)
"""


def test_results_are_identical_with_workers_and_on_a_cluster(script, tmp_path, outcomes):
    finished = script(WORKERS)
    assert finished.returncode == 0, finished.stderr
    serial, *others = (ks.load_results(tmp_path / f"{n}.db") for n in ("serial", "two", "cluster"))
    assert serial.to_frame()["best"].notna().sum() == 27
    assert [outcomes(other) for other in others] == [outcomes(serial)] * 2


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_after_kill_9_and_ctrl_c_only_the_missing_runs_are_done(script, tmp_path, outcomes):
    finished = script(KILLED)
    expected = [f"{-signal.SIGKILL} {[200] * 3}", f"130 {[200] * 6}", "3"]
    assert finished.stdout.splitlines() == expected, finished.stderr
    resumed, unbroken = (ks.load_results(tmp_path / name) for name in ("study.db", "unbroken.db"))
    assert outcomes(resumed) == outcomes(unbroken)


def test_the_ablation_example_answers_its_question(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["ablation.py", "--quick"])
    runpy.run_path(str(EXAMPLES / "ablation.py"), run_name="__main__")
    printed = capsys.readouterr().out
    low, high = re.search(r"SineSimulated\) +\S+ +(\S+) +(\S+)", printed).groups()
    assert float(low) < float(re.search(r"greedy move alone: (\S+)", printed)[1]) < float(high)
    assert re.search(r"were 8\d% in ‘no measurement", printed)
    assert not list(tmp_path.iterdir())


def test_runs_in_workers_do_not_share_a_generators_draws():
    problem = (lambda x, rng: rng.random(), [(0, 1)], {"args": (np.random.default_rng(0),)})
    study = ks.Study(["skf"], [problem], runs=6, max_evals=5)
    first, again = (study.run(n_jobs=2).to_frame()["best"].tolist() for _ in range(2))
    assert len(set(first)) == 6
    assert first == again
