r"""The worst-case value as a choice among its concave pieces.

The function is cut wherever it bends upwards, which leaves concave pieces. Piece $r$ gets a binary $y_r$, and
each of its vertices $(b_{rj}, v_{rj})$ gets a weight $w_{rj} \ge 0$:

$$\sum_r y_r = 1, \quad \sum_j w_{rj} = y_r, \quad b = \sum_{r,j} w_{rj} b_{rj}, \quad
v \le \sum_{r,j} w_{rj} v_{rj}.$$

Here $b$ is the capacity and $v$ the leader's value. The LP relaxation is the function's concave hull, and a
concave function needs no binary at all.

Source: the disaggregated convex combination model (see Vielma, Ahmed and Nemhauser, 2010), with a concave
piece in the place of a segment.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

Vertices = Sequence[tuple[float, float]]


def concave_pieces(
    block: Any, capacity: Any, value: Any, pieces: Sequence[Vertices], units: tuple[float, float] = (1, 1)
) -> None:
    """The rows for the capacity and the value are divided by their `units`."""
    vertices = [(r, j) for r, piece in enumerate(pieces) for j in range(len(piece))]
    block.weight = pyo.Var(vertices, bounds=(0, 1))
    block.whole = pyo.Constraint(expr=sum(block.weight.values()) == 1)
    if len(pieces) > 1:
        block.chosen = pyo.Var(range(len(pieces)), within=pyo.Binary)

        @block.Constraint(range(len(pieces)))
        def on_one_piece(_: Any, r: int) -> Any:
            return sum(block.weight[r, j] for j in range(len(pieces[r]))) == block.chosen[r]

    def excess(variable: Any, axis: int) -> Any:
        mixed = sum(pieces[r][j][axis] / units[axis] * block.weight[r, j] for r, j in vertices)
        return variable / units[axis] - mixed

    block.fill = pyo.Constraint(expr=excess(capacity, 0) == 0)
    block.caps_value = pyo.Constraint(expr=excess(value, 1) <= 0)
