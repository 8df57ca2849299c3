"""What an ablation found, in plain words."""

import numpy as np
import pandas as pd

from kalmanswarm.studies._ablating.design import Design
from kalmanswarm.studies._ablating.effects import NO_EFFECT, RANK
from kalmanswarm.studies._analysing.comparisons import ALPHA
from kalmanswarm.studies._analysing.statistics import pairs_needed
from kalmanswarm.studies._presenting.formats import Detail, listed

EXPLANATIONS = {
    "knock-out": "Each variant is compared with the full algorithm.",
    "factorial": "A main effect compares one alternative of a factor with its first, averaged over "
    "the other factors. An interaction is how far the effect of two changes together differs from "
    "the sum of their separate effects.",
    "path": "Each step is compared with the one before it. Each was the best of the changes that "
    "were left, unless a note says otherwise.",
}
EFFECTS_CAPTION = (
    "A bar is the 95% interval of one mean effect. The colours are verdicts, which are corrected "
    "for the number of tests, so a bar can exclude 0 and still be “not significant”."
)
PATH_CAPTION = (
    "The path, from top to bottom. Each step keeps the changes above it and adds one more. A bar "
    "shows how far that step moves the result, and left is better."
)
_LEFT_IN = {
    "no neutral": "Not knocked out, for lack of a neutral operator: {}. Vary them with factors.",
    "no equality": "Not knocked out, since no problem has an equality: {}.",
    "unchosen": "Not knocked out, since a Select gave them none of the problems: {}.",
}
_MOST_IN_THE_OPEN = 3
_SOUGHT = {"knock-out": ["worse"], "path": ["better"], "factorial": ["better", "worse"]}
_NOTHING = {
    "knock-out": "No operator was shown to help{}: no removal made it significantly worse.",
    "path": "No step of the path was a significant gain{}.",
    "factorial": "No factor has a significant main effect{}.",
}


def finding(
    design: Design,
    overall: pd.DataFrame,
    by_problem: pd.DataFrame,
    solved: dict[str, tuple[float, float]],
) -> list[str]:
    """A headline, then a sentence per effect."""
    headline = _headline(design, overall, by_problem["problem"].nunique(), solved)
    if design.kind != "path":
        overall = overall.sort_values("effect", key=abs, ascending=False, kind="stable")
    overall = overall.sort_values("kind", ascending=False, kind="stable")
    sentences = [
        _sentence(row, by_problem[by_problem["change"] == row["change"]], solved)
        for _, row in overall.iterrows()
        if row["kind"] != "interaction" or row["verdict"] not in ("not significant", NO_EFFECT)
    ]
    if design.kind == "path":  # a report's picture tells the same
        return [headline, *map(Detail, sentences)]
    sentences[_MOST_IN_THE_OPEN:] = map(Detail, sentences[_MOST_IN_THE_OPEN:])
    left_in = [_LEFT_IN[why].format(", ".join(parts)) for why, parts in design.left_in.items()]
    return [headline, *sentences, *map(Detail, left_in)]


