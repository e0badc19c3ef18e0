"""Listing the sets of flips whose penalties add up to less than a gap."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bkp_models.base.limits import checkpoint

SIZE, VALUE, COST, PENALTY = range(4)
_NEVER = 1e200  # the rate of a move that no flip makes; finite, so that no move costs nothing
_LONGEST_TRAIL = 25_000_000  # links, at 24 bytes each
_REVIEW_ABOVE = 500
_MERGE_ABOVE = 2000  # sets; fewer are cheaper to keep than to compare


class Landing(NamedTuple):
    """The changes in size and cost with which a set can take some critical item.

    A cost below the least is allowed, at the price `multiplier` for each unit left unspent.
    """

    least_size: float
    most_size: float
    least_cost: float
    most_cost: float
    multiplier: float


class FlipSets:
    """`totals` has one row for each set: the change in size, value and cost, and the penalty.

    At most about `limit` sets are kept. Every set that can land with a loss under `complete_below` is
    listed or, if `merged`, dominated by a listed set of the same size that is no dearer and no milder.
    A set is stored as its last flip and a link to the rest, in a trail that only grows.
    """

    def __init__(
        self,
        items: np.ndarray,
        steps: np.ndarray,
        others: np.ndarray,
        landing: Landing,
        gap: float,
        limit: int,
        merge: bool,
    ) -> None:
        """`steps` has the row of each single flip, by rising penalty. `others` may help a set to land."""
        self.totals, self._links = np.zeros((1, 4)), np.zeros(1, dtype=int)
        self.complete_below, self.merged = np.inf, False
        parents, length, review_at = [self._links], 1, min(2 * limit, _REVIEW_ABOVE)
        for j, penalty in enumerate(steps[:, PENALTY].tolist()):
            if penalty >= gap:
                break
            if length > _LONGEST_TRAIL:
                self.complete_below = penalty
                break
            fitting = (self.totals[:, PENALTY] < gap - penalty).nonzero()[0]
            parents.append(self._links[fitting])
            self.totals = np.concatenate([self.totals, self.totals[fitting] + steps[j]])
            self._links = np.concatenate([self._links, np.arange(length, length + len(fitting))])
            length += len(fitting)
            if len(self._links) > review_at:
                gap = self._review(np.vstack([steps[j + 1 :], others]), landing, gap, limit, merge)
                review_at = max(int(1.5 * len(self._links)), min(2 * limit, _REVIEW_ABOVE))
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

    def _review(self, remaining: np.ndarray, landing: Landing, gap: float, limit: int, merge: bool) -> float:
        """Drop the hopeless sets, then the dominated ones, then the least promising. Return the gap left."""
        checkpoint()
        self._keep(self._least_losses(remaining, landing) < gap)
        if merge and len(self._links) > _MERGE_ABOVE:
            self._drop_dominated()
        if len(self._links) > limit:
            losses = self._least_losses(remaining, landing)
            order = np.argpartition(losses, limit)
            gap = self.complete_below = float(losses[order[limit]])
            self._keep(order[:limit])
        return gap

    def _least_losses(self, remaining: np.ndarray, landing: Landing) -> np.ndarray:
        """A set's penalty, plus the least that it takes to land it at the remaining flips' best rates."""
        moves = remaining[:, [SIZE, SIZE, COST, COST]] * [1, -1, 1, -1]
        rates = np.divide(remaining[:, [PENALTY]], moves, out=np.full(moves.shape, _NEVER), where=moves > 0)
        grow, shrink, spend, save = rates.min(axis=0, initial=_NEVER).tolist()
        sizes, costs = self.totals[:, SIZE], self.totals[:, COST]
        for_size = np.maximum(grow * (landing.least_size - sizes), shrink * (sizes - landing.most_size))
        unspent = min(spend, landing.multiplier) * (landing.least_cost - costs)
        for_cost = np.maximum(unspent, save * (costs - landing.most_cost))
        return self.totals[:, PENALTY] + np.maximum(np.maximum(for_size, for_cost), 0)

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
