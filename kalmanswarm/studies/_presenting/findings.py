"""What a study found, in plain words."""

import math

import numpy as np
import pandas as pd

from kalmanswarm.studies._analysing.comparisons import ALPHA, UNPAIRED, pooled_samples
from kalmanswarm.studies._analysing.statistics import can_be_significant, pairs_needed
from kalmanswarm.studies._analysing.tables import Tables
from kalmanswarm.studies._presenting.formats import Detail, counted, listed, number_text, ordinal

# A table's verdict is the rival's, and a sentence is about the leader.
_LEADER_IS = {
    "worse": "significantly better",
    "better": "significantly worse",
    "not significant": "not significantly different",
}


def lone_finding(tables: Tables) -> list[str]:
    """For a study of one algorithm."""
    name, problems = listed(tables.algorithms), tables.problems
    if len(problems) > 1:
        return [f"Only {name} was run, on {len(problems)} problems: nothing is compared."]
    row = tables.summary().iloc[0]
    if row["feasible"] == 0:
        return [f"{name} found no feasible point on {listed(problems)}."]
    measure = "best value" if np.isnan(tables._scores.optimal[0]) else "error"
    among = ", in the runs that did not fail" if row["failed"] else ""
    if row["feasible"] < 1:
        among = f", in the {row['feasible']:.0%} of its runs that ended feasible"
    median = number_text(row["median"])
    return [f"{name} reached a median {measure} of {median} on {listed(problems)}{among}."]


def comparison_finding(tables: Tables, reference: str | None, general: bool = True) -> list[str]:
    """A headline and a sentence per rival about these problems, then what holds in `general`.

    They are about the reference, or else the leader.
    """
    ranks, scores = tables.ranks(), tables._scores
    pooled, each = tables.compare_pooled(reference), tables.compare(reference)
    if pooled.empty and reference is not None:
        return [
            f"{listed([reference])} shares no problem with a rival, so nothing can be compared."
        ]
    if pooled.empty:
        return ["No two algorithms share a run yet, so nothing can be compared."]
    leader, problems = pooled["reference"].iloc[0], each["problem"].nunique()
    scope = f"over {problems} problems" if problems > 1 else f"on {listed(each['problem'][:1])}"
    family = math.comb(len(ranks), 2) if reference is None else len(ranks) - 1
    means, pooled = ranks.set_index("algorithm")["mean_rank"], pooled.set_index("algorithm")
    sentences: list[str] = [
        Detail(_against(leader, pooled.loc[rival], each[each["algorithm"] == rival], problems))
        for rival in means.index
        if rival in pooled.index
    ]
    tests = [each, against(tables, leader)] if len(tables.problems) > 1 else [each]
    details = any((it["verdict"] != "not significant").any() for it in tests)
    overall = [pooled.reset_index()]
    if general:
        sentences += _in_general(tables, leader)
        overall.append(against(tables, leader))
    sentences += _why_ranks_disagree(tables, leader, means, overall)
    chosen, *others = (scores.algorithms.index(name) for name in [leader, *pooled.index])
    evidence = max(sum(it.evidence for it in pooled_samples(scores, k, chosen)) for k in others)
    too_few = not (details or can_be_significant(evidence, family, ALPHA))
    if reference is None:
        return [_headline(leader, scope, means, pooled, too_few, details), *sentences]
    return [_about_reference(leader, scope, means, pooled, too_few), *sentences]


