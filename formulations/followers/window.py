r"""The critical-item block, strengthened for a threshold that lies in a window.

Let the window be $[l, r]$. A started item then has a ratio of at least $l$, and an item that is not full has
one of at most $r$. With the item's own range $[p_i^-, p_i^+]$, that is

$$p_i \ge p_i^- + (l - p_i^-)^+ \, s_i, \qquad p_i \le r + (p_i^+ - r)^+ \, u_i.$$

As the window narrows, these rows become the convex hull of the item's three roles. Packing a share of an item
then takes that share of the move in its ratio. The rows do not depend on the kind of set.

Source: derived for this package.
"""

from __future__ import annotations

from typing import Any

from formulations.followers import FollowerData
from formulations.followers.critical_item import critical_item


def window(block: Any, packing: Any, ratios: Any, data: FollowerData) -> None:
    critical_item(block, packing, ratios, data)
    low = data.ratio_low.tolist()
    high = data.ratio_high.tolist()
    left = data.threshold_low
    right = data.threshold_high

    @block.Constraint([i for i in data.items if low[i] < left])
    def reaches_window(_: Any, i: int) -> Any:
        return ratios[i] >= low[i] + (left - low[i]) * block.started[i]

    @block.Constraint([i for i in data.items if high[i] > right])
    def stays_in_window(_: Any, i: int) -> Any:
        return ratios[i] <= right + (high[i] - right) * block.full[i]
