"""What all plots have in common, and the plot of a single run."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._util.printing import one_line

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#7f3c8d")
_MOST_NAMES_INSIDE = 4
_DASHES = ("-", "--", ":", "-.")


def axes_or_new(ax: Axes | None, height: float = 4.2) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(7.5, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be matplotlib Axes, got {ax!r}")
    return ax


def style(index: int) -> dict[str, Any]:
    """An algorithm's look, the same in every plot."""
    dashes, colour = divmod(index, len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": _DASHES[dashes % len(_DASHES)]}


def legend(ax: Axes, lines: list[Line2D], names: Iterable[str], **options: Any) -> None:
    if len(lines) > _MOST_NAMES_INSIDE and "ncols" not in options:
        options |= {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    # Named afterwards: matplotlib hides a label that starts with "_", and typesets one with "$".
    options.setdefault("fontsize", "small")
    box = ax.legend(lines, ["name"] * len(lines), **options)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=one_line(name), parse_math=False)


def tidy(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e8e8e8", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def history(
    ax: Axes, nfev: Indices, values: Floats, finders: Sequence[str | None], spent: dict[str, int]
) -> Axes:
    """The best value so far. Each stretch has the colour of the member that holds it at its end."""
    values = np.where(np.isfinite(values), values, np.nan)
    marker = "o" if len(values) == 1 else ""  # a line through one point would not show
    if not spent:
        ax.plot(nfev, values, marker=marker, **style(0))
    lines = []
    for index, name in enumerate(spent):
        held = np.array([finder == name for finder in finders], dtype=bool)
        ends = np.flatnonzero(held)
        # A piece from the point before, then a gap.
        pieces = np.column_stack([np.maximum(ends - 1, 0), ends, ends])
        drawn = values[pieces] * [1, 1, np.nan]
        look = {"linewidth": 2, "marker": marker, **style(index)}
        lines += ax.plot(nfev[pieces].ravel(), drawn.ravel(), **look)
    if lines:
        labels = (f"{name} ({n:,} evaluation{'s' * (n != 1)})" for name, n in spent.items())
        legend(ax, lines, labels)
    if (values > 0).any() and not (values < 0).any():
        ax.set_yscale("log")
    ax.set(xlabel="evaluations", ylabel="best value")
    return tidy(ax)