def published_finding(tables: Tables, subject: str, among_runs: list[str]) -> list[str]:
    """Where `subject` stands among published means, around the finding about the runs, if any."""
    ranks, scores = tables.ranks(), tables._scores
    means, name = ranks.set_index("algorithm")["mean_rank"], listed([subject])
    headline = f"No ranking of {name} among the published means: no problem is common to all."
    if blocks := ranks["blocks"].iloc[0]:
        headline = (
            f"{name} {_standing(subject, means)} by its mean over {counted(blocks, 'problem')}, "
            "counting published results."
        )
    sentences = [f"Among the algorithms with runs: {it}" for it in among_runs[:1]] + among_runs[1:]
    better, worse = ("better", "worse") if (scores.signs < 0).any() else ("lower", "higher")
    ours, untested = scores.algorithms.index(subject), []
    for row in tables.compare_across(subject).itertuples():
        if (theirs := scores.algorithms.index(row.algorithm)) not in scores.with_runs:
            problems = counted(row.wins + row.ties + row.losses, "problem")
            drawn = (scores.sizes[ours] > scores.published_runs[theirs]).any()
            sentence = (
                f"Against {listed([row.algorithm])}, {name} has the {better} mean on {row.losses} "
                f"and the {worse} on {row.wins} of {problems}"
                f"{', on equally many runs' * int(drawn)}."
            )
            sentences.append(Detail(sentence))
            untested += [] if scores.can_level(ours, theirs) else [theirs]
    if len(against(tables, subject)) or not untested:
        sentences += _in_general(tables, subject)
    reasons = _why_ranks_disagree(tables, subject, means, [against(tables, subject)])
    sentences = [it for it in sentences if it not in reasons] + reasons
    return [headline, *sentences, *_why_untested(tables, untested)]


def against(tables: Tables, subject: str) -> pd.DataFrame:
    """The rank diagram's tests of each rival against `subject`."""
    return tables._pairs[tables._pairs["reference"] == subject]


def _why_untested(tables: Tables, papers: list[int]) -> list[str]:
    reasons = {
        True: "the paper's number of runs is not known (give it as runs= to with_published)",
        False: "the paper has more runs than you (make as many)",
    }
    names: dict[str, list[str]] = {}
    for paper in papers:
        reason = reasons[math.isinf(tables._scores.published_runs[paper])]
        names.setdefault(reason, []).append(tables.algorithms[paper])
    return [
        f"No test is made against {listed(own)}: a mean of fewer runs tends to look better, and "
        f"{reason}."
        for reason, own in names.items()
    ]


def _with_verdict(tests: pd.DataFrame, verdict: str) -> list[str]:
    return list(tests.index[tests["verdict"] == verdict])


def _standing(name: str, means: pd.Series) -> str:
    joint = "joint " if (means == means[name]).sum() > 1 else ""
    return f"ranks {joint}{ordinal(1 + int((means < means[name]).sum()))} of {len(means)}"


def _about_reference(
    reference: str, scope: str, means: pd.Series, pooled: pd.DataFrame, too_few: bool
) -> str:
    name = listed([reference])
    beaten, ahead, level = (_with_verdict(pooled, it) for it in _LEADER_IS)
    if len(beaten) == len(means) - 1:
        return f"{name} did best {scope}."
    if too_few:
        return f"Too few runs to tell how {name} compares {scope}."
    groups = {"beats": beaten, "loses to": ahead, "is not shown to differ from": level}
    *claims, last = (
        f"{verb} {listed(names) if len(names) < 3 else counted(len(names), 'rival')}"
        for verb, names in groups.items()
        if names
    )
    outcome = ", and ".join(filter(None, [", ".join(claims), last]))
    if len(means) == 2 or means.isna().all():
        return f"{name} {outcome} {scope}."
    return f"{name} {_standing(reference, means)} {scope}. In the test of all runs it {outcome}."


def _headline(
    leader: str, scope: str, means: pd.Series, pooled: pd.DataFrame, too_few: bool, details: bool
) -> str:
    """`details` says whether any test but the pooled one has found something."""
    name, rivals = listed([leader]), len(means) - 1
    beaten, ahead = (_with_verdict(pooled, it) for it in ("worse", "better"))
    if len(beaten) == rivals:
        return f"{name} did best {scope}."
    if means.isna().all():
        return f"No ranking {scope} yet: the algorithms have no problem or run in common."
    if ahead:
        return (
            f"{name} ranks first {scope}, but in the test of all runs it loses to {listed(ahead)}."
        )
    if beaten:
        rest = [rival for rival in means.index if rival not in (leader, *beaten)]
        return (
            f"{name} ranks first {scope} and beats {len(beaten)} of {rivals} rivals, but is not "
            f"shown to beat {listed(rest)}."
        )
    if too_few:
        return f"Too few runs to tell which algorithm is best {scope}."
    if (means == means[leader]).sum() > 1:
        return f"No algorithm leads {scope}: the best mean rank is shared."
    if details:
        return f"{name} ranks first {scope}, but is not shown to beat any rival overall."
    if rivals > 1:
        return f"{name} ranks first {scope}, but no rival differs significantly from it."
    return f"No algorithm is significantly better than the other {scope}."


