"""The lane generator, and the streams that a run draws from it."""

import pickle

import numba
import numpy as np
import pytest
from inventory import HOST
from numpy.testing import assert_allclose, assert_array_equal
from runs import BOX, LAX_EQUALITY, checked_run
from scipy import stats

import kalmanswarm as ks
from kalmanswarm._numerics.random import uniform as in_kernels

uniform = numba.njit(lambda lanes, place: in_kernels(lanes, place))


def numpy_lanes(seed):
    words = np.random.PCG64(seed).random_raw(96).reshape(3, 32)
    lanes = [np.random.SFC64() for _ in range(32)]
    for lane, abc in zip(lanes, words.T, strict=True):
        lane.state = lane.state | {"state": {"state": np.append(abc, np.uint64(1))}}
    return lanes


@pytest.mark.parametrize("seed", [0, 2**70])
def test_each_lane_is_numpys_sfc64_bit_for_bit(seed):
    rng, lanes = ks.Random(seed), numpy_lanes(seed)
    for size in (1, 31, 32, 33, 0, 64, 1000, 5):
        expected = [(lanes[k % 32].random_raw() >> 12) / 2**52 for k in range(size)]
        assert rng.uniforms(size).tolist() == expected


def test_single_draws_in_a_kernel_are_those_of_a_block():
    block, single = ks.Random(1), ks.Random(1)
    for size in (5, 70, 32):
        assert [uniform(single._lanes, k) for k in range(size)] == block.uniforms(size).tolist()


def test_normals_are_box_and_mullers():
    first, second = ks.Random(0).uniforms((2, 5000))
    points = np.sqrt(-2 * np.log(1 - first)) * np.exp(2j * np.pi * second)
    assert_allclose(ks.Random(0).normals((2, 5000)), [points.real, points.imag], atol=1e-12)


@pytest.mark.parametrize("size", [1, 3])
def test_the_odd_normal_is_normal_too(size):
    rng = ks.Random(0)
    assert stats.kstest([rng.normals(size)[-1] for _ in range(3000)], "norm").pvalue > 1e-3


def test_a_pickled_generator_goes_on_alike():
    def draws(rng):
        return [*rng.uniforms(40), *rng.normals(3), rng.random(), rng.spawn(1)[0].random()]

    rng = ks.Random(5)
    earlier = draws(rng)
    assert draws(pickle.loads(pickle.dumps(rng))) == draws(rng) != earlier


def drawing(operator, draws, many):
    """`operator`, which first takes `many` numbers from its stream in each iteration."""

    def learn(self, swarm, outcome, memory, rng):
        draws.extend([*rng.uniforms(many), *rng.random(many)])

    return type("Drawing", (type(operator),), {"learn": learn})()


@pytest.mark.parametrize("greedy_slot", HOST.parts())
def test_each_slot_has_a_stream_of_its_own(greedy_slot):
    def run(greedy):
        draws = {slot: [] for slot in HOST.parts()}
        slots = {
            slot: drawing(operator, draws[slot], 50 if slot == greedy else 1)
            for slot, operator in HOST.replace(boundary=ks.boundaries.Clip()).parts().items()
        }
        return checked_run(HOST.replace(**slots), **LAX_EQUALITY)[1].points[:6], draws

    (start, draws), (same_start, disturbed) = run(None), run(greedy_slot)
    assert_array_equal(start, same_start)
    assert [slot for slot in draws if draws[slot] != disturbed[slot]] == [greedy_slot]
    everything = np.concatenate(list(draws.values()))
    assert len(set(everything)) == len(everything)


def test_algorithms_of_one_size_and_seed_begin_alike():
    algorithms = [ks.catalogue.pso(7), ks.catalogue.kswarm(7), ks.catalogue.lshade(7)]
    starts = [ks.Optimizer(BOX, algorithm, seed=3).ask() for algorithm in algorithms]
    assert_array_equal(starts[1:], starts[:-1])
