"""A resumed run is the unbroken one, and a file that will not do is refused by name."""

import os
import pickle
import re
import sys
import threading
import types

import numpy as np
import pytest
from inventory import HOST, every_algorithm, every_recipe, throughout
from numpy.testing import assert_array_equal
from runs import BOX, CENTRE, Logged, assert_same_result, bowl, checked_run, finish, never
from scipy.optimize import LinearConstraint, NonlinearConstraint

import kalmanswarm as ks

OPTIONS = {"max_evals": 100, "seed": 0}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


@every_algorithm
@pytest.mark.usefixtures("quick_disk")
def test_a_run_that_is_saved_and_loaded_at_every_point_is_unchanged(algorithm, asynchronous, path):
    def reloaded(optimizer):
        optimizer.save(path)
        return ks.Optimizer.load(path)

    algorithm = throughout(algorithm, asynchronous=asynchronous, size=4)
    options = {"max_evals": 14 if asynchronous else 34, "seed": 0, "record": True}
    expected, log = checked_run(algorithm, **options)
    optimizer, asked = reloaded(ks.Optimizer(BOX, algorithm, **options)), []
    while not optimizer.done:
        asked.extend(points := optimizer.ask())
        optimizer = reloaded(optimizer)
        optimizer.tell(bowl(points))
        optimizer = reloaded(optimizer)
    assert_array_equal(asked, log.points)
    assert_same_result(optimizer.result, expected)


def test_restarts_trials_and_every_feature_survive_pickling(asynchronous):
    algorithm = ks.catalogue.ensemble_kalman_swarm(4).replace(
        predictor=ks.predictors.Sometimes(ks.predictors.Greedy(ks.predictors.Difference()), 0.5),
        resampler=ks.resamplers.Restart(ks.resamplers.Shrink(2), tolerance=0.5),
        initialiser=ks.initialisers.Sobol(),
        asynchronous=asynchronous,
    )
    options = {"constraints": LinearConstraint([1, 0, 1], ub=0), "integrality": [1, 0, 0]}
    options |= OPTIONS | {"x0": CENTRE, "maximize": True, "patience": 50}
    optimizer, unbroken = (ks.Optimizer(BOX, algorithm, **options) for _ in range(2))
    while not optimizer.done:
        assert_array_equal(points := optimizer.ask(), unbroken.ask())
        optimizer = pickle.loads(pickle.dumps(optimizer))
        for each in (optimizer, unbroken):
            each.tell(bowl(points))
        optimizer = pickle.loads(pickle.dumps(optimizer))
    assert_same_result(optimizer.result, unbroken.result)


@every_recipe
@pytest.mark.usefixtures("quick_disk")
@pytest.mark.parametrize("trouble", [OSError, KeyboardInterrupt])
def test_minimize_resumes_without_repeating_an_evaluation(algorithm, trouble, path):
    def flaky(x):
        if len(log.points) % 11 == 4 and len(log.points) not in breaks:
            breaks.append(len(log.points))
            raise trouble
        return log(x)

    log, breaks, result = Logged(), [], None
    while result is None or result.interrupted:
        try:
            result = ks.minimize(flaky, BOX, algorithm, checkpoint=path, **OPTIONS)
        except OSError as error:
            assert error.partial_result.nfev == len(log.points)
    expected, unbroken = checked_run(algorithm)
    assert len(breaks) == 9
    assert_array_equal(log.points, unbroken.points)
    assert_same_result(result, expected)
    assert_same_result(ks.minimize(never, BOX, algorithm, checkpoint=path, **OPTIONS), expected)
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize(("seconds", "saved"), [(0, [12, 18, 24]), (1e9, [0, 0, 0])])
def test_periodic_checkpoints_can_be_taken_up_by_an_optimizer(seconds, saved, path):
    loaded = []
    expected, _ = checked_run(
        HOST,
        max_evals=24,
        checkpoint=str(path),
        checkpoint_every=seconds,
        callback=lambda state: loaded.append(ks.Optimizer.load(path)),
    )
    assert [optimizer.result.nfev for optimizer in loaded] == saved
    finish(loaded[0])
    assert_same_result(loaded[0].result, expected)


def test_a_constraint_that_raises_costs_no_evaluation(path):
    def flaky(x):
        if len(log.points) == 18 and not failed:
            failed.append(True)
            raise OSError("lost the licence server")
        return x[0]

    log, failed = Logged(), []
    options = OPTIONS | {"constraints": NonlinearConstraint(flaky, 2, 9)}
    with pytest.raises(OSError, match="licence"):
        ks.minimize(log, BOX, HOST, checkpoint=path, **options)
    result = ks.minimize(log, BOX, HOST, checkpoint=path, **options)
    assert len(log.points) == 100
    assert_same_result(result, ks.minimize(bowl, BOX, HOST, **options))


