"""Follower blocks: "`packing` is a best packing for `ratios`", as mixed-integer rows.

A formulation is a function `(block, packing, ratios, data)` that fills the block. The capacity row
a·x = b is not its business. If it has binaries `started` (x_i > 0 ⇒ 1) and `full` (1 ⇒ x_i = 1),
cuts and precedence inequalities are written in those.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

ROUNDING = 1e-12  # in a scaled ratio


@dataclass(frozen=True)
class FollowerData:
    """Bounds for the big-Ms, and the costs of moves. The ratios are shifted and scaled to about [0, 1]."""

    sizes: np.ndarray
    ratio_low: np.ndarray
    ratio_high: np.ndarray
    threshold_low: float
    threshold_high: float
    precedes: Callable[[int, int], bool]  # whether i is known to be packed before j
    capacity_low: float = 0.0  # Σ sizes·packing lies between these two
    capacity_high: float = np.inf
    # The share of the set's budget that moves an item's nominal ratio up to a value, and down to one.
    rise_cost: Callable[[int, float], float] = lambda item, ratio: 0.0
    fall_cost: Callable[[int, float], float] = lambda item, ratio: 0.0

    @property
    def items(self) -> range:
        return range(len(self.sizes))

    def most_above(self, item: int) -> float:
        """The most by which the item's ratio can exceed the threshold."""
        return max(0.0, float(self.ratio_high[item] - self.threshold_low))

    def most_below(self, item: int) -> float:
        """The most by which the threshold can exceed the item's ratio."""
        return max(0.0, float(self.threshold_high - self.ratio_low[item]))

    def cost_to_raise(self, item: int, ratio: float) -> float:
        """The share of the set's budget that it takes to make the item's ratio at least this value.

        In every member, the items' shares sum to at most 1. A share is infinite if the item's range ends
        below the value, and else 0 if the set has no single budget.

        Args:
            item: The item's index.
            ratio: A value in the units of `ratio_low` and `ratio_high`.
        """
        return np.inf if ratio > self.ratio_high[item] + ROUNDING else self.rise_cost(item, ratio)

    def cost_to_lower(self, item: int, ratio: float) -> float:
        """The share of the set's budget that it takes to make the item's ratio at most this value.

        Args:
            item: The item's index.
            ratio: A value in the units of `ratio_low` and `ratio_high`.
        """
        return np.inf if ratio < self.ratio_low[item] - ROUNDING else self.fall_cost(item, ratio)
