"""A greedy path from one algorithm to another, with one change at each step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from kalmanswarm.algorithm import Algorithm
from kalmanswarm.hybrids._base import Hybrid
from kalmanswarm.studies._ablating.design import Contrast, Design
from kalmanswarm.studies._ablating.effects import responses
from kalmanswarm.studies._ablating.variants import Variants, changes_between, label_of, varied
from kalmanswarm.studies._analysing.tables import Tables
from kalmanswarm.studies._storing.records import Contents

START = "start"


class Step(NamedTuple):
    """One more change: its dotted path, its label in the effects, and the variant it gives."""

    path: str
    label: str
    variant: Algorithm | Hybrid


def greedy_path(
    start: Algorithm | Hybrid,
    end: Algorithm | Hybrid,
    run: Callable[[Variants], tuple[Contents, dict[str, str]]],
) -> tuple[Contents, Design]:
    """`run` gives the runs of some variants, and the name that each variant has in them."""
    changes = changes_between(start, end)
    if not changes:
        raise ValueError("towards is configured exactly like algorithm: there is no path to walk")
    taken: dict[str, Step] = {}
    contents = Contents({}, {}, [])
    while len(taken) < len(changes):
        steps = next_steps(start, changes, taken)
        variants = variants_of(steps)
        latest, names = run(variants if taken else {START: start} | variants)
        contents, steps = contents.joined(latest), {names[name]: it for name, it in steps.items()}
        best = best_of(latest, list(steps))
        taken[best] = steps[best]
    return contents, Design("path", list(contents.algorithms), contrasts_along(taken))


def next_steps(
    start: Algorithm | Hybrid, changes: dict[str, Any], taken: dict[str, Step]
) -> dict[str, Step]:
    """The steps that can follow those taken, by the names of their variants."""
    made = [step.path for step in taken.values()]
    steps, refusal = {}, None
    for path in (it for it in changes if it not in made):
        chosen = {it: value for it, value in changes.items() if it in (*made, path)}
        try:
            variant = varied(start, chosen)
        except ValueError as error:  # a setting that is valid only after another has changed
            refusal = error
        else:
            label = f"{path}={label_of(changes[path])}"
            steps[f"{START} + {', '.join(chosen)}"] = Step(path, label, variant)
    if not steps:
        raise ValueError(
            f"the path to towards is blocked after the changes {made}, since each change that is "
            f"left is invalid on its own: {refusal}"
        )
    return steps


def variants_of(steps: dict[str, Step]) -> Variants:
    return {name: step.variant for name, step in steps.items()}


def best_of(contents: Contents, names: list[str]) -> str:
    """The variant among these with the least mean response."""
    response, _ = responses(Tables(contents)._scores.named(names))
    return names[np.nanmean(response, axis=(1, 2)).argmin()]


def contrasts_along(steps: dict[str, Step]) -> list[Contrast]:
    """Each step against the one before it."""
    return [
        Contrast(steps[after].label, "step", {after: 1, before: -1})
        for before, after in zip([START, *steps], steps, strict=False)
    ]
