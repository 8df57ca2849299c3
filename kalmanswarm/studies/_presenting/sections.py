"""What a report says about a study, section by section."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from kalmanswarm.studies._analysing.comparisons import ALPHA
from kalmanswarm.studies._analysing.statistics import pairs_needed
from kalmanswarm.studies._presenting import findings, overviews, paper_layout, plots, report
from kalmanswarm.studies._presenting.formats import counted, counted_range, listed
from kalmanswarm.studies._presenting.paper_cells import Cell, starred
from kalmanswarm.studies._presenting.views import Views
from kalmanswarm.studies._storing.records import Contents

_MOST_PANELS = _MOST_COLUMNS = _MOST_PLOTTED_ROWS = 60
_MOST_ROWS = 300


def study_in_brief(contents: Contents, frame: pd.DataFrame, noun: str = "algorithm") -> str:
    def values(name: str) -> list[str]:
        found = dict.fromkeys(settings.get(name, "None") for settings in contents.problems.values())
        return [text for text in found if text != "None"]

    runs = counted_range(frame.groupby(["algorithm", "problem"]).size().tolist(), "run")
    sentence = (
        f"{counted(len(contents.algorithms), noun)}, "
        f"{counted(len(contents.problems), 'problem')}, {runs} each"
    )
    units = {"max_evals": "evaluation", "max_iter": "iteration"}
    budgets = [counted_range(list(map(int, values(it))), units[it]) for it in units if values(it)]
    if budgets and not contents.gathered:
        sentence += f", of {' or '.join(budgets)}, from seed {' or '.join(values('seed'))}"
    sentences = [sentence]
    if imported := dict.fromkeys(run.algorithm for run in contents.records if run.imported):
        sentences.append(f"Runs of {listed(imported)} were read from a table")
    if tolerances := values("tolerance"):
        sentences.append(f"Errors up to {' or '.join(tolerances)} count as 0")
    if len(contents.algorithms) > 1:
        sentences.append("Significant means p < 0.05 after Holm's correction")
    if versions := list(frame["version"].dropna().unique()):
        sentences.append(f"Run with kalmanswarm {', '.join(versions)}")
    return ". ".join(sentences) + "."


def overview(results: Views, reference: str | None) -> str:
    """The one picture that suits the size of the study."""
    scores, ranks = results._scores, results.ranks()
    if len(ranks) == 2 and len(results.problems) > 1 and len(each := results.compare(reference)):
        rival, chosen = (listed(each[it][:1]) for it in ("algorithm", "reference"))
        shown = each.head(_MOST_PLOTTED_ROWS)
        return report.figure(
            lambda ax: overviews.chances(ax, shown),
            f"The chance that a run of {chosen} beats a run of {rival}, with its 95% interval. The "
            "colours are verdicts, which are corrected for the number of tests, so an interval can "
            "exclude 0.5 and still be “not significant”."
            + _first(len(shown), len(each), "problems"),
            plots.effects_height(shown["problem"]),
        )
    if len(ranks) > 1 and len(results.problems) > 1 and ranks["blocks"].iloc[0]:
        return _rank_diagram(results, ranks, reference)
    names = [scores.algorithms[it] for it in scores.with_runs]
    problems = results.problems
    cells = {
        (name if len(problems) == 1 else it if len(names) == 1 else f"{name} on {it}"): sign * own
        for name in ranks["algorithm"]
        for p, (it, sign) in enumerate(zip(problems, scores.signs, strict=True))
        if len(own := scores.runs(scores.algorithms.index(name), p))
    }
    runs = dict(list(cells.items())[:_MOST_PLOTTED_ROWS])
    measure = "best value" if np.isnan(scores.optimal).any() else "final error"
    higher = [problems[it] for it in np.flatnonzero(scores.signs < 0)]
    better = "right is better" if len(higher) == len(problems) else "left is better"
    better += f", except on {listed(higher)}" if 0 < len(higher) < len(problems) else ""
    return report.figure(
        lambda ax: overviews.final_scores(ax, runs, measure),
        f"The {measure} of every run. A dot marks the median, and {better}."
        + _first(len(runs), len(cells), "rows"),
        plots.effects_height(runs) - 0.4,
    )


def paper_table(results: Views, reference: str | None, only: dict[str, str] | None = None) -> str:
    """`only` gives the algorithms to show, with a heading for each."""
    whole = results.paper_table(reference)
    if only is not None:
        whole = whole[list(only)].rename(columns=only).iloc[:-1].copy()  # without the ranks
        for row, sign in enumerate(results._scores.signs):
            whole.iloc[row] = starred(list(map(Cell.read, whole.iloc[row])), sign)
        whole.attrs["note"] = whole.attrs["note"].partition(" Mean ranks are")[0]
    table = whole.iloc[:, :_MOST_COLUMNS]
    if (problems := len(results.problems)) > _MOST_ROWS:
        table = table.iloc[np.r_[:_MOST_ROWS, problems : len(table)]]
    cuts = _first(table.shape[1], whole.shape[1], "algorithms")
    cuts += _first(min(problems, _MOST_ROWS), problems, "problems")
    return report.section(
        "Results by problem",
        paper_layout.note_of(whole) + cuts,
        *map(report.scrolling, paper_layout.html_tables(table)),
    )


def comparisons(results: Views, reference: str | None = None) -> Iterator[str]:
    """The tests, folded."""
    ranks, each = results.ranks(), results.compare(reference)
    if len(ranks) < 2:
        return
    several = len(results.problems) > 1
    against = f"Each algorithm is compared with {listed([results._reference(reference)])}"
    test = "Wilcoxon's signed-rank test of runs that share a seed"
    if "test" in each:
        test += ". Unpaired runs get the rank-sum test, which counts each run against each run of "
        test += "the reference"
    if several and len(each):
        yield report.detail(
            "Tests on these problems together",
            f"{against} by {test}. The runs are ranked within each problem. Wins and verdicts are "
            "those of the row's algorithm.",
            report.table(results.compare_pooled(reference).drop(columns="reference")),
        )
    if len(each):
        yield report.detail(
            "Tests on each problem",
            f"{against} by {test}. The chance of winning is the effect size A12: the probability "
            "that a run of the row's algorithm beats a run of the reference.",
            report.table(each.drop(columns=["reference", "r_plus", "r_minus"])),
        )
    if len(results.problems) >= pairs_needed(1, ALPHA):
        across = findings.against(results, results._reference(reference))
        means = ", or of its mean where that is all that is published"
        if len(across):
            yield report.detail(
                "Tests for problems in general",
                f"{against} by Wilcoxon's signed-rank test of each problem's chance of winning"
                f"{means * bool(results._contents.published)}. Wins and losses count problems. "
                "The correction counts every pair of algorithms.",
                report.table(across.drop(columns="reference")),
            )
    if ranks["blocks"].iloc[0]:
        untested = ranks["friedman_p"].isna().all()
        yield report.detail(
            "Mean ranks",
            f"Friedman's mean ranks over the {_blocks(results)}; 1 is best.",
            report.table(
                ranks.drop(columns=["critical_difference", *["friedman_p"] * int(untested)])
            ),
        )


def runs(results: Views, contents: Contents) -> Iterator[str]:
    """What the runs did, folded."""
    yield report.detail(
        "Final errors",
        "These statistics leave out failed and infeasible runs. Where the optimum is unknown, they "
        "describe the best values found.",
        report.table(results._shown_summary()),
    )
    if len(members := results.members()):
        yield report.detail(
            "Members of hybrids",
            "Each member's mean number of evaluations, its share of them, and the share of the "
            "runs whose best point it found.",
            report.table(members),
        )
    yield from _curves(results, contents)
    if failed := [run for run in contents.records if run.failure is not None]:
        frame = results.to_frame().dropna(subset="failure")
        yield report.detail(
            "Failed runs",
            "They rank last in every test.",
            report.table(frame[["algorithm", "problem", "run", "seed", "failure"]]),
            report.folded("The first traceback", report.verbatim(failed[0].traceback))
            if failed[0].traceback
            else "",
        )
    if len(settings := results.configuration()):
        yield report.detail(
            "Configuration", "Every setting, as it is stored with the runs.", report.table(settings)
        )


def _curves(results: Views, contents: Contents) -> Iterator[str]:
    traced = [run for run in contents.records if not run.imported]
    if not traced:
        return
    names, problems = ({run[field] for run in traced} for field in (0, 1))
    shown = [it for it in results.problems if it in problems][:_MOST_PANELS]
    lacking = "" if len(names) == len(results.algorithms) else " Runs from tables have no curves."
    yield report.detail(
        "Convergence",
        "Each line is the median over the runs, and its band spans the first to the third quartile."
        + _first(len(shown), len(problems), "problems")
        + lacking,
        report.convergence_grid(
            lambda problem, ax: results.plot_convergence(problem, ax=ax),
            {place: name for place, name in enumerate(results.algorithms) if name in names},
            shown,
        ),
    )
    yield report.detail(
        "Targets reached",
        "There are 51 target errors, from 100 down to 1e-8. Each curve (an ECDF) shows the share "
        "of them that an algorithm's runs have reached, over all problems. Where the optimum is "
        "unknown, errors are measured from the best value found." + lacking,
        report.picture(lambda ax: results.plot_ecdf(ax=ax), "Share of targets reached", 9, 4),
    )


def _rank_diagram(results: Views, ranks: pd.DataFrame, reference: str | None) -> str:
    apart = plots.apart_in_pairs(ranks, results._pairs)
    return report.figure(
        lambda ax: plots.critical_difference(ax, ranks, apart, plots.PAIRWISE, reference),
        f"Mean ranks over the {_blocks(results)}; 1 is best. A bar, or a row of dots, joins "
        "algorithms that are not shown to differ for problems in general, by the test of the "
        "finding. They may still differ on these very problems."
        + " A pair that was not tested is never joined."
        * bool(np.isnan(apart).any()),
        plots.ranks_height(ranks, apart),
    )


def _blocks(results: Views) -> str:
    return "runs" if results._scores.ranks_runs else "problems, by the mean of the runs"


def _first(shown: int, count: int, things: str) -> str:
    return f" Only the first {shown} of {count:,} {things} are shown." if shown < count else ""
