"""The pictures of a sweep, and of the average beside the worst case."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bkp_models.api import value_function
from bkp_models.base.errors import InputError
from bkp_models.plots.canvas import BLUE, GREEN, GREY, ORANGE, RED, axes, finish, rows_of, split
from bkp_models.problem.follower import in_range, price_of
from bkp_models.results.solution import ValueFunction
from bkp_models.studies.average import Average

if TYPE_CHECKING:
    from collections.abc import Iterable

    from matplotlib.axes import Axes


def plot_sweep(sweep: Iterable[dict[str, object]], ax: Axes | None = None) -> Axes:
    """The guaranteed value against the parameter, and the best capacity in a panel below it.

    Args:
        sweep: What `sweep` returned, or its rows.
        ax: The Matplotlib axes to draw on. By default, new ones are made.
    """
    rows = [row for row in rows_of(sweep, "sweep", "capacity", "value", "status") if row["value"] is not None]
    if not rows:
        raise InputError("the sweep has no point to draw")
    ax = axes(ax)
    parameter = next(iter(rows[0]))
    order = np.argsort(np.array([row[parameter] for row in rows], dtype=float))

    def column(name: str) -> np.ndarray:
        return np.array([row.get(name) for row in rows], dtype=float)[order]

    x = column(parameter)
    stopped = np.array([row["status"] != "optimal" for row in rows])[order]
    ax.plot(x, column("value"), "o-", color="black", markersize=4, label="guaranteed value")
    if stopped.any():
        ends = column("value")[stopped], column("upper_bound")[stopped]
        ax.vlines(x[stopped], *ends, color=RED, linewidth=3, label="up to its bound, if stopped")
    if "value_at" in rows[0]:
        at = getattr(sweep, "at", None)
        label = "value at the fixed capacity" if at is None else f"value at capacity {at:g}"
        ax.plot(x, column("value_at"), "^--", color=ORANGE, markersize=4, label=label)
    lower = split(ax, 0.35, below=True)
    lower.plot(x, column("capacity"), "s:", color=BLUE, markersize=4)
    lower.set(xlabel=parameter.replace("_", " "), ylabel="best capacity")
    lower.spines[["top", "right"]].set_visible(False)
    lower.grid(alpha=0.25)
    ax.grid(alpha=0.25)
    ax.tick_params(labelbottom=False)
    title = f"The answer as {parameter.replace('_', ' ')} varies"
    return finish(ax, title, getattr(sweep, "name", None), "", "value", legend_inside=True)


def plot_average(average: Average, curve: ValueFunction | None = None, ax: Axes | None = None) -> Axes:
    """The expected value above the worst case f, with the chosen capacity.

    Args:
        average: What `average` returned.
        curve: f, if it is at hand; else it is computed.
        ax: The Matplotlib axes to draw on. By default, new ones are made.
    """
    if not isinstance(average, Average) or average.gain is None:
        raise InputError("plot_average takes what average returned, once that has computed the average")
    ax = axes(ax)
    instance = average.instance
    mean = in_range(instance, average.gain).less(price_of(instance))
    f = curve or value_function(instance)
    ax.plot(mean.capacities, mean.values, color=BLUE, linewidth=2, label="average")
    label = "worst case f" if f.status == "optimal" else "upper bound on f (stopped early)"
    ax.plot(*np.array(f.vertices).T, color="black", linewidth=2, label=label)
    if average.at_least is not None:
        ax.axhline(average.at_least, color=GREY, linestyle="--", label=f"guarantee {average.at_least:.6g}")
    if average.capacity is not None:
        label = f"best average {average.value:.6g} at {average.capacity:.6g}"
        ends = [average.value, f(average.capacity)]
        ax.plot([average.capacity] * 2, ends, ":o", color=GREEN, label=label, zorder=4)
    ax.grid(alpha=0.25)
    return finish(ax, "Average and worst case", instance.name, "capacity", "value")
