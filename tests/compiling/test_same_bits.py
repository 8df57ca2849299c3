"""A seed gives the same run in the compiled loop as in the interpreted one."""

import itertools
import pickle
import random

import numba
import numpy as np
import pytest
from inventory import DISTINCT, HOST, SLOTS, playing, recipe
from numpy.testing import assert_array_equal
from runs import BOX, CENTRE, Logged, assert_same_result, assert_truthful, bowl, finish
from scipy.optimize import LinearConstraint

import kalmanswarm as ks
from kalmanswarm._run import compiled
from kalmanswarm.hybrids import Chain, Islands, Portfolio, Select, When
from kalmanswarm.schedules import Exponential, Geometric, Linear, Step

WITH_PROBES = "LocalModel", "KalmanInversion"
COMPILED = {
    name: it
    for name, it in DISTINCT.items()
    if not any(word in repr(it) for word in WITH_PROBES) and name not in WITH_PROBES
}
PROBLEM = ks.problems.rastrigin(3).shifted(seed=1)


@numba.njit
def compiled_bowl(x):
    return ((x - CENTRE) ** 2).sum()


def rough(x):
    """It has plateaus, so that there are ties, and a region without values."""
    return np.nan if x[0] > 4 else float(np.floor(8 * bowl(x)))


def assert_same_runs(algorithm, fun=rough, **options):
    options = {"max_evals": 400, "seed": 3} | options
    logs = Logged(fun), Logged(fun)
    results = [
        ks.minimize(log, BOX, algorithm, jit=jit, **options)
        for log, jit in zip(logs, (False, True), strict=True)
    ]
    assert_array_equal(logs[0].points, logs[1].points)
    assert_same_result(*results)
    return results[1], logs[1]


@pytest.fixture
def batches_in_the_loop(monkeypatch):
    counts, finish = [], compiled.CompiledLoop.finish
    spy = lambda loop: counts.append(finish(loop)) or counts[-1]  # noqa: E731
    monkeypatch.setattr(compiled.CompiledLoop, "finish", spy)
    return counts


@pytest.mark.parametrize("algorithm", COMPILED.values(), ids=COMPILED)
def test_every_operator_and_recipe(algorithm, asynchronous, batches_in_the_loop):
    if isinstance(algorithm, ks.Algorithm):
        algorithm = algorithm.replace(asynchronous=asynchronous)
    assert_truthful(*assert_same_runs(algorithm))
    assert sum(batches_in_the_loop) > 10


SPARE = {
    "dense filter": ks.catalogue.kswarm(5).replace(
        estimator=ks.estimators.FullKalman(process_noise=np.eye(3) + 0.3)
    ),
    "speed limit": ks.Algorithm(
        size=7,
        predictor=ks.predictors.PSOMove(
            Geometric(0.9, 0.97), Exponential(2.5, 0.5), Step(1, 2, 0.3), speed_limit=0.1
        ),
    ),
    "not weighted": HOST.replace(resampler=ks.resamplers.WhenDegenerate(ks.resamplers.Shrink(2))),
    "restarts": recipe("de").replace(resampler=ks.resamplers.Restart(ks.resamplers.Keep(), 0.3)),
    "given rate": HOST.replace(estimator=ks.estimators.PolynomialMutation(rate=Linear(1, 0))),
    "nested alike": HOST.replace(
        predictor=ks.predictors.Sometimes(ks.predictors.Sometimes(ks.predictors.Difference(), 0.7))
    ),
}


@pytest.mark.parametrize("algorithm", SPARE.values(), ids=SPARE)
def test_settings_that_choose_other_code(algorithm, asynchronous):
    assert_same_runs(algorithm.replace(asynchronous=asynchronous))


def composition(rng):
    def any_of(role):
        return rng.choice([it for it in playing(role) if type(it).__name__ not in WITH_PROBES])

    slots = {slot: any_of(role) for role, slot in SLOTS.items() if slot != "encoding"}
    return HOST.replace(size=rng.choice([1, 2, 5, 9]), asynchronous=rng.random() < 0.4, **slots)


def hybrid(rng, depth=2):
    members = [
        hybrid(rng, 1) if depth > 1 and rng.random() < 0.3 else composition(rng) for _ in "ab"
    ]
    make = rng.choice([
        lambda **names: Chain(*members, **names),
        lambda **names: Chain(*members, patience=3, repeat=rng.choice([2, True]), **names),
        lambda **names: Islands(*members, every=rng.choice([1, 7]), **names),
        lambda **names: Portfolio(*members, turns=6, **names),
        lambda **names: Select(*members, when=[When(constrained=True)], **names),
    ])  # fmt: skip
    return make(names=["a", "b"])


OPTIONS = [
    {},
    {"max_evals": None, "max_iter": 45},
    {"max_iter": 30},
    {"target": 3.0},
    {"patience": 12},
    {"record": 13},
    {"maximize": True},
    {"x0": [CENTRE + 0.1]},
    {"callback": lambda state: state.nit == 20},
    {"constraints": LinearConstraint([1, 0, 1], ub=0)},
    {"integrality": [True, False, False]},
    {"noisy": True},
]


