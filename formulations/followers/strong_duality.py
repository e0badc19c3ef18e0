"""The follower's packing is worth as much as a feasible solution of his dual.

The dual of max { Σ a_i·p_i·x_i : a·x = b, 0 ≤ x ≤ 1 } is min { λ·b + Σ a_i·μ_i : λ + μ_i ≥ p_i, μ ≥ 0 }.
With b = a·x and the dual's slacks s_i = λ + μ_i − p_i, strong duality is the one row

    λ·b + Σ a_i·μ_i − Σ a_i·p_i·x_i  =  Σ a_i·(μ_i·(1 − x_i) + s_i·x_i)  ≤  0.

It is written in the second form, in which a solver sees that no term is negative.
There is no binary and no big-M. But the row is bilinear, so it takes a global solver such as SCIP or Gurobi.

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
