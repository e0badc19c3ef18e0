r"""One scenario's packing as a mixture of two neighbouring vertices of its curve.

At vertex $j$ the first $j$ items are full. With a weight $w_j$ for each vertex, and a binary $y_k$ that says
that the capacity lies between the vertices $k$ and $k + 1$:

$$x_k = \sum_{j > k} w_j, \qquad \sum_j w_j = 1, \qquad w_j \le y_{j-1} + y_j, \qquad \sum_k y_k = 1.$$

It is what the formulation `envelope` becomes in a `scenario_block`, which has one curve and needs a packing.

Source: the convex combination model (see Vielma, Ahmed and Nemhauser, 2010).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo


def convex_combination(block: Any, packing: Sequence[Any]) -> None:
    places = range(len(packing))
    vertices = range(len(packing) + 1)
    block.weight = pyo.Var(vertices, bounds=(0, 1))
    block.critical = pyo.Var(places, within=pyo.Binary)
    block.whole = pyo.Constraint(expr=sum(block.weight.values()) == 1)
    block.one_piece = pyo.Constraint(expr=sum(block.critical.values()) == 1)

    @block.Constraint(vertices)
    def only_its_ends(_: Any, j: int) -> Any:
        return block.weight[j] <= sum(block.critical[k] for k in (j - 1, j) if k in places)

    @block.Constraint(places)
    def mixed(_: Any, k: int) -> Any:
        return packing[k] == sum(block.weight[j] for j in vertices[k + 1 :])
