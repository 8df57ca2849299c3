"""The examples find the right answers."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares


@pytest.fixture
def example(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    return lambda name: runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))


def test_the_quick_start_finds_the_fit_that_a_local_method_finds_from_the_truth(example):
    def signal(p):
        return p[0] * np.exp(-p[1] * times) * np.cos(2 * np.pi * p[2] * times + p[3])

    script, times = example("quickstart"), np.linspace(0, 4, 120)
    samples = np.random.default_rng(0).normal(signal(script["TRUTH"]), 0.1)
    fit = least_squares(lambda p: signal(p) - samples, script["TRUTH"])
    assert_allclose(script["main"]().x, fit.x, atol=1e-3)


def test_both_calibrations_recover_the_pose(example):
    plane, space = example("calibration")["main"]()
    assert_allclose(plane.x, [2, 0.5, 20], atol=1e-5)
    assert_allclose(space.x, [2, 0.5, -1, 20, -10, 35], atol=1e-5)


def test_the_pressure_vessel_is_the_proven_optimum(example):
    best = min(example("constrained_design")["main"](["--quick"]), key=lambda result: result.fun)
    assert (best.success, best.violation) == (True, 0)
    assert best.fun == pytest.approx(6059.714335048436)
    assert_allclose(best.x, [13, 7, 42.0984456, 176.6365958], rtol=1e-5)
