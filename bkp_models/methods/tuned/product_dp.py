"""A pseudo-polynomial dynamic program for product sets.

The threshold λ is one of the listed ratios. Given λ, an item is forced in, forced out, *whole* (it
can be on either side, but not at λ) or *divisible* (it lists λ). With T[s] the least value of whole
items of total size s, and g the convex curve of the divisible items by rising d/a,

    f(b) = min over λ and s of   (value forced in) + T[s] + g(b − s − size forced in).

It was derived for this package. Theorem 8 of Buchheim and Henke (2022) shows the problem NP-hard.
"""

from __future__ import annotations

import math

import numpy as np

from bkp_models.base.curve import Curve
from bkp_models.base.errors import InputError
from bkp_models.base.limits import checkpoint
from bkp_models.patterns.base import Pattern
from bkp_models.patterns.listed import ProductSubproblem
from bkp_models.problem.follower import critical_place
from bkp_models.problem.instance import Instance
from bkp_models.search.separation import Separation

MAX_TABLE_CELLS = 50_000_000  # items × total size, in units of the sizes' greatest common divisor
_CACHED_CELLS = 30_000_000


def whole_sizes(instance: Instance) -> np.ndarray | None:
    """The sizes as the smallest integers in the same proportion, or None if the table would be too large."""
    denominator = 1
    for size in instance.sizes.exact:
        denominator = math.lcm(denominator, size.denominator)
        if denominator > 10**200:
            return None
    numerators = [int(size * denominator) for size in instance.sizes.exact]
    divisor = math.gcd(*numerators)
    fits = len(numerators) * sum(numerators) // divisor <= MAX_TABLE_CELLS
    return np.array([numerator // divisor for numerator in numerators]) if fits else None


class ProductProgram:
    def __init__(self, instance: Instance) -> None:
        steps = whole_sizes(instance)
        if steps is None:
            raise InputError(
                f"dp would need a table of more than {MAX_TABLE_CELLS:,} cells (the number of items times "
                "their total size, in units of the sizes' greatest common divisor); use auto or threshold"
            )
        self._steps = steps
        self._unit = instance.sizes[0] / steps[0]
        self._sizes, self._values = instance.sizes.floats, instance.leader_values.floats
        self._options = ProductSubproblem(instance)
        self._tables: dict[int, np.ndarray] = {}

    def separate(self, separation: Separation) -> None:
        thresholds = np.unique(self._options.keys).tolist()
        value, threshold, size, room = min(self._best_at(threshold, separation) for threshold in thresholds)
        if value < separation.finest_cutoff:
            scenario = self._options.scenario_reaching(self._pattern(threshold, size, room))
            assert scenario is not None, "every entry of the table is reachable"
            separation.offer(scenario)
        separation.close(separation.value)

    def _roles(self, threshold: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mask of items forced in, the whole items, and the divisible ones by rising d/a."""
        options = self._options
        divisible = np.unique(options.items[options.keys == threshold])
        whole = (options.lowest < threshold) & (threshold < options.highest)
        whole[divisible] = False
        by_slope = np.argsort(self._values[divisible] / self._sizes[divisible])
        return options.lowest > threshold, np.flatnonzero(whole), divisible[by_slope]

    def _table(self, whole: np.ndarray, taken: list[np.ndarray] | None = None) -> np.ndarray:
        """T over the whole items. `taken` receives, for each, the entries that it improved."""
        table = np.full(self._steps[whole].sum() + 1, np.inf)
        table[0] = 0
        for step, value in zip(self._steps[whole].tolist(), self._values[whole].tolist()):
            checkpoint()
            with_item = table[:-step] + value
            if taken is not None:
                taken.append(with_item < table[step:])
            np.minimum(table[step:], with_item, out=table[step:])
        return table

    def _best_at(self, threshold: int, separation: Separation) -> tuple[float, int, int, float]:
        """The least value at this λ, then λ, the entry of T, and the room left for divisible items."""
        checkpoint()
        forced, whole, divisible = self._roles(threshold)
        base = self._sizes @ forced
        noise = 1e-15 * self._sizes.sum()
        curve = Curve.of_packing(self._sizes[divisible], separation.item_values[divisible])
        width = curve.capacities[-1]
        if base > separation.high + noise or base + self._sizes[whole].sum() + width < separation.low - noise:
            return math.inf, threshold, 0, 0.0
        table = self._tables.get(threshold)
        if table is None:
            table = self._table(whole)
            if (len(self._tables) + 1) * self._steps.sum() <= _CACHED_CELLS:
                self._tables[threshold] = table
        packed = self._unit * np.arange(len(table))
        least, most = separation.low - base - packed, separation.high - base - packed
        room = np.clip(curve.capacities[np.argmin(curve.values)], least, most)
        totals = separation.item_values @ forced + table - separation.slope * packed + curve(room)
        totals[(room < -noise) | (room > width + noise)] = np.inf
        best = int(np.argmin(totals))
        return float(totals[best]), threshold, best, float(room[best])

    def _pattern(self, threshold: int, size: int, room: float) -> Pattern:
        full, whole, divisible = self._roles(threshold)
        taken: list[np.ndarray] = []
        self._table(whole, taken)
        for item, improved in zip(whole[::-1], taken[::-1]):
            if size >= self._steps[item] and improved[size - self._steps[item]]:
                full[item] = True
                size -= self._steps[item]
        place = critical_place(self._sizes[divisible], room)
        full[divisible[:place]] = True
        return Pattern.of(full, divisible[place])
