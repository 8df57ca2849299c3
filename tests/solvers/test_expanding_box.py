"""A search from `x0`, where bounds are missing."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from runs import Logged, assert_same_result, assert_truthful, finish, never
from scipy.optimize import LinearConstraint, minimize, rosen

import kalmanswarm as ks
from kalmanswarm.variables import Integer, Real

FAR, START = np.array([1e6, -10, 1e3]), [1e3, 0.01, 1]
OPEN = (-math.inf, math.inf)


def far_bowl(x):
    return ((x / FAR - 1) ** 2).sum(axis=-1)


@pytest.mark.parametrize("algorithm", [None, "cma_es", "lshade", "local_model"])
def test_an_optimum_a_thousand_times_the_start_or_of_the_other_sign(algorithm):
    log = Logged(far_bowl)
    result = ks.minimize(log, None, algorithm, x0=START, max_evals=4000, target=1e-8, seed=0)
    assert_truthful(result, log, [OPEN] * 3)
    assert (log.points[0].tolist(), result.message) == (START, "Reached the target.")


@pytest.mark.parametrize("name", ks.catalogue.names())
def test_every_algorithm_ends_on_an_unbounded_objective(name):
    algorithm, x0 = getattr(ks.catalogue, name)(size=8), {"idle": 1, "slope": 1}
    if algorithm.encoding is not None:
        with pytest.raises(ValueError, match="needs bounds"):
            ks.minimize(never, None, algorithm, x0=x0)
        return
    result = ks.maximize(lambda p: p["slope"], None, algorithm, x0=x0, max_evals=3000, seed=0)
    assert not result.success
    assert result.message.startswith("The objective seems to be unbounded")
    assert "along slope" in result.message


def test_a_runaway_that_the_budget_cuts_short_is_mentioned():
    assert "may be unbounded" in ks.minimize(sum, x0=[1, 1], max_evals=30, seed=0).message


def test_a_variable_that_does_not_matter_stays_near():
    log = Logged(lambda x: (x[0] - 2) ** 2)
    assert ks.minimize(log, None, "pso", x0=[1, 1, 1], max_evals=2000, seed=0).success
    assert np.abs(log.points).max() <= 4


def test_the_bounds_that_there_are_hold():
    log, bounds = Logged(far_bowl), [(0, None), (-2, math.inf), (0, 5)]
    result = ks.minimize(log, bounds, x0=START, max_evals=500, seed=0)
    assert_truthful(result, log, [(0, math.inf), (-2, math.inf), (0, 5)])
    assert_allclose(result.x, [1e6, -2, 5], rtol=1e-5)


def test_a_distant_feasible_region_is_found():
    line = LinearConstraint([[1, 1], [1, -1]], [2000, 10], [2000, math.inf])
    result = ks.minimize(lambda x: x @ x, x0=[1, 1], constraints=line, max_evals=1500, seed=0)
    assert_allclose(result.x, [1005, 995], rtol=1e-3)


def test_integers_and_logarithms_without_an_upper_limit():
    space = {"n": Integer(0, math.inf), "k": Real(1e-3, math.inf, log=True)}
    result = ks.minimize(
        lambda p: (p["n"] - 4321) ** 2 / 1e6 + (math.log10(p["k"]) - 9) ** 2,
        space,
        x0={"n": 3, "k": 1},
        max_evals=1500,
        seed=0,
    )
    assert result.params == {"n": 4321, "k": pytest.approx(1e9, rel=1e-2)}
    log = Logged(lambda x: abs(x[0] - 3))
    assert ks.minimize(log, [Integer(0, math.inf)], x0=[5], max_evals=100, seed=0).fun == 0
    assert len(np.unique(log.points)) == 100


def test_none_is_no_limit_in_a_real_or_an_integer():
    space = [ks.variables.Real(1e-3, None, log=True), ks.variables.Integer(None, 5)]
    result = ks.minimize(
        lambda x: math.log(x[0] / 1e5) ** 2 + (x[1] + 40) ** 2,
        space,
        x0=[1, 1],
        max_evals=300,
        seed=0,
    )
    assert result.x == pytest.approx([1e5, -40], rel=0.01)


def test_scale_sets_the_first_box():
    swarm = ks.Algorithm(size=500)
    rows = ks.Optimizer(None, swarm, x0={"a": 50, "b": 0, "c": -2}, scale={"a": 0.1}, seed=0).ask()
    table = np.array([list(row.values()) for row in rows])
    assert_allclose(
        [table.min(axis=0), table.max(axis=0)], [[49.7, -3, -8], [50.3, 3, 4]], atol=0.2
    )


def test_a_run_can_be_saved_at_any_step_and_given_more_budget(tmp_path):
    optimizer = ks.Optimizer(x0=START, max_evals=90, seed=0)
    while not optimizer.done:
        rows = (optimizer := pickle.loads(pickle.dumps(optimizer))).ask()
        (optimizer := pickle.loads(pickle.dumps(optimizer))).tell(far_bowl(rows))
    whole = ks.Optimizer(x0=START, max_evals=90, seed=0)
    finish(whole, far_bowl)
    assert_same_result(optimizer.result, whole.result)
    for budget in (25, 40, 600):
        result = ks.minimize(
            far_bowl, x0=START, max_evals=budget, seed=0, checkpoint=tmp_path / "run"
        )
    assert_allclose(result.x, FAR, rtol=1e-4)


@pytest.mark.parametrize("bounds", [None, [(None, None), (0, None)]])
def test_scipy_needs_no_bounds(bounds):
    options = {"max_evals": 2000, "target": 1e-10, "seed": 0}
    assert minimize(
        rosen, [-1.2, 1], method=ks.scipy_method, bounds=bounds, options=options
    ).success


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"x0": [1, math.inf]}, "variable 1"),
        ({"x0": []}, "x0"),
        ({"x0": {"a": math.nan}}, "variable 'a'"),
        ({"x0": [1, 2], "scale": [1, 0]}, "scale for variable 1"),
        ({"x0": [1, 2], "scale": [1, 2, 3]}, "each of the 2"),
        ({"x0": {"a": 1}, "scale": {"b": 1}}, "scale has 'b'"),
        ({"x0": [1], "bounds": [(math.nan, 2)]}, "finite"),
        (
            {"x0": [1, 1], "bounds": {"a": (0, 1), "b": (0, None)}, "algorithm": "binary_skf"},
            "give variable 'b' finite ones",
        ),
    ],
)
def test_refusals(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        ks.minimize(never, **options)
