"""Steps that the estimator ignores are skipped, but only where nobody could tell."""

from unittest import mock

import pytest
from runs import checked_run
from spies import nothing_skipped

import kalmanswarm as ks

CMA = ks.Algorithm(
    size=6,
    predictor=ks.predictors.PSOMove(),
    measurement=ks.measurements.Elite(),
    estimator=ks.estimators.CovarianceAdaptation(),
)


def predictions(algorithm):
    """How often `PSOMove` predicts in five iterations."""
    kind = ks.predictors.PSOMove
    with mock.patch.object(kind, "predict", autospec=True, side_effect=kind.predict) as predict:
        checked_run(algorithm, max_iter=5, max_evals=1000)
    return predict.call_count


def test_skipping_changes_no_point(asynchronous):
    algorithm = CMA.replace(asynchronous=asynchronous)
    with nothing_skipped():
        every_step = checked_run(algorithm, max_evals=200)[1].points
    skipping = checked_run(algorithm, max_evals=200)[1].points
    assert [it.tolist() for it in skipping] == [it.tolist() for it in every_step]


class OwnMeasurement(ks.Measurement):
    def measure(self, swarm, prediction, memory, rng):
        return prediction


class OwnResampler(ks.Resampler):
    def resample(self, swarm, memory, rng):
        return abs(swarm.v).sum(axis=1).argsort()


class OwnEstimator(ks.estimators.CovarianceAdaptation):
    pass


@pytest.mark.parametrize(
    ("changes", "calls"),
    [
        ({}, 1),
        ({"estimator": ks.estimators.Alternate(CMA.estimator, ks.estimators.ScalarGain())}, 1),
        ({"estimator": ks.estimators.Alternate(ks.estimators.ScalarGain(), CMA.estimator)}, 5),
        ({"predictor": ks.predictors.Greedy(CMA.predictor)}, 5),
        ({"measurement": OwnMeasurement()}, 5),
        ({"estimator": OwnEstimator()}, 5),
        ({"resampler": OwnResampler()}, 5),
    ],
)
def test_steps_with_effects_and_users_operators_still_run(changes, calls):
    assert predictions(CMA.replace(**changes)) == calls
