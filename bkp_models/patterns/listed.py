"""Patterns in finite and product sets: comparisons of exact ranks."""

from __future__ import annotations

import numpy as np

from bkp_models.base.exact import Numbers, ranks, ratio_ranks
from bkp_models.patterns.base import Pattern, Subproblem
from bkp_models.problem.follower import OrderedScenario, follower_keys, listed_scenarios
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import Listed, Product


class ListedSubproblem(Subproblem):
    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        assert isinstance(instance.uncertainty, Listed)
        self._keys = follower_keys(instance, ratio_ranks(instance.uncertainty.scenarios, instance.sizes))
        self._scenarios = listed_scenarios(instance)

    def _reach(self, pattern: Pattern) -> OrderedScenario | None:
        margins = (self._keys - self._keys[:, [pattern.critical]]) * pattern.sides
        fitting = np.flatnonzero(margins.min(axis=1) >= 0)
        return self._scenarios[fitting[0]] if len(fitting) else None


class ProductSubproblem(Subproblem):
    """All the items' options in one flat list, by item and then by rising key."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        assert isinstance(instance.uncertainty, Product)
        lists = instance.uncertainty.values
        sizes = instance.sizes
        counts = np.array([len(options) for options in lists])
        self.items = np.repeat(np.arange(len(lists)), counts)
        self._first = np.cumsum(counts) - counts
        self._last = self._first + counts - 1
        self._profits = Numbers(
            np.concatenate([options.floats for options in lists]),
            {
                first + j: x
                for first, row in zip(self._first.tolist(), lists)
                for j, x in row.fractions.items()
            },
        )
        ratios = ranks(
            self._profits.floats / sizes.floats[self.items],
            lambda j: self._profits.at(j) / sizes.at(self.items[j]),
        )
        self._options = np.lexsort((ratios, self.items))
        self._ranks = ratios[self._options]
        self.keys = follower_keys(instance, self._ranks, self.items)
        self.lowest, self.highest = self.keys[self._first], self.keys[self._last]
        self._offsets = np.arange(len(lists)) * len(self.keys)
        self._searchable = self._offsets[self.items] + self.keys
        self._harm = -self.ties if instance.optimistic else self.ties  # rises with d/a

    def _reach(self, pattern: Pattern) -> OrderedScenario | None:
        critical = pattern.critical
        options = self.keys[self._first[critical] : self._last[critical] + 1]
        fits = (options >= self.lowest[pattern.empty].max(initial=0)) & (
            options <= self.highest[pattern.full].min(initial=len(self.keys))
        )
        return self._scenario(pattern, options[fits][0]) if fits.any() else None

    def _scenario(self, pattern: Pattern, threshold: int) -> OrderedScenario:
        """Within each side, harmful items go early and the others late, so nearby capacities suffer too."""
        just_above = self._searchable.searchsorted(self._offsets + threshold)
        just_below = self._searchable.searchsorted(self._offsets + threshold, side="right") - 1
        harmful = self._harm < self._harm[pattern.critical]
        chosen = np.where(
            pattern.full,
            np.where(harmful, self._last, just_above),
            np.where(harmful, just_below, self._first),
        )
        chosen[pattern.critical] = just_above[pattern.critical]
        chosen = chosen.clip(self._first, self._last)  # items left open may have no option on that side
        order = np.lexsort((self.ties, -self._ranks[chosen]))
        return OrderedScenario(
            order, lambda: Numbers.of(map(self._profits.at, self._options[chosen].tolist()))
        )
