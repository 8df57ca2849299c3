"""Inputs as people write them, and as scipy takes them, give the right value."""

import functools

import numba
import numpy as np
import pandas as pd
import pytest
from inventory import HOST, every_recipe
from numpy.testing import assert_array_equal
from runs import BOX, Logged, assert_same_result, bowl, checked_run, finish, never
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import kalmanswarm as ks

pytestmark = pytest.mark.filterwarnings("error")
SQUARE = [(-2, 2)] * 2


def short_run(fun=bowl, bounds=BOX, **options):
    return ks.minimize(fun, bounds, HOST, max_evals=100, seed=0, **options)


@pytest.mark.parametrize(
    ("box", "optimum"),
    [((-1e20, 1e20), 1), ((0, 1e20), 3), ((-1e20, 1e20), 0), ((-1, 1), 1e-20), ((-1e40, 1e30), -7)],
)
def test_a_box_far_too_large_does_not_end_the_search(box, optimum):
    unit = abs(optimum) or 1
    result = ks.minimize(lambda x: (((x - optimum) / unit) ** 2).sum(), [box] * 2, seed=0)
    assert result.fun < 1e-12


@pytest.mark.parametrize("unit", [1, 1e-3, 1e-6, 1e-12])
@pytest.mark.parametrize("form", ["linear", "function", "difference"])
def test_an_equality_holds_in_any_units(unit, form):
    total = {
        "linear": LinearConstraint([1, 1], 8 * unit, 8 * unit),
        "function": NonlinearConstraint(sum, 8 * unit, 8 * unit),
        "difference": {"type": "eq", "fun": lambda x: x.sum() - 8 * unit},
    }[form]
    result = ks.minimize(
        lambda x: ((x / unit - [1, 2]) ** 2).sum(),
        [(0, 10 * unit)] * 2,
        constraints=total,
        max_evals=4000,
        target=12.55,
        seed=0,
    )
    assert result.success
    assert result.fun == pytest.approx(12.5, abs=0.1)


@pytest.mark.parametrize(
    ("difference", "box", "slack"),
    [
        (lambda x: x[0] - 8e-6, (0, 1), 8e-9),
        (lambda x: x[0] - 0.5, (0, 1), 1e-4),
        (lambda x: x[0], (1e-6, 1), 1e-4),
        (lambda x: 1 / x[0], (-1, 1), 1e-4),
        (lambda x: 1 / float(x[0]), (-1, 1), 1e-4),
    ],
)
def test_a_limit_that_is_written_into_the_function_sets_the_tolerance_too(difference, box, slack):
    options = {"constraints": {"type": "eq", "fun": difference}, "x0": [1], "max_evals": 1}
    result = ks.minimize(sum, [box], HOST, **options)
    assert result.violation == pytest.approx(difference([1]) - slack, abs=1e-12)


@pytest.mark.parametrize(
    ("limit", "given", "slack"),
    [(0.5, None, 1e-4), (1e-17, None, 1e-4), (1e-3, None, 1e-6), (1e-3, 1e-2, 1e-2)],
)
def test_by_how_much_an_equality_may_be_missed(limit, given, slack):
    options = {"constraints": LinearConstraint([1], limit, limit), "equality_tolerance": given}
    result = ks.minimize(sum, [(-1, 1)], HOST, x0=[1], max_evals=1, **options)
    assert result.violation == pytest.approx(1 - limit - slack, abs=1e-12)


@pytest.mark.parametrize(
    "bounds",
    [
        ([0, 1], [10, 20]),
        (np.array([0, 1]), np.array([10, 20])),
        [np.array([0, 1]), np.array([10, 20])],
        [[0, 0], [10, 20]],
        [(0, 0), (10, 10)],
        np.array([[0, 0], [10, 10]]),
    ],
)
def test_two_arrays_for_two_variables_are_read_as_pairs_with_a_warning(bounds):
    (a, b), (c, d) = bounds
    both = (
        rf"{a} <= x\[0\] <= {b} and .*If you mean .*{a} <= x\[0\] <= {c} and {b} <= x\[1\] <= {d}"
    )
    with pytest.warns(UserWarning, match=both) as caught:
        result = short_run(sum, bounds)
    assert [warning.filename for warning in caught] == [__file__]
    assert_same_result(result, short_run(sum, Bounds([a, c], [b, d])))


