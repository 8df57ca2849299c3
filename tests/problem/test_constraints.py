"""Feasibility rules, against a plain sort and against optima in closed form."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inventory import HOST, every_algorithm, every_real_recipe, recipe
from numpy.testing import assert_array_equal, assert_equal
from runs import BOX, Logged, assert_same_result, bowl, never
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import kalmanswarm as ks

pytestmark = pytest.mark.filterwarnings("error")

SQUARE = [(-2, 2)] * 2
DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)


@every_algorithm
def test_the_result_is_the_best_by_the_feasibility_rules(algorithm):
    def rules(x):
        return max(x[0] + x[2] - limit, 0) + max(10.5 - x[1], 0), bowl(x)

    for limit in (-2, -99):
        constraints = [
            LinearConstraint([1, 0, 1], ub=limit),
            NonlinearConstraint(lambda x: x[1], 10.5, np.inf),
        ]
        log = Logged()
        result = ks.minimize(log, BOX, algorithm, max_evals=60, seed=0, constraints=constraints)
        assert (result.violation, result.fun) == pytest.approx(rules(result.x))
        violation, value = min(map(rules, log.points))
        assert result.violation == pytest.approx(violation)
        assert violation or result.fun == value
        assert result.success == (result.violation == 0) != ("no feasible" in result.message)
    assert not result.success


@given(
    st.lists(
        st.tuples(st.floats(-1e300, 1e300), st.just(0.0) | st.floats(1e-30, 1e30)),
        min_size=1,
        max_size=12,
    ),
    st.booleans(),
)
def test_no_value_makes_up_for_a_violation(script, maximize):
    values, violations = map(iter, zip(*script, strict=True))
    result = ks.minimize(
        lambda x: next(values),
        BOX,
        HOST,
        max_evals=len(script),
        constraints=NonlinearConstraint(lambda x: next(violations), -np.inf, 0),
        maximize=maximize,
    )
    assert result.violation == pytest.approx(min(pair[1] for pair in script), rel=1e-15, abs=0)
    if feasible := [value for value, violation in script if not violation]:
        assert result.fun == pytest.approx((max if maximize else min)(feasible), rel=1e-12, abs=0)


@every_real_recipe
def test_every_recipe_gets_near_the_edge_of_the_disc(name):
    result = ks.minimize(sum, SQUARE, recipe(name, 20), max_evals=1000, seed=0, constraints=DISC)
    assert result.success
    assert -math.sqrt(2) <= result.fun < -1.3


def test_maximising_with_a_target_waits_for_a_feasible_point():
    result = ks.maximize(sum, SQUARE, constraints=DISC, target=1.414, seed=0)
    assert (result.success, result.message) == (True, "Reached the target.")
    assert 1.414 <= result.fun <= math.sqrt(2)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_an_equality_may_be_missed_by_the_tolerance(tolerance):
    line = NonlinearConstraint(np.sum, 1, 1)
    options = {"constraints": line, "equality_tolerance": tolerance, "vectorized": True}
    result = ks.minimize(lambda x: (x**2).sum(axis=1), SQUARE, max_evals=2000, seed=0, **options)
    assert (result.success, result.violation) == (True, 0)
    assert result.fun == pytest.approx((1 - tolerance) ** 2 / 2)


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint(sparse.csr_array([[1.0, 0, 0]]), lb=2),
        [NonlinearConstraint(lambda x: [x[0], 0], [2, -1], np.inf)],
        (Bounds([2, -np.inf, -np.inf], np.inf),),
        {"type": "ineq", "fun": lambda x, edge: x[0] - edge, "args": (2,)},
    ],
    ids=["sparse", "vector", "Bounds", "dict"],
)
def test_every_form_of_a_constraint_gives_one_run(constraints):
    def run(constraints):
        return ks.minimize(bowl, BOX, HOST, max_evals=100, seed=0, constraints=constraints)

    assert_same_result(run(constraints), run(LinearConstraint([1, 0, 0], lb=2)))
    assert run(constraints).x[0] >= 2 > run(None).x[0]


def test_nan_is_neither_feasible_nor_a_value():
    options = {"algorithm": HOST, "max_evals": 100, "seed": 0}
    unknown = NonlinearConstraint(lambda x: math.nan, -np.inf, np.inf)
    result = ks.minimize(bowl, BOX, constraints=unknown, **options)
    assert (result.success, result.violation) == (False, math.inf)
    only_outside = ks.minimize(
        lambda x: 1.0 if x @ x > 1 else math.nan, SQUARE, constraints=DISC, **options
    )
    assert not only_outside.success


def test_a_callback_sees_no_value_at_an_infeasible_point():
    states = []
    ks.minimize(sum, SQUARE, "pso", max_iter=1, seed=0, constraints=DISC, callback=states.append)
    x = states[0].positions
    assert_equal(states[0].values, np.where((x**2).sum(axis=1) <= 1, x.sum(axis=1), np.nan))


def test_an_optimizer_survives_a_constraint_that_fails_once():
    failures = [OSError("try again")]

    def flaky(x):
        if failures:
            raise failures.pop()
        return x @ x

    options = {"max_evals": 6, "seed": 0}
    optimizer = ks.Optimizer(SQUARE, HOST, constraints=NonlinearConstraint(flaky, 0, 1), **options)
    with pytest.raises(OSError, match="try again"):
        optimizer.ask()
    optimizer.tell(optimizer.ask().sum(axis=1))
    expected = ks.minimize(sum, SQUARE, HOST, constraints=DISC, **options)
    assert_array_equal(optimizer.result.x, expected.x)


@pytest.mark.parametrize(
    ("constraints", "complaint"),
    [
        (lambda x: x[0], r"give NonlinearConstraint\(g, -np.inf, 0\)"),
        ({"type": "less", "fun": sum}, "constraints must be"),
        (LinearConstraint([1, 1], 0, 1), "a column for each of the 3 variables"),
        (NonlinearConstraint(sum, 1, 0), "lb <= ub"),
        (NonlinearConstraint(sum, None, 0), "np.inf for no limit"),
        ([DISC, NonlinearConstraint(sum, [0, 0], 1)], r"constraints\[1\] gave 1 values for 2"),
        (NonlinearConstraint(lambda x: None, 0, 1), "returned None"),
        (NonlinearConstraint(lambda x: x[0] * 1j, 0, 1), "return real numbers"),
        (NonlinearConstraint(lambda x: [x[0], x], 0, 1), "return real numbers"),
    ],
)
def test_a_bad_constraint_is_named_before_any_evaluation(constraints, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        ks.minimize(never, BOX, "pso", constraints=constraints, seed=0)
