r"""The follower's packing as a pattern: some items are full, one is critical, and the rest are empty.

With the binaries $u_i$ (`full`) and $s_i$ (`started`), the ratios $p$ and the threshold $\lambda$:

$$u_i \le x_i \le s_i, \qquad \sum_i (s_i - u_i) = 1,$$

$$s_i = 1 \;\Rightarrow\; p_i \ge \lambda, \qquad u_i = 0 \;\Rightarrow\; p_i \le \lambda.$$

The critical item is the one that is started and not full, so its ratio is the threshold. Each implication is
a big-M row.

Source: the shape of an optimal packing is Dantzig's (1957). The rows were derived for this package.
"""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from formulations.followers import FollowerData
from formulations.indicators import add_one_critical


def critical_item(block: Any, packing: Any, ratios: Any, data: FollowerData) -> None:
    add_one_critical(block, packing)
    block.threshold = pyo.Var(bounds=(data.threshold_low, data.threshold_high))

    @block.Constraint(data.items)
    def above_if_started(_: Any, i: int) -> Any:
        return block.threshold - ratios[i] <= data.most_below(i) * (1 - block.started[i])

    @block.Constraint(data.items)
    def below_unless_full(_: Any, i: int) -> Any:
        return ratios[i] - block.threshold <= data.most_above(i) * block.full[i]
