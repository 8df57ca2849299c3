"""Whether a checkpoint is of the run that a call asks for."""

from pathlib import Path
from typing import Any

import attrs
import numpy as np

from kalmanswarm._problem.constraints import USUAL_TOLERANCE, look_alike
from kalmanswarm._run.settings import Settings
from kalmanswarm._util.describe import changes

_DESCRIBED = ("algorithm", "variables")


def agreed_settings(stored: Settings, given: Settings, seed: int, path: Path | None) -> Settings:
    """The call's settings with the stored budget, if they are the same in all else."""
    began_alike = stored.first_variables and stored.first_variables == given.first_variables
    given = attrs.evolve(given, max_evals=stored.max_evals, first_variables=stored.first_variables)
    if given.equality_tolerance is None and stored.equality_tolerance == USUAL_TOLERANCE:
        given = attrs.evolve(given, equality_tolerance=USUAL_TOLERANCE)  # format 1's default
    # A fit has another default algorithm, which would be the wrong thing to complain of.
    kind = {name: getattr(stored, name) for name in ("least_squares", "noisy", "variables")}
    for name, value in (kind | attrs.asdict(stored, recurse=False) | {"seed": seed}).items():
        if not (name == "variables" and began_alike) and differ(name, value, getattr(given, name)):
            raise refusal(name, value, getattr(given, name), path)
    return given


def refusal(name: str, stored: Any, given: Any, path: Path | None) -> ValueError:
    why = " (a budget in evaluations may only grow)" if name == "max_evals" else ""
    if name in _DESCRIBED:  # the two may print alike
        why = f" ({'; '.join(changes(name, stored, given)[:3])})"
    return ValueError(
        f"checkpoint {str(path)!r} is of a run with {name}={stored!r}, but this call has "
        f"{given!r}{why}: repeat that call, or choose another path"
    )


def differ(name: str, stored: Any, given: Any) -> bool:
    if name == "constraints":
        return len(stored) != len(given) or not all(map(look_alike, stored, given))
    if name in _DESCRIBED:
        return bool(changes(name, stored, given))
    return not (np.array_equal(stored, given) or (name == "seed" and given is None))
