"""The tables that compare algorithms."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd

from kalmanswarm._util import checks
from kalmanswarm.studies._analysing import intervals, statistics
from kalmanswarm.studies._analysing.friedman import friedman_p
from kalmanswarm.studies._analysing.pairing import Samples
from kalmanswarm.studies._analysing.scores import Scores
from kalmanswarm.studies._analysing.unpaired import rank_sum

ALPHA = 0.05
PAIRED, UNPAIRED = "paired", "unpaired"
_TEST = list(statistics.Outcome._fields)
_A12 = ["a12", "a12_low", "a12_high"]


def checked_alpha(alpha: Any) -> float:
    return checks.number("alpha", alpha, 0, 0.5, above=True)


def rivals(
    scores: Scores, reference: str | None, published: bool = False
) -> tuple[int, list[int], int]:
    """The reference, the other algorithms, and how many comparisons Holm's correction counts.

    `published` says whether a paper's means can take part.
    """
    able = list(range(len(scores.algorithms))) if published else scores.with_runs
    # The leader is picked after seeing the results, which amounts to having tried every pair.
    chosen = scores.leader() if reference is None else scores.index("reference", reference)
    if chosen not in able:
        raise ValueError(
            f"reference {reference!r} has only published means, and this needs its runs: name one "
            f"of {', '.join(repr(scores.algorithms[index]) for index in able)}"
        )
    others = [index for index in able if index != chosen]
    return chosen, others, math.comb(len(able), 2) if reference is None else len(others)


def per_problem(scores: Scores, reference: str | None, alpha: float, family: str) -> pd.DataFrame:
    checks.choice("family", family, ("table", "problem", "none"))
    chosen, others, comparisons = rivals(scores, reference)
    samples = {other: scores.samples(other, chosen) for other in others}
    rows = []
    for problem in scores.problems:
        for other in others:
            if (it := samples[other].get(problem)) is not None:
                outcome, test = _test([it])
                names = problem, scores.algorithms[other], scores.algorithms[chosen]
                size = intervals.a12(it.first, it.second, alpha, it.paired)
                rows.append((*names, *outcome, *size, test))
    table = pd.DataFrame(rows, columns=["problem", "algorithm", "reference", *_TEST, *_A12, "test"])
    if family == "table":
        adjusted = statistics.holm(table["p"], comparisons * len(scores.problems))
    elif family == "problem":
        adjusted = table.groupby("problem")["p"].transform(statistics.holm, comparisons)
    else:
        adjusted = table["p"]
    return _named_if_unpaired(judged(table, adjusted, alpha))


def pooled(scores: Scores, reference: str | None, alpha: float) -> pd.DataFrame:
    chosen, others, comparisons = rivals(scores, reference)
    rows = []
    for other in others:
        if samples := pooled_samples(scores, other, chosen):
            outcome, test = _test(samples)
            rows.append((scores.algorithms[other], scores.algorithms[chosen], *outcome, test))
    table = pd.DataFrame(rows, columns=["algorithm", "reference", *_TEST, "test"])
    return _named_if_unpaired(judged(table, statistics.holm(table["p"], comparisons), alpha))


def pooled_samples(scores: Scores, first: int, second: int) -> list[Samples]:
    """One test takes them all, so they are paired only if they are on every problem."""
    samples = list(scores.samples(first, second).values())
    if all(it.paired for it in samples):
        return samples
    return list(scores.samples(first, second, paired=False).values())


def across_problems(
    scores: Scores, reference: str | None, alpha: float, statistic: str
) -> pd.DataFrame:
    checks.choice("statistic", statistic, ("mean", "median", "a12"))
    if statistic != "a12":
        scores.check(statistic)
    chosen, others, comparisons = rivals(scores, reference, published=statistic != "a12")
    rows = []
    for other in others:
        if outcome := _across(scores, other, chosen, statistic):
            if not scores.can_level(other, chosen):
                outcome = outcome._replace(p=math.nan)
            rows.append((scores.algorithms[other], scores.algorithms[chosen], *outcome))
    table = pd.DataFrame(rows, columns=["algorithm", "reference", *_TEST])
    return judged(table, statistics.holm(table["p"], comparisons), alpha)


def every_pair(scores: Scores, alpha: float) -> pd.DataFrame:
    """The tests behind the rank diagram and the claims in general, with each pair in both orders.

    They are across problems: by A12, or by the means where a paper gives no more. On one problem
    they are tests of the runs. A pair that cannot be compared on equally many runs has no row.
    """
    rows, with_runs = [], set(scores.with_runs)
    for pair in itertools.combinations(range(len(scores.algorithms)), 2):
        if not scores.can_level(*pair):
            continue
        if len(scores.problems) > 1:
            outcome = _across(scores, *pair, "a12" if with_runs.issuperset(pair) else "mean")
        else:
            outcome = _test(samples)[0] if (samples := pooled_samples(scores, *pair)) else None
        if outcome:
            rows.append((*(scores.algorithms[it] for it in pair), *outcome))
    table = pd.DataFrame(rows, columns=["algorithm", "reference", *_TEST])
    swaps = {"algorithm": "reference", "wins": "losses", "r_plus": "r_minus"}
    mirrored = table.rename(columns=swaps | {new: old for old, new in swaps.items()})
    both = pd.concat([table, mirrored], ignore_index=True)
    return judged(both, np.tile(statistics.holm(table["p"]), 2), alpha)


def _across(scores: Scores, first: int, second: int, statistic: str) -> statistics.Outcome | None:
    gaps = scores.gaps(first, second, statistic)
    return statistics.signed_rank(statistics.median_draw(gaps)) if gaps.size else None


def _test(samples: list[Samples]) -> tuple[statistics.Outcome, str]:
    if samples[0].paired:
        return statistics.signed_rank(*(it.differences for it in samples)), PAIRED
    return rank_sum(*((it.first, it.second) for it in samples)), UNPAIRED


def _named_if_unpaired(table: pd.DataFrame) -> pd.DataFrame:
    """A study's own tables have no column `test`, since all its runs are paired."""
    return table if (table["test"] == UNPAIRED).any() else table.drop(columns="test")


def mean_ranks(scores: Scores, alpha: float, statistic: str) -> pd.DataFrame:
    ranks = scores.ranks(statistic)
    blocks, count = ranks.shape
    papers = set(range(count)) - set(scores.with_runs)
    unfair = any(not scores.can_level(k, it) for k in papers for it in range(count) if it != k)
    table = pd.DataFrame(
        {
            "algorithm": scores.algorithms,
            "mean_rank": ranks.mean(axis=0) if blocks else np.nan,
            "blocks": blocks,
            "critical_difference": statistics.critical_difference(count, blocks, alpha),
            "friedman_p": np.nan if unfair else friedman_p(ranks),
        }
    )
    return table.sort_values("mean_rank", kind="stable", ignore_index=True)


def telling_gap(ranks: pd.DataFrame, alpha: float) -> float:
    """How far apart mean ranks must be to differ. None do, unless Friedman's test rejects."""
    first = ranks.iloc[0]
    return float(first["critical_difference"]) if first["friedman_p"] < alpha else math.inf


def judged(table: pd.DataFrame, adjusted: Any, alpha: float) -> pd.DataFrame:
    """`table` with the adjusted p-values and their verdicts after its column `p`."""
    place = list(table.columns).index("p")
    table.insert(place + 1, "p_holm", adjusted)
    verdicts = statistics.verdicts(adjusted, table["r_plus"], table["r_minus"], alpha)
    table.insert(place + 2, "verdict", verdicts)
    return table
