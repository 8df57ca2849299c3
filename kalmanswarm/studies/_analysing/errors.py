"""Records as a table, with each run's error."""

from typing import Any

import numpy as np
import pandas as pd

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm.studies._storing.records import Contents, Record, is_maximised, numeric

SOLVED = 1e-8
"""The error at which a run counts as solved, unless the study has a tolerance."""
_COLUMNS = ["algorithm", "problem", "run", "best", "error", "nfev", "seconds"]
_MORE_COLUMNS = ["nit", "violation", "seed", "failure", "traceback", "version"]


def errors(values: Floats, optimal: Floats | float, tolerance: Floats | float) -> Floats:
    """How far values lie above the optimum. Those that meet the run's target count as 0."""
    return np.where(values <= optimal + tolerance, 0.0, values - optimal)


def directions(contents: Contents) -> dict[str, int]:
    """By problem, the factor that makes lower values better: −1 if it is maximised, or else 1."""
    return {name: -1 if is_maximised(it) else 1 for name, it in contents.problems.items()}


def undershoots(errors: Floats | float, optimal: Floats | float) -> Any:
    """Whether errors are negative by more than rounding, so that the stated optimum is wrong."""
    return errors < -1e-8 * np.maximum(1, np.abs(optimal))


def runs_table(contents: Contents) -> pd.DataFrame:
    """A row per run, by algorithm, problem and run, each in the study's own order."""
    records = contents.in_order()
    frame = pd.DataFrame.from_records(records, columns=Record._fields)
    frame = frame.astype(dict.fromkeys(["best", "error", "violation", "nit", "seconds"], float))
    if frame["nfev"].isna().any():
        frame["nfev"] = frame["nfev"].astype(float)
    if frame["seed"].isna().any():  # as floats, long seeds would lose their last digits
        frame["seed"] = pd.array([run.seed for run in records], dtype="Int64")
    optimal, tolerance = (
        frame["problem"]
        .map({name: numeric(settings, setting) for name, settings in contents.problems.items()})
        .to_numpy(float)
        for setting in ("optimal_value", "tolerance")
    )
    given = errors(frame["error"].to_numpy(), 0.0, tolerance)
    direction = frame["problem"].map(directions(contents)).to_numpy(float)
    derived = errors(direction * frame["best"].to_numpy(), direction * optimal, tolerance)
    frame["error"] = np.where(np.isnan(given), derived, given)
    frame.loc[(frame["violation"] > 0) & ~(np.isnan(optimal) & np.isnan(given)), "error"] = np.inf
    frame = frame[_COLUMNS + _MORE_COLUMNS]
    # Without their direction, maximised runs would be read back as minimised.
    return frame.assign(maximize=direction < 0) if (direction < 0).any() else frame
