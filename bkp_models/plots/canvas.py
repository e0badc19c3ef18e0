"""Axes, colours and files. Matplotlib is imported only when something is drawn."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from bkp_models.base.disk import whole_or_not_at_all
from bkp_models.base.display import printable
from bkp_models.base.errors import InputError, brief, require_extra

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
MOST_LABELS = 40
# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#999999"
_SIZE = (8, 5)


def require_matplotlib() -> None:
    require_extra("matplotlib", "plot", "drawing a picture")


def axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    require_matplotlib()
    from matplotlib import pyplot

    return pyplot.subplots(figsize=_SIZE, layout="constrained")[1]


def literal(text: str, most: int = 28) -> str:
    """A user's text as a label: shortened, and never read as mathematics."""
    text = printable(text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def split(ax: Any, share: float, below: bool) -> Any:
    """Give this share of the axes' place to new axes, below them or to their right, and return those."""
    shared = {"sharex" if below else "sharey": ax}
    spec = ax.get_subplotspec()
    if spec is None:
        left, bottom, width, height = ax.get_position().bounds
        kept = 0.95 - share
        given_up = share - 0.05
        ax.set_position(
            [left, bottom + (1 - kept) * height, width, kept * height]
            if below
            else [left, bottom, kept * width, height]
        )
        place = (
            [left, bottom, width, given_up * height]
            if below
            else [left + (1 - given_up) * width, bottom, given_up * width, height]
        )
        return ax.figure.add_axes(place, **shared)
    ratios = [1 - share, share]
    grid = (
        spec.subgridspec(2, 1, height_ratios=ratios) if below else spec.subgridspec(1, 2, width_ratios=ratios)
    )
    ax.set_subplotspec(grid[0])
    return ax.figure.add_subplot(grid[1], **shared)


def log_scale(ax: Any, axis: str) -> None:
    """A logarithmic axis with plain numbers, such as 0.5 and 20. Call it once the limits are known."""
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    getattr(ax, f"set_{axis}scale")("log")
    ticks = getattr(ax, f"{axis}axis")
    low, high = getattr(ax, f"get_{axis}lim")()
    ticks.set_major_locator(
        LogLocator(subs=(1,) if high > 2000 * low else (1, 2, 5) if high > 5 * low else (1, 1.5, 2, 3, 5, 7))
    )
    ticks.set_major_formatter(StrMethodFormatter("{x:g}"))
    ticks.set_minor_formatter(NullFormatter())


def finish(
    ax: Any, title: str, name: str | None, xlabel: str, ylabel: str, legend_inside: bool = False
) -> Any:
    separator = ": " if len(title) + len(name or "") < 45 else "\n"
    ax.set_title(f"{title}{separator}{literal(name, 50)}" if name else title, wrap=True)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    if labels := ax.get_legend_handles_labels()[1]:
        if legend_inside or ax.figure.get_layout_engine() is None:  # no layout would make room below the axes
            ax.legend(fontsize="small")
        else:
            inches = ax.get_position().width * ax.figure.get_figwidth()
            columns = min(max(int(inches / (0.6 + 0.06 * max(map(len, labels)))), 1), 4)
            ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=columns, frameon=False)
    return ax


def save_picture(draw: Callable[[Any], object], path: Path) -> None:
    """Draw without pyplot, which would look for a screen."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=_SIZE, layout="constrained")
    draw(figure.subplots())
    # Many journals refuse a PDF with Type 3 fonts, which are Matplotlib's default.
    with whole_or_not_at_all(path) as scratch, warnings.catch_warnings(), rc_context({"pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # such a letter is drawn as a box
        figure.savefig(scratch, format=path.suffix.lower()[1:], dpi=150)


def rows_of(given: Any, source: str, *columns: str) -> list[dict[str, Any]]:
    """The rows that the function `source` has returned."""
    rows = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(row, Mapping) and row.keys() >= set(columns) for row in rows):
        raise InputError(f"this plot takes what {source} returned, not {brief(given)}")
    return rows