def test_a_run_without_a_seed_resumes_with_or_without_the_one_it_drew(path):
    options = {"algorithm": HOST, "max_evals": 100, "checkpoint": path}
    seed = ks.minimize(bowl, BOX, callback=lambda state: True, **options).seed
    for given in (seed, None, seed):
        result = ks.minimize(bowl, BOX, seed=given, **options)
        assert_same_result(result, checked_run(HOST, seed=seed)[0])


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"max_evals": 99},
        {"bounds": [(0, 1)] * 3},
        {"algorithm": HOST.replace(size=7)},
        {"maximize": True},
        {"integrality": True},
        {"constraints": None},
        {"constraints": LinearConstraint([1, 0, 0], ub=0)},
        {"constraints": LinearConstraint([0, 0, 1], ub=1)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_the_checkpoint_of_another_run_is_refused_and_left_alone(change, path):
    options = {"bounds": BOX, "algorithm": HOST, "constraints": LinearConstraint([1, 0, 0], ub=1)}
    ks.minimize(bowl, checkpoint=path, **options | OPTIONS)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"is of a run with {next(iter(change))}="):
        ks.minimize(never, checkpoint=path, **options | OPTIONS | change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda data: b"", "not a kalmanswarm checkpoint"),
        (lambda data: pickle.dumps({}), "not a kalmanswarm checkpoint"),
        (lambda data: data.replace(b"\n", b"\r\n"), "copied as binary"),
        (lambda data: data[:-1], "cut off or damaged"),
        (lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:], "cut off or damaged"),
        (
            lambda data: re.sub(rb"checkpoint \d+", b"checkpoint 99", data, count=1),
            "format 99.*upgrade",
        ),
    ],
)
def test_a_spoilt_file_is_refused_and_left_alone(spoil, complaint, path):
    ks.Optimizer(BOX, HOST, seed=0).save(path)
    path.write_bytes(spoilt := spoil(path.read_bytes()))
    with pytest.raises(ValueError, match=complaint):
        ks.Optimizer.load(path)
    with pytest.raises(ValueError, match=complaint):
        ks.minimize(never, BOX, HOST, seed=0, checkpoint=path)
    assert path.read_bytes() == spoilt


@pytest.mark.parametrize("name", ["lshade", "cma_es", "local_model", "global_fit"])
def test_a_call_without_an_algorithm_refuses_what_was_never_a_default(name, path):
    ks.minimize(bowl, BOX, name, checkpoint=path, **OPTIONS)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="is of a run with algorithm="):
        ks.minimize(never, BOX, checkpoint=path, **OPTIONS)
    assert path.read_bytes() == before


def test_only_a_call_without_an_algorithm_takes_a_former_default_and_only_unchanged(path):
    former = ks.catalogue.ensemble_kalman_swarm
    expected = ks.minimize(bowl, BOX, former(), checkpoint=path, **OPTIONS)
    assert_same_result(ks.minimize(never, BOX, checkpoint=path, **OPTIONS), expected)
    with pytest.raises(ValueError, match="is of a run with algorithm="):
        ks.minimize(never, BOX, "auto", checkpoint=path, **OPTIONS)
    path.unlink()
    ks.minimize(bowl, BOX, former(size=7), checkpoint=path, **OPTIONS)
    with pytest.raises(ValueError, match="is of a run with algorithm="):
        ks.minimize(never, BOX, checkpoint=path, **OPTIONS)


def test_a_missing_module_is_named(path, monkeypatch):
    module = types.ModuleType("my_operators")
    module.Mine = type("Mine", (ks.predictors.Identity,), {"__module__": "my_operators"})
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "my_operators", module)
        ks.Optimizer(BOX, HOST.replace(predictor=module.Mine())).save(path)
    with pytest.raises(ValueError, match=r"needs code that is not here.*my_operators"):
        ks.Optimizer.load(path)


def test_a_checkpoint_that_cannot_be_written_costs_no_evaluation(path):
    class Locking(ks.predictors.Identity):
        def start(self, swarm, memory, rng):
            memory.lock = threading.Lock()

    with pytest.raises(FileNotFoundError, match="make its folder first"):
        ks.minimize(never, BOX, checkpoint=path / "deeper")
    with pytest.raises(TypeError, match="keep open files, locks"):
        ks.minimize(never, BOX, HOST.replace(predictor=Locking()), checkpoint=path)
    assert not os.listdir(path.parent)


def test_lambdas_are_saved(path):
    edge = NonlinearConstraint(lambda x: x[0], 2, np.inf)
    optimizer = ks.Optimizer(BOX, HOST, constraints=edge, **OPTIONS)
    optimizer.save(path)
    assert finish(ks.Optimizer.load(path)) == finish(optimizer)
