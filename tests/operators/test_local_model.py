"""The local model, against closed forms, a plain Kalman update and scipy."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from runs import BOX, CENTRE, Logged, bowl, checked_run
from scipy.optimize import LinearConstraint, NonlinearConstraint, lsq_linear, minimize, rosen

import kalmanswarm as ks
from kalmanswarm.estimators._local import fitting, quadratics
from kalmanswarm.estimators._local.shape import to_factors
from kalmanswarm.estimators._local.steps import in_ball, within
from kalmanswarm.hybrids import Chain

pytestmark = pytest.mark.filterwarnings("error")
LOCAL = ks.catalogue.local_model()
MULTISTART = LOCAL.replace(**{"estimator.multistart": True})


def run(fun, bounds, max_evals, algorithm=LOCAL, **options):
    return ks.minimize(fun, bounds, algorithm, max_evals=max_evals, seed=0, **options)


def spent_before_giving_up(fun, dim=5, local=LOCAL):
    chain = Chain(local, ks.Algorithm(size=500), shares=[9, 1], names=["local", "rest"])
    return run(fun, [(-1, 1)] * dim, 3000, chain).nfev_by_member["local"]


def model_of(steps, outputs):
    dim = steps.shape[1]
    model = quadratics.Quadratics(np.zeros(dim), np.zeros(outputs.shape[1]), *[np.eye(dim)] * 2)
    model.add(steps, outputs)
    return model


@pytest.mark.parametrize("count", [4, 8, 20])
@pytest.mark.parametrize("earlier", [0, 1, 5], ids=["first", "agreeing", "contradicted"])
def test_the_update_is_a_kalman_update_of_the_coefficients(count, earlier):
    rng, dim = np.random.default_rng(0), 3
    steps = rng.normal(size=(count, dim))
    squares = (steps**2).sum(axis=1)
    values = squares * rng.uniform(1, 1.5, count)  # none so large that it is distrusted
    outputs = np.column_stack([values, steps[:, 0] + 3 * steps[:, 1] ** 2])
    model = model_of(steps, outputs)
    model.hessians[:] = old = earlier * np.diag([1.0, 2, 1])
    root = model.update()

    def terms(order):
        return np.prod(steps[:, list(itertools.product(range(dim), repeat=order))], axis=2)

    observe = np.hstack([terms(1), terms(2) / 2, terms(3)])
    prior = np.repeat([fitting.VAGUE**2, 1, fitting.CUBIC], [dim, dim**2, dim**3])
    noise = fitting.FAR * squares**3
    # The information form, since the usual one loses digits to so vague a prior.
    posterior = np.linalg.inv(np.diag(1 / prior) + observe.T / noise @ observe)
    gain, expected = posterior @ observe.T / noise, terms(2) @ old.ravel() / 2
    weights = (expected - observe @ gain @ expected) / noise
    for k, seen in enumerate(outputs.T):
        trust = np.clip(weights @ seen / (weights @ expected), 0, 1) if earlier else 1
        change = gain @ (seen - trust * expected)
        assert_allclose(model.gradients[k], change[:dim], atol=1e-6)
        hessian = trust * old + change[dim : dim + dim**2].reshape(dim, dim)
        assert_allclose(model.hessians[k], hessian, atol=1e-6)
    assert_allclose(fitting.VAGUE**2 * root.T @ root, posterior[:dim, :dim], rtol=1e-4)


def test_a_very_near_point_does_not_drown_the_others():
    steps, slope = np.vstack([np.eye(3), -np.eye(3), [[1e-9, 2e-9, -1e-9]]]), np.array([1.0, 2, 3])
    model = model_of(steps, (steps @ slope + (steps**2).sum(axis=1))[:, None])
    model.update()
    assert_allclose(model.gradients[0], slope, atol=1e-5)


def test_a_new_shape_leaves_the_models_as_they_were():
    rng = np.random.default_rng(0)
    model, points = model_of(rng.normal(size=(9, 3)), rng.normal(size=(9, 2))), rng.random((4, 3))
    model.update()
    before = [model.changes(step) for step in model.steps_to(points)]
    curvatures, axes = np.linalg.eigh(model.hessians[0])
    factors, wanted = curvatures.copy(), (np.abs(curvatures) + 0.3) ** (-0.4 / 2)
    to_factors(factors, 0.3, 0.4)
    assert_allclose(factors, wanted / wanted.prod() ** (1 / 3))
    model.rotate(axes.T)
    model.stretch(factors, np.full(3, 100.0))
    assert_allclose(model.frame, axes * factors)
    assert_allclose([model.changes(step) for step in model.steps_to(points)], before)
    model.stretch(np.full(3, 1e3), np.full(3, 100.0))
    assert_allclose(np.abs(model.frame).max(axis=0), 100)


def test_a_model_that_an_earlier_version_stored_goes_on():
    rng = np.random.default_rng(0)
    steps, outputs = rng.normal(size=(9, 3)), rng.normal(size=(9, 2))
    stored, fresh = model_of(steps, outputs), model_of(steps, outputs)
    stored.doubt, stored.gradients = np.eye(3), np.asfortranarray(stored.gradients)
    loaded = pickle.loads(pickle.dumps(stored))
    assert vars(loaded).keys() == vars(fresh).keys()
    assert loaded.gradients.flags.c_contiguous  # or the kernels would be compiled again
    assert np.array_equal(loaded.update(), fresh.update())


@pytest.mark.parametrize("seed", range(5))
def test_the_steps_solve_their_subproblems(seed):
    rng = np.random.default_rng(seed)
    gradient, root, rows = rng.normal(size=3), rng.normal(size=(3, 3)), rng.normal(size=(3, 3))
    indefinite, convex, limits = root + root.T, root @ root.T, rng.uniform(0, 0.3, 3)
    step, damping, gain = in_ball(gradient, indefinite)
    assert gain == pytest.approx(-gradient @ step - step @ indefinite @ step / 2)
    assert_allclose((indefinite + damping * np.eye(3)) @ step, -gradient, atol=1e-9)
    assert damping >= -np.linalg.eigvalsh(indefinite)[0]
    assert step @ step == pytest.approx(1, abs=1e-5)

    constraints = [LinearConstraint(rows, ub=limits), NonlinearConstraint(lambda u: u @ u, 0, 1)]
    theirs = minimize(
        lambda u: gradient @ u + u @ convex @ u / 2, np.zeros(3), constraints=constraints, tol=1e-12
    )
    with np.errstate(all="ignore"):
        assert_allclose(within(gradient, convex, rows, limits)[0], theirs.x, atol=1e-4)


def test_a_good_start_is_finished_at_once():
    centre = np.linspace(-70, 60, 10)
    result = run(lambda x: ((x - centre) ** 2).sum(), [(-100, 100)] * 10, 40, x0=centre + 0.5)
    assert result.fun < 1e-8


def test_it_follows_a_curved_valley_in_any_units():
    units = np.array([1e-9, 1, 1e12])
    bounds = np.outer(units, [-4, 5])
    assert run(lambda x: 1e-20 * rosen(x / units), bounds, 400, target=1e-30).success


def test_shaping_pays_in_a_narrow_valley():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]

    def valley(x):
        return np.log1p(((turn @ (x - 1)) ** 2) @ np.logspace(0, 6, 4))

    shaped, plain = (
        run(valley, [(-5, 5)] * 4, 400, LOCAL.replace(**{"estimator.shaping": it}), target=1e-9)
        for it in (LOCAL.estimator.shaping, 0)
    )
    assert shaped.fun < 1e-9 < plain.fun


def test_a_least_value_on_the_bounds_is_scipys():
    rng = np.random.default_rng(1)
    matrix, wanted = rng.normal(size=(9, 6)), 5 * rng.normal(size=9)
    theirs = lsq_linear(matrix, wanted, (-1, 1), method="bvls")
    assert 0 < np.count_nonzero(theirs.active_mask) < 6
    result, _ = checked_run(LOCAL, lambda x: ((matrix @ x - wanted) ** 2).sum(), [(-1, 1)] * 6)
    assert_allclose(result.x, theirs.x, atol=1e-5)


@pytest.mark.parametrize("lower", [1, -np.inf], ids=["equality", "inequality"])
def test_it_ends_on_a_curved_constraint_and_feasible(lower):
    slope, ball = np.array([2.0, -1, 2, 4]), NonlinearConstraint(lambda x: x @ x, lower, 1)
    result = run(lambda x: slope @ x, [(-2, 3)] * 4, 120, constraints=ball, equality_tolerance=1e-9)
    assert result.violation == 0
    assert result.fun == pytest.approx(-5, abs=1e-7)


def test_weights_that_sum_to_one():
    risks, invested = np.linspace(1, 9, 12), LinearConstraint(np.ones(12), 1, 1)
    result = run(lambda w: risks @ w**2, [(0, 1)] * 12, 100, constraints=invested)
    assert result.violation == 0
    assert result.fun == pytest.approx(1 / (1 / risks).sum(), rel=3e-4)


def test_known_points_give_the_model_and_the_scale():
    known = CENTRE + 1e-3 * np.random.default_rng(0).normal(size=(14, 3))
    log = Logged()
    result = run(log, BOX, 20, Chain(ks.Algorithm(size=14), LOCAL, shares=[14, 6]), x0=known)
    assert np.abs(np.array(log.points) - CENTRE).max() < 1e-2
    assert result.fun < 1e-3 * bowl(known).min()


def test_it_gives_up_cheaply():
    rng = np.random.default_rng(0)
    assert spent_before_giving_up(lambda x: np.nan) <= 4
    assert spent_before_giving_up(lambda x: 7.0) <= 15  # one tests for noise, and one is oblique
    assert spent_before_giving_up(lambda x: rng.random()) < 200
    assert spent_before_giving_up(lambda x: 1 + (x - 0.3) @ (x - 0.3)) < 100


@pytest.mark.parametrize("local", [LOCAL, MULTISTART], ids=["once", "multistart"])
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_two_points_next_to_the_centre_expose_noise(local, scale):
    rng = np.random.default_rng(0)
    log = Logged(lambda x: scale * ((x - 0.3) @ (x - 0.3) + 1e-2 * rng.normal()))
    # The particle, the centre, two points on each of five axes, the test and its confirmation, and
    # the one point that ends the iteration.
    assert spent_before_giving_up(log, local=local) == 15
    for point in log.points[12:14]:
        assert 0 < np.abs(point - log.points[1]).max() < 1e-8


@pytest.mark.parametrize(
    "fun",
    [lambda x: 1e6 + (x - 0.3) @ (x - 0.3), lambda x: np.abs(x - 0.3).sum()],
    ids=["offset", "kinks"],
)
def test_rounding_and_kinks_are_not_taken_for_noise(fun):
    log = Logged(fun)
    spent = spent_before_giving_up(log)
    assert min(log.values[:spent]) - fun(np.full(5, 0.3)) < 0.05


def reaches_zero(fun, start, box=(-10, 10), dim=5, **options):
    """Whether one search does, with no restart to help it."""
    chain = Chain(LOCAL, ks.Algorithm(size=500), shares=[9, 1])
    return run(fun, [box] * dim, 1500, chain, x0=[start] * dim, target=1e-8, **options).success


def soft_bowl(x):
    return (x - 0.3) @ (x - 0.3) + 0.1 * ((x - 0.3) ** 4).sum()


FALSE_ALARMS = {
    "probes that tie with the start": (lambda x: x @ x, 1, (-100, 100)),
    "idle variables": (lambda x: (x[0] - 0.3) ** 2, 1),
    "a steep first variable": (lambda x: 1e6 * (x[0] - 0.3) ** 2 + soft_bowl(x), 1),
    "level along every axis": (lambda x: (x[0] * x[1] - 1) ** 2, 0),
    "the same in a corner": (lambda x: (x[:3].prod() - 1) ** 2, 0, (0, 10)),
    "a saddle that rises along every axis": (lambda x: x @ x + (x[0] * x[1] - 2) ** 2 - 3, 0),
    "a jump at the start": (lambda x: soft_bowl(x) + 0.1 * (x[0] == 1), 1),
    "no value at the start": (lambda x: soft_bowl(x) if x.any() else np.nan, 0),
}


@pytest.mark.parametrize("case", FALSE_ALARMS)
def test_ties_and_symmetry_do_not_end_it(case):
    assert reaches_zero(*FALSE_ALARMS[case])


@pytest.mark.parametrize("odd", [np.nan, 10, 1e20, 1e300])
@pytest.mark.parametrize("call", [1, 2, 7, 12, 13, 20])
def test_one_odd_value_does_not_end_it(call, odd):
    calls = itertools.count(1)
    assert reaches_zero(lambda x: soft_bowl(x) + (odd if next(calls) == call else 0), 1)


@pytest.mark.parametrize(("call", "odd"), [(1, np.nan), (2, np.nan), (2, 1e300), (15, 1e300)])
def test_nor_does_one_odd_value_of_a_constraint(call, odd):
    calls = itertools.count(1)
    ball = NonlinearConstraint(lambda x: odd if next(calls) == call else x @ x, -np.inf, 9)
    assert reaches_zero(soft_bowl, 1, constraints=ball)


def test_the_default_refines_a_round_start():
    assert run(lambda x: x @ x, [(-100, 100)] * 5, 200, "auto", x0=[1] * 5).fun < 1e-12


def test_multistart_keeps_its_turn_and_finds_the_deeper_well():
    def wells(x):  # the shallow one holds the box's centre
        return min(1 + x @ x, 10 * (x - 0.7) @ (x - 0.7))

    def turn_of(local):
        chain = Chain(local, ks.Algorithm(size=50), shares=[9, 1], names=["local", "rest"])
        log = Logged(wells)
        spent = run(log, [(-1, 1)] * 2, 500, chain).nfev_by_member["local"]
        return spent, min(log.values[:spent])

    spent, least = turn_of(LOCAL)
    assert spent < 100
    assert least == pytest.approx(1)
    assert turn_of(MULTISTART) == (450, pytest.approx(0, abs=1e-10))


def test_it_works_beside_a_region_of_nan():
    result = run(lambda x: bowl(x) if x[0] < 1.6 else np.nan, BOX, 100)
    assert result.fun < 1e-10


def test_inf_is_a_failure_as_nan_is():
    logs = [Logged(lambda x, it=it: bowl(x) if x[0] < 1.6 else it) for it in (np.nan, np.inf)]
    for log in logs:
        run(log, BOX, 60)
    assert np.inf in logs[1].values
    assert np.array_equal(logs[0].points, logs[1].points)


@pytest.mark.parametrize("failure", [np.nan, np.inf])
def test_multistart_hands_over_at_a_wall_of_failures(failure):
    def walled(x):
        return (x - 0.8) @ (x - 0.8) if x[0] < 0.3 else failure

    assert spent_before_giving_up(walled, local=MULTISTART) < 100


@pytest.mark.parametrize("integrality", [[1, 0, 1, 0], [1, 1, 1, 1]])
def test_integers_move_between_searches(integrality):
    centre = np.array([3.2, -1.7, -4.4, 0.6])
    result = run(lambda x: ((x - centre) ** 2).sum(), [(-9, 9)] * 4, 250, integrality=integrality)
    assert_allclose(result.x, np.where(integrality, centre.round(), centre), atol=1e-6)


def test_many_variables_are_searched_in_blocks():
    centre, blocks = np.linspace(-1, 1, 9), LOCAL.replace(**{"estimator.dimensions": 3})
    result, log = checked_run(blocks, lambda x: ((x - centre) ** 2).sum(), [(-2, 2)] * 9)
    assert np.ptp(log.points[1:10], axis=0).astype(bool).sum() == 3
    assert result.fun < 1e-10


@pytest.mark.parametrize("size", [2, 9])
def test_further_particles_inform_the_model(size, asynchronous):
    algorithm = LOCAL.replace(size=size, asynchronous=asynchronous)
    assert checked_run(algorithm)[0].fun < 1e-10


@pytest.mark.parametrize("width", [1e-200, 1e20, 1e300])
def test_any_box_will_do(width):
    bounds = [(-width, width)] * 2
    assert checked_run(LOCAL, lambda x: ((x / width - 0.3) ** 2).sum(), bounds)[0].fun < 1e-15
