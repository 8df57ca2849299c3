"""What the paper's table holds: its cells as text, and the note that explains them."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from kalmanswarm.studies._analysing import comparisons
from kalmanswarm.studies._analysing.comparisons import PAIRED, UNPAIRED
from kalmanswarm.studies._analysing.scores import Scores
from kalmanswarm.studies._analysing.summary import summary as summary_of
from kalmanswarm.studies._presenting import notes
from kalmanswarm.studies._presenting.formats import counted, counted_range, listed
from kalmanswarm.studies._storing.records import Contents

TOTALS, MEAN_RANK, TEST = FOOT = "total +/=/−", "mean rank", "test"
BEST_IS_STARRED, BEST_IS_BOLD = "The best has a *.", "The best is in bold."
_SIGNS = {"better": "+", "not significant": "=", "worse": "−"}
_NUMBER = r"-?(?:inf|[0-9]+(?:\.[0-9]+)?(?:e[+-][0-9]+)?)"
_SHARE = r"(?: \([0-9]+/[0-9]+\))?"
_FAILED, _INFEASIBLE = "failed", "none feasible"
_CELL = re.compile(
    rf"({_NUMBER}{_SHARE}|{_FAILED}|{_INFEASIBLE})(?: ± ({_NUMBER}{_SHARE}))?(\*?)(†?)(?: ([+=−]))?"
)


class Cell(NamedTuple):
    """The parts of a cell's text, such as `1.20e+03 ± 4.00e+01* +`. A missing part is empty.

    If some runs ended infeasible, the last number carries the share of the others: `4.00 (9/10)`.
    """

    mean: str
    sd: str = ""
    best: str = ""
    failed: str = ""
    sign: str = ""

    def __str__(self) -> str:
        sd, sign = self.sd and f" ± {self.sd}", self.sign and f" {self.sign}"
        return f"{self.mean}{sd}{self.best}{self.failed}{sign}"

    @classmethod
    def read(cls, text: str) -> "Cell":
        """Any other text is all `mean`, so that a table can be edited before it is exported."""
        match = _CELL.fullmatch(text)
        return cls(*match.groups("")) if match else cls(text)


def paper_cells(
    contents: Contents,
    scores: Scores,
    frame: pd.DataFrame,
    reference: str | None,
    alpha: float,
    family: str,
    digits: int,
) -> tuple[pd.DataFrame, str]:
    tests = comparisons.per_problem(scores, reference, alpha, family)
    chosen, _, count = comparisons.rivals(scores, reference)
    names = list(dict.fromkeys([scores.algorithms[chosen], *scores.algorithms]))
    signs = {(it.algorithm, it.problem): _SIGNS[it.verdict] for it in tests.itertuples()}
    summary = summary_of(contents, scores, frame, None)
    cells = {(it.algorithm, it.problem): _of_runs(it, digits) for it in summary.itertuples()}
    for (name, problem), it in contents.published.items():
        p = scores.problems.index(problem)
        # As it is ranked, with the study's tolerance.
        mean = scores.signs[p] * scores.published[scores.algorithms.index(name), p]
        cells[name, problem] = Cell(_text(mean, digits), _text(it.sd, digits))

    def cell(name: str, problem: str) -> Cell:
        return cells.get((name, problem), Cell("n/a"))._replace(sign=signs.get((name, problem), ""))

    rows = [
        starred([cell(name, problem) for name in names], sign)
        for problem, sign in zip(scores.problems, scores.signs, strict=True)
    ]
    ranks = comparisons.mean_ranks(scores, alpha, "mean")
    foot = _foot(scores, names, tests, ranks) if len(names) > 1 else {}
    table = pd.DataFrame(
        [*rows, *foot.values()],
        pd.Index([*scores.problems, *foot], name="problem"),
        pd.Index(names, name="algorithm"),
    )
    sentences = [_about_cells(scores, summary)]
    if len(tests):
        tested = {"table": count * len(scores.problems), "problem": count, "none": 1}[family]
        sentences.append(_about_signs(names[0], tests, alpha, family, reference is None))
        if (summary["feasible"] < 1).any() or summary["failed"].any():
            sentences.append(
                "The tests weigh all runs, so a cell that is the best by its share of usable runs "
                "can be significantly worse."
            )
        sentences += notes.too_few_on_a_problem(scores, chosen, tested, alpha)
    if foot and (blocks := ranks["blocks"].iloc[0]):
        unit = "run" if scores.ranks_runs else "problem"
        sentences.append(f"Mean ranks are over {counted(blocks, unit)}, and 1 is best.")
        if scores.has_unequal_runs and not scores.ranks_runs:
            sentences.append("They compare each two algorithms on equally many runs.")
    if contents.published:
        sentences.append("Published means have no runs to test, so they have no signs.")
    return table, " ".join(sentences)


def _text(number: float, digits: int) -> str:
    return "" if np.isnan(number) else f"{number + 0:.{digits - 1}e}"


def _of_runs(row: Any, digits: int) -> Cell:
    """From a row of the summary."""
    if not (finished := row.runs - row.failed):
        return Cell(_FAILED)
    if not row.feasible:
        return Cell(_INFEASIBLE)
    mean, sd = _text(row.mean, digits), _text(row.sd, digits)
    share = f" ({round(row.feasible * finished)}/{finished})" if row.feasible < 1 else ""
    mean, sd = (mean, sd + share) if sd else (mean + share, sd)
    return Cell(mean, sd, failed="†" if row.failed else "")


def starred(row: list[Cell], sign: float = 1) -> list[str]:
    """With the best marked: the least mean times `sign`, of those most often feasible.

    Means that print alike share the mark.
    """

    def merit(cell: Cell) -> tuple[float, float]:
        if cell.failed or cell.mean in ("n/a", _FAILED, _INFEASIBLE):
            return 0, np.inf
        share = re.search(r"\((\d+)/(\d+)\)", str(cell))
        mean = sign * float(cell.mean.split()[0])
        return (-int(share[1]) / int(share[2]) if share else -1) * (mean < np.inf), mean

    merits = list(map(merit, row))
    best = min(merits) if sum(it.mean != "n/a" for it in row) > 1 else None
    return [
        str(it._replace(best="*" * bool(own == best and own[1] < np.inf)))
        for it, own in zip(row, merits, strict=True)
    ]


def _foot(
    scores: Scores, names: list[str], tests: pd.DataFrame, ranks: pd.DataFrame
) -> dict[str, list[str]]:
    own = {name: tests[tests["algorithm"] == name] for name in names}
    means = ranks.set_index("algorithm")["mean_rank"][names]
    foot = {
        TOTALS: [
            "/".join(str((it["verdict"] == verdict).sum()) for verdict in _SIGNS) if len(it) else ""
            for it in own.values()
        ],
        MEAN_RANK: starred([Cell("n/a" if np.isnan(it) else f"{it:.2f}") for it in means]),
    }
    foot[TOTALS][0] = "reference"
    if "test" in tests:
        foot[TEST] = [" and ".join(sorted(set(it["test"]))) for it in own.values()]
    return foot


def _about_cells(scores: Scores, summary: pd.DataFrame) -> str:
    unknown = np.isnan(scores.optimal)
    measure = "best value" if unknown.all() else "final error"
    if unknown.any() and not unknown.all():
        measure += " (the best value, where no optimum is known)"
    runs = counted_range(summary["runs"].tolist(), "run")
    sentence = f"Mean ± standard deviation of the {measure} over {runs}."
    if higher := [scores.problems[it] for it in np.flatnonzero(scores.signs < 0)]:
        where = f" on {listed(higher)}" if len(higher) < len(scores.problems) else ""
        sentence += f" Higher is better{where}."
    if len(scores.algorithms) > 1:
        sentence += f" {BEST_IS_STARRED}"
    if (summary["feasible"] < 1).any():
        sentence += (
            " Where some runs ended infeasible, the numbers describe the feasible runs, whose "
            "share is in brackets. A higher share counts before a better mean."
        )
    if summary["failed"].any():
        sentence += (
            " A mean with a † leaves out failed runs, which rank last, so it is never the best."
        )
    return sentence


def _about_signs(reference: str, tests: pd.DataFrame, alpha: float, family: str, led: bool) -> str:
    names = {PAIRED: "signed-rank test of paired runs", UNPAIRED: "rank-sum test of unpaired runs"}
    used = set(tests.get("test", [PAIRED]))
    correction = {
        "table": "with Holm's correction over the table",
        "problem": "with Holm's correction within each problem",
        "none": "with no correction for multiple tests",
    }
    return (
        f"A + means significantly better than {listed([reference])}"
        f"{', which was chosen for its mean rank' * led}, a − significantly worse, and an = no "
        f"significant difference, by Wilcoxon's {' or '.join(names[it] for it in sorted(used))} "
        f"at the {100 * alpha:g}% level, {correction[family]}."
    )
