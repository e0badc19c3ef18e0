"""Patterns in a whole box of profits, where one scenario for each head item serves them all."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from bkp_models.base.exact import Numbers, ratio_ranks, tidy_step
from bkp_models.patterns.base import Pattern, Subproblem
from bkp_models.problem.follower import OrderedScenario, follower_keys
from bkp_models.problem.instance import Instance


class BoxSubproblem(Subproblem):
    """`lowest` and `highest` are the follower's keys of each item's ratio range."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._box = instance.uncertainty.box
        self._ranks = ratio_ranks(self._box, instance.sizes)
        self.lowest, self.highest = follower_keys(instance, self._ranks)

    def heads(self) -> list[int]:
        """One item for each distinct upper end."""
        return np.unique(self.highest, return_index=True)[1].tolist()

    def scenario_reaching(self, pattern: Pattern) -> OrderedScenario | None:
        packed = np.append(np.flatnonzero(pattern.full), pattern.critical)
        head = packed[np.argmin(self.highest[packed])]
        floor = self.lowest[pattern.empty].max(initial=self.lowest[pattern.critical])
        return self.head_scenario(head) if floor <= self.highest[head] else None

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
        (lower, upper), (low, high), sizes = self._box, self._ranks, self.instance.sizes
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
