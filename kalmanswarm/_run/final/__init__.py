"""Final phases, which hold back some of the budget and spend it once the search has stopped."""

from kalmanswarm._run.final.covariance import Covariance
from kalmanswarm._run.final.phase import FinalPhase
from kalmanswarm._run.final.recommendation import Recommendation
from kalmanswarm._run.settings import Settings
from kalmanswarm._solvers.solver import Context

_IN_ORDER = (Recommendation, Covariance)


def final_phases(settings: Settings, context: Context) -> list[FinalPhase]:
    """Those that a run has."""
    return [kind(settings, context) for kind in _IN_ORDER if kind.applies(settings)]
