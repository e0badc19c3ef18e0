"""The critical-item block, strengthened for a threshold λ that lies in a window [l, u].

A started item has at least the ratio l, and one that is not full has at most u. With the item's own
range [lo_i, hi_i], that is

    p_i ≥ lo_i + (l − lo_i)⁺·started_i,        p_i ≤ u + (hi_i − u)⁺·full_i.

As the window narrows, these rows become the convex hull of the item's three roles, so that packing a
share of an item takes that share of the move. They do not look into the set, so they serve any set block.

Source: derived for this package.
"""

from __future__ import annotations

from typing import Any

from formulations.followers import FollowerData
from formulations.followers.critical_item import critical_item


def window(block: Any, packing: Any, ratios: Any, data: FollowerData) -> None:
    critical_item(block, packing, ratios, data)
    low, high, left, right = (
        data.ratio_low.tolist(),
        data.ratio_high.tolist(),
        data.threshold_low,
        data.threshold_high,
    )

    @block.Constraint([i for i in data.items if low[i] < left])
    def reaches_window(_: Any, i: int) -> Any:
        return ratios[i] >= low[i] + (left - low[i]) * block.started[i]

    @block.Constraint([i for i in data.items if high[i] > right])
    def stays_in_window(_: Any, i: int) -> Any:
        return ratios[i] <= right + (high[i] - right) * block.full[i]
