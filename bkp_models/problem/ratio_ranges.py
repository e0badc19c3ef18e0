"""The items' ratio ranges, free of units, and what they alone say about the follower's threshold."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property

import numpy as np

from bkp_models.base.curve import Curve
from bkp_models.base.exact import Numbers, ratio_ranks
from bkp_models.problem.follower import critical_place, follower_keys
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import Budgeted


class RatioRanges:
    """`low` and `high` are shifted and scaled to [0, 1]; `lowest` and `highest` are their exact keys."""

    def __init__(self, instance: Instance, scale: tuple[Fraction, Fraction] | None = None) -> None:
        """A `scale` gives another origin and another unit."""
        box = instance.uncertainty.box
        self._sizes = instance.sizes.floats
        self._exact_sizes = instance.sizes.exact
        self._uncertainty = instance.uncertainty
        least, greatest = (box[0].exact / self._exact_sizes).min(), (box[1].exact / self._exact_sizes).max()
        self.origin: Fraction = scale[0] if scale else least
        self.span: Fraction = scale[1] if scale else greatest - least or Fraction(1)
        self.low, self.high = map(self.scaled, box)
        self.lowest, self.highest = follower_keys(instance, ratio_ranks(box, instance.sizes))

    def scaled(self, profits: Numbers) -> np.ndarray:
        return ((profits.exact / self._exact_sizes - self.origin) / self.span).astype(float)

    def thresholds(self, low: float, high: float) -> tuple[float, float]:
        """The window in which λ lies for capacities in [low, high]."""
        floor, ceiling = self._bracket(low, high)
        return float(self.low[floor]), float(self.high[ceiling])

    def needed(self, left: float, right: float) -> tuple[np.ndarray, np.ndarray]:
        """The ranges that suffice if λ lies in [left, right]: under a budget, no item need move past λ."""
        if not isinstance(self._uncertainty, Budgeted):
            return self.low, self.high
        if self._uncertainty.budget_row.unlimited:
            return np.clip(left, self.low, self.high), np.clip(right, self.low, self.high)
        return np.clip(left, self.low, self.centres), np.clip(right, self.centres, self.high)

    def needed_positions(self, left: float, right: float) -> tuple[np.ndarray, np.ndarray]:
        """The same, as positions in the whole ranges."""
        widths = self.high - self.low
        low, high = self.needed(left, right)
        movable = widths > 0
        divisors = np.where(widths > 0, widths, 1)
        return (low - self.low) / divisors, np.where(movable, (high - self.low) / divisors, 1)

    def rough_bound(self, values: np.ndarray, low: float, high: float, left: float, right: float) -> float:
        """The least value for λ in [left, right], if every item that can reach it may go either way."""
        full = self.low > right + 1e-15
        sizes = self._sizes
        free = np.flatnonzero(~full & (self.high >= left - 1e-15))
        order = np.concatenate([np.flatnonzero(full), free[np.argsort(values[free] / sizes[free])]])
        return float(Curve.of_packing(sizes[order], values[order]).between(low, high).values.min())

    @cached_property
    def centres(self) -> np.ndarray:
        """The nominal ratios, or the middles of the ranges if the set has none."""
        given = self._uncertainty
        if isinstance(given, Budgeted) and not given.budget_row.unlimited:
            return self.scaled(given.budget_row.start)
        return (self.low + self.high) / 2 if given.nominal is None else self.scaled(given.nominal)

    def cost_of_move(self, item: int, distance: float) -> float:
        """The share of the set's budget that moves the item's ratio so far from its nominal one."""
        given = self._uncertainty
        if distance <= 0 or not isinstance(given, Budgeted) or given.budget_row.unlimited:
            return 0.0
        row = given.budget_row
        unit = float(row.unit[item] / self._exact_sizes[item] / self.span)
        return float((distance / unit) ** row.power / float(row.allowance))

    def _bracket(self, low: float, high: float) -> tuple[int, int]:
        """Two items: for capacities in [low, high], λ lies from the first's low end to the second's high."""
        floor = quantile(self.lowest, self._sizes, high * (1 + 1e-12))
        return floor, quantile(self.highest, self._sizes, low * (1 - 1e-12))

    def decided(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """The items that are always full, and those that are always empty.

        An item is empty if its ancestors in the precedence order fill the capacity, and full if it
        fits together with everything but its descendants.
        """
        floor, ceiling = self._bracket(low, high)
        return self.lowest > self.highest[ceiling], self.highest < self.lowest[floor]


def quantile(keys: np.ndarray, sizes: np.ndarray, capacity: float) -> int:
    """The critical item, when the items are packed by falling key."""
    order = np.argsort(-keys, kind="stable")
    return int(order[critical_place(sizes[order], capacity)])