def _headline(
    design: Design, overall: pd.DataFrame, problems: int, solved: dict[str, tuple[float, float]]
) -> str:
    plain = overall[overall["kind"] != "interaction"]
    relevant = plain[plain["verdict"].isin(_SOUGHT[design.kind])]
    if relevant.empty:
        if (plain["verdict"] == NO_EFFECT).all() and design.kind != "knock-out":
            return "No change has any effect here."
        if overall[["wins", "ties", "losses"]].sum(axis=1).max() < pairs_needed(
            design.family, ALPHA
        ):
            return "Too few runs to tell what any change does."
        if (mixed := plain.loc[plain["verdict"] == "mixed", "change"]).size:
            return (
                f"The effect of {listed(mixed)} is mixed: most runs change in one direction, but "
                "the mean changes in the other."
            )
        return _NOTHING[design.kind].format(" over the problems together" if problems > 1 else "")
    # Effects compare only within a unit. Removals that each leave the algorithm idle are equal.
    sizes = relevant["effect"].abs()
    top = relevant[np.isclose(sizes, sizes.groupby(relevant["unit"]).transform("max"))]
    if top["unit"].nunique() > 1:
        return f"{listed(top['change'])} matter, but their effects are in different units."
    size = size_in_words(top.iloc[0], solved)
    rivals = _not_clearly_smaller(plain.drop(top.index), top.iloc[0], design.kind == "factorial")
    largest = "gain" if design.kind == "path" else "effect"
    if design.kind == "knock-out":
        parts = listed(top["change"].str.removeprefix("no "))
        verb, without = ("matters", "it") if len(top) == 1 else ("matter", "any one")
        if rivals.empty:
            return f"{parts} {verb} most: without {without}, {size}."
        return (
            f"{parts} {verb}: without {without}, {size}. These runs do not show that this effect "
            f"is larger than that of {listed(rivals.str.removeprefix('no '))}."
        )
    if len(rivals):
        return (
            f"With {listed(top['change'])}, {size}. These runs do not show that this {largest} is "
            f"larger than that of {listed(rivals)}."
        )
    return f"The largest {largest} comes from {listed(top['change'])}: {size}."


def _not_clearly_smaller(others: pd.DataFrame, top: pd.Series, either_way: bool) -> pd.Series:
    """The changes whose intervals reach that of `top`, or which are in another unit."""
    sign = np.sign(top["effect"])
    # An effect whose differences are all equal has no interval, and stands for itself.
    ends = pd.concat([others, top.to_frame().T])[["low", "high", "effect"]].astype(float) * sign
    reach = (ends.abs() if either_way else ends).max(axis=1).iloc[:-1]
    least = ends.iloc[-1].min()
    is_rival = (reach >= least).where(others["unit"] == top["unit"], reach > 0)
    return others.loc[is_rival.astype(bool) & (others["verdict"] != NO_EFFECT), "change"]


def size_in_words(row: pd.Series, solved: dict[str, tuple[float, float]]) -> str:
    worse = row["effect"] > 0
    if row["unit"] == RANK:
        return f"runs rank {abs(row['effect']):.0f} percentiles {'worse' if worse else 'better'}"
    size = f"errors become {_factor(abs(row['effect']))} times {'larger' if worse else 'smaller'}"
    # An error of 0 has no ratio to another, so the factor then rests on a convention.
    before, after = (f"{share:.0%}" for share in solved.get(row["change"], (0, 0)))
    return size if before == after else f"{size}, and solved runs go from {before} to {after}"


def _factor(decades: float) -> str:
    if decades >= 6:
        return f"about 1e{decades:.0f}"
    return f"{float(f'{10**decades:.{3 if decades < 0.3 else 2}g}'):,g}"


def _sentence(row: pd.Series, own: pd.DataFrame, solved: dict[str, tuple[float, float]]) -> str:
    name, p = listed([row["change"]]), f"p = {row['p_holm']:.2g}"
    if row["verdict"] == NO_EFFECT:
        return f"{name}: no effect ({row['reason']})."
    if row["kind"] == "interaction":
        together = {"better": "do better than", "worse": "do worse than"}
        outcome = together.get(row["verdict"], "differ from")
        return f"{name}: together they {outcome} their separate effects suggest ({p})."
    outcomes = {"not significant": "no significant effect", "mixed": "mixed effects"}
    sentence = f"{name}: {outcomes.get(row['verdict']) or size_in_words(row, solved)} ({p})"
    if row["verdict"] == "not significant" and (row["low"] > 0 or row["high"] < 0):
        why = "is corrected for the other tests" if row["p"] < ALPHA else "uses only ranks"
        sentence += f"; its interval excludes 0, but unlike the interval the test {why}"
    worse, better = (int((own["verdict"] == verdict).sum()) for verdict in ("worse", "better"))
    if len(own) > 1 and (worse or better):
        sentence += (
            f"; significantly worse on {worse} and better on {better} of {len(own)} problems"
        )
    return sentence + (f"; {row['reason']}." if row["reason"] else ".")
