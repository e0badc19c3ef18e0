r"""Precedence inequalities, for items whose ranges of ratios do not overlap.

If $p_i > p_j$ for every member of the set, then item $j$ is started only after item $i$ is full:

$$x_j > 0 \;\Rightarrow\; x_i = 1.$$

Source: this is the interval order of the ratio ranges, on which Buchheim and Henke (2022) build their
Algorithm 1.
"""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from formulations.indicators import has_indicators


def precedence_dag(lowest: np.ndarray, highest: np.ndarray) -> nx.DiGraph:
    """The transitive reduction of the interval order, in which i → j means lowest[i] > highest[j].

    An arc i → j is implied if a third range fits between the two. So the arcs left from i go to
    those of its successors that reach the highest lower end among them.
    """
    dag = nx.DiGraph()
    dag.add_nodes_from(range(len(lowest)))
    for i in dag:
        successors = np.flatnonzero(highest < lowest[i])
        if len(successors):
            nearest = successors[highest[successors] >= lowest[successors].max()]
            dag.add_edges_from((i, j) for j in nearest.tolist())
    return dag


def count_arcs(lowest: np.ndarray, highest: np.ndarray) -> int:
    """How many arcs `precedence_dag` would have, without listing them."""
    order = np.argsort(highest)
    successors = highest[order].searchsorted(lowest)
    successors = successors[successors > 0]
    highest_lower_ends = np.maximum.accumulate(lowest[order])[successors - 1]
    return int((successors - highest[order].searchsorted(highest_lower_ends)).sum())


def precedence_inequalities(block: Any, follower: Any, packing: Any, arcs: list[tuple[int, int]]) -> None:
    """started_j ≤ full_i along every arc i → j; x_j ≤ x_i if the follower block has no such binaries."""
    started, full = (follower.started, follower.full) if has_indicators(follower) else (packing, packing)
    block.packed_first = pyo.Constraint(arcs, rule=lambda _, i, j: started[j] <= full[i])
