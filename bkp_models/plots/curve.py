"""The worst-case value over the capacities."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from bkp_models.analysis.nominal_leader import nominal_curve
from bkp_models.api import value_function
from bkp_models.base.exact import Numbers
from bkp_models.plots.canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, axes, finish
from bkp_models.problem.follower import net_curve, scenario_in_order
from bkp_models.problem.instance import Instance
from bkp_models.problem.precision import resolution
from bkp_models.results.solution import ValueFunction

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 4


def plot_curve(curve: ValueFunction | Instance, ax: Axes | None = None) -> Axes:
    """Draw the worst-case value with its optima, the scenarios that decide them, and the nominal curve.

    Args:
        curve: What `value_function` returned, or an instance to compute it for.
        ax: The Matplotlib axes to draw on. By default, new ones are made.
    """
    ax = axes(ax)
    f = curve if isinstance(curve, ValueFunction) else value_function(curve)
    proven = f.status == "optimal"
    capacities, values = np.array(f.vertices).T
    label = "worst case f" if proven else "upper bound on f (stopped early)"
    ax.plot(
        capacities,
        values,
        color="black",
        linewidth=3 if len(f.vertices) < 100 else 1.6,
        label=label,
        zorder=2.5,
    )
    _draw_scenarios(ax, f)
    best = values >= values.max() - 10 * resolution(f.instance)
    places = [f"{capacity:.6g}" for capacity in capacities[best]]
    where = " and ".join(places) if len(places) <= 2 else f"{len(places)} vertices"
    if len(places) == 2 and (best[1:] & best[:-1]).any():
        where = " to ".join(places)
    label = f"{'optimum' if proven else 'highest point'} {values.max():.6g} at {where}"
    # Neighbouring optimal vertices are joined, since every capacity between them is optimal too.
    drawn = slice(best.argmax(), len(best) - best[::-1].argmax())
    ax.plot(
        capacities[drawn],
        np.where(best, values, np.nan)[drawn],
        "o-",
        color=RED,
        linewidth=3,
        markersize=9,
        markeredgecolor="white",
        label=label,
        zorder=5,
    )
    if (nominal := nominal_curve(f.instance)) is not None:
        ax.plot(nominal.capacities, nominal.values, "--", color=GREEN, label="nominal profits")
        choice, expected = nominal.peak()
        label = f"nominal choice: hopes {expected:.6g}, may get {f(choice):.6g}"
        ax.plot([choice] * 2, [expected, f(choice)], ":s", color=GREEN, markersize=5, label=label, zorder=4)
    ax.grid(alpha=0.25)
    return finish(ax, "The leader's value", f.instance.name, "capacity", "value")


def _draw_scenarios(ax: Any, f: ValueFunction) -> None:
    instance = f.instance
    few = len(f.scenarios) <= _MOST_NAMED
    for s, (scenario, colour) in enumerate(zip(f.scenarios, cycle((ORANGE, SKY, PURPLE, BLUE)))):
        sizes = None if scenario.sizes is None else Numbers(np.array(scenario.sizes))
        ordered = scenario_in_order(instance, np.array(scenario.order), scenario.exact(), sizes)
        curve = net_curve(instance, ordered)
        if few:
            style = {"color": colour, "linewidth": 1.4, "label": f"scenario {s + 1}"}
        else:
            label = None if s else f"{len(f.scenarios)} deciding scenarios"
            style = {"color": GREY, "linewidth": 0.5, "alpha": 0.6, "label": label}
        ax.plot(curve.capacities, curve.values, **style)
