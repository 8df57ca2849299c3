"""Plots with a row for each thing compared: a path's steps, final errors, chances of winning."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._util.drawing import tidy
from kalmanswarm.studies._presenting.plots import VERDICT_COLOURS, label_rows, verdict_legend


def path(
    ax: Axes, labels: Sequence[str], levels: Floats, verdicts: Sequence[str], logarithmic: bool
) -> Axes:
    """A waterfall: each step's bar runs from where the step before it ended.

    `labels` and `levels` begin with the start, and `verdicts` with the first step. Levels are the
    mean log10 error if `logarithmic`, and else the mean percentile rank.
    """
    levels = levels - levels[0] if logarithmic else levels
    ax.axvline(levels[0], color="black", linewidth=0.8)
    for place, verdict in enumerate(verdicts, 1):
        before, after = levels[place - 1], levels[place]
        colour = VERDICT_COLOURS.get(verdict, "#333333")
        ax.barh(place, after - before, 0.5, before, color=colour, gid="step")
        ax.plot([before] * 2, [place - 1, place], color="#555555", linewidth=0.8)
        ax.annotate(
            verdict if verdict == "no effect" else _step(after - before, logarithmic),
            (max(before, after), place),
            xytext=(6, 0),
            textcoords="offset points",
            va="center",
            fontsize="small",
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
        )
    ax.plot(levels, range(len(levels)), "o", color="black", markersize=4, gid="levels")
    span = np.ptp(levels) or 1.0
    ax.set_xlim(levels.min() - 0.05 * span, levels.max() + 0.3 * span)
    if logarithmic:
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda level, _: _power(level)))
    ax.set_xlabel("error, as a multiple of the start's" if logarithmic else "mean percentile rank")
    label_rows(ax, labels)
    verdict_legend(ax, [it for it in verdicts if it != "no effect"])
    return tidy(ax)


def _step(change: float, logarithmic: bool) -> str:
    if not logarithmic:
        return f"{change:+.0f}"
    return f"{'÷' if change < 0 else '×'} {_power(abs(change))}"


def _power(decades: float) -> str:
    return f"1e{decades:.0f}" if abs(decades) >= 4 else f"{float(f'{10**decades:.3g}'):g}"


def final_scores(ax: Axes, runs: dict[str, Floats], measure: str) -> Axes:
    """Every run's score, with the median. Zeros and infinities are counted in the labels."""
    finite = np.concatenate([own[np.isfinite(own)] for own in runs.values()])
    positive = finite[finite > 0]
    logarithmic = len(positive) and finite.min() >= 0 and positive.max() / 30 > positive.min()
    labels = []
    for place, (name, own) in enumerate(runs.items()):
        shown = np.isfinite(own) & ((own > 0) | (not logarithmic))
        ax.plot(own[shown], [place] * shown.sum(), "|", color="#0072b2", markersize=11, alpha=0.6)
        median = np.quantile(own, 0.5, method="inverted_cdf")
        if median in own[shown]:
            ax.plot(median, place, "o", color="black", markersize=5)
        hidden = {"at 0": (~shown & (own == 0)).sum(), "not finite": np.isinf(own).sum()}
        rest = ", ".join(f"{count} {what}" for what, count in hidden.items() if count)
        labels.append(f"{name} ({rest})" if rest else name)
    ax.set(xscale="log" if logarithmic else "linear", xlabel=measure)
    label_rows(ax, labels)
    return tidy(ax)


def chances(ax: Axes, tests: pd.DataFrame) -> Axes:
    """On each problem, the chance that a run of the reference beats a run of its one rival."""
    ax.axvline(0.5, color="black", linewidth=0.8)
    verdicts = list(tests["verdict"].replace({"better": "worse", "worse": "better"}))
    for place, row in enumerate(tests.itertuples()):
        colour = VERDICT_COLOURS[verdicts[place]]
        ax.plot([1 - row.a12_high, 1 - row.a12_low], [place] * 2, color=colour, linewidth=3)
        ax.plot(1 - row.a12, place, "o", color=colour)
    ax.set(xlim=(-0.03, 1.03), xlabel="chance of winning")
    label_rows(ax, list(tests["problem"]))
    verdict_legend(ax, verdicts)
    return tidy(ax)
