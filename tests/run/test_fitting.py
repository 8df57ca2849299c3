"""`least_squares`, against closed forms and scipy."""

import pickle
import tracemalloc

import attrs
import numba
import numpy as np
import pytest
from inventory import HOST
from numpy.testing import assert_allclose, assert_array_equal
from runs import Logged, assert_same_result, finish
from scipy.optimize import LinearConstraint, NonlinearConstraint, curve_fit

import kalmanswarm as ks

T = np.linspace(0, 4, 25)
NOISE = np.random.default_rng(0).normal(0, 0.05, len(T))
DESIGN = np.column_stack([np.ones_like(T), T, T**2])
DATA = DESIGN @ [1.0, -2.0, 0.5] + NOISE
BOX = [(-5.0, 5.0)] * 3
STILL = ks.Algorithm(size=1)  # stays at x0, so that a test chooses where the errors are measured


def parabola(p):
    """Of a point or of rows, to the same bits."""
    return (p[..., None, :] * DESIGN).sum(axis=-1) - DATA


def regression(design, data=DATA):
    """The solution and its covariance."""
    x = np.linalg.lstsq(design, data, rcond=None)[0]
    variance = ((design @ x - data) ** 2).sum() / (len(data) - len(x))
    return x, variance * np.linalg.inv(design.T @ design)


def fit_at(x, residuals=parabola, bounds=BOX, **options):
    return ks.least_squares(residuals, bounds, STILL, x0=x, **{"max_iter": 1} | options)


@attrs.frozen
class Auditor(ks.predictors.Identity):
    """Reads the residuals, and checks that they are those of their points."""

    reads_outputs = True

    def learn(self, swarm, outcome, memory, rng):
        told = ~np.isnan(outcome.outputs.objective)
        if told.any():
            assert_array_equal(outcome.outputs.residuals[told], parabola(outcome.candidates[told]))


AUDITED = ks.hybrids.Chain(HOST, ks.catalogue.pso(size=7).replace(predictor=Auditor()), "lshade")


@pytest.mark.parametrize("algorithm", [None, "lshade", AUDITED], ids=["default", "lshade", "chain"])
def test_a_fit_is_that_of_scipy_and_counts_every_call(algorithm):
    def decay(t, a, b):
        return a * np.exp(-b * t)

    data = decay(T, 3, 0.7) + NOISE
    log, box = Logged(lambda p: decay(T, *p) - data), [(0, 10), (0, 5)]
    x, covariance = curve_fit(decay, T, data, [3, 1])
    if algorithm is AUDITED:
        log, box, (x, covariance) = Logged(parabola), BOX, regression(DESIGN)
    fit = ks.least_squares(log, box, algorithm, max_evals=9000, seed=0)
    assert_allclose(fit.x, x, rtol=1e-4)
    assert_allclose(fit.covariance, covariance, rtol=1e-3)
    assert (fit.nfev, len(log.points), fit.notes, fit.success) == (9000, 9000, (), True)
    assert sum(fit.nfev_by_member.values()) in (0, 9000)
    assert fit.fun == np.square(log.values).sum(axis=1).min() == np.square(fit.residuals).sum()
    assert_array_equal(fit.residuals, log.fun(fit.x))


@pytest.mark.parametrize("box", [[(0, 1e7), (0, 1e-6), (-1, 1)], [(0, 1e12), (0, 1), (-1e-2, 1)]])
def test_errors_are_right_for_parameters_of_any_size(box):
    t, x = T * 1e7, np.array([1e6, 1e-7, 0.0])
    jacobian = np.column_stack([np.exp(-x[1] * t), -x[0] * t * np.exp(-x[1] * t), np.ones_like(t)])
    scales = np.linalg.norm(jacobian, axis=0)
    basis, triangle = np.linalg.qr(jacobian / scales)
    noise = NOISE - basis @ (basis.T @ NOISE)  # so that x is the optimum
    data = x[0] * np.exp(-x[1] * t) + noise
    fit = fit_at(x, lambda p: p[0] * np.exp(-p[1] * t) + p[2] - data, box)
    exact = np.linalg.norm(np.linalg.inv(triangle), axis=1) / scales * np.sqrt(noise @ noise / 22)
    assert_allclose(fit.standard_errors, exact, rtol=1e-3)
    assert fit.status == ("", "", "")


def test_a_narrow_line_in_a_wide_range_has_its_error():
    offsets = T - 2
    line, slope = np.exp(-(offsets**2)), 2 * offsets * np.exp(-(offsets**2))
    noise = NOISE - slope * (slope @ NOISE) / (slope @ slope)  # so that 6002 is the optimum

    def misfit(p):
        return np.exp(-((6000 + T - p[0]) ** 2)) - line - noise

    exact = np.sqrt(noise @ noise / 24 / (slope @ slope))
    assert fit_at([6002], misfit, [(4000, 8000)]).standard_errors == pytest.approx(exact, rel=0.01)


def test_data_without_noise_can_put_a_parameter_on_its_bound():
    fit = fit_at([1, 2, 1e-17], lambda p: DESIGN @ p - DESIGN @ [1, 2, 0], [(0, 5)] * 3)
    assert fit.status == ("", "", "on its lower bound")


