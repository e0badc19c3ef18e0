"""The exact search inside one window.

The Lagrangian bound L comes with a packing that is best for each item on its own. Every pattern is
that packing with some items *flipped* and one made critical, and each such change adds its penalty
(its reduced cost) to L. Only changes whose penalties fit in the gap between L and the cutoff can
matter. They are few, so the sets of flips are listed, and each is tried with each critical item.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bkp_models.challenge import Challenge
from bkp_models.limits import checkpoint
from bkp_models.patterns.base import Pattern, Realiser
from bkp_models.threshold.flips import COST, SIZE, VALUE, FlipSets, Landing

_PAIRS_AT_ONCE = 1_000_000


class Refuted(Exception):
    """The window's prices are too low: its best patterns cannot be realised."""


@dataclass(frozen=True)
class Effort:
    flip_sets: int  # how many to keep
    patience: float  # how many patterns may fail to be realised
    merge: bool  # whether dominated sets are dropped; sound only while the best pattern is realised


class _Slots(NamedTuple):
    """For each critical item, with the best packing of the others: the room, value and allowance left."""

    items: np.ndarray
    low: np.ndarray
    high: np.ndarray
    value: np.ndarray
    spare: np.ndarray


class Core:
    def __init__(
        self, challenge: Challenge, costs: np.ndarray, allowance: float, price: float, multiplier: float
    ) -> None:
        """`costs` has the rows packed, critical and left out. `price` and `multiplier` are π and μ."""
        self.challenge, self.costs, self.multiplier = challenge, costs, multiplier
        self.sizes, self.values = sizes, values = challenge.instance.sizes.floats, challenge.item_values
        charged = np.multiply(costs, multiplier, out=costs.copy(), where=costs < np.inf)
        net = values - price * sizes
        packed, left_out = net + charged[0], charged[2]
        self.packed, least = packed < left_out, np.minimum(packed, left_out)
        self.paid = np.where(self.packed, costs[0], costs[2])
        self.spare = allowance - self.paid.sum()
        self._noise = 1e-15 * challenge.high
        self.flip_penalties = np.abs(packed - left_out)
        self.critical_penalties = np.minimum(net, 0) + charged[1] - least
        filling = min(price * challenge.low, price * challenge.high)
        self.bound = filling + least.sum() - multiplier * allowance - 4e-16 * abs(price) * sizes.sum()

    @property
    def gap(self) -> float:
        return self.challenge.cutoff - self.bound

    def search(self, realiser: Realiser, effort: Effort, criticals: np.ndarray | None = None) -> float:
        """Offer the best pattern found, and return a bound on those that were not looked at."""
        if criticals is None:
            criticals = np.flatnonzero(self.critical_penalties < self.gap)
        if not len(criticals):
            return np.inf
        entry = self.critical_penalties[criticals].min()
        slots = self._slots(criticals)
        flips = self._flip_sets(slots, self.gap - entry, effort)
        values, rows, items = self._join(flips, slots)
        clashes = flips.contain(rows, items)
        self._offer(realiser, flips, effort, zip(values[~clashes], rows[~clashes], items[~clashes]))
        bound = self.bound + entry + flips.complete_below
        if flips.merged:  # a set that flips the critical item may have displaced one that does not
            for item in dict.fromkeys(items[clashes].tolist()):
                if self.challenge.may_stop:
                    return self.bound
                if values[clashes & (items == item)].min() < min(bound, self.challenge.cutoff):
                    bound = min(bound, self.search(realiser, effort, np.array([item])))
        return bound

    def _slots(self, criticals: np.ndarray) -> _Slots:
        sizes, was_packed = self.sizes[criticals], self.packed[criticals]
        others = self.sizes @ self.packed - was_packed * sizes
        return _Slots(
            items=criticals,
            low=self.challenge.low - others,
            high=self.challenge.high - others,
            value=self.values @ self.packed - was_packed * self.values[criticals],
            spare=self.spare + self.paid[criticals] - self.costs[1, criticals],
        )

    def _flip_sets(self, slots: _Slots, gap: float, effort: Effort) -> FlipSets:
        criticals = slots.items
        worthwhile = self.flip_penalties < gap
        if len(criticals) == 1:
            worthwhile[criticals] = False
        items = np.flatnonzero(worthwhile)
        items = items[np.argsort(self.flip_penalties[items], kind="stable")]
        signs = np.where(self.packed[items], -1, 1)
        changes = np.array(
            [self.sizes[items], self.values[items], self.costs[0, items] - self.costs[2, items]]
        )
        steps = np.vstack([signs * changes, self.flip_penalties[items]]).T
        least_size, most_size = (slots.low - self.sizes[criticals]).min(), slots.high.max()
        landing = Landing(
            least_size - self._noise,
            most_size + self._noise,
            slots.spare.min(),
            slots.spare.max(),
            self.multiplier,
        )
        return FlipSets(items, steps, landing, gap, effort.flip_sets, effort.merge)

    def _join(self, flips: FlipSets, slots: _Slots) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values below the cutoff in rising order, with their sets of flips and critical items."""
        challenge, totals, noise = self.challenge, flips.totals, self._noise
        criticals, low, high, value_left, spare = slots
        sizes = self.sizes[criticals]
        slopes = self.values[criticals] / sizes
        # Allowance left unspent costs μ a unit, so only a band of costs can beat the cutoff.
        band = (
            (self.gap - self.critical_penalties[criticals]) / self.multiplier if self.multiplier else np.inf
        )
        bands = [(totals[:, SIZE], low - sizes - noise, high + noise), (totals[:, COST], spare - band, spare)]
        found = []
        for rows, k in _pairs(bands):
            size = totals[rows, SIZE]
            least, most = np.maximum(low[k] - size, 0), np.minimum(high[k] - size, sizes[k])
            value = value_left[k] + totals[rows, VALUE] + slopes[k] * np.where(slopes[k] > 0, least, most)
            good = (least <= most + noise) & (totals[rows, COST] <= spare[k]) & (value < challenge.cutoff)
            found.append((value[good], rows[good], criticals[k[good]]))
        value, rows, items = map(np.concatenate, zip(*found))
        order = np.argsort(value, kind="stable")
        return value[order], rows[order], items[order]

    def _offer(self, realiser: Realiser, flips: FlipSets, effort: Effort, proposals: Iterator[tuple]) -> None:
        failures = 0
        for value, row, critical in proposals:
            if value >= self.challenge.cutoff:
                return
            checkpoint()
            full = self.packed.copy()
            full[flips.items_of(row)] ^= True
            reply = realiser.realise(Pattern.of(full, critical))
            if reply is not None:
                self.challenge.offer(reply)
            elif flips.merged or (failures := failures + 1) > effort.patience:
                raise Refuted


def _pairs(bands: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """All (row, k) with low[k] ≤ key[row] ≤ high[k], for whichever (key, low, high) gives the fewest."""
    rows, columns = len(bands[0][0]), len(bands[0][1])
    if rows * columns <= 3000:
        yield np.divmod(np.arange(rows * columns), columns)
        return
    choices = []
    for key, low, high in bands:
        order = np.argsort(key)
        first = key[order].searchsorted(low)
        choices.append((order, first, (key[order].searchsorted(high, side="right") - first).clip(min=0)))
    order, first, counts = min(choices, key=lambda choice: choice[2].sum())
    for chunk in np.array_split(np.arange(columns), 1 + counts.sum() // _PAIRS_AT_ONCE):
        checkpoint()
        k = np.repeat(chunk, counts[chunk])
        offsets = np.repeat(first[chunk] - (np.cumsum(counts[chunk]) - counts[chunk]), counts[chunk])
        yield order[np.arange(len(k)) + offsets], k
