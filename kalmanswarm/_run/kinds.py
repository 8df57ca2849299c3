"""Which kind of run a call asks for."""

from kalmanswarm._run.final.covariance import FitRun
from kalmanswarm._run.final.recommendation import NoisyRun
from kalmanswarm._run.run import Run
from kalmanswarm._run.settings import Settings


def new_run(settings: Settings) -> Run:
    if settings.noisy:
        return NoisyRun(settings)
    return FitRun(settings) if settings.least_squares else Run(settings)
