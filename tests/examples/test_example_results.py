"""What the examples' functions return, against other methods and known optima."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, least_squares, milp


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


def test_the_pressure_vessel_is_the_proven_optimum(example):
    best = min(example("constrained_design")["main"](["--quick"]), key=lambda result: result.fun)
    assert (best.success, best.violation) == (True, 0)
    assert best.fun == pytest.approx(6059.714335048436)
    assert_allclose(best.x, [13, 7, 42.0984456, 176.6365958], rtol=1e-5)


def test_knapsack_against_the_exact_optimum(example):
    script = SimpleNamespace(**example("knapsack"))
    fits = LinearConstraint(script.weights, ub=script.capacity)
    optimum = -milp(-script.worths, constraints=fits, integrality=1, bounds=Bounds(0, 1)).fun
    assert script.exact_optimum() == round(optimum)
    for name in ("binary_skf", "distance_evaluated_skf"):
        result = script.pack(script.ALGORITHMS[name], seed=0)
        assert result.x @ script.weights <= script.capacity
        assert 0.95 * optimum <= result.fun == result.x @ script.worths <= round(optimum)


def test_the_benchmark_bounds_pycma_as_pycma_itself_would(example):
    cma = pytest.importorskip("cma")
    peers = example("benchmarks/peers")
    bounds = np.array([[-100.0, 100.0], [-5.0, 5.0], [0.0, 3.0]])
    points = np.random.default_rng(0).normal(size=(300, 3)) * [200, 10, 3]
    theirs = cma.BoundTransform(list(bounds.T))
    assert_allclose(peers["into_box"](points, bounds), [theirs.transform(x) for x in points])
