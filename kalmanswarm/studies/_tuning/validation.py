"""What the winner gains, and by which changes, on seeds that the search never used."""

from typing import Any, NamedTuple

import numpy as np

from kalmanswarm.algorithm import Algorithm
from kalmanswarm.hybrids._base import Hybrid
from kalmanswarm.studies._ablating.ablation import Ablation
from kalmanswarm.studies._ablating.design import Design
from kalmanswarm.studies._ablating.path import (
    START,
    Step,
    best_of,
    contrasts_along,
    next_steps,
    variants_of,
)
from kalmanswarm.studies._ablating.reasons import explained
from kalmanswarm.studies._ablating.variants import WHOLE, changes_between
from kalmanswarm.studies._executing.arguments import MOST_RUNS
from kalmanswarm.studies._executing.problems import StudyProblem
from kalmanswarm.studies._tuning.gain import TUNED, Gain
from kalmanswarm.studies._tuning.runner import Block, Runner

ALL_CHANGES = "all changes"
_ENOUGH_RUNS = 25
_GAIN_SHARE, _MEASURING_SHARE = 0.4, 0.6


def reserve(max_runs: int, problems: int, factors: int) -> int:
    """The runs to keep for the checks: a quarter, unless that is too few or more than they need."""
    return max(2 * problems, min(max_runs // 4, _ENOUGH_RUNS * problems * (2 + min(factors, 10))))


class Validation(NamedTuple):
    """The fresh runs of a start and a winner, within `max_runs` runs of `runner` in all."""

    runner: Runner
    start: Algorithm | Hybrid
    winner: Algorithm | Hybrid
    problems: dict[str, StudyProblem]
    seen: list[str]
    max_runs: int

    def gain(self) -> Gain:
        """Both on every problem, as often as the runs that are left allow."""
        self.runner.announce("gain")
        pair = {START: self.start, TUNED: self.winner}
        blocks = _grid(list(self.problems), self._affordable_runs())
        return Gain(self.runner.contents(pair, blocks), self.seen)

    def path(self) -> tuple[Ablation | None, list[str]]:
        """The path ablation on the seen problems, and notes on what it had too few runs for.

        Its order is chosen on other seeds than its steps are measured on.
        """
        self.runner.announce("ablation")
        if not (changes := changes_between(self.start, self.winner)):
            return None, []
        pairs = 2 * len(self.problems)
        gain_runs = _runs(self._left, _GAIN_SHARE, pairs) or 1
        spare, between = self._left - gain_runs * pairs, len(changes) - 1
        if not between or spare < between:  # a single step is the gain, so it takes the same runs
            at_once = {TUNED: Step(WHOLE, ALL_CHANGES, self.winner)}
            steps = at_once if between else self._steps(changes, 0)
            note = f"There were too few runs to measure the {len(changes)} changes one by one."
            blocks = _grid(self.seen, self._affordable_runs())
            return self._measured(steps, blocks), [note] if between else []
        runs = _runs(spare, _MEASURING_SHARE, between * len(self.seen))
        blocks = _grid(self.seen, min(runs, gain_runs) or 1)[: spare // between]
        tried = len(changes) * (len(changes) + 1) // 2 - 1
        choosing = (spare - between * len(blocks)) // tried
        notes = []
        if len(blocks) < len(self.seen):
            notes.append(
                f"There were too few runs to measure the path on more than {len(blocks)} of the "
                "seen problems."
            )
        if not choosing:
            notes.append("There were too few runs to choose the path's order, so it is arbitrary.")
        return self._measured(self._steps(changes, choosing), blocks), notes

    @property
    def _left(self) -> int:
        return self.max_runs - self.runner.spent

    def _affordable_runs(self) -> int:
        """How often the start and the winner can both be run on every problem."""
        names = {self.runner.enter(self.start), self.runner.enter(self.winner)}
        most = _ENOUGH_RUNS if len(names) > 1 else 2  # the start gains nothing on itself
        return next(
            runs
            for runs in range(most, 0, -1)
            if self.runner.cost(names, _grid(list(self.problems), runs)) <= self._left
        )

    def _steps(self, changes: dict[str, Any], count: int) -> dict[str, Step]:
        """A greedy path, each of whose steps does best in `count` blocks of its own."""
        rng = np.random.default_rng(0)
        order = [self.seen[index] for index in rng.permutation(len(self.seen))]
        blocks = [(problem, 2 * MOST_RUNS + run) for problem, run in _grid(order, 10)][:count]
        taken: dict[str, Step] = {}
        while len(taken) < len(changes):
            try:
                steps = next_steps(self.start, changes, taken)
            except ValueError:  # the changes that are left are valid only together
                made = {step.path for step in taken.values()}
                rest = ", ".join(it for it in changes if it not in made)
                return taken | {TUNED: Step(WHOLE, rest, self.winner)}
            best = next(iter(steps))
            if blocks and len(steps) > 1:
                best = best_of(self.runner.contents(variants_of(steps), blocks), list(steps))
            taken[best] = steps[best]
        return taken

    def _measured(self, steps: dict[str, Step], blocks: list[Block]) -> Ablation:
        variants = {START: self.start} | variants_of(steps)
        contents = self.runner.contents(variants, blocks)
        design = Design("path", list(variants), contrasts_along(steps), free_repeats=False)
        bounds = self.problems[self.seen[0]].bounds
        return Ablation(contents, explained(design, variants, contents, bounds))


def _runs(available: int, share: float, cost: int) -> int:
    """How many runs of `cost` each a share buys. Two give an interval, so they may take more."""
    bought = min(int(share * available) // cost, _ENOUGH_RUNS)
    return 2 if bought < 2 and 2 * cost <= (share + 0.25) * available else bought


def _grid(problems: list[str], runs: int) -> list[Block]:
    return [(problem, run) for run in range(runs) for problem in problems]
