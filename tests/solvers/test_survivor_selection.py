"""Survivors among parents and children: the mechanism, a user's rule and the built-in one."""

import itertools

import attrs
import numpy as np
import pytest
from inventory import HOST
from numpy.testing import assert_array_equal
from runs import BOX, bowl, checked_run, finish
from spies import spy_on

import kalmanswarm as ks
from kalmanswarm.acceptance import Fittest, IfBetter


class Lottery(ks.Survival):
    """Any parents and children, with repeats, and a swarm of any size."""

    def survivors(self, swarm, outcome, memory, rng):
        return rng.integers(2 * swarm.shape[0], size=rng.integers(1, 9))


class Duel(ks.Survival):
    def survivors(self, swarm, outcome, memory, rng):
        size = swarm.shape[0]
        return np.arange(size) + size * (outcome.values <= outcome.origin_values)


class Tagging(ks.Predictor):
    """Gives a particle the same random number as its velocity and as its memory."""

    def start(self, swarm, memory, rng):
        memory.per_particle(tag=swarm.v)

    def predict(self, swarm, memory, rng):
        assert_array_equal(memory.tag, swarm.v)
        swarm.v = memory.tag = rng.normal(size=swarm.shape)
        return swarm.x + swarm.v


def surviving(rule, **changes):
    return HOST.replace(acceptance=rule, resampler=ks.resamplers.Keep(), **changes)


def test_a_survivor_has_its_own_value_and_its_particles_past(asynchronous):
    algorithm = surviving(Lottery(), predictor=Tagging(), asynchronous=asynchronous)
    calls = spy_on(Lottery, "accept", "survivors", algorithm=algorithm, max_iter=20)
    choices = [pair for pair in itertools.pairwise(calls) if pair[0].name == "survivors"]
    assert len(choices) == 19
    for call, following in choices:
        (outcome,), before, after = call.inputs, call.swarm, following.swarm.whole
        size = len(before.x)
        assert len(after.x) == len(call.result)
        for row, k in enumerate(call.result):
            position = outcome.origins[k] if k < size else outcome.candidates[k - size]
            assert_array_equal(after.x[row], position)
            assert after.values[row] == bowl(position)
            assert_array_equal(after.personal_best[row], before.personal_best[k % size])
            assert after.personal_values[row] == before.personal_values[k % size]


@pytest.mark.parametrize("name", ["de", "lshade", "pso", "skf_pso"])
def test_a_duel_of_parent_and_child_is_if_better(name):
    algorithm = getattr(ks.catalogue, name)(size=8)
    duels, greedy = (
        checked_run(algorithm.replace(acceptance=rule), max_evals=300)[1].points
        for rule in (Duel(), IfBetter())
    )
    assert_array_equal(duels, greedy)


def test_a_users_rule_resumes_from_any_point(asynchronous, tmp_path):
    algorithm = surviving(Lottery(), asynchronous=asynchronous)
    expected = checked_run(algorithm, max_evals=30)[1].points
    optimizer, asked = ks.Optimizer(BOX, algorithm, max_evals=30, seed=0), []
    while not optimizer.done:
        optimizer.save(tmp_path / "run.ckpt")
        assert_array_equal(asked + finish(ks.Optimizer.load(tmp_path / "run.ckpt")), expected)
        asked.extend((points := optimizer.ask()).tolist())
        optimizer.tell(bowl(points))


@attrs.frozen
class Returning(ks.Survival):
    answer: object

    def survivors(self, swarm, outcome, memory, rng):
        return self.answer


@pytest.mark.parametrize("answer", [None, [], [12], [-1], [0.5], [True] * 6, [[0, 1]]], ids=str)
def test_a_wrong_answer_is_named(answer):
    with pytest.raises(ValueError, match=r"Returning.* returned .* numbers from 0 to 11"):
        checked_run(surviving(Returning(answer)))


@pytest.mark.parametrize(
    "fun",
    [bowl, lambda x: round(bowl(x) / 5), lambda x: bowl(x) if x[0] > 3 else np.nan],
    ids=["smooth", "ties", "nan"],
)
def test_fittest_keeps_the_best_half_in_their_rows(fun, asynchronous):
    algorithm, moved = surviving(Fittest(), asynchronous=asynchronous), 0
    for call in spy_on(Fittest, "survivors", algorithm=algorithm, fun=fun):
        values = [*call.inputs[0].origin_values, *call.inputs[0].values]
        best = sorted(range(12), key=lambda k: (values[k], k < 6))[:6]
        assert sorted(call.result) == sorted(best)
        for row, k in enumerate(call.result):
            is_displaced = k < 6 and k + 6 in best
            assert (k % 6 != row) == is_displaced
            moved += is_displaced
    assert moved