def _against(leader: str, pooled: pd.Series, each: pd.DataFrame, problems: int) -> str:
    count = pooled["wins"] + pooled["ties"] + pooled["losses"]
    score = f"{pooled['losses']:,} and lost {pooled['wins']:,} of {counted(count, 'paired run')} ("
    if pooled.get("test") == UNPAIRED:
        score = (
            f"{pooled['losses'] / count:.0%} and lost {pooled['wins'] / count:.0%} of the "
            "comparisons between their runs (unpaired test, "
        )
    sentence = (
        f"Against {listed([str(pooled.name)])}, {listed([leader])} is "
        f"{_LEADER_IS[pooled['verdict']]}{' overall' if problems > 1 else ''}: it won "
        f"{score}p = {pooled['p_holm']:.2g})."
    )
    ahead, behind = (int((each["verdict"] == it).sum()) for it in ("worse", "better"))
    if problems > 1 and (ahead or behind):
        sentence += (
            f" With each problem tested on its own, it is significantly better on {ahead} of "
            f"{len(each)} problems and worse on {behind or 'none'}."
        )
    return sentence


def _in_general(tables: Tables, subject: str) -> list[str]:
    """What holds if the problems are a sample, by the tests that the rank diagram shows."""
    if len(tables.problems) == 1:
        return ["One problem is too few to tell what holds for problems in general."]
    name, tests = listed([subject]), against(tables, subject).set_index("algorithm")
    problems = tests[["wins", "ties", "losses"]].sum(axis=1).max()
    needed = pairs_needed(max(1, len(tables._pairs) // 2), ALPHA)
    beaten, ahead = (_with_verdict(tests, it) for it in ("worse", "better"))
    claims = [f"ahead of {listed(beaten)}"] if beaten else []
    claims += [f"behind {listed(ahead)}"] if ahead else []
    if claims:
        outcome = f"{name} is significantly {', and '.join(claims)}"
    elif not problems >= needed:
        outcome = f"there are too few problems for a pairwise test, which needs {needed} or more"
    else:
        outcome = f"no rival differs significantly from {name} in a pairwise test"
    return [f"For problems in general, with each problem as one observation, {outcome}."]


def _why_ranks_disagree(
    tables: Tables, subject: str, means: pd.Series, tests: list[pd.DataFrame]
) -> list[str]:
    """About rivals that the mean ranks put on one side of `subject`, and a test on the other."""
    if tables._scores.ranks_runs:
        return []
    rivals: dict[str, dict[str, None]] = {}
    for row in (row for it in tests for row in it.itertuples()):
        winner, loser = (subject, row.algorithm)[:: 1 if row.verdict == "worse" else -1]
        if row.verdict != "not significant" and means[winner] > means[loser]:
            rivals.setdefault(_why_ranked_behind(tables, winner, loser), {})[row.algorithm] = None
    return [
        f"The mean ranks put {listed([subject])} and {listed(own)} the other way round, since "
        f"{cause}."
        for cause, own in rivals.items()
    ]


def _why_ranked_behind(tables: Tables, winner: str, loser: str) -> str:
    """What decides most of the problems on which the `winner` of a test ranks behind."""
    first, second = map(tables.algorithms.index, (winner, loser))
    gaps = tables._scores.gaps(first, second, "mean")
    if (gaps > 0).sum() <= (gaps < 0).sum():
        return "they also depend on the other algorithms"
    if 2 * (gaps == np.inf).sum() < (gaps > 0).sum():
        return "a few bad runs can decide a mean"
    runs = tables._frame[tables._frame["algorithm"] == winner]
    kinds = {"infeasible": (runs["violation"] > 0).any(), "failed": runs["failure"].notna().any()}
    kind = " or ".join(name for name, found in kinds.items() if found) or "infinite"
    return f"{listed([winner])} has a larger share of {kind} runs, which counts before the mean"
