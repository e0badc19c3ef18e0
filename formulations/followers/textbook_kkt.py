r"""The Karush–Kuhn–Tucker conditions as they are usually written, with one big-M for all the rows.

With the binaries $s_i$ (`started`) and $u_i$ (`full`):

$$0 \le \lambda + \mu_i - p_i \le M (1 - s_i), \qquad x_i \le M s_i,$$

$$0 \le \mu_i \le M u_i, \qquad 1 - x_i \le M (1 - u_i).$$

Some optimal dual solution has $\lambda = p_k$ for a critical item $k$, and $\mu_i = (p_i - \lambda)^+$. Both
$\mu_i$ and the slack are then differences of two ratios, so $M = \max p^+ - \min p^-$ is valid. The rows on
$x$ also need $M \ge 1$.

Source: Fortuny-Amat and McCarl (1981). Pineda and Morales (2019) show what a guessed big-M can cost.
"""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from formulations.followers import FollowerData


def textbook_kkt(block: Any, packing: Any, ratios: Any, data: FollowerData) -> None:
    least, greatest = float(data.ratio_low.min()), float(data.ratio_high.max())
    big_m = max(greatest - least, 1.0)
    block.threshold = pyo.Var(bounds=(least, greatest))
    block.surplus = pyo.Var(data.items, bounds=(0, big_m))
    block.started = pyo.Var(data.items, within=pyo.Binary)
    block.full = pyo.Var(data.items, within=pyo.Binary)
    block.rows = pyo.ConstraintList()
    for i in data.items:
        slack = block.threshold + block.surplus[i] - ratios[i]
        block.rows.add(slack >= 0)
        block.rows.add(slack <= big_m * (1 - block.started[i]))
        block.rows.add(packing[i] <= big_m * block.started[i])
        block.rows.add(block.surplus[i] <= big_m * block.full[i])
        block.rows.add(1 - packing[i] <= big_m * (1 - block.full[i]))
