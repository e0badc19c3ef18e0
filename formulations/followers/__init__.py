"""Follower blocks: "`packing` is a best packing for `ratios`", as mixed-integer rows.

A formulation is a function `(block, packing, ratios, data)` that fills the block. The capacity row
a·x = b is not its business. If it has binaries `started` (x_i > 0 ⇒ 1) and `full` (1 ⇒ x_i = 1),
cuts and precedence inequalities are written in those.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class FollowerData:
    """Bounds for the big-Ms. The ratios are shifted and scaled to about [0, 1]."""

    sizes: np.ndarray
    ratio_low: np.ndarray
    ratio_high: np.ndarray
    threshold_low: float
    threshold_high: float
    precedes: Callable[[int, int], bool]  # whether i is known to be packed before j
    capacity_low: float = 0.0  # Σ sizes·packing lies between these two
    capacity_high: float = np.inf

    @property
    def items(self) -> range:
        return range(len(self.sizes))

    def most_above(self, item: int) -> float:
        """The most by which the item's ratio can exceed the threshold."""
        return max(0.0, float(self.ratio_high[item] - self.threshold_low))

    def most_below(self, item: int) -> float:
        """The most by which the threshold can exceed the item's ratio."""
        return max(0.0, float(self.threshold_high - self.ratio_low[item]))


Follower = Callable[[Any, Any, Any, FollowerData], object]
