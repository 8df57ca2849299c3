"""The descriptive statistics of the runs."""

import numpy as np
import pandas as pd

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm.studies._analysing.errors import SOLVED
from kalmanswarm.studies._analysing.levelling import centre
from kalmanswarm.studies._analysing.scores import Scores, run_scores
from kalmanswarm.studies._storing.records import Contents

_COUNTS = ["runs", "failed", "infinite"]
_MOMENTS = ["mean", "sd", "median", "min", "max"]


def summary(
    contents: Contents, scores: Scores, frame: pd.DataFrame, tolerance: float | None
) -> pd.DataFrame:
    every_score, every_nfev = run_scores(contents, frame).to_numpy(), frame["nfev"].to_numpy()
    is_infeasible = (frame["violation"] > 0).to_numpy()
    groups = frame.groupby(["problem", "algorithm"], sort=False).indices
    rows = []
    for p, (problem, sign) in enumerate(zip(scores.problems, scores.signs, strict=True)):
        solved = np.nan_to_num(scores.tolerance[p], nan=SOLVED) if tolerance is None else tolerance
        for algorithm in scores.algorithms:
            if (members := groups.get((problem, algorithm))) is None:
                continue
            finished = members[~np.isnan(every_score[members])]
            runs, feasible = every_score[finished], ~is_infeasible[finished]
            success = (
                np.nan if np.isnan(scores.optimal[p]) else (runs <= solved).sum() / len(members)
            )
            counts = len(members), len(members) - len(runs), int(np.isinf(runs).sum())
            means = (it.mean() if len(runs) else np.nan for it in (every_nfev[finished], feasible))
            moments = _moments(runs[feasible], sign)
            rows.append((problem, algorithm, *counts, *moments, success, *means))
    columns = ["problem", "algorithm", *_COUNTS, *_MOMENTS, "success", "nfev", "feasible"]
    return pd.DataFrame(rows, columns=columns)


def _moments(runs: Floats, sign: float) -> tuple[float, ...]:
    """Of the scores times `sign`."""
    if not len(runs):
        return (np.nan,) * 5
    # Scaled, because the squares of errors such as 1e-200 underflow.
    scale = np.abs(runs).max() or 1.0
    sd = scale * np.std(runs / scale, ddof=1) if len(runs) > 1 and np.isfinite(scale) else np.nan
    mean, median = (sign * float(centre(runs, it)) + 0 for it in ("mean", "median"))
    return mean, sd, median, (sign * runs).min(), (sign * runs).max()
