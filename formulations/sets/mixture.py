r"""Hulls and finite sets.

The positions $z$ of the profits are a mixture of the positions $z^s$ of the vertices or scenarios:

$$z = \sum_s w_s z^s, \qquad \sum_s w_s = 1, \qquad w \ge 0.$$

In a finite set the weights are binary.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo


def mixture(block: Any, positions: Any, corners: np.ndarray, binary: bool) -> None:
    rows = range(len(corners))
    block.weight = pyo.Var(rows, within=pyo.Binary if binary else pyo.UnitInterval)
    block.whole = pyo.Constraint(expr=sum(block.weight.values()) == 1)

    @block.Constraint(positions.index_set())
    def mixed(_: Any, i: int) -> Any:
        return positions[i] == sum(corners[s, i] * block.weight[s] for s in rows)
