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
from bkp_models.base.exact import ratio_ranks
from bkp_models.base.limits import checkpoint
from bkp_models.patterns.box import BoxSubproblem
from bkp_models.problem.follower import entries, in_range
from bkp_models.problem.instance import Instance


class Split(NamedTuple):
    predecessors: np.ndarray
    overlapping: np.ndarray  # by rising d/a
    successors: np.ndarray


def by_rising_value(instance: Instance) -> np.ndarray:
    return np.argsort(ratio_ranks([instance.leader_values], instance.sizes)[0], kind="stable")


def split_at(head: int, ranges: BoxSubproblem, items: np.ndarray) -> Split:
    """Divide `items`, given by rising d/a. The outer groups are put in a feasible order too."""
    lowest, highest, threshold = ranges.lowest[items], ranges.highest[items], ranges.highest[head]
    before, after = lowest > threshold, highest < threshold
    return Split(
        items[before][np.argsort(-lowest[before], kind="stable")],
        items[~before & ~after],
        items[after][np.argsort(-highest[after], kind="stable")],
    )


def adversary(instance: Instance, ranges: BoxSubproblem, capacity: Fraction) -> int:
    """Algorithm 1: the head of the worst fractional prefix that fills the capacity."""
    sizes, values = instance.sizes.exact, instance.leader_values.exact
    items, capacity = by_rising_value(instance), min(capacity, sizes.sum())
    gains = {}
    for head in ranges.heads():
        checkpoint()
        predecessors, overlapping, _ = split_at(head, ranges, items)
        room = capacity - sizes[predecessors].sum()
        if 0 <= room <= sizes[overlapping].sum():
            dantzig = Curve.of_packing(sizes[overlapping], values[overlapping])
            gains[head] = values[predecessors].sum() + dantzig(room)
    return min(gains, key=gains.__getitem__)


def leader(instance: Instance, ranges: BoxSubproblem, exact: bool) -> Curve:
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
