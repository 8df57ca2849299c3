"""The operators of `lshade` and of restarts, against their documented equations."""

import itertools
import math

import numpy as np
import pytest
from inventory import hosting
from numpy.testing import assert_allclose, assert_array_equal
from runs import LOWER, UPPER, bowl, checked_run
from scipy import stats
from spies import spy_on

import kalmanswarm as ks
from kalmanswarm.estimators import Alternate, Crossover, Measured, ScalarGain, SuccessGain
from kalmanswarm.measurements import Elite
from kalmanswarm.predictors import Difference
from kalmanswarm.resamplers import Keep, Restart, Shrink


def steady(operator, **changes):
    return hosting(operator, resampler=Keep(), **changes)


def explanations(step, first, second):
    """The pairs (a, b) for which the step is first[a] − second[b]."""
    return np.argwhere(np.isclose(first[:, None] - second, step, rtol=0, atol=1e-12).all(axis=2))


def test_difference_takes_every_pair_of_two_other_particles_alike(asynchronous):
    # Rejecting every candidate keeps the four particles apart and in place.
    worse = itertools.count()
    algorithm = steady(
        Difference(archive=0, pressure=0),
        size=4,
        acceptance=ks.acceptance.IfBetter(),
        asynchronous=asynchronous,
    )
    counts = dict.fromkeys(itertools.permutations(range(4), 3), 0)
    for call in spy_on(
        Difference, "predict", algorithm=algorithm, fun=lambda x: next(worse), max_iter=150
    ):
        everyone = call.swarm.whole.x
        for k, row in enumerate(call.swarm.rows):
            ((a, b),) = explanations(call.result[k] - everyone[row], everyone, everyone)
            counts[row, a, b] += 1
    assert stats.chisquare(list(counts.values()), ddof=3).pvalue > 1e-3


def test_differences_archive_holds_only_positions_that_were_improved_on():
    left, used = np.empty((0, 3)), 0
    algorithm = steady(Difference(archive=1), acceptance=ks.acceptance.IfBetter())
    for call in spy_on(Difference, "predict", "learn", algorithm=algorithm, max_iter=20):
        if call.name == "learn":
            (outcome,) = call.inputs
            left = np.vstack([left, outcome.origins[outcome.values < outcome.origin_values]])
            continue
        x = call.swarm.x
        for step in call.result - x:
            pairs = explanations(step, x, np.vstack([x, left]))
            assert len(pairs)
            used += pairs[:, 1].min() >= 6
    assert 30 < used < 90  # of 120, with an archive as large as the swarm


def test_pressure_favours_good_particles():
    algorithm = steady(Difference(archive=0, pressure=2), size=100)
    (call,) = spy_on(Difference, "predict", algorithm=algorithm, max_iter=1)
    x, places = call.swarm.x, call.swarm.values.argsort().argsort()
    chosen = np.array([places[explanations(step, x, x)[0, 0]] for step in call.result - x])
    assert abs(np.cbrt((chosen + 0.5) / 100).mean() - 0.5) < 4 / np.sqrt(12 * 100)


@pytest.mark.parametrize(("share", "places"), [(0.0, 2), (0.3, 3), (1.0, 10)])
def test_elite_observes_one_of_the_best(share, places, asynchronous):
    algorithm = steady(Elite(share), size=10, asynchronous=asynchronous)
    for call in spy_on(Elite, "measure", algorithm=algorithm):
        whole = call.swarm.whole
        ranking = sorted(range(10), key=lambda i: whole.values[i])
        for k, draw in enumerate(call.rng.uniforms(call.swarm.shape[0])):
            assert_array_equal(call.result[k], whole.x[ranking[int(draw * places)]])


def success_history(kind, algorithm, length, initial, step):
    """Follow a run with a history of our own. `step` checks a call and gives the draws."""
    history, updates, drawn = [initial] * length, 0, np.zeros(algorithm.size)
    for call in spy_on(kind, "estimate", "learn", algorithm=algorithm, max_iter=12):
        if call.name == "estimate":
            drawn[call.swarm.rows] = list(step(call, history))
            continue
        gains = (call.inputs[0].origin_values - call.inputs[0].values).clip(0)
        if gains.any():
            history[updates % length] = gains @ drawn**2 / (gains @ drawn)
            updates += 1
    assert updates > length


