r"""The follower's Karush–Kuhn–Tucker conditions.

The threshold $\lambda$ is the dual variable of the capacity row $a^\top x = b$, and the surplus $\mu_i \ge 0$
is that of $x_i \le 1$. With the ratios $p$ and the slacks $\sigma$:

$$\lambda + \mu_i - p_i = \sigma_i \ge 0, \qquad x_i \, \sigma_i = 0, \qquad (1 - x_i) \, \mu_i = 0.$$

Source: `kkt` writes each complementarity with a binary and two big-M rows, after Fortuny-Amat and McCarl
(1981). `kkt_sos1` leaves it to special ordered sets (Beale and Tomlin, 1970).
"""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from formulations.followers import FollowerData
from formulations.indicators import add_indicators


def kkt(block: Any, packing: Any, ratios: Any, data: FollowerData) -> None:
    """Each product is switched by one binary, with the item's own big-M."""
    dual_feasibility(block, ratios, data)
    add_indicators(block, packing)

    @block.Constraint(data.items)
    def tight_if_started(_: Any, i: int) -> Any:
        return block.slack[i] <= data.most_below(i) * (1 - block.started[i])

    @block.Constraint(data.items)
    def surplus_only_if_full(_: Any, i: int) -> Any:
        return block.surplus[i] <= data.most_above(i) * block.full[i]


def kkt_sos1(block: Any, packing: Any, ratios: Any, data: FollowerData) -> None:
    """Each product is an SOS1 pair, for the solvers that have them."""
    dual_feasibility(block, ratios, data)
    block.unpacked = pyo.Var(data.items, bounds=(0, 1))
    block.remainder = pyo.Constraint(data.items, rule=lambda _, i: block.unpacked[i] == 1 - packing[i])
    block.tight_if_started = pyo.SOSConstraint(
        data.items, sos=1, rule=lambda _, i: [packing[i], block.slack[i]]
    )
    block.surplus_only_if_full = pyo.SOSConstraint(
        data.items, sos=1, rule=lambda _, i: [block.unpacked[i], block.surplus[i]]
    )


def dual_feasibility(block: Any, ratios: Any, data: FollowerData) -> None:
    block.threshold = pyo.Var(bounds=(data.threshold_low, data.threshold_high))
    block.surplus = pyo.Var(data.items, bounds=lambda _, i: (0, data.most_above(i)))
    block.slack = pyo.Var(data.items, bounds=lambda _, i: (0, data.most_below(i)))
    block.stationarity = pyo.Constraint(
        data.items, rule=lambda _, i: block.threshold + block.surplus[i] - ratios[i] == block.slack[i]
    )