@pytest.mark.parametrize(
    "bounds",
    [
        [(0, 1), (10, 20)],
        ((0, 1), (10, 20)),
        [[0, 1], [10, 20]],
        [(0, 0), (10, 20)],
        ([0, 1], [0, 1]),
        np.array([[0, 1], [10, 20]]),
    ],
)
def test_two_plain_pairs_get_no_warning(bounds):
    assert short_run(sum, bounds).success


def test_two_arrays_that_are_no_pairs_get_the_fix():
    with pytest.raises(ValueError, match=r"5 <= x\[0\] <= 9 and 0 <= x\[1\] <= 1, give list"):
        ks.minimize(never, ([5, 0], [9, 1]))


def test_numbers_as_text():
    text = [[f" {low}", f"{high:e}"] for low, high in BOX]
    assert_same_result(short_run(bounds=text, x0=["0", "10", "0"]), short_run(x0=[0, 10, 0]))


@pytest.mark.parametrize(
    ("fun", "args", "value"),
    [
        (lambda x, a, b: a - b, [5, 2], 3),
        (lambda x, a, b: a - b, np.array([5, 2]), 3),
        (lambda x, a, b: a - b, pd.Series([5, 2]), 3),
        (lambda x, a, b: a - b, {"a": 5, "b": 2}.values(), 3),
        (numba.njit(lambda x, a, b: a - b), [5.0, 2.0], 3),
        (functools.partial(lambda c, x, a, b: a - b + c, 1), [5, 2], 4),
        (lambda x, data: len(data), [[5, 2, 1]], 1),
        (lambda x, data, b=0: len(data) + b, [5, 7], 2),
        (lambda x, *rest: len(rest), [5, 7], 1),
        (lambda x: 6, None, 6),
        (lambda x: 6, [], 6),
        (lambda x, a=3: a is None, None, 1),
    ],
)
def test_args_are_one_argument_unless_only_scipys_reading_fits(fun, args, value):
    assert short_run(fun, args=args).fun == value


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_complex_value_with_no_imaginary_part(vectorized):
    result = short_run(lambda x: bowl(x) * (1 + 1e-17j), vectorized=vectorized)
    assert_same_result(result, short_run())


@pytest.mark.parametrize(
    "constraint",
    [
        NonlinearConstraint(lambda x: x[0] > 1, 1, 1),
        NonlinearConstraint(lambda x: [bool(x[0] > 1), True], 0.5, np.inf),
        NonlinearConstraint(lambda x: x[0] + 0j, 1, 2),
        {"type": "INEQ", "fun": lambda x: x[0] - 1},
    ],
)
def test_constraints_as_scipy_takes_them(constraint):
    result = ks.minimize(
        lambda x: ((x - 0.5) ** 2).sum(), SQUARE, constraints=constraint, max_evals=1500, seed=0
    )
    assert result.fun == pytest.approx(0.25, abs=1e-2)


def test_a_bool_that_cannot_break_its_limits_is_pointed_out():
    with pytest.warns(UserWarning, match="rules nothing out") as caught:
        short_run(constraints={"type": "ineq", "fun": lambda x: x[0] > 1})
    assert len(caught) == 1


KEPT = LinearConstraint([[1, 0, 0], [0, 0, 1]], [2, -0.5], [3, 0], keep_feasible=[True, False])


@every_recipe
def test_keep_feasible_skips_the_objective_and_spends_the_whole_budget(algorithm):
    kept = NonlinearConstraint(lambda x: x[0], 2, np.inf, keep_feasible=True)
    result, log = checked_run(algorithm, constraints=kept)
    assert min(point[0] for point in log.points) >= 2
    assert result.nfev == 100 or "Gave up after skipping" in result.message


def test_skipping_changes_nothing_but_the_calls():
    loose, every, some = LinearConstraint(KEPT.A, KEPT.lb, KEPT.ub), Logged(), Logged()
    one = ks.minimize(every, BOX, HOST, constraints=loose, max_iter=20, seed=0)
    other = ks.minimize(some, BOX, HOST, constraints=KEPT, max_iter=20, seed=0)
    assert_array_equal(some.points, [x for x in every.points if 2 <= x[0] <= 3])
    assert any(x[2] < -0.5 for x in some.points)
    assert (other.fun, other.nfev) == (one.fun, len(some.points))


