r"""One scenario's packing when the leader also limits each item to a share.

A limit $y_k$ shrinks an item and leaves its ratio, so the follower's order does not depend on the limits.
Number the items that the follower wants from 1 to $m$ in that order. The binary $t_k$ (`past`) says that the
follower has taken all that is allowed of item $k$:

$$x_k \le y_k, \qquad x_k \ge y_k + t_k - 1, \qquad x_{k+1} \le t_k, \qquad t_{k+1} \le t_k,$$

$$b - B \, t_m \le a^\top x \le b,$$

where $B$ is the largest capacity. The model is linear, and exact for continuous limits too. With certain
profits and $d = -c$, it is knapsack interdiction against a continuous follower.

Source: derived for this package, from the incremental model. For interdiction see Caprara, Carvalho, Lodi and
Woeginger (2016).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo


def limited(
    block: Any,
    packing: Sequence[Any],
    limits: Sequence[Any],
    sizes: Sequence[float],
    capacity: Any,
    most: float,
) -> None:
    places = range(len(packing))
    block.past = pyo.Var(places, within=pyo.Binary)
    block.within_limit = pyo.Constraint(places, rule=lambda _, k: packing[k] <= limits[k])
    block.whole_if_past = pyo.Constraint(
        places, rule=lambda _, k: packing[k] >= limits[k] + block.past[k] - 1
    )
    block.next_only_if_past = pyo.Constraint(places[1:], rule=lambda _, k: packing[k] <= block.past[k - 1])
    block.in_turn = pyo.Constraint(places[1:], rule=lambda _, k: block.past[k] <= block.past[k - 1])
    if places:
        packed = sum(size * x for size, x in zip(sizes, packing))
        block.fits = pyo.Constraint(expr=packed <= capacity)
        block.fills = pyo.Constraint(expr=packed >= capacity - most * block.past[places[-1]])
