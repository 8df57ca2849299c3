"""Measurements and estimators, against plain transcriptions and against filterpy."""

import math

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from inventory import HOST, hosting
from numpy.testing import assert_allclose, assert_array_equal
from runs import BOX, LOWER, UPPER, checked_run, never
from scipy.linalg import block_diag, sqrtm
from spies import spy_on

import kalmanswarm as ks
from kalmanswarm.estimators import FullKalman, Measured, RandomGain, ScalarGain, WeightedVector
from kalmanswarm.measurements import NeighborhoodBest, Predicted, SineSimulated


def calls_of(operator, asynchronous=False, **slots):
    method = "measure" if isinstance(operator, ks.Measurement) else "estimate"
    slots = {"resampler": ks.resamplers.Keep(), "asynchronous": asynchronous} | slots
    return spy_on(type(operator), method, algorithm=hosting(operator, **slots))


@pytest.mark.parametrize("neutral", [Predicted(), Measured()], ids=repr)
def test_a_neutral_operator_passes_its_input_on(neutral):
    for call in calls_of(neutral):
        assert_array_equal(call.result, call.inputs[-1])


def leaders(swarm, ring):
    everyone = swarm.whole
    for row in swarm.rows:
        heard = [(row + offset) % 6 for offset in ((-1, 0, 1) if ring else range(6))]
        yield everyone.personal_best[min(heard, key=lambda i: everyone.personal_values[i])]


both_topologies = pytest.mark.parametrize("ring", [False, True], ids=["star", "ring"])
TOPOLOGIES = {False: ks.topologies.Star(), True: ks.topologies.Ring()}


@both_topologies
@pytest.mark.parametrize("overshoot", [False, True])
def test_neighborhood_best(overshoot, ring, asynchronous):
    for call in calls_of(NeighborhoodBest(overshoot, TOPOLOGIES[ring]), asynchronous):
        (prediction,), draws = call.inputs, call.rng.uniforms(call.swarm.shape[0])
        for k, best in enumerate(leaders(call.swarm, ring)):
            phi = 2 * draws[k] if overshoot else 1
            assert_allclose(call.result[k], prediction[k] + phi * (best - prediction[k]))


@both_topologies
def test_sine_simulated(ring, asynchronous):
    for call in calls_of(SineSimulated(TOPOLOGIES[ring]), asynchronous):
        (prediction,), draws = call.inputs, call.rng.uniforms(call.swarm.shape)
        for k, best in enumerate(leaders(call.swarm, ring)):
            for j, x in enumerate(prediction[k]):
                expected = x + math.sin(2 * math.pi * draws[k, j]) * abs(x - best[j])
                assert call.result[k, j] == pytest.approx(expected, abs=1e-11)


def test_scalar_gain(asynchronous):
    variances = [3.0] * 6
    for call in calls_of(ScalarGain(3, 0.25, ks.schedules.Step(2, 0.5, after=4)), asynchronous):
        (prediction, observation), noise = call.inputs, 2 if call.swarm.iteration < 4 else 0.5
        for k, row in enumerate(call.swarm.rows):
            variances[row] += 0.25
            gain = variances[row] / (variances[row] + noise)
            variances[row] *= 1 - gain
            assert_allclose(call.result[k], (1 - gain) * prediction[k] + gain * observation[k])


def test_the_default_scalar_gain_settles_at_the_golden_ratio():
    call = calls_of(ScalarGain())[-1]
    prediction, observation = call.inputs
    gain = (math.sqrt(5) - 1) / 2
    assert_allclose(call.result - prediction, gain * (observation - prediction), rtol=1e-5)


@pytest.mark.parametrize("spread", [0.1, 2.0])
def test_random_gain(spread, asynchronous):
    def drawn(normals):
        return np.clip(0.4 + spread * normals, 1e-12, 1)

    algorithm = hosting(
        RandomGain(0.4, spread), resampler=ks.resamplers.Keep(), asynchronous=asynchronous
    )
    start, *calls = spy_on(RandomGain, "start", "estimate", algorithm=algorithm)
    variances = drawn(start.rng.normals((6, 3)))
    for call in calls:
        prediction, observation = call.inputs
        process, noise = drawn(call.rng.normals((2, *call.swarm.shape)))
        for k, j in np.ndindex(call.swarm.shape):
            predicted = variances[call.swarm.rows[k], j] + process[k, j]
            gain = predicted / (predicted + noise[k, j])
            variances[call.swarm.rows[k], j] = (1 - gain) * predicted
            expected = prediction[k, j] + gain * (observation[k, j] - prediction[k, j])
            assert call.result[k, j] == pytest.approx(expected)


def unit(vector):
    return vector / math.hypot(*vector) if vector.any() else vector


class Contrary(ks.Predictor):
    """Straight away from the best, so that the two directions cancel."""

    def predict(self, swarm, memory, rng):
        return swarm.x + 2 * (swarm.x - swarm.best)