@pytest.mark.parametrize("seed", range(120))
def test_random_compositions_and_hybrids(seed):
    rng = random.Random(seed)
    algorithm = hybrid(rng) if seed % 2 else composition(rng)
    assert_same_runs(algorithm, rng.choice([rough, bowl]), **rng.choice(OPTIONS))


@pytest.mark.parametrize("seed", range(30))
def test_ablations_count_the_same_repeats(seed, monkeypatch):
    monkeypatch.setattr("kalmanswarm._solvers.free_repeats._FIRST_ROOM", 10)
    rng = random.Random(seed)
    whole = hybrid(rng) if seed % 3 == 0 else composition(rng)
    frozen = ks.Algorithm(size=rng.choice([1, 4]), measurement=ks.measurements.NeighborhoodBest())
    limit = rng.choice([{"max_evals": 1500}, {"max_iter": 60}])
    options = {"factors": {"algorithm": [frozen]}, "runs": 1, "seed": seed, **limit}
    with pytest.warns(UserWarning):
        both = [ks.ablate(whole, [PROBLEM], jit=jit, **options) for jit in (False, True)]
    one, other = (it.to_frame().drop(columns="seconds") for it in both)
    assert one.equals(other)
    assert both[0].repeats().equals(both[1].repeats())


@pytest.mark.parametrize(
    ("fun", "options"),
    [
        (ks.problems.rosenbrock(7), {}),
        (ks.problems.ackley(9).shifted(seed=1).rotated(seed=2), {}),
        (ks.problems.cec2014(23, 10), {}),
        (ks.problems.Problem("own", bowl, BOX), {}),
        (compiled_bowl, {"bounds": BOX}),
        (bowl, {"bounds": BOX, "vectorized": True}),
    ],
)
@pytest.mark.parametrize("name", ["lshade", "damped_pso", "binary_skf"])
def test_every_kind_of_objective(fun, options, name, batches_in_the_loop):
    options = options | {"algorithm": recipe(name), "max_evals": 1000, "seed": 1}
    assert_same_result(*(ks.minimize(fun, jit=jit, **options) for jit in (False, True)))
    assert sum(batches_in_the_loop) > 100


@pytest.mark.parametrize("x0", [None, [1, 1, 1]])
def test_a_history_that_is_thinned(x0, monkeypatch):
    monkeypatch.setattr(compiled, "_LONGEST_LOG", 1500)
    chain = Chain(recipe("single_solution_skf", 1), recipe("pso", 1), hand_over=True)
    options = {"algorithm": chain, "max_evals": 9000, "seed": 0, "x0": x0}
    assert_same_result(*(ks.minimize(PROBLEM, jit=jit, **options) for jit in (False, True)))


@pytest.mark.parametrize("name", ["lshade", "skf_pso", "gwo", "pfo", "ga"])
def test_it_does_not_matter_when_the_clock_stops_the_loop(name, asynchronous, monkeypatch):
    monkeypatch.setattr(compiled, "SLICE_SECONDS", 2e-5)
    assert_same_runs(recipe(name, 9).replace(asynchronous=asynchronous))


@pytest.mark.parametrize("seed", range(20))
def test_saving_and_changing_loops_at_any_moment(seed):
    rng = random.Random(seed)
    algorithm = hybrid(rng) if seed % 4 == 0 else composition(rng)
    options = {"max_evals": 300, "seed": seed}
    expected = finish(ks.Optimizer(BOX, algorithm, jit=False, **options))
    optimizer, points = ks.Optimizer(BOX, algorithm, jit=True, **options), []
    for step in itertools.count():
        if optimizer.done:
            break
        rows = optimizer.ask()
        if step % 7 == 3:
            saved = optimizer.__getstate__()
            if step % 2:  # or else it goes on after being saved
                saved["settings"]["jit"] = rng.random() < 0.7
                optimizer = ks.Optimizer.__new__(ks.Optimizer)
                optimizer.__setstate__(pickle.loads(pickle.dumps(saved)))
        optimizer.tell(bowl(rows))
        points += rows.tolist()
    assert points == expected


@pytest.mark.parametrize("budget", [2000, 9000])
def test_the_default(budget):
    options = {"max_evals": budget, "seed": 0}
    assert_same_result(*(ks.minimize(PROBLEM, jit=jit, **options) for jit in (False, True)))


def test_checkpoints_and_workers(tmp_path, quick_disk):
    options = {"algorithm": recipe("lshade", 12), "max_evals": 600, "seed": 0}
    expected = ks.minimize(PROBLEM, jit=False, **options)
    assert_same_result(expected, ks.minimize(PROBLEM, jit=True, workers=map, **options))
    stopping = {"checkpoint": tmp_path / "run", "checkpoint_every": 0}
    ks.minimize(PROBLEM, jit=False, callback=lambda it: it.nit == 9, **stopping, **options)
    resumed = ks.minimize(PROBLEM, jit=True, **stopping, **options)
    assert_same_result(expected, resumed)
