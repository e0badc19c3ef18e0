"""Listing the sets of flips whose penalties add up to less than a gap."""

from __future__ import annotations

import numpy as np

from bkp_models.limits import checkpoint

SIZE, VALUE, COST, PENALTY = range(4)
_MERGE_ABOVE = 2000  # sets; fewer are cheaper to keep than to compare


class FlipSets:
    """`totals` has one row for each set: the change in size, value and cost, and the penalty.

    At most about `limit` sets are kept. Every set whose penalty is under `complete_below` is listed,
    or, if `merged`, dominated by a listed set of the same size that is no dearer and no milder.
    A set is stored as its last flip and a link to the rest, in a trail that only grows.
    """

    def __init__(self, items: np.ndarray, steps: np.ndarray, gap: float, limit: int, merge: bool) -> None:
        """`steps` has the row of each single flip, by rising penalty."""
        self.totals, self._links = np.zeros((1, 4)), np.zeros(1, dtype=int)
        self.complete_below, self.merged = np.inf, False
        parents, length, merge_at = [self._links], 1, _MERGE_ABOVE if merge else np.inf
        for step, penalty in zip(steps, steps[:, PENALTY].tolist()):
            if penalty >= gap:
                break
            fitting = (self.totals[:, PENALTY] < gap - penalty).nonzero()[0]
            parents.append(self._links[fitting])
            self.totals = np.concatenate([self.totals, self.totals[fitting] + step])
            self._links = np.concatenate([self._links, np.arange(length, length + len(fitting))])
            length += len(fitting)
            if len(self._links) > merge_at:
                checkpoint()
                self._drop_dominated()
                merge_at = max(1.5 * len(self._links), _MERGE_ABOVE)
            if len(self._links) > 2 * limit:
                checkpoint()
                gap = self.complete_below = self._keep_cheapest(limit)
        self._parents = np.concatenate(parents)
        self._flipped = np.repeat(np.append(-1, items[: len(parents) - 1]), [len(p) for p in parents])

    def items_of(self, row: int) -> list[int]:
        items, link = [], self._links[row]
        while link:
            items.append(self._flipped[link])
            link = self._parents[link]
        return items

    def contain(self, rows: np.ndarray, items: np.ndarray) -> np.ndarray:
        """For each pair, whether the set flips the item."""
        found, links = np.zeros(len(rows), dtype=bool), self._links[rows]
        while links.any():
            found |= self._flipped[links] == items
            links = self._parents[links]
        return found

    def _keep(self, rows: np.ndarray) -> None:
        self.totals, self._links = self.totals[rows], self._links[rows]

    def _keep_cheapest(self, limit: int) -> float:
        order = np.argpartition(self.totals[:, PENALTY], limit)
        first_dropped = float(self.totals[order[limit], PENALTY])
        self._keep(order[:limit])
        return first_dropped

    def _drop_dominated(self) -> None:
        """Within each size, by rising cost, keep the sets that set a new low in value."""
        sizes, values, costs = self.totals[:, :PENALTY].T
        value_ranks = np.unique(values, return_inverse=True)[1]
        order = np.lexsort((value_ranks, costs, sizes))
        groups = np.cumsum(np.diff(sizes[order], prepend=-np.inf) > 0)
        staircase = value_ranks[order] - groups * len(order)
        undominated = np.append(True, staircase[1:] < np.minimum.accumulate(staircase)[:-1])
        if undominated.mean() < 0.9:  # a merge complicates the search, so it has to pay
            self._keep(order[undominated])
            self.merged = True
