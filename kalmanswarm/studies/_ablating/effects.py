"""An ablation's effects: their sizes and tests."""

import numpy as np
import pandas as pd
from scipy import stats

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm.studies._ablating.design import Design
from kalmanswarm.studies._analysing import intervals, statistics
from kalmanswarm.studies._analysing.comparisons import judged
from kalmanswarm.studies._analysing.identical_runs import cancel, first_identical
from kalmanswarm.studies._analysing.scores import Scores
from kalmanswarm.studies._storing.records import Record

LOG_ERROR, RANK = "log10 error", "percentile rank"
NO_EFFECT, IDENTICAL = "no effect", "the runs are identical"
_COLUMNS = ["change", "kind", "effect", "low", "high", "unit", *statistics.Outcome._fields]
_ROUNDING = 1e-12


def responses(scores: Scores) -> tuple[Floats, str]:
    """The scores on a scale that problems share, and its name.

    That is the logarithm of the error if every run has one, or else the run's rank among these
    runs on its problem, from 0 for the best to 100 for the worst.
    """
    values = scores.values
    if np.isnan(scores.optimal).any() or np.isinf(values).any() or scores.undershot():
        by_problem = values.transpose(1, 0, 2)
        ranks = stats.rankdata(by_problem.reshape(len(by_problem), -1), axis=1, nan_policy="omit")
        counts = np.isfinite(ranks).sum(axis=1, keepdims=True)
        percentiles = 100 * (ranks - 1) / np.maximum(counts - 1, 1)
        return percentiles.reshape(by_problem.shape).transpose(1, 0, 2), RANK
    floors = np.array([scores.floor(problem) for problem in range(len(scores.problems))])
    return np.log10(np.maximum(values, floors[:, None])), LOG_ERROR


def effects(
    scores: Scores, records: list[Record], design: Design, alpha: float, by_problem: bool
) -> pd.DataFrame:
    rows = []
    for contrast in design.contrasts:
        # Only the variants that are compared set the scale, so no other can change their effect.
        response, unit = responses(scores.named(contrast.weights))
        total = scores.only_shared(np.tensordot(list(contrast.weights.values()), response, axes=1))
        total = np.where(np.abs(total) < _ROUNDING, 0.0, total)
        groups = {p: own[~np.isnan(own)] for p, own in zip(scores.problems, total, strict=True)}
        groups = {problem: own for problem, own in groups.items() if len(own)}
        scopes = {p: [own] for p, own in groups.items()} if by_problem else {"": [*groups.values()]}
        for problem, own in scopes.items():
            if own:
                size = intervals.mean_interval(own, alpha)
                test = statistics.signed_rank(statistics.tied(np.concatenate(own), _ROUNDING))
                rows.append((problem, contrast.change, contrast.kind, *size, unit, *test))
    table = pd.DataFrame(rows, columns=["problem", *_COLUMNS])
    family = design.family * (len(scores.problems) if by_problem else 1)
    table = judged(table, statistics.holm(table["p"], family), alpha)
    # The test weighs most runs, the mean may follow a few: say so if they point different ways.
    contrary = table["effect"] * (table["r_plus"] - table["r_minus"]) < 0
    table.loc[contrary & (table["p_holm"] < alpha), "verdict"] = "mixed"
    table = _with_reasons(table, records, design, by_problem)
    return table if by_problem else table.drop(columns="problem")


def _with_reasons(
    table: pd.DataFrame, records: list[Record], design: Design, by_problem: bool
) -> pd.DataFrame:
    """Tell the changes that do nothing from those whose effect was only not shown."""
    scopes: dict[str, list[Record]] = {}
    for run in records:
        scopes.setdefault(run.problem if by_problem else "", []).append(run)
    same_as = {scope: first_identical(runs) for scope, runs in scopes.items()}
    weights = {contrast.change: contrast.weights for contrast in design.contrasts}
    verdicts, reasons = [], []
    for row in table.itertuples():
        identical = cancel(weights[row.change], same_as[row.problem])
        is_inert = row.change in design.inert and row.verdict == "not significant"
        verdicts.append(NO_EFFECT if identical or is_inert else row.verdict)
        reasons.append(design.reasons.get(row.change, IDENTICAL if identical else ""))
    return table.assign(verdict=verdicts, reason=reasons)


def solved_shares(scores: Scores, design: Design) -> dict[str, tuple[float, float]]:
    """By change, the share of runs with an error of 0 before it and after it."""
    known = scores.values[:, ~np.isnan(scores.optimal)]
    if not known.size or scores.undershot():
        return {}
    done = np.maximum((~np.isnan(known)).sum(axis=(1, 2)), 1)
    solved = dict(zip(scores.algorithms, (known <= 0).sum(axis=(1, 2)) / done, strict=True))
    return {
        contrast.change: (
            sum(-weight * solved[name] for name, weight in contrast.weights.items() if weight < 0),
            sum(weight * solved[name] for name, weight in contrast.weights.items() if weight > 0),
        )
        for contrast in design.contrasts
        if contrast.kind != "interaction"
    }