@pytest.mark.parametrize(
    ("last", "options", "status", "error"),
    [
        ((1.0, 5.0), {}, "on its lower bound", np.nan),
        ((1.0, 1.0), {}, "fixed", 0),
        ((-5.0, 5.0), {"integrality": [0, 0, 1]}, "integer", np.nan),
    ],
)
def test_a_parameter_that_cannot_move_is_held(last, options, status, error):
    x, covariance = regression(DESIGN[:, :2], DATA - T**2)
    log = Logged(parabola)
    fit = fit_at([*x, 1], log, [*BOX[:2], last], **options)
    assert (fit.status, fit.degrees_of_freedom) == (("", "", status), 23)
    assert_allclose(fit.standard_errors, [*np.sqrt(np.diag(covariance)), error], rtol=1e-6)
    assert np.min(log.points, axis=0)[2] == 1
    assert status in str(fit)
    assert f"<td>{status}</td>" in fit._repr_html_()


def test_parameters_that_the_data_cannot_tell_apart_are_named():
    (a, b), covariance = regression(DESIGN[:, :2])
    fit = fit_at([a, 2, b / 2, 0.3], lambda p: p[0] + p[1] * p[2] * T - DATA, [(-5, 5)] * 4)
    assert fit.status == ("", *["not determined"] * 3)
    assert_allclose(fit.standard_errors, [covariance[0, 0] ** 0.5, *[np.inf] * 3], rtol=1e-6)
    assert fit.notes == ("Not determined by the data: x[1], x[2], x[3].",)


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([0, 1, 1], -1, -1),
        NonlinearConstraint(lambda p: p[1] + p[2], -1, np.inf),
        NonlinearConstraint(lambda p: p[1] + p[2], -1, np.inf, keep_feasible=True),
    ],
)
def test_errors_under_an_active_constraint_are_those_of_the_reduced_model(constraint):
    (a, b), covariance = regression(np.column_stack([np.ones_like(T), T - T**2]), DATA + T**2)
    log = Logged(parabola)
    fit = fit_at([a, b, -1 - b + 1e-13], log, constraints=constraint, target=1e9)
    assert_allclose(fit.standard_errors, np.sqrt(np.diag(covariance))[[0, 1, 1]], rtol=1e-3)
    assert (fit.status, fit.nfev) == (("", "constrained", "constrained"), len(log.points))
    assert not np.any(constraint.keep_feasible) or min(p[1] + p[2] for p in log.points) >= -1


def test_what_the_errors_cannot_say_is_noted():
    x, rng = regression(DESIGN)[0], np.random.default_rng(0)
    assert "better fit nearby" in fit_at(x + 0.1).notes[0]
    exact = fit_at([1, 2, 3], lambda p: p - [1, 2, 3])
    assert "no degree of freedom" in exact.notes[0]
    noisy = fit_at(x, lambda p: parabola(p) + rng.normal(0, 0.01, len(T)))
    assert noisy.status == ("no derivative",) * 3
    assert np.isnan([exact.standard_errors, noisy.standard_errors]).all()


@pytest.mark.parametrize("budget", [1, 5, 17, 18, 19, 599, 600])
def test_any_budget_is_kept(budget):
    log = Logged(parabola)
    fit = ks.least_squares(log, BOX, max_evals=budget, seed=0)
    assert fit.nfev == len(log.points) == budget
    assert np.isnan(fit.standard_errors).all() == (budget < 18) == ("at least 18" in str(fit.notes))


@pytest.mark.parametrize(("failures", "why"), [(50, "no feasible point"), (46, "too late")])
def test_a_search_that_has_found_nothing_gets_the_whole_budget(failures, why):
    log = Logged(lambda p: parabola(p) * (np.nan if len(log.points) < failures else 1))
    fit = ks.least_squares(log, BOX, max_evals=50, seed=0)
    assert fit.nfev == len(log.points) == 50
    assert why in fit.notes[0]


@pytest.mark.parametrize(
    "limit", [{"target": 1.0}, {"patience": 2}, {"max_iter": 3}, {"max_evals": 700}]
)
def test_every_way_of_calling_gives_the_same_fit(limit):
    options = {"bounds": BOX, "algorithm": AUDITED, "seed": 0} | limit
    fit = ks.least_squares(parabola, **options)
    assert np.isfinite(fit.standard_errors).all()
    for way in ({"vectorized": True}, {"workers": map}, {"workers": map, "vectorized": True}):
        assert_same_result(ks.least_squares(parabola, **options, **way), fit)
    optimizer = ks.Optimizer(**options, least_squares=True)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(parabola(points))
    assert len(points) == 12
    assert_same_result(pickle.loads(pickle.dumps(optimizer.result)), fit)


def test_a_numba_function_with_args():
    line = numba.njit(lambda p, t, data: p[0] + p[1] * t - data)
    fit = fit_at(regression(DESIGN[:, :2])[0], line, BOX[:2], args=(T, DATA))
    assert_allclose(fit.covariance, regression(DESIGN[:, :2])[1], rtol=1e-6)


