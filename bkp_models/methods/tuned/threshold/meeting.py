"""Joining two lists of flip sets and a critical item into patterns that fit both rows.

A critical item and a set of the second list make a *slot*: a band of sizes, an allowance and a value
that a set of the first list must stay within. That list is indexed to answer all three at once.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bkp_models.base.limits import checkpoint
from bkp_models.base.tuning import SEPARABLE
from bkp_models.methods.tuned.threshold.states import COST, PENALTY, SIZE, VALUE


class Slots(NamedTuple):
    """For each critical item, with the others packed: the room, the value and the allowance that are left."""

    items: np.ndarray
    size: np.ndarray
    slope: np.ndarray
    low: np.ndarray
    high: np.ndarray
    value: np.ndarray
    spare: np.ndarray
    penalty: np.ndarray

    def after(self, chosen: np.ndarray, states: np.ndarray) -> Slots:
        """The `chosen` slots, each after a set of flips with these totals."""
        items, size, slope, low, high, value, spare, penalty = (column[chosen] for column in self)
        low, high, value = low - states[:, SIZE], high - states[:, SIZE], value + states[:, VALUE]
        return Slots(items, size, slope, low, high, value, spare - states[:, COST], penalty)


class Meeting:
    """The patterns below a cutoff, by rising `values`, each with a row of both lists and a critical item.

    Any other has penalties of `complete_below` or more, or a value of `cutoff` or more: both limits
    fall when there is more to look at than the effort allows.
    """

    def __init__(self, gap: float, cutoff: float, noise: float) -> None:
        self.complete_below = gap
        self.cutoff = cutoff
        self._noise = noise
        self.values = np.zeros(0)
        self.first = self.second = self.criticals = np.zeros(0, dtype=int)

    def join(
        self, first: np.ndarray, second: np.ndarray, criticals: Slots, price: float, effort: int
    ) -> None:
        if not (len(first) and len(second)):
            return
        bands = criticals.high - criticals.low + criticals.size
        index = _Index(first, price, bands, self._noise)
        budget = min(SEPARABLE.pairs_per_state * max(effort, 1000), SEPARABLE.pairs_at_once)
        for chosen, sets in self._cheapest_slots(
            criticals, second, max(SEPARABLE.slots_per_state * effort, len(bands))
        ):
            checkpoint()
            rows, k, self.cutoff = index.candidates(
                criticals.after(chosen, second[sets]), self.cutoff, budget
            )
            self._keep_best(first, rows, criticals.after(chosen[k], second[sets[k]]), sets[k])

    def _cheapest_slots(
        self, criticals: Slots, second: np.ndarray, most: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batches of (critical item, set), which hold the `most` of least penalty."""
        order = np.argsort(second[:, PENALTY])
        penalties = second[order, PENALTY]
        for _ in range(40):
            counts = penalties.searchsorted(self.complete_below - criticals.penalty)
            if counts.sum() <= most:
                break
            self.complete_below *= 0.8
        else:  # the penalties are all but 0, so there is no best choice
            counts = np.minimum(counts, 1 + most // np.count_nonzero(counts))
            self.complete_below = 0.0
        ends = np.cumsum(counts)
        for start in range(0, ends[-1], SEPARABLE.slots_at_once):
            numbers = np.arange(start, min(start + SEPARABLE.slots_at_once, ends[-1]))
            chosen = ends.searchsorted(numbers, side="right")
            yield chosen, order[numbers - (ends - counts)[chosen]]

    def _keep_best(self, first: np.ndarray, rows: np.ndarray, slots: Slots, sets: np.ndarray) -> None:
        size = first[rows, SIZE]
        least, most = np.maximum(slots.low - size, 0), np.minimum(slots.high - size, slots.size)
        values = slots.value + first[rows, VALUE] + slots.slope * np.where(slots.slope > 0, least, most)
        good = (least <= most + self._noise) & (first[rows, COST] <= slots.spare) & (values < self.cutoff)
        known = (self.values, self.first, self.second, self.criticals)
        found = [
            np.concatenate([old, new[good]]) for old, new in zip(known, (values, rows, sets, slots.items))
        ]
        order = np.argsort(found[0], kind="stable")
        self.cutoff = found[0][order[SEPARABLE.most_patterns :]].min(initial=self.cutoff)
        self.values, self.first, self.second, self.criticals = (
            a[order[: SEPARABLE.most_patterns]] for a in found
        )


class _Index:
    """Sets of flips in strips by size, each strip by rising cost, with the running minimum of value − π·size.

    The sets that can serve a slot are then one run in each strip: from where that minimum is low enough
    up to where the cost is too high.
    """

    def __init__(self, totals: np.ndarray, price: float, bands: np.ndarray, noise: float) -> None:
        sizes = totals[:, SIZE]
        count = len(totals)
        width = max(np.minimum(bands, np.ptp(sizes)).mean() / SEPARABLE.strips_per_slot, noise, 1e-300)
        strips = np.unique((sizes - sizes.min()) // width, return_inverse=True)[1]
        self._least, self._most = np.full(strips.max() + 1, np.inf), np.full(strips.max() + 1, -np.inf)
        np.minimum.at(self._least, strips, sizes)
        np.maximum.at(self._most, strips, sizes)
        self._costs, cost_ranks = np.unique(totals[:, COST], return_inverse=True)
        self._nets, net_ranks = np.unique(totals[:, VALUE] - price * sizes, return_inverse=True)
        self._order = np.argsort(strips * count + cost_ranks)
        self._by_cost = (strips * count + cost_ranks)[self._order]
        self._by_net = np.maximum.accumulate((strips * count - net_ranks)[self._order])
        self._price = price
        self._noise = noise
        self._rounding = 1e-15 * (np.abs(totals[:, VALUE]).max() + abs(price) * np.abs(sizes).max())

    def candidates(self, slots: Slots, cutoff: float, budget: int) -> tuple[np.ndarray, np.ndarray, float]:
        """Rows and slots that may meet below the cutoff, and a value that no other pair lies below."""
        first = self._most.searchsorted(slots.low - slots.size - self._noise)
        last = self._least.searchsorted(slots.high + self._noise, side="right")
        k, offsets = _runs(last - first)
        strips = first[k] + offsets
        count = len(self._order)
        ends = self._by_cost.searchsorted(strips * count + self._costs.searchsorted(slots.spare, "right")[k])
        ranks = strips * count - self._by_net[ends - 1]
        affordable = (ends > 0) & (self._by_cost[ends - 1] >= strips * count)
        k, strips, ends, ranks = (a[affordable] for a in (k, strips, ends, ranks))
        rest = self._least_rest(slots, k, strips)
        bounds = rest + self._nets[ranks]
        live = np.flatnonzero(bounds < cutoff)
        live = live[np.argsort(bounds[live])]
        below = self._nets.searchsorted(cutoff - rest[live] + self._rounding, side="right")
        starts = self._by_net.searchsorted(strips[live] * count - below, side="right")
        kept = int(np.cumsum(ends[live] - starts).searchsorted(budget, side="right")) + 1
        runs, places = _runs((ends[live] - starts)[:kept])
        return self._order[starts[runs] + places], k[live[runs]], bounds[live[kept:]].min(initial=cutoff)

    def _least_rest(self, slots: Slots, k: np.ndarray, strips: np.ndarray) -> np.ndarray:
        """The least that slot k adds to the value − π·size of a set in this strip."""
        low = slots.low[k]
        high = slots.high[k]
        tilt = slots.slope[k] - self._price
        room = np.where(tilt > 0, low - self._most[strips], high - self._least[strips]).clip(0, slots.size[k])
        filling = np.minimum(self._price * low, self._price * high)
        return slots.value[k] + filling + tilt * room - self._rounding - 2 * abs(self._price) * self._noise


def _runs(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All (k, j) with j < counts[k]."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
