r"""The follower's packing is worth as much as a feasible solution of the dual problem.

The dual of the follower's problem minimises $\lambda b + \sum_i a_i \mu_i$ subject to $\lambda + \mu_i \ge
p_i$ and $\mu \ge 0$. With $b = a^\top x$ and the slacks $\sigma_i = \lambda + \mu_i - p_i$, strong duality is
one row:

$$\lambda b + \sum_i a_i \mu_i - \sum_i a_i p_i x_i \;=\;
\sum_i a_i \bigl(\mu_i (1 - x_i) + \sigma_i x_i\bigr) \;\le\; 0.$$

It is written in the second form, in which a solver sees that no term is negative. There is no binary and no
big-M. But the row is bilinear, so it takes a global solver such as SCIP or Gurobi.

Source: the strong-duality reformulation, as surveyed by Kleinert, Labbé, Ljubić and Schmidt (2021).
"""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from formulations.followers import FollowerData
from formulations.followers.kkt import dual_feasibility


def strong_duality(block: Any, packing: Any, ratios: Any, data: FollowerData) -> None:
    dual_feasibility(block, ratios, data)
    block.unpacked = pyo.Var(data.items, bounds=(0, 1))
    block.remainder = pyo.Constraint(data.items, rule=lambda _, i: block.unpacked[i] == 1 - packing[i])
    gaps = (block.surplus[i] * block.unpacked[i] + block.slack[i] * packing[i] for i in data.items)
    block.no_duality_gap = pyo.Constraint(expr=sum(size * gap for size, gap in zip(data.sizes, gaps)) <= 0)
