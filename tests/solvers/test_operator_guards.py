"""Mistakes in a user's operator are harmless, or raise an error that names it."""

import attrs
import numba
import numpy as np
import pytest
from inventory import HOST
from runs import BOX, assert_same_result, bowl, checked_run, finish

import kalmanswarm as ks

pytestmark = pytest.mark.filterwarnings("error")


def shaken(array, rng, in_place):
    array = array if in_place else array.copy()
    array += rng.normal(0, 0.1, array.shape)
    return array


@attrs.frozen
class Shake(ks.Predictor, ks.Measurement, ks.Estimator, ks.Acceptance):
    in_place: bool

    def predict(self, swarm, memory, rng):
        return shaken(swarm.x, rng, self.in_place)

    def measure(self, swarm, prediction, memory, rng):
        return shaken(prediction, rng, self.in_place)

    def estimate(self, swarm, prediction, observation, memory, rng):
        return (shaken(observation, rng, self.in_place) + prediction) / 2

    def accept(self, swarm, values, memory, rng):
        return shaken(values, rng, self.in_place) < swarm.values

    def learn(self, swarm, outcome, memory, rng):
        shaken(outcome.origin_values, rng, self.in_place)


@pytest.mark.parametrize("slot", ["predictor", "measurement", "estimator", "acceptance"])
def test_working_in_place_gives_the_run_of_working_on_a_copy(slot, asynchronous):
    host = ks.catalogue.lshade(8).replace(asynchronous=asynchronous)
    if slot == "estimator":  # so that its two inputs and the swarm's positions are one array
        host = host.replace(
            predictor=ks.Algorithm().predictor, measurement=ks.Algorithm().measurement
        )
    one, other = (checked_run(host.replace(**{slot: Shake(it)}))[0] for it in (True, False))
    assert_same_result(one, other)


@pytest.mark.parametrize("name", ["x", "values", "personal_best", "best", "upper"])
def test_any_other_change_to_the_swarm_is_named(name):
    class Careless(ks.Predictor):
        def predict(self, swarm, memory, rng):
            shaken(getattr(swarm, name), rng, in_place=True)
            return swarm.x.copy()

    with pytest.warns(UserWarning, match=rf"Careless\(\).* changed swarm.{name} in place"):
        checked_run(HOST.replace(predictor=ks.predictors.Noisy(Careless())))


def test_a_kernel_with_a_signature_takes_the_swarms_arrays():
    halve = numba.njit("f8[:, ::1](f8[:, ::1], f8[::1])")(lambda x, best: (x + best) / 2)

    class Halfway(ks.Predictor):
        def predict(self, swarm, memory, rng):
            return halve(swarm.x, swarm.best)

    assert checked_run(HOST.replace(predictor=Halfway()))[0].success


@attrs.frozen
class Counting(ks.Predictor):
    """Its moves tell how often it has learnt, if it looks at its memory."""

    lessons: list
    looks: bool = True

    def start(self, swarm, memory, rng):
        memory.count = 0

    def predict(self, swarm, memory, rng):
        return swarm.x + (0.01 * memory.count if self.looks else 0.01)

    def learn(self, swarm, outcome, memory, rng):
        memory.count += 1
        self.lessons.append(swarm.iteration)


@attrs.frozen
class EveryThird(ks.Predictor):
    inner: ks.Predictor

    def predict(self, swarm, memory, rng):
        if swarm.iteration % 3 < 2:
            return swarm.x
        return self.inner.predict(swarm, memory.inner, rng)


@attrs.frozen
class ByAnotherName(ks.Predictor):
    inner: ks.Predictor

    def start(self, swarm, memory, rng):
        memory.all = [memory.inner]

    def predict(self, swarm, memory, rng):
        return self.inner.predict(swarm, memory.all[0], rng)


@pytest.mark.parametrize(
    ("wrap", "looks", "expected"),
    [
        (EveryThird, True, [2, 5]),
        (EveryThird, False, [2, 5]),
        (lambda inner: EveryThird(ks.predictors.Noisy(inner)), True, [2, 5]),
        (lambda inner: ks.predictors.Noisy(EveryThird(EveryThird(inner))), True, [2, 5]),
        (ByAnotherName, True, list(range(7))),
    ],
)
def test_an_operator_learns_only_when_its_wrapper_used_it(wrap, looks, expected, asynchronous):
    lessons = []
    algorithm = HOST.replace(predictor=wrap(Counting(lessons, looks)), asynchronous=asynchronous)
    ks.minimize(bowl, BOX, algorithm, max_iter=7, seed=0)
    assert lessons == expected


def test_what_was_skipped_survives_a_checkpoint(tmp_path):
    algorithm = HOST.replace(predictor=EveryThird(Counting([])))
    expected = finish(ks.Optimizer(BOX, algorithm, max_iter=9, seed=0))
    optimizer, points = ks.Optimizer(BOX, algorithm, max_iter=9, seed=0), []
    while not optimizer.done:
        rows = optimizer.ask()
        optimizer.save(tmp_path / "run.ckpt")
        optimizer = ks.Optimizer.load(tmp_path / "run.ckpt")
        optimizer.tell(bowl(rows))
        points.extend(rows)
    assert np.array_equal(points, expected)
