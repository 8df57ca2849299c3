"""The Kalman update on residuals, against its equation, closed forms and scipy."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import kalmanswarm as ks
from kalmanswarm._numerics.update import Update
from kalmanswarm.catalogue import global_fit, kalman_inversion
from kalmanswarm.estimators._sigma_points import differentiate, displace

pytestmark = pytest.mark.filterwarnings("error")

T = np.linspace(0, 4, 30)
NOISE = np.random.default_rng(0).normal(0, 0.02, len(T))
BOX, START = [(0, 10), (0, 5), (-3, 3)], [5.0, 2.0, 1.0]
TIGHT = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-14)


def decay(x):
    return x[0] * np.exp(-x[1] * T) + x[2] - (3 * np.exp(-1.2 * T) + 0.5 + NOISE)


def valley(x):
    return np.array([100 * (x[1] - x[0] ** 2), 1 - x[0]])


def fit(residuals, bounds=BOX, algorithm="kalman_inversion", **options):
    return ks.least_squares(residuals, bounds, algorithm, **{"max_evals": 200, "seed": 0} | options)


def by_scipy(residuals, bounds=BOX, start=START):
    return optimize.least_squares(residuals, start, bounds=np.transpose(bounds), **TIGHT)


@pytest.mark.parametrize("count", [2, 7])
@pytest.mark.parametrize("scaled", [False, True])
def test_the_first_step_is_the_kalman_update(count, scaled):
    rng = np.random.default_rng(count)
    slopes, x = rng.normal(size=(count, 3)) * [1, 5, 30], np.array([0.5, -0.4, 0.3])
    observed = slopes @ [0.6, -0.3, 0.25]
    algorithm = kalman_inversion().replace(**{"estimator.scaled": scaled})
    optimizer = ks.Optimizer([(-5, 5)] * 3, algorithm, x0=x, least_squares=True)
    for size in (1, 3):  # the start, then the sigma points as one batch
        points = optimizer.ask()
        assert len(points) == size
        optimizer.tell(points @ slopes.T - observed)
    sizes = np.linalg.norm(slopes, axis=0)
    prior = np.diag(1 / (0.01 * (sizes if scaled else np.full(3, sizes.max())) ** 2))
    gain = prior @ slopes.T @ np.linalg.inv(slopes @ prior @ slopes.T + np.eye(count))
    assert_allclose(optimizer.ask()[0], x - gain @ (slopes @ x - observed), atol=1e-7)


def test_sigma_points_stay_in_the_box_and_give_the_slopes():
    x, lower, upper = np.array([2.0, 10, 3]), np.array([0.0, 0, -0.5]), np.array([10.0, 10, 9.5])
    queue, points = np.array([0, 1, 2, 3]), np.tile(x, (4, 1))
    displace(points, queue, 1e-3, np.full(3, 0.5), 100.0, lower, upper, np.arange(3) == 2)
    assert_allclose(points - x, [[5e-3, 0, 0], [0, -1e-2, 0], [0, 0, 1], [-5e-3, 0, 0]])
    jacobian, slopes = np.arange(1.0, 7).reshape(2, 3), np.zeros((2, 3))
    changes = (points - x) @ jacobian.T
    changes[[2, 3], 0] = np.nan  # only the first of these has another side left to try
    assert differentiate(changes, points, x, upper - lower, queue, slopes) == 1
    assert queue[0] == 3 + 2
    jacobian[0, 2] = 0
    assert_allclose(slopes, 10 * jacobian)


@pytest.mark.parametrize("count", [2, 9])
def test_a_step_within_limits_is_scipys_bounded_solution(count):
    rng, identity = np.random.default_rng(count), np.eye(5)
    slopes, residuals, scales = rng.normal(size=(count, 5)), rng.normal(size=count), np.arange(1, 6)
    update = Update(slopes, scales)
    free, rows = update.step(residuals, 0.1), np.vstack([identity, -identity])
    stacked = np.vstack([slopes, 0.1**0.5 * np.diag(scales)]), np.r_[-residuals, np.zeros(5)]
    expected = optimize.lsq_linear(*stacked, (-0.1, 0.1), "bvls").x
    assert abs(free).max() > 0.1
    assert_allclose(update.held(free, 0.1, rows, np.full(10, -0.1)), expected, atol=1e-10)
    assert update.held(free, 0.1, rows, np.full(10, 0.1)) is None


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize(
    "bounds", [BOX, [(0, 10), (1.5, 5), (-3, 3)]], ids=["inside", "on a bound"]
)
def test_it_ends_where_scipy_does(bounds, size, asynchronous):
    algorithm = kalman_inversion(size).replace(asynchronous=asynchronous)
    assert_allclose(fit(decay, bounds, algorithm, x0=START).x, by_scipy(decay, bounds).x, rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-120, 1e120])
def test_units_do_not_matter(unit):
    units = np.array([1e-12, 1, 1e12])
    found = fit(lambda x: unit * decay(x / units), BOX * units[:, None], x0=START * units)
    assert_allclose(found.x / units, by_scipy(decay).x, rtol=1e-5)


def test_a_box_that_is_far_too_large_does_no_harm():
    found = fit(np.errstate(all="ignore")(decay), [(-1e9, 1e9)] * 3, x0=START)
    assert_allclose(found.x, by_scipy(decay).x, rtol=1e-5)


def test_parameters_that_are_redundant_or_idle():
    found = fit(lambda x: decay([x[0] * x[3], x[1], x[2]]), [*BOX, (0, 5), (0, 1)])
    assert found.fun == pytest.approx(2 * by_scipy(decay).cost)


def test_a_sigma_point_that_fails_is_tried_on_the_other_side():
    found = fit(lambda x: decay(x) * (np.nan if x[0] > 5 else 1), x0=START, max_evals=50)
    assert found.fun == pytest.approx(2 * by_scipy(decay).cost)


def test_residuals_with_few_digits():
    found = fit(lambda x: decay(x).round(5), x0=START)
    assert found.fun == pytest.approx(2 * by_scipy(decay).cost, rel=1e-3)


def test_corrections_follow_a_curved_valley():
    def spent(corrections):
        algorithm = kalman_inversion().replace(**{"estimator.corrections": corrections})
        return fit(valley, [(-5, 5)] * 2, algorithm, x0=[-1.2, 1], target=1e-12, max_evals=399).nfev

    assert spent(3) < spent(0) / 2


@pytest.mark.parametrize("size", [1, 5])
@pytest.mark.parametrize(
    ("limits", "keep_feasible"), [((0, 6), False), ((0, 6), True), ((13, 13), False)]
)
def test_a_constrained_fit_is_slsqps(limits, keep_feasible, size):
    def total(x):
        return decay(x) @ decay(x)

    plain = optimize.NonlinearConstraint(lambda x: x @ x, *limits)
    expected = optimize.minimize(total, START, bounds=BOX, constraints=plain, tol=1e-13)
    constraint = optimize.NonlinearConstraint(plain.fun, *limits, keep_feasible=keep_feasible)
    found = fit(decay, BOX, kalman_inversion(size), constraints=constraint, max_evals=400)
    assert found.violation == 0
    assert found.fun == pytest.approx(expected.fun, rel=1e-3)


def test_integers_are_stepped_and_the_rest_makes_up_for_them():
    found = fit(decay, x0=[8, 2, 1], integrality=[True, False, False], max_evals=60)
    rest = by_scipy(lambda x: decay([3, *x]), BOX[1:], START[1:])
    assert_allclose(found.x, [3, *rest.x], rtol=1e-4)


def test_it_begins_from_known_points_and_hands_over_once_converged():
    seen, chain = [], ks.hybrids.Chain("pso", "kalman_inversion", "skf", shares=[1, 8, 1])
    found = fit(lambda x: seen.append(tuple(x)) or decay(x), BOX, chain, max_evals=2000)
    handed = found.nfev_by_member["pso"]
    best = min(seen[:handed], key=lambda x: decay(x) @ decay(x))
    assert best not in seen[handed : handed + 4]
    assert_allclose(seen[handed : handed + 3], [best] * 3, atol=1e-5)
    assert found.nfev_by_member["kalman_inversion"] < 50
    assert found.fun == pytest.approx(2 * by_scipy(decay).cost)


def test_a_point_without_residuals_is_no_centre_however_near_the_constraint():
    def failing(x):
        return decay(x) * (np.nan if 6 < x[0] < 7.9 else 1)

    limit = optimize.LinearConstraint([1, 0, 0], lb=7)
    found = fit(failing, BOX, x0=START, constraints=limit, max_evals=300)
    assert (found.violation, found.x[0] >= 7.9) == (0, True)


def test_an_infeasible_scalar_of_inf_raises_no_warning():
    out_of_reach = optimize.LinearConstraint([1, 0, 0], lb=11)
    options = {"constraints": out_of_reach, "x0": START, "max_evals": 100, "seed": 0}
    found = ks.minimize(lambda x: np.inf if x[0] > 6 else 1, BOX, "kalman_inversion", **options)
    assert found.violation < 5


def test_a_scalar_objective_is_descended():
    problem = ks.problems.sphere(5).shifted(seed=0)
    assert ks.minimize(problem, None, "kalman_inversion", max_evals=300, seed=0).fun < 1e-8


def test_memory_is_linear_in_the_residuals():
    t = np.linspace(0, 4, 100_000)
    tracemalloc.start()
    found = fit(lambda x: x[0] * np.exp(-x[1] * t) - 3 * np.exp(-t), BOX[:2], max_evals=50)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(found.x, [3, 1])
    assert peak < 60 * t.nbytes


@pytest.mark.parametrize("seed", range(3))
def test_the_default_finds_an_unknown_frequency(seed):
    def wave(x):
        return x[0] * np.sin(x[1] * T + x[2]) - 2 * np.sin(13 * T + 1) - NOISE

    bounds = [(0, 10), (0, 20), (-3, 3)]
    expected = 2 * by_scipy(wave, bounds, [2, 13, 1]).cost
    options = {"max_evals": 3000, "seed": seed, "target": expected * (1 + 1e-6)}
    found = ks.least_squares(wave, bounds, **options)
    assert found.success
    assert set(global_fit().names) < set(found.nfev_by_member)
