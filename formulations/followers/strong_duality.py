"""The follower's packing is worth as much as a feasible solution of his dual.

The dual of max { Σ a_i·p_i·x_i : a·x = b, 0 ≤ x ≤ 1 } is min { λ·b + Σ a_i·μ_i : λ + μ_i ≥ p_i, μ ≥ 0 }.
With b = a·x, the two values meet exactly if

    Σ a_i·(p_i − λ)·x_i ≥ Σ a_i·μ_i.

There is no binary and no big-M. But the row is bilinear, so it takes a global solver such as SCIP or Gurobi.

Source: the strong-duality reformulation, as surveyed by Kleinert, Labbé, Ljubić and Schmidt (2021).
"""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from formulations.followers import FollowerData


def strong_duality(block: Any, packing: Any, ratios: Any, data: FollowerData) -> None:
    block.threshold = pyo.Var(bounds=(data.threshold_low, data.threshold_high))
    block.surplus = pyo.Var(data.items, bounds=lambda _, i: (0, data.most_above(i)))
    block.excess = pyo.Var(data.items, bounds=lambda _, i: (-data.most_below(i), data.most_above(i)))
    block.over_threshold = pyo.Constraint(
        data.items, rule=lambda _, i: block.excess[i] == ratios[i] - block.threshold
    )
    block.dual_feasible = pyo.Constraint(data.items, rule=lambda _, i: block.surplus[i] >= block.excess[i])
    duality_gap = sum(data.sizes[i] * (block.surplus[i] - block.excess[i] * packing[i]) for i in data.items)
    block.no_duality_gap = pyo.Constraint(expr=duality_gap <= 0)
