"""Interval uncertainty: Algorithms 1 and 2 of the paper.

The follower's possible orders are the linear extensions of the interval order of the ratio ranges
[lo_i, hi_i]. Every prefix of one has a *head* k, its item of least hi. The prefix holds all the
predecessors of k (lo_i > hi_k), and any of the items whose range contains hi_k. The adversary
picks those by Dantzig's rule on d/a.

For an optimistic follower the ranges are the ranks of Remark 7, and nothing else changes.
"""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bkp_models.base.curve import Curve, lower_envelope
from bkp_models.base.exact import Numbers, ratio_ranks, tidy_step
from bkp_models.base.limits import checkpoint
from bkp_models.problem.follower import OrderedScenario, entries, in_range
from bkp_models.problem.instance import Instance, tie_ranks


class IntervalOrder:
    """The ends of the items' ratio ranges as ranks, `lowest` and `highest`.

    Item i precedes item j if lowest[i] > highest[j]. For an optimistic follower, Remark 7 refines the ranks
    by the leader's ratio d/a, so that equal ranks are left only where the adversary does choose the order.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self._box = instance.uncertainty.box
        self.ties = tie_ranks(instance)
        self._ranks = ratio_ranks(self._box, instance.sizes)
        self.lowest, self.highest = self._ranks * len(instance) - self.ties * instance.optimistic

    def heads(self) -> list[int]:
        """One item for each distinct upper end."""
        return np.unique(self.highest, return_index=True)[1].tolist()

    def head_scenario(self, head: int) -> OrderedScenario:
        """The scenario p_i = clip(λ + ε·t_i, lo_i, hi_i) at the head's highest ratio λ.

        It packs the items whose range holds λ by rising d/a. A pessimistic follower does so when they
        tie (t = 0); an optimistic one must be led, by steps t_i that fall as d/a rises.
        """
        low, high = self._ranks
        level = high[head]
        steps = np.zeros(len(low), dtype=int)
        if self.instance.optimistic:
            steps = self.ties - self.ties[head]
            movable = np.where(steps > 0, (low <= level) & (level < high), (low < level) & (level <= high))
            steps *= movable
        order = np.lexsort((self.ties, -steps, -np.clip(level, low, high)))
        return OrderedScenario(order, lambda: self._profits(head, steps))

    def _profits(self, head: int, steps: np.ndarray) -> Numbers:
        lower, upper = self._box
        low, high = self._ranks
        sizes = self.instance.sizes
        level = high[head]
        threshold = self._ratio(level)
        profits = lower.where(low >= level, upper)
        inside = np.flatnonzero((low < level) & (level < high))
        if sizes.whole:  # few distinct sizes are common, and fractions are dear
            products = {size: threshold * int(size) for size in set(sizes[inside])}
            changes = {i: products[size] for i, size in zip(inside.tolist(), sizes[inside])}
        else:
            changes = {i: threshold * sizes.exact[i] for i in inside.tolist()}
        if steps.any():
            neighbours = [rank for rank in (level - 1, level + 1) if 0 <= rank <= high.max()]
            room = min(abs(self._ratio(rank) - threshold) for rank in neighbours)
            step = tidy_step(room / (2 * int(np.abs(steps).max())))
            for i in np.flatnonzero(steps).tolist():
                changes[i] = (threshold + step * int(steps[i])) * sizes.exact[i]
        return profits.replaced(changes)

    def _ratio(self, rank: int) -> Fraction:
        end, item = np.argwhere(self._ranks == rank)[0].tolist()
        return self._box[end].at(item) / self.instance.sizes.at(item)


class Split(NamedTuple):
    predecessors: np.ndarray
    overlapping: np.ndarray  # by rising d/a
    successors: np.ndarray


def by_rising_value(instance: Instance) -> np.ndarray:
    return np.argsort(ratio_ranks([instance.leader_values], instance.sizes)[0], kind="stable")


def split_at(head: int, ranges: IntervalOrder, items: np.ndarray) -> Split:
    """Divide `items`, given by rising d/a. The outer groups are put in a feasible order too."""
    lowest = ranges.lowest[items]
    highest = ranges.highest[items]
    threshold = ranges.highest[head]
    before, after = lowest > threshold, highest < threshold
    return Split(
        items[before][np.argsort(-lowest[before], kind="stable")],
        items[~before & ~after],
        items[after][np.argsort(-highest[after], kind="stable")],
    )


def adversary(instance: Instance, ranges: IntervalOrder, capacity: Fraction) -> int:
    """Algorithm 1: the head of the worst fractional prefix that fills the capacity."""
    sizes, values = instance.sizes.exact, instance.leader_values.exact
    items = by_rising_value(instance)
    capacity = min(capacity, sizes.sum())
    gains = {}
    for head in ranges.heads():
        checkpoint()
        predecessors, overlapping, _ = split_at(head, ranges, items)
        room = capacity - sizes[predecessors].sum()
        if 0 <= room <= sizes[overlapping].sum():
            dantzig = Curve.of_packing(sizes[overlapping], values[overlapping])
            gains[head] = values[predecessors].sum() + dantzig(room)
    return min(gains, key=gains.__getitem__)


def leader(instance: Instance, ranges: IntervalOrder, exact: bool) -> Curve:
    """Algorithm 2: f is the pointwise minimum of one curve g_k for each head k.

    The paper defines g_k only where the overlapping items are being packed. Here it continues to
    both sides along a feasible order, which keeps it continuous and never takes it below f.
    """
    sizes, values = entries(instance.sizes, exact), entries(instance.leader_values, exact)
    items = by_rising_value(instance)

    def bilevel_dantzig(head: int) -> Curve:
        order = np.concatenate(split_at(head, ranges, items))
        return in_range(instance, Curve.of_packing(sizes[order], values[order]))

    return lower_envelope(map(bilevel_dantzig, ranges.heads()))
