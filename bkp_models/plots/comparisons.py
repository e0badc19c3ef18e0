"""The pictures of a comparison. Each method has its own line and marker, so that they print in grey."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from bkp_models.base.errors import InputError, unknown
from bkp_models.comparison.columns import clock_column, last_runs, run_of, seconds_of
from bkp_models.comparison.summary import QUICKEST
from bkp_models.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    axes,
    finish,
    literal,
    log_scale,
    rows_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BEYOND = 1.25  # the edge of the unsolved instances, as a multiple of the time limit


def _rows(comparison: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    return last_runs(rows_of(comparison, "compare", "instance", "method", "status"))


def _times(comparison: Iterable[dict[str, Any]], clock: str) -> dict[str, dict[tuple, float]]:
    """By method and run, and infinite where it was not solved.

    As in the summary, each repeated row counts.
    """
    repeats: dict[str, dict[tuple, list[float]]] = {}
    clock_column(clock)
    for row in _rows(comparison):
        seconds = max(seconds_of(row, clock), QUICKEST) if row["status"] == "optimal" else np.inf
        repeats.setdefault(row["method"], {}).setdefault(run_of(row), []).append(seconds)
    return {
        method: {
            (run, k): seconds for run, repeated in runs.items() for k, seconds in enumerate(sorted(repeated))
        }
        for method, runs in repeats.items()
    }


def _seconds_label(clock: str) -> str:
    return "processor seconds" if clock == "cpu" else "seconds"


def _label(method: str) -> str:
    """Matplotlib leaves a label that starts with _ out of the legend."""
    return ("\u200b" if method.startswith("_") else "") + literal(method, 60)


def _staircases(ax: Axes, steps: dict[str, list[float]], start: float, height: float) -> None:
    """A step of this height at each finite entry. A curve that ends below the top has unsolved instances."""
    end = 2 * max((x for ratios in steps.values() for x in ratios if x < np.inf), default=start)
    styles = zip(
        cycle((BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY)), cycle(("-", "--", "-.", ":")), cycle("osD^v")
    )
    for (method, ratios), (colour, line, marker) in zip(steps.items(), styles):
        solved = sorted(x for x in ratios if x < np.inf)
        heights = np.append(np.arange(len(solved) + 1), len(solved)) * height
        label = _label(method) + f" ({len(ratios) - len(solved)} unsolved)" * (len(solved) < len(ratios))
        style: dict[str, Any] = {"color": colour, "linestyle": line, "marker": marker, "markevery": 0.2}
        ax.step([start, *solved, end], heights, where="post", linewidth=2, label=label, **style)
    ax.set_xlim(0.95 * start, end)
    log_scale(ax, "x")
    ax.grid(alpha=0.25)


def plot_profile(comparison: Iterable[dict[str, Any]], ax: Axes | None = None, clock: str = "wall") -> Axes:
    """For each method, the share of instances that it solved within a factor of the fastest method's time.

    This is the performance profile of Dolan and Moré (2002).

    Args:
        comparison: What `compare` returned, or its rows.
        ax: The Matplotlib axes to draw on. By default, new ones are made.
        clock: "wall" for the column `seconds`, or "cpu" for `cpu_seconds`.
    """
    times = _times(comparison, clock)
    ax = axes(ax)
    names = {name for by_run in times.values() for name in by_run}
    fastest = {name: min(by_run.get(name, np.inf) for by_run in times.values()) for name in names}
    factors = {
        method: [time / fastest[name] if time < np.inf else time for name, time in by_run.items()]
        for method, by_run in times.items()
    }
    _staircases(ax, factors, 1, 1 / max(len(names), 1))
    ax.set_ylim(-0.02, 1.03)
    return finish(
        ax,
        "Performance profile",
        None,
        "time, as a multiple of the fastest method's",
        "share of the instances solved",
    )


def plot_solved(comparison: Iterable[dict[str, Any]], ax: Axes | None = None, clock: str = "wall") -> Axes:
    """For each method, how many instances it solved within a time.

    Args:
        comparison: What `compare` returned, or its rows.
        ax: The Matplotlib axes to draw on. By default, new ones are made.
        clock: "wall" for the column `seconds`, or "cpu" for `cpu_seconds`.
    """
    times = _times(comparison, clock)
    ax = axes(ax)
    count = len({name for by_run in times.values() for name in by_run})
    quickest = min(
        (time for by_run in times.values() for time in by_run.values() if time < np.inf), default=1
    )
    _staircases(ax, {method: list(by_run.values()) for method, by_run in times.items()}, quickest / 2, 1)
    ax.axhline(count, color=GREY, linewidth=0.8)
    ax.yaxis.get_major_locator().set_params(integer=True)
    return finish(ax, "Instances solved", None, _seconds_label(clock), f"instances solved, of {count}")


def plot_versus(
    comparison: Iterable[dict[str, Any]],
    first: str | None = None,
    second: str | None = None,
    ax: Axes | None = None,
    clock: str = "wall",
) -> Axes:
    """One method's time against another's, with a point for each instance. Unsolved ones lie on the far edge.

    Args:
        comparison: What `compare` returned, or its rows.
        first: The method along the horizontal axis; by default the first in the rows.
        second: The method along the vertical axis; by default the next.
        ax: The Matplotlib axes to draw on. By default, new ones are made.
        clock: "wall" for the column `seconds`, or "cpu" for `cpu_seconds`.
    """
    rows = _rows(comparison)
    times = _times(rows, clock)
    first, second = _two_of(list(times), first, second)
    points = np.array(
        [(time, times[second][name]) for name, time in times[first].items() if name in times[second]]
    )
    if not len(points):
        raise InputError(f"{first} and {second} have no instance in common")
    ax = axes(ax)
    finite = points[points < np.inf]
    solved = (points < np.inf).all(axis=1)
    limits = [
        row.get("time_limit") or 0 for row in rows if row["method"] in (first, second) and not solved.all()
    ]
    edge = _BEYOND * (max([*finite, *limits], default=0) or 1)
    low = finite.min(initial=edge / 5) / 2
    ax.plot([low, edge], [low, edge], color=GREY, linewidth=0.8)
    ax.scatter(*points[solved].T, color=BLUE, alpha=0.8, label=f"solved by both ({solved.sum()})")
    if not solved.all():
        ax.plot([low, edge, edge], [edge, edge, low], color=RED, linestyle=":", linewidth=0.8)
        label = f"unsolved, on the dotted edge ({(~solved).sum()})"
        ax.scatter(*np.minimum(points[~solved], edge).T, color=RED, marker="x", label=label)
    ax.set(xlim=(low, 1.15 * edge), ylim=(low, 1.15 * edge))
    log_scale(ax, "x")
    log_scale(ax, "y")
    ax.set_aspect("equal")
    across, up = (f"{_label(method)}, {_seconds_label(clock)}" for method in (first, second))
    return finish(ax, "One method against another", None, across, up)


def _two_of(methods: list[str], first: str | None, second: str | None) -> tuple[str, str]:
    for name in (first, second):
        if name is not None and name not in methods:
            raise unknown("method in these rows", name, methods)
    if len(methods) < 2:
        raise InputError("one method against another needs rows of two methods")
    others = iter(name for name in methods if name not in (first, second))
    return first or next(others), second or next(others)


PLOTS = {"profile": plot_profile, "solved": plot_solved, "versus": plot_versus}
