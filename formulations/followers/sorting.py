r"""The follower's packing from the order of the items, with one binary for each pair.

The binary $y_{ij}$ (`before`) says that item $i$ comes before item $j$:

$$y_{ij} + y_{ji} = 1, \qquad y_{ij} = 1 \;\Rightarrow\; p_i \ge p_j, \qquad
y_{ij} = 1 \text{ and } x_j > 0 \;\Rightarrow\; x_i = 1.$$

No transitivity is needed. A cycle can only run through equal ratios, where any order is a best one.

Source: Dantzig's (1957) rule of packing by falling ratio. The rows were derived for this package.
"""

from __future__ import annotations

from itertools import combinations
from typing import Any

import pyomo.environ as pyo

from formulations.followers import FollowerData
from formulations.indicators import add_indicators


def sorting(block: Any, packing: Any, ratios: Any, data: FollowerData) -> None:
    add_indicators(block, packing)
    pairs = [
        (i, j) for i, j in combinations(data.items, 2) if not (data.precedes(i, j) or data.precedes(j, i))
    ]
    block.before = pyo.Var(pairs, within=pyo.Binary)
    both_ways = pairs + [(j, i) for i, j in pairs]

    def before(i: int, j: int) -> Any:
        return block.before[i, j] if i < j else 1 - block.before[j, i]

    @block.Constraint(both_ways)
    def sorted_by_ratio(_: Any, i: int, j: int) -> Any:
        return ratios[j] - ratios[i] <= max(0.0, data.ratio_high[j] - data.ratio_low[i]) * (1 - before(i, j))

    @block.Constraint(both_ways)
    def packed_in_order(_: Any, i: int, j: int) -> Any:
        return block.started[j] + before(i, j) - 1 <= block.full[i]