@pytest.mark.parametrize("at", [40, 94, 97])
def test_an_interrupted_fit_claims_no_errors_and_resumes(at, tmp_path):
    def interrupted(p):
        if len(log.points) == at:
            raise KeyboardInterrupt
        return parabola(p)

    log, options = Logged(interrupted), {"max_evals": 100, "seed": 0, "algorithm": AUDITED}
    cut = ks.least_squares(log, BOX, checkpoint=tmp_path / "fit", **options)
    assert (cut.nfev, cut.interrupted, cut.degrees_of_freedom) == (at, True, None)
    assert np.isnan(cut.covariance).all()
    assert_array_equal(cut.residuals, parabola(cut.x))
    resumed = ks.least_squares(parabola, BOX, checkpoint=tmp_path / "fit", **options)
    assert_same_result(resumed, ks.least_squares(parabola, BOX, **options))
    for budget in (101, 103, 300, 601):
        longer = options | {"max_evals": budget}
        fit = ks.least_squares(parabola, BOX, checkpoint=tmp_path / "fit", **longer)
        assert budget - 12 < fit.nfev <= budget
        assert np.isfinite(fit.covariance).all()
    with pytest.raises(ValueError, match="least_squares=True"):
        ks.minimize(parabola, BOX, checkpoint=tmp_path / "fit", max_evals=601)


def test_max_time_leaves_room_for_the_errors_or_says_that_it_did_not(monkeypatch):
    log = Logged(parabola)
    monkeypatch.setattr("time.perf_counter", lambda: float(len(log.points)))
    fit = ks.least_squares(log, BOX, HOST, max_time=300, seed=0)
    assert (250 < fit.nfev <= 300, fit.degrees_of_freedom) == (True, 22)
    fit = ks.least_squares(log, BOX, HOST, max_time=4, seed=0)
    assert (fit.nfev, "time ran out" in fit.notes[0]) == (4, True)


@pytest.mark.parametrize(
    ("bad", "complaint"),
    [(1.5, "vector of residuals"), (np.ones(3), "3 residuals, after 25"), (None, "real numbers")],
)
@pytest.mark.parametrize("workers", [1, map])
def test_wrong_residuals_are_refused_and_nothing_is_lost(bad, complaint, workers):
    log = Logged(lambda p: bad if len(log.points) == 33 else parabola(p))
    with pytest.raises((TypeError, ValueError), match=complaint) as caught:
        ks.least_squares(log, BOX, seed=0, workers=workers)
    fit = caught.value.partial_result
    assert (fit.nfev, fit.fun) == (33, np.square(log.values[:33]).sum(axis=1).min())


def test_tell_refuses_sums_and_goes_on():
    optimizer = ks.Optimizer(BOX, least_squares=True, max_evals=50, seed=0)
    with pytest.raises(ValueError, match="not their sum"):
        optimizer.tell(np.square(parabola(optimizer.ask())).sum(axis=1))
    assert len(finish(optimizer, parabola)) == 50


def test_a_nan_ranks_a_point_worst_and_one_side_is_enough_for_a_slope():
    x, covariance = regression(DESIGN)

    def failing(p):
        return np.append(parabola(p)[:-1], np.nan) if p[0] > x[0] else parabola(p)

    assert ks.least_squares(failing, BOX, max_evals=500, seed=0).x[0] <= x[0]
    assert_allclose(fit_at(x, failing).covariance, covariance, rtol=1e-5)
    hopeless = ks.least_squares(lambda p: p * np.nan, BOX, max_evals=50)
    assert (hopeless.success, hopeless.degrees_of_freedom) == (False, None)


@pytest.mark.parametrize("returns", [False, True])
def test_whole_swarms_may_be_barred_before_the_first_residuals(returns):
    corner = [
        LinearConstraint([1, 1, 1], lb=8, keep_feasible=True),
        ks.ReturnedConstraint(9, 9) if returns else NonlinearConstraint(np.prod, 27, 27),
    ]
    audited = HOST.replace(predictor=Auditor())
    for algorithm in (ks.hybrids.Islands(audited, "pso", every=2), AUDITED, None):
        log = Logged((lambda p: (parabola(p), p[:2] * p[2])) if returns else parabola)
        options = {"constraints": corner, "max_iter": 25, "seed": 1}
        fit = ks.least_squares(log, BOX, algorithm, **options)
        assert fit.nfev == len(log.points) > 0
        assert all(p.sum() >= 8 for p in log.points)


@pytest.mark.parametrize("then", [[], ["kalman_inversion"]], ids=["alone", "handing over"])
def test_memory_is_no_multiple_of_the_swarm(then):
    t = np.linspace(0, 1, 100_000)
    swarm = ks.hybrids.Chain(ks.catalogue.pso(size=400), *then, shares=[9, 1][: 1 + len(then)])
    ks.least_squares(parabola, BOX, swarm, max_evals=500)  # compiles
    tracemalloc.start()
    fit = ks.least_squares(lambda p: p * t - t, BOX[:1], swarm, max_evals=470, vectorized=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150 * t.nbytes
    assert not then or fit.fun < 1e-12