def test_success_gain(asynchronous):
    def step(call, history):
        prediction, observation = call.inputs
        for k, (which, draw) in enumerate(call.rng.uniforms((call.swarm.shape[0], 2))):
            cauchy, x = (history[int(which * 3)], 0.1), call.swarm.x[k]
            gain = min(stats.cauchy.isf(draw * stats.cauchy.sf(0, *cauchy), *cauchy), 1)
            assert_allclose(call.result[k], x + gain * (prediction[k] - x + observation[k] - x))
            yield gain

    algorithm = steady(SuccessGain(history=3, initial=0.4), asynchronous=asynchronous)
    success_history(SuccessGain, algorithm, 3, 0.4, step)


def test_crossover(asynchronous):
    def step(call, history):
        size = call.swarm.shape[0]
        coins, draws = call.rng.uniforms((size, 3)), call.rng.uniforms((size, 2))
        for k, noise in enumerate(call.rng.normals(size)):
            rate = np.clip(history[int(draws[k, 0] * 3)] + 0.1 * noise, 0, 1)
            for j in range(3):
                taken = coins[k, j] < rate or j == int(draws[k, 1] * 3)
                assert call.result[k, j] == (call.inputs[1] if taken else call.swarm.x)[k, j]
            yield rate

    algorithm = steady(Crossover(Measured(), history=3, initial=0.4), asynchronous=asynchronous)
    success_history(Crossover, algorithm, 3, 0.4, step)


def test_shrink_drops_the_worst_along_a_straight_line():
    algorithm = hosting(Shrink(final_size=3), size=20)
    calls = spy_on(Shrink, "resample", algorithm=algorithm, max_iter=None, max_evals=400)
    for call in calls:
        values, size = call.swarm.values, round(20 - 17 * call.swarm.progress)
        kept = values if call.result is None else values[call.result]
        assert sorted(kept) == sorted(values)[:size]
    assert calls[-1].swarm.shape[0] == 3


def test_restart_follows_a_collapse_and_the_run_keeps_its_best():
    algorithm = ks.catalogue.skf(6).replace(resampler=Restart(Keep(), tolerance=0.01))
    calls = spy_on(Restart, "resample", algorithm=algorithm, max_iter=300)
    for call, following in itertools.pairwise(calls):
        collapsed = (np.ptp(call.swarm.x, axis=0) <= 0.01 * (UPPER - LOWER)).all()
        assert following.swarm.restarts == call.swarm.restarts + collapsed
        if collapsed:
            assert (following.swarm.iteration, following.swarm.progress) == (0, 0)
            assert following.swarm.personal_values.min() > call.swarm.personal_values.min()
    assert calls[-1].swarm.restarts > 1
    checked_run(algorithm, max_evals=1500)


def test_restart_follows_level_values():
    calls = spy_on(Restart, "resample", algorithm=hosting(Restart(Keep())), fun=lambda x: 1.0)
    assert [call.swarm.restarts for call in calls] == list(range(8))


class Staying(ks.Estimator):
    def estimate(self, swarm, prediction, observation, memory, rng):
        return swarm.x


def test_alternate_hands_over_when_the_first_stalls():
    algorithm = steady(Alternate(Staying(), ScalarGain(), patience=4))
    calls = spy_on(Alternate, "estimate", algorithm=algorithm, max_iter=30)
    # One iteration sets the record, and 4 · (1 + 3 / 6) more fail to break it.
    assert [call.swarm.restarts for call in calls] == [0] * 7 + [1] * 23
    assert [np.array_equal(c.result, c.swarm.x) for c in calls] == [True] * 7 + [False] * 23


def test_alternate_takes_turns_and_teaches_only_the_one_at_work():
    algorithm = hosting(Alternate(Staying(), SuccessGain()), resampler=Restart(Keep(), tolerance=1))
    calls = spy_on(SuccessGain, "estimate", "learn", algorithm=algorithm, fun=bowl, max_iter=4)
    assert [(call.swarm.restarts, call.name) for call in calls] == [
        (restarts, name) for restarts in (1, 3) for name in ("estimate", "learn")
    ]


def test_the_elite_narrows_with_success():
    elite = ks.measurements.Elite(share=0.8, focus=3)
    algorithm = ks.catalogue.lshade(200).replace(measurement=elite)
    rate = 0.2
    for call in spy_on(type(elite), "measure", "learn", algorithm=algorithm):
        if call.name == "learn":
            rate = np.mean(call.inputs[0].values < call.inputs[0].origin_values)
            continue
        size = call.swarm.shape[0]
        top = call.swarm.x[np.argsort(call.swarm.values, kind="stable")]
        places = max(2, round(0.8 * math.exp(-3 * rate) * size))
        assert_array_equal(call.result, top[(call.rng.uniforms(size) * places).astype(int)])
