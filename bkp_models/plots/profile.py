"""The performance profile of a comparison."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from bkp_models.plots.canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, axes, finish, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_profile(comparison: Iterable[dict[str, Any]], ax: Axes | None = None) -> Axes:
    """For each method, the share of instances that it solved within a factor of the fastest method's time.

    Args:
        comparison: What `compare` returned, or its rows.
        ax: The axes to draw on; by default new ones.
    """
    ax, rows = axes(ax), list(comparison)
    fastest: dict[str, float] = {}
    solved = [row for row in rows if row["status"] == "optimal"]
    for row in solved:
        fastest[row["instance"]] = min(row["seconds"], fastest.get(row["instance"], np.inf))
    factors: dict[str, list[float]] = {row["method"]: [] for row in rows}
    for row in solved:
        factors[row["method"]].append(row["seconds"] / fastest[row["instance"]])
    count = len({row["instance"] for row in rows})
    end = 2 * max((factor for own in factors.values() for factor in own), default=1)
    styles = zip(cycle((BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY)), cycle(("-", "--", "-.", ":")))
    for (method, own), (colour, line) in zip(factors.items(), styles):
        shares = np.append(np.arange(len(own) + 1), len(own)) / count
        ax.step(
            [1, *sorted(own), end],
            shares,
            where="post",
            color=colour,
            linestyle=line,
            linewidth=2,
            label=literal(method.lstrip("_")),
        )
    ax.set(xscale="log", xlim=(0.95, end), ylim=(-0.02, 1.03))
    ax.grid(alpha=0.25)
    return finish(
        ax,
        "Performance profile",
        None,
        "time, as a multiple of the fastest method's",
        "share of the instances solved",
    )
