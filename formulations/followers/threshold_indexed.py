r"""The critical-item block, with a copy of the packing for each window of the threshold.

Cut the threshold's range into windows $[l_w, r_w]$, and let the binary $y_w$ choose one. The copy $x_{iw}$
stands for the product $x_i y_w$:

$$\sum_w y_w = 1, \qquad 0 \le x_{iw} \le y_w, \qquad x_i = \sum_w x_{iw}, \qquad
\sum_i a_i x_{iw} = b \, y_w.$$

In window $w$, the adversary must raise each packed item's ratio to $l_w$, and lower each other one to $r_w$.
The set's budget has to pay for that:

$$\sum_i \mathrm{raise}_i(l_w) \, x_{iw} + \mathrm{lower}_i(r_w) \, (y_w - x_{iw}) \le y_w.$$

An item whose range misses a window is a constant there. A set without a budget gets the rows of `window`
instead, summed over the windows.

Source: the extended formulation of a disjunction is Balas's (1985). The rows were derived for this package.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.followers import FollowerData
from formulations.followers.critical_item import critical_item

WINDOWS = 10  # more are tighter, but slower
_HALVINGS = 12
_TOLERANCE = 1e-9


def threshold_indexed(block: Any, packing: Any, ratios: Any, data: FollowerData) -> None:
    critical_item(block, packing, ratios, data)
    windows = range(min(WINDOWS, len(data.items)))
    cuts = np.linspace(*_affordable_thresholds(data), len(windows) + 1).tolist()
    raises = np.array([[data.cost_to_raise(i, left) for left in cuts[:-1]] for i in data.items])
    lowers = np.array([[data.cost_to_lower(i, right) for right in cuts[1:]] for i in data.items])
    is_open = np.isfinite(raises + lowers)

    y = block.in_window = pyo.Var(windows, within=pyo.Binary)
    block.copy = pyo.Var([(i, w) for i, w in np.argwhere(is_open).tolist()], bounds=(0, 1))
    x = {(i, w): y[w] if lowers[i, w] == np.inf else 0 for i in data.items for w in windows}
    x |= dict(block.copy.items())
    rows = block.indexed_rows = pyo.ConstraintList()
    rows.add(sum(y.values()) == 1)
    rows.add(block.threshold >= sum(cuts[w] * y[w] for w in windows))
    rows.add(block.threshold <= sum(cuts[w + 1] * y[w] for w in windows))
    for i, w in block.copy:
        rows.add(x[i, w] <= y[w])
    for i in data.items:
        rows.add(packing[i] == sum(x[i, w] for w in windows))

    raises, lowers = np.nan_to_num([raises, lowers], posinf=0)  # a constant item never pays an infinite cost
    has_budget = raises.any() or lowers.any()
    for w in windows:
        size = sum(data.sizes[i] * x[i, w] for i in data.items)
        rows.add(size - data.capacity_low * y[w] >= 0)
        rows.add(size - data.capacity_high * y[w] <= 0)
        if has_budget:
            spent = sum(raises[i, w] * x[i, w] + lowers[i, w] * (y[w] - x[i, w]) for i in data.items)
            rows.add(spent - y[w] <= 0)
    if not has_budget:
        for i in data.items:
            low, high = float(data.ratio_low[i]), float(data.ratio_high[i])
            rows.add(ratios[i] >= low + sum(max(cuts[w] - low, 0) * x[i, w] for w in windows))
            rows.add(ratios[i] <= high - sum(max(high - cuts[w + 1], 0) * (y[w] - x[i, w]) for w in windows))


def _affordable_thresholds(data: FollowerData) -> tuple[float, float]:
    """The budget must raise enough items to fill the capacity, and lower enough to make up the rest."""

    def furthest(cost: Callable[[int, float], float], size: float, near: float, far: float) -> float:
        for _ in range(_HALVINGS):
            middle = (near + far) / 2
            costs = np.array([cost(i, middle) for i in data.items])
            near, far = (middle, far) if _can_move(size, data.sizes, costs) else (near, middle)
        return far

    low, high = data.threshold_low, data.threshold_high
    return (
        furthest(data.cost_to_lower, data.sizes.sum() - data.capacity_high, high, low),
        furthest(data.cost_to_raise, data.capacity_low, low, high),
    )


def _can_move(size: float, sizes: np.ndarray, costs: np.ndarray) -> bool:
    """Whether the budget pays for so much size, if it takes the cheapest first and may split an item."""
    order = np.argsort(costs / sizes)[: np.isfinite(costs).sum()]
    moved, spent = np.r_[0, sizes[order].cumsum()], np.r_[0, costs[order].cumsum()]
    return bool(np.interp(size - _TOLERANCE, moved, spent, right=np.inf) <= 1 + _TOLERANCE)
