"""The states of a dynamic program over the core, with dominance (Nemhauser and Ullmann, 1969).

A state is a set of items that are *flipped*: packed if the relaxation leaves them out, or the reverse.
Only those are listed whose reduced costs add up to less than a gap.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bkp_models.base.limits import checkpoint
from bkp_models.base.tuning import SEPARABLE

SIZE, VALUE, COST, PENALTY = range(4)
_NEVER = 1e200  # the rate of a move that no flip makes; finite, so that no move costs nothing


class Landing(NamedTuple):
    """The changes in size and cost with which a set can take some critical item.

    A cost below the least is allowed, at the price `multiplier` for each unit left unspent.
    """

    least_size: float
    most_size: float
    least_cost: float
    most_cost: float
    multiplier: float


class States:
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
        self.totals = np.zeros((1, 4))
        self._links = np.zeros(1, dtype=int)
        self.complete_below = np.inf
        self.merged = False
        self._steps = steps
        self._others = others
        self._landing = landing
        parents = [self._links]
        length = 1
        review_at = min(2 * limit, SEPARABLE.review_above)
        for j, penalty in enumerate(steps[:, PENALTY].tolist()):
            if penalty >= gap:
                break
            if length > SEPARABLE.longest_trail:
                self.complete_below = penalty
                break
            fitting = (self.totals[:, PENALTY] < gap - penalty).nonzero()[0]
            parents.append(self._links[fitting])
            self.totals = np.concatenate([self.totals, self.totals.take(fitting, axis=0) + steps[j]])
            self._links = np.concatenate([self._links, np.arange(length, length + len(fitting))])
            length += len(fitting)
            if len(self._links) > review_at:
                gap = self._review(j + 1, gap, limit, merge)
                review_at = max(int(1.5 * len(self._links)), min(2 * limit, SEPARABLE.review_above))
        self._parents = np.concatenate(parents)
        self._flipped = np.repeat(np.append(-1, items[: len(parents) - 1]), [len(p) for p in parents])

    @property
    def repetitive(self) -> bool:
        """Whether so many sets have equal totals that a longer list would be a dynamic program."""
        count = len(self.totals)
        return self.merged or (count > 0 and len(self._undominated(np.arange(count))) < count / 4)

    def items_of(self, row: int) -> list[int]:
        items = []
        link = self._links[row]
        while link:
            items.append(self._flipped[link])
            link = self._parents[link]
        return items

    def contain(self, rows: np.ndarray, items: np.ndarray) -> np.ndarray:
        """For each pair, whether the set flips the item."""
        found = np.zeros(len(rows), dtype=bool)
        links = self._links[rows]
        while links.any():
            found |= self._flipped[links] == items
            links = self._parents[links]
        return found

    def _keep(self, rows: np.ndarray) -> None:
        self.totals, self._links = self.totals.take(rows, axis=0), self._links[rows]

    def _review(self, done: int, gap: float, limit: int, merge: bool) -> float:
        """Drop the hopeless sets, then the dominated ones, then the least promising. Return the gap left."""
        checkpoint()
        losses = self._least_losses(done)
        rows = (losses < gap).nonzero()[0]
        if merge and len(rows) > SEPARABLE.merge_above:
            undominated = self._undominated(rows)
            if len(undominated) < 0.9 * len(rows):  # a merge complicates the search, so it has to pay
                rows = undominated
                self.merged = True
        if len(rows) > limit:
            rows = rows[np.argpartition(losses[rows], limit)]
            gap = self.complete_below = float(losses[rows[limit]])
        self._keep(rows[:limit])
        return gap

    @cached_property
    def _rates(self) -> np.ndarray:
        """From each step on, the least penalty for a unit of growing, shrinking, spending and saving."""
        steps = np.concatenate([self._steps, self._others, np.zeros((1, 4))])
        moves = steps[:, [SIZE, SIZE, COST, COST]] * [1, -1, 1, -1]
        rates = np.divide(steps[:, [PENALTY]], moves, out=np.full(moves.shape, _NEVER), where=moves > 0)
        return np.minimum.accumulate(np.minimum(rates, _NEVER)[::-1])[::-1]

    def _least_losses(self, done: int) -> np.ndarray:
        """A set's penalty, plus the least that it takes to land it at the remaining flips' best rates."""
        landing = self._landing
        grow, shrink, spend, save = self._rates[done].tolist()
        sizes = self.totals[:, SIZE]
        costs = self.totals[:, COST]
        for_size = np.maximum(grow * (landing.least_size - sizes), shrink * (sizes - landing.most_size))
        unspent = min(spend, landing.multiplier) * (landing.least_cost - costs)
        for_cost = np.maximum(unspent, save * (costs - landing.most_cost))
        return self.totals[:, PENALTY] + np.maximum(np.maximum(for_size, for_cost), 0)

    def _undominated(self, rows: np.ndarray) -> np.ndarray:
        """Within each size, by rising cost, the sets that set a new low in value."""
        sizes, values, costs = (_ranks(self.totals[:, column].take(rows)) for column in (SIZE, VALUE, COST))
        order = np.argsort(_ranks(sizes * len(rows) + costs) * len(rows) + values)
        staircase = (values - sizes * len(rows))[order]
        return rows[order[np.append(True, staircase[1:] < np.minimum.accumulate(staircase)[:-1])]]


def _ranks(keys: np.ndarray) -> np.ndarray:
    """Equal keys get equal ranks. Sorting by these is much faster than `lexsort`."""
    return np.unique(keys, return_inverse=True)[1]
