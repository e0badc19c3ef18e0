"""The follower's packing as a pattern: some items full, one critical, the rest empty.

    full_i ≤ x_i ≤ started_i,      Σ (started_i − full_i) = 1,
    started_i ⇒ p_i ≥ λ,           not full_i ⇒ p_i ≤ λ.

The critical item is the one that is started and not full, so its ratio is the threshold λ.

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