@pytest.mark.parametrize("per_coordinate", [False, True])
@pytest.mark.parametrize(
    ("predictor", "weight"),
    [(ks.predictors.ConstantVelocity(), 0.45), (ks.predictors.Identity(), 0.3), (Contrary(), 0.5)],
    ids=["moving", "at rest", "cancelling"],
)
def test_weighted_vector(predictor, weight, per_coordinate, asynchronous):
    estimator = WeightedVector(weight, 0.6, per_coordinate)
    spread = math.sqrt(0.6 if per_coordinate else 0.6 / 3)
    for call in calls_of(
        estimator, asynchronous, predictor=predictor, measurement=NeighborhoodBest()
    ):
        noise = spread * call.rng.normals(call.swarm.shape)
        for k, x in enumerate(call.swarm.x):
            a, b = call.inputs[0][k] - x, call.inputs[1][k] - x
            blend = weight * unit(a) + (1 - weight) * unit(b)
            direction = unit(b if isinstance(predictor, Contrary) else blend)
            length = weight * math.hypot(*a) + (1 - weight) * math.hypot(*b)
            assert_allclose(call.result[k], x + length * unit(direction + noise[k]), atol=1e-10)


def dense(order, seed):
    factor = np.random.default_rng(seed).normal(size=(order, order))
    return (factor @ factor.T + np.eye(order)) / 20


NAMES = ("initial_covariance", "process_noise", "measurement_noise")
VECTOR, LONG = [0.1, 0.2, 0.05], [0.3, 0.1, 0.2, 0.02, 0.5, 0.04]
# V, Q and R as they are given, and as the matrices that they stand for.
COVARIANCES = {
    "default": ([None] * 3, [np.diag(np.tile(3e-3 * (UPPER - LOWER), 2))] * 3),
    "scalar": ([2, 0, 0.5], [2 * np.eye(6), np.zeros((6, 6)), np.eye(6) / 2]),
    "diagonal": ([VECTOR, LONG, np.diag(LONG[::-1])], map(np.diag, [VECTOR * 2, LONG, LONG[::-1]])),
    "dense": ([dense(6, k) for k in range(3)], [dense(6, k) for k in range(3)]),
    "mixed": ([1, dense(3, 0), LONG], [np.eye(6), block_diag(*[dense(3, 0)] * 2), np.diag(LONG)]),
}
COVARIANCES = {kind: (given, list(full)) for kind, (given, full) in COVARIANCES.items()}


@pytest.mark.parametrize("prior", ["initial", "zero"])
@pytest.mark.parametrize("kind", COVARIANCES)
def test_full_kalman_is_filterpys_filter(kind, prior, asynchronous):
    given, matrices = COVARIANCES[kind]
    algorithm = hosting(
        FullKalman(*given, prior=prior), resampler=ks.resamplers.Keep(), asynchronous=asynchronous
    )
    start, *calls = spy_on(FullKalman, "start", "estimate", algorithm=algorithm)
    filters = [KalmanFilter(dim_x=6, dim_z=6, dim_u=3) for _ in range(6)]
    for peer, x, v in zip(filters, start.swarm.x, start.swarm.v, strict=True):
        peer.x = np.concatenate([x, v]) * (prior == "initial")
        peer.P, peer.Q, peer.R = (matrix.copy() for matrix in matrices)
        peer.F, peer.B, peer.H = np.kron([[1, 1], [0, 1]], np.eye(3)), np.eye(6, 3), np.eye(6)
    for call in calls:
        (prediction, observation), noise = call.inputs, call.rng.normals(call.swarm.shape)
        for k, row in enumerate(call.swarm.rows):
            peer, x, z = filters[row], call.swarm.x[k], observation[k]
            peer.predict(u=prediction[k] - x)
            peer.update(np.concatenate([z, z - x]))
            expected = (peer.F @ peer.x)[:3] + sqrtm(peer.P[:3, :3]) @ noise[k]
            assert_allclose(call.result[k], expected, atol=1e-9)


def test_full_kalmans_two_paths_give_one_run_under_resampling():
    nearly_diagonal = np.diag(LONG) + 1e-300 * (1 - np.eye(6))
    logs = [checked_run(hosting(FullKalman(1, noise)))[1] for noise in (LONG, nearly_diagonal)]
    assert_allclose(logs[0].points, logs[1].points, atol=1e-9)
    assert not np.array_equal(logs[0].points, logs[1].points)  # so there were two paths


def test_full_kalman_makes_no_matrix_of_diagonal_covariances():
    # One of this order would take 320 GB.
    result = ks.minimize(ks.problems.sphere(100_000), None, ks.catalogue.kswarm(2), max_iter=1)
    assert result.nfev == 4


@pytest.mark.parametrize("covariance", [np.array([0.1, 9, 0.2, 0.3]), dense(4, 0)])
def test_a_fixed_variables_covariance_is_left_out(covariance):
    free = [0, 2, 3]
    reduced = covariance[np.ix_(*[free] * covariance.ndim)]
    _, plain = checked_run(hosting(FullKalman(process_noise=reduced)))
    _, padded = checked_run(
        hosting(FullKalman(process_noise=covariance)),
        lambda x: plain.fun(x[free]),
        [BOX[0], (7, 7), *BOX[1:]],
    )
    assert_array_equal(np.array(padded.points)[:, free], plain.points)


@pytest.mark.parametrize("name", NAMES)
def test_a_covariance_of_the_wrong_order_is_refused(name):
    with pytest.raises(ValueError, match=f"{name} has shape .* order 3 or 6"):
        ks.minimize(never, BOX, HOST.replace(estimator=FullKalman(**{name: [1, 1]})))
