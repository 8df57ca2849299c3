"""The former names of private modules, by which users' checkpoints and pickles refer to them."""

import importlib
import sys

_MOVED = {
    "_checks": "_util.checks",
    "_constraints": "_problem.constraint_kinds",
    "_engine.constraints": "_problem.constraints",
    "_engine.declared": "_problem.declaration",
    "_engine.guards": "_solvers.population.guards",
    "_engine.ledger": "_run.migrations",
    "_engine.roaming": "_run.migrations",
    "_engine.scouts": "_run.migrations",
    "_paths": "_util.paths",
    "_printing": "_util.printing",
    "_running.minimize": "_api.minimize",
    "_running.optimizer": "_api.optimizer",
    "_running.scipy_method": "_api.scipy_method",
    "_teams": "hybrids._base",
}


def register() -> None:
    """Make the former names importable, since `pickle.load` does not pass through this package."""
    for former, present in _MOVED.items():
        sys.modules[f"kalmanswarm.{former}"] = importlib.import_module(f"kalmanswarm.{present}")
