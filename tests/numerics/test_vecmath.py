"""The branch-free elementary functions, against the standard library's."""

import math
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from kalmanswarm._numerics import vecmath as source


def in_a_kernel(function):
    return numba.njit(lambda value: function(value))


NAMES = "sin_turns", "cos_turns", "haversine_turns", "log"
vecmath = SimpleNamespace(**{name: in_a_kernel(getattr(source, name)) for name in NAMES})

TURNS = np.concatenate([np.random.default_rng(0).uniform(-1, 1, 4000), np.arange(-8, 9) / 8])


@pytest.mark.parametrize(
    ("ours", "exact"),
    [
        (vecmath.sin_turns, lambda t: math.sin(math.tau * t)),
        (vecmath.cos_turns, lambda t: math.cos(math.tau * t)),
        (vecmath.haversine_turns, lambda t: (1 - math.cos(math.tau * t)) / 2),
    ],
)
@pytest.mark.parametrize("whole_turns", [0, -3, 10**9])
def test_waves_match_math_however_many_turns_have_passed(ours, exact, whole_turns):
    far = TURNS + whole_turns
    expected = [exact(t) for t in far - whole_turns]
    np.testing.assert_allclose([ours(t) for t in far], expected, rtol=0, atol=1.5e-15)


@pytest.mark.parametrize("turns", [1e-3, -1e-9, 1e-100, 0.0])
def test_small_angles_keep_relative_precision(turns):
    sine, haversine = math.sin(math.tau * turns), math.sin(math.pi * turns) ** 2
    assert vecmath.sin_turns(turns) == pytest.approx(sine, rel=1e-15, abs=0)
    assert vecmath.haversine_turns(turns) == pytest.approx(haversine, rel=2e-15, abs=0)


@pytest.mark.parametrize("wave", [vecmath.sin_turns, vecmath.cos_turns, vecmath.haversine_turns])
@pytest.mark.parametrize("turns", [math.nan, math.inf])
def test_waves_of_what_is_not_finite_are_nan(wave, turns):
    assert math.isnan(wave(turns))


def test_log_matches_math_over_all_normal_numbers_and_near_one():
    rng = np.random.default_rng(1)
    values = np.concatenate(
        [10 ** rng.uniform(-307, 308, 2000), rng.uniform(0.5, 2, 2000), [1, 1 + 1e-15, 1 - 2**-53]]
    )
    ours, exact = [vecmath.log(v) for v in values], [math.log(v) for v in values]
    np.testing.assert_allclose(ours, exact, rtol=2e-15)
