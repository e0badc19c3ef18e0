"""Patterns in a whole box of profits, derived from the follower's KKT conditions.

A pattern needs a threshold λ with lo_i ≤ λ for its empty and critical items, and λ ≤ hi_i for its full and
critical ones. If any λ will do, the least one will, and that is the lower end lo_k of some item k. So one
scenario for each lower end reaches every pattern: it moves every ratio as near to λ = lo_k as its range
allows.

The paper's Algorithm 1 goes by the upper ends. It checks the MILPs, so they do not use its code.
"""

from __future__ import annotations

from fractions import Fraction
from functools import partial

import numpy as np

from bkp_models.base.exact import Numbers, ratio_ranks, tidy_step
from bkp_models.patterns.base import Pattern, Subproblem
from bkp_models.problem.follower import OrderedScenario, follower_keys
from bkp_models.problem.instance import Instance


class BoxSubproblem(Subproblem):
    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._ranks = ratio_ranks(instance.uncertainty.box, instance.sizes)
        self.lowest, self.highest = follower_keys(instance, self._ranks)
        self._places = np.unique(self._ranks, return_index=True)[1]  # where each rank first occurs

    def scenarios(self) -> list[OrderedScenario]:
        """Scenarios whose envelope is f: one for each distinct lower end."""
        return [self._at_lower_end(k) for k in np.unique(self.lowest, return_index=True)[1].tolist()]

    def _reach(self, pattern: Pattern) -> OrderedScenario | None:
        not_full = np.r_[np.flatnonzero(pattern.empty), pattern.critical]
        k = not_full[self.lowest[not_full].argmax()]
        ceiling = self.highest[pattern.full].min(initial=self.highest[pattern.critical])
        return self._at_lower_end(k) if self.lowest[k] <= ceiling else None

    def _at_lower_end(self, k: int) -> OrderedScenario:
        """The items that can reach λ = lo_k are packed by rising d/a.

        A pessimistic follower does that when they tie. For an optimistic one, each gets a small lead over
        item k or a small lag behind it, wherever its range has room for that.
        """
        low, high = self._ranks
        threshold = self._ranks[0, k]
        levels = np.clip(threshold, low, high)
        leads = (self.ties - self.ties[k]) * self.instance.optimistic
        leads[(levels != threshold) | (np.where(leads > 0, high, low) == threshold)] = 0
        order = np.lexsort((self.ties, -leads, -levels))
        return OrderedScenario(order, partial(self._profits, threshold, levels, leads))

    def _profits(self, threshold: int, levels: np.ndarray, leads: np.ndarray) -> Numbers:
        lower, upper = self.instance.uncertainty.box
        sizes = self.instance.sizes
        ratio = self._ratio(threshold)
        step = Fraction(0)
        if leads.any():  # no lead may reach the next end of a range
            others = {threshold - 1, threshold + 1} & {*range(len(self._places))}
            step = tidy_step(min(abs(self._ratio(rank) - ratio) for rank in others) / (2 * len(leads)))
        moved = np.flatnonzero(levels == threshold).tolist()
        at_ends = lower.where(levels > threshold, upper)
        return at_ends.replaced({i: (ratio + step * int(leads[i])) * sizes.at(i) for i in moved})

    def _ratio(self, rank: int) -> Fraction:
        end, item = divmod(int(self._places[rank]), len(self.instance))
        return self.instance.uncertainty.box[end].at(item) / self.instance.sizes.at(item)
