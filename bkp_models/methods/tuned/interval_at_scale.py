"""Interval uncertainty for many items: Algorithm 1 for all heads at once, in O(n log n).

As the threshold falls, an item starts to overlap it at hi_i and becomes a predecessor below lo_i.
List these events with signed sizes and values. A head's overlapping items are then a prefix of the
list, and Dantzig's rule is a weighted selection in that prefix by d/a. A wavelet matrix answers it
bit by bit, for every head in one array operation.

The leader needs few heads: each round adds the worst head at the peak of their envelope until it is tight.
"""

from __future__ import annotations

import numpy as np

from bkp_models.base.limits import checkpoint
from bkp_models.methods.combinatorial.interval import IntervalOrder, by_rising_value
from bkp_models.problem.instance import Instance
from bkp_models.search.separation import Separation


def _prefix_sums(weights: np.ndarray) -> np.ndarray:
    # Extended precision, where the platform has it, keeps a million roundings from adding up.
    return np.concatenate([[0], np.cumsum(weights, dtype=np.longdouble).astype(float)])


class AllHeads:
    """An adversary for single capacities."""

    def __init__(self, instance: Instance) -> None:
        self._ranges = ranges = IntervalOrder(instance)
        items = by_rising_value(instance)
        sizes, values = instance.sizes.floats[items], instance.leader_values.floats[items]
        self._slopes = values / sizes
        times = -np.concatenate([2 * ranges.highest[items] + 1, 2 * ranges.lowest[items]])
        events = np.argsort(times, kind="stable")
        places = events % len(items)
        signs = np.where(events < len(items), 1, -1)
        sizes, values = signs * sizes[places], signs * values[places]

        self._heads = np.array(ranges.heads())
        self._ends = times[events].searchsorted(-2 * ranges.highest[self._heads] - 1, side="right")
        self._size_before = _prefix_sums(-sizes * (signs < 0))[self._ends]
        self._gain_before = _prefix_sums(-values * (signs < 0))[self._ends]
        self._size_with = _prefix_sums(sizes * (signs > 0))[self._ends]

        self._layers = []
        for bit in reversed(range(len(items).bit_length())):
            checkpoint()
            zero = (places >> bit) & 1 == 0
            counts = np.concatenate([[0], np.cumsum(zero)])
            self._layers.append((counts, _prefix_sums(sizes * zero), _prefix_sums(values * zero)))
            regroup = np.argsort(~zero, kind="stable")
            places, sizes, values = places[regroup], sizes[regroup], values[regroup]

    def separate(self, separation: Separation) -> None:
        separation.offer(self._ranges.head_scenario(self._worst(separation.low)))
        separation.close(separation.value)

    def _worst(self, capacity: float) -> int:
        misfit = np.maximum(self._size_before - capacity, capacity - self._size_with).clip(min=0)
        fitting = np.flatnonzero(misfit == misfit.min())
        room = capacity - self._size_before[fitting]
        gain = self._gain_before[fitting]
        start = np.zeros(len(fitting), int)
        end = self._ends[fitting]
        place = np.zeros(len(fitting), int)
        for zeros, sizes, values in self._layers:
            size = sizes[end] - sizes[start]  # of the more harmful half of the candidates left
            packed = room >= size
            room -= packed * size
            gain += packed * (values[end] - values[start])
            place = 2 * place + packed
            start = np.where(packed, zeros[-1] + start - zeros[start], zeros[start])
            end = np.where(packed, zeros[-1] + end - zeros[end], zeros[end])
        gain += room * self._slopes[np.minimum(place, len(self._slopes) - 1)]
        return int(self._heads[fitting[np.argmin(gain)]])
