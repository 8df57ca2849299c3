"""A short tour of the package that uses each dependency, and no extra. CI runs it at the floors."""

import tempfile
from pathlib import Path

import numba
import numpy as np
from scipy.optimize import LinearConstraint

import kalmanswarm as ks

BOX = [(-5, 5)] * 3


def bowl(x: np.ndarray) -> float:
    return ((x - 1) ** 2).sum()


def minimise() -> None:
    assert ks.minimize(bowl, BOX, max_evals=3000, seed=0, progress=True).fun < 1e-6


def constraints() -> None:
    plane = LinearConstraint([1, 1, 1], ub=0)
    result = ks.minimize(bowl, BOX, constraints=plane, max_evals=5000, seed=0)
    assert result.success and abs(result.fun - 3) < 1e-2, result


def workers() -> None:
    serial, parallel = (ks.minimize(bowl, BOX, max_evals=60, seed=0, workers=n) for n in (1, 2))
    assert serial.fun == parallel.fun
    rng = np.random.default_rng(0)
    noise = ks.minimize(lambda x: rng.random(), BOX, max_evals=60, seed=0, workers=2, record=True)
    assert len(set(first := noise.trace.values[0])) == len(first)


def checkpoint() -> None:
    options = {"max_evals": 300, "seed": 0}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.ckpt")
        stopped = ks.minimize(bowl, BOX, checkpoint=path, callback=lambda state: True, **options)
        resumed = ks.minimize(bowl, BOX, checkpoint=path, **options)
    assert stopped.nfev < resumed.nfev
    assert resumed.fun == ks.minimize(bowl, BOX, **options).fun


@ks.compiled
class Drift(ks.Predictor):
    def predict(self, swarm: ks.Swarm, memory: ks.Memory, rng: ks.Random) -> np.ndarray:
        return swarm.x + rng.random() * (swarm.best - swarm.x) * (1 + rng.normals(swarm.shape))


def compiled_loop() -> None:
    own = ks.catalogue.skf(10).replace(predictor=Drift(), asynchronous=True)
    for algorithm in (own, "lshade", "pfo"):
        options = {"algorithm": algorithm, "max_evals": 3000, "seed": 0}
        for fun, box in ((bowl, BOX), (numba.njit(bowl), BOX), (ks.problems.sphere(3), None)):
            on, off = (ks.minimize(fun, box, jit=jit, **options) for jit in (True, False))
            assert np.array_equal(on.history, off.history)


def study() -> None:
    problems = [ks.problems.sphere(3), (bowl, BOX, {"optimal_value": 0})]
    with tempfile.TemporaryDirectory() as folder:
        path, report = Path(folder, "study.db"), Path(folder, "report.html")
        ks.Study(["skf", "pso"], problems, runs=10, max_evals=300).run(path, n_jobs=2)
        results = ks.load_results(path)
        assert len(results.to_frame()) == 40
        assert results.to_frame()["error"].notna().all()
        results.report(report)
        assert "<table" in report.read_text(encoding="utf-8")


def ablation() -> None:
    result = ks.ablate("pso", [ks.problems.sphere(3)], runs=10, max_evals=300)
    assert result.effects()["effect"].notna().any()
    with tempfile.TemporaryDirectory() as folder:
        result.report(Path(folder, "report.html"))


if __name__ == "__main__":
    for check in (minimise, constraints, workers, checkpoint, compiled_loop, study, ablation):
        check()
        print(f"{check.__name__} works with NumPy {np.__version__}", flush=True)
