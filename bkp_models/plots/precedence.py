"""The precedence DAG."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bkp_models.api import checked_instance
from bkp_models.base.errors import InputError
from bkp_models.plots.canvas import BLUE, GREY, MOST_LABELS, RED, axes, finish, literal
from bkp_models.problem.instance import Instance, has_listed_sizes, item_names, limits_of
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.problem.standard_form import standard_forms

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ITEMS = 3000  # the arcs grow with the square


def precedence_graph(instance: Instance) -> Any:
    """A networkx DAG on the item indices, without implied arcs.

    A path from i to j says that i is packed first in every scenario, because their ranges of ratios
    are apart. An excluded item has no arcs.
    """
    from formulations.precedence import precedence_dag

    form, *others = standard_forms(checked_instance(instance))
    if len(instance) > MOST_ITEMS:
        raise InputError(f"the precedence DAG is shown for at most {MOST_ITEMS:,} items")
    if others or not has_listed_sizes(instance):
        raise InputError("precedence needs one vector of sizes, but this instance has several")
    ranges = RatioRanges(form.problem)
    items = slice(len(instance))
    dag = precedence_dag(ranges.lowest[items], ranges.highest[items])
    dag.remove_edges_from(list(dag.in_edges(np.flatnonzero(limits_of(instance) == 0).tolist())))
    return dag


def plot_precedence(instance: Instance, ax: Axes | None = None) -> Axes:
    """The precedence DAG in layers. An arrow leads from an item to one that is always packed later.

    Args:
        instance: The problem.
        ax: The Matplotlib axes to draw on. By default, new ones are made.
    """
    import networkx as nx

    dag = precedence_graph(instance)
    ax = axes(ax)
    places = np.zeros((len(instance), 2))
    for depth, layer in enumerate(nx.topological_generations(dag)):
        layer.sort(key=dag.in_degree)
        places[layer] = np.c_[np.full(len(layer), depth), 1 - (np.arange(len(layer)) + 0.5) / len(layer)]
    few = len(instance) <= MOST_LABELS
    gains = instance.leader_values.floats >= 0
    if few:
        arrow = {
            "arrowstyle": "-|>",
            "color": GREY,
            "shrinkA": 7,
            "shrinkB": 7,
            "connectionstyle": "arc3,rad=0.08",
        }
        for i, j in dag.edges:
            ax.annotate("", places[j], places[i], arrowprops=arrow, zorder=1)
        for name, place in zip(item_names(instance), places):
            ax.annotate(literal(name, 20), place, (0, 7), textcoords="offset points", ha="center", fontsize=9)
    elif dag.number_of_edges():
        from matplotlib.collections import LineCollection

        alpha = float(np.clip(400 / dag.number_of_edges(), 0.01, 0.6))
        ax.add_collection(
            LineCollection(
                places[np.array(dag.edges)], colors=GREY, linewidths=0.4, alpha=alpha, rasterized=True
            )
        )
    for members, colour, label in ((gains, BLUE, "the leader gains"), (~gains, RED, "the leader loses")):
        if members.any():
            ax.plot(*places[members].T, "o", color=colour, markersize=9 if few else 2, label=label)
    ax.set(xticks=[], yticks=[], xlim=(-0.4, places[:, 0].max() + 0.4), ylim=(-0.03, 1.05))
    ax.spines[:].set_visible(False)
    return finish(ax, "Precedence", instance.name, "packed earlier  →  packed later", "")