def test_keep_feasible_by_ask_and_tell_and_across_a_checkpoint(asynchronous, tmp_path):
    algorithm, log = HOST.replace(asynchronous=asynchronous), Logged()
    options = {"constraints": KEPT, "max_evals": 50, "seed": 0}
    expected = ks.minimize(log, BOX, algorithm, **options)
    optimizer = ks.Optimizer(BOX, algorithm, **options)
    first = optimizer.ask()
    optimizer.save(tmp_path / "run.ckpt")
    later = ks.Optimizer.load(tmp_path / "run.ckpt")
    assert len(first)
    assert_array_equal(finish(later), log.points)
    assert_same_result(later.result, expected)


@pytest.mark.parametrize("bounds", [[(0, 1)], [(1, 1)]])
def test_a_run_that_may_evaluate_nothing_ends(bounds):
    impossible = Bounds(2, 3, keep_feasible=True)
    result = ks.minimize(never, bounds, "pso", constraints=impossible, seed=0)
    assert (result.nfev, result.success) == (0, False)
    assert result.violation == pytest.approx(1, abs=1e-3)
    assert ks.Optimizer(bounds, "pso", constraints=impossible).done


def test_scipy_method_takes_tol_one_pair_and_other_methods_options():
    def solve(bounds=SQUARE, tol=None, **more):
        options = {"max_evals": 300, "seed": 0} | more
        return optimize.minimize(
            optimize.rosen, [1, 0], method=ks.scipy_method, bounds=bounds, tol=tol, options=options
        ).fun

    assert solve(tol=1e-8) == solve(bounds=SQUARE[:1]) == solve()
    assert solve(max_evals=None, maxfun=300) == solve()
    with pytest.warns(optimize.OptimizeWarning, match="ftol, popsize"):
        assert solve(ftol=1e-3, popsize=5) == solve()


@pytest.mark.parametrize(
    ("changes", "dim", "fix"),
    [
        (
            {"estimator": ks.estimators.CovarianceAdaptation(dense_up_to=10**6)},
            10**5,
            "dense_up_to",
        ),
        ({"estimator": ks.estimators.SuccessGain(history=10**12)}, 2, "shorter history"),
        ({"size": 10**6, "predictor": ks.predictors.Gravity()}, 2, "at most 223,607"),
        ({"size": 10**6, "predictor": ks.predictors.Difference(100)}, 2, "smaller archive"),
        (
            {"size": 10**5, "predictor": ks.predictors.PSOMove(topology=ks.topologies.Ring(10**5))},
            2,
            "smaller radius",
        ),
        (
            {"measurement": ks.measurements.SineSimulated(ks.topologies.RandomNeighbours(10**9))},
            2,
            "fewer informants",
        ),
    ],
)
def test_what_cannot_fit_is_refused_at_once(changes, dim, fix):
    with pytest.raises(ValueError, match=fix):
        ks.minimize(never, np.tile([0, 1], (dim, 1)), HOST.replace(**changes))


def test_problems_that_cannot_fit_are_refused_at_once():
    with pytest.raises(ValueError, match="a rotation of sphere-100000d needs too much memory"):
        ks.problems.sphere(10**5).rotated(seed=0)
    with pytest.raises(ValueError, match="dim=10000000000 needs too much memory"):
        ks.problems.sphere(10**10)


def test_a_large_sparse_constraint_stays_sparse_in_a_checkpoint(tmp_path):
    def run(scale):
        below = LinearConstraint(scale * sparse.eye_array(10**5, format="csr"), ub=1)
        options = {"constraints": below, "max_evals": 2, "checkpoint": tmp_path / "run.ckpt"}
        return ks.minimize(np.sum, np.tile([0, 1], (10**5, 1)), ks.Algorithm(size=2), **options)

    assert run(1).fun == run(1).fun
    with pytest.raises(ValueError, match="constraints="):
        run(2)
