"""A swarm's motion in two dimensions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy import stats

from kalmanswarm._util import checks
from kalmanswarm._util.drawing import axes_or_new
from kalmanswarm.result import Result

_GRID = 80


def animate_swarm(
    result: Result,
    fun: Callable[..., Any] | None = None,
    bounds: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    interval: float = 80,
) -> FuncAnimation:
    """Animate the swarm of a two-dimensional run, with one frame for each iteration.

    For a hybrid, each frame shows the particles of the members that ran in that iteration.

    Args:
        result: The result of `minimize(..., record=True)`.
        fun: The objective function, if you want its contours behind the swarm. Drawing them takes
            6,400 evaluations.
        bounds: The two (low, high) pairs to show. By default these are the bounds of `fun` if it
            is a `Problem`, and otherwise the region that the swarm visited.
        ax: The matplotlib axes to draw on. By default a new figure's.
        interval: The time between frames, in milliseconds.

    Returns:
        A matplotlib animation. Its `save("swarm.gif")` writes a file, and its `to_jshtml()` gives
        HTML for a notebook.

    Examples:
        >>> import kalmanswarm as ks
        >>> from kalmanswarm.studies import animate_swarm
        >>> from matplotlib.figure import Figure
        >>> problem = ks.problems.rastrigin(2)
        >>> result = ks.minimize(problem, algorithm="skf", max_iter=2, seed=0, record=True)
        >>> "<script" in animate_swarm(result, problem, ax=Figure().subplots()).to_jshtml()
        True
    """
    if (trace := getattr(result, "trace", None)) is None:
        raise ValueError("result has no trace to animate: run minimize with record=True")
    frames = trace.positions
    if not len(frames) or frames[0].shape[1] != 2:
        raise ValueError(f"result must come from a run in 2 dimensions, got {len(result.x)}")
    interval = checks.number("interval", interval, 0, above=True)
    bounds = getattr(fun, "bounds", None) if bounds is None else bounds
    visited = np.concatenate(frames)
    box = np.transpose([visited.min(0), visited.max(0)]) if bounds is None else np.array(bounds)
    if box.shape != (2, 2):
        raise ValueError(f"bounds must be two (low, high) pairs, got {bounds!r}")
    ax = axes_or_new(ax, 6)
    if fun is not None:
        x, y = (np.linspace(low, high, _GRID) for low, high in box)
        values = [[float(fun(np.array([a, b]))) for a in x] for b in y]
        # By rank, so that the valleys show whatever the range of the values.
        levels = stats.rankdata(values, nan_policy="omit").reshape(_GRID, _GRID)
        ax.contourf(x, y, levels, levels=14, cmap="Blues_r", alpha=0.6)
    ax.plot(*result.x, "*", color="gold", markeredgecolor="black", markersize=14, zorder=3)
    swarm = ax.scatter([], [], s=18, color="#d55e00", edgecolors="white", linewidths=0.5)
    ax.set(xlim=box[0], ylim=box[1], xlabel="x[0]", ylabel="x[1]")

    def show(frame: int) -> list[Any]:
        swarm.set_offsets(frames[frame])
        return [swarm, ax.set_title(f"iteration {trace.iterations[frame]}")]

    show(0)
    figure: Any = ax.figure
    return FuncAnimation(figure, show, frames=len(frames), interval=interval)
