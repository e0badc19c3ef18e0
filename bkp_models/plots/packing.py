"""The worst case, item by item."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bkp_models.base.errors import InputError
from bkp_models.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    MOST_LABELS,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    axes,
    finish,
    literal,
    log_scale,
    split,
)
from bkp_models.problem.instance import item_names, limits_of
from bkp_models.results.scenario import idle_capacity
from bkp_models.results.solution import Evaluation, Solution
from bkp_models.studies.exclusion import Exclusion

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _draw_leader_values(ax: Axes, places: np.ndarray, values: np.ndarray, few: bool) -> None:
    ax.hlines(
        places, 0, values, colors=np.where(values < 0, RED, GREEN).tolist(), linewidth=5 if few else 0.6
    )
    if len(places) <= 20:
        for place, value in zip(places, values):
            offset, side = (3, "left") if value < 0 else (-3, "right")
            style: dict[str, Any] = {"textcoords": "offset points", "va": "center", "fontsize": 8}
            ax.annotate(f"{value:.4g}", (0, place), (offset, 0), ha=side, **style)
    reach = 1.05 * np.abs(values).max() or 1
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set(xlabel="leader's value", xlim=(-reach, reach))
    ax.locator_params(axis="x", nbins=3)
    ax.tick_params(left=False, labelleft=False)
    ax.spines[["top", "right", "left"]].set_visible(False)


def plot_packing(result: Solution | Evaluation | Exclusion, ax: Axes | None = None) -> Axes:
    """Draw the worst case: each item's ratio within its range, whether it is packed, and its leader value.

    Args:
        result: What `solve`, `evaluate` or `exclude` returned.
        ax: The Matplotlib axes to draw on. By default, new ones are made.
    """
    instance = getattr(result, "instance", None)
    worst = getattr(result, "worst_case", None)
    if instance is None or worst is None:
        raise InputError("plot_packing takes what solve or evaluate returned")
    ax = axes(ax)
    order = np.array(worst.order)
    sizes = np.array(worst.sizes or instance.sizes)[order]
    ratios = np.array(worst.profits)[order] / sizes
    packing = np.array(worst.packing)[order]
    extremes = (
        [sizes]
        if instance.size_uncertainty is None
        else [end.floats[order] for end in instance.size_uncertainty.box]
    )
    corners = [end.floats[order] / extreme for end in instance.uncertainty.box for extreme in extremes]
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    few = len(order) <= MOST_LABELS
    places = np.arange(1, len(order) + 1)
    limits = limits_of(instance)[order]
    groups = {
        "packed": ((packing == limits) & (limits == 1), BLUE, "o"),
        "packed up to its limit": ((packing == limits) & (limits > 0) & (limits < 1), SKY, "^"),
        "packed in part": ((packing > 0) & (packing < limits), ORANGE, "D"),
        "left out": ((packing == 0) & (limits > 0), GREY, "s"),
        "excluded": (limits == 0, PURPLE, "X"),
    }
    for label, (members, colour, marker) in groups.items():
        if members.any():
            large = few or members.sum() == 1
            ax.hlines(
                places[members],
                low[members],
                high[members],
                colors=colour,
                alpha=0.35,
                linewidth=5 if few else 0.6,
            )
            ax.plot(
                ratios[members],
                places[members],
                marker,
                color=colour,
                markersize=7 if large else 1.5,
                label=label,
                zorder=3 + large,
            )
    threshold = ratios[np.flatnonzero(packing).max(initial=np.argmax(limits > 0))]
    if not instance.uncertainty.all_positive and idle_capacity(instance, worst, result.capacity):
        threshold = 0.0
    threshold = max(threshold, 0.0)
    ax.axvline(threshold, color=RED, linestyle="--", linewidth=1, label=f"threshold {threshold:.6g}")
    if high.max() > 30 * low.min() > 0:
        log_scale(ax, "x")
    if few:
        names = item_names(instance)
        ax.set_yticks(places, [literal(names[i]) for i in order], fontsize=10 if len(order) <= 20 else 6)
    ax.yaxis.set_inverted(True)
    _draw_leader_values(split(ax, 0.2, below=False), places, instance.leader_values.floats[order], few)
    title = f"Worst case at capacity {result.capacity:.6g}"
    return finish(
        ax,
        title,
        instance.name,
        "profit per unit of size (bar: its range)",
        "" if few else "place in the follower's order",
    )
