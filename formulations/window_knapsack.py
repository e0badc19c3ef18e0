r"""The adversary's problem for a narrow window of thresholds, in a set with one budget.

The window fixes what it costs the adversary to make item $i$ full, critical or empty. With the binaries
$u_i$ (`full`) and $s_i$ (`started`), the adversary minimises $d^\top x$ subject to

$$u_i \le x_i \le s_i, \qquad \sum_i (s_i - u_i) = 1, \qquad b^- \le a^\top x \le b^+,$$

$$\sum_i k_i^{\mathrm{full}} u_i + k_i^{\mathrm{critical}} (s_i - u_i) +
k_i^{\mathrm{empty}} (1 - s_i) \le K.$$

The costs $k$ and the allowance $K$ are constants, so there is no big-M.

Source: derived for this package.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.indicators import add_one_critical


def window_knapsack(
    block: Any,
    sizes: np.ndarray,
    values: np.ndarray,
    costs: np.ndarray,
    allowance: float,
    capacity: tuple[float, float],
) -> None:
    """`costs` has the columns in, critical and out; an infinite cost forbids that role."""
    items = range(len(sizes))
    block.packing = pyo.Var(items, bounds=(0, 1))
    add_one_critical(block, block.packing)
    block.forbidden = pyo.ConstraintList()
    spent = []
    for i in items:
        roles = (block.full[i], block.started[i] - block.full[i], 1 - block.started[i])
        for role, cost in zip(roles, costs[i].tolist()):
            if cost == np.inf:
                block.forbidden.add(role == 0)
            elif cost:
                spent.append(cost * role)
    if spent:
        block.affordable = pyo.Constraint(expr=sum(spent) <= allowance)
    block.fill = pyo.Constraint(
        expr=(capacity[0], sum(sizes[i] * block.packing[i] for i in items), capacity[1])
    )
    block.gain = pyo.Expression(expr=sum(values[i] * block.packing[i] for i in items))
