r"""The critical-item block, with a copy of the pattern for each item that may be critical.

Let $z_k = s_k - u_k$ say that item $k$ is critical. The threshold $\lambda$ then lies in that item's own
range $[l_k, r_k]$. The variable $y_{ik}$ stands for the product $z_k u_i$. It is 0 if item $i$ cannot reach
$l_k$, and $z_k$ if item $i$ cannot fall to $r_k$.

$$0 \le y_{ik} \le z_k, \qquad u_i = \sum_k y_{ik}, \qquad \sum_k l_k z_k \le \lambda \le \sum_k r_k z_k,$$

$$p_i \ge p_i^- + \sum_k (l_k - p_i^-)^+ \, y_{ik}, \qquad
p_i \le p_i^+ - \sum_k (p_i^+ - r_k)^+ \, (z_k - y_{ik}).$$

So each critical item has its own big-Ms, at the price of up to $n^2$ continuous variables.

Source: the extended formulation of a disjunction is Balas's (1985). The rows were derived for this package.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.followers import FollowerData
from formulations.followers.critical_item import critical_item


def disaggregated(block: Any, packing: Any, ratios: Any, data: FollowerData) -> None:
    critical_item(block, packing, ratios, data)
    low, high = data.ratio_low, data.ratio_high
    left, right = np.maximum(low, data.threshold_low), np.minimum(high, data.threshold_high)
    criticals = np.flatnonzero(left <= right).tolist()
    z = {k: block.started[k] - block.full[k] for k in data.items}
    pairs = [
        (i, k) for i in data.items for k in criticals if i != k and low[i] <= right[k] and left[k] <= high[i]
    ]
    block.full_if_critical = pyo.Var(pairs, bounds=(0, 1))
    block.rows = pyo.ConstraintList()
    block.rows.add(sum(z[k] for k in criticals) == 1)
    block.rows.add(block.threshold >= sum(left[k] * z[k] for k in criticals))
    block.rows.add(block.threshold <= sum(right[k] * z[k] for k in criticals))
    y = {(i, k): z[k] if low[i] > right[k] else 0 for i in data.items for k in criticals}
    for i, k in pairs:
        y[i, k] = block.full_if_critical[i, k]
        block.rows.add(y[i, k] <= z[k])
    for i in data.items:
        lifts, drops = np.maximum(left - low[i], 0).tolist(), np.maximum(high[i] - right, 0).tolist()
        block.rows.add(block.full[i] == sum(y[i, k] for k in criticals))
        block.rows.add(ratios[i] >= low[i] + sum(lifts[k] * y[i, k] for k in criticals))
        block.rows.add(ratios[i] <= high[i] - sum(drops[k] * (z[k] - y[i, k]) for k in criticals))
